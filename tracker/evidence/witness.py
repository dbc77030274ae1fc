"""The network's evidence for places in the room."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32
from scipy.ndimage import gaussian_filter

from channel import Detections, Scene
from channel.arrays import Booleans, Floats
from channel.detections import Profile
from channel.jit import inline, kernel
from tracker.evidence import network
from tracker.evidence.sight import LEAD, Sight, claims
from tracker.grid import Grid
from tracker.initiation import search_area

BANDWIDTHS = (1.0e8, 1.4e9)
"""Hz, the RMS bandwidths that the network was trained on: pulses of 400 MHz to 4 GHz."""
INTERVALS = (0.009, 0.6)
"""s, likewise between a link's snapshots: 2 to 100 a second."""

_SPACINGS = (0.085, 0.101)  # m between the bins of the profiles that it was trained on
_CELL, _MOST_CELLS = 0.2, 4000  # m; first paths are interpolated on that grid
_SEATED, _TALL = -0.55, 0.15  # m by which a body may be lower and higher than the scene says
_PATIENCE = 8  # steps at another rate, after which the network is given up
_SUREST = 20.0  # the largest log-ratio, so that none overflows

UPRIGHT = _SEATED / (_SEATED - _TALL)
"""The height of the person whom the scene describes."""


def limitation(scene: Scene, detections: Detections, interval: float | None = None) -> str | None:
    """Return why the network cannot serve these detections, `interval` s apart; None if it can."""
    profile, (narrowest, widest), (shortest, longest) = detections.profile, BANDWIDTHS, INTERVALS
    if len(np.unique(np.sort(scene.links[~scene.active]), axis=0)) < 2:
        return "there are fewer than two passive links"
    if not narrowest <= detections.rms_bandwidth <= widest:
        return "the bandwidth is outside 400 MHz to 4 GHz"
    if profile is None or not _SPACINGS[0] <= profile.spacing <= _SPACINGS[1]:
        return "the detections have no profile of the signals"
    if interval is not None and not shortest <= interval <= longest:
        return "the rate is outside 2 to 100 scans a second"
    return None


class Chart(NamedTuple):
    """The `paths` (X, Y, 2, L) of the seated and the tall, in bins, over an `area` (2, 2)."""

    area: Floats
    paths: Floats


class Witness:
    """Tells how much the passive links speak for a further person at any place.

    A place is x and y in m, and a height from 0 for somebody seated to 1 for somebody tall.

    Attributes:
        covered: (L, bins), true where the profile reaches.
    """

    def __init__(self, scene: Scene, profile: Profile, bandwidth: float) -> None:
        self._shape, self._off_rate = profile.level.shape[1:], 0
        self._passive = passive = np.flatnonzero(~scene.active)
        scene, spacing = replace(scene, links=scene.links[passive]), profile.spacing
        profile = Profile(profile.level[:, passive], profile.start[passive], spacing)
        baselines = np.linalg.norm(np.diff(scene.anchors[scene.links], axis=1)[:, 0], axis=1)
        bodies = (replace(scene, body_height=scene.heights[2] + by) for by in (_SEATED, _TALL))
        area = search_area(scene)
        seated, tall = (Grid(body, area, _CELL, _MOST_CELLS) for body in bodies)
        paths = np.stack([seated.lengths, tall.lengths], axis=1)
        ends = np.minimum(paths.max(axis=(0, 1)), profile.start + spacing * profile.level.shape[2])
        bins = max(int((ends - baselines).max() / spacing), 0) + 2 * LEAD
        bins += -bins % network.FOLD
        self._sight = Sight(profile, baselines, bins, bandwidth)
        at = (paths - self._sight.start) / spacing
        self.chart = Chart(area.astype(f32), at.astype(f32).reshape(*tall.shape, 2, -1))
        self.covered = self._sight.covered
        slack = math.hypot(scene.offset_deviation, 2 * scene.anchor_deviation) / spacing
        self._blur = gaussian_filter(np.eye(bins, dtype=f32), (0, slack))

    def suits(self, profile: Profile | None) -> bool:
        """Tell whether `profile` has the bins of the first, and snapshots come at a known rate."""
        same = profile is not None and profile.level.shape[1:] == self._shape
        return same and self._off_rate < _PATIENCE

    def watch(self, profile: Profile, available: Booleans, interval: float) -> Booleans:
        """Take in one step; return which passive links (L,) it has measured."""
        level = profile.level[0, self._passive]
        measured = np.asarray(available[self._passive] & (level[:, 0, 0] > 0))
        self._sight.add(level, measured, interval)
        if measured.any():
            usual = INTERVALS[0] <= self._sight.interval[measured].min() <= INTERVALS[1]
            self._off_rate = max(self._off_rate + (-1 if usual else 1), 0)
        return measured

    def ratios(self, places: Floats, told: Booleans) -> Floats:
        """Return likelihood ratios (Q, L, GAITS, bins) for a further person's first path.

        Each of Q questions is `told` (Q, K) of some of the people at `places` (3, K).
        """
        weights, (links, bins) = network.shipped(), self.covered.shape
        hidden = network.read(weights, self._sight.inputs())
        each = claims(first_paths(places, self.chart), bins)
        claimed = told.astype(f32) @ each.reshape(len(each), len(hidden), -1).transpose(1, 0, 2)
        claimed = claimed.reshape(len(hidden), len(told) * links, -1)
        odds = network.answer(weights, np.tile(hidden, (1, len(told), 1)), claimed)
        ratios = np.exp(odds.clip(-_SUREST, _SUREST)).reshape(-1, bins) @ self._blur
        return np.asarray(ratios.reshape(len(told), links, -1, bins))


@kernel
def first_paths(places: Floats, chart: Chart) -> Floats:
    """Return the first paths (N, L), in bins, of people at `places` (3 or more, N)."""
    across, up, _, links = chart.paths.shape
    low, high = chart.area[0], chart.area[1]
    at = np.zeros((places.shape[1], links), f32)
    for n in range(len(at)):
        # Between the middles of four cells, or beyond them at the area's edge.
        right = (places[0, n] - low[0]) / (high[0] - low[0]) * f32(across) - f32(0.5)
        above = (places[1, n] - low[1]) / (high[1] - low[1]) * f32(up) - f32(0.5)
        x, y = max(min(int(right), across - 2), 0), max(min(int(above), up - 2), 0)
        for corner in range(8):
            east, north, tall = corner & 1, corner >> 1 & 1, corner >> 2
            share = _share(right - f32(x), east) * _share(above - f32(y), north)
            share *= _share(places[2, n], tall)
            own = chart.paths[min(x + east, across - 1), min(y + north, up - 1), tall]
            for link in range(links):
                at[n, link] += share * own[link]
    return at


@inline
def _share(way: f32, far: int) -> f32:
    """Return the weight of the near or the `far` end, so much of the `way` between them."""
    return way if far else f32(1) - way
