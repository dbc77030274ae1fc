"""A table of times and true positions, from any motion capture or satellite receiver."""

from pathlib import Path
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from channel.arrays import Floats, Integers
from channel.errors import InputError, naming
from measurements.formats.clocks import UNIX_SECONDS, check_pace
from measurements.formats.columns import (
    LENGTHS,
    Column,
    LengthUnit,
    locate,
    numbers,
    refuse,
    scale,
    title,
    titled,
)
from measurements.formats.notes import note
from measurements.formats.table import Table
from measurements.logs.settings import LogSettings, check_order, read_times, time_columns
from measurements.logs.tags import check_one_tag
from measurements.mocap.capture import Capture

POSITION = "position"
"""The name of the point that the key `position` gives, or the columns titled x, y and z."""

_UNIT_TOLERANCE = 0.05  # of a quaternion's length
_FASTEST = 30.0  # m/s; more is a walk in millimetres


class PositionSettings(LogSettings):
    """The columns of a table of positions. docs/ranges.md explains each key."""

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
    table = settings.table(path)
    with naming(path):
        points = point_columns(table)
        if settings.position:
            points = {POSITION: [locate(table, column) for column in settings.position]}
        if not points:
            raise InputError("name the columns of x, y and, optionally, z as `position`")
        for columns in points.values():
            if columns[2:] and np.isnan(numbers(table, columns[2])).all():
                columns.pop()
        time, unitless = read_times(table, settings)
        if unitless:
            check_pace(path, unitless, time)
        first = next(iter(points.values()))
        used = {
            *time_columns(table, settings),
            *(k for columns in points.values() for k in columns),
        }
        check_one_tag(
            table,
            settings,
            used,
            numbers(table, first[0]) * scale(table, first[0], LENGTHS, settings.position_unit),
        )
        check_order(table, time, np.ones(len(time), bool))
        rows = np.unique(time, return_index=True)[1]
        if repeats := len(time) - len(rows):
            note(path, f"{repeats} of {len(time)} rows repeat a time, and are left out.")
        if len(rows) < 2:
            raise InputError("a table of true positions needs at least two times")
        epoch = float(time[rows[0]]) if time[rows[0]] > UNIX_SECONDS[0] else 0.0
        time, arm = time[rows] - epoch, _arm(table, settings)[rows]
        markers = {}
        for name, columns in points.items():
            markers[name] = _positions(table, columns, settings, rows, time) + arm
            markers[name][np.isnan(markers[name]).any(axis=1)] = np.nan
        capture = Capture(time, float(1 / np.median(np.diff(time))), markers)
        return PositionLog(capture, epoch, all(len(columns) == 2 for columns in points.values()))


def point_columns(table: Table) -> dict[str, list[int]]:
    """Return the columns of x, y and perhaps z of each point that the titles name."""
    points = {}
    for index in range(len(table.header)):
        name = title(table, index)[0]
        if name in ("x", "tx", "px") or name.endswith((" x", ".x")):
            y, z, w = (titled(table, name[:-1] + axis) for axis in "yzw")
            if y is not None and w is None:
                points[name[:-2] or POSITION] = [index, y] if z is None else [index, y, z]
    return points


def _positions(
    table: Table, columns: list[int], settings: PositionSettings, rows: Integers, time: Floats
) -> Floats:
    """Return a point (N, 3), in metres, at the `rows` (N,) that have `time`."""
    position = np.zeros((len(rows), 3))
    for axis, column in enumerate(columns):
        metres = scale(table, column, LENGTHS, settings.position_unit)
        position[:, axis] = numbers(table, column)[rows] * metres
    speed = np.linalg.norm(np.diff(position, axis=0), axis=1) / np.diff(time)
    bare = not (settings.position_unit or title(table, columns[0])[1])
    if bare and np.mean(speed > _FASTEST) > 0.25:
        raise InputError(
            f"the positions would change by more than {_FASTEST:g} m/s; give `position_unit` as "
            '"m", "cm" or "mm"'
        )
    return position


def _arm(table: Table, settings: PositionSettings) -> Floats:
    """Return the lever arm in the table's frame at each row (R, 3), NaN without an attitude."""
    arm = np.broadcast_to(settings.lever_arm or (0.0, 0.0, 0.0), (len(table.rows), 3))
    if settings.quaternion is None or settings.lever_arm is None:
        return arm
    columns = [locate(table, column) for column in settings.quaternion]
    if title(table, columns[3])[0].endswith("w"):
        raise InputError("`quaternion` lists the columns of w, x, y and z: put that of w first")
    quaternion = np.column_stack([numbers(table, column) for column in columns])
    length = np.linalg.norm(quaternion, axis=1, keepdims=True)
    length[length == 0] = np.nan  # As a body that was lost is written.
    wrong = np.abs(length[:, 0] - 1) > _UNIT_TOLERANCE
    refuse(table, wrong, "the quaternion's length is not 1; check the columns of `quaternion`")
    w, axis = np.hsplit(quaternion / length, [1])
    return np.asarray(arm + 2 * np.cross(axis, np.cross(axis, arm) + w * arm))
