"""A diffuse tail that decays exponentially: its fit, and how the search gets to see it.

The shape comes from Whittle's likelihood of what the paths leave at the matched filter's output.
Delays are counted in nodes of the band's grid here.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy import fft
from scipy.linalg import blas, lapack

from ceda._band import Band
from ceda._model import Paths
from channel import SPEED_OF_LIGHT
from channel.arrays import Complexes, Floats, Integers
from channel.jit import kernel
from channel.synthesis import transfer_function

_DECAY_STEP = 1.3
_LONGEST_DECAY = 0.4  # of the window
_BIN_GROWTH = 1.12  # the likelihood is taken over bins that widen by this much along the tail
_TAKEN = 0.8  # cells; so far around it, a path takes the tail's power along
_SCATTERERS_PER_BIN = 1.2  # at least
_FAINT = 0.1  # of the noise; the tail counts as ended there
_FADE_LEVEL = 30.0  # of the noise; fading a stronger tail would leave its sidelobes behind
_FADE = 16  # scatterers over which the tail is faded out
_MAX_SCATTERERS = 128
_MARGIN = 12  # scatterers' spacings, beyond which they leave the gain at 1


class Tail(NamedTuple):
    """Scatter of the given `energy`, from the node `onset` on, over a floor of `noise`.

    `decay` is a fraction of the window. `level` (M,) is the power that both give at the matched
    filter's output, and `cost` the mean negative log likelihood of a node.
    """

    onset: int
    decay: float
    energy: float
    noise: float
    level: Floats
    cost: float


def superpose(band: Band, paths: Paths, amplitude: Complexes) -> Complexes:
    """Return the sum (N,) of the paths' phasors, without the pulse."""
    return transfer_function(paths.delay * SPEED_OF_LIGHT, amplitude, band.omega / (2 * np.pi))


def residual_power(band: Band, spectrum: Complexes, paths: Paths) -> Floats:
    """Return the matched filter's output power (M,) once `paths` are taken out of `spectrum`."""
    rest = spectrum - band.weight * superpose(band, paths, paths.amplitude)
    output = fft.ifft(rest, len(band.plan.order), norm="forward")
    return np.asarray(output.real**2 + output.imag**2 + 1e-300)


def fit_tail(band: Band, power: Floats, specular: Paths, onsets: Integers) -> Tail | None:
    """Return the likeliest tail that starts at one of `onsets`, the earliest of which is first."""
    size = len(power)
    decays, sums, lags = _shapes(band.weight.tobytes(), size, band.cell)
    reach = round(_TAKEN * band.cell * size)
    taken = specular.nodes(size)[:, None] + np.arange(-reach, reach + 1)
    clear = np.ones(size, bool)
    clear[taken % size] = False
    if np.count_nonzero(clear) < size / 4:
        return None
    cuts = [np.zeros(1, int), (onsets[[0, -1], None] + lags).ravel(), taken[:, 0], taken[:, -1] + 1]
    starts = np.unique(np.concatenate(cuts) % size)
    kept = clear[starts]
    width, total = np.diff(starts, append=size)[kept], np.add.reduceat(power, starts)[kept]
    found = _whittle(sums, onsets, starts[kept], width, total)
    decay, onset = np.unravel_index(found[0].argmin(), found[0].shape)
    cost, noise, energy = found[:, decay, onset]
    noise = max(noise, 1e-8 * energy)
    level = noise + energy * np.roll(np.diff(sums[decay]), onsets[onset])
    return Tail(int(onsets[onset]) % size, float(decays[decay]), energy, noise, level, cost)


@lru_cache(maxsize=16)
def _shapes(weight: bytes, size: int, cell: float) -> tuple[Floats, Floats, Integers]:
    """Return decays (D,), the running sums (D, M + 1) of their power, and the bins' edges."""
    powers = np.arange(1, max(math.log(_LONGEST_DECAY / cell, _DECAY_STEP), 2))
    decays = cell * _DECAY_STEP**powers
    overlap = fft.ihfft(np.abs(fft.fft(np.frombuffer(weight), size)) ** 2)
    omega, sums = 2 * np.pi * np.arange(len(overlap)), np.zeros((len(decays), size + 1))
    for decay, row in zip(decays, sums, strict=True):
        power = fft.irfft(overlap / (1 + 1j * omega * decay), norm="forward")
        np.cumsum(np.maximum(power, 0), out=row[1:])
    steps = np.arange(math.log(size, _BIN_GROWTH))
    lags = cell * size / 2 * (_BIN_GROWTH**steps - 1) / (_BIN_GROWTH - 1)
    lags = lags[lags < size].astype(int)
    return decays, sums, np.concatenate([lags, -lags[1::3]])


@kernel
def _whittle(
    sums: Floats, onsets: Integers, start: Integers, width: Integers, total: Floats
) -> Floats:
    """Fit `noise + energy * shape` to the `total` power of bins, for each decay and onset.

    Returns the mean negative log likelihood of a node, the noise and the energy as (3, D, O).
    """
    size, bins = sums.shape[1] - 1, len(start)
    result, shape = np.empty((3, len(sums), len(onsets))), np.empty(bins)
    for decay in range(len(sums)):
        for onset in range(len(onsets)):
            nodes = power = area = 0.0
            for b in range(bins):
                first = (start[b] - onsets[onset]) & (size - 1)
                stop = first + width[b]
                part = sums[decay, min(stop, size)] - sums[decay, first]
                part += sums[decay, max(stop - size, 0)]
                shape[b] = part / width[b]
                nodes, power, area = nodes + width[b], power + total[b], area + part
            noise, energy = power / (2 * nodes), power / (2 * area)
            for _ in range(15):  # multiplicative updates keep both positive
                noise_up = noise_down = energy_up = energy_down = 0.0
                for b in range(bins):
                    inverse = 1 / (noise + energy * shape[b])
                    up, down = total[b] * inverse * inverse, width[b] * inverse
                    noise_up, energy_up = noise_up + up, energy_up + shape[b] * up
                    noise_down, energy_down = noise_down + down, energy_down + shape[b] * down
                noise, energy = noise * noise_up / noise_down, energy * energy_up / energy_down
            cost = 0.0
            for b in range(bins):
                level = noise + energy * shape[b]
                cost += width[b] * math.log(level) + total[b] / level
            result[0, decay, onset] = cost / nodes
            result[1, decay, onset], result[2, decay, onset] = noise, energy
    return result


def background(
    band: Band, spectrum: Complexes, tail: Tail, specular: Paths
) -> tuple[Complexes, Floats, Floats, Floats]:
    """Put `tail` into the covariance.

    Its start stands as closely spaced scatterers, which is exact and keeps the first path sharp.
    Their cost grows with the cube of their number, so the rest, which changes slowly, is faded down
    to the noise in the snapshot itself. The `specular` paths stay out of that, to keep their shape.

    Returns:
        The spectrum, scatterers and gain for `search`, and the factors (M,) that weaken its paths.
    """
    size = len(band.plan.order)
    step = int(size / (_SCATTERERS_PER_BIN * len(band.weight)))
    # Over the noise, per unit of delay. What wraps round the window counts as noise.
    density = np.exp(np.arange(size) / (-size * tail.decay)) / -math.expm1(-1 / tail.decay)
    density *= tail.energy / tail.decay
    spread = float(band.weight @ band.weight)  # the delays over which the filter collects power
    density = (density - density[-1]) / (tail.noise + density[-1] * spread)
    over = density * spread
    strong, seen = (int(np.count_nonzero(over[::step] > least)) for least in (_FADE_LEVEL, _FAINT))
    count = max(min(strong + 2 * _FADE, seen, _MAX_SCATTERERS), 1)
    faded = np.clip((np.arange(size) / step - count) / _FADE + 1, 0, 1) * (count >= 2 * _FADE)
    left = (1 + over) ** np.cos(np.pi / 2 * faded) ** 2
    fade = np.roll(np.sqrt(left / (1 + over)), tail.onset)

    lag = step * np.arange(count) + step // 2
    variance = np.maximum(left[np.minimum(lag, size - 1)] - 1, 1e-3) * step / (size * spread)
    nodes = tail.onset + lag
    if faded.any():
        spectrum = _faded(band, spectrum, fade, specular)
    return spectrum, np.array([nodes / size, variance]), _gain(band, nodes, variance), fade


def _faded(band: Band, spectrum: Complexes, fade: Floats, specular: Paths) -> Complexes:
    root = np.sqrt(band.weight)
    paths = root * superpose(band, specular, specular.amplitude)
    rest = spectrum / np.where(root > 0, root, 1) - paths
    rest = fft.fft(fade * fft.ifft(rest, len(fade)))[: len(root)]
    weaker = specular.amplitude * fade[specular.nodes(len(fade))]
    return np.asarray(root * rest + band.weight * superpose(band, specular, weaker))


def _gain(band: Band, nodes: Integers, variance: Floats) -> Floats:
    """Return `a^H B^-1 a` (M,) under scatterers at `nodes`."""
    size, correlation = len(band.plan.order), band.taylor[:, 0].copy()
    margin = _MARGIN * size // len(band.weight)
    near = np.arange(nodes[0] - margin, nodes[-1] + margin)[:size]
    gram = correlation.take(nodes[:, None] - nodes, mode="wrap") + np.diag(1 / variance)
    seen = correlation.take(nodes - near[:, None], mode="wrap").T
    seen = blas.ztrsm(1, lapack.zpotrf(gram, lower=True)[0], seen, lower=True, overwrite_b=True)
    gain = np.ones(size)
    gain[near % size] = np.maximum(1 - (seen.real**2 + seen.imag**2).sum(axis=0), 1e-12)
    return gain
