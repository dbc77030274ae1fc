"""The campaign section that would read a log. It is a proposal: the importer guesses none of it."""

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from channel.arrays import Booleans, Floats
from channel.errors import InputError
from measurements.formats.clocks import HARDLY_SECONDS, calendar_scale
from measurements.formats.columns import key_of, labels, numbers, title
from measurements.formats.notes import collecting_notes
from measurements.formats.table import Table
from measurements.formats.text import peek_lines
from measurements.formats.toml import quoted, toml_key
from measurements.logs.detections import peek_table
from measurements.logs.motive import is_motive
from measurements.logs.patterns import likely_patterns
from measurements.logs.positions import point_columns
from measurements.logs.settings import LogSettings, is_text, read_times
from measurements.logs.tags import TAG_TITLE, tag_column

_WIDEST = 64  # columns; a wider table holds samples
_WIDEST_UNTITLED = 32  # the same, where no title speaks of ranges
_SHORTEST = 0.01  # s; a shorter axis holds delays
_SMOOTH = 0.5  # of its deviation, a series' usual step; white noise has 0.95
_UNITS_BY_RANGE = {"mm": 1500, "cm": 100}  # Usual ranges beyond these are hardly metres.
_TIME = r"time|stamp|date|^t$|^secs?$"
_DIFFERENCE = r"tdoa|(range|dist\w*) ?diff|ddist"
_RANGE = r"range|dist|^[dr] ?\d+$"
_WRITTEN_UNIT = r"(?i)(?:range|dist(?:ance)?)[\W_]*[\d.]* ?([cm]?m)\b"
_OTHER = r"std|dev|var|err|sigma|qual|min|max|rate|true|truth|\bgt\b|\bref\b|bin|rss|power|temp"
_ANCHOR = r"anchor|beacon|responder|addr|node|\bto\b|\bdst\b|\bid ?[ab12]?$|\bref"


def describe_log(path: Path) -> tuple[dict[str, Any], str] | None:
    """Return facts and a campaign section, if a file looks like a log of ranges or positions."""
    if is_motive(text := peek_lines(path)):  # It may have hundreds of columns.
        table = LogSettings().table(path)
        if not (points := point_columns(table)):
            raise InputError("this export of Motive has no positions; export markers or bodies")
        facts = {"kind": "truth", "rows": len(table.rows), "markers": list(points)}
        lines = _Draft(path, table.head(), [1]).truth_section(points)
        return facts, "\n".join([*lines, 'up = "y"  # as Motive has it by default', ""])
    for pattern in likely_patterns(text):
        with suppress(InputError), collecting_notes():
            table = LogSettings(pattern=pattern).table(path)
            clock = [table.header.index("time")] if "time" in table.header else []
            if found := _Draft(path, table, clock, pattern).proposal():
                return found
    start = peek_table(path)
    if start is None or not 2 <= start.width <= _WIDEST or len(start.rows) < 3:
        return None
    with collecting_notes():  # The whole table gives them again.
        clock = _time_columns(start.without_broken_rows(start.width))
    if not clock:
        if _titled(start, _RANGE) and (times := _titled(start, _TIME)):
            read_times(start, LogSettings(time=times[0] + 1))  # It says what is wrong with them.
        return None
    table = LogSettings().table(path)
    return _Draft(path, table.without_broken_rows(table.width), clock).proposal()


def source_name(path: Path) -> str:
    """Return a name for the source that reads a file."""
    return re.sub(r"[^A-Za-z0-9_-]+", "_", path.stem).strip("_") or "radio"


def _time_columns(table: Table) -> list[int]:
    """Return the column of the times, or the two that hold them together."""
    found = _titled(table, _TIME) or [0, 1]
    # A stamp is the measurement's own time; another time is often that of its arrival.
    found.sort(key=lambda index: "stamp" not in title(table, index)[0])
    for index in found:
        with suppress(InputError):
            if is_text(table, index):
                dated = index and re.fullmatch(r"\d+([-/.])\w+\1\d+", table.text(index - 1)[0])
                return [index - 1, index] if dated else [index]
            if index + 1 in _titled(table, "n(ano)?secs?$"):
                return [index, index + 1]
            time = read_times(table, LogSettings(time=index + 1))[0]
            if np.ptp(time) > _SHORTEST and np.mean(np.diff(time) >= 0) > 0.9:
                return [index] if table.header or index == 0 else []
    return []


def _titled(table: Table, pattern: str) -> list[int]:
    return [k for k in range(len(table.header)) if re.search(pattern, title(table, k)[0])]


def _is_smooth(values: Floats) -> bool:
    known = values[~np.isnan(values)]
    return len(known) > 2 and bool(np.median(np.abs(np.diff(known))) < _SMOOTH * known.std())


@dataclass(frozen=True)
class _Draft:
    """A log's table, with its one or two `clock` columns, and the `pattern` that gave it."""

    path: Path
    table: Table
    clock: list[int]
    pattern: str | None = None

    def proposal(self) -> tuple[dict[str, Any], str] | None:
        table, points = self.table, point_columns(self.table)
        fitting = [k for k in self._values if k not in _titled(table, _OTHER)]
        differences = [k for k in _titled(table, _DIFFERENCE) if k in fitting]
        ranges = differences or [k for k in _titled(table, _RANGE) if k in fitting]
        if not (ranges or points) and table.width <= _WIDEST_UNTITLED:
            ranges, points = self._by_values(fitting)
        if self.pattern and not self._could_be_ranges(table.header.index("range")):
            return None
        if ranges:
            kind, lines = "ranges", self._range_section(self._alike(ranges), bool(differences))
        elif points:
            kind, lines = "truth", self.truth_section(points)
        else:
            return None
        facts = {
            "kind": kind,
            "rows": len(table.rows),
            "columns": list(table.header) or table.width,
        }
        return facts, "\n".join(lines) + "\n"

    @cached_property
    def _values(self) -> dict[int, Floats]:
        """The columns of numbers, but for clocks and counters."""
        values = {}
        for index in sorted(set(range(self.table.width)) - {*self.clock, *self._anchors}):
            with suppress(InputError), collecting_notes():
                column = numbers(self.table, index, lenient=True)
                counts = (np.diff(column) > 0).all() and not (column % 1).any()
                if np.isfinite(column).any() and not counts:
                    values[index] = column
        return values

    @cached_property
    def _anchors(self) -> list[int]:
        """The columns whose few labels take turns from row to row, the likeliest anchors first."""
        table, start = self.table, self.table.head()
        named = _titled(table, _ANCHOR)
        tags = _titled(table, TAG_TITLE.pattern)

        def take_turns(index: int) -> bool:
            cells, few = np.array(start.any_text(index)), labels(start, index)
            whole = not any(re.fullmatch(r"-.*|\d+[.,]\d*[1-9]\d*", label) for label in few)
            few_enough = 1 < len(few) <= min(_WIDEST, len(cells) / 2)
            return (
                whole and few_enough and (index in named or np.mean(cells[1:] != cells[:-1]) > 0.9)
            )

        found = filter(take_turns, set(range(table.width)) - {*self.clock, *tags})
        return sorted(
            found, key=lambda k: (k not in named, -len(labels(start, k)), title(table, k), k)
        )

    @cached_property
    def _series(self) -> dict[str, Booleans]:
        """The rows (R,) of each anchor, if a column names them; or else all rows."""
        if not self._anchors:
            return {"": np.ones(len(self.table.rows), bool)}
        cells = np.array(self.table.any_text(self._anchors[0]))
        return {label: cells == label for label in labels(self.table, self._anchors[0])}

    def _could_be_ranges(self, index: int) -> bool:
        values = self._values.get(index, np.array([-np.inf]))
        # A failed exchange may be written as -1.
        if len(self._series) > _WIDEST_UNTITLED or np.any((values < 0) & (values != -1)):
            return False
        named = bool(self.pattern and "<anchor>" in self.pattern)
        return named or any(_is_smooth(values[rows]) for rows in self._series.values())

    def _by_values(self, fitting: list[int]) -> tuple[list[int], dict[str, list[int]]]:
        """Return the columns of ranges, or else of a point, where the titles do not tell."""
        ranges = self._alike([k for k in fitting if self._could_be_ranges(k)])
        in_use = [k for k in fitting if np.any(self._values[k] > 0) or np.any(self._values[k] < -1)]
        if self._anchors:
            return (ranges if len(ranges) == 1 else []), {}
        numbered = len(ranges) > 2 and re.search(r"\d", title(self.table, ranges[0])[0])
        if numbered or (ranges == in_use and (self.table.header or len(ranges) != 2)):
            return ranges, {}
        xy = list(self._values)[:2]
        posed = len(self._values) in (2, 3) or self._quaternion()
        if not self.table.header and posed and all(_is_smooth(self._values[k]) for k in xy):
            return [], {"position": list(self._values)[:3]}
        return [], {}

    def _alike(self, columns: list[int]) -> list[int]:
        """Return the most `columns` whose titles differ only in a number, if there are such."""
        stems = [re.sub(r"\d+", "0", title(self.table, k)[0]) for k in columns]
        usual = max(stems, key=stems.count, default="")
        alike = [k for k, stem in zip(columns, stems, strict=True) if stem == usual]
        return alike if len(alike) > 1 else columns

    def _keys(self, *columns: int) -> str:
        keys = ", ".join(key_of(self.table, index) for index in columns)
        return f"[{keys}]" if columns[1:] else keys

    def _shared_lines(self, rows: Booleans, used: list[int]) -> list[str]:
        """Return the keys of any log, from the `rows` of one series in the first `used` column."""
        table, clock = self.table.take(rows), self.clock
        lines = [f"path = {quoted(self.path.name)}"]
        if self.pattern:
            lines.append(f"pattern = '{self.pattern}'")
        tag = tag_column(table, {*clock, *used}, numbers(table, used[0], lenient=True))
        if tag is not None:
            first, *others = labels(self.table, tag)
            lines.append(
                f"where = {{ {self._keys(tag)} = {quoted(first)} }}  # or {', '.join(others)}"
            )
        if not clock:
            return [*lines, "interval = 0.1  # a guess: the seconds from one line to the next"]
        lines.append(f"time = {self._keys(*clock)}")
        if len(clock) == 1 and not is_text(table, clock[0]) and not title(table, clock[0])[1]:
            counts = numbers(table, clock[0])
            step = np.median(np.diff(np.unique(counts))) if np.ptp(counts) else 0.0
            if step >= HARDLY_SECONDS and not calendar_scale(counts):
                unit = (
                    "ms"
                    if step < 1e3 * HARDLY_SECONDS
                    else "us"
                    if step < 1e6 * HARDLY_SECONDS
                    else "ns"
                )
                lines.append(f'time_unit = "{unit}"  # a guess, as the rows are {step:g} apart')
        return lines

    def _range_section(self, ranges: list[int], differences: bool) -> list[str]:
        table, name = self.table, source_name(self.path)
        anchors = self._anchors[: 1 + differences] if len(self._series) > 1 else []
        if anchors and _titled(table, _ANCHOR):  # A row per range has only one.
            ranges = [min(ranges, key=lambda index: len(title(table, index)[0]))]
        rows = max(self._series.values(), key=np.sum)
        lines = [
            f"[sources.{name}]",
            'kind = "ranges"',
            *self._shared_lines(rows, [*ranges, *anchors]),
        ]
        if not title(table, ranges[0])[1]:
            usual = np.nanmedian(np.abs(self._values[ranges[0]]))
            unit = next((unit for unit, least in _UNITS_BY_RANGE.items() if usual > least), None)
            if self.pattern and (written := re.search(_WRITTEN_UNIT, peek_lines(self.path))):
                lines.append(f'distance_unit = "{written[1].lower()}"')
            elif unit:
                lines.append(f'distance_unit = "{unit}"  # a guess from their size')
            else:
                lines.append('# distance_unit = "mm"  # unless m')
        if len(ranges) > 1:
            lines.append(
                "# A column per anchor. Keep the links of one tag, and name their anchors."
            )
            links = {
                f"A{n}": [f"column = {self._keys(k)}"]
                for n, k in enumerate(ranges, 1 + differences)
            }
        else:
            lines.append(f"distance = {self._keys(ranges[0])}")
            lines += [
                f"{key} = {self._keys(k)}"
                for key, k in zip(("anchor", "reference"), anchors, strict=False)
            ]
            links = {label: [] for k in anchors for label in labels(table, k)}
            for label, own in self._series.items():  # A list has places for absent anchors.
                if anchors and not (differences or np.any(self._values[ranges[0]][own] > 0)):
                    del links[label]
        if not links:
            lines.append("# One anchor. Give each other anchor's file a source like this.")
            links = {name: []}
        if differences:
            if len(anchors) < 2:
                lines.append('reference = "REF"  # name the anchor that the others refer to')
                links = {"REF": [], **links}
            lines += [
                "# These are range differences (TDoA): the range to an anchor, less that to its",
                '# reference. Check that sign. With `reference`, scene.device_clock is "free".',
            ]
        for anchor, keys in links.items():
            lines += ["", "[[links]]", 'from = "device"', f"to = {quoted(anchor)}", *keys]
            lines.append(f'source = "{name}"')
        return [*self._anchor_section(), *lines]

    def _anchor_section(self) -> list[str]:
        """Return the anchors' positions, if the log has one for each."""
        for columns in point_columns(self.table).values():
            if len(self._series) > 1 and self._values.keys() >= set(columns):
                points = np.column_stack([self._values[k] for k in columns])
                places = {
                    name: np.unique(points[rows], axis=0) for name, rows in self._series.items()
                }
                if all(len(place) == 1 for place in places.values()):
                    return [
                        "[anchors]",
                        *(f"{toml_key(n)} = {p[0].tolist()}" for n, p in places.items()),
                        "",
                    ]
        return []

    def _quaternion(self) -> list[int]:
        """Return the columns of a unit quaternion, that of w first if a title tells."""
        for four in (list(range(first, first + 4)) for first in self._values):
            if self._values.keys() >= set(four):
                length = np.linalg.norm([self._values[index] for index in four], axis=0)
                if np.mean(np.abs(length - 1) < 0.01) > 0.9:
                    return sorted(four, key=lambda k: not title(self.table, k)[0].endswith("w"))
        return []

    def truth_section(self, points: dict[str, list[int]]) -> list[str]:
        columns = next(iter(points.values()))
        lines = ["[truth]", *self._shared_lines(np.ones(len(self.table.rows), bool), columns)]
        if not {"device", "center"} & points.keys():
            others = f"  # {', or '.join(points)}" if len(points) > 1 else ""
            lines.append(f"position = {self._keys(*columns)}{others}")
            if not title(self.table, columns[0])[1]:
                lines.append('# position_unit = "mm"  # unless m')
        if four := self._quaternion():
            lines.append(f"quaternion = {self._keys(*four)}  # w, x, y, z: check the order")
            lines.append("# lever_arm = [0.0, 0.0, 0.0]  # m to the antenna, on the body")
        return [*lines, "# clock_offset = 0.0  # s by which this clock is ahead"]
