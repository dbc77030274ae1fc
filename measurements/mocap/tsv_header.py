"""The lines above the data in a TSV export: keys with values, and the titles of the columns."""

import re
from dataclasses import dataclass, field

from channel.errors import InputError
from measurements.formats.cells import is_number, parse_number, split_cells

_KEY = re.compile(
    r'\s*"?(FILE_VERSION|NO_OF_[A-Z]+|FREQUENCY|DESCRIPTION|TIME_STAMP|DATA_INCLUDED|EVENT'
    r"|MARKER_NAMES|BODY_NAMES|BODY_FILTERS|TRAJECTORY_TYPES|(?:TRANSLATION|ROTATION)_ORIGIN)"
    r'"?(?: *([\t;,])|\s|$)',
    re.IGNORECASE,
)
_SIGNATURE = re.compile(
    r'^\s*"?NO_OF_(FRAMES|SAMPLES|MARKERS|BODIES)\b|Rot\[0\]'
    r"|^(?:Frame[\t;]Time[\t;](?:[^\t;\n]*[\t;])?)?([^\t;\n]*) X[\t;]\2 Y[\t;]\2 Z\b"
    r"|\A(?:\d+\t\d+[.,]\d{5}\t(?:(?:-?\d+[.,]\d{3}\t?){3})+\n){2}",
    re.IGNORECASE | re.MULTILINE,
)
MATRIX_COLUMN = 7
"""A body's matrix follows X, Y, Z, three angles and the residual."""

AXIS_TITLE = re.compile(r"(?:(.*)[ _])?[XYZ](?:\s*[(\[]mm[)\]])?", re.IGNORECASE)
"""The title of a coordinate, after the name of its marker or body if it has one."""

_TITLE_LINES = 20
_NEWEST_VERSION = 2


def is_tsv(start: str) -> bool:
    """Tell a TSV export by the `start` of its text."""
    return bool(_SIGNATURE.search("\n".join(start.split("\n")[:_TITLE_LINES])))


@dataclass
class Header:
    """What stands above the data. QTM can leave out any of it.

    Attributes:
        delimiter: a tab, unless a spreadsheet saved the file again.
        values: the cells after each key.
        events: the cells after each EVENT.
        titles: one per column, or none.
        length: in lines.
    """

    delimiter: str
    values: dict[str, list[str]] = field(default_factory=dict)
    events: list[list[str]] = field(default_factory=list)
    titles: list[str] = field(default_factory=list)
    length: int = 0

    def text(self, key: str) -> str:
        """Return a key's first value, or "" if there is none."""
        return (self.values.get(key) or [""])[0]

    def count(self, key: str) -> int | None:
        """Return a key's whole number, or None if the key is absent."""
        if not (text := self.text(key)):
            return None
        if not (digits := re.fullmatch(r"(\d{1,3}(?:[., ]\d{3})+|\d+)(?:[.,]0+)?", text)):
            raise InputError(f"{key} must be a whole number, not {text!r}; export the file again")
        return int(re.sub(r"\D", "", digits[1]))

    @property
    def x_columns(self) -> list[int]:
        """The first column of each marker or body that has titles."""
        return _x_columns(self.titles)


def parse_header(lines: list[str]) -> Header:
    """Read the header, and refuse exports that hold no positions or are too new."""
    keys = {n: key for n, line in enumerate(lines[:_TITLE_LINES]) if (key := _KEY.match(line))}
    filled = next((line for line in lines if line.strip()), "")
    marks = [key[2] for key in keys.values() if key[2]] + [m for m in "\t;," if m in filled]
    header = Header(marks[0] if marks else "\t")
    for index in range(min(keys, default=0), len(lines)):
        cells = split_cells(lines[index], header.delimiter)
        if not any(cells):
            continue
        if key := _KEY.match(lines[index]):
            values = cells[1:] if key[2] else lines[index].split()[1:]
            if key[1].upper() == "EVENT":
                header.events.append(values)
            else:
                header.values.setdefault(key[1].upper(), values)
        elif _x_columns(cells) or _has_axis_titles(cells):
            header.titles = cells
        elif _is_frame(cells):
            break
        header.length = index + 1
    _check_kind(header)
    return header


def _x_columns(titles: list[str]) -> list[int]:
    axes = [title.upper().rpartition(" ")[2] for title in titles]
    if "ROT[0]" in axes:  # Users name the angles, and may call them X, Y and Z too.
        return [k - MATRIX_COLUMN for k in range(MATRIX_COLUMN, len(axes)) if axes[k] == "ROT[0]"]
    return [index for index in range(len(axes)) if axes[index : index + 2] == ["X", "Y"]]


def _has_axis_titles(cells: list[str]) -> bool:
    return {cell[-1].upper() for cell in cells if AXIS_TITLE.fullmatch(cell)} >= {*"XYZ"}


def _is_frame(cells: list[str]) -> bool:
    """Tell a row of data, even one that starts with a gap or a typo, from an unknown key."""
    if parse_number(cells[0]) is not None or cells[:3] == cells[:1] * 3:
        return True
    return sum(map(is_number, cells[:5])) >= 2 and not re.fullmatch("[A-Z_]+", cells[0])


def _check_kind(header: Header) -> None:
    version = header.text("FILE_VERSION")
    if (major := re.match(r"\d+", version)) and int(major[0]) > _NEWEST_VERSION:
        raise InputError(
            f"FILE_VERSION {version} is newer than the version {_NEWEST_VERSION} that radiopipe "
            "reads; update radiopipe, or export the capture as C3D or MAT"
        )
    kind = header.text("DATA_INCLUDED")
    if not kind and "NO_OF_SAMPLES" in header.values:
        kind = "analog or force"
    if kind.upper() not in ("", "3D", "6D", "6DOF"):
        raise InputError(
            f"this is a Qualisys export of {kind} data, which holds no marker or body "
            "positions; export 3D or 6DOF data"
        )
