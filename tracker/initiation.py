"""Where to begin: a start that the user gives, or a coarse search of the whole room."""

import math
from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from channel import Scene
from channel.arrays import Floats, Integers, check_field
from channel.jit import kernel
from channel.reprs import brief
from tracker._simd import bell
from tracker.grid import Grid
from tracker.models import Scan
from tracker.resampling import systematic

_CELL = 0.2  # m, unless the area needs larger cells to stay within _MAX_CELLS
_MAX_CELLS = 20_000
_BLUR = 1.25  # cells, the deviation of a first path from that of its cell's middle
_MOST_ODDS = 20.0  # m; so that no single link can convince
_MISSED = f32(0.5)  # the likelihood of a link on which no first path fits
_MEMORY = 0.3  # s over which evidence fades, since the person moves on
_CONVINCING = np.log(300.0)


@dataclass(frozen=True, eq=False)
class Start:
    """Roughly where the person is at the first step: (2,) each, in m and m/s.

    Methods that take the person for a point begin at `device`, if that is given.
    """

    center: Floats
    velocity: Floats | None = None
    device: Floats | None = None

    def __post_init__(self) -> None:
        for name in ("center", "velocity", "device"):
            check_field(self, name, float, (2,))

    __repr__ = brief


def search_area(scene: Scene, reach: float = 0.0) -> Floats:
    """Return the scene's area (2, 2), or else the anchors' box with a margin of `reach` or more."""
    if scene.area is not None:
        return scene.area
    low, high = scene.anchors[:, :2].min(axis=0), scene.anchors[:, :2].max(axis=0)
    margin = max(float(np.linalg.norm(high - low)), 6.0, reach)
    return np.array([low - margin, high + margin])


def search_grid(scene: Scene, reach: float = 0.0) -> Grid:
    """Return the grid over that area."""
    return Grid(scene, search_area(scene, reach), _CELL, _MAX_CELLS)


class Snapshots(NamedTuple):
    """Per link (L,): where its detections begin and end, and the s since its last snapshot."""

    begin: Integers
    end: Integers
    waited: Floats


class Search:
    """A grid over the area, with the recent evidence that a person is in each cell.

    Each link keeps its evidence by the length of the first path, so links may report in turn.
    """

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._lay_out(0.0)

    def _lay_out(self, reach: float) -> None:
        scene = self._scene
        self._grid = grid = search_grid(scene, reach)
        self._scores = np.zeros((len(grid.bins), int(grid.bins.max()) + 1), np.float32)
        self._spread = math.hypot(_BLUR * grid.size, scene.offset_deviation, scene.anchor_deviation)
        self._reach = (
            math.inf if scene.area is not None else float((scene.anchors[:, :2] - grid.low).min())
        )
        self._log_odds: Floats | None = None

    def blank_copy(self) -> "Search":
        """Return a search of the same grid, without evidence."""
        twin = copy(self)
        twin._scores, twin._log_odds = np.zeros_like(self._scores), None
        return twin

    def observe(self, scan: Scan) -> None:
        """Add a scan's evidence, judging each detection by its amplitude alone."""
        detections = scan.detections
        # Above the threshold, the power of a false alarm falls off faster than that of an echo.
        excess = np.minimum(detections.amplitude**2 - detections.threshold**2, 8)
        odds = np.where(np.isnan(excess), 1.0, 0.2 * np.exp(0.7 * excess))
        odds /= (detections.clutter_mean + 1) / detections.max_distance
        waited = np.full(len(scan.available), scan.interval)
        snapshots = Snapshots(scan.first[:-1], scan.first[1:], waited)
        self.add(snapshots, scan.available * 1.0, detections.distance, odds, np.ones(len(odds)))

    def add(
        self, snapshots: Snapshots, weights: Floats, distance: Floats, odds: Floats, ahead: Floats
    ) -> None:
        """Add the evidence of links that count with `weights` (L,).

        Each detection has a `distance` (M,), its `odds` in m of being a first path, and a factor
        for the likelihood of first paths that it is `ahead` of.
        """
        self._log_odds = None
        _add(
            self._scores,
            snapshots,
            weights,
            distance,
            odds,
            ahead,
            self._grid.bin_size,
            self._spread,
        )

    def extend(self, distance: float) -> None:
        """Make a scene without an area reach this far from its anchors, in metres."""
        if distance > self._reach:
            self._lay_out(2 * distance)

    @property
    def convinced(self) -> bool:
        """Whether the evidence says that somebody is in the area."""
        return self.suggests(_CONVINCING)

    def suggests(self, evidence: float, held: Floats | None = None) -> bool:
        """Tell whether there is this much `evidence` of somebody.

        Given the place (2,) that a track has `held`, it must be that much better elsewhere.
        """
        needed = evidence
        if held is not None:
            needed += _best_near(
                self._scores,
                self._grid.bins,
                self._grid.shape,
                (held - self._grid.low) / self._grid.cell_size,
            )
        if self._scores.max(axis=1).sum() < needed:
            return False
        log_odds = self._summed()
        best = log_odds.max()
        return bool(best > needed and best + np.log(np.exp(log_odds - best).mean()) > evidence)

    def propose(self, count: int, rng: np.random.Generator) -> Floats:
        """Return `count` likely positions (2, count), in metres."""
        log_odds = self._summed()
        best = log_odds.max()
        # The model is crude, so its certainty is capped.
        odds = np.exp((log_odds - best) * min(1.0, 30 / max(best, 1e-9)), dtype=np.float32)
        cells = self._grid.cells[systematic(odds, count, rng.random())]
        return np.asarray(cells + rng.uniform(-0.5, 0.5, (count, 2)) * self._grid.cell_size).T

    def _summed(self) -> Floats:
        if self._log_odds is None:
            self._log_odds = _sum(self._scores, self._grid.bins)
        return self._log_odds


@kernel
def _add(
    scores: Floats,
    snapshots: Snapshots,
    weights: Floats,
    distance: Floats,
    odds: Floats,
    ahead: Floats,
    bin_size: float,
    spread: float,
) -> None:
    size, width = scores.shape[1], f32(spread / bin_size)
    ratio = np.empty(size, f32)
    for link in range(len(scores)):
        own, weight = scores[link], f32(weights[link])
        if not weight:
            continue
        kept, preceded, passed = f32(np.exp(-snapshots.waited[link] / _MEMORY)), f32(1), 0
        ratio[:] = 0
        for index in range(snapshots.begin[link], snapshots.end[link]):
            middle = f32(min(max(distance[index] / bin_size - 0.5, -1e6), 1e9))
            height = f32(min(odds[index], _MOST_ODDS) / (np.sqrt(2 * np.pi) * spread)) * preceded
            for at in range(
                max(int(middle - 4 * width), 0), min(int(middle + 4 * width) + 1, size)
            ):
                ratio[at] += height * bell(((f32(at) - middle) / width) ** 2)
            while passed < min(middle + width, size):
                ratio[passed] += _MISSED * preceded
                passed += 1
            preceded *= f32(ahead[index])
        for at in range(passed, size):
            ratio[at] += _MISSED * preceded
        last, score = f32(1), f32(0)
        for at in range(size):
            if ratio[at] != last:  # most bins are far from any detection, and logarithms are slow
                last, score = ratio[at], np.log(ratio[at])
            own[at] = own[at] * kept + weight * score


@kernel
def _sum(scores: Floats, bins: Integers) -> Floats:
    total = np.zeros(bins.shape[1], f32)
    for link in range(len(bins)):
        own, own_bins = scores[link], bins[link]
        for cell in range(len(total)):
            total[cell] += own[own_bins[cell]]
    return total


@kernel
def _best_near(scores: Floats, bins: Integers, shape: Integers, place: Floats) -> float:
    """Return the most evidence in the cells around a `place` (2,), which is counted in cells."""
    best = 0.0
    if not (-1 < place[0] < shape[0] + 1 and -1 < place[1] < shape[1] + 1):
        return best
    for x in range(max(int(place[0]) - 1, 0), min(int(place[0]) + 2, shape[0])):
        for y in range(max(int(place[1]) - 1, 0), min(int(place[1]) + 2, shape[1])):
            total = 0.0
            for link in range(len(bins)):
                total += scores[link, bins[link, x * shape[1] + y]]
            best = max(best, total)
    return best
