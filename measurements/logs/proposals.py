"""The campaign section that would read a log. It is a proposal: the importer guesses none of it."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from channel.arrays import Floats
from channel.errors import InputError
from measurements.formats.table import Table
from measurements.formats.text import read_table
from measurements.formats.toml import quoted
from measurements.logs.columns import numbers, title
from measurements.logs.detections import peek_table
from measurements.logs.positions import point_columns
from measurements.logs.times import LogSettings, is_text, read_times, unix_unit

_WIDEST = 64  # columns; a wider table holds samples
_WIDEST_UNTITLED = 32  # the same, where no title speaks of ranges
_SHORTEST = 0.01  # s; a shorter axis holds delays
_TIME = re.compile(r"time|stamp|date|^t$|^secs?$")
_RANGE = re.compile(r"range|dist|^[dr] ?\d+$")
_NOT_RANGE = re.compile(r"std|dev|var|err|sigma|qual|min|max|rate|true|truth|bin")
_ANCHOR = re.compile(r"anchor|beacon|responder|addr|node|(^|[ .])id$")


def describe_log(path: Path) -> tuple[dict[str, Any], str] | None:
    """Return facts and a campaign section, if a file looks like a log of ranges or positions."""
    start = peek_table(path)
    if start is None or not 2 <= start.width <= _WIDEST or len(start.rows) < 3:
        return None
    if (clock := _time_columns(start)) is None:
        return None
    table = read_table(path)
    values = {}
    for index in set(range(table.width)) - set(clock):
        with suppress(InputError):
            if np.isfinite(column := numbers(table, index)).any():
                values[index] = column
    lines = [f"path = {quoted(path.name)}", *_time_lines(table, clock)]
    ranges = [i for i in sorted(values) if _titled(table, i, _RANGE, but=_NOT_RANGE)]
    points = point_columns(table)
    if not ranges and not points and table.width <= _WIDEST_UNTITLED:
        ranges, points = _by_values(table, values)
    if ranges:
        kind, section = "ranges", _range_section(table, path, lines, ranges, clock)
    elif points:
        kind, section = "truth", _truth_section(table, lines, points, values)
    else:
        return None
    facts = {"kind": kind, "rows": len(table.rows), "columns": list(table.header) or table.width}
    return facts, "\n".join(section) + "\n"


def _time_columns(table: Table) -> list[int] | None:
    """Return the column of the times, or the two that hold them together."""
    found = [i for i in range(table.width) if _titled(table, i, _TIME)] or [0, 1]
    # A stamp is the measurement's own time; another time is often that of its arrival.
    found.sort(key=lambda index: "stamp" not in title(table, index)[0])
    for index in found:
        with suppress(InputError):
            if is_text(table, index):
                dated = index and re.fullmatch(r"\d+([-/.])\d+\1\d+", table.text(index - 1)[0])
                return [index - 1, index] if dated else [index]
            if index + 1 < table.width and _titled(table, index + 1, re.compile("n(ano)?secs?$")):
                return [index, index + 1]
            time = read_times(table, LogSettings(time=index + 1))
            if np.ptp(time) > _SHORTEST and np.mean(np.diff(time) >= 0) > 0.9:
                return [index] if table.header or index == 0 else None
    return None


def _time_lines(table: Table, clock: list[int]) -> list[str]:
    lines = [f"time = {_keys(table, clock) if len(clock) > 1 else _key(table, clock[0])}"]
    if len(clock) == 1 and not is_text(table, clock[0]) and not title(table, clock[0])[1]:
        unit = unix_unit(numbers(table, clock[0]))
        lines.append(
            f'time_unit = "{unit}"  # Unix stamps' if unit else '# time_unit = "ms"  # unless s'
        )
    return lines


def _by_values(table: Table, values: dict[int, Floats]) -> tuple[list[int], dict[str, list[int]]]:
    """Return the columns of ranges, or else of a point, where the titles do not tell."""
    smooth = [index for index in sorted(values) if _is_smooth(values[index])]
    # A failed exchange may be written as -1.
    if smooth and all(np.all((v >= 0) | (v == -1) | np.isnan(v)) for v in values.values()):
        return smooth, {}
    if not table.header and len(values) in (2, 3, 7) and smooth[:2] == sorted(values)[:2]:
        return [], {"position": sorted(values)[:3]}
    if not table.header and table.width == 3 and 2 in values and _labels(table, 1):
        return [2], {}
    return [], {}


def _is_smooth(values: Floats) -> bool:
    known = values[~np.isnan(values)]
    return len(known) > 2 and bool(np.median(np.abs(np.diff(known))) < 0.2 * known.std())


def _labels(table: Table, index: int) -> list[str]:
    """Return a column's distinct cells, if they are few enough to be anchors."""
    labels = sorted(set(table.text(index)) - {""}, key=lambda cell: (len(cell), cell))
    return labels if len(labels) <= min(_WIDEST, len(table.rows) / 2) else []


def _range_section(
    table: Table, path: Path, lines: list[str], ranges: list[int], clock: list[int]
) -> list[str]:
    name = re.sub(r"[^A-Za-z0-9_-]+", "_", path.stem).strip("_") or "radio"
    lines = [f"[sources.{name}]", 'kind = "ranges"', *lines]
    if not title(table, ranges[0])[1]:
        lines.append('# distance_unit = "mm"  # unless m')
    if len(ranges) > 1:
        lines.append("# A column per anchor. Keep the links of one tag, and name their anchors.")
        links = [
            [f'to = "A{number}"', f"column = {_key(table, index)}"]
            for number, index in enumerate(ranges, 1)
        ]
    else:
        lines.append(f"distance = {_key(table, ranges[0])}")
        others = [i for i in range(table.width) if i not in (*clock, *ranges)]
        named = [i for i in others if not table.header or _titled(table, i, _ANCHOR)]
        anchor = max(named, key=lambda index: len(_labels(table, index)), default=None)
        if anchor is not None and len(labels := _labels(table, anchor)) > 1:
            lines.append(f"anchor = {_key(table, anchor)}")
            links = [[f"to = {quoted(label)}"] for label in labels]
        else:
            lines.append("# One anchor. Give each other anchor's file a source like this.")
            links = [[f"to = {quoted(name)}"]]
    for link in links:
        lines += ["", "[[links]]", 'from = "device"', *link, f'source = "{name}"']
    return lines


def _truth_section(
    table: Table, lines: list[str], points: dict[str, list[int]], values: dict[int, Floats]
) -> list[str]:
    if not {"device", "center"} & points.keys():
        columns = next(iter(points.values()))
        lines.append(f"position = {_keys(table, columns)}")
        if not title(table, columns[0])[1]:
            lines.append('# position_unit = "mm"  # unless m')
    for first in sorted(values):
        if values.keys() >= set(four := list(range(first, first + 4))):
            length = np.linalg.norm([values[index] for index in four], axis=0)
            if np.mean(np.abs(length - 1) < 0.01) > 0.9:
                four.sort(key=lambda index: not title(table, index)[0].endswith("w"))
                lines.append(f"quaternion = {_keys(table, four)}  # w, x, y, z: check the order")
                lines.append("# lever_arm = [0.0, 0.0, 0.0]  # m to the antenna, on the body")
                break
    return ["[truth]", *lines, "# clock_offset = 0.0  # s by which this clock is ahead"]


def _titled(
    table: Table, index: int, pattern: re.Pattern[str], but: re.Pattern[str] | None = None
) -> bool:
    name = title(table, index)[0]
    return bool(pattern.search(name)) and not (but and but.search(name))


def _key(table: Table, index: int) -> str:
    unique = table.header and table.header[index] and table.header.count(table.header[index]) == 1
    return quoted(table.header[index]) if unique else str(index + 1)


def _keys(table: Table, columns: list[int]) -> str:
    return f"[{', '.join(_key(table, index) for index in columns)}]"
