"""What the columns of an unknown log seem to hold, by their titles or else by their values."""

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from channel.arrays import Booleans, Floats
from channel.errors import InputError
from measurements.formats.columns import labels, numbers, title
from measurements.formats.notes import collecting_notes
from measurements.formats.table import Table
from measurements.logs.positions import point_columns
from measurements.logs.settings import LogSettings, is_text, read_times
from measurements.logs.tags import TAG_TITLE

_MOST_ANCHORS = 32  # A table with more columns, and no title that speaks of ranges, holds samples.
_SHORTEST = 0.01  # s; a shorter axis holds delays
_SMOOTH = 0.5  # of its deviation, a series' usual step; white noise has 0.95
_MOSTLY = 0.9
_TIME = r"time|stamp|date|^t$|^secs?$"
_DIFFERENCE = r"tdoa|(range|dist\w*) ?diff|ddist"
_RANGE = r"range|dist|^[dr] ?\d+$"
_OTHER = r"std|dev|var|err|sigma|qual|min|max|rate|true|truth|\bgt\b|\bref\b|bin|rss|power|temp"
_ANCHOR = r"anchor|beacon|responder|addr|node|\bto\b|\bdst\b|\bid ?[ab12]?$|\bref"


def clock_columns(table: Table) -> list[int]:
    """Return the column of the times, or the two that hold them together, or none."""
    titled = _titled(table, _TIME)
    # A stamp is the measurement's own time; another time is often that of its arrival.
    for index in sorted(titled, key=lambda k: "stamp" not in title(table, k)[0]) or [0, 1]:
        with suppress(InputError):
            if is_text(table, index):
                dated = index and re.fullmatch(r"\d+([-/.])\w+\1\d+", table.text(index - 1)[0])
                return [index - 1, index] if dated else [index]
            if index + 1 in _titled(table, "n(ano)?secs?$"):
                return [index, index + 1]
            time = read_times(table, LogSettings(time=index + 1))[0]
            if np.ptp(time) > _SHORTEST and np.mean(np.diff(time) >= 0) > _MOSTLY:
                return [index] if table.header or index == 0 else []
    if titled and _titled(table, _RANGE):  # This is a log, so say what is wrong with its times.
        read_times(table, LogSettings(time=titled[0] + 1))
    return []


def _titled(table: Table, pattern: str) -> list[int]:
    return [k for k in range(len(table.header)) if re.search(pattern, title(table, k)[0])]


def _is_smooth(values: Floats) -> bool:
    known = values[~np.isnan(values)]
    return len(known) > 2 and bool(np.median(np.abs(np.diff(known))) < _SMOOTH * known.std())


@dataclass(frozen=True)
class Roles:
    """The columns of a `table` beside those of its `clock`. What is in doubt gets no role."""

    table: Table
    clock: list[int]

    @cached_property
    def values(self) -> dict[int, Floats]:
        """The columns of numbers (R,), but for labels and counters."""
        values = {}
        for index in sorted(set(range(self.table.width)) - {*self.clock, *self.labels}):
            with suppress(InputError), collecting_notes():
                column = numbers(self.table, index, lenient=True)
                counts = (np.diff(column) > 0).all() and not (column % 1).any()
                if np.isfinite(column).any() and not counts:
                    values[index] = column
        return values

    @cached_property
    def labels(self) -> list[int]:
        """The columns whose few labels take turns from row to row, the likeliest anchors first."""
        start, named, ranks = self.table.head(), _titled(self.table, _ANCHOR), {}
        for index in set(range(start.width)) - {*self.clock, *_titled(start, TAG_TITLE)}:
            cells, few = np.array(start.any_text(index)), labels(start, index)
            measured = any(re.fullmatch(r"-.*|\d+[.,]\d*[1-9]\d*", label) for label in few)
            in_turn = index in named or np.sum(cells[1:] != cells[:-1]) > _MOSTLY * len(cells)
            if in_turn and not measured and 1 < len(few) <= len(cells) / 2:
                ranks[index] = index not in named, -len(few), title(start, index), index
        return sorted(ranks, key=ranks.__getitem__)

    @cached_property
    def series(self) -> dict[str, Booleans]:
        """The rows (R,) of each of the likeliest labels, or else all rows."""
        if not self.labels:
            return {"": np.ones(len(self.table.rows), bool)}
        cells = np.array(self.table.any_text(self.labels[0]))
        return {label: cells == label for label in labels(self.table, self.labels[0])}

    @property
    def differences(self) -> list[int]:
        """The columns of range differences."""
        return [k for k in _titled(self.table, _DIFFERENCE) if k in self._readings]

    @cached_property
    def _readings(self) -> list[int]:
        return [k for k in self.values if k not in _titled(self.table, _OTHER)]

    @cached_property
    def ranges(self) -> list[int]:
        """The column of each anchor's ranges or differences, or the one that they all share."""
        table = self.table
        if titled := self.differences or [k for k in _titled(table, _RANGE) if k in self._readings]:
            if family := self._numbered(titled):
                return family if len(self.labels) < 2 else []  # or each row has its own order
            shortest = min(titled, key=lambda index: len(title(table, index)[0]))
            return [shortest] if self.labels else titled
        if point_columns(table) or table.width > _MOST_ANCHORS or self.quaternion:
            return []
        likely = [k for k in self._readings if self.could_be_ranges(k)]
        if table.header and len(family := self._numbered(likely)) > 2:
            return family
        if self.labels:
            return likely if len(likely) == 1 else []
        # Two columns without titles are rather x and y, since two ranges fix no position.
        filled = [k for k in self._readings if not np.isin(self.values[k], (0, -1)).all()]
        return likely if likely == filled and (table.header or len(likely) != 2) else []

    def could_be_ranges(self, index: int) -> bool:
        """Tell whether a column changes smoothly for some anchor, and is hardly ever negative."""
        if index not in self.values or len(self.series) > _MOST_ANCHORS:
            return False
        values = self.values[index]
        negative = np.mean((values < 0) & (values != -1))  # A failed exchange may be written as -1.
        smooth = any(_is_smooth(values[rows]) for rows in self.series.values())
        return bool(smooth and negative < 1 - _MOSTLY)

    def _numbered(self, columns: list[int]) -> list[int]:
        """Return the most `columns` whose titles differ only in a number, if there are several."""
        stems = [re.sub(r"\d+", "0", title(self.table, k)[0]) for k in columns]
        usual = max(stems, key=stems.count, default="")
        alike = [k for k, stem in zip(columns, stems, strict=True) if stem == usual]
        return alike if len(alike) > 1 else []

    @property
    def points(self) -> dict[str, list[int]]:
        """The columns of x, y and perhaps z of each point."""
        first = list(self.values)[:3]
        if self.table.header or not (len(self.values) in (2, 3) or self.quaternion):
            return point_columns(self.table)
        return {"position": first} if all(_is_smooth(self.values[k]) for k in first[:2]) else {}

    @cached_property
    def quaternion(self) -> list[int]:
        """The columns of a unit quaternion, that of w first if a title tells."""
        for four in (list(range(first, first + 4)) for first in self.values):
            if self.values.keys() >= set(four):
                length = np.linalg.norm([self.values[index] for index in four], axis=0)
                if np.mean(np.abs(length - 1) < 0.01) > _MOSTLY:
                    return sorted(four, key=lambda k: not title(self.table, k)[0].endswith("w"))
        return []
