"""The times of a log's rows: seconds, Unix stamps, or dates and times."""

import math
import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

import numpy as np

from channel.arrays import Floats, Integers
from channel.errors import InputError
from channel.settings import Settings
from measurements.formats.cells import SECONDS, parse_number
from measurements.formats.notes import note
from measurements.formats.table import Table
from measurements.formats.text import read_table
from measurements.logs.columns import Column, locate, numbers, refuse, scale, title, titled

TIME_TITLES = ("time", "t", "timestamp")
UNIX_SECONDS = (1e9, 4e9)
"""The stamps of the years 2001 to 2096. In finer units they cannot be taken for one another."""

_LONGEST_INTERVAL = 5.0  # s; rows that are further apart probably count milliseconds or ticks
_LATEST_ROW = 1.0  # s by which a row may be out of order; more is a clock that was set back
_DAY = 86_400.0
_CLOCK = re.compile(
    r"(?:(?:(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)"
    r"|(?P<d>\d\d?)\.(?P<m>\d\d?)\.(?P<y>\d{4}))[T\s_/-]+)?"
    r"(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]?\d):(?P<second>(?:[0-5]?\d|60)(?:[.,]\d+)?)"
    r"\s*(?:Z|UTC|(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?"
)


class LogSettings(Settings):
    """How a log is saved, and where its times are. docs/ranges.md explains each key."""

    time: Column | tuple[Column, Column] | None = None
    time_unit: Literal["s", "ms", "us", "ns"] | None = None
    time_format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None

    def table(self, path: Path) -> Table:
        """Read the log at `path`."""
        return read_table(
            path, encoding=self.encoding, delimiter=self.delimiter, decimal=self.decimal
        )


def read_times(table: Table, settings: LogSettings) -> Floats:
    """Return each row's time (R,) in seconds on the log's own clock; a date gives Unix time."""
    columns = time_columns(table, settings)
    if settings.time_format or is_text(table, columns[-1]):
        time = _clock_times(table, columns, settings.time_format)
    elif len(columns) == 2:
        time = numbers(table, columns[0]) + _fractions(table, columns[1], settings.time_unit)
    else:
        time = numbers(table, columns[0])
        if (unit := unix_unit(time)) and not _has_unit(table, settings):
            time = time * SECONDS[unit]
            note(table.source, f"the times are read as Unix {unit}; `time_unit` overrules that.")
        else:
            time = time * scale(table, columns[0], {"": 1.0} | SECONDS, settings.time_unit)
    refuse(table, np.isnan(time), "the time is missing; fill it in on every row")
    return time


def time_columns(table: Table, settings: LogSettings) -> list[int]:
    """Return the indices of the one or two columns that hold the time."""
    if isinstance(settings.time, tuple):
        return [locate(table, column) for column in settings.time]
    index = titled(table, *TIME_TITLES) if settings.time is None else locate(table, settings.time)
    if index is None:
        raise InputError("name the column of the times as `time`, by its title or its number")
    return [index]


def check_pace(table: Table, settings: LogSettings, time: Floats) -> None:
    """Refuse the times (N,) of one series if they have no unit, and can hardly be seconds."""
    intervals = np.diff(np.unique(time))
    if intervals.size and np.median(intervals) >= _LONGEST_INTERVAL:
        bare = not is_text(table, time_columns(table, settings)[-1])
        if bare and not _has_unit(table, settings):
            raise InputError(
                f"the times would be {np.median(intervals):.6g} s apart; give `time_unit` as "
                '"s", "ms", "us" or "ns"'
            )


def in_order(table: Table, time: Floats, rows: Integers) -> Integers:
    """Return the `rows` of one series by their `time` (R,), and only the first of each time."""
    wrong = np.zeros(len(time), bool)
    wrong[rows] = time[rows] < np.maximum.accumulate(time[rows]) - _LATEST_ROW
    refuse(table, wrong, "time runs backwards; sort the rows by time, or split the file there")
    first = np.unique(time[rows], return_index=True)[1]
    if repeats := len(rows) - len(first):
        note(table.source, f"{repeats} of {len(rows)} rows repeat a time, and are left out.")
    return np.asarray(rows[first])


def unix_unit(time: Floats) -> str | None:
    """Return the unit in which all `time` (R,) is Unix stamps, if there is one."""
    for unit in ("s", "ms", "us", "ns"):
        seconds = time[~np.isnan(time)] * SECONDS[unit]
        if seconds.size and UNIX_SECONDS[0] < seconds.min() <= seconds.max() < UNIX_SECONDS[1]:
            return unit
    return None


def is_text(table: Table, column: int) -> bool:
    """Tell whether a column holds times of day, and not numbers."""
    cell = table.text(column)[0]
    return ":" in cell and parse_number(cell) is None


def _has_unit(table: Table, settings: LogSettings) -> bool:
    return bool(settings.time_unit or title(table, time_columns(table, settings)[0])[1])


def _fractions(table: Table, column: int, unit: str | None) -> Floats:
    """Return the second of two columns of a stamp, such as ROS has, in seconds."""
    if unit is None and title(table, column)[0].endswith(("nanosec", "nsec", "nsecs")):
        unit = "ns"
    fractions = numbers(table, column) * scale(table, column, {"": 1.0} | SECONDS, unit)
    refuse(table, fractions >= 1, "this is no part of a second; give its unit as `time_unit`")
    return fractions


def _clock_times(table: Table, columns: list[int], pattern: str | None) -> Floats:
    time = np.empty(len(table.rows))
    for row, cells in enumerate(zip(*map(table.text, columns), strict=True)):
        text = " ".join(cells).strip()
        try:
            time[row] = _seconds(text, pattern) if text else math.nan
        except (ValueError, re.error):
            raise table.error(
                row,
                f"{text[:40]!r} is not a time like {pattern or '2024-05-31 14:02:59.125'}; "
                'correct it, or give `time_format` as for strptime: "%d/%m/%Y %H:%M:%S.%f"',
            ) from None
    if np.ptp(time) < _DAY and time.max() < UNIX_SECONDS[0]:  # Times of day wrap at midnight.
        time += _DAY * np.cumsum(np.diff(time, prepend=time[0]) < -0.9 * _DAY)
    return time


def _seconds(text: str, pattern: str | None) -> float:
    if pattern:
        moment = datetime.strptime(text, pattern)
        if moment.year == 1900:  # There is no date.
            moment = moment.replace(1970, 1, 1)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    if not (match := _CLOCK.fullmatch(text)):
        raise ValueError(text)
    year, month, day = (match[name] or match[name[0]] for name in ("year", "month", "day"))
    midnight = datetime(int(year), int(month), int(day), tzinfo=UTC).timestamp() if year else 0.0
    zone = 60 * int(match["hours"] or 0) + int(match["minutes"] or 0)
    minutes = 60 * int(match["hour"]) + int(match["minute"])
    minutes += zone if match["sign"] == "-" else -zone
    return midnight + 60 * minutes + float(match["second"].replace(",", "."))
