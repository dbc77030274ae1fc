"""Samples in CSV and other delimited text, as named arrays."""

import re
from pathlib import Path

import numpy as np

from channel.errors import InputError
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
    numbers, variables = table.numbers(), []
    if len(numbers) > 1 and not table.titles and _is_axis(numbers[0]):
        variables.append(Variable.of(_axis_name(numbers[0].real), numbers[0].real))
        numbers = numbers[1:]
    titles = table.titles or _untitled(numbers)
    named = {str(name).casefold() for name in (settings.time, settings.frequency)}
    labels = [
        column
        for column, (name, _) in enumerate(titles[:4])
        if name in named or (parse_name(name)[0] and _increases(numbers[:, column], name))
    ]
    variables += [Variable.of(titles[c][0], numbers[:, c].real, titles[c][1]) for c in labels]
    rest = [column for column in range(table.width) if column not in labels]
    _refuse_magnitudes(table, rest)
    written = [table.header[c].casefold() if table.header else titles[c][0] for c in rest]
    names, matrix = _joined(written, numbers[:, rest])
    if settings.variable is not None and settings.variable.casefold() in names:
        column = names.index(settings.variable.casefold())
        return [*variables, Variable.of(settings.variable, matrix[:, column])]
    return [*variables, Variable.of("samples", matrix)]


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


def _refuse_magnitudes(table: Table, columns: list[int]) -> None:
    for name, unit in (table.titles[column] for column in columns if table.titles):
        if _POLAR.search(f"{name} {unit}"):
            raise InputError(
                f"the column {name!r} holds magnitudes or phases; "
                "export real and imaginary parts, or a Touchstone file"
            )


def _joined(names: list[str], matrix: Samples) -> tuple[list[str], Samples]:
    if not names or 2 * len(pairs := complex_pairs(names)) != len(names):
        return names, matrix
    joint, real, imaginary = map(list, zip(*pairs, strict=True))
    return [name.strip("()") for name in joint], matrix[:, real] + 1j * matrix[:, imaginary]
