"""The campaign section that would read a log. It is a proposal: the importer guesses none of it."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from channel.arrays import Booleans
from channel.errors import InputError
from measurements.formats.cells import SECONDS
from measurements.formats.clocks import HARDLY_SECONDS, calendar_scale
from measurements.formats.notes import collecting_notes
from measurements.formats.text import peek_lines
from measurements.formats.toml import quoted, toml_key
from measurements.logs.detections import peek_table
from measurements.logs.log import Log, LogSettings
from measurements.logs.motive import is_motive
from measurements.logs.patterns import likely_patterns
from measurements.logs.roles import Roles, clock_columns

_WIDEST = 64  # columns; a wider table holds samples
_UNITS_BY_RANGE = {"mm": 1500, "cm": 100}  # Usual ranges beyond these are hardly metres.
_WRITTEN_UNIT = r"(?i)(?:range|dist(?:ance)?)[\W_]*[\d.]* ?([cm]?m)\b"


def describe_log(path: Path) -> tuple[dict[str, Any], str] | None:
    """Return facts and a campaign section, if a file looks like a log of ranges or positions."""
    start = peek_lines(path)
    if not (found := _recognise(path, start)):
        return None
    roles, rows = found
    if roles.ranges:
        kind, lines = "ranges", [*_anchor_section(roles), *_range_section(path, roles, start)]
    elif roles.points:
        kind, lines = "truth", [*_truth_section(path, roles, start)]
    else:
        return None
    facts = {"kind": kind, "rows": rows, "columns": list(roles.log.header) or roles.log.width}
    return facts, "\n".join(lines) + "\n"


def source_name(path: Path) -> str:
    """Return a name for the source that reads a file."""
    return re.sub(r"[^A-Za-z0-9_-]+", "_", path.stem).strip("_") or "radio"


def _recognise(path: Path, start: str) -> tuple[Roles, int] | None:
    """Return the columns of a log whose text has this `start`, and its count of rows."""
    if is_motive(start):  # It may have hundreds of columns.
        log = LogSettings().table(path)
        return Roles(log.head(), [1]), len(log.rows)
    for pattern in likely_patterns(start):
        with suppress(InputError), collecting_notes():
            log = LogSettings(pattern=pattern).table(path)
            roles = Roles(log, log.titled("time"))
            if "<anchor>" in pattern or roles.could_be_ranges(log.header.index("range")):
                return roles, len(log.rows)
    first = peek_table(path)
    if first is None or not 2 <= first.width <= _WIDEST or len(first.rows) < 3:
        return None
    with collecting_notes():  # The whole table gives them again.
        if not (clock := clock_columns(first.without_broken_rows(first.width))):
            return None
    log = LogSettings().table(path).without_broken_rows(first.width)
    return Roles(log, clock), len(log.rows)


def _keys(log: Log, columns: list[int]) -> str:
    return f"[{', '.join(map(log.key, columns))}]" if columns[1:] else log.key(columns[0])


def _row_keys(roles: Roles, rows: Booleans, used: list[int]) -> Iterator[str]:
    """Yield `where` and the keys of the time, by a series' `rows` in the first `used` column."""
    log, clock = roles.log.take(rows), roles.clock
    values = roles.values.get(used[0], np.zeros(len(rows)))[rows]
    if (tag := log.tag_column(values, {*clock, *used})) is not None:
        first, *others = log.labels(tag)
        yield f"where = {{ {log.key(tag)} = {quoted(first)} }}  # or {', '.join(others)}"
    if not clock:
        yield "interval = 0.1  # a guess: the seconds from one line to the next"
        return
    yield f"time = {_keys(log, clock)}"
    if len(clock) == 1 and not log.has_dates(clock[0]) and not log.unit(clock[0]):
        counts = np.unique(log.values(clock[0]))
        step = np.median(np.diff(counts)) if len(counts) > 1 else 0.0
        if step >= HARDLY_SECONDS and not calendar_scale(counts):
            unit = next((u for u in ("ms", "us") if step * SECONDS[u] < HARDLY_SECONDS), "ns")
            yield f'time_unit = "{unit}"  # a guess, as the rows are {step:g} apart'


def _range_section(path: Path, roles: Roles, start: str) -> Iterator[str]:
    log, name, ranges = roles.log, source_name(path), roles.ranges
    anchors = [] if ranges[1:] else roles.labels[: 2 if roles.differences else 1]
    yield from (f"[sources.{name}]", 'kind = "ranges"', f"path = {quoted(path.name)}")
    if pattern := log.settings.pattern:
        yield f"pattern = '{pattern}'"
    series, values = [*roles.series.values()], roles.values[ranges[0]]
    rows = max(series, key=np.sum) if anchors else np.any(series, axis=0)
    yield from _row_keys(roles, rows, ranges + anchors)
    if pattern and (written := re.search(_WRITTEN_UNIT, start)):
        yield f'distance_unit = "{written[1].lower()}"'
    elif not log.unit(ranges[0]):
        usual = np.nanmedian(np.abs(values))
        unit = next((unit for unit, least in _UNITS_BY_RANGE.items() if usual > least), "m")
        yield f'{"# " * (unit == "m")}distance_unit = "{unit}"  # a guess from their size'
    if ranges[1:]:
        yield "# A column per anchor. Keep the links of one tag, and name their anchors."
        links = {f"A{n}": [f"column = {log.key(k)}"] for n, k in enumerate(ranges, 1)}
    else:
        for key, column in zip(("distance", "anchor", "reference"), ranges + anchors, strict=False):
            yield f"{key} = {log.key(column)}"
        # A list has zeros in the places of anchors that do not exist.
        absent = {label for label, own in roles.series.items() if not values[own].any()}
        found = (label for column in anchors for label in log.labels(column))
        links = {label: [] for label in found if roles.differences or label not in absent}
    if not links:
        yield "# One anchor. Give each other anchor's file a source like this."
        links = {name: []}
    if roles.differences:
        if len(anchors) < 2:
            yield 'reference = "REF"  # name the anchor that the others refer to'
            links = {"REF": [], **links}
        yield "# These are range differences (TDoA), taken as the range to an anchor less that to"
        yield '# its reference. With `reference`, scene.device_clock is "free".'
        yield "# sign = -1  # if they are the opposite"
    for anchor, keys in links.items():
        yield from ("", "[[links]]", 'from = "device"', f"to = {quoted(anchor)}", *keys)
        yield f'source = "{name}"'


def _anchor_section(roles: Roles) -> list[str]:
    """Return the anchors' positions, if the log has one for each."""
    for columns in roles.points.values():
        if roles.labels and roles.values.keys() >= set(columns):
            points = np.column_stack([roles.values[k] for k in columns])
            places = {name: np.unique(points[rows], axis=0) for name, rows in roles.series.items()}
            if all(len(place) == 1 for place in places.values()):
                lines = (f"{toml_key(name)} = {at[0].tolist()}" for name, at in places.items())
                return ["[anchors]", *lines, ""]
    return []


def _truth_section(path: Path, roles: Roles, start: str) -> Iterator[str]:
    log, points, columns = roles.log, roles.points, next(iter(roles.points.values()))
    yield from ("[truth]", f"path = {quoted(path.name)}")
    yield from _row_keys(roles, np.ones(len(log.rows), bool), columns)
    if not {"device", "center"} & points.keys():
        others = f"  # {', or '.join(points)}" if len(points) > 1 else ""
        yield f"position = {_keys(log, columns)}{others}"
        if not log.unit(columns[0]):
            yield '# position_unit = "mm"  # unless m'
    if roles.quaternion:
        yield f"quaternion = {_keys(log, roles.quaternion)}  # w, x, y, z: check the order"
        yield "# lever_arm = [0.0, 0.0, 0.0]  # m to the antenna, on the body"
    if is_motive(start):
        yield 'up = "y"  # as Motive has it by default'
    yield "# clock_offset = 0.0  # s by which this clock is ahead"
