"""Where to begin: a start that the user gives, or a coarse search of the whole room."""

from dataclasses import dataclass

import numpy as np

from channel import Scene
from channel.arrays import Booleans, Floats, Integers, check_field
from channel.jit import kernel
from tracker.models import Scan
from tracker.resampling import systematic

_CELL = 0.2  # m, unless the area needs larger cells to stay within _MAX_CELLS
_MAX_CELLS = 20_000
_BODY_DEPTH = 0.4  # m by which the first echo comes before one from the body's centre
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


def search_area(scene: Scene) -> Floats:
    """Return the scene's area (2, 2), or else the anchors' box with a wide margin."""
    if scene.area is not None:
        return scene.area
    low, high = scene.anchors[:, :2].min(axis=0), scene.anchors[:, :2].max(axis=0)
    margin = max(float(np.linalg.norm(high - low)), 6.0)
    return np.array([low - margin, high + margin])


class Search:
    """A grid over the area, holding the recent log-odds that the person is in each cell."""

    def __init__(self, scene: Scene) -> None:
        low, high = search_area(scene)
        size = max(_CELL, np.sqrt(np.prod(high - low) / _MAX_CELLS))
        shape = np.ceil((high - low) / size).astype(int)
        self._cell_size = (high - low) / shape
        self._cells = low + (np.indices(shape).reshape(2, -1).T + 0.5) * self._cell_size
        first_path = scene.path_lengths(self._cells, self._cells) - _BODY_DEPTH * ~scene.active
        self._bin_size = size / 2
        self._bins = np.ascontiguousarray(np.maximum(first_path.T, 0) / self._bin_size, np.uint32)
        self._bin_count = int(self._bins.max()) + 1
        self._spread = 1.25 * size
        self._log_odds = np.zeros(len(self._cells))

    def observe(self, scan: Scan) -> None:
        """Add a scan's evidence."""
        detections = scan.detections
        # Above the threshold, the power of a false alarm falls off faster than that of an echo.
        excess = np.minimum(detections.amplitude**2 - detections.threshold**2, 8)
        odds = np.where(np.isnan(excess), 1.0, 0.2 * np.exp(0.7 * excess))
        odds /= (detections.clutter_mean + 1) / detections.max_distance
        self._log_odds *= np.exp(-scan.interval / _MEMORY)
        _add_log_odds(
            self._log_odds,
            self._bins,
            self._bin_count,
            detections.distance / self._bin_size,
            odds / self._spread,
            scan.first,
            scan.available,
            self._spread / self._bin_size,
        )

    @property
    def convinced(self) -> bool:
        """Whether the evidence says that somebody is in the area."""
        best = self._log_odds.max()
        return bool(best + np.log(np.exp(self._log_odds - best).mean()) > _CONVINCING)

    def propose(self, count: int, rng: np.random.Generator) -> Floats:
        """Return `count` likely positions (2, count), in metres."""
        best = self._log_odds.max()
        # The model is crude, so its certainty is capped.
        odds = np.exp((self._log_odds - best) * min(1.0, 30 / max(best, 1e-9)), dtype=np.float32)
        cells = self._cells[systematic(odds, count, rng.random())]
        return np.asarray(cells + rng.uniform(-0.5, 0.5, (count, 2)) * self._cell_size).T


@kernel
def _add_log_odds(
    log_odds: Floats,
    bins: Integers,
    lengths: int,
    distance: Floats,
    odds: Floats,
    first: Integers,
    available: Booleans,
    spread: float,
) -> None:
    """Score each cell's first path, `bins` (L, cells) below `lengths`, against distances in bins.

    A detection counts for the cells whose first path it is, and a little for nearer ones.
    """
    shape = np.empty(int(19 * spread))  # from 3 spreads before a first path to 16 behind it
    for at in range(len(shape)):
        late = at / spread - 3
        shape[at] = 0.6 * np.exp(-0.5 * late**2) + (0.05 * (1 - late / 16) if late > 0 else 0.0)
    for link in range(len(bins)):
        if not available[link]:
            continue
        own_bins, ratio = bins[link], np.ones(lengths)
        for index in range(first[link], first[link + 1]):
            last = int(distance[index] + 3 * spread)
            for at in range(max(last - len(shape) + 1, 0), min(last + 1, lengths)):
                ratio[at] = min(ratio[at] * (1 + odds[index] * shape[last - at]), 1e100)
        score = np.empty(lengths)
        for at in range(lengths):  # a weak score may be that of a blocked link
            score[at] = np.log(ratio[at]) - 1.5 if ratio[at] > np.e else -0.5
        for cell in range(len(log_odds)):
            log_odds[cell] += score[own_bins[cell]]
