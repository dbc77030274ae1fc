"""Detections from another estimator, as a table with one row per path."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from unicodedata import normalize

import numpy as np

from channel.arrays import Booleans, Floats, Integers
from channel.errors import InputError, suggest
from channel.scene import SPEED_OF_LIGHT
from measurements.formats.cells import SECONDS, split_cells
from measurements.formats.columns import LENGTHS, numbers, refuse, scale, title
from measurements.formats.files import PathLike
from measurements.formats.table import Table
from measurements.formats.table_layout import parse_table
from measurements.formats.text import peek_lines
from measurements.logs.settings import TIME_TITLES, RangeSettings

DISTANCE_TITLES = ("distance", "path length", "range", "delay")
LINK_TITLES = ("link", "link name", "link index", "link id")

_DELAYS = {unit: SPEED_OF_LIGHT * seconds for unit, seconds in SECONDS.items()}
_LINEAR = ("", "-", "1", "linear")
_LOWEST_SNR_DB = -20.0  # No radio detects a path under this, but received powers lie far below.
_TITLES = {
    "time": TIME_TITLES,
    "link": LINK_TITLES,
    "distance": DISTANCE_TITLES,
    "amplitude": ("amplitude", "snr"),
}
_ARROW = r"\s*(?:→|-+>|=>|\u2013|\u2014|[->:_/]|\sto\s)\s*|\s+"


def peek_table(path: PathLike) -> Table | None:
    """Return the first rows of a file, if it is a table."""
    try:
        return parse_table(str(path), peek_lines(path))
    except InputError:
        return None


def is_detection_table(path: PathLike) -> bool:
    """Tell by its header whether a file is a table of detections."""
    table = peek_table(path)
    try:
        return table is not None and {"link", "distance"} <= find_columns(table).keys()
    except InputError:
        return False


def lay_out(table: Table, settings: RangeSettings) -> tuple[Table, RangeSettings, dict[str, int]]:
    """Find the columns of time, link, distance and perhaps amplitude: by title, or in this order.

    Return the table with all its cells, settings that name its time, and the columns.
    """
    columns = _required_columns(table, timed=settings.time is not None)
    if columns.get("amplitude") == table.width - 1:
        table = _with_last_column(table)
    if settings.time is None:
        settings = settings.model_copy(update={"time": columns["time"] + 1})
    return table, settings, columns


def read_distances(table: Table, column: int, unit: str | None, *, lenient: bool) -> Floats:
    """Return a column of lengths or delays (R,) in metres. `unit` is the campaign's word on it."""
    delay = unit is None and title(table, column)[0] == "delay"
    metres = scale(table, column, _DELAYS if delay else LENGTHS | _DELAYS, unit)
    return numbers(table, column, lenient=lenient) * metres


def find_columns(table: Table) -> dict[str, int]:
    """Return the index of each column that a title names."""
    columns: dict[str, int] = {}
    for index, (written, _) in enumerate(table.titles):
        own = title(table, index)[0]
        for name, titles in _TITLES.items():
            if own in titles:
                if name in columns and table.titles[columns[name]][0] == written:
                    raise InputError(f"two columns are titled {written!r}; rename or remove one")
                if name not in columns or own == name:
                    columns[name] = index
    return columns


def _required_columns(table: Table, timed: bool) -> dict[str, int]:
    if not table.header:
        if table.width not in (3, 4):
            raise InputError(
                f"there are {table.width} columns and no header; add one with time, link, "
                "distance and, optionally, amplitude"
            )
        return {name: index for index, name in enumerate(list(_TITLES)[: table.width])}
    columns = find_columns(table)
    used = set(columns.values())
    spare = [title for index, title in enumerate(table.header) if index not in used]
    for name in list(_TITLES)[timed:]:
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


def read_amplitudes(table: Table, column: int | None) -> Floats:
    """Return the square roots of the SNRs (R,), NaN where unknown."""
    if column is None:
        return np.full(len(table.rows), math.nan)
    (name, unit), values = title(table, column), numbers(table, column)
    if unit == "dbm" or np.sum(values < _LOWEST_SNR_DB) > np.sum(values >= _LOWEST_SNR_DB):
        raise InputError(
            f"column {column + 1} holds a received power, which is not an SNR; give the power "
            "over the noise's, or title the column 'rssi' to have it ignored"
        )
    scale(table, column, dict.fromkeys((*_LINEAR, "db"), 1.0), None)
    if unit == "db":
        return 10 ** (np.clip(values, -600, 600) / 20)
    if name == "snr":
        if not unit:
            raise InputError("the unit of SNR is ambiguous; title it 'snr [dB]' or 'snr [linear]'")
        return np.sqrt(np.maximum(values, 0))
    return values


def read_links(
    table: Table, column: int, link_names: Sequence[tuple[str, str]], paths: Booleans
) -> Integers:
    """Return each row's link (R,); -1 on a row with neither link nor path.

    A link is an index from 0 into the (from, to) pairs of `link_names`, or a name such as
    "TX-RX1". Indices that are exactly 1 to L count from 1.
    """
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
    refuse(table, paths & (link < 0), "the link is missing; fill it in on every row")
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
