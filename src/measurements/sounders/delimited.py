"""Samples in CSV and other delimited text, as named arrays."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from channel.errors import InputError
from measurements.cells import is_number, parse_number, split_cells
from measurements.sounders.labels import parse_name
from measurements.sounders.lookup import complex_pairs
from measurements.sounders.settings import SourceSettings
from measurements.sounders.sounding import Samples
from measurements.sounders.variables import Variable
from measurements.table import Table
from measurements.text import read_table

_POLAR = re.compile(r"(?<![a-z])(dbm?|deg|phase|mag|magnitude)(?![a-z])")


def table_variables(path: Path, settings: SourceSettings) -> list[Variable]:
    """Return a table's axis columns, and its other columns as the matrix "samples".

    Columns titled as real and imaginary parts are joined. `variable` may pick one by its title.
    """
    table = read_table(
        path, encoding=settings.encoding, delimiter=settings.delimiter, decimal=settings.decimal
    )
    named = {str(name).casefold() for name in (settings.time, settings.frequency)}
    columns = _useful_columns(table, named)
    numbers, variables = table.numbers(columns), []
    if len(numbers) > 1 and not table.titles and _is_axis(numbers[0]):
        variables.append(Variable.of(_axis_name(numbers[0].real), numbers[0].real))
        numbers = numbers[1:]
    titles = [table.titles[column] for column in columns] if table.titles else _untitled(numbers)
    rest = []
    for place, (name, unit) in enumerate(titles):
        if name in named or (parse_name(name)[0] and _increases(numbers[:, place], name)):
            variables.append(Variable.of(name, numbers[:, place].real, unit))
        else:
            rest.append(place)
    written = [table.header[columns[place]].casefold() for place in rest if table.header]
    if polar := next(filter(_POLAR.search, written), None):
        raise InputError(
            f"the column {polar!r} holds magnitudes or phases; "
            "export real and imaginary parts, or a Touchstone file"
        )
    names, matrix = _joined(written, numbers[:, rest])
    if settings.variable is not None and settings.variable.casefold() in names:
        place = names.index(settings.variable.casefold())
        return [*variables, Variable.of(settings.variable, matrix[:, place])]
    return [*variables, Variable.of("samples", matrix)]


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


def _joined(names: list[str], matrix: Samples) -> tuple[list[str], Samples]:
    if not names or 2 * len(pairs := complex_pairs(names)) != len(names):
        return names, matrix
    joint, real, imaginary = map(list, zip(*pairs, strict=True))
    return [name.strip("()") for name in joint], matrix[:, real] + 1j * matrix[:, imaginary]
