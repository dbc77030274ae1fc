"""Samples in CSV and other delimited text, as named arrays."""

import re
from pathlib import Path

import numpy as np

from channel.errors import InputError
from measurements.sounders.labels import parse_name
from measurements.sounders.settings import SourceSettings
from measurements.sounders.sounding import Samples
from measurements.sounders.variables import Variable
from measurements.table import Table
from measurements.text import read_table

_PART = r"(?<![a-z])(?:{})(?![a-z])"
_PAIRS = (("re|real", "im|imag|imaginary"), ("i", "q"))


def table_variables(path: Path, settings: SourceSettings) -> list[Variable]:
    """Return a table's axis columns, and its other columns as the matrix "samples".

    Columns titled as real and imaginary parts are joined. Each of a few titled columns is also
    a variable of its own.
    """
    table = read_table(
        path, encoding=settings.encoding, delimiter=settings.delimiter, decimal=settings.decimal
    )
    numbers = table.numbers()
    titles = table.titles or _untitled(numbers)
    named = {str(name).casefold() for name in (settings.time, settings.frequency)}
    labels = [
        column
        for column, (name, _) in enumerate(titles[:4])
        if name in named or (parse_name(name)[0] and _increases(numbers[:, column], name))
    ]
    variables = [Variable.of(titles[c][0], numbers[:, c].real, titles[c][1]) for c in labels]
    rest = [column for column in range(table.width) if column not in labels]
    _refuse_magnitudes(table, rest)
    names, matrix = _joined([titles[column][0] for column in rest], numbers[:, rest])
    if settings.variable is not None and settings.variable.casefold() in names:
        column = names.index(settings.variable.casefold())
        return [*variables, Variable.of(settings.variable, matrix[:, column])]
    return [*variables, Variable.of("samples", matrix)]


def _untitled(numbers: Samples) -> list[tuple[str, str]]:
    """Name a first column that can only be an axis: no signal rises steadily over 8 rows."""
    titles = [(f"column {number}", "") for number in range(1, numbers.shape[1] + 1)]
    first = numbers[:, 0].real
    if numbers.shape[1] > 1 and len(first) >= 8 and (np.diff(first) > 0).all():
        counting = first[0] in (0, 1) and (np.diff(first) == 1).all()
        titles[0] = ("index" if counting else "frequency" if np.ptp(first) > 1e7 else "time", "")
        if titles[0][0] == "frequency" and len(titles) == 3 and not np.iscomplexobj(numbers):
            raise InputError(
                "the two columns after the frequency may be real and imaginary parts, or "
                "magnitude and phase; if they are parts, add the header row: frequency, re, im"
            )
    return titles


def _increases(column: Samples, name: str) -> bool:
    """Times count even where they run backwards, so that this is refused and not read as signal."""
    return parse_name(name)[0] != "index" or bool((np.diff(column.real) > 0).all())


def _refuse_magnitudes(table: Table, columns: list[int]) -> None:
    for name, unit in (table.titles[column] for column in columns if table.titles):
        if re.search(_PART.format("dbm?|deg|phase|mag|magnitude"), f"{name} {unit}"):
            raise InputError(
                f"the column {name!r} holds magnitudes or phases; "
                "export real and imaginary parts, or a Touchstone file"
            )


def _joined(names: list[str], matrix: Samples) -> tuple[list[str], Samples]:
    for patterns in _PAIRS:
        real, imaginary = (
            [column for column, name in enumerate(names) if re.search(_PART.format(part), name)]
            for part in patterns
        )
        if real and len(real) == len(imaginary) == len(names) / 2:
            bare = [re.sub(_PART.format(patterns[0]), "", names[c]).strip(" _:") for c in real]
            return bare, matrix[:, real] + 1j * matrix[:, imaginary]
    return names, matrix
