"""The columns of a log: which one is meant, and its numbers in SI units."""

import re
from collections.abc import Mapping
from typing import Literal
from unicodedata import normalize

import numpy as np
from pydantic import PositiveInt

from channel.arrays import Booleans, Floats
from channel.errors import InputError, suggest
from measurements.formats.cells import METRES, SECONDS
from measurements.formats.table import Table

Column = PositiveInt | str
"""A column's number from 1, or its title."""
LengthUnit = Literal["m", "cm", "mm"]

LENGTHS = {"": 1.0} | METRES
_SUFFIXES = {*SECONDS, *METRES, "-", "1", "linear", "db", "dbm"}


def title(table: Table, index: int) -> tuple[str, str]:
    """Return a column's name and unit in lower case, also from a title such as "range_mm"."""
    if not table.header:
        return "", ""
    name, unit = table.titles[index]
    words = re.split(r"[\s_]+", name)
    if not unit and len(words) > 1 and words[-1] in _SUFFIXES:
        unit = words.pop()
    return " ".join(words), unit


def titled(table: Table, *names: str) -> int | None:
    """Return the index of the column with the first of `names` that any has."""
    own = [title(table, index)[0] for index in range(len(table.header))]
    return next((own.index(name) for name in names if name in own), None)


def locate(table: Table, column: Column) -> int:
    """Return the index of a column that the user names."""
    if isinstance(column, str):
        wanted = folded(column.lstrip("#%"))  # A header may stand in a comment.
        for names in (table.header, [name for name, _ in table.titles]):
            found = [index for index, name in enumerate(names) if folded(name) == wanted]
            if len(found) > 1:
                raise InputError(f"two columns are titled {column!r}; give the column's number")
            if found:
                return found[0]
        if not column.isdecimal():
            hint = "no header titles every column, so give its number from 1"
            raise InputError(
                f"there is no column {column!r}; "
                + (suggest(column, table.header) if table.header else hint)
            )
    if not 1 <= int(column) <= table.width:
        raise InputError(f"there is no column {column}; they count from 1 to {table.width}")
    return int(column) - 1


def folded(name: str) -> str:
    """Return a name without what differs between two spellings of it."""
    return normalize("NFC", name).strip().casefold()


def numbers(table: Table, index: int) -> Floats:
    """Return a column (R,), NaN where a cell is empty."""
    values = table.numbers([index])[:, 0]
    wrong = np.isinf(values) | (values.imag != 0)
    refuse(table, wrong, f"column {index + 1} must hold a finite, real number")
    return np.asarray(values.real)


def scale(table: Table, index: int, scales: Mapping[str, float], stated: str | None) -> float:
    """Return the SI value of a column's unit, which the campaign has `stated` or the title has."""
    unit = title(table, index)[1]
    if stated is None and unit not in scales:
        raise InputError(
            f"the column {table.header[index]!r} needs a known unit, in brackets after its name; "
            f"use one of {', '.join(filter(None, scales))}"
        )
    if stated and unit and scales.get(unit, scales[stated]) != scales[stated]:
        raise InputError(
            f"the column {table.header[index]!r} is in {unit}, but the campaign says {stated}"
        )
    return scales[stated or unit]


def refuse(table: Table, wrong: Booleans, problem: str) -> None:
    """Raise an error that names the first of the `wrong` rows (R,), if there is one."""
    if wrong.any():
        raise table.error(int(wrong.argmax()), problem)
