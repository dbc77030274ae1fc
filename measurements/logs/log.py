"""A log: a table with a row per moment, its columns in SI units, and its times."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import field_validator

from channel.arrays import Floats
from channel.errors import InputError, naming
from measurements.formats import clocks
from measurements.formats.cells import SECONDS, ends_mid_number, parse_number
from measurements.formats.columns import Column, TableSettings, locate, name_and_unit, only_where
from measurements.formats.notes import note
from measurements.formats.table_layout import parse_table
from measurements.formats.text import Table, read_ascii, read_text
from measurements.formats.toml import quoted
from measurements.logs.motive import with_plain_header
from measurements.logs.patterns import MAIN_GROUPS, match_lines

LengthUnit = Literal["m", "cm", "mm", "ft", "in"]
TAG_TITLE = r"\b(tag|device|mobile) ?(id|addr\w*|name|no)?$"

_SYNONYMS = {
    "time": ("t", "timestamp"),
    "link": ("link name", "link index", "link id"),
    "distance": ("path length", "range", "delay"),
    "amplitude": ("snr",),
}
_TIMES = {"": 1.0} | SECONDS
_LAST_LINES = 20
_LATEST_ROW = 1.0  # s by which a row may be out of order; more is a clock that was set back
_MOST_TAGS = 16
_APART = 0.5  # m, by which two tags' readings usually differ at the least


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

    def table(self, path: Path) -> "Log":
        """Return the rows of the log at `path` that `where` keeps."""
        # What a pattern does not match may be anything, such as a serial port's noise.
        read = read_ascii if self.pattern else read_text
        source, text = str(path), _without_cut_line(path, read(path, self.encoding))
        with naming(path):
            if self.pattern:
                table = match_lines(source, text, self.pattern, self.decimal)
            else:
                table = parse_table(source, with_plain_header(text), self.delimiter, self.decimal)
            return Log.of(only_where(table, self.where), self)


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


@dataclass(frozen=True, eq=False, kw_only=True)
class Log(Table):
    """A table of R rows, and the `settings` by which it is read."""

    settings: LogSettings

    @staticmethod
    def of(table: Table, settings: LogSettings) -> "Log":
        """Return a table as a log."""
        return Log(*(getattr(table, field.name) for field in fields(table)), settings=settings)

    @cached_property
    def names(self) -> list[str]:
        """Each column's title in lower case and without its unit, or ""."""
        return [name_and_unit(*title)[0] for title in self.titles] or [""] * self.width

    def unit(self, column: int) -> str:
        """Return the unit in a column's title, or ""."""
        return name_and_unit(*self.titles[column])[1] if self.header else ""

    def key(self, column: int) -> str:
        """Return how a campaign names a column: by its title if that is unique, or by number."""
        title = self.header[column] if self.header else ""
        return quoted(title) if title and self.header.count(title) == 1 else str(column + 1)

    def titled(self, pattern: str) -> list[int]:
        """Return the columns whose names have a match of a regular expression."""
        return [column for column, name in enumerate(self.names) if re.search(pattern, name)]

    def find(self, name: str, stated: Column | None = None) -> int | None:
        """Return the column that the campaign has `stated`, or else the one with a `name`."""
        if stated:
            return locate(self, stated)
        spellings = (name, *_SYNONYMS.get(name, ()))
        return next((self.names.index(one) for one in spellings if one in self.names), None)

    def values(self, column: int, *, lenient: bool = False) -> Floats:
        """Return a column (R,), NaN where a cell is empty or, if `lenient`, is a word like ERR."""
        try:
            values = self.numbers([column])[:, 0]
            wrong = np.isinf(values) | (values.imag != 0)
            self.refuse(wrong, f"column {column + 1} must hold a finite, real number")
            return np.asarray(values.real)
        except InputError:
            cells = self.text(column)
            read = map(parse_number, cells)
            good = np.array([isinstance(one, float) and abs(one) != np.inf for one in read])
            if not lenient or good.all() or not good.any():
                raise
        values, first = np.full(len(good), np.nan), int(good.argmin())
        values[good] = self.take(good).values(column)
        note(
            self.source,
            f"{np.sum(~good)} cells of column {column + 1} hold no number, as {cells[first][:20]!r}"
            f" on line {self.line_numbers[first]}, and count as not measured.",
        )
        return values

    def scale(self, column: int, scales: Mapping[str, float], stated: str | None = None) -> float:
        """Return the SI value of a column's unit, which the campaign has `stated`, or its title."""
        if (unit := self.unit(column)) not in scales and not stated:
            raise InputError(
                f"the column {self.header[column]!r} needs a known unit, in brackets after its "
                f"name; use one of {', '.join(filter(None, scales))}"
            )
        if stated and unit and scales.get(unit, scales[stated]) != scales[stated]:
            raise InputError(f"column {column + 1} is in {unit}, but the campaign says {stated}")
        return scales[stated or unit]

    @property
    def clock(self) -> list[int]:
        """The one or two columns that hold the time."""
        if isinstance(stated := self.settings.time, tuple):
            return [locate(self, column) for column in stated]
        if (column := self.find("time", stated)) is None:
            raise InputError(
                "name the column of the times as `time`, by its title or its number; "
                "`radiopipe inspect` proposes the keys for a log"
            )
        return [column]

    def has_dates(self, column: int) -> bool:
        """Tell whether a column holds times of day, and not numbers."""
        cell = next(filter(None, self.head().any_text(column)), "")
        return ":" in cell and parse_number(cell) is None

    def times(self, clock: list[int]) -> tuple[Floats, str | None]:
        """Return each row's time (R,) in seconds on the log's own clock; a date gives Unix time.

        Also return the column's name if it states no unit, so that `check_pace` is due.
        """
        layout, unit = self.settings.time_format, self.settings.time_unit
        missing = "the time is missing; fill it in on every row"
        if layout or self.has_dates(clock[-1]):
            texts = [" ".join(cells).strip() for cells in zip(*map(self.text, clock), strict=True)]
            self.refuse(np.array(texts) == "", missing)
            time = clocks.parse_times(self.source, texts, layout)
            self.refuse(
                np.isnan(time),
                f"{texts[np.isnan(time).argmax()][:40]!r} is not a time like "
                f"{layout or '2024-05-31 14:02:59.125'}; correct it, or give `time_format` as for "
                'strptime: "%d/%m/%Y %H:%M:%S.%f"',
            )
            return time, None
        counts = [self.values(column) for column in clock]
        self.refuse(np.isnan(sum(counts)), missing)
        if clock[1:]:  # Seconds and their parts, as ROS has them.
            nano = "ns" if clock[1] in self.titled("(nanosec|nsecs?)$") else None
            parts = counts[1] * self.scale(clock[1], _TIMES, unit or nano)
            self.refuse(parts >= 1, "this is no part of a second; give its unit as `time_unit`")
            return counts[0] + parts, None
        self.scale(clock[0], _TIMES, unit)
        name = self.header[clock[0]] if self.header else f"column {clock[0] + 1}"
        known = unit or self.unit(clock[0])
        return clocks.in_seconds(name, counts[0], known)[0], None if known else name

    def check_order(self, time: Floats, slack: float = _LATEST_ROW) -> None:
        """Refuse rows whose `time` (R,) goes back by more than `slack` seconds."""
        cure = "sort the rows by time, split the file there, or pick one series with `where`"
        self.refuse(time < np.maximum.accumulate(time) - slack, f"time runs backwards; {cure}")

    def check_series(
        self, time: Floats, unitless: str | None, values: Floats, used: set[int]
    ) -> None:
        """Refuse rows that are not one tag's `values` (R,), in metres, at their `times`.

        A mix of several tags would pass for one that jumps about.
        """
        picked = {locate(self, column) for column in self.settings.where or ()}
        if (column := self.tag_column(values, used | picked)) is not None:
            tags, key = self.labels(column), self.key(column)
            raise InputError(
                f"the column {key} seems to tell several tags apart: {', '.join(tags[:8])}; keep "
                f'one with where = {{ {key} = "{tags[0]}" }}, or list all that belong to one walk'
            )
        if unitless:
            clocks.check_pace(self.source, unitless, time)
        self.check_order(time)

    def tag_column(self, values: Floats, used: set[int]) -> int | None:
        """Return the column not yet `used` that tells tags apart in a series of `values` (R,), m.

        Its title says so, or the values jump where it changes, and go on where it comes back.
        """
        start = self.head()
        for column in sorted(set(range(self.width)) - used):
            name = self.names[column]
            if re.search(TAG_TITLE, name) and 1 < len(self.labels(column)) <= _MOST_TAGS:
                return column
            if "los" in name or not 1 < len(start.labels(column)) <= _MOST_TAGS:
                continue  # A flag of a blocked path has its jumps too.
            cells, last, jumps = start.any_text(column), dict[str, float](), []
            for row, cell in enumerate(cells):
                if cell in last and cell != cells[row - 1]:
                    jumps.append(np.abs(values[row] - [values[row - 1], last[cell]]))
                last[cell] = values[row]
            if len(jumps) > _MOST_TAGS:
                across, along = np.median(jumps, axis=0)
                if across > max(_APART, 4 * along):
                    return column
        return None
