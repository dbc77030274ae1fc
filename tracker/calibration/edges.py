"""The detections that may be their snapshot's first path from the person.

Nothing from the person comes before the direct path or the near side's echo, and walls only add
later ones. So these can be picked out before any offset or position is known.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy  # loads ndimage on first use

from channel import Detections, Scene
from channel.arrays import Booleans, Floats, Integers
from channel.scene import SPEED_OF_LIGHT

_SHORTEST_INTERVAL = 0.04  # s between a link's snapshots; closer ones repeat each other's errors
_ODDS_AT_THRESHOLD = 0.1  # that a detection is a path and not noise
_GAIN, _MOST_EXCESS = 0.8, 50  # of their log per unit of power above the threshold, and up to where
_UNKNOWN_AMPLITUDE = 0.5  # the probability of the same, where amplitudes are not given
_PASSED = 0.1  # the probability that the person's path lies behind a path that is surely real
_STANDING = 0.15  # the probability that paths which stay are the person's
_STAYS = 3  # s before and after, in which a path is looked for again
_SAME = 0.5  # of the Fisher bound at 0 dB, within which it counts as the same
_STATIC_SHARE = 0.12  # of those snapshots; a path that is found in as many is static at even odds
_MOST_CELLS = 10**6
_LEAST_CHANCE = 0.02


class Edges(NamedTuple):
    """M candidates for the first paths of N snapshots.

    Attributes:
        step, link: (N,), of each snapshot.
        snapshot: (M,), an index into those.
        distance: (M,), m.
        chance: (M,), that it is the first path.
        deviation: (M,), m, the Fisher bound of its distance; 0 without an amplitude.
    """

    step: Integers
    link: Integers
    snapshot: Integers
    distance: Floats
    chance: Floats
    deviation: Floats

    @property
    def likeliest(self) -> Floats:
        """(N,), m, the distance of each snapshot's likeliest candidate."""
        distance, order = np.empty(len(self.step)), np.argsort(self.chance)
        distance[self.snapshot[order]] = self.distance[order]
        return distance

    def without_offsets(self, offsets: Floats) -> "Edges":
        """Return the candidates, shorter by their links' `offsets` (L,) m."""
        return self._replace(distance=self.distance - offsets[self.link[self.snapshot]])

    def only(self, kept: Booleans) -> "Edges":
        """Return the snapshots that are `kept` (N,)."""
        own = kept[self.snapshot]
        snapshot = (np.cumsum(kept) - 1)[self.snapshot[own]]
        candidates = (self.distance[own], self.chance[own], self.deviation[own])
        return Edges(self.step[kept], self.link[kept], snapshot, *candidates)


def leading_edges(scene: Scene, time: Floats, detections: Detections, available: Booleans) -> Edges:
    """Return the candidates among the `available` snapshots (T, L) at `time` (T,)."""
    step, link = detections.indices
    used, (steps, links) = np.zeros_like(available), np.nonzero(available)
    used[steps, links] = firsts((time[steps] - time[0]) // _SHORTEST_INTERVAL, links)
    order = np.lexsort((detections.distance, link, step))
    order = order[used[step, link][order]]
    step, link = step[order], link[order]
    distance, amplitude = detections.distance[order], detections.amplitude[order]

    # Above the threshold, the power of a false alarm falls off faster than that of a path.
    excess = np.clip(amplitude**2 - detections.threshold**2, 0, _MOST_EXCESS)
    real = 1 - 1 / (1 + _ODDS_AT_THRESHOLD * np.exp(_GAIN * excess))
    real[np.isnan(amplitude)] = _UNKNOWN_AMPLITUDE
    if detections.ranging is not None:
        real[detections.ranging[link]] = 1.0
    place = step * used.shape[1] + link
    chance = _first(place, real)

    # On a passive link, a path that stays is leftover background more often than the person.
    bound = SPEED_OF_LIGHT / (math.sqrt(8) * math.pi * detections.rms_bandwidth)  # m, at 0 dB
    own = np.flatnonzero(~scene.active[link])
    second = (time - time[0]).astype(int)
    series = link[own] * (second[-1] + 2 * _STAYS) + second[step[own]]
    rate = real[own] * (second[-1] + 1) / used.sum(axis=0)[link[own]]
    moving = _first(place[own], real[own] * _moving(series, distance[own] / (_SAME * bound), rate))
    chance[own] = _STANDING * chance[own] + (1 - _STANDING) * moving

    kept = chance > _LEAST_CHANCE
    places, snapshot = np.unique(place[kept], return_inverse=True)
    steps, links = np.divmod(places, used.shape[1])
    deviation = np.nan_to_num(bound / amplitude[kept])
    return Edges(steps, links, snapshot, distance[kept], chance[kept], deviation)


def firsts(slot: Floats, link: Integers) -> Booleans:
    """Tell (N,) which snapshots are their `link`'s first in their `slot` of time."""
    return np.isin(np.arange(len(slot)), np.unique(slot + 1j * link, return_index=True)[1])


def medians(values: Floats, group: Integers, count: int) -> Floats:
    """Return the median of the `values` (N,) in each of `count` groups; NaN for an empty one."""
    found, present = np.full(count, np.nan), np.unique(group)
    if len(present):
        found[present] = scipy.ndimage.median(values, group, present)
    return found


def _first(place: Integers, real: Floats) -> Floats:
    """Return the chance (M,) that each path is the first `real` one of its `place`."""
    passing = np.log1p(-(1 - _PASSED) * real)
    before = np.cumsum(passing) - passing
    return np.asarray(real * np.exp(before - before[np.searchsorted(place, place)]))


def _moving(series: Integers, cell: Floats, rate: Floats) -> Floats:
    """Return 0 for lengths (M,) that a link also has in the seconds before and after, else 1.

    `series` numbers each link's seconds, `cell` is the length in units of what counts as the
    same, and `rate` is what each detection adds to the share of its second's snapshots.
    """
    cell = np.clip(cell, 0, _MOST_CELLS / 2)
    key = series * _MOST_CELLS + cell
    order = np.argsort(key)
    key, total = key[order], np.append(0, np.cumsum(rate[order]))
    shares = np.zeros((2, len(key)))
    for side, way in enumerate((-1, 1)):
        for second in range(1, _STAYS + 1):
            there = key + way * second * _MOST_CELLS
            low, high = np.searchsorted(key, there - 1), np.searchsorted(key, there + 1)
            shares[side, order] += np.maximum(total[high] - total[low], 0) / _STAYS
    excess = np.sqrt(shares.prod(axis=0)) / _STATIC_SHARE - 1
    return np.asarray(np.clip(1 / 2 - excess, 0, 1))
