"""The cells of text tables: how a line splits into them, and how numbers and units read."""

import csv
import math
import re
from collections.abc import Sequence
from contextlib import suppress

SECONDS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}
"""The seconds in each unit of time that a title may name."""
SECONDS |= {"second": 1.0, "millisecond": 1e-3, "microsecond": 1e-6, "nanosecond": 1e-9}
SECONDS |= {f"{unit}s": scale for unit, scale in SECONDS.items() if unit.endswith("second")}
SECONDS |= dict.fromkeys(("\u00b5s", "\u03bcs"), 1e-6)
HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
METRES = {"m": 1.0, "meters": 1.0, "metres": 1.0, "cm": 1e-2, "mm": 1e-3}
METRES |= {"centimeters": 1e-2, "millimeters": 1e-3, "ft": 0.3048, "feet": 0.3048, "in": 0.0254}

GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
"""A number whose one mark could be a decimal mark or separate thousands."""

_NOT_THOUSANDS = r"{0}(?:\d\d?(?!\d)|\d{{4}}|\d+[eE])|(?:(?<!\d)0|\d{{4}}){0}\d"
COMMA_DECIMAL = re.compile(_NOT_THOUSANDS.format(","))
POINT_DECIMAL = re.compile(_NOT_THOUSANDS.format(r"\."))

_MISSING = {"", "-", "--", "na", "n/a", "#n/a", "null", "none", "-nan(ind)", "1.#qnan", "-1.#ind"}
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([., '\u2019])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_ACCOUNTED = re.compile(r"^\((\d+\.\d+)\)$|^(\d+\.\d+)-$")  # negative, as spreadsheets may show it
_COMMENT = re.compile(r'[ \t"]*(?:[%!]|//|#(?!N/A|NV\b|[A-Z/0]+[!?]|#{3,}[,;\t]\s*[-\d#]))')
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\uff0d\uff0e", "--   -.")


def is_comment(line: str) -> bool:
    """Tell a comment from a row, even one that starts with a spreadsheet's error value."""
    return bool(_COMMENT.match(line))


def is_summary(line: str) -> bool:
    """Tell the row of sums or means that someone put under a table."""
    return bool(re.match(r"(?i)\W*((grand |sub)?totals?|summe?|mean|average|gesamt)\b", line))


def ends_mid_number(lines: Sequence[str]) -> bool:
    """Tell whether the last line was cut off: all before it end in more decimals, and as many."""
    ends = [re.search(r"(?:[.,](\d*))?$", line[-12:]) for line in lines[-20:]]
    *earlier, last = (len(end[1] or "") if end else 0 for end in ends)
    cut = bool(re.search(r"\d[.,]?$", lines[-1][-2:]))
    return cut and len(earlier) > 1 and len(set(earlier)) == 1 and last < earlier[0]


def split_cells(line: str, delimiter: str) -> list[str]:
    """Return a line's cells without quotes and padding. Delimiter " " is any white space."""
    if delimiter == " ":
        line = " ".join(line.split())
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def parse_number(cell: str) -> float | complex | None:
    """Return a cell's number: NaN if it is marked missing, None if it is text.

    A lone comma or point is the decimal mark. Complex numbers end in i or j.
    """
    if "_" in cell:
        return None
    with suppress(ValueError):
        return float(cell)
    cell = cell.translate(_TYPOGRAPHY).lower()
    if cell in _MISSING:
        return math.nan
    if (thousands := _THOUSANDS.fullmatch(cell)) and not GROUPED.fullmatch(cell):
        cell = cell.replace(thousands[1], "")
    cell = _ACCOUNTED.sub(r"-\1\2", cell.replace(",", "."))
    with suppress(ValueError):
        return float(re.sub(r"(?<=[\d.])d(?=[-+]?\d)", "e", cell))
    if re.search(r"[\d.n] ?[ij]\)?$", cell):
        with suppress(ValueError):
            cell = re.sub(r" *([-+]) *", r"\1", cell).replace("+-", "-")
            return complex(re.sub(r" ?[ij](?=\)?$)", "j", cell))
    return None


def is_number(cell: str) -> bool:
    """Tell whether a cell holds a number, NaN included, rather than text or nothing."""
    return cell.lower() not in _MISSING and parse_number(cell) is not None
