"""The likelihood of one link's detections, as a function of the length of its main path."""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from channel.arrays import Floats
from channel.jit import kernel
from tracker._simd import bell
from tracker.robust.sources import DIRECT, ECHO, ECHO_ONSET, SCATTER

_LARGEST = 1e200  # keeps a product of very many ratios finite


class LinkScan(NamedTuple):
    """The K detections of a link, with what is needed to explain them.

    Attributes:
        distance, blur: (K,), m and m^2, the path length and its variance as scatter.
        odds: (K, 5), as in `Sources.odds`.
        profile: (parts, 2), as in `Geometry.profiles`.
        decay: m, as in `Sources`.
    """

    distance: Floats
    blur: Floats
    odds: Floats
    profile: Floats
    decay: float

    def tabulate(self, start: float, step: float, size: int) -> Floats:
        """Return the product of 1 + (scatter + echo) / clutter, for evenly spaced main paths."""
        return _tabulate(start, step, size, *self)

    def direct_odds(self) -> Floats:
        """Return for each detection (K,) the likelihood ratio if it is the direct path."""
        others = np.log1p(_ratios(self.distance, *self).sum(axis=0))
        log_product = np.minimum(others.sum(axis=1) - others.diagonal(), np.log(_LARGEST))
        return np.asarray(self.odds[:, DIRECT] * np.exp(log_product))

    def origins(self, lengths: Floats, seen: float, direct: Floats) -> Floats:
        """Return the probability (K, 5) that each detection has each source.

        `lengths` are likely main paths if the body was `seen`, which has that probability, and
        `direct` (K,) is each detection's probability to be the direct path.
        """
        return _origins(_ratios(lengths, *self), self.odds, seen, direct)


@kernel
def _tabulate(
    start: float,
    step: float,
    size: int,
    distance: Floats,
    blur: Floats,
    odds: Floats,
    profile: Floats,
    decay: float,
) -> Floats:
    table = np.ones(size)
    ratio = np.empty(size, f32)
    fade = np.empty(size, f32)
    for at in range(size):
        fade[at] = bell(f32(2 * step / decay) * f32(size - 1 - at))
    for index in range(len(distance)):
        last = (distance[index] - start) / step
        ratio[:] = 0
        reach = max(min(int(np.floor(last)) + 1, size), 0)
        gain = f32(odds[index, ECHO] / decay * np.exp(-max(last - reach + 1, 0) * step / decay))
        faded, ramp = fade[size - reach :], f32(step / ECHO_ONSET)
        for at in range(reach):
            ratio[at] = gain * faded[at] * min(f32(1), (f32(last) - f32(at)) * ramp)
        for part in range(len(profile)):
            deviation = np.sqrt(profile[part, 1] + blur[index])
            center, width = last - profile[part, 0] / step, deviation / step
            gain = f32(odds[index, SCATTER] / (len(profile) * np.sqrt(2 * np.pi) * deviation))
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
def _ratios(
    lengths: Floats, distance: Floats, blur: Floats, odds: Floats, profile: Floats, decay: float
) -> Floats:
    """Return scatter / clutter and echo / clutter (2, S, K) for main paths of S `lengths`."""
    out = np.zeros((2, len(lengths), len(distance)))
    for sample in range(len(lengths)):
        for index in range(len(distance)):
            late = distance[index] - lengths[sample]
            for part in range(len(profile)):
                variance = profile[part, 1] + blur[index]
                miss = (late - profile[part, 0]) ** 2
                if miss < 36 * variance:
                    density = bell(f32(miss / variance)) / np.sqrt(2 * np.pi * variance)
                    out[0, sample, index] += odds[index, SCATTER] * density / len(profile)
            if late > 0:
                density = bell(f32(2 * late / decay)) / decay * min(1.0, late / ECHO_ONSET)
                out[1, sample, index] = odds[index, ECHO] * density
    return out


@kernel
def _origins(ratios: Floats, odds: Floats, seen: float, direct: Floats) -> Floats:
    out = np.zeros_like(odds)
    for index in range(len(odds)):
        for sample in range(ratios.shape[1]):
            scatter, echo = ratios[0, sample, index], ratios[1, sample, index]
            share = max(seen - direct[index], 0.0) / (ratios.shape[1] * (1 + scatter + echo))
            out[index, SCATTER] += scatter * share
            out[index, ECHO] += echo * share
        out[index, DIRECT] = direct[index]
        rest = max(1 - out[index, SCATTER] - out[index, ECHO] - direct[index], 0.0)
        for source in range(SCATTER):
            out[index, source] = rest * odds[index, source]
    return out
