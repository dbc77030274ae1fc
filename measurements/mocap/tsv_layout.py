"""Which columns of a TSV export hold what, whichever export options were chosen."""

import math
import re
from dataclasses import dataclass

import numpy as np

from channel.errors import InputError
from measurements.formats.cells import parse_number
from measurements.mocap.tsv_header import MATRIX_COLUMN, Header

_BODY_VALUES = MATRIX_COLUMN + 9
_SPACED_BODY = _BODY_VALUES + 1
_TYPED_MARKER = 4


@dataclass(frozen=True)
class Layout:
    """`lead` columns (Frame, Time, a timecode), then `count` markers or bodies `stride` apart."""

    lead: int
    stride: int
    count: int

    @property
    def bodies(self) -> bool:
        return self.stride >= _BODY_VALUES

    @property
    def width(self) -> int:
        return self.lead + self.stride * self.count - (self.stride == _SPACED_BODY)

    @property
    def columns(self) -> list[int]:
        values = range(_BODY_VALUES if self.bodies else 3)
        return [self.lead + self.stride * k + value for k in range(self.count) for value in values]


def find_layout(header: Header, sample: list[list[str]]) -> Layout:
    """Return the layout that the header allows and the `sample` rows fit best."""
    widths = sorted(max(k + 1 if cell else 0 for k, cell in enumerate(row)) for row in sample)
    filled = widths[-2 if len(widths) > 2 else -1]  # One damaged row must not decide.
    longest = max(map(len, sample))
    layouts = _candidates(header, sample, filled)
    fitting = [one for one in layouts if filled <= one.width <= longest and _fits(one, sample)]
    if fitting:
        # A column of types has been recognised as such, so it outweighs a mere count of columns.
        exact = [layout for layout in fitting if layout.width == filled]
        return max(exact, key=lambda layout: layout.stride == _TYPED_MARKER, default=fitting[0])
    if layouts[0].width <= len(header.titles):
        return layouts[0]  # Reading the rows will name the first that does not fit.
    raise InputError(
        f"the rows have {longest} columns, which does not fit {layouts[0].count} "
        f"{'bodies' if layouts[0].bodies else 'markers'}; export the capture from QTM again, "
        "with the TSV header and the column header"
    )


def _candidates(header: Header, sample: list[list[str]], filled: int) -> list[Layout]:
    """Return the layouts that the header allows for rows `filled` wide, the likeliest first."""
    starts = header.x_columns
    leads = [0, 2, 3]
    if _counts_frames(sample):
        leads = [3] if ":" in sample[0][2] else [2, 3]
    leads = starts[:1] or leads
    if _holds_bodies(header, sample, leads):
        strides, count_key, names_key = [_SPACED_BODY, _BODY_VALUES], "NO_OF_BODIES", "BODY_NAMES"
    else:
        strides, count_key, names_key = [3, _TYPED_MARKER], "NO_OF_MARKERS", "MARKER_NAMES"
    if (count := header.count(count_key)) == 0:
        raise InputError("there are no markers or rigid bodies; export 3D or 6DOF data")
    if len(starts) > 1 and starts[1] - starts[0] in strides:
        strides, count = [starts[1] - starts[0]], count or len(starts)
    count = count or sum(map(bool, header.values.get(names_key, [])))
    return [
        Layout(lead, stride, count or max(math.ceil((filled - lead) / stride), 1))
        for lead in leads
        for stride in strides
    ]


def _counts_frames(sample: list[list[str]]) -> bool:
    """Tell whether the rows start with Frame and Time."""
    if not all(len(row) > 2 and row[0].isdecimal() for row in sample):
        return False
    clock = np.array([[int(row[0]), parse_number(row[1])] for row in sample], dtype=complex).real
    return len(sample) > 1 and bool((np.diff(clock, axis=0) > 0).all())


def _holds_bodies(header: Header, sample: list[list[str]], leads: list[int]) -> bool:
    if kind := header.text("DATA_INCLUDED"):
        return kind.startswith("6")
    if header.values.keys() & {"NO_OF_MARKERS", "NO_OF_BODIES"}:
        return "NO_OF_BODIES" in header.values
    if header.titles:
        return "rot[0]" in map(str.lower, header.titles)
    # The squares of a rotation matrix add up to 3.
    matrices = (row[lead + MATRIX_COLUMN : lead + _BODY_VALUES] for lead in leads for row in sample)
    squares = (sum(abs(parse_number(cell) or 0) ** 2 for cell in cells) for cells in matrices)
    return any(abs(total - 3) < 1e-3 for total in squares)


def _fits(layout: Layout, sample: list[list[str]]) -> bool:
    """Check the column after each item: a marker's type, or the empty one after a body."""
    if layout.stride not in (_TYPED_MARKER, _SPACED_BODY):
        return True
    after = slice(layout.lead + layout.stride - 1, layout.width, layout.stride)
    pattern = re.compile(r"[0-4]|\D*" if layout.stride == _TYPED_MARKER else "")
    cells = [cell for row in sample for cell in row[after]]
    if layout.stride == _TYPED_MARKER and not any(cell.strip("0") for cell in cells):
        return False
    return 10 * sum(not pattern.fullmatch(cell) for cell in cells) <= len(cells)
