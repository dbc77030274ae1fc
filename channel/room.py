"""A scenario's room: its table, and what its walls do to a path."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from channel.arrays import Booleans, Floats, Integers
from channel.errors import InputError
from channel.floor_plan import FloorPlan, meeting
from channel.settings import Point, Probability, Settings

MOST_BOUNCES = 2
NO_WALL = -1
"""Stands in `Mirrored.walls` for a bounce that a path does not make."""

_WALL_INDEX = 2.2  # The refractive index of brick and concrete.
_OPEN_GROUND = ((-1e6, -1e6), (1e6, 1e6))  # m, the plan of a room without walls

Thickness = Annotated[float, Field(ge=0, le=2)]


class InnerWallSettings(Settings):
    """A wall within the room, which may be written as its `ends` alone; see `InteriorSettings`."""

    ends: tuple[Point, Point]
    reflection: Probability = 0.3
    loss_db: NonNegativeFloat = 6.0
    thickness: Thickness = 0.1

    @model_validator(mode="before")
    @classmethod
    def _from_ends(cls, value: Any) -> Any:
        return {"ends": value} if isinstance(value, list | tuple) else value


class DoorSettings(Settings):
    """A door that starts to swing at `time` s, from one of its `angles` in rad to the other."""

    hinge: Point
    angles: tuple[float, float]
    time: float
    width: float = Field(0.85, ge=0.1, le=3)


class ChairSettings(Settings):
    """A chair that starts to slide at `time` s, from one of its `places` to the other."""

    places: tuple[Point, Point]
    time: float


class InteriorSettings(Settings):
    """What reflects beside the people.

    Attributes:
        walls: m, `[[xmin, ymin], [xmax, ymax]]`, or a polygon's corners.
        reflection: the share of the amplitude that a wall returns; one for all, or one for each.
            A rectangle's are at xmin, ymin, xmax and ymax. 0 takes a wall away.
        furniture: x and y in m, and a strength in sqrt(m); a torso's is about 0.2.
        loss_db, thickness: of an outer wall, which make a path through it weak and late.
        height: m, of the ceiling; by default 2.7, or 0.3 above the highest anchor.
        background: what is taken off the passive links: the walk's median, or a recording of the
            room as it was at first, without people.
    """

    walls: tuple[Point, ...] | None = Field(None, max_length=40)
    reflection: Probability | tuple[Probability, ...] = 0.45
    furniture: tuple[tuple[float, float, float], ...] = ()
    loss_db: NonNegativeFloat = 12.0
    thickness: Thickness = 0.2
    inner_walls: tuple[InnerWallSettings, ...] = Field((), max_length=40)
    height: PositiveFloat | None = None
    floor_reflection: Probability = 0.3
    ceiling_reflection: Probability = 0.3
    doors: tuple[DoorSettings, ...] = ()
    chairs: tuple[ChairSettings, ...] = ()
    background: Literal["median", "empty"] = "median"

    @property
    def plan(self) -> FloorPlan | None:
        """The floor plan, if there are walls."""
        if self.walls is None:
            return None
        try:
            return FloorPlan.of(self.walls, [wall.ends for wall in self.inner_walls])
        except InputError as error:
            raise InputError(f"room.{error}") from None

    @property
    def is_plain(self) -> bool:
        """Whether no wall can stand between two places: it is an open rectangle, or no room."""
        return len(self.walls or ()) <= 2 and not self.inner_walls

    def check(self) -> None:
        """Refuse an impossible room."""
        if (plan := self.plan) is None:
            if self.inner_walls:
                raise InputError("room.inner_walls need room.walls around them")
            return
        if isinstance(self.reflection, tuple) and len(self.reflection) != len(plan.corners):
            raise InputError(f"room.reflection must be one number, or {len(plan.corners)} of them")
        self.check_inside("room.furniture", self.furniture)
        self.check_inside("room.chairs", [place for chair in self.chairs for place in chair.places])
        self.check_inside("room.doors", [door.hinge for door in self.doors], on_walls=True)

    def check_inside(self, key: str, places: Iterable[Any], *, on_walls: bool = False) -> None:
        """Refuse `places` that are outside, or on an inner wall and so on neither side of it."""
        if plan := self.plan:
            for x, y, *_ in places:
                at, name = np.array([x, y]), f"{key}: ({x:g}, {y:g})"
                if not plan.contains(at):
                    raise InputError(f"{name} lies outside room.walls")
                if plan.touching(at)[len(plan.corners) :].any() and not on_walls:
                    raise InputError(f"{name} lies on an inner wall; move it to one side")


class Mirrored(NamedTuple):
    """The S paths from a source to some points (...), with up to B bounces.

    Attributes:
        position: (..., S, 2), m, of the source and its images, which are as far as a path is long.
        walls: (S, B), those that each bounces off, in their order from the source. A path with
            fewer bounces starts with `NO_WALL`, and those with the fewest come first.
        route: (..., S, B + 2, 2), m, its source, bounces and end, to a tenth of a millimetre.
            A bounce that it does not make repeats the source.
        gain: (..., S), what the walls leave of the amplitude; 0 where there is no such path.
        delay: (..., S), m, what they add to the length.
    """

    position: Floats
    walls: Integers
    route: Floats
    gain: Floats
    delay: Floats


@dataclass(frozen=True, eq=False)
class Walls:
    """The W walls of a `plan`, outer and then inner.

    Attributes:
        reflection, transmission: (W,), the shares of the amplitude that each returns and passes.
        delay: (W,), m, what each adds to a path through it.
    """

    plan: FloorPlan
    reflection: Floats
    transmission: Floats
    delay: Floats

    @staticmethod
    def of(room: InteriorSettings) -> "Walls":
        """Return a room's walls. Without any, there are four far ones that do nothing."""
        plan = room.plan or FloorPlan.of(_OPEN_GROUND)
        outer = np.broadcast_to(room.reflection if room.walls else 0.0, len(plan.corners))
        rows = [(each, room.loss_db, room.thickness) if each else (0, 0, 0) for each in outer]
        rows += [(wall.reflection, wall.loss_db, wall.thickness) for wall in room.inner_walls]
        reflection, loss_db, thickness = np.transpose(rows)
        return Walls(plan, reflection, 10 ** (-loss_db / 20), (_WALL_INDEX - 1) * thickness)

    @property
    def ends(self) -> Floats:
        """(W, 2, 2), m."""
        return self.plan.walls

    def passage(self, start: Floats, end: Floats) -> tuple[Floats, Floats]:
        """Return gain and delay in m (...) of the straight way from `start` to `end` (..., 2)."""
        straight = self.mirrored(start, end, 0)
        return straight.gain[..., 0], straight.delay[..., 0]

    def mirrored(self, source: Floats, points: Floats, bounces: int = MOST_BOUNCES) -> Mirrored:
        """Return the straight path from a `source`, and all others to any of `points` (..., 2)."""
        every = np.arange(len(self.ends))
        courses = (each for n in range(bounces + 1) for each in product(every, repeat=n))
        possible = (each for each in courses if all(a != b for a, b in pairwise(each)))
        walls = np.array([(NO_WALL,) * (bounces - len(each)) + each for each in possible], int)
        exists, route = self._routes(*self.plan.ray(source, points), walls)

        # A leg does not pass through the walls at which it starts and ends.
        stops = np.pad(walls, ((0, 0), (1, 1)), constant_values=NO_WALL)[..., None] == every
        crossed, _ = meeting(route[..., :-1, None, :], route[..., 1:, None, :], self.ends)
        passes = (crossed & ~stops[:, :-1] & ~stops[:, 1:]).sum(axis=-2) * exists[..., None]
        # A wall is denser than air, so it turns the field over.
        reflected = exists * np.append(-self.reflection, 1)[walls].prod(axis=-1)
        gain, delay = reflected * np.prod(self.transmission**passes, axis=-1), passes @ self.delay
        kept = np.union1d([0], np.nonzero(gain)[-1])
        position, route = self._images(source, walls[kept])[-1], route[..., kept, :, :]
        return Mirrored(position, walls[kept], route, gain[..., kept], delay[..., kept])

    def _images(self, source: Floats, walls: Integers) -> list[Floats]:
        """Return the source, and its image (..., S, 2) after each bounce off `walls` (S, B)."""
        images = [source[..., None, :]]
        for wall in walls.T:
            normal = self.plan.normals[wall] * (wall != NO_WALL)[:, None]
            height = ((images[-1] - self.ends[wall, 0]) * normal).sum(axis=-1, keepdims=True)
            images.append(images[-1] - 2 * height * normal)
        return images

    def _routes(self, source: Floats, end: Floats, walls: Integers) -> tuple[Booleans, Floats]:
        """Follow each path back from its `end`; return whether it exists (..., S), and its route.

        Each bounce must fall on its wall, and not beside it. An outer wall reflects only inwards.
        """
        first, *images = self._images(source, walls)
        route, exists = [end[..., None, :]], np.ones(len(walls), bool)
        for wall, image in zip(walls.T[::-1], images[::-1], strict=True):
            meets, share = meeting(route[-1], image, self.ends[wall])
            outside = ((image - self.ends[wall, 0]) * self.plan.normals[wall]).sum(axis=-1) < 0
            meets &= (outside | (wall >= len(self.plan.corners))) & (wall != NO_WALL)
            exists = exists & (meets | (wall == NO_WALL))
            route.append(route[-1] + np.where(meets, share, 1)[..., None] * (image - route[-1]))
        return exists, np.stack(np.broadcast_arrays(first, *route[::-1]), axis=-2)
