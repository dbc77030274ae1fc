"""A scenario's room: its table, and what its walls do to a path."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from channel.arrays import Floats, Integers
from channel.cylinder import Sources
from channel.errors import InputError
from channel.floor_plan import NO_WALL, FloorPlan
from channel.settings import Point, Probability, Settings

MOST_BOUNCES = 2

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

    def check(self, places: dict[str, Any]) -> None:
        """Refuse an impossible room, and `places` outside it, which are listed under their keys."""
        if (plan := self.plan) is None:
            if self.inner_walls:
                raise InputError("room.inner_walls need room.walls around them")
            return
        if isinstance(self.reflection, tuple) and len(self.reflection) != len(plan.corners):
            raise InputError(f"room.reflection must be one number, or {len(plan.corners)} of them")
        own = {
            "room.furniture": self.furniture,
            "room.chairs": [place for chair in self.chairs for place in chair.places],
            "room.doors": [door.hinge for door in self.doors],
        }
        for key, listed in (places | own).items():
            for x, y, *_ in listed:
                if not plan.contains(np.array([x, y])):
                    raise InputError(f"{key}: ({x:g}, {y:g}) lies outside room.walls")
                if key != "room.doors":  # A hinge may well be on an inner wall.
                    plan.check_inside(key, (x, y))


class Mirrored(NamedTuple):
    """The S paths from a source to some points (...), with up to B bounces.

    Attributes:
        position: (S, 2), m, the source and its images.
        bounces: (S,).
        route: (..., S, B + 2, 2), m, from the source to the point.
        gain: (..., S), what the walls leave of the amplitude; 0 where there is no such path.
        delay: (..., S), m, what they add to the length.
    """

    position: Floats
    bounces: Integers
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
        return self._through(self.plan.crossings(start, end).astype(int))

    def mirrored(self, source: Floats, points: Floats, bounces: int = MOST_BOUNCES) -> Mirrored:
        """Return the paths from a `source` (2,) that reach any of the `points` (..., 2)."""
        images = self.plan.images(source, bounces)
        exists, crossed = images.trace(points)
        gain, delay = self._through(crossed)
        # A wall is denser than air, so it turns the field over.
        gain *= exists * np.append(-self.reflection, 1)[images.walls].prod(axis=-1)
        kept = np.union1d([0], np.nonzero(gain)[-1])
        images = replace(images, walls=images.walls[kept])
        count, route = (images.walls != NO_WALL).sum(axis=-1), images.routes(points)[1]
        return Mirrored(images.position, count, route, gain[..., kept], delay[..., kept])

    def _through(self, crossed: Integers) -> tuple[Floats, Floats]:
        return np.prod(self.transmission**crossed, axis=-1), np.asarray(crossed @ self.delay)


@dataclass(frozen=True, eq=False)
class RoomSources:
    """Each of the `anchors` (J, 2), its images in the walls, and the furniture that it lights."""

    anchors: Floats
    room: InteriorSettings

    @cached_property
    def walls(self) -> Walls:
        """The room's."""
        return Walls.of(self.room)

    def seen_from(self, point: Floats) -> Sources:
        """Return the sources that reach a `point` (2,), which walls weaken and delay."""
        if self.room.is_plain:
            return self._everywhere
        rows = []
        for end, anchor in enumerate(self.anchors):
            paths = self.walls.mirrored(anchor, point)
            ends = np.full(len(paths.gain), end)
            rows += [*np.column_stack([paths.position, paths.gain, paths.delay, ends])]
        furniture = self._furniture.copy()
        gain, delay = self.walls.passage(furniture[:, :2], point)
        furniture[:, 2] *= gain
        furniture[:, 3] += delay
        return _sources(np.array([*rows, *furniture]))

    @cached_property
    def _furniture(self) -> Floats:
        """A row for each anchor and piece: x, y, gain, lead and the anchor's index."""
        rows = []
        for (end, anchor), (x, y, strength) in product(
            enumerate(self.anchors), self.room.furniture
        ):
            lead = np.hypot(x - anchor[0], y - anchor[1])
            gain, delay = self.walls.passage(anchor, np.array([x, y]))
            rows.append((x, y, gain * strength / np.sqrt(lead), lead + delay, end))
        return np.reshape(rows, (-1, 5))

    @cached_property
    def _everywhere(self) -> Sources:
        """In a rectangle the same images reach every point, so no path needs tracing."""
        rows: list[Any] = []
        for end, anchor in enumerate(self.anchors):
            for (x, x_gain, x_bounces), (y, y_gain, y_bounces) in product(
                self._images(anchor[0], 0), self._images(anchor[1], 1)
            ):
                if x_bounces + y_bounces <= MOST_BOUNCES and x_gain * y_gain:
                    rows.append((x, y, x_gain * y_gain, 0.0, end))
            rows += [*self._furniture[self._furniture[:, 4] == end]]
        return _sources(np.array(rows))

    def _images(self, place: float, axis: int) -> list[tuple[float, float, int]]:
        """Return coordinate, gain and bounces of a place and its images along one axis."""
        low, high = self.walls.plan.box[:, axis]
        at_low, at_high = -self.walls.reflection[[axis, axis + 2]]
        return [
            (place, 1.0, 0),
            (2 * low - place, at_low, 1),
            (2 * high - place, at_high, 1),
            (place - 2 * (high - low), at_low * at_high, 2),
            (place + 2 * (high - low), at_low * at_high, 2),
        ]


def _sources(table: Floats) -> Sources:
    return Sources(table[:, :2], table[:, 2], table[:, 3], table[:, 4].astype(np.int64))
