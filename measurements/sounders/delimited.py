"""Samples in CSV and other delimited text, as named arrays."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from channel.errors import InputError
from measurements.formats.cells import is_number, parse_number, split_cells
from measurements.formats.table import Table
from measurements.formats.text import read_table
from measurements.sounders.labels import parse_name
from measurements.sounders.lookup import complex_pairs
from measurements.sounders.settings import SourceSettings
from measurements.sounders.sounding import Samples
from measurements.sounders.variables import Variable

_POLAR = re.compile(r"(?<![a-z])(dbm?|deg(?:rees)?|rad|phase|ang|mag|magnitude)(?![a-z])")
_RADIANS = {"deg": np.pi / 180, "degrees": np.pi / 180, "rad": 1.0}


def table_variables(path: Path, settings: SourceSettings) -> list[Variable]:
    """Return a table's axis columns, and its other columns as the matrix "samples".

    Columns titled as real and imaginary parts, or as decibels and phases, are joined.
    `variable` may pick one by its title.
    """
    table = read_table(
        path, encoding=settings.encoding, delimiter=settings.delimiter, decimal=settings.decimal
    )
    keys = (settings.time, settings.frequency, settings.first_path, settings.range)
    named = {name.casefold() for name in keys if isinstance(name, str)}
    columns = _useful_columns(table, named)
    numbers, variables = table.numbers(columns), []
    if len(numbers) > 1 and not table.titles and _is_axis(numbers[0]):
        variables.append(Variable.of(_axis_name(numbers[0].real), numbers[0].real))
        numbers = numbers[1:]
    titles = [table.titles[column] for column in columns] if table.titles else _untitled(numbers)
    rest, length = [], _rows_per_snapshot([name for name, _ in titles], numbers)
    for place, (name, unit) in enumerate(titles):
        column = numbers[:, place]
        if length:
            column = column[:length] if _repeats(column, length) else column[::length]
        if name in named or (parse_name(name)[0] and _increases(column, name)):
            variables.append(Variable.of(name, column.real, unit))
        else:
            rest.append(place)
    written = [table.header[columns[place]].casefold() for place in rest if table.header]
    join = _from_polar if any(map(_POLAR.search, written)) else _from_parts
    names, matrix = join(written, numbers[:, rest])
    name = "samples"
    if settings.variable is not None and settings.variable.casefold() in names:
        name, matrix = settings.variable, matrix[:, names.index(settings.variable.casefold())]
    if length:
        stacked = matrix.reshape(len(matrix) // length, length, -1)
        return [*variables, replace(Variable.of(name, stacked), listed=True)]
    return [*variables, Variable.of(name, matrix)]


def _rows_per_snapshot(names: list[str], numbers: Samples) -> int | None:
    """Tell a table with a row per sample: one axis repeats, and another steps each time."""
    axes = [numbers[:, place].real for place, name in enumerate(names) if parse_name(name)[0]]
    for slow in axes:
        length = int(np.argmax(slow != slow[0]))
        if length >= 8 and any(_repeats(fast, length) for fast in axes):
            steps = slow[::length]
            if (np.diff(steps) > 0).all() and np.array_equal(slow, np.repeat(steps, length)):
                return length
    return None


def _repeats(column: Samples, length: int) -> bool:
    """Tell whether a column is the same `length` different values over and over."""
    period = column[:length]
    tiled = np.tile(period, len(column) // length)
    return len(set(period)) == length and np.array_equal(column, tiled)


def _useful_columns(table: Table, named: set[str]) -> list[int]:
    """Leave out remarks and, beside a numbered series such as h0, h1, ..., other readings."""
    if not table.titles:
        return list(range(table.width))
    stems = [re.sub(r"[-+]?\d[\d.,]*(e[-+]?\d+)?", "0", name) for name, _ in table.titles]
    series = {stem for stem, count in Counter(stems).items() if count >= 8}
    first_row = split_cells(table.rows[0], table.delimiter) + [""] * table.width
    return [
        column
        for column, (name, _) in enumerate(table.titles)
        if name in named
        or parse_name(name)[0] not in ("", "index")
        or (stems[column] in series if series else not _is_remark(table, column, first_row))
    ]


def _is_remark(table: Table, column: int, first_row: list[str]) -> bool:
    starts_with_text = parse_number(first_row[column]) is None
    return starts_with_text and not any(map(is_number, table.text(column)))


def _is_axis(line: Samples) -> bool:
    """Tell an axis without a title: no signal rises this evenly."""
    if len(line) < 8 or line.imag.any():
        return False
    steps = np.diff(line.real)
    return bool((np.abs(steps - np.median(steps)) < np.median(steps) / 2).mean() >= 0.8)


def _axis_name(axis: Samples) -> str:
    if axis[0] in (0, 1) and (np.diff(axis) == 1).all():
        return "index"
    return "frequency" if np.ptp(axis) > 1e7 else "time"


def _untitled(numbers: Samples) -> list[tuple[str, str]]:
    titles = [(f"column {number}", "") for number in range(1, numbers.shape[1] + 1)]
    if len(titles) > 1 and _is_axis(numbers[:, 0]):
        titles[0] = (_axis_name(numbers[:, 0].real), "")
        if len(titles) == 3 and not np.iscomplexobj(numbers):
            raise InputError(
                "the two columns after the first may be real and imaginary parts, magnitude and "
                "phase, or two snapshots; add a header row, such as: frequency, re, im"
            )
    return titles


def _increases(column: Samples, name: str) -> bool:
    """Times count even where they run backwards, so that this is refused and not read as signal."""
    return parse_name(name)[0] != "index" or bool((np.diff(column.real) > 0).all())


def _from_parts(names: list[str], matrix: Samples) -> tuple[list[str], Samples]:
    if not names or 2 * len(pairs := complex_pairs(names)) != len(names):
        return names, matrix
    joint, real, imaginary = map(list, zip(*pairs, strict=True))
    return [name.strip("()") for name in joint], matrix[:, real] + 1j * matrix[:, imaginary]


def _from_polar(titles: list[str], matrix: Samples) -> tuple[list[str], Samples]:
    """Join the columns of decibels with those of phases, in turn, if their units are stated."""
    words = [set(_POLAR.findall(title)) for title in titles]
    levels = [place for place, found in enumerate(words) if found & {"db", "dbm"}]
    phases = {k: _RADIANS[unit] for k, found in enumerate(words) for unit in found & {*_RADIANS}}
    if not len(titles) == 2 * len(levels) == 2 * len(phases):
        raise InputError(
            f"the column {next(filter(_POLAR.search, titles))!r} holds magnitudes or phases; "
            "export real and imaginary parts, or title pairs of columns as S21 (dB), S21 (deg)"
        )
    names = [_POLAR.sub("", titles[place]).strip(" _:()[]") for place in levels]
    angles = matrix[:, [*phases]] * [*phases.values()]
    return names, 10 ** (matrix[:, levels] / 20) * np.exp(1j * angles)
