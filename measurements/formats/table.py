"""A table of text cells, and the numbers in it."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from channel.arrays import Booleans
from channel.errors import InputError
from measurements.formats.cells import (
    COMMA_DECIMAL,
    GROUPED,
    POINT_DECIMAL,
    is_number,
    parse_number,
    split_cells,
)
from measurements.formats.files import check_size, reading
from measurements.formats.notes import note

__all__ = ["FILLER", "Table", "split_title"]

FILLER = ' \t,;|"\u00a0'
"""All that an empty row may hold."""

_HEAD_ROWS = 500
_BROKEN_SHARE = 0.2  # of the rows; with more, the table is another than it seems
_REGROUPED = re.compile(r"[-+]?\d{1,3}([.,])\d{3}(\1\d{3})+")
_UNIT = re.compile(r"(.+?)\s*(?:\((.*)\)|\[(.*)\]|/(.*)|\sin\s(.*))")


def split_title(title: str) -> tuple[str, str]:
    """Return the name and the unit, which may be "", in a title such as "Time [ms]"."""
    match = _UNIT.fullmatch(title)
    return (match[1], match[match.lastindex or 0].strip()) if match else (title, "")


@dataclass(frozen=True, eq=False)
class Table:
    """R rows of C columns of text, parsed on demand. Its errors name the file and the line.

    Attributes:
        source: the file's name.
        header: C column titles as written, or none at all.
        rows: R lines, without empty, comment and title lines.
        line_numbers: each row's line in the file, from 1.
        width: C. Empty columns at the right do not count.
        delimiter: " " stands for any white space.
        decimal: the decimal mark, if it is known.
    """

    source: str
    header: tuple[str, ...]
    rows: Sequence[str]
    line_numbers: Sequence[int]
    width: int
    delimiter: str
    decimal: str | None = None

    @cached_property
    def titles(self) -> list[tuple[str, str]]:
        """Each column's name and unit in lower case: "Time [ms]" gives ("time", "ms")."""
        return [split_title(title.casefold()) for title in self.header]

    def error(self, row: int, problem: str) -> InputError:
        """Return an error that names the file and the line of a row."""
        return InputError(f"{self.source}: line {self.line_numbers[row]}: {problem}")

    def refuse(self, wrong: Booleans, problem: str) -> None:
        """Raise an error that names the first of the `wrong` rows (R,), if there is one."""
        if wrong.any():
            raise self.error(int(wrong.argmax()), problem)

    def text(self, column: int) -> list[str]:
        """Return one column's R cells."""
        return [self._cells(row, column + 1)[column] for row in range(len(self.rows))]

    def any_text(self, column: int) -> list[str]:
        """Return one column's R cells, with "" for a row that is too short."""
        return ["".join(split_cells(row, self.delimiter)[column : column + 1]) for row in self.rows]

    def labels(self, column: int) -> list[str]:
        """Return a column's distinct cells."""
        return sorted(set(self.any_text(column)) - {""}, key=lambda cell: (len(cell), cell))

    def take(self, kept: Booleans) -> Self:
        """Return the rows that are `kept` (R,)."""
        rows, lines = [*compress(self.rows, kept)], [*compress(self.line_numbers, kept)]
        return replace(self, rows=rows, line_numbers=lines)

    def head(self) -> Self:
        """Return the first rows, which are enough to tell what the columns hold."""
        return self.take(np.ones(_HEAD_ROWS, bool))

    def without_broken_rows(self, needed: int) -> Self:
        """Leave out, with a note, a few rows that have too many cells or fewer than `needed`."""
        rows = (split_cells(row, self.delimiter) for row in self.rows)
        broken = np.array([len(cells) < needed or any(cells[self.width :]) for cells in rows])
        if not 0 < broken.sum() <= _BROKEN_SHARE * len(broken):
            return self
        count, first = broken.sum(), self.line_numbers[int(broken.argmax())]
        note(self.source, f"{count} lines, from line {first} on, are broken, and are left out.")
        return self.take(~broken)

    def numbers(self, columns: Sequence[int] | None = None) -> NDArray[Any]:
        """Return all or some columns as (R, columns) floats, or complex numbers if any is.

        Empty cells, and cells such as "NA" and "NULL", are NaN.
        """
        chosen = list(range(self.width) if columns is None else columns)
        with reading(self.source, "table"):
            check_size("the table", (len(self.rows), len(chosen)), 8)
            if not self.rows or not chosen:
                return np.empty((len(self.rows), len(chosen)))
            with suppress(ValueError):
                return self._plain_numbers(chosen)
            return np.stack([self._row_numbers(row, chosen) for row in range(len(self.rows))])

    def _plain_numbers(self, columns: list[int]) -> NDArray[Any]:
        """Parse regular rows in compiled code; raise ValueError at anything else."""
        rows, delimiter = self.rows, self.delimiter
        if delimiter != "," and any("," in row for row in rows):
            if self._decimal_marks != {","} or any("." in row for row in rows):
                raise ValueError("the decimal mark needs a closer look")
            rows = [row.replace(",", ".") for row in rows]
        for index, row in enumerate(rows):
            if row.count('"') % 2:
                raise ValueError("an open quote would swallow the rows below")
            if delimiter == " " or row.rstrip(FILLER).count(delimiter) >= self.width:
                self._cells(index, 0)
        imaginary = bool(re.search(r"\d[ij]\b", rows[0]))
        return np.loadtxt(
            (row.replace("i", "j").replace("+-", "-") for row in rows) if imaginary else rows,
            dtype=complex if imaginary else float,
            delimiter=delimiter.strip(" ") or None,
            comments=None,
            quotechar='"',
            usecols=columns,
            ndmin=2,
        )

    def _cells(self, row: int, needed: int) -> list[str]:
        cells = split_cells(self.rows[row], self.delimiter)
        if len(cells) < needed or any(cells[self.width :]):
            cure = (
                "the file may be truncated: export it again, or complete or delete the line"
                if len(cells) < needed
                else "give every line the same columns, and quote any decimal commas"
            )
            raise self.error(row, f"expected {self.width} values, but found {len(cells)}; {cure}")
        return cells

    def _row_numbers(self, row: int, columns: list[int]) -> NDArray[Any]:
        cells = self._cells(row, max(columns) + 1)
        mark = min(self._decimal_marks)
        if "_" not in self.rows[row] and (mark == "." or "." not in self.rows[row]):
            with suppress(ValueError):
                return np.array([float(cells[k].replace(mark, ".") or "nan") for k in columns])
        return np.array([self._number(row, column, cells[column]) for column in columns])

    def _number(self, row: int, column: int, cell: str) -> float | complex:
        if not cell:
            return math.nan
        if GROUPED.fullmatch(cell) and (mark := cell[-4]) not in self._decimal_marks:
            if self.decimal:
                return float(cell.replace(mark, ""))
            raise self.error(
                row,
                f"{cell!r} is ambiguous: {mark!r} may be a decimal mark or separate thousands; "
                "save the numbers with decimal points and without thousands separators",
            )
        # A spreadsheet that takes the decimal mark for a separator writes 1440.857 as 1.440.857.
        mangled = _REGROUPED.fullmatch(cell) and cell[-4] in self._decimal_marks
        if mangled or (number := parse_number(cell)) is None:
            raise self.error(
                row,
                f"{cell[:40]!r} in column {column + 1} is not a number; "
                "correct it, or start the line with # to skip it",
            )
        return number

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks that some number proves to be decimal, or else the customary one."""
        if self.decimal:
            return {self.decimal}
        proofs = {",": COMMA_DECIMAL, ".": POINT_DECIMAL}
        proven = {
            mark
            for mark, proof in proofs.items()
            if any(
                proof.search(cell) and is_number(cell)
                for row in self.rows
                if mark in row and (mark != self.delimiter or '"' in row)
                for cell in split_cells(row, self.delimiter)
            )
        }
        commas = self.delimiter == ";" and any("," in row for row in self.rows)
        if commas and not proven and any(re.search(r"\d,\d", row) for row in self.rows):
            note(
                self.source,
                "commas as in 1,234 were taken as decimal marks, as is usual between semicolons; "
                "if they separate thousands, save the numbers without them.",
            )
        return proven or {"," if commas else "."}
