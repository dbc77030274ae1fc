"""Sums of complex exponentials, on and off the grid. numba has no FFT of its own."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from channel.arrays import Complexes, Floats, Integers
from channel.jit import inline, kernel

_SERIES_ORDER = 16  # of the cosine's, which is then exact to rounding up to pi / 4


class Plan(NamedTuple):
    """The split twiddles (stages, 2, M / 2) and input order (M,) of a transform of length M."""

    twiddle: Floats
    order: Integers


@lru_cache(maxsize=8)
def make_plan(size: int) -> Plan:
    """Return the plan for a power of two."""
    stage = np.arange(size.bit_length() - 1)[:, None]
    index = np.arange(size)
    angle = 2 * np.pi / size * index[: size // 2]
    power = index[: size // 2] >> stage << stage
    order = ((index >> stage & 1) << stage[::-1]).sum(axis=0)
    twiddle = np.stack([np.cos(angle), np.sin(angle)])[:, power[::-1]].swapaxes(0, 1).copy()
    return Plan(twiddle, order.astype(np.uint32))


@kernel
def transform(plan: Plan, values: Floats) -> Floats:
    """Return `sum_n values[n] exp(2j pi n m / M)`, split (2, M), of split values (2, N <= M).

    Pease's form of the FFT has the same long loop in every stage, which vectorises.
    """
    size = len(plan.order)
    half = size >> 1
    source, target = np.zeros((2, size)), np.empty((2, size))
    for n in range(values.shape[1]):
        source[0, plan.order[n]], source[1, plan.order[n]] = values[0, n], values[1, n]
    for stage in range(len(plan.twiddle)):  # counting down would keep the inner loop scalar
        cos, sin, re, im = plan.twiddle[stage, 0], plan.twiddle[stage, 1], source[0], source[1]
        low_re, low_im, high_re, high_im = target[0], target[1], target[0, half:], target[1, half:]
        for j in range(half):
            a, b, c, d = re[2 * j], im[2 * j], re[2 * j + 1], im[2 * j + 1]
            x, y = c * cos[j] - d * sin[j], c * sin[j] + d * cos[j]
            low_re[j], low_im[j], high_re[j], high_im[j] = a + x, b + y, a - x, b - y
        source, target = target, source
    return source


@kernel
def fill_phasors(omega: Floats, delay: float, out: Floats) -> None:
    """Write `exp(1j omega delay)` into the split array `out` (2, N), doubling what is done."""
    value, turn = _phasor(omega[0] * delay / math.tau), _phasor(delay)
    done = min(8, len(omega))
    for n in range(done):
        out[0, n], out[1, n] = value.real, value.imag
        value *= turn
    for _ in range(3):
        turn *= turn
    while done < len(omega):
        turn *= 1.5 - 0.5 * squared(turn)  # keeps rounding errors from doubling too
        re, im, next_re, next_im = out[0], out[1], out[0, done:], out[1, done:]
        for n in range(min(done, len(next_re))):
            a, b = re[n], im[n]
            next_re[n], next_im[n] = a * turn.real - b * turn.imag, a * turn.imag + b * turn.real
        turn *= turn
        done *= 2


@inline
def _phasor(turns: float) -> complex:
    """Return `exp(2j pi turns)` by the series for a quarter of the angle; libm is much slower."""
    angle, cos, sinc = math.pi / 2 * wrapped(turns), 1.0, 1.0
    for order in range(_SERIES_ORDER, 0, -2):
        cos = 1 - cos * angle * angle / (order * (order - 1))
        sinc = 1 - sinc * angle * angle / (order * (order + 1))
    half = complex(cos, sinc * angle) * complex(cos, sinc * angle)
    return half * half


@kernel
def project(omega: Floats, spectrum: Floats, delay: Floats, memo: Complexes) -> Complexes:
    """Return `sum(spectrum * exp(1j omega delay))` and its first two derivatives by the delay.

    `spectrum` is split (2, N) and `delay` is (K,). The result is (4, K), with a row to spare.
    `memo` remembers the sums of this spectrum at recent delays.
    """
    result = np.empty((4, len(delay)), np.complex128)
    phasor = np.empty((2, len(omega)))
    for k in range(len(delay)):
        slot, key = int(delay[k] * 1e9) & (len(memo) - 1), complex(delay[k], 1)
        if memo[slot, 3] != key:
            fill_phasors(omega, delay[k], phasor)
            re0 = im0 = re1 = im1 = re2 = im2 = 0.0
            for n in range(len(omega)):
                re = spectrum[0, n] * phasor[0, n] - spectrum[1, n] * phasor[1, n]
                im = spectrum[0, n] * phasor[1, n] + spectrum[1, n] * phasor[0, n]
                w = omega[n]
                re0, re1, re2 = re0 + re, re1 + w * re, re2 + w * w * re
                im0, im1, im2 = im0 + im, im1 + w * im, im2 + w * w * im
            memo[slot, 0], memo[slot, 1] = complex(re0, im0), complex(-im1, re1)
            memo[slot, 2], memo[slot, 3] = complex(-re2, -im2), key
        result[0, k], result[1, k], result[2, k] = memo[slot, 0], memo[slot, 1], memo[slot, 2]
    return result


@inline
def new_memo(slots: int) -> Complexes:
    """Return an empty memo for `project`; `slots` is a power of two."""
    return np.zeros((slots, 4), np.complex128)


@kernel
def subtract_paths(
    spectrum: Floats, weight: Floats, omega: Floats, delay: Floats, amplitude: Complexes
) -> Floats:
    """Return `spectrum - weight * sum_k amplitude exp(-1j omega delay)`, split (2, N)."""
    rest, phasor = np.empty((2, len(omega))), np.empty((2, len(omega)))
    for n in range(len(omega)):
        rest[0, n], rest[1, n] = spectrum[0, n], spectrum[1, n]
    for k in range(len(delay)):
        fill_phasors(omega, delay[k], phasor)
        re, im = amplitude[k].real, amplitude[k].imag
        for n in range(len(omega)):
            cos, sin = weight[n] * phasor[0, n], weight[n] * phasor[1, n]
            rest[0, n] -= re * cos + im * sin
            rest[1, n] -= im * cos - re * sin
    return rest


@inline
def squared(value: complex) -> float:
    """Return `abs(value) ** 2`."""
    return value.real * value.real + value.imag * value.imag


@inline
def dot(first: complex, second: complex) -> float:
    """Return the real part of `first.conjugate() * second`."""
    return first.real * second.real + first.imag * second.imag


@inline
def scaled(value: complex, factor: float) -> complex:
    """Return `value * factor`, for which numba would spend a whole complex product."""
    return complex(value.real * factor, value.imag * factor)


@inline
def wrapped(difference: float) -> float:
    """Return a difference of delays as the shorter way round the window."""
    return float(difference - np.rint(difference))
