"""Detections from another estimator, as a table with one row per path."""

import re
from collections.abc import Sequence
from dataclasses import replace
from unicodedata import normalize

import numpy as np

from channel.arrays import Booleans, Floats, Integers
from channel.errors import InputError, naming, suggest
from measurements.formats.cells import split_cells
from measurements.formats.files import PathLike
from measurements.formats.table_layout import parse_table
from measurements.formats.text import peek_lines
from measurements.logs.log import Log, LogSettings
from measurements.logs.rows import NO_LINK

_COLUMNS = ("time", "link", "distance", "amplitude")
_CURE = "title them time, link, distance and, optionally, amplitude"
_AMPLITUDE_UNITS = dict.fromkeys(("", "-", "1", "linear", "db"), 1.0)
_LOWEST_SNR_DB = -20.0  # No radio detects a path under this, but received powers lie far below.
_ARROW = r"\s*(?:→|-+>|=>|\u2013|\u2014|[->:_/]|\sto\s)\s*|\s+"


def peek_table(path: PathLike) -> Log | None:
    """Return the first rows of a file, if it is a table."""
    try:
        return Log.of(parse_table(str(path), peek_lines(path)), LogSettings())
    except InputError:
        return None


def is_detection_table(path: PathLike) -> bool:
    """Tell by its header whether a file is a table of detections."""
    log = peek_table(path)
    return log is not None and None not in (log.find("link"), log.find("distance"))


def completed(log: Log) -> Log:
    """Return a table of detections with the titles, and the last amplitudes, that it leaves out."""
    if not log.header:
        if log.width not in (3, 4):
            raise InputError(f"there are {log.width} columns and no header; {_CURE}")
        log = replace(log, header=_COLUMNS[: log.width])
    found = {name: log.find(name) for name in _COLUMNS[bool(log.settings.time) :]}
    spare = [title for column, title in enumerate(log.header) if column not in found.values()]
    written = [name for name, _ in log.titles]
    for name, column in found.items():
        if column is None and (name != "amplitude" or suggest(name, spare).startswith("did you")):
            titles = ", ".join(map(repr, log.header[:10]))
            raise InputError(f"no column is titled {name!r}, among {titles}; {_CURE}")
        if column is not None and written.count(written[column]) > 1:
            raise InputError(f"two columns are titled {written[column]!r}; rename or remove one")
    if found["amplitude"] != log.width - 1:
        return log
    short = [len(split_cells(row, log.delimiter)) == log.width - 1 for row in log.rows]
    rows = [row + f"{log.delimiter}nan" * lacks for row, lacks in zip(log.rows, short, strict=True)]
    return replace(log, rows=rows) if any(short[:-1]) else log  # The last row alone is truncated.


def read_paths(
    log: Log, column: int, link_names: Sequence[tuple[str, str]], paths: Booleans
) -> tuple[Integers, Floats]:
    """Return each row's link, from its `column`, and amplitude (R,). Rows of `paths` need a link.

    A link is an index from 0 into the (from, to) pairs of `link_names`, or a name such as
    "TX-RX1". Indices that are exactly 1 to L count from 1.
    """
    amplitude = _amplitudes(log)
    log.refuse(paths & (amplitude <= 0), "the amplitude must be positive, or titled dB")
    cells, links = log.text(column), {"": NO_LINK}
    # As MATLAB numbers them. Counted from 0, the last of these would not exist.
    from_one = {str(index + 1): index for index in range(len(link_names))}
    if set(cells) - {""} == from_one.keys():
        links |= from_one
    for line, cell in zip(log.line_numbers, cells, strict=True):
        if cell not in links:
            with naming(f"line {line}"):
                links[cell] = _link(cell, link_names)
    link = np.array([links[cell] for cell in cells])
    log.refuse(paths & (link == NO_LINK), "the link is missing; fill it in on every row")
    return link, amplitude


def _amplitudes(log: Log) -> Floats:
    """Return the square roots of the SNRs (R,), NaN where unknown."""
    if (column := log.find("amplitude")) is None:
        return np.full(len(log.rows), np.nan)
    unit, values = log.unit(column), log.values(column)
    if unit == "dbm" or np.sum(values < _LOWEST_SNR_DB) > np.sum(values >= _LOWEST_SNR_DB):
        raise InputError(
            f"column {column + 1} holds a received power, which is not an SNR; give the power "
            "over the noise's, or title the column 'rssi' to have it ignored"
        )
    log.scale(column, _AMPLITUDE_UNITS)
    if unit == "db":
        return 10 ** (np.clip(values, -600, 600) / 20)
    if log.names[column] != "snr":
        return values
    if not unit:
        raise InputError("the unit of SNR is ambiguous; title it 'snr [dB]' or 'snr [linear]'")
    return np.sqrt(np.maximum(values, 0))


def _link(cell: str, link_names: Sequence[tuple[str, str]]) -> int:
    if number := re.fullmatch(r"(-?\d+)(?:[.,]0*)?|\d\.\d+e[-+]\d\d", cell):
        if (index := float(number[1] or cell)) not in range(len(link_names)):
            raise InputError(
                f"there is no link {cell}; links count from 0 to {len(link_names) - 1}, in the "
                "order of the campaign file"
            )
        return int(index)
    cell = normalize("NFC", cell)
    names = [normalize("NFC", f"(?:{_ARROW})".join(map(re.escape, pair))) for pair in link_names]
    for flags in (re.NOFLAG, re.IGNORECASE):
        matches = [index for index, name in enumerate(names) if re.fullmatch(name, cell, flags)]
        if len(matches) > 1:
            raise InputError(f"{cell!r} is ambiguous: it names links {matches}; give the index")
        if matches:
            return matches[0]
    raise InputError(f"there is no link {cell!r}; {suggest(cell, map('-'.join, link_names))}")
