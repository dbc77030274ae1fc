"""A first, rough walk: the best path through a grid, which bears offsets that are far off."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import scipy  # loads ndimage on first use

from channel import Scene
from channel.arrays import Floats, Integers
from tracker.calibration.edges import Edges
from tracker.grid import Grid

_INTERVAL = 0.25  # s
_CELL, _MOST_CELLS = 0.3, 1500  # m, and how many
_STRAY = 0.1  # what a link scores without a candidate, beside 1 for a sure one in its place
_STRIDE, _JUMP = 2, 15.0  # cells that a walk may go in an interval, and what it costs to go further
_TAILS = 4  # tolerances beyond the grid's paths, from which a candidate still counts
_BLEND = 0.5  # intervals; neighbours help out where the anchors answer in turn
_REACH = 0.95  # of the first paths have to fit into an area that is not stated


class CoarseWalk:
    """How well each cell suits the `edges` at `clock` (T,), within each link's `tolerance` (L,)."""

    def __init__(self, scene: Scene, clock: Floats, edges: Edges, tolerance: Floats) -> None:
        grid = Grid(scene, _area(scene, edges, tolerance.min()), _CELL, _MOST_CELLS)
        slot = (clock // _INTERVAL).astype(int)
        score = np.zeros((slot[-1] + 1, len(grid.cells)), np.float32)
        for link, step, length, chance, expected in _series(scene, edges, grid):
            width = max(tolerance[link], grid.size) / grid.bin_size
            low, bins = (
                expected.min() - int(_TAILS * width),
                np.ptp(expected) + int(2 * _TAILS * width),
            )
            at = np.floor(length / grid.bin_size) - low
            inside = (at >= 0) & (at < bins)
            at = at[inside].astype(int) + bins * slot[step[inside]]
            piles = np.bincount(at, chance[inside], len(score) * bins).reshape(-1, bins) * 1.0
            piles = scipy.ndimage.gaussian_filter(piles, (_BLEND, width), mode="constant")
            piles /= piles.max(axis=1).mean() or 1
            score += np.log(_STRAY + piles, dtype=np.float32)[:, expected - low]
        self._grid, self._clock, self._score = grid, clock, score

    @property
    def promise(self) -> float:
        """The mean score of each interval's best cell. It ranks setups before any is fitted."""
        return float(self._score.max(axis=1).mean())

    def positions(self) -> Floats:
        """Return the walk (T, 2), in metres."""
        path = self._grid.cells[_best_path(self._score.reshape(-1, *self._grid.shape).copy())]
        middles = (np.arange(len(path)) + 0.5) * _INTERVAL
        return np.column_stack([np.interp(self._clock, middles, axis) for axis in path.T])


def _series(
    scene: Scene, edges: Edges, grid: Grid
) -> Iterator[tuple[int, Integers, Floats, Floats, Integers]]:
    """Yield a link, the step, length and chance (K,) of its candidates, and its bins (C,).

    Links that share an unknown delay give their differences, each from the next.
    """
    bins, heard = grid.bins.astype(int), np.unique(edges.link)
    step, link = edges.step[edges.snapshot], edges.link[edges.snapshot]
    free = scene.active[heard] & (scene.device_clock == "free")
    for own in heard[~free]:
        chosen = link == own
        yield own, step[chosen], edges.distance[chosen], edges.chance[chosen], bins[own]
    if free.sum() > 1:
        table = np.full((edges.step.max() + 1, len(bins)), np.nan)
        table[edges.step, edges.link] = edges.likeliest
        for one, other in pairwise([*heard[free], heard[free][0]]):
            difference = table[:, one] - table[:, other]
            both = np.flatnonzero(np.isfinite(difference))
            yield one, both, difference[both], np.ones(len(both)), bins[one] - bins[other]


def _area(scene: Scene, edges: Edges, tolerance: float) -> Floats:
    """Return the scene's area (2, 2), or else as far as the first paths reach."""
    if scene.area is not None:
        return scene.area
    anchors = scene.anchors[:, :2]
    low, high = anchors.min(axis=0), anchors.max(axis=0)
    span = np.linalg.norm(high - low) + tolerance
    if scene.device_clock == "free":
        return np.array([low - span / 2, high + span / 2])
    legs = np.where(scene.active, 1, 2)[edges.link]
    reach = max(np.quantile(edges.likeliest / legs, _REACH), 0) + tolerance
    # Anchors all around leave less room than any one of them does.
    margin = np.maximum(reach - (high - low) / 2, min(reach, span / 4))
    return np.array([low - margin, high + margin])


def _best_path(score: Floats) -> list[int]:
    """Return a flat cell per interval, by the Viterbi algorithm. `score` (S, X, Y) is used up."""
    for slot in range(1, len(score)):
        before = score[slot - 1] - score[slot - 1].max()
        score[slot] += np.maximum(scipy.ndimage.maximum_filter(before, 2 * _STRIDE + 1), -_JUMP)
    path = [int(score[-1].argmax())]
    for totals in score[-2::-1]:
        cell = divmod(path[-1], score.shape[2])
        totals[tuple(slice(max(at - _STRIDE, 0), at + _STRIDE + 1) for at in cell)] += _JUMP
        path.append(int(totals.argmax()))
    return path[::-1]
