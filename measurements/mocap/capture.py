"""A motion capture, and what the readers of all formats share in building one."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from channel.arrays import Floats, check_field, checked, checked_time
from channel.errors import InputError, suggest
from channel.reprs import brief

MILLIMETRE = 1e-3
GLOBAL = "Global"

# What programs write in all three coordinates of a lost marker.
_NULL_NUMBERS = (0, -1, 999, -999, 9999, -9999, 99999, -99999, 999999, -999999)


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


def frame_times(first_frame: int, count: int, rate: float | None) -> Floats:
    """Return the times (count,), in seconds, of consecutive frames; frame 1 is at 0."""
    return (first_frame - 1 + np.arange(count)) / checked_rate(rate)


def named_markers(
    names: Sequence[str], positions: Floats, unit: float = MILLIMETRE
) -> dict[str, Floats]:
    """Return positions (N, T, 3), given in `unit` metres, by unique name and with NaN in gaps."""
    x, y, z = np.moveaxis(positions, -1, 0)
    nulls = _NULL_NUMBERS if unit == MILLIMETRE else (0,)
    lost = ~np.isfinite(positions).all(axis=-1) | ((x == y) & (y == z) & np.isin(x, nulls))
    metres = np.multiply(positions, unit, dtype=float, order="C")
    metres[lost] = np.nan
    return dict(zip(unique_names(names, "Marker"), metres, strict=True))


def named_bodies(
    names: Sequence[str], positions: Floats, matrices: Floats, origins: Sequence[str] = ()
) -> dict[str, RigidBody]:
    """Return bodies by unique name, from millimetres (N, T, 3) and column-major (N, T, 9)."""
    # A body may well lie at the origin, but no rotation has nine equal elements.
    found = np.isfinite(positions).all(axis=-1) & np.isfinite(matrices).all(axis=-1)
    found &= (matrices != matrices[..., :1]).any(axis=-1)
    metres = np.where(found[..., None], positions * MILLIMETRE, np.nan)
    columns = np.where(found[..., None], matrices, np.nan).reshape(*found.shape, 3, 3)
    origins = [GLOBAL if not o or o.capitalize().startswith(GLOBAL) else o for o in origins]
    origins = [*origins, *[GLOBAL] * len(names)]
    return {
        name: RigidBody(metres[index], columns[index].swapaxes(-1, -2), origins[index])
        for index, name in enumerate(unique_names(names, "Body"))
    }


def unique_names(names: Sequence[str], noun: str) -> list[str]:
    """Name the nameless by their place, as "Marker 3", and number repeats, as "Hip (2)"."""
    given = [name.strip() for name in names]
    taken = set(given)
    unique: dict[str, None] = {}
    for place, name in enumerate(given, 1):
        stem = candidate = name or f"{noun} {place}"
        repeat = 1
        while candidate in unique or (candidate != name and candidate in taken):
            repeat += 1
            candidate = f"{stem} ({repeat})"
        unique[candidate] = None
    return list(unique)
