"""Delimited text: finding the delimiter, the header and the rows, and reading the numbers."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from channel.errors import InputError
from measurements.cells import (
    COMMA_DECIMAL,
    GROUPED,
    POINT_DECIMAL,
    is_number,
    parse_number,
    split_cells,
)
from measurements.files import check_size, reading

__all__ = ["Table", "parse_table"]

_COMMENT_MARKS = ("#", "%", "!", "//")
_FILLER = ' \t,;|"\u00a0'
_SAMPLE_ROWS = 12
_REGROUPED = re.compile(r"[-+]?\d{1,3}([.,])\d{3}(\1\d{3})+")
_UNIT = re.compile(r"(.+?)\s*(?:\((.*)\)|\[(.*)\]|/(.*)|\sin\s(.*))")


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
        titles = []
        for title in (title.casefold() for title in self.header):
            match = _UNIT.fullmatch(title)
            titles.append((match[1], match[match.lastindex or 0].strip()) if match else (title, ""))
        return titles

    def error(self, row: int, problem: str) -> InputError:
        """Return an error that names the file and the line of a row."""
        return InputError(f"{self.source}: line {self.line_numbers[row]}: {problem}")

    def text(self, column: int) -> list[str]:
        """Return one column's R cells."""
        return [self._cells(row, column + 1)[column] for row in range(len(self.rows))]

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
            if delimiter == " " or row.rstrip(_FILLER).count(delimiter) >= self.width:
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
        if self._decimal_marks == {"."} and "_" not in self.rows[row]:
            with suppress(ValueError):
                return np.array([float(cells[column] or "nan") for column in columns])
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
        return proven or {"," if commas else "."}


def parse_table(
    source: str, text: str, delimiter: str | None = None, decimal: str | None = None
) -> Table:
    """Find the table in the `text` of the file named `source`."""
    with reading(source, "table"):
        lines = text.split("\n")
        if declared := re.match(r'"?sep=(.)', lines[0], re.IGNORECASE):
            delimiter, lines[0] = delimiter or declared[1], ""
        filled = [index for index, line in enumerate(lines) if line.strip(_FILLER)]
        kept = [index for index in filled if not _is_comment(lines[index])]
        if not kept:
            raise InputError("there are no rows, only comments and empty lines")
        rows = [lines[index] for index in kept]
        later = rows[len(rows) // 2 :]
        sample = later[:: max(len(later) // _SAMPLE_ROWS, 1)]
        separator = delimiter or _find_delimiter(sample)
        cells = [split_cells(row, separator) for row in sample]
        first = _first_data_row(rows, separator, cells)
        if first == len(rows):
            raise InputError("there are no rows of numbers; check that this is the right file")
        widths = sorted(_filled_width(row) for row in cells)
        above = [lines[index] for index in filled if index < kept[first]]
        header = _find_header(above, separator, widths[len(widths) // 2])
        numbers = [index + 1 for index in kept[first:]]
        rows = rows[first:]
        if not delimiter and not header and _may_be_one_column(rows):
            if not decimal and not (len(above) and len(above[-1].split()) == 1):
                raise InputError(
                    f"line {numbers[0]}: {rows[0]!r} is ambiguous: it may be one number with a "
                    "decimal comma, or two numbers; add a header row, or use decimal points"
                )
            if decimal != ".":
                return Table(source, (), rows, numbers, 1, ";", ",")
        width = len(header) or _usual_width(rows, separator)
        return Table(source, header, rows, numbers, width, separator, decimal)


def _is_comment(line: str) -> bool:
    return line.lstrip(' \t"').startswith(_COMMENT_MARKS) and not line.startswith("#N/A")


def _filled_width(cells: list[str]) -> int:
    return next((count for count in range(len(cells), 0, -1) if cells[count - 1]), 0)


def _usual_width(rows: list[str], delimiter: str) -> int:
    """Return the first row's width, or more where it ends in empty cells that others fill."""
    first = split_cells(rows[0], delimiter)
    if first[-1]:
        return len(first)
    return min(len(first), max(row.rstrip(_FILLER).count(delimiter) + 1 for row in rows))


def _find_delimiter(sample: list[str]) -> str:
    rows = [re.sub(r'"[^"]*"', "0", row[:2000]).strip() for row in sample]

    def mostly(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, row)) for row in rows) >= len(rows)

    if mostly(";"):
        return ";"
    if mostly(r"\|"):
        return "|"
    if mostly(r"\s,|,\s"):
        return ","
    if mostly("\t"):
        return "\t"
    spaced_numbers = all(is_number(cell) for cell in rows[-1].split()[:-1]) and " " in rows[-1]
    return "," if mostly(",") and not spaced_numbers else " "


def _first_data_row(rows: list[str], delimiter: str, sample: list[list[str]]) -> int:
    """Return the first row with numbers in most of the places where the `sample` has them."""
    numeric = [{k for k, cell in enumerate(row[:64]) if is_number(cell)} for row in sample]
    usual = sorted(numeric, key=len)[len(numeric) // 2]
    for index, row in enumerate(rows):
        cells = split_cells(row, delimiter)
        found = sum(is_number(cells[column]) for column in usual if column < len(cells))
        no_text = all(parse_number(cell) is not None for cell in cells[:64])
        if 2 * found > len(usual) or (no_text and len(cells) >= len(sample[-1]) and found):
            below = split_cells(rows[min(index + 1, len(rows) - 1)], delimiter)
            return index + _is_numbered_header(cells, below)
    return len(rows)


def _is_numbered_header(cells: list[str], below: list[str]) -> bool:
    """Tell a header such as ",0,1,2" or "time,0.1,0.2,0.3" from a row of data."""
    if len(cells) < 3 or cells is below or not is_number(below[0]):
        return False
    counted = [str(count) for count in range(len(cells))]
    if cells == counted:
        return len(cells) > 4 and not all(cell.lstrip("-").isdigit() for cell in below)
    labelled = parse_number(cells[0]) is None and not any(map(str.isdigit, cells[0]))
    return cells == ["", *counted[:-1]] or (labelled and all(map(is_number, cells[1:])))


def _find_header(above: list[str], delimiter: str, width: int) -> tuple[str, ...]:
    """Return the last line above the data that titles every column, even in a comment."""
    found: tuple[str, ...] = ()
    for line in sorted(above[:-9:-1], key=_is_comment):
        cells = split_cells(line.lstrip("#%!/ "), delimiter)
        count = _filled_width(cells)
        if count < width or (count > width and (delimiter == " " or _is_comment(line))):
            continue
        if found:
            pairs = zip(cells[:count], [*found, *[""] * count], strict=False)
            return tuple(f"{name} [{unit.strip('[]()')}]" for name, unit in pairs)
        found = tuple(cells[:count])
        if not all(re.fullmatch(r"[\[(].*[\])]|[mnpµuc]?[sm]|db|-?", c.lower()) for c in found):
            break  # Otherwise it is a row of units, with the names above it.
    return found


def _may_be_one_column(rows: list[str]) -> bool:
    pattern = re.compile(r"\s*[-+]?\d+(,\d+([eE][-+]?\d+)?)?\s*")
    return all(pattern.fullmatch(row) for row in rows) and any("," in row for row in rows)
