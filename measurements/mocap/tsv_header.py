"""The lines above the data in a TSV export, and what they say of its columns."""

import math
import re
from typing import NamedTuple

import numpy as np

from channel.errors import InputError
from measurements.formats.cells import is_number, parse_number, split_cells
from measurements.formats.notes import note
from measurements.mocap.capture import check_version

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
_TITLE_LINES = 20
# A body's matrix follows X, Y, Z, three angles that the user names, and the residual.
_MATRIX_COLUMN = 7
_MARKER_PARTS = dict(enumerate("XYZ"))
_BODY_PARTS = _MARKER_PARTS | {_MATRIX_COLUMN + k: f"ROT[{k}]" for k in range(9)}
# A marker may be followed by its type, and a body by an empty column.
_MARKER, _TYPED_MARKER, _BODY, _SPACED_BODY = 3, 4, 16, 17


def is_tsv(start: str) -> bool:
    """Tell a TSV export by the `start` of its text."""
    return bool(_SIGNATURE.search("\n".join(start.split("\n")[:_TITLE_LINES])))


class Title(NamedTuple):
    """A column's title, such as "Hip X (mm)": a marker or body if it names one, and "X"."""

    written: str
    owner: str
    part: str

    @staticmethod
    def of(written: str) -> "Title":
        bare = re.sub(r"(?i)\s*[(\[]mm[)\]]$", "", written)
        part = re.split("[ _]", bare)[-1]
        return Title(written, bare.removesuffix(part)[:-1].strip(), part.upper())


class Layout(NamedTuple):
    """`lead` columns (Frame, Time, a timecode), then `items` markers or bodies `stride` apart."""

    lead: int
    stride: int
    items: int

    @property
    def bodies(self) -> bool:
        return self.stride >= _BODY

    @property
    def parts(self) -> dict[int, str]:
        """The columns that are read of each item, counted from its first, and their titles."""
        return _BODY_PARTS if self.bodies else _MARKER_PARTS

    @property
    def width(self) -> int:
        return self.lead + self.stride * self.items - (self.stride == _SPACED_BODY)

    @property
    def starts(self) -> range:
        return range(self.lead, self.width, self.stride)

    def fits(self, sample: list[list[str]]) -> bool:
        """Check the column after each item: a marker's type, or the empty one after a body."""
        after = slice(self.lead + self.stride - 1, self.width, self.stride)
        cells = [cell for row in sample for cell in row[after]]
        if self.stride == _TYPED_MARKER:
            strays = sum(not re.fullmatch(r"[0-4]|\D*", cell) for cell in cells)
            return any(cell.strip("0") for cell in cells) and 10 * strays <= len(cells)
        return self.stride != _SPACED_BODY or 10 * sum(map(bool, cells)) <= len(cells)


class Header:
    """What stands above the data in the `lines` of a file. QTM can leave out any of it.

    Attributes:
        delimiter: a tab, unless a spreadsheet saved the file again.
        values: the cells after each key.
        events: the cells after each EVENT.
        titles: one per column, or none.
        length: in lines.
    """

    def __init__(self, source: str, lines: list[str]) -> None:
        keys = {n: key for n, line in enumerate(lines[:_TITLE_LINES]) if (key := _KEY.match(line))}
        filled = next((line for line in lines if line.strip()), "")
        marks = [key[2] for key in keys.values() if key[2]] + [m for m in "\t;," if m in filled]
        self.source, self.delimiter, self.length = source, marks[0] if marks else "\t", 0
        self.values, self.events, self.titles = (
            dict[str, list[str]](),
            list[list[str]](),
            list[Title](),
        )
        for index in range(min(keys, default=0), len(lines)):
            if not any(cells := split_cells(lines[index], self.delimiter)):
                continue
            parts = {Title.of(cell).part for cell in cells}
            if key := _KEY.match(lines[index]):
                values = cells[1:] if key[2] else lines[index].split()[1:]
                self.values.setdefault(key[1].upper(), values)
                self.events += [values] * (key[1].upper() == "EVENT")
            elif {"X", "Y"} <= parts or "ROT[0]" in parts:
                self.titles = [*map(Title.of, cells)]
            elif _is_frame(cells):
                break
            self.length = index + 1
        check_version("FILE_VERSION", self.text("FILE_VERSION"))
        kind = self.text("DATA_INCLUDED") or "analog or force" * ("NO_OF_SAMPLES" in self.values)
        if kind.upper() not in ("", "3D", "6D", "6DOF"):
            raise InputError(
                f"this is a Qualisys export of {kind} data, which holds no marker or body "
                "positions; export 3D or 6DOF data"
            )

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

    def restore_order(self, lines: list[str]) -> None:
        """Put the columns of markers back in QTM's order, if each has its full title."""
        found = [(title.owner.upper(), title.part) for title in self.titles if title.written]
        owners = dict.fromkeys(owner for owner, _ in found if owner)
        wanted = [("", part) for part in ("FRAME", "TIME") if ("", part) in found]
        wanted += [(owner, axis) for owner in owners for axis in "XYZ"]
        gapless = all(title.written for title in self.titles[: len(found)])
        if gapless and found != wanted and sorted(found) == sorted(wanted):
            note(self.source, "its columns are not in QTM's order; their titles were followed.")
            order = [found.index(title) for title in wanted]
            self.titles = [self.titles[place] for place in order]
            for index in range(self.length, len(lines)):
                if len(cells := lines[index].split(self.delimiter)) >= len(order):
                    lines[index] = self.delimiter.join(cells[place] for place in order)

    def layout(self, sample: list[list[str]]) -> Layout:
        """Return the layout that the header allows and the `sample` rows fit best."""
        widths = sorted(max(k + 1 if cell else 0 for k, cell in enumerate(row)) for row in sample)
        filled = widths[-2 if len(widths) > 2 else -1]  # One damaged row must not decide.
        longest, layouts = max(map(len, sample)), self._layouts(sample, filled)
        if fitting := [
            one for one in layouts if filled <= one.width <= longest and one.fits(sample)
        ]:
            # A column of types was recognised as such, so it outweighs a mere count of columns.
            exact = [one for one in fitting if one.width == filled]
            return max(exact, key=lambda one: one.stride == _TYPED_MARKER, default=fitting[0])
        if layouts[0].width <= len(self.titles):
            return layouts[0]  # Reading the rows will name the first that does not fit.
        raise InputError(
            f"the rows have {longest} columns, which does not fit {layouts[0].items} "
            f"{'bodies' if layouts[0].bodies else 'markers'}; export the capture from QTM again, "
            "with the TSV header and the column header"
        )

    def _layouts(self, sample: list[list[str]], filled: int) -> list[Layout]:
        """Return the layouts that the header allows for rows `filled` wide, the likeliest first."""
        parts = [title.part for title in self.titles]
        starts = [k for k, part in enumerate(parts[_MATRIX_COLUMN:]) if part == "ROT[0]"]
        starts = starts or [k for k in range(len(parts)) if parts[k : k + 2] == ["X", "Y"]]
        leads = starts[:1] or _leads(sample)
        if self._holds_bodies(sample, leads):
            strides, count_key, names_key = [_SPACED_BODY, _BODY], "NO_OF_BODIES", "BODY_NAMES"
        else:
            strides, count_key, names_key = (
                [_MARKER, _TYPED_MARKER],
                "NO_OF_MARKERS",
                "MARKER_NAMES",
            )
        if (count := self.count(count_key)) == 0:
            raise InputError("there are no markers or rigid bodies; export 3D or 6DOF data")
        if len(starts) > 1 and starts[1] - starts[0] in strides:
            strides, count = [starts[1] - starts[0]], count or len(starts)
        count = count or sum(map(bool, self.values.get(names_key, [])))
        return [
            Layout(lead, stride, count or max(math.ceil((filled - lead) / stride), 1))
            for lead in leads
            for stride in strides
        ]

    def _holds_bodies(self, sample: list[list[str]], leads: list[int]) -> bool:
        if kind := self.text("DATA_INCLUDED"):
            return kind.startswith("6")
        if self.values.keys() & {"NO_OF_MARKERS", "NO_OF_BODIES"}:
            return "NO_OF_BODIES" in self.values
        if self.titles:
            return any(title.part == "ROT[0]" for title in self.titles)
        # The squares of a rotation matrix add up to 3.
        matrices = (row[lead + _MATRIX_COLUMN : lead + _BODY] for lead in leads for row in sample)
        squares = (sum(abs(parse_number(cell) or 0) ** 2 for cell in cells) for cells in matrices)
        return any(abs(total - 3) < 1e-3 for total in squares)

    def names(self, layout: Layout) -> tuple[list[str], list[int]]:
        """Return the names of the markers or bodies, and their places in the header's lists.

        Titles stand over the data, so they go before the list of names where the order differs.
        """
        key, titled = "BODY_NAMES" if layout.bodies else "MARKER_NAMES", self._owners(layout)
        listed, places = self.values.get(key) or titled, list(range(layout.items))
        if any(listed[layout.items :]):
            raise InputError(f"{key} has more names than the header counts; export the file again")
        listed = (listed + [""] * layout.items)[: layout.items]
        ours, theirs = ([name.casefold() for name in names] for names in (titled, listed))
        if differing := [k for k in places if ours[k] not in ("", theirs[k])]:
            columns, name = f"the columns titled {titled[differing[0]]!r}", listed[differing[0]]
            if sorted(ours) == sorted(theirs):
                note(self.source, f"{key} has another order; the columns' titles were followed.")
                places = [theirs.index(name) for name in ours]
            elif any(ours[k] in theirs for k in differing):
                raise InputError(f"{columns} stand where {key} has {name!r}; make the two agree")
            else:
                note(self.source, f"{columns} were taken as {name!r}, as {key} has it.")
        return [listed[place] for place in places], places

    def _owners(self, layout: Layout) -> list[str]:
        """Return the name over each item. Refuse columns that are out of QTM's order."""
        titles = self.titles + [Title.of("")] * layout.width
        expected = {0: ("", "FRAME")} if [t.part for t in titles[:2]] == ["TIME", "FRAME"] else {}
        for start in layout.starts:
            owner = "" if layout.bodies else titles[start].owner.upper()
            expected |= {start + place: (owner, part) for place, part in layout.parts.items()}
        for column, (owner, part) in expected.items():
            title = titles[column]
            foreign = owner and title.owner.upper() not in ("", owner)
            if title.written and (foreign or not title.part.endswith(part)):
                raise InputError(
                    f"column {column + 1} is titled {title.written!r}, where QTM writes "
                    f"{f'{owner} {part}'.strip().title()}; put the columns back in order"
                )
        return [titles[start].owner for start in layout.starts]


def _is_frame(cells: list[str]) -> bool:
    """Tell a row of data, even one that starts with a gap or a typo, from an unknown key."""
    if parse_number(cells[0]) is not None or cells[:3] == cells[:1] * 3:
        return True
    return sum(map(is_number, cells[:5])) >= 2 and not re.fullmatch("[A-Z_]+", cells[0])


def _leads(sample: list[list[str]]) -> list[int]:
    """Return how many columns may come before the first item. Frame and Time both increase."""
    if sample[1:] and all(len(row) > 2 and row[0].isdecimal() for row in sample):
        clock = np.array([[int(row[0]), parse_number(row[1])] for row in sample], complex).real
        if (np.diff(clock, axis=0) > 0).all():
            return [3] if ":" in sample[0][2] else [2, 3]
    return [0, 2, 3]
