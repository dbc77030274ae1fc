"""Samples in CSV and other delimited text, as named arrays."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from channel.errors import InputError
from measurements.formats.cells import HERTZ, SECONDS, is_number, parse_number, split_cells
from measurements.formats.columns import locate, only_where
from measurements.formats.notes import note
from measurements.formats.table import Table, split_title
from measurements.formats.table_layout import parse_table
from measurements.formats.text import read_text
from measurements.sounders.axes import NUMBER
from measurements.sounders.labels import parse_name
from measurements.sounders.settings import SourceSettings
from measurements.sounders.sounding import MIN_SAMPLES, Samples
from measurements.sounders.variables import Variable, complex_pairs

_POLAR = re.compile(
    r"(?<![a-z])(?:dbm?|deg(?:rees?)?|rad(?:ians?)?|phase|ang(?:le)?|mag|magnitude)(?![a-z])|[°º]",
    re.IGNORECASE,
)
_RADIANS = dict.fromkeys(("deg", "degree", "degrees", "°", "º"), np.pi / 180)
_RADIANS |= dict.fromkeys(("rad", "radian", "radians"), 1.0)
# Rigol's oscilloscopes count the rows, and state the axis at the end of the row of units.
_RIGOL_AXIS = {"XOrg": "origin", "XInc": "step"}
_RIGOL = re.compile(
    r"\AX,(?P<titles>.+),Start,Increment,?\n"
    r"Sequence,(?P<units>.+),(?P<origin>[-+.\dEe]+),(?P<step>[-+.\dEe]+),?\n"
)


def table_variables(path: Path, settings: SourceSettings) -> list[Variable]:
    """Return a table's axis columns, and its other columns as the matrix "samples".

    Columns titled as real and imaginary parts, or as decibels and phases, are joined.
    `variable` may pick one by its title.
    """
    text, variables = _without_rigol_axis(read_text(path, settings.encoding))
    table = parse_table(str(path), text, settings.delimiter, settings.decimal)
    table = only_where(table, settings.where)
    keys = (settings.time, settings.frequency, settings.first_path, settings.range)
    named = {name.casefold() for name in keys if isinstance(name, str)}
    picked = {locate(table, column) for column in settings.where or ()}
    columns = [column for column in _useful_columns(table, named) if column not in picked]
    numbers = table.numbers(columns)
    if len(numbers) > 1 and not table.titles and _is_axis(numbers[0]):
        variables.append(Variable.of(_axis_name(path, numbers[0], "row"), numbers[0].real))
        numbers = numbers[1:]
    titles = _titles(path, table, columns, numbers, named)
    rest, length = [], _rows_per_snapshot([name for name, _ in titles], numbers)
    for place, (name, unit) in enumerate(titles):
        column = numbers[:, place]
        if length:
            column = column[:length] if _repeats(column, length) else column[::length]
        role = parse_name(name)[0]
        # Times count even where they run backwards, so that this is refused and not read as signal.
        if name in named or (role and (role != "index" or (np.diff(column.real) > 0).all())):
            variables.append(Variable.of(name, column.real, unit))
        else:
            rest.append(place)
    written = [table.header[columns[place]] for place in rest if table.header]
    join = _from_polar if any(map(_POLAR.search, written)) else _from_parts
    written, matrix = _counted_up(*join(written, numbers[:, rest]))
    return [*variables, _chosen(written, matrix, settings.variable, length)]


def _counted_up(titles: list[str], matrix: Samples) -> tuple[list[str], Samples]:
    """Put a numbered series in order. Programs that sort titles as text write h1, h10, h11, h2."""
    counters = [int(digits) for title in titles for digits in re.findall(r"-?\d+", title)]
    alike = len(titles) >= MIN_SAMPLES and len({NUMBER.sub("0", title) for title in titles}) == 1
    if not alike or sorted(counters) not in ([*range(len(titles))], [*range(1, len(titles) + 1)]):
        return titles, matrix
    order = np.argsort(counters)
    return [titles[place] for place in order], matrix[:, order]


def _chosen(titles: list[str], matrix: Samples, wanted: str | None, length: int | None) -> Variable:
    """Return the column titled `wanted`, or else all; in snapshots if they have a `length`."""
    name = "samples"
    for spellings in (titles, [split_title(title)[0] for title in titles]):
        folded = [title.casefold() for title in spellings]
        if wanted and folded.count(wanted.casefold()) == 1:
            name, matrix, titles = wanted, matrix[:, [folded.index(wanted.casefold())]], []
            break
    if length:
        matrix = matrix.reshape(len(matrix) // length, length, -1)
    return replace(Variable.of(name, matrix), listed=bool(length), titles=tuple(titles))


def _without_rigol_axis(text: str) -> tuple[str, list[Variable]]:
    if not (match := _RIGOL.match(text)):
        return text, []
    axis = [Variable.of(name, np.array(float(match[key]))) for name, key in _RIGOL_AXIS.items()]
    return f"index,{match['titles']}\n-,{match['units']}\n{text[match.end() :]}", axis


def _rows_per_snapshot(names: list[str], numbers: Samples) -> int | None:
    """Tell a table with a row per sample: one axis repeats, and any other steps each time."""
    axes = [numbers[:, place].real for place, name in enumerate(names) if parse_name(name)[0]]
    for slow in axes:
        length = int(np.argmax(slow != slow[0]))
        if length >= MIN_SAMPLES and any(_repeats(fast, length) for fast in axes):
            steps = slow[::length]
            if (np.diff(steps) > 0).all() and np.array_equal(slow, np.repeat(steps, length)):
                return length
    if len(axes) == 1 and len(again := np.flatnonzero(axes[0] == axes[0][0])) > 1:
        length = int(again[1])
        if length >= MIN_SAMPLES and _repeats(axes[0], length):  # Sweeps were appended.
            return length
    return None


def _repeats(column: Samples, length: int) -> bool:
    """Tell whether a column is the same `length` different values over and over."""
    period = column[:length]
    tiled = np.tile(period, len(column) // length)
    return len(set(period)) == length and np.array_equal(column, tiled)


def _useful_columns(table: Table, named: set[str]) -> list[int]:
    """Leave out remarks and, beside a numbered series such as h0, h1, ..., other readings."""
    if not table.titles:
        # Tektronix's oscilloscopes write their settings beside the first rows.
        first, last = (split_cells(table.rows[k], table.delimiter) for k in (0, -1))
        margin = next(k for k, cell in enumerate(last) if cell) * (parse_number(first[0]) is None)
        return list(range(margin, table.width))
    stems = [NUMBER.sub("0", name) for name, _ in table.titles]
    series = {stem for stem, count in Counter(stems).items() if count >= MIN_SAMPLES}
    first_row = split_cells(table.rows[0], table.delimiter) + [""] * table.width
    return [
        column
        for column, (name, unit) in enumerate(table.titles)
        if name in named
        or (column == 0 and stems[0] not in series and _role_of_unit(unit or name))
        or parse_name(name)[0] not in ("", "index")
        or (stems[column] in series if series else not _is_remark(table, column, first_row))
    ]


def _is_remark(table: Table, column: int, first_row: list[str]) -> bool:
    starts_with_text = parse_number(first_row[column]) is None
    return starts_with_text and not any(map(is_number, table.text(column)))


def _is_axis(line: Samples) -> bool:
    """Tell an axis without a title: no signal rises this evenly."""
    if len(line) < MIN_SAMPLES or line.imag.any():
        return False
    steps = np.diff(line.real)
    return bool((np.abs(steps - np.median(steps)) < np.median(steps) / 2).mean() >= 0.8)


def _axis_name(path: Path, axis: Samples, place: str) -> str:
    """Name an axis by its values."""
    if axis[0] in (0, 1) and (np.diff(axis) == 1).all():
        return "index"
    name = "frequency" if np.ptp(axis.real) > 1e7 and axis.real.max() < 1e12 else "time"
    note(path, f"the first {place} rises evenly, and was taken as {name}; or title it.")
    return name


def _role_of_unit(unit: str) -> str:
    return "time" if unit in SECONDS else "frequency" if unit in HERTZ else ""


def _titles(
    path: Path, table: Table, columns: list[int], numbers: Samples, named: set[str]
) -> list[tuple[str, str]]:
    """Return each column's name and unit. A first column that is an axis gets an axis's name."""
    titles = [table.titles[k] if table.titles else (f"column {k + 1}", "") for k in columns]
    if len(titles) < 2 or any(name in named or parse_name(name)[0] for name, _ in titles):
        return titles
    name, unit = titles[0]
    alike = table.titles and re.sub(r"\d+", "", name) == re.sub(r"\d+", "", titles[1][0])
    if alike or not _is_axis(numbers[:, 0]):
        return titles
    unit = unit or (name if _role_of_unit(name) else "")
    titles[0] = (_role_of_unit(unit) or _axis_name(path, numbers[:, 0], "column"), unit)
    if len(titles) == 3 and not table.titles and not np.iscomplexobj(numbers):
        raise InputError(
            "the two columns after the first may be real and imaginary parts, magnitude and "
            "phase, or two snapshots; add a header row, such as: frequency, re, im"
        )
    return titles


def _from_parts(names: list[str], matrix: Samples) -> tuple[list[str], Samples]:
    if not names or 2 * len(pairs := complex_pairs(names)) != len(names):
        return names, matrix
    joint, real, imaginary = map(list, zip(*pairs, strict=True))
    return list(map(_bare, joint)), matrix[:, real] + 1j * matrix[:, imaginary]


def _bare(title: str) -> str:
    """Return what is left of a title without the word for its part."""
    return re.sub(r"\(\s*\)|\[\s*\]", "", title).strip(" _:()[]")


def _from_polar(titles: list[str], matrix: Samples) -> tuple[list[str], Samples]:
    """Join the columns of decibels with those of phases in a stated unit, by name or in turn."""
    words = [set(_POLAR.findall(title.lower())) for title in titles]
    levels = [place for place, found in enumerate(words) if found & {"db", "dbm"}]
    phases = {k: _RADIANS[unit] for k, found in enumerate(words) for unit in found & {*_RADIANS}}
    if not len(titles) == 2 * len(levels) == 2 * len(phases):
        raise InputError(
            f"the column {next(filter(_POLAR.search, titles))!r} holds magnitudes or phases; "
            "export real and imaginary parts, or title pairs of columns as S21 (dB), S21 (deg)"
        )
    stems = [_bare(_POLAR.sub("", title)) for title in titles]
    names = [stems[place] for place in levels]
    if len(set(names)) == len(names) and set(names) == {stems[place] for place in phases}:
        phases = dict(sorted(phases.items(), key=lambda pair: names.index(stems[pair[0]])))
    angles = matrix[:, [*phases]] * [*phases.values()]
    return names, 10 ** (matrix[:, levels] / 20) * np.exp(1j * angles)
