"""What the fitted paths leave unexplained: the noise level, and candidates for further paths."""

import math

import numpy as np

from ceda._band import Band
from ceda._fourier import squared, subtract_paths, transform, wrapped
from ceda._model import Fit, Rules
from ceda._refine import ghost_share
from channel.arrays import Floats
from channel.jit import inline, kernel

_PATH_DENSITY = 0.01  # weak real paths expected per unit of SNR, to weigh against false alarms
_PATH_FREEDOM = 1.5  # complex degrees of freedom that a path takes from the noise
_SIDELOBE_LEVEL = 0.07  # a peak below this share of the highest waits for a later round
_NEAR_MISS = 0.93  # a peak this close to the threshold may pass once it is refined
RETRY = 1.15
"""How much the evidence for a move must grow before it is tried again."""


@kernel
def without_paths(band: Band, spectra: Floats, delay: Floats, mean: Floats) -> Floats:
    """Return the first of `spectra` (1 + R, 2, N) with the given paths taken out."""
    rest = subtract_paths(spectra[0], band.weight, band.omega, delay, mean)
    return rest


@kernel
def residual_power(band: Band, spectra: Floats, fit: Fit, gain: Floats) -> Floats:
    """Return the matched filter's power (M,) on the residual. `gain` (M,) is `a^H B^-1 a`."""
    output = transform(band.plan, without_paths(band, spectra, fit.delay, fit.mean))
    power = np.empty(len(gain))
    for m in range(len(power)):
        power[m] = (output[0, m] ** 2 + output[1, m] ** 2) / gain[m]
    return power


@kernel
def ghost_power(band: Band, rules: Rules, fit: Fit, noise: float) -> Floats:
    """Return the power (M,) up to which a peak may be the trace of a wrong pulse."""
    size = len(band.plan.order)
    ghosts = np.zeros(size)
    for k in range(len(fit.delay)):
        level = rules.ghost_level * fit.snr[k]
        if level > rules.min_snr:
            delay = fit.delay[k]
            for m in range(size):
                ghost = level * noise * ghost_share(wrapped(m / size - delay) / band.cell)
                ghosts[m] = max(ghosts[m], ghost)
    return ghosts


@inline
def noise_peaks(band: Band, snr: float) -> float:
    """Return how many peaks of noise alone are expected to exceed `snr` (Rice's formula)."""
    return math.sqrt(math.pi / 3 * snr) / band.cell * math.exp(-snr)


@kernel
def noise_level(band: Band, fit: Fit, power: Floats, ghosts: Floats, noise: float) -> float:
    """Return the noise at the matched filter's output, given the last estimate `noise`.

    The residual alone would give too little, as it lacks the noise peaks that were fitted. So each
    path gives its energy back as far as it is likely to be a false alarm. Where ghosts may hide,
    the residual counts less.
    """
    size, clear = len(power), 8 * noise
    energy = bins = 0.0
    for m in range(size):
        trust = (clear / max(ghosts[m], clear)) ** 2
        energy += trust * power[m]
        bins += trust
    energy, bins = energy * band.bins / size, bins * band.bins / size
    free = bins
    for k in range(len(fit.delay)):
        trust = (clear / max(ghosts[node(fit.delay[k], size)], clear)) ** 2
        false_density = noise_peaks(band, fit.snr[k])
        false = false_density / (false_density + _PATH_DENSITY)
        energy += trust * noise * (false * fit.snr[k] - 1 / fit.snr[k])
        free -= trust * (1 - false) * _PATH_FREEDOM
    return max(energy, 0.0) / max(free, bins / 4)


@kernel
def noise_floor(power: Floats) -> float:
    """Return the noise level from the geometric mean, which paths not yet fitted barely raise."""
    stride = max(len(power) // 256, 2)
    total = 0.0
    for m in range(0, len(power), stride):
        total += math.log(power[m] + 1e-300)
    return math.exp(total * stride / len(power) + np.euler_gamma)


@kernel
def highest_peak(power: Floats, ghosts: Floats, tried: Floats, noise: float) -> float:
    """Return the highest power that is neither a ghost nor already tried; 0 if there is none."""
    highest = 0.0
    for m in range(1, len(power) + 1):
        at = m & (len(power) - 1)
        if power[at] > highest and power[at] > max(ghosts[at], tried[at] * noise):
            highest = power[at] if _is_peak(power, at) else highest
    return highest


@kernel
def add_peaks(
    rules: Rules,
    fit: Fit,
    power: Floats,
    gain: Floats,
    ghosts: Floats,
    tried: Floats,
    highest: float,
    noise: float,
) -> tuple[Floats, Floats]:
    """Return the delays and variances of `fit` and the best new peaks, noting those in `tried`."""
    size, old = len(power), len(fit.delay)
    delay, variance = np.empty(rules.max_paths), np.empty(rules.max_paths)
    for k in range(old):
        delay[k], variance[k] = fit.delay[k], fit.variance[k]
    needed = max(_NEAR_MISS * rules.min_snr * noise, 1.05 * noise, _SIDELOBE_LEVEL * highest)
    while True:
        count = old
        for m in range(size):
            if power[m] < 0.85 * needed or not _is_peak(power, m):
                continue
            before, after = power[m - 1], power[(m + 1) % size]
            shift = (after - before) / (4 * power[m] - 2 * (before + after))
            height = power[m] + shift * (after - before) / 4
            if height > needed and power[m] > max(ghosts[m], tried[m] * noise):
                if count < rules.max_paths:
                    delay[count], variance[count] = (m + shift) / size, (height - noise) / gain[m]
                count += 1
        if count <= rules.max_paths:
            break
        needed *= 1.1
    for k in range(old, count):
        at = node(delay[k], size)
        for m in range(at - 1, at + 2):
            tried[m % size] = RETRY * power[at] / noise
    return delay[:count], variance[:count]


@inline
def node(delay: float, size: int) -> int:
    """Return the nearest point of the grid."""
    return int(np.rint(delay * size)) % size


@inline
def _is_peak(power: Floats, m: int) -> bool:
    return bool(power[m] > power[m - 1] and power[m] >= power[(m + 1) & (len(power) - 1)])
