"""The Toeplitz solver: exact for a flat spectrum, at a cost of N^2 + K N + K^2 for K paths.

Levinson's recursion gives the predictor p of the covariance, with `C p = error * e_0`. The
Gohberg-Semencul formula, `error * C^-1 = L(p) L(p)^H - L(b) L(b)^H`, then gives everything else.
L makes a lower triangular Toeplitz matrix, and b is p reversed, conjugated and delayed by one.
"""

import cmath
import math

import numpy as np

from ceda._band import Band
from ceda._fourier import Plan, new_memo, project, subtract_paths, transform
from ceda._model import Products
from channel.arrays import Complexes, Floats
from channel.jit import kernel

MIN_NOISE = 1e-6
"""Of the snapshot's energy. Below it, the SNRs lose precision, and the semifast solver steps in."""


@kernel
def superfast(
    band: Band, spectrum: Floats, delay: Floats, variance: Floats, noise: float
) -> Products:
    """Solve for a split `spectrum` (2, N), which is y times the pulse's conjugate."""
    size, count = len(band.omega), len(delay)
    lag, power = np.empty(size), np.empty(count, np.complex128)
    for n in range(size):
        lag[n] = 2 * math.pi * n
    for k in range(count):
        power[k] = -variance[k] / noise
    column = subtract_paths(np.zeros((2, size)), band.weight, lag, delay, power)
    column[0, 0] += 1
    predictor, error, cost = _levinson(column)
    solution = _gohberg_semencul(band.plan, predictor, spectrum)
    for part in range(2):
        for n in range(size):
            solution[part, n] /= error * noise
            observed = spectrum[part, n]
            cost += size * observed * (solution[part, n] - observed / noise)
    data, mean = project(band.omega, solution, delay, new_memo(1)), np.empty(count, np.complex128)
    for k in range(count):
        mean[k] = variance[k] * data[0, k]
    atoms = _christoffel_darboux(band.omega, predictor, delay, error * noise, data[3])
    return Products(cost if math.isfinite(cost) else math.inf, mean, data, atoms)


@kernel
def _levinson(column: Floats) -> tuple[Floats, float, float]:
    """Return the split predictor (2, N), its error and `log det C`, from C's split first column."""
    size = column.shape[1]
    # What runs backwards is kept against the right edge, so that every loop runs forwards.
    forward, backward, mirrored = np.zeros((2, size)), np.zeros((2, size)), np.empty((2, size))
    for n in range(size):
        mirrored[0, n], mirrored[1, n] = column[0, size - 1 - n], column[1, size - 1 - n]
    forward[0, 0] = backward[0, size - 1] = 1.0
    error = column[0, 0]
    log_det = math.log(error)
    p_re, p_im = forward[0], forward[1]
    for order in range(1, size):
        start = size - 1 - order
        c_re, c_im = mirrored[0, start:], mirrored[1, start:]
        re = im = 0.0
        for n in range(order):
            re -= c_re[n] * p_re[n] - c_im[n] * p_im[n]
            im -= c_re[n] * p_im[n] + c_im[n] * p_re[n]
        re, im = re / error, im / error
        b_re, b_im = backward[0, start:], backward[1, start:]
        for n in range(order + 1):
            a, b, c, d = p_re[n], p_im[n], b_re[n], b_im[n]
            p_re[n], p_im[n] = a + re * c - im * d, b + re * d + im * c
            b_re[n], b_im[n] = c + re * a + im * b, d + re * b - im * a
        error *= 1 - re * re - im * im
        log_det += math.log(error)
    return forward, error, log_det


@kernel
def _gohberg_semencul(plan: Plan, predictor: Floats, values: Floats) -> Floats:
    """Return `error * C^-1 values`; all are split (2, N)."""
    size = values.shape[1]
    backward = np.zeros((2, size))
    for n in range(1, size):
        backward[0, n], backward[1, n] = predictor[0, size - n], -predictor[1, size - n]
    spectrum, result = transform(plan, values), np.zeros((2, size))
    for sign, generator in ((1.0, predictor), (-1.0, backward)):
        response = transform(plan, generator)
        correlation = _filtered(plan, spectrum, response, -1.0, size)
        term = _filtered(plan, transform(plan, correlation), response, 1.0, size)
        for part in range(2):
            for n in range(size):
                result[part, n] += sign * term[part, n]
    return result


@kernel
def _filtered(plan: Plan, spectrum: Floats, response: Floats, sign: float, size: int) -> Floats:
    """Return the start of the inverse transform of a product; `sign` -1 conjugates `response`."""
    length = spectrum.shape[1]
    swapped = np.empty((2, length))  # swapping the parts turns the transform into its inverse
    for m in range(length):
        a, b, c, d = spectrum[0, m], spectrum[1, m], response[0, m], sign * response[1, m]
        swapped[1, m], swapped[0, m] = a * c - b * d, a * d + b * c
    output, result = transform(plan, swapped), np.empty((2, size))
    for n in range(size):
        result[0, n], result[1, n] = output[1, n] / length, output[0, n] / length
    return result


@kernel
def _christoffel_darboux(
    omega: Floats, predictor: Floats, delay: Floats, error: float, curvature: Complexes
) -> Complexes:
    """Return the `atoms` of `Products`, and write its last `data`, from the predictor's sums P.

    `a_k^H C^-1 a_j` is `Im(P_j conj(P_k)) / sin(pi lag)` times a phase, and its limit where k = j.
    """
    size, count = len(omega), len(delay)
    centered, weighted = np.empty(size), np.empty((2, size))
    for n in range(size):
        centered[n] = w = 2 * math.pi * (n - size / 2)
        weighted[0, n], weighted[1, n] = -w * predictor[1, n], w * predictor[0, n]
    seen = project(centered, predictor, delay, new_memo(1))
    higher = project(centered, weighted, delay, new_memo(1))
    rate, scale = math.pi * (size - 1) + omega[0], -1 / (size * error)
    atoms = np.empty((2 * count, 2 * count), np.complex128)
    for k in range(count):
        p, dp = seen[0, k], seen[1, k]
        for j in range(k + 1):
            q, dq = seen[0, j].conjugate(), seen[1, j].conjugate()
            lag = delay[k] - delay[j]
            if j < k:  # the real ratio, and its derivatives by the delay k, by j, and by both
                cosecant = 1 / math.sin(math.pi * lag)
                slope = math.pi * math.cos(math.pi * lag) * cosecant
                ratio = (p * q).imag * cosecant
                by_k = (dp * q).imag * cosecant - slope * ratio
                by_j = (p * dq).imag * cosecant + slope * ratio
                by_both = (dp * dq).imag * cosecant + slope * (by_k - by_j) - math.pi**2 * ratio
            else:
                ratio = (dp * q).imag / math.pi
                by_k = by_j = (seen[2, k] * q).imag / (2 * math.pi)
                third = ((higher[2, k] * q).imag / math.pi + math.pi**2 * ratio) / 3
                by_both = third / 2 + (seen[2, k] * dq).imag / (2 * math.pi)
                by_both -= math.pi**2 * ratio / 2
                curvature[k] = scale * (third - rate**2 * ratio)
            phase = scale * cmath.exp(-1j * rate * lag)
            slopes = complex(by_both + rate**2 * ratio, rate * (by_k - by_j))
            atoms[j, k], atoms[count + j, count + k] = phase * ratio, phase * slopes
            atoms[j, count + k] = phase * complex(by_k, -rate * ratio)
            atoms[k, count + j] = phase.conjugate() * complex(by_j, -rate * ratio)
    return atoms
