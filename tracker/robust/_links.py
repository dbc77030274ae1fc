"""The likelihood of a link's detections, as a function of the length of its main path.

A link's K detections come as `found` (K, 7), with the columns below. Its `profile` (parts, 2) holds
mean and variance of equally likely Gaussians for how far scatter lies behind the main path, and
later echoes thin out by 1/e over `decay` metres. Likelihoods are relative to that of clutter
alone, and leave out the chance that a visible link stays silent.
"""

import numpy as np
from numpy import float32 as f32

from channel.arrays import Booleans, Floats, Integers
from channel.jit import inline, kernel
from tracker._simd import bell
from tracker.robust.sources import DIRECT, ECHO, ECHO_ONSET, NOISE, SCATTER, STRAY

# After the odds of the five sources: the distance in m, and the bound on its variance in m^2.
DISTANCE, BOUND = 5, 6
DIRECT_DETECTION = 0.9  # the chance that a visible device's direct path is detected

# Neighbouring paths push an estimate beyond its bound: by a factor on that variance, and by
# shares of the resolution, c over the RMS bandwidth.
_BOUND_FACTOR, _SCATTER_INTERFERENCE, _DIRECT_INTERFERENCE = 1.5, 0.03, 0.015
_DIRECT_FLOOR = 0.003  # m
_OUTLIER_SHARE, _OUTLIER_FACTOR, _OUTLIER_FLOOR = 0.2, 9.0, 0.01  # -, on the variance, m
_LARGEST = 1e200  # keeps a product of very many ratios finite
_LAYER = np.exp(4.0)  # the ratio between one level of a likelihood and the next
_MOST_BINS, _MOST_BUMPS = 4096, 256


@kernel
def gaussian_terms(
    found: Floats,
    first: Integers,
    active: Booleans,
    profiles: Floats,
    decay: Floats,
    ranges: Floats,
    resolution: float,
) -> tuple[Floats, Integers]:
    """Return each link's likelihood, less 1, over its `ranges` (L, 2) as a sum of Gaussians.

    The result is their mass, mean and variance (terms, 3), and where each link's begin (L + 1,).
    An active link begins with two for each detection: as a sound direct path and as an outlier.
    """
    terms = np.empty((2 * len(found) + _MOST_BUMPS * len(active), 3))
    begins = np.zeros(len(active) + 1, np.int64)
    for link in range(len(active)):
        own, count = found[first[link] : first[link + 1]], begins[link]
        if active[link]:
            _direct_terms(own, profiles[link], decay[link], resolution, terms[count:])
            count += 2 * len(own)
        start, span = ranges[link, 0], ranges[link, 1] - ranges[link, 0]
        step = max(0.015, 0.015 * resolution, span / _MOST_BINS)
        table = tabulate(
            own, profiles[link], decay[link], resolution, start, step, int(span / step) + 1
        )
        begins[link + 1] = count + as_gaussians(
            table, start, step, terms[count : count + _MOST_BUMPS]
        )
    return terms, begins


@kernel
def tabulate(
    found: Floats,
    profile: Floats,
    decay: float,
    resolution: float,
    start: float,
    step: float,
    size: int,
) -> Floats:
    """Return the product of 1 + (scatter + echo) / clutter, for `size` evenly spaced main paths."""
    table, ratio, fade = np.ones(size), np.empty(size, f32), np.empty(size, f32)
    for at in range(size):
        fade[at] = bell(f32(2 * step / decay) * f32(size - 1 - at))
    for index in range(len(found)):
        last = (found[index, DISTANCE] - start) / step
        reach = max(min(int(np.floor(last)) + 1, size), 0)
        gain = f32(found[index, ECHO] / decay * np.exp(-max(last - reach + 1, 0) * step / decay))
        faded, ramp = fade[size - reach :], f32(step / ECHO_ONSET)
        ratio[reach:] = 0
        for at in range(reach):
            ratio[at] = gain * faded[at] * min(f32(1), (f32(last) - f32(at)) * ramp)
        for part in range(len(profile)):
            deviation = np.sqrt(profile[part, 1] + _blur(found[index, BOUND], resolution))
            center, width = last - profile[part, 0] / step, deviation / step
            gain = f32(found[index, SCATTER] / (len(profile) * np.sqrt(2 * np.pi) * deviation))
            low = max(int(center - 6 * width), 0)
            window = ratio[low : max(int(center + 6 * width) + 1, 0)]
            middle, scale = f32(center - low), f32(1 / width)
            for at in range(len(window)):
                window[at] += gain * bell(((f32(at) - middle) * scale) ** 2)
        for at in range(size):
            product = table[at] * (1.0 + ratio[at])
            table[at] = product if product < _LARGEST else _LARGEST
    return table


@kernel
def as_gaussians(table: Floats, start: float, step: float, out: Floats) -> int:
    """Fill `out` with Gaussians that add up to `table` above 1, and return how many they are.

    The table is cut into layers and each layer into its separate bumps. The low, wide ones give
    the sum the heavy tails that a single Gaussian per peak would lack. They are cut once more
    under each peak, or the long side of the later echoes would blur the sharp leading edge.
    """
    count, top = 0, 1.0
    for value in table:
        top = value if value > top else top
    while top > 1:
        bottom = max(top / _LAYER, 1.0)
        mass = first = second = 0.0
        for index in range(len(table)):
            height = min(table[index], top) - bottom
            if height > 0:
                mass += height
                first += height * index
                second += height * index * index
            if mass > 0 and (height <= 0 or index == len(table) - 1 or _crests(table, index, top)):
                if count < len(out):
                    mean = first / mass
                    out[count, 0], out[count, 1] = mass * step, start + mean * step
                    out[count, 2] = (max(second / mass - mean * mean, 0.0) + 1 / 12) * step * step
                    count += 1
                mass = first = second = 0.0
        top = bottom
    return count


@kernel
def origins(
    found: Floats,
    first: Integers,
    active: Booleans,
    profiles: Floats,
    decay: Floats,
    resolution: float,
    lengths: Floats,
    drawn: Integers,
) -> tuple[Floats, Floats]:
    """Return each detection's chance (M, 5) to have each source, and its mean lateness (M,) in m.

    For a sample of the posterior, `lengths` (L, S) holds the main paths and `drawn` (L, S) the
    index of the link's term that explains it, or -1 if none does.
    """
    out, lateness, samples = np.zeros((len(found), 5)), np.zeros(len(found)), lengths.shape[1]
    for link in range(len(active)):
        for index in range(first[link], first[link + 1]):
            own, clutter = found[index], 0.0
            for sample in range(samples):
                late = own[DISTANCE] - lengths[link, sample]
                lateness[index] += max(late, 0.0) / samples
                if drawn[link, sample] < 0:
                    clutter += 1 / samples
                elif active[link] and drawn[link, sample] // 2 == index - first[link]:
                    out[index, DIRECT] += 1 / samples
                else:
                    scatter, echo = _ratios(own, late, profiles[link], decay[link], resolution)
                    share = 1 / (samples * (1 + scatter + echo))
                    out[index, SCATTER] += scatter * share
                    out[index, ECHO] += echo * share
                    clutter += share
            out[index, NOISE], out[index, STRAY] = clutter * own[NOISE], clutter * own[STRAY]
    return out, lateness


@inline
def _crests(table: Floats, index: int, level: float) -> bool:
    """Tell whether the table has a peak at `index` that stands above `level`."""
    return bool(table[max(index - 1, 0)] < table[index] >= max(table[index + 1], 1.01 * level))


@inline
def _direct_terms(
    found: Floats, profile: Floats, decay: float, resolution: float, out: Floats
) -> None:
    for index in range(len(found)):
        mass = found[index, DIRECT] * DIRECT_DETECTION / (1 - DIRECT_DETECTION)
        for other in range(len(found)):
            if other != index:
                late = found[other, DISTANCE] - found[index, DISTANCE]
                scatter, echo = _ratios(found[other], late, profile, decay, resolution)
                mass = min(mass * (1 + scatter + echo), _LARGEST)
        variance = _BOUND_FACTOR * found[index, BOUND] + (_DIRECT_INTERFERENCE * resolution) ** 2
        variance += _DIRECT_FLOOR**2
        sound, outlier = out[2 * index], out[2 * index + 1]
        sound[0], outlier[0] = mass * (1 - _OUTLIER_SHARE), mass * _OUTLIER_SHARE
        sound[1] = outlier[1] = found[index, DISTANCE]
        sound[2], outlier[2] = variance, _OUTLIER_FACTOR * variance + _OUTLIER_FLOOR**2


@inline
def _ratios(
    detection: Floats, late: float, profile: Floats, decay: float, resolution: float
) -> tuple[float, float]:
    """Return scatter / clutter and echo / clutter for a detection `late` m behind the main path."""
    scatter = echo = 0.0
    for part in range(len(profile)):
        variance = profile[part, 1] + _blur(detection[BOUND], resolution)
        miss = (late - profile[part, 0]) ** 2
        if miss < 36 * variance:
            scatter += float(bell(f32(miss / variance))) / np.sqrt(2 * np.pi * variance)
    if late > 0:
        echo = float(bell(f32(2 * late / decay))) / decay * min(1.0, late / ECHO_ONSET)
    return detection[SCATTER] * scatter / len(profile), detection[ECHO] * echo


@inline
def _blur(bound: float, resolution: float) -> float:
    return _BOUND_FACTOR * bound + (_SCATTER_INTERFERENCE * resolution) ** 2
