"""Where a person can walk on a floor plan, and how they get from one place to another."""

import math

import numpy as np

from channel.arrays import Floats
from channel.errors import InputError
from channel.floor_plan import FloorPlan
from channel.settings import Point

_CELL, _MOST_CELLS = 0.1, 400  # m; along either axis, beyond which cells grow
_NEAREST, _AT_EASE = 0.3, 0.5  # m from a centre to a wall: in a doorway, and at a goal
_LOOK_AHEAD = 7  # cells
_TIME_TO_WALL = 0.7  # s; people slow down so that a wall is no nearer than this


class Ways:
    """The connected floor that covers most of an `area` (2, 2), and the way to one goal on it."""

    def __init__(self, plan: FloorPlan, area: Floats) -> None:
        from scipy import ndimage, sparse  # Slow to import, and most commands simulate nothing.

        self._plan, (self._corner, high) = plan, plan.box
        self._cell = max(_CELL, float((high - self._corner).max()) / _MOST_CELLS)
        shape = np.ceil((high - self._corner) / self._cell).astype(int) + 1
        grid = self._corner + self._cell * np.moveaxis(np.indices(shape), 0, -1)
        clearance = plan.distances(grid).min(axis=-1) * plan.contains(grid)
        regions, _ = ndimage.label(clearance >= max(_NEAREST, self._cell))
        wanted = (regions > 0) & ((grid >= area[0]) & (grid <= area[1])).all(axis=-1)
        free = regions == np.bincount(regions[wanted], minlength=2)[1:].argmax() + 1
        self._places, self._clearance = grid[free], clearance[free]
        index = np.where(free, np.cumsum(free).reshape(free.shape) - 1, -1)
        nearest = ndimage.distance_transform_edt(~free, return_distances=False, return_indices=True)
        self._free, self._nearest = free, index[tuple(nearest)]

        links = []
        for shift in ((1, 0), (0, 1), (1, 1), (1, -1)):
            beside = np.roll(index, shift, axis=(0, 1))
            both = free & (beside >= 0)
            # People keep off walls where they can.
            cost = np.hypot(*shift) * (1 + (_AT_EASE / clearance[both]) ** 4)
            links.append((cost, index[both], beside[both]))
        cost, one, other = (np.concatenate(column) for column in zip(*links, strict=True))
        self._graph = sparse.csr_array((cost, (one, other)), shape=(free.sum(), free.sum()))
        self._onward = self._aims = np.arange(free.sum())

    def draw(self, low: Floats, high: Floats, rng: np.random.Generator) -> Floats:
        """Return a random place (2,) between two corners, and make it the goal."""
        from scipy.sparse.csgraph import dijkstra

        within = ((self._places >= low) & (self._places <= high)).all(axis=1)
        if not within.any():
            raise InputError("there is no floor to wander on; check room.walls and the area")
        roomy = self._clearance >= min(_AT_EASE, self._clearance[within].max())
        goal = rng.choice(np.flatnonzero(within & roomy))
        _, onward = dijkstra(self._graph, directed=False, indices=goal, return_predecessors=True)
        onward[goal] = goal
        self._onward = self._aims = onward
        for _ in range(_LOOK_AHEAD - 1):
            self._aims = onward[self._aims]
        return np.asarray(self._places[goal])

    def aim(self, x: float, y: float) -> tuple[float, float, float]:
        """Return x and y to head for on the way to the goal, and a top speed in m/s."""
        cell = self._nearest[self._cell_at(x, y)]
        aim = self._aims[cell]
        return *self._places[aim], self._clearance[[cell, aim]].min() / _TIME_TO_WALL

    def step(self, start: Point, end: Point) -> Point:
        """Return where a step ends. One that would leave the floor goes along the way instead."""
        if self._free[self._cell_at(*end)]:
            return end
        way = self._places[self._onward[self._nearest[self._cell_at(*start)]]] - start
        x, y = start + way * math.dist(start, end) / max(math.hypot(*way), self._cell)
        return x, y

    def share_that_fits(self, start: Floats, move: Floats) -> float:
        """Return how much of a `move` (2,) from `start` keeps a person off the walls."""
        shares = np.linspace(0, 1, 21)
        clearance = self._plan.distances(start + shares[:, None] * move).min(axis=-1)
        fits = np.logical_and.accumulate(clearance >= min(_NEAREST, clearance[0]))
        return float(shares[fits][-1])

    def _cell_at(self, x: float, y: float) -> tuple[int, int]:
        return round((x - self._corner[0]) / self._cell), round((y - self._corner[1]) / self._cell)
