"""Detections from another estimator, as a table with one row per path."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from unicodedata import normalize

import numpy as np

from channel.arrays import Booleans, Floats, Integers
from channel.detections import Detections
from channel.errors import InputError, naming, suggest
from channel.scene import SPEED_OF_LIGHT
from measurements.formats.cells import SECONDS, split_cells
from measurements.formats.files import PathLike, check_size
from measurements.formats.table import Table
from measurements.formats.table_layout import parse_table
from measurements.formats.text import peek_text, read_table

__all__ = ["is_detection_table", "read_detection_table"]

_DEFAULT_THRESHOLD = 2.0
_METRES = {"": 1.0, "m": 1.0, "meters": 1.0, "metres": 1.0, "cm": 1e-2, "mm": 1e-3}
_DELAYS = {unit: SPEED_OF_LIGHT * seconds for unit, seconds in SECONDS.items()}
_LINEAR = ("", "-", "1", "linear")
_UNITS = {*SECONDS, *_METRES, *_LINEAR, "db"}
_TITLES = {
    "time": ("time", "t", "timestamp"),
    "link": ("link", "link name", "link index", "link id"),
    "distance": ("distance", "path length", "range", "delay"),
    "amplitude": ("amplitude", "snr"),
}
_ARROW = r"\s*(?:→|-+>|=>|\u2013|\u2014|[->:_/]|\sto\s)\s*|\s+"


def is_detection_table(path: PathLike) -> bool:
    """Tell by its header whether a file is a table of detections."""
    start = peek_text(path)
    try:
        table = parse_table(str(path), start.rpartition("\n")[0] if start[2**13 :] else start)
        return {"link", "distance"} <= _find_columns(table).keys()
    except InputError:
        return False


def read_detection_table(
    path: PathLike,
    link_names: Sequence[tuple[str, str]],
    *,
    rms_bandwidth: float,
    max_distance: float,
    threshold: float | None = None,
    encoding: str | None = None,
) -> tuple[Floats, Detections]:
    """Return the times (T,) of the steps, in seconds, and the paths of a CSV or TSV file.

    The columns are time, link, distance and, optionally, amplitude; by title, or else in this
    order. A link is an index from 0 into the (from, to) pairs of `link_names`, or a name such as
    "TX-RX1". Rows with one time are one step. A row without a distance is a step without a path.
    Indices that are exactly 1 to L count from 1.

    Paths under `threshold` are left out. It defaults to the weakest amplitude, or to 2.
    """
    table = read_table(path, encoding=encoding)
    with naming(path):
        columns = _required_columns(table)
        if "amplitude" in columns and columns["amplitude"][0] == table.width - 1:
            table = _with_last_column(table)
        time = _values(table, columns["time"], {"": 1.0} | SECONDS)
        delay = bool(table.header) and table.titles[columns["distance"][0]][0].startswith("delay")
        distance = _values(table, columns["distance"], _DELAYS if delay else _METRES | _DELAYS)
        amplitude = _amplitudes(table, columns.get("amplitude"))
        paths = ~np.isnan(distance)
        link = _links(table, columns["link"][0], link_names, paths)
        _refuse(table, np.isnan(time), "the time is missing; fill it in on every row")
        _refuse(table, paths & (amplitude <= 0), "the amplitude must be positive, or titled dB")
        _refuse(table, _runs_backwards(time, link), "time runs backwards; sort the rows by time")
        if paths.any() and np.median(distance[paths]) > max_distance:
            raise InputError(
                f"most distances exceed max_distance, {max_distance:g} m; raise it, or give the "
                "unit in the column's title, as in 'distance [mm]'"
            )

        if threshold is None:
            known = amplitude[paths & ~np.isnan(amplitude)]
            threshold = float(known.min()) if known.size else _DEFAULT_THRESHOLD
        paths &= ~(amplitude < threshold)
        steps, step = np.unique(time, return_inverse=True)
        check_size("the count of paths", (len(steps), len(link_names)), 8)
        snapshot = (step * len(link_names) + link)[paths]
        count = np.bincount(snapshot, minlength=len(steps) * len(link_names))
        order = np.flatnonzero(paths)[np.argsort(snapshot, kind="stable")]
        return steps, Detections(
            count.reshape(len(steps), -1),
            distance[order],
            amplitude[order],
            threshold,
            max_distance,
            rms_bandwidth,
        )


def _find_columns(table: Table) -> dict[str, tuple[int, str]]:
    """Return the index and the unit of each column that a title names."""
    columns: dict[str, tuple[int, str]] = {}
    for index, (title, unit) in enumerate(table.titles):
        words = re.split(r"[\s_]+", title)
        if not unit and len(words) > 1 and words[-1] in _UNITS:
            unit = words.pop()
        for name, titles in _TITLES.items():
            if " ".join(words) in titles:
                if name in columns and table.titles[columns[name][0]][0] == title:
                    raise InputError(f"two columns are titled {title!r}; rename or remove one")
                if name not in columns or words == [name]:
                    columns[name] = (index, unit)
    return columns


def _required_columns(table: Table) -> dict[str, tuple[int, str]]:
    if not table.header:
        if table.width not in (3, 4):
            raise InputError(
                f"there are {table.width} columns and no header; add one with time, link, "
                "distance and, optionally, amplitude"
            )
        return {name: (index, "") for index, name in enumerate(list(_TITLES)[: table.width])}
    columns = _find_columns(table)
    used = {index for index, _ in columns.values()}
    spare = [title for index, title in enumerate(table.header) if index not in used]
    for name in _TITLES:
        hint = suggest(name, spare)
        if name not in columns and (name != "amplitude" or hint.startswith("did you mean")):
            raise InputError(
                f"no column is titled {name!r}, among {', '.join(map(repr, table.header[:10]))}; "
                "title them time, link, distance and, optionally, amplitude"
            )
    return columns


def _with_last_column(table: Table) -> Table:
    """Complete the rows that leave out their last cell, unless only the file's end does."""
    short = [len(split_cells(row, table.delimiter)) == table.width - 1 for row in table.rows]
    if not any(short[:-1]):
        return table
    missing = f"{table.delimiter}nan"
    rows = [row + missing * lacks for row, lacks in zip(table.rows, short, strict=True)]
    return replace(table, rows=rows)


def _values(table: Table, column: tuple[int, str], scales: Mapping[str, float]) -> Floats:
    index, unit = column
    if unit not in scales:
        raise InputError(
            f"the column {table.header[index]!r} needs a known unit, in brackets after its name; "
            f"use one of {', '.join(filter(None, scales))}"
        )
    values = table.numbers([index])[:, 0]
    wrong = np.isinf(values) | (values.imag != 0)
    _refuse(table, wrong, f"column {index + 1} must hold a finite, real number")
    return np.asarray(values.real * scales[unit])


def _amplitudes(table: Table, column: tuple[int, str] | None) -> Floats:
    """Return the square roots of the SNRs (R,), NaN where unknown."""
    if column is None:
        return np.full(len(table.rows), math.nan)
    values = _values(table, column, dict.fromkeys((*_LINEAR, "db"), 1.0))
    if column[1] == "db":
        return 10 ** (np.clip(values, -600, 600) / 20)
    if table.header and table.titles[column[0]][0].startswith("snr"):
        if not column[1]:
            raise InputError("the unit of SNR is ambiguous; title it 'snr [dB]' or 'snr [linear]'")
        return np.sqrt(np.maximum(values, 0))
    return values


def _links(
    table: Table, column: int, link_names: Sequence[tuple[str, str]], paths: Booleans
) -> Integers:
    """Return each row's link (R,); -1 on a row with neither link nor path."""
    cells = table.text(column)
    first_rows = {cell: row for row, cell in reversed(list(enumerate(cells)))}
    by_cell = {"": -1}
    # As MATLAB numbers them. Counted from 0, the last of these would not exist.
    from_one = {str(index + 1): index for index in range(len(link_names))}
    if first_rows.keys() - {""} == from_one.keys():
        by_cell |= from_one
    for cell in [cell for cell in dict.fromkeys(cells) if cell not in by_cell]:
        try:
            by_cell[cell] = _link(cell, link_names)
        except InputError as error:
            raise table.error(first_rows[cell], str(error)) from None
    link = np.array([by_cell[cell] for cell in cells])
    _refuse(table, paths & (link < 0), "the link is missing; fill it in on every row")
    return link


def _link(cell: str, link_names: Sequence[tuple[str, str]]) -> int:
    if number := re.fullmatch(r"(-?\d+)(?:[.,]0*)?|\d\.\d+e[-+]\d\d", cell):
        index = float(number[1] or cell)
        if not (0 <= index < len(link_names) and index.is_integer()):
            raise InputError(
                f"there is no link {cell}; links count from 0 to {len(link_names) - 1}, in the "
                "order of the campaign file"
            )
        return int(index)
    cell = normalize("NFC", cell)
    ends = [[re.escape(normalize("NFC", name)) for name in pair] for pair in link_names]
    for flags in (re.NOFLAG, re.IGNORECASE):
        matches = [
            index
            for index, (sender, receiver) in enumerate(ends)
            if re.fullmatch(f"{sender}(?:{_ARROW}){receiver}", cell, flags)
        ]
        if len(matches) > 1:
            raise InputError(f"{cell!r} is ambiguous: it names links {matches}; give the index")
        if matches:
            return matches[0]
    raise InputError(f"there is no link {cell!r}; {suggest(cell, map('-'.join, link_names))}")


def _runs_backwards(time: Floats, link: Integers) -> Booleans:
    """Mark the rows (R,) that are earlier than the last of their link, so links may take turns."""
    order = np.argsort(link, kind="stable")
    wrong = np.zeros(len(time), dtype=bool)
    wrong[order[1:]] = (np.diff(time[order]) < 0) & (np.diff(link[order]) == 0)
    return wrong


def _refuse(table: Table, wrong: Booleans, problem: str) -> None:
    if wrong.any():
        raise table.error(int(wrong.argmax()), problem)
