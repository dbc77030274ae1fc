"""What the columns of an unknown log seem to hold, by their titles or else by their values."""

import re
from contextlib import suppress

import numpy as np

from channel.arrays import Floats
from channel.errors import InputError
from measurements.formats.notes import collecting_notes
from measurements.logs.log import TAG_TITLE, Log
from measurements.logs.positions import POSITION, point_columns

_MOST_ANCHORS = 32  # A table with more columns, and no title that speaks of ranges, holds samples.
_SHORTEST = 0.01  # s; a shorter axis holds delays
_SMOOTH = 0.5  # of its deviation, a series' usual step; white noise has 0.95
_MOSTLY = 0.9
_TIME = r"time|stamp|date|^t$|^secs?$"
_DIFFERENCE = r"tdoa|(range|dist\w*) ?diff|ddist"
_RANGE = r"range|dist|^[dr] ?\d+$"
_OTHER = r"std|dev|var|err|sigma|qual|min|max|rate|true|truth|\bgt\b|\bref\b|bin|rss|power|temp"
_ANCHOR = r"anchor|beacon|responder|addr|node|\bto\b|\bdst\b|\bid ?[ab12]?$|\bref"


def clock_columns(log: Log) -> list[int]:
    """Return the column of the times, or the two that hold them together, or none."""
    titled = log.titled(_TIME)
    # A stamp is the measurement's own time; another time is often that of its arrival.
    for column in sorted(titled, key=lambda k: "stamp" not in log.names[k]) or [0, 1]:
        with suppress(InputError):
            if log.has_dates(column):
                dated = column and re.fullmatch(r"\d+([-/.])\w+\1\d+", log.text(column - 1)[0])
                return [column - 1, column] if dated else [column]
            if column + 1 in log.titled("n(ano)?secs?$"):
                return [column, column + 1]
            time = log.times([column])[0]
            if np.ptp(time) > _SHORTEST and np.mean(np.diff(time) >= 0) > _MOSTLY:
                return [column] if log.header or column == 0 else []
    if titled and log.titled(f"{_RANGE}|{_DIFFERENCE}"):  # A log, so say what its times lack.
        log.times(titled[:1])
    return []


class Roles:
    """The columns of a `log` of R rows, beside those of its `clock`. What is in doubt has no role.

    Attributes:
        labels: the columns whose few labels take turns, the likeliest anchors first.
        series: the rows (R,) of each label in the first of those, or else all rows.
        values: the columns of numbers (R,), but for labels and counters.
        quaternion: the columns of a unit quaternion, that of w first if a title tells.
        differences: the columns of range differences.
        ranges: the column of each anchor's ranges or differences, or the one that they all share.
        points: the columns of x, y and perhaps z of each point.
    """

    def __init__(self, log: Log, clock: list[int]) -> None:
        self.log, self.clock = log, clock
        self.labels = _label_columns(log.head(), clock)
        self.series = {"": np.ones(len(log.rows), bool)}
        if self.labels:
            cells = np.array(log.any_text(self.labels[0]))
            self.series = {label: cells == label for label in log.labels(self.labels[0])}
        self.values = _number_columns(log, clock + self.labels)
        self.quaternion = self._quaternion()
        readings = [column for column in self.values if column not in log.titled(_OTHER)]
        self.differences = [column for column in log.titled(_DIFFERENCE) if column in readings]
        self.ranges, self.points = self._ranges(readings), point_columns(log)
        first = list(self.values)[:3]
        bare_point = not log.header and (len(self.values) in (2, 3) or self.quaternion)
        if bare_point and all(_is_smooth(self.values[column]) for column in first[:2]):
            self.points = {POSITION: first}

    def could_be_ranges(self, column: int) -> bool:
        """Tell whether a column changes smoothly for some anchor, and is hardly ever negative."""
        if column not in self.values or len(self.series) > _MOST_ANCHORS:
            return False
        values = self.values[column]
        negative = np.mean((values < 0) & (values != -1))  # A failed exchange may be written as -1.
        smooth = any(_is_smooth(values[rows]) for rows in self.series.values())
        return bool(smooth and negative < 1 - _MOSTLY)

    def _ranges(self, readings: list[int]) -> list[int]:
        log = self.log
        if titled := self.differences or [k for k in log.titled(_RANGE) if k in readings]:
            if family := _numbered(log, titled):
                return family if len(self.labels) < 2 else []  # or each row has its own order
            return [min(titled, key=lambda k: len(log.names[k]))] if self.labels else titled
        if point_columns(log) or log.width > _MOST_ANCHORS or self.quaternion:
            return []
        likely = list(filter(self.could_be_ranges, readings))
        if log.header and len(family := _numbered(log, likely)) > 2:
            return family
        if self.labels:
            return likely if len(likely) == 1 else []
        # Two columns without titles are rather x and y, since two ranges fix no position.
        filled = [k for k in readings if not np.isin(self.values[k], (0, -1)).all()]
        return likely if likely == filled and (log.header or len(likely) != 2) else []

    def _quaternion(self) -> list[int]:
        for four in (range(first, first + 4) for first in self.values):
            if self.values.keys() >= set(four):
                length = np.linalg.norm([self.values[column] for column in four], axis=0)
                if np.mean(np.abs(length - 1) < 0.01) > _MOSTLY:
                    return sorted(four, key=lambda k: not self.log.names[k].endswith("w"))
        return []


def _label_columns(log: Log, clock: list[int]) -> list[int]:
    named, ranks = log.titled(_ANCHOR), []
    for column in set(range(log.width)) - {*clock, *log.titled(TAG_TITLE)}:
        cells, few = np.array(log.any_text(column)), log.labels(column)
        measured = any(re.fullmatch(r"-.*|\d+[.,]\d*[1-9]\d*", label) for label in few)
        in_turn = column in named or np.sum(cells[1:] != cells[:-1]) > _MOSTLY * len(cells)
        if in_turn and not measured and 1 < len(few) <= len(cells) / 2:
            ranks.append((column not in named, -len(few), log.names[column], column))
    return [column for *_, column in sorted(ranks)]


def _number_columns(log: Log, used: list[int]) -> dict[int, Floats]:
    found = {}
    for column in sorted(set(range(log.width)) - set(used)):
        with suppress(InputError), collecting_notes():
            values = log.values(column, lenient=True)
            counts = (np.diff(values) > 0).all() and not (values % 1).any()
            if np.isfinite(values).any() and not counts:
                found[column] = values
    return found


def _is_smooth(values: Floats) -> bool:
    known = values[~np.isnan(values)]
    return len(known) > 2 and bool(np.median(np.abs(np.diff(known))) < _SMOOTH * known.std())


def _numbered(log: Log, columns: list[int]) -> list[int]:
    """Return the most `columns` whose titles differ only in a number, if there are several."""
    stems = [re.sub(r"\d+", "0", log.names[column]) for column in columns]
    usual = max(stems, key=stems.count, default="")
    alike = [column for column, stem in zip(columns, stems, strict=True) if stem == usual]
    return alike if len(alike) > 1 else []
