"""A first, rough walk: the best path through a grid, which bears offsets that are far off."""

import numpy as np
import scipy  # loads ndimage on first use

from channel import Scene
from channel.arrays import Floats
from tracker.calibration.edges import Edges

_INTERVAL = 0.25  # s
_CELL = 0.3  # m, unless the area needs larger cells to stay within _MOST_CELLS
_MOST_CELLS = 2500
_STRAY = 0.1  # what a link scores without a candidate, beside 1 for a sure one in its place
_JUMP = 15.0  # what it costs to go further than two cells in an interval


def coarse_walk(scene: Scene, clock: Floats, edges: Edges, tolerance: float) -> Floats:
    """Return positions (T, 2) at `clock` (T,) whose paths suit the edges within `tolerance` m."""
    low, high = _area(scene, edges, tolerance)
    size = max(_CELL, np.sqrt(np.prod(high - low) / _MOST_CELLS))
    shape = np.ceil((high - low) / size).astype(int)
    cells = low + (np.indices(shape).reshape(2, -1).T + 0.5) * (high - low) / shape
    slot = (clock // _INTERVAL).astype(int)
    score = np.zeros((slot[-1] + 1, len(cells)), np.float32)

    width = max(tolerance, size) / 2
    expected = (scene.first_paths(cells, cells) / width).astype(int)
    for link in np.unique(edges.link):
        own, bins = edges.link[edges.snapshot] == link, expected[:, link].max() + 8
        at = np.clip(edges.distance[own] / width, 0, bins - 1).astype(int)
        at += bins * slot[edges.step[edges.snapshot[own]]]
        piles = np.bincount(at, edges.chance[own], len(score) * bins).reshape(-1, bins)
        # Neighbouring intervals help out where the anchors answer in turn.
        piles = scipy.ndimage.gaussian_filter(piles, (0.5, 2), mode="constant")
        piles /= max(piles.max(axis=1).mean(), 1e-9)
        score += np.log(_STRAY + piles, dtype=np.float32)[:, expected[:, link]]

    path = cells[_best_path(score.reshape(-1, *shape))]
    middles = (np.arange(len(path)) + 0.5) * _INTERVAL
    return np.column_stack([np.interp(clock, middles, axis) for axis in path.T])


def _area(scene: Scene, edges: Edges, tolerance: float) -> Floats:
    """Return the scene's area (2, 2), or else as far as the first paths reach."""
    if scene.area is not None:
        return scene.area
    legs = np.where(scene.active, 1, 2)[edges.link[edges.snapshot]]
    likely = edges.chance >= edges.chance.max() / 2
    reach = np.quantile((edges.distance / legs)[likely], 0.98) + tolerance
    anchors = scene.anchors[:, :2]
    return np.array([anchors.min(axis=0) - reach, anchors.max(axis=0) + reach])


def _best_path(score: Floats) -> list[int]:
    """Return a flat cell per interval, by the Viterbi algorithm. `score` (S, X, Y) is used up."""
    for slot in range(1, len(score)):
        before = score[slot - 1] - score[slot - 1].max()
        score[slot] += np.maximum(scipy.ndimage.maximum_filter(before, 5), -_JUMP)
    path = [int(score[-1].argmax())]
    for totals in score[-2::-1]:
        x, y = divmod(path[-1], score.shape[2])
        totals[max(x - 2, 0) : x + 3, max(y - 2, 0) : y + 3] += _JUMP
        path.append(int(totals.argmax()))
    return path[::-1]
