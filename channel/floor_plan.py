"""A floor seen from above: what is inside, and which walls are in the way.

Positions are (..., 2), in metres. Walls are upright and have no thickness.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from channel.arrays import Booleans, Floats, checked
from channel.errors import InputError

_HAIR = 1e-6  # m, within which a point is on a wall
# A ray through a corner would meet two walls or none, and symmetric rooms are full of such rays.
# So its two ends are each moved by a hair, in directions that no wall is likely to have.
_START_ASIDE, _END_ASIDE = _HAIR * np.array([[0.92, 0.39], [-0.26, 0.73]])
_INWARDS = 1e-4  # m, by which an end on an outer wall is moved into the room


@dataclass(frozen=True, eq=False)
class FloorPlan:
    """A polygon with walls inside it. Build it with `of`, which checks it.

    Attributes:
        corners: (K, 2). Wall k runs from corner k to the next.
        inner_walls: (I, 2, 2), each from end to end. They are the walls K, K + 1, ...
    """

    corners: Floats
    inner_walls: Floats

    @staticmethod
    def of(walls: object, inner_walls: object = None) -> "FloorPlan":
        """Return the plan with these corners, in either sense, or raise `InputError`.

        Two points are `[[xmin, ymin], [xmax, ymax]]`, and give the walls at xmin, ymin, xmax and
        ymax in that order. A last corner that repeats the first is dropped.
        """
        corners = checked("walls", walls, float, ("K", 2))
        if len(corners) == 2 and (corners[0] < corners[1]).all():
            corners = corners[[[0, 1], [0, 0], [1, 0], [1, 1]], [0, 1]]
        elif len(corners) > 2 and (corners[0] == corners[-1]).all():
            corners = corners[:-1]
        if len(corners) < 3:
            raise InputError(
                "walls must be [[xmin, ymin], [xmax, ymax]], each minimum the smaller, "
                "or three or more corners"
            )
        outline = FloorPlan(corners, np.empty((0, 2, 2)))
        outline._check_simple()
        if inner_walls is None or (np.iterable(inner_walls) and not list(inner_walls)):
            return outline
        inner = checked("inner_walls", inner_walls, float, ("I", 2, 2))
        for start, end in inner:
            outline._check_inner(start, end)
        return FloorPlan(corners, inner)

    @cached_property
    def walls(self) -> Floats:
        """(W, 2, 2), the outer walls and then the inner ones, each from end to end."""
        outer = np.stack([self.corners, np.roll(self.corners, -1, axis=0)], axis=1)
        return np.concatenate([outer, self.inner_walls])

    @property
    def box(self) -> Floats:
        """(2, 2), `[[xmin, ymin], [xmax, ymax]]`."""
        return np.array([self.corners.min(axis=0), self.corners.max(axis=0)])

    @cached_property
    def normals(self) -> Floats:
        """(W, 2), of unit length. Those of the outer walls point into the room."""
        along = self.walls[:, 1] - self.walls[:, 0]
        area = _cross(self.corners - self.corners[0], along[: len(self.corners)]).sum()
        left = along[:, ::-1] * [-1, 1] / np.linalg.norm(along, axis=1, keepdims=True)
        return np.asarray(left * np.sign(area))

    def contains(self, points: Floats) -> Booleans:
        """Tell (...) which points lie inside the outer walls, or on them."""
        start, end = self.walls[: len(self.corners)].swapaxes(0, 1)
        at = np.asarray(points)[..., None, :]
        # A point inside has an odd number of walls to its right.
        rising = (end[:, 1] > at[..., 1]).astype(int) - (start[:, 1] > at[..., 1])
        to_the_right = (rising * _cross(end - start, at - start) > 0).sum(axis=-1)
        return np.asarray((to_the_right % 2 == 1) | self._on_outline(points).any(axis=-1))

    def distances(self, points: Floats) -> Floats:
        """Return the distance (..., W) from each point to each wall."""
        start, along = self.walls[:, 0], self.walls[:, 1] - self.walls[:, 0]
        apart = np.asarray(points)[..., None, :] - start
        share = np.clip((apart * along).sum(axis=-1) / (along**2).sum(axis=-1), 0, 1)
        return np.asarray(np.linalg.norm(apart - share[..., None] * along, axis=-1))

    def touching(self, points: Floats) -> Booleans:
        """Tell (..., W) on which walls the points lie."""
        return self.distances(points) <= _HAIR

    def crossings(self, start: Floats, end: Floats) -> Booleans:
        """Tell (..., W) which walls the line from `start` to `end` passes through.

        An end on an outer wall counts as inside.
        """
        start, end = self.ray(start, end)
        return meeting(start[..., None, :], end[..., None, :], self.walls)[0]

    def ray(self, start: Floats, end: Floats) -> tuple[Floats, Floats]:
        """Return the ends of a ray, moved off any corner and in from any outer wall."""
        inwards = _INWARDS * self.normals[: len(self.corners)]
        start = start + _START_ASIDE + self._on_outline(start) @ inwards
        return start, end + _END_ASIDE + self._on_outline(end) @ inwards

    def _on_outline(self, points: Floats) -> Booleans:
        return self.touching(points)[..., : len(self.corners)]

    def _check_simple(self) -> None:
        walls, index = self.walls, np.arange(len(self.corners))
        for corner in walls[np.linalg.norm(walls[:, 1] - walls[:, 0], axis=1) <= _HAIR, 0]:
            raise InputError(f"walls: the corner {_spelt(corner)} follows itself")
        gap = (index[:, None] - index) % len(index)
        touching = self._on_outline(self.corners) & (gap > 1)
        crossing = meeting(walls[:, :1], walls[:, 1:], walls)[0] & (gap > 1) & (gap.T > 1)
        for one, other in np.argwhere(touching | crossing):
            raise InputError(
                f"walls: the wall {_spelt(*walls[one])} crosses or touches the wall "
                f"{_spelt(*walls[other])}; list the corners in their order round the room"
            )

    def _check_inner(self, start: Floats, end: Floats) -> None:
        name = f"inner_walls: the wall {_spelt(start, end)}"
        if np.linalg.norm(end - start) <= _HAIR:
            raise InputError(f"{name} has no length")
        points = np.linspace(start, end, 3)
        if self._on_outline(points).all(axis=0).any():
            raise InputError(f"{name} runs along an outer wall")
        if not self.contains(points).all() or self.crossings(start, end).any():
            raise InputError(f"{name} leaves the room")


def meeting(start: Floats, end: Floats, walls: Floats) -> tuple[Booleans, Floats]:
    """Tell (...) whether lines meet `walls` (..., 2, 2), and after what share of their length."""
    line, along, apart = end - start, walls[..., 1, :] - walls[..., 0, :], walls[..., 0, :] - start
    with np.errstate(divide="ignore", invalid="ignore"):
        scale = 1 / _cross(line, along)
        share, of_wall = _cross(apart, along) * scale, _cross(apart, line) * scale
    return (share > 0) & (share < 1) & (of_wall >= 0) & (of_wall < 1), share


def _cross(one: Floats, other: Floats) -> Floats:
    return np.asarray(one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0])


def _spelt(*points: Floats) -> str:
    return " to ".join(f"({x:g}, {y:g})" for x, y in points)
