"""A table of times and true positions, from any motion capture or satellite receiver."""

from itertools import chain
from pathlib import Path
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from channel.arrays import Floats
from channel.errors import InputError, naming
from measurements.formats.clocks import UNIX_SECONDS
from measurements.formats.columns import LENGTHS, Column, locate
from measurements.formats.notes import note
from measurements.logs.log import LengthUnit, Log, LogSettings
from measurements.mocap.capture import Capture

POSITION = "position"
"""The name of the point that the key `position` gives, or the columns titled x, y and z."""

_UNIT_TOLERANCE = 0.05  # of a quaternion's length
_FASTEST = 30.0  # m/s; more is a walk in millimetres


class PositionSettings(LogSettings):
    """The columns of a table of positions. docs/truth.md explains each key."""

    position: Annotated[tuple[Column, ...], Field(min_length=2, max_length=3)] | None = None
    position_unit: LengthUnit | None = None
    quaternion: tuple[Column, Column, Column, Column] | None = None
    lever_arm: tuple[float, float, float] | None = None

    @model_validator(mode="after")
    def _check_arm(self) -> Self:
        if self.lever_arm and any(self.lever_arm[:2]) and self.quaternion is None:
            raise ValueError(
                "a `lever_arm` turns with the body; name the columns of its w, x, y and z as "
                "`quaternion`"
            )
        return self


class PositionLog(NamedTuple):
    """A table's points, as the markers of a capture.

    Attributes:
        epoch: s, the table's own time at the capture's 0: its first row's if it has dates or
            Unix stamps, and else 0.
        level: whether the table has no heights, so that the capture's are 0.
    """

    capture: Capture
    epoch: float
    level: bool


def read_positions(path: Path, settings: PositionSettings) -> PositionLog:
    """Read the point of `settings.position`, or else each whose columns are titled NAME_x, ..."""
    log, unit = settings.table(path), settings.position_unit
    with naming(path):
        stated = [locate(log, column) for column in settings.position or ()]
        if not (columns := {POSITION: stated} if stated else point_columns(log)):
            raise InputError("name the columns of x, y and, optionally, z as `position`")
        points = {name: _metres(log, axes, unit) for name, axes in columns.items()}
        time, unitless = log.times(log.clock)
        first = next(iter(points.values()))
        log.check_series(time, unitless, first[:, 0], {*chain(log.clock, *columns.values())})
        time, rows = np.unique(time, return_index=True)
        if repeats := len(log.rows) - len(rows):
            note(path, f"{repeats} of {len(log.rows)} rows repeat a time, and are left out.")
        if len(rows) < 2:
            raise InputError("a table of true positions needs at least two times")
        markers, arm = {}, _arm(log, settings)
        for name, point in points.items():
            if not (unit or log.unit(columns[name][0])):
                _check_speed(time, point[rows])
            markers[name] = (np.pad(point, [(0, 0), (0, 3 - point.shape[1])]) + arm)[rows]
            markers[name][np.isnan(markers[name]).any(axis=1)] = np.nan
        epoch = float(time[0]) if time[0] > UNIX_SECONDS[0] else 0.0
        capture = Capture(time - epoch, float(1 / np.median(np.diff(time))), markers)
        return PositionLog(capture, epoch, all(point.shape[1] == 2 for point in points.values()))


def point_columns(log: Log) -> dict[str, list[int]]:
    """Return the columns of x, y and perhaps z of each point that the titles name."""
    points = {}
    for x in log.titled(r"(^[tp]?|[ .])x$"):
        stem = log.names[x][:-1]
        y, z, w = (log.find(stem + axis) for axis in "yzw")
        if y is not None and w is None:
            points[stem[:-1] or POSITION] = [x, y] if z is None else [x, y, z]
    return points


def _metres(log: Log, columns: list[int], unit: str | None) -> Floats:
    """Return a point (R, 3), or (R, 2) if it has no heights."""
    point = np.column_stack([log.values(k) * log.scale(k, LENGTHS, unit) for k in columns])
    return point[:, :2] if np.isnan(point[:, 2:]).all() else point


def _check_speed(time: Floats, point: Floats) -> None:
    speed = np.linalg.norm(np.diff(point, axis=0), axis=1) / np.diff(time)
    if np.mean(speed > _FASTEST) > 0.25:
        raise InputError(
            f"the positions would change by more than {_FASTEST:g} m/s; give `position_unit` as "
            '"m", "cm" or "mm"'
        )


def _arm(log: Log, settings: PositionSettings) -> Floats:
    """Return the lever arm (3,), or turned at each row (R, 3), where it is NaN in a gap."""
    arm = np.array(settings.lever_arm or (0.0, 0.0, 0.0))
    if settings.quaternion is None or settings.lever_arm is None:
        return arm
    columns = [locate(log, column) for column in settings.quaternion]
    if log.names[columns[3]].endswith("w"):
        raise InputError("`quaternion` lists the columns of w, x, y and z: put that of w first")
    quaternion = np.column_stack([log.values(column) for column in columns])
    length = np.linalg.norm(quaternion, axis=1, keepdims=True)
    length[length == 0] = np.nan  # As a body that was lost is written.
    wrong = np.abs(length[:, 0] - 1) > _UNIT_TOLERANCE
    log.refuse(wrong, "the quaternion's length is not 1; check the columns of `quaternion`")
    w, axis = np.hsplit(quaternion / length, [1])
    return np.asarray(arm + 2 * np.cross(axis, np.cross(axis, arm) + w * arm))
