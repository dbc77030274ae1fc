"""How a log is saved, which rows of it count, and their times."""

import re
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import PositiveFloat, field_validator

from channel.arrays import Booleans, Floats
from channel.errors import InputError, naming
from measurements.formats import clocks
from measurements.formats.cells import SECONDS, ends_mid_number, parse_number
from measurements.formats.columns import (
    Column,
    LengthUnit,
    TableSettings,
    locate,
    numbers,
    only_where,
    refuse,
    scale,
    title,
    titled,
)
from measurements.formats.notes import note
from measurements.formats.table import Table
from measurements.formats.table_layout import parse_table
from measurements.formats.text import read_ascii, read_text
from measurements.logs.motive import with_plain_header
from measurements.logs.patterns import MAIN_GROUPS, match_lines

TIME_TITLES = ("time", "t", "timestamp")

_LATEST_ROW = 1.0  # s by which a row may be out of order; more is a clock that was set back
_LAST_LINES = 20


class LogSettings(TableSettings):
    """How a log is saved, and where its times are. docs/ranges.md explains each key."""

    time: Column | tuple[Column, Column] | None = None
    time_format: str | None = None
    pattern: str | None = None

    @field_validator("pattern")
    @classmethod
    def _check_pattern(cls, pattern: str | None) -> str | None:
        try:
            if pattern is not None and not re.compile(pattern).groupindex.keys() & MAIN_GROUPS:
                raise ValueError("it needs a group (?P<range>...), or (?P<x>...) for positions")
        except re.error as error:
            raise ValueError(f"this is no regular expression: {error}") from None
        return pattern

    def table(self, path: Path) -> Table:
        """Return the rows of the log at `path` that `where` keeps."""
        # What a pattern does not match may be anything, such as a serial port's noise.
        read = read_ascii if self.pattern else read_text
        text = _without_cut_line(path, read(path, self.encoding))
        with naming(path):
            if self.pattern:
                table = match_lines(str(path), text, self.pattern, self.decimal)
            else:
                table = parse_table(
                    str(path), with_plain_header(text), self.delimiter, self.decimal
                )
            return only_where(table, self.where)


class RangeSettings(LogSettings):
    """The columns of a log of ranges. docs/ranges.md explains each key."""

    anchor: Column | None = None
    reference: Column | None = None
    distance: Column | None = None
    distance_unit: LengthUnit | Literal["s", "ns", "ps"] | None = None
    interval: PositiveFloat | None = None


def _without_cut_line(path: Path, text: str) -> str:
    """Leave out a last line that has no line end and falls short of those before it."""
    lines = text.rsplit("\n", _LAST_LINES)[1:]
    if len(lines) < _LAST_LINES / 4 or not lines[-1].strip():
        return text
    *earlier, last = (len(re.findall(r"[,;|\s]+", line)) for line in lines)
    if last >= min(earlier) and not ends_mid_number(lines):
        return text
    note(path, f"its last line, {lines[-1][:40]!r}, was only half written, and is left out.")
    return text.removesuffix(lines[-1])


def read_times(table: Table, settings: LogSettings) -> tuple[Floats, str | None]:
    """Return each row's time (R,) in seconds on the log's own clock; a date gives Unix time.

    Also return the column's name if it states no unit, so that `check_pace` is due.
    """
    columns = time_columns(table, settings)
    name = table.header[columns[0]] if table.header else f"column {columns[0] + 1}"
    missing = "the time is missing; fill it in on every row"
    if settings.time_format or is_text(table, columns[-1]):
        texts = [" ".join(cells).strip() for cells in zip(*map(table.text, columns), strict=True)]
        refuse(table, np.array(texts) == "", missing)
        time = clocks.parse_times(table.source, texts, settings.time_format)
        refuse(
            table,
            np.isnan(time),
            f"{texts[np.isnan(time).argmax()][:40]!r} is not a time like "
            f"{settings.time_format or '2024-05-31 14:02:59.125'}; correct it, or give "
            '`time_format` as for strptime: "%d/%m/%Y %H:%M:%S.%f"',
        )
        return time, None
    counts = numbers(table, columns[0])
    if columns[1:]:
        counts = counts + _fractions(table, columns[1], settings.time_unit)
    refuse(table, np.isnan(counts), missing)
    if columns[1:]:
        return counts, None
    scale(table, columns[0], {"": 1.0} | SECONDS, settings.time_unit)
    unit = settings.time_unit or title(table, columns[0])[1]
    return clocks.in_seconds(name, counts, unit)[0], None if unit else name


def time_columns(table: Table, settings: LogSettings) -> list[int]:
    """Return the indices of the one or two columns that hold the time."""
    if isinstance(settings.time, tuple):
        return [locate(table, column) for column in settings.time]
    index = titled(table, *TIME_TITLES) if settings.time is None else locate(table, settings.time)
    if index is None:
        raise InputError(
            "name the column of the times as `time`, by its title or its number; "
            "`radiopipe inspect` proposes the keys for a log"
        )
    return [index]


def check_order(table: Table, time: Floats, own: Booleans, *, strictly: bool = False) -> None:
    """Refuse a series, the rows that are its `own` (R,), whose `time` (R,) goes back."""
    slack = 0.0 if strictly else _LATEST_ROW
    latest = np.maximum.accumulate(np.where(own, time, -np.inf))
    cure = "sort the rows by time, split the file there, or pick one series with `where`"
    refuse(table, own & (time < latest - slack), f"time runs backwards; {cure}")


def is_text(table: Table, column: int) -> bool:
    """Tell whether a column holds times of day, and not numbers."""
    cell = next(filter(None, table.head().any_text(column)), "")
    return ":" in cell and parse_number(cell) is None


def _fractions(table: Table, column: int, unit: str | None) -> Floats:
    """Return the second of two columns of a stamp, such as ROS has, in seconds."""
    if unit is None and title(table, column)[0].endswith(("nanosec", "nsec", "nsecs")):
        unit = "ns"
    fractions = numbers(table, column) * scale(table, column, {"": 1.0} | SECONDS, unit)
    refuse(table, fractions >= 1, "this is no part of a second; give its unit as `time_unit`")
    return fractions
