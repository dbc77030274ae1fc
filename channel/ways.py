"""Where a person can walk on a floor plan, and how they get from one place to another."""

import numpy as np

from channel.arrays import Floats
from channel.errors import InputError
from channel.floor_plan import FloorPlan

_CELL, _MOST_CELLS = 0.1, 400  # m; along either axis, beyond which cells grow
_NEAREST, _AT_EASE = 0.3, 0.5  # m from a centre to a wall: in a doorway, and at a goal
_LOOK_AHEAD = 6  # cells


class Ways:
    """The largest connected part of a `plan`'s floor, in square cells, and the way to one goal."""

    def __init__(self, plan: FloorPlan) -> None:
        from scipy import ndimage, sparse  # Slow to import, and most commands simulate nothing.

        self._plan, (self._corner, high) = plan, plan.box
        self._cell = max(_CELL, float((high - self._corner).max()) / _MOST_CELLS)
        self._shape = np.ceil((high - self._corner) / self._cell).astype(int) + 1
        grid = self._corner + self._cell * np.moveaxis(np.indices(self._shape), 0, -1)
        clearance = plan.distances(grid).min(axis=-1) * plan.contains(grid)
        regions, _ = ndimage.label(clearance >= max(_NEAREST, self._cell))
        free = regions == np.bincount(regions[regions > 0], minlength=2)[1:].argmax() + 1
        self._places, self._clearance = grid[free], clearance[free]
        self._index = np.where(free, np.cumsum(free).reshape(free.shape) - 1, -1)

        links = []
        for shift in ((1, 0), (0, 1), (1, 1), (1, -1)):
            beside = np.roll(self._index, shift, axis=(0, 1))
            both = free & (beside >= 0)
            # People keep off walls where they can.
            cost = np.hypot(*shift) * (1 + (_AT_EASE / clearance[both]) ** 4)
            links.append((cost, self._index[both], beside[both]))
        cost, one, other = (np.concatenate(column) for column in zip(*links, strict=True))
        self._graph = sparse.csr_array((cost, (one, other)), shape=(free.sum(), free.sum()))
        self._aims = self._places

    def draw(self, low: Floats, high: Floats, rng: np.random.Generator) -> Floats:
        """Return a random place (2,) between two corners, and make it the goal."""
        from scipy.sparse.csgraph import dijkstra

        within = ((self._places >= low) & (self._places <= high)).all(axis=1)
        if not within.any():
            raise InputError("there is no floor to wander on; check room.walls and the area")
        roomy = self._clearance >= min(_AT_EASE, self._clearance[within].max())
        goal = rng.choice(np.flatnonzero(within & roomy))
        _, onward = dijkstra(self._graph, directed=False, indices=goal, return_predecessors=True)
        onward[goal], self._aims = goal, self._places
        for _ in range(_LOOK_AHEAD):
            self._aims = self._aims[onward]
        return np.asarray(self._places[goal])

    def aim(self, x: float, y: float) -> Floats:
        """Return the place (2,) to head for on the way from a free place to the goal."""
        return np.asarray(self._aims[self._cell_at(x, y)])

    def is_free(self, x: float, y: float) -> bool:
        """Tell whether a person can be at a place."""
        return self._cell_at(x, y) >= 0

    def share_that_fits(self, start: Floats, move: Floats) -> float:
        """Return how much of a `move` (2,) from `start` keeps a person off the walls."""
        shares = np.linspace(0, 1, 21)
        clearance = self._plan.distances(start + shares[:, None] * move).min(axis=-1)
        fits = np.logical_and.accumulate(clearance >= min(_NEAREST, clearance[0]))
        return float(shares[fits][-1])

    def _cell_at(self, x: float, y: float) -> int:
        cell = np.rint((np.array([x, y]) - self._corner) / self._cell).astype(int)
        return int(self._index[tuple(np.clip(cell, 0, self._shape - 1))])
