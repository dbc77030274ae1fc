"""What a campaign says of a text table: how it is saved, and which columns and rows are meant."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal
from unicodedata import normalize

import numpy as np
from pydantic import PositiveInt

from channel.errors import InputError, suggest
from channel.settings import Settings
from measurements.formats.cells import METRES, SECONDS
from measurements.formats.table import Table
from measurements.formats.table_layout import usual_width

Column = PositiveInt | str
"""A column's number from 1, or its title."""
Labels = str | int | float | tuple[str | int | float, ...]

LENGTHS = {"": 1.0} | METRES
_SUFFIXES = {*SECONDS, *METRES, "-", "1", "linear", "db", "dbm"}


class TableSettings(Settings):
    """How a text table is saved, which of its rows count, and what its clock counts."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    where: dict[Column, Labels] | None = None
    time_unit: Literal["s", "ms", "us", "ns"] | None = None


def name_and_unit(name: str, unit: str = "") -> tuple[str, str]:
    """Split a name such as "range_mm", unless it has a `unit` beside it already."""
    words = re.split(r"[\s_]+", name.casefold())
    if not unit and len(words) > 1 and words[-1] in _SUFFIXES:
        unit = words.pop()
    return " ".join(words), unit


def locate(table: Table, column: Column) -> int:
    """Return the index of a column that the user names."""
    if isinstance(column, str):
        wanted = _folded(column.lstrip("#%"))  # A header may stand in a comment.
        for names in (table.header, [name for name, _ in table.titles]):
            found = [index for index, name in enumerate(names) if _folded(name) == wanted]
            if len(found) > 1:
                raise InputError(f"two columns are titled {column!r}; give the column's number")
            if found:
                return found[0]
        if not column.isdecimal():
            untitled = "no header titles every column, so give its number from 1"
            cure = suggest(column, table.header) if table.header else untitled
            raise InputError(f"there is no column {column!r}; {cure}")
    if not 1 <= int(column) <= table.width:
        raise InputError(f"there is no column {column}; they count from 1 to {table.width}")
    return int(column) - 1


def label_of(cell: str) -> str:
    """Return a label, the same whether a number is written 7, 07, 7.0 or 0x7."""
    if re.fullmatch(r"\d+([.,]0*)?|\d\.\d+e\+\d\d", cell):
        return str(int(cell) if cell.isdecimal() else round(float(cell.replace(",", "."))))
    return str(int(cell, 16)) if re.fullmatch(r"(?i)0x[\da-f]+", cell) else _folded(cell)


def only_where(table: Table, where: Mapping[Column, Labels] | None) -> Table:
    """Return the rows that have, in each column of `where`, its label or one of its labels."""
    for column, wanted in (where or {}).items():
        index, listed = locate(table, column), wanted if isinstance(wanted, tuple) else (wanted,)
        kept = np.isin([*map(label_of, table.any_text(index))], [label_of(str(x)) for x in listed])
        if not kept.any():
            cure = suggest(str(wanted), table.labels(index)[:20])
            raise InputError(f"where: no row has {wanted!r} in the column {column!r}; {cure}")
        table = table.take(kept)
        if not table.header:  # Rows of another kind may have had another width.
            table = replace(table, width=usual_width(table.rows, table.delimiter))
    return table


def _folded(name: str) -> str:
    """Return a name without what differs between two spellings of it."""
    return normalize("NFC", name).strip().casefold()
