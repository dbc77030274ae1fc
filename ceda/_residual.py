"""What the fitted paths leave unexplained: the noise level, and peaks that may be further paths."""

import math
from typing import NamedTuple

import numpy as np

from ceda._band import Band
from ceda._fourier import subtract_paths, transform, wrapped
from ceda._model import Fit, Rules, Snapshot
from ceda._refine import ghost_share
from ceda._semifast import MIN_NOISE
from channel.arrays import Floats
from channel.jit import inline, kernel

_PATH_DENSITY = 0.03  # weak real paths expected per unit of SNR, to weigh against false alarms
_PATH_FREEDOM = 1.5  # complex degrees of freedom that a path takes from the noise
_SIDELOBE_LEVEL = 0.07  # a peak below this share of the highest waits for a later round
_NEAR_MISS = 0.93  # a peak this close to the threshold may pass once it is refined
_UNEVEN = 0.7  # the geometric mean's noise level over the arithmetic mean's
_BOLD_SNR = 4.0  # a bold round admits peaks this far above the geometric mean's level
_SURE = 0.02  # false alarms per snapshot
_RETRY = 1.15  # how much a peak must grow before it is tried again


class Residual(NamedTuple):
    """What a fit leaves.

    Attributes:
        spectrum: (2, N), split; the snapshot's without the paths.
        noise: the level to go on with.
        evenness: the level by the geometric mean over that by the arithmetic mean; 1 for noise.
        delay, snr: (P,), of the untried peaks, the highest first.
        gain: (M,), `a^H B^-1 a` on the grid.
        ghosts: (M,), the power up to which a peak may be the trace of a wrong pulse.
    """

    spectrum: Floats
    noise: float
    evenness: float
    delay: Floats
    snr: Floats
    gain: Floats
    ghosts: Floats


@kernel
def examine(
    band: Band, rules: Rules, snapshot: Snapshot, gain: Floats, fit: Fit, tried: Floats, early: bool
) -> Residual:
    """Run the matched filter over what `fit` leaves. A peak's SNR must exceed `tried` (M,)."""
    mean, count = fit.products.mean, len(fit.delay)
    rest = subtract_paths(snapshot.spectrum, band.weight, band.omega, fit.delay, mean[:count])
    bare = subtract_paths(rest, band.weight, band.omega, snapshot.scatterers[0], mean[count:])
    output = transform(band.plan, bare)
    power = np.empty(len(gain))
    for m in range(len(power)):
        power[m] = (output[0, m] ** 2 + output[1, m] ** 2) / gain[m]
    ghosts = _ghost_power(band, rules, fit, gain)
    false, false_count = _false_shares(band, rules, fit.snr)
    noise = max(_noise_level(band, fit, false, power, ghosts), MIN_NOISE)
    free = 1 - _PATH_FREEDOM * count / band.bins
    floor = _noise_floor(power) / (free * free)
    if count == rules.max_paths:
        return Residual(rest, noise, floor / noise, power[:0], power[:0], gain, ghosts)
    # Early on, before the search is down to the noise, many unfitted paths could pass for it and
    # hide each other. So a residual that is more uneven than noise is searched boldly.
    if early and floor < _UNEVEN * noise and false_count < 0.5:
        bold = max(floor * min(1, _BOLD_SNR / rules.min_snr), MIN_NOISE)
        delay, snr = _peaks(rules, power, ghosts, tried, bold)
        if len(snr) and noise_peaks(band, snr[0]) < _SURE:
            return Residual(rest, bold, floor / noise, delay, snr, gain, ghosts)
    delay, snr = _peaks(rules, power, ghosts, tried, noise)
    return Residual(rest, noise, floor / noise, delay, snr, gain, ghosts)


@kernel
def add_peaks(rules: Rules, fit: Fit, residual: Residual, tried: Floats) -> tuple[Floats, Floats]:
    """Return the delays and variances of `fit` and of the best peaks, noting those in `tried`."""
    old = len(fit.delay)
    count = min(old + len(residual.delay), rules.max_paths)
    delay, variance = np.empty(count), np.empty(count)
    for k in range(old):
        delay[k], variance[k] = fit.delay[k], fit.variance[k]
    for k in range(old, count):
        delay[k], snr = residual.delay[k - old], residual.snr[k - old]
        at = node(delay[k], len(tried))
        variance[k] = (snr - 1) * residual.noise / residual.gain[at]
        tried[at - 1] = tried[at] = tried[(at + 1) % len(tried)] = _RETRY * snr
    return delay, variance


@inline
def noise_peaks(band: Band, snr: float) -> float:
    """Return how many peaks of noise alone are expected to exceed `snr` (Rice's formula)."""
    return math.sqrt(math.pi / 3 * snr) / band.cell * math.exp(-snr)


@inline
def node(delay: float, size: int) -> int:
    """Return the nearest point of the grid."""
    return int(np.rint(delay * size)) % size


@kernel
def _ghost_power(band: Band, rules: Rules, fit: Fit, gain: Floats) -> Floats:
    size = len(gain)
    ghosts = np.zeros(size)
    for k in range(len(fit.delay)):
        delay = fit.delay[k]
        level = rules.ghost_level * fit.variance[k] * gain[node(delay, size)]
        if level > rules.min_snr * fit.noise:
            for m in range(size):
                ghost = level * ghost_share(wrapped(m / size - delay) / band.cell)
                ghosts[m] = max(ghosts[m], ghost)
    return ghosts


@kernel
def _false_shares(band: Band, rules: Rules, snr: Floats) -> tuple[Floats, float]:
    """Return how likely each path is a false alarm, and their sum, which the threshold limits."""
    false, total = np.empty(len(snr)), 0.0
    for k in range(len(snr)):
        density = noise_peaks(band, snr[k])
        false[k] = density / (density + _PATH_DENSITY)
        total += false[k]
    expected = noise_peaks(band, rules.min_snr)
    excess = max(total / (expected + math.sqrt(expected) + 1), 1.0)
    for k in range(len(snr)):
        false[k] /= excess
    return false, total / excess


@kernel
def _noise_level(band: Band, fit: Fit, false: Floats, power: Floats, ghosts: Floats) -> float:
    """Return the noise at the matched filter's output.

    The residual alone would give too little, as it lacks the noise peaks that were fitted. So each
    path gives its energy back as far as it is `false`. Where ghosts may hide, the residual counts
    less.
    """
    size, clear = len(power), 8 * fit.noise
    energy = bins = 0.0
    for m in range(size):
        trust = (clear / max(ghosts[m], clear)) ** 2
        energy += trust * power[m]
        bins += trust
    energy, bins = energy * band.bins / size, bins * band.bins / size
    free = bins
    for k in range(len(fit.delay)):
        trust = (clear / max(ghosts[node(fit.delay[k], size)], clear)) ** 2
        energy += trust * fit.noise * (false[k] * fit.snr[k] - 1 / fit.snr[k])
        free -= trust * (1 - false[k]) * _PATH_FREEDOM
    return max(energy, 0.0) / max(free, bins / 4)


@kernel
def _noise_floor(power: Floats) -> float:
    """Return the noise level from the geometric mean, which a few peaks barely raise."""
    stride = max(len(power) // 256, 2)
    total = 0.0
    for m in range(0, len(power), 4 * stride):  # one logarithm for four
        product = 1.0
        for n in range(m, m + 4 * stride, stride):
            product *= power[n] + 1e-75
        total += math.log(product)
    return math.exp(total * stride / len(power) + np.euler_gamma)


@kernel
def _peaks(
    rules: Rules, power: Floats, ghosts: Floats, tried: Floats, noise: float
) -> tuple[Floats, Floats]:
    """Return the delays and SNRs of the peaks worth a try, each placed by a parabola."""
    size, count = len(power), 0
    delay, snr = np.empty(rules.max_paths + 1), np.empty(rules.max_paths + 1)
    needed = max(_NEAR_MISS * rules.min_snr, 1.05) * noise
    for m in range(size):
        if power[m] < 0.85 * needed:
            continue
        before, after = power[m - 1], power[(m + 1) & (size - 1)]
        if power[m] <= max(before, ghosts[m]) or power[m] < after:
            continue
        shift = (after - before) / (4 * power[m] - 2 * (before + after))
        height = power[m] + shift * (after - before) / 4
        if height > max(needed, tried[m] * noise):
            needed = max(needed, _SIDELOBE_LEVEL * height)
            place = count
            while place > 0 and snr[place - 1] < height / noise:
                delay[place], snr[place], place = delay[place - 1], snr[place - 1], place - 1
            delay[place], snr[place] = (m + shift) / size, height / noise
            count = min(count + 1, rules.max_paths)
    while count > 1 and snr[count - 1] * noise < needed:
        count -= 1
    return delay[:count], snr[:count]
