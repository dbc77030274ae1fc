"""The columns of a table: which one is meant, and its numbers in SI units."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal
from unicodedata import normalize

import numpy as np
from pydantic import PositiveInt

from channel.arrays import Booleans, Floats
from channel.errors import InputError, suggest
from channel.settings import Settings
from measurements.formats.cells import METRES, SECONDS, parse_number
from measurements.formats.clocks import TimeUnit
from measurements.formats.notes import note
from measurements.formats.table import Table
from measurements.formats.table_layout import usual_width
from measurements.formats.toml import quoted

Column = PositiveInt | str
"""A column's number from 1, or its title."""
Label = str | int | float
LengthUnit = Literal["m", "cm", "mm", "ft", "in"]

LENGTHS = {"": 1.0} | METRES
_SUFFIXES = {*SECONDS, *METRES, "-", "1", "linear", "db", "dbm"}


class TableSettings(Settings):
    """How a text table is saved, which of its rows count, and what its clock counts."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    where: dict[Column, Label | tuple[Label, ...]] | None = None
    time_unit: TimeUnit | None = None


def name_and_unit(name: str, unit: str = "") -> tuple[str, str]:
    """Split a name such as "range_mm", unless it has a `unit` beside it already."""
    words = re.split(r"[\s_]+", name.casefold())
    if not unit and len(words) > 1 and words[-1] in _SUFFIXES:
        unit = words.pop()
    return " ".join(words), unit


def title(table: Table, index: int) -> tuple[str, str]:
    """Return a column's name and unit in lower case."""
    return name_and_unit(*table.titles[index]) if table.header else ("", "")


def key_of(table: Table, index: int) -> str:
    """Return how a campaign names a column: by its title if that is unique, or else by number."""
    unique = table.header and table.header[index] and table.header.count(table.header[index]) == 1
    return quoted(table.header[index]) if unique else str(index + 1)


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


def label_of(cell: str) -> str:
    """Return a label, the same whether a number is written 7, 07, 7.0 or 0x7."""
    if re.fullmatch(r"\d+([.,]0*)?|\d\.\d+e\+\d\d", cell):
        return str(int(cell) if cell.isdecimal() else round(float(cell.replace(",", "."))))
    return str(int(cell, 16)) if re.fullmatch(r"(?i)0x[\da-f]+", cell) else folded(cell)


def labels(table: Table, index: int) -> list[str]:
    """Return a column's distinct cells."""
    return sorted(set(table.any_text(index)) - {""}, key=lambda cell: (len(cell), cell))


def only_where(table: Table, where: Mapping[Column, Label | tuple[Label, ...]] | None) -> Table:
    """Return the rows that have, in each column of `where`, its label or one of its labels."""
    for column, wanted in (where or {}).items():
        index, listed = locate(table, column), wanted if isinstance(wanted, tuple) else (wanted,)
        kept = np.isin([*map(label_of, table.any_text(index))], [label_of(str(x)) for x in listed])
        if not kept.any():
            raise InputError(
                f"where: no row has {wanted!r} in the column {key_of(table, index)}; "
                + suggest(str(wanted), labels(table, index)[:20])
            )
        table = table.take(kept)
        if not table.header:  # Rows of another kind may have had another width.
            table = replace(table, width=usual_width(table.rows, table.delimiter))
    return table


def numbers(table: Table, index: int, *, lenient: bool = False) -> Floats:
    """Return a column (R,), NaN where a cell is empty or, if `lenient`, is a word like ERR."""
    try:
        values = table.numbers([index])[:, 0]
        wrong = np.isinf(values) | (values.imag != 0)
        refuse(table, wrong, f"column {index + 1} must hold a finite, real number")
        return np.asarray(values.real)
    except InputError:
        cells = table.text(index)
        read = (parse_number(cell) for cell in cells)
        good = np.array([isinstance(number, float) and abs(number) != np.inf for number in read])
        if not lenient or good.all() or not good.any():
            raise
    values = np.full(len(good), np.nan)
    values[good] = numbers(table.take(good), index)
    first = int(good.argmin())
    note(
        table.source,
        f"{np.sum(~good)} cells of column {index + 1} hold no number, as {cells[first][:20]!r} on "
        f"line {table.line_numbers[first]}, and count as not measured.",
    )
    return values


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
