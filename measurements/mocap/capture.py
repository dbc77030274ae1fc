"""A motion capture, and what the readers of all formats share in building one."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from channel.arrays import Floats, check_field, checked, checked_time
from channel.errors import InputError, suggest
from channel.reprs import brief

MILLIMETRE = 1e-3
GLOBAL = "Global"
POSE_VALUES = 12

# What programs write in all three coordinates of a lost marker.
_NULL_NUMBERS = (0, -1, 999, -999, 9999, -9999, 99999, -99999, 999999, -999999)
_NEWEST_VERSION = 2


class UnknownRateError(InputError):
    """The file does not say when its frames were taken."""


class Event(NamedTuple):
    """A labelled moment, in seconds on the capture's clock."""

    label: str
    time: float


@dataclass(frozen=True, eq=False)
class RigidBody:
    """The pose of a body, NaN in gaps: `rotation @ local + position` is a point of it.

    Attributes:
        position: (T, 3), m.
        rotation: (T, 3, 3).
        origin: what the position is measured from; only "Global" is the room.
    """

    position: Floats
    rotation: Floats
    origin: str = GLOBAL

    __repr__ = brief

    def __post_init__(self) -> None:
        check_field(self, "position", float, ("T", 3), finite=False)
        check_field(self, "rotation", float, (len(self.position), 3, 3), finite=False)


@dataclass(frozen=True, eq=False)
class Capture:
    """Markers and rigid bodies in T frames.

    Attributes:
        time: (T,), s, from the start of the uncropped capture.
        rate: Hz.
        markers: (T, 3) each, m, NaN in gaps, in the file's order.
        bodies: in the file's order.
        events: in the file's order.
        first_frame: QTM's number of the first frame, from 1, where the file states it.
    """

    time: Floats
    rate: float
    markers: Mapping[str, Floats] = field(default_factory=dict)
    bodies: Mapping[str, RigidBody] = field(default_factory=dict)
    events: tuple[Event, ...] = ()
    first_frame: int | None = None

    __repr__ = brief

    def __post_init__(self) -> None:
        object.__setattr__(self, "time", checked_time(self.time))
        checked_rate(self.rate)
        if not self.markers and not self.bodies:
            raise InputError("there are no markers or rigid bodies; export 3D or 6DOF data")
        positions = [(name, body.position) for name, body in self.bodies.items()]
        for name, position in [*self.markers.items(), *positions]:
            checked(repr(name), position, float, (len(self.time), 3), finite=False)

    def locate(self, names: str | Sequence[str]) -> Floats:
        """Return the position (T, 3), in metres, of a marker, a body, or the mean of several.

        A mean is NaN wherever one of its parts is. A marker comes before a body of its name.
        """
        if not isinstance(names, str):
            if not names:
                raise InputError("the list of markers is empty; name at least one")
            return np.asarray(np.mean([self.locate(name) for name in names], axis=0))
        if names in self.markers:
            return self.markers[names]
        if (body := self.bodies.get(names)) is None:
            hint = suggest(names, [*self.markers, *self.bodies])
            raise InputError(f"there is no marker or rigid body {names!r}; {hint}")
        if body.origin != GLOBAL:
            raise InputError(
                f"the position of {names!r} has the origin {body.origin!r}, not the room's; "
                "export it in QTM's global coordinate system"
            )
        return body.position

    def moved(self, rotation: Floats, translation: Floats) -> "Capture":
        """Return the capture with each point p at `rotation @ p + translation`."""
        markers = {name: xyz @ rotation.T + translation for name, xyz in self.markers.items()}
        bodies = {
            name: RigidBody(body.position @ rotation.T + translation, rotation @ body.rotation)
            if body.origin == GLOBAL
            else body
            for name, body in self.bodies.items()
        }
        return replace(self, markers=markers, bodies=bodies)


def checked_rate(rate: float | None) -> float:
    """Return a frame rate in Hz if it is known and possible."""
    if rate is None:
        raise UnknownRateError(
            "the frame rate is unknown, as after an export with an external trigger or without "
            "the header; give it in Hz as `rate`"
        )
    if not 0 < rate < math.inf:
        raise InputError(f"the frame rate must be positive, not {rate:g}; give it in Hz as `rate`")
    return float(rate)


def check_version(key: str, version: str) -> None:
    """Refuse an export whose layout may have changed."""
    if (major := re.match(r"\d+", version)) and int(major[0]) > _NEWEST_VERSION:
        raise InputError(
            f"{key} {version} is newer than the version {_NEWEST_VERSION} that radiopipe reads; "
            "update radiopipe, or export the capture as C3D"
        )


def is_global(origin: str) -> bool:
    """Tell whether a file measures a body from the room, as it does if it names no `origin`."""
    return (origin or GLOBAL).capitalize().startswith(GLOBAL)


class Item(NamedTuple):
    """A marker's positions (T, 3) in a file, or a body's (T, 12) with its matrix by column."""

    name: str
    values: Floats
    origin: str = ""


def capture_of(
    items: Sequence[Item],
    rate: float,
    first_frame: int | None,
    events: Iterable[Event],
    time: Floats | None = None,
    unit: float = MILLIMETRE,
) -> Capture:
    """Return a file's `items`, whose positions are in `unit` metres. Frame 1 is at `time` 0."""
    if time is None:
        time = ((first_frame or 1) - 1 + np.arange(len(items[0].values) if items else 1)) / rate
    markers = _by_name([item for item in items if item.values.shape[1] != POSE_VALUES], "Marker")
    bodies = _by_name([item for item in items if item.values.shape[1] == POSE_VALUES], "Body")
    positions = {name: _marker(item.values, unit) for name, item in markers.items()}
    poses = {name: _body(item, unit) for name, item in bodies.items()}
    return Capture(time, rate, positions, poses, tuple(events), first_frame)


def _marker(values: Floats, unit: float) -> Floats:
    (x, y, z), nulls = values.T, _NULL_NUMBERS if unit == MILLIMETRE else (0,)
    lost = ~np.isfinite(values).all(axis=1) | ((x == y) & (y == z) & np.isin(x, nulls))
    return np.where(lost[:, None], np.nan, values * unit)


def _body(item: Item, unit: float) -> RigidBody:
    # A body may well lie at the origin, but no rotation has nine equal elements.
    turned = (item.values[:, 4:] != item.values[:, 3:4]).any(axis=1)
    found = turned & np.isfinite(item.values).all(axis=1)
    position, columns = np.hsplit(np.where(found[:, None], item.values, np.nan), [3])
    origin = GLOBAL if is_global(item.origin) else item.origin
    return RigidBody(position * unit, columns.reshape(-1, 3, 3).swapaxes(1, 2), origin)


def _by_name(items: Sequence[Item], noun: str) -> dict[str, Item]:
    """Name the nameless by their place, as "Marker 3", and number repeats, as "Hip (2)"."""
    taken, named = {item.name.strip() for item in items}, dict[str, Item]()
    for place, item in enumerate(items, 1):
        stem = name = item.name.strip() or f"{noun} {place}"
        repeat = 1
        while name in named or (name != item.name.strip() and name in taken):
            repeat += 1
            name = f"{stem} ({repeat})"
        named[name] = item
    return named
