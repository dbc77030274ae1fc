"""Finding the table in delimited text: its delimiter, its header and its rows."""

import re
from collections.abc import Sequence

from channel.errors import InputError
from measurements.formats.cells import (
    HERTZ,
    METRES,
    SECONDS,
    is_comment,
    is_number,
    is_summary,
    parse_number,
    split_cells,
)
from measurements.formats.files import reading
from measurements.formats.table import FILLER, Table, split_title

__all__ = ["parse_table"]

_CELL_LINES = 20
_SAMPLE_ROWS = 12
_SAMPLE_COLUMNS = 64
_SCALES = {unit.casefold(): ("s", scale) for unit, scale in SECONDS.items()}
_SCALES |= {unit: ("Hz", scale) for unit, scale in HERTZ.items()}
_SCALES |= {unit: ("m", scale) for unit, scale in METRES.items()}
_UNIT_CELL = re.compile(
    r"[\[(].*[\])]|[cmµunp]?[ms]|(milli|micro|nano)?sec(onds?)?|met(er|re)s?|[kmg]?hz|hertz"
    r"|db[mv]?|deg(rees?)?|[°º]|rad(ians?)?|[mµu]?v|volts?|amperes?|watts?|a\.u\.|linear|%|-?",
    re.IGNORECASE,
)


def parse_table(
    source: str, text: str, delimiter: str | None = None, decimal: str | None = None
) -> Table:
    """Find the table in the `text` of the file named `source`."""
    with reading(source, "table"):
        lines = text.split("\n")
        if declared := re.match(r'"?sep=(.)', lines[0], re.IGNORECASE):
            delimiter, lines[0] = delimiter or declared[1], ""
        _join_quoted_lines(lines)
        filled = [index for index, line in enumerate(lines) if line.strip(FILLER)]
        kept = [index for index in filled if not is_comment(lines[index])]
        kept = [index for index in kept if lines[index].strip(FILLER) != "END"]  # Of analysers.
        while kept[1:] and is_summary(lines[kept[-1]]):
            kept.pop()
        if not kept:
            raise InputError("there are no rows, only comments and empty lines")
        later = kept[len(kept) // 2 :]
        sample = [lines[index] for index in later[:: len(later) // _SAMPLE_ROWS + 1]]
        separator = delimiter or _find_delimiter(sample)
        cells = [split_cells(row, separator) for row in sample]
        kept = kept[_first_data_row([lines[index] for index in kept], separator, cells) :]
        if not kept:
            raise InputError("there are no rows of numbers; check that this is the right file")
        above = [lines[index] for index in filled if index < kept[0]]
        # Files that were appended to each other repeat their headers.
        repeated = {line for line in above if re.search(r"[^\W\d]", line)}
        kept = [index for index in kept if lines[index] not in repeated] or kept
        rows, numbers = [lines[index] for index in kept], [index + 1 for index in kept]
        header = _find_header(above, separator, cells)
        if not (delimiter or header or decimal == ".") and _may_be_one_column(rows):
            header = _find_header(above, " ", [["0"]])
            if not header and not decimal:
                raise InputError(
                    f"line {numbers[0]}: {rows[0]!r} is ambiguous: it may be one number with a "
                    "decimal comma, or two numbers; add a header row, or use decimal points"
                )
            return Table(source, header, rows, numbers, 1, ";", ",")
        width = len(header) or usual_width(rows, separator)
        return Table(source, header, rows, numbers, width, separator, decimal)


def _join_quoted_lines(lines: list[str]) -> None:
    """Move the rest of a quoted cell with line breaks up into the line on which it starts."""
    for index, line in enumerate(lines):
        if (
            line.count('"') % 2
            and re.search(r'(^|[,;\t|]) *"[^"]*$', line)
            and not is_comment(line)
        ):
            following = lines[index + 1 : index + _CELL_LINES]
            for count, rest in enumerate(following, 1):
                if rest.count('"') % 2:
                    joined = " ".join([line, *following[:count]])
                    lines[index : index + count + 1] = [joined] + [""] * count
                    break


def _filled_width(cells: list[str]) -> int:
    return next((count for count in range(len(cells), 0, -1) if cells[count - 1]), 0)


def usual_width(rows: Sequence[str], delimiter: str) -> int:
    """Return the first row's width, or more where it ends in empty cells that others fill."""
    first = split_cells(rows[0], delimiter)
    if first[-1]:
        return len(first)
    return min(len(first), max(row.rstrip(FILLER).count(delimiter) + 1 for row in rows))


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
    *leading, last = rows[-1].split() or [""]
    spaced_numbers = (
        leading and all(map(is_number, leading)) and ("," not in last or is_number(last))
    )
    return "," if mostly(",") and not spaced_numbers else " "


def _first_data_row(rows: list[str], delimiter: str, sample: list[list[str]]) -> int:
    """Return the first row with numbers in most of the places where the `sample` has them."""
    numeric = [
        {k for k, cell in enumerate(row[:_SAMPLE_COLUMNS]) if is_number(cell)} for row in sample
    ]
    usual = sorted(numeric, key=len)[len(numeric) // 2]
    for index, row in enumerate(rows):
        cells = split_cells(row, delimiter)
        found = sum(is_number(cells[column]) for column in usual if column < len(cells))
        no_text = all(parse_number(cell) is not None for cell in cells[:_SAMPLE_COLUMNS])
        full = found and len(cells) >= len(sample[-1]) and (no_text or is_number(cells[0]))
        above, below = (
            split_cells(rows[k], delimiter)
            for k in (max(index - 1, 0), min(index + 1, len(rows) - 1))
        )
        # Between a header and a whole row, one with a spoilt cell is data, and is refused by line.
        titled = len(above) == len(cells) == len(below) and not any(map(is_number, above))
        spoilt = found and titled and all(k < len(below) and is_number(below[k]) for k in usual)
        if full or 2 * found > len(usual) or spoilt:
            if _is_units(below) and not is_number(cells[0]):  # As under "x-axis,1,2".
                continue
            return index + _is_numbered_header(cells, below)
    return len(rows)


def _is_units(cells: list[str]) -> bool:
    return any(cell.strip("-") for cell in cells) and all(map(_UNIT_CELL.fullmatch, cells))


def _is_numbered_header(cells: list[str], below: list[str]) -> bool:
    """Tell a header such as ",0,1,2" or "time,0.1,0.2,0.3" from a row of data."""
    if len(cells) < 3 or cells is below or not is_number(below[0]):
        return False
    counted = [str(count) for count in range(len(cells))]
    if cells == counted:
        return not any(cell.lstrip("-").isdigit() for cell in below)
    labelled = parse_number(cells[0]) is None and not any(map(str.isdigit, cells[0]))
    return cells == ["", *counted[:-1]] or (labelled and all(map(is_number, cells[1:])))


def _find_header(above: list[str], delimiter: str, sample: list[list[str]]) -> tuple[str, ...]:
    """Return the last line above the data that titles every column, even in a comment."""
    width = sorted(map(_filled_width, sample))[len(sample) // 2]
    lines = sorted(above[:-9:-1], key=is_comment)
    rows = [split_cells(line.lstrip("#%!/ "), delimiter) for line in lines]
    units: list[str] = []
    alike = len(rows) > 1 and _filled_width(rows[0]) <= _filled_width(rows[1]) <= len(rows[0])
    if alike and all(map(_UNIT_CELL.fullmatch, rows[0])):
        units, lines, rows = rows[0], lines[1:], rows[1:]
    for line, cells in zip(lines, rows, strict=True):
        count = _filled_width(cells)
        prose = delimiter == " " or is_comment(line)
        if count == width or (not prose and (count > width or _lacks_titles(cells, sample))):
            bare = [unit.strip("[]()-") for unit in units] + [""] * count
            return tuple(_with_unit(cells[k], bare[k]) for k in range(count))
    return ()


def _with_unit(title: str, unit: str) -> str:
    """Add the unit from a row of units, unless the title has it already."""
    if not unit:
        return title
    own = (split_title(title)[1] or "".join(re.split(r"[_ ]", title)[1:][-1:])).casefold()
    ours, theirs = (_SCALES.get(one, one) for one in (own, unit.casefold()))
    if ours == theirs or (own == "°" and unit.lower().startswith("deg")):
        return title
    if own in _SCALES and unit.casefold() in _SCALES:
        raise InputError(f"the column {title!r} has the unit {unit!r} below it; remove one of them")
    return f"{title} [{unit}]"


def _lacks_titles(cells: list[str], sample: list[list[str]]) -> bool:
    """Tell a header over too many columns, as after unquoted decimal commas, from a title line."""
    if (count := _filled_width(cells)) < 2 or any(map(is_number, cells)):
        return False
    whole = not any("." in cell or "," in cell for row in sample for cell in row)
    return len(sample[-1]) <= (2 * count if whole else count + (count > 2))


def _may_be_one_column(rows: list[str]) -> bool:
    pattern = re.compile(r"\s*[-+]?\d+(,\d+([eE][-+]?\d+)?)?\s*")
    return all(pattern.fullmatch(row) for row in rows) and any("," in row for row in rows)
