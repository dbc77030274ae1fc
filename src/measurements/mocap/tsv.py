"""QTM's 3D and 6DOF exports as tab-separated text."""

import re
from dataclasses import dataclass

import numpy as np

from channel.arrays import Floats
from channel.errors import InputError
from measurements.cells import is_comment, parse_number, split_cells
from measurements.mocap.capture import (
    GLOBAL,
    Capture,
    Event,
    checked_rate,
    frame_times,
    named_bodies,
    named_markers,
)
from measurements.mocap.tsv_header import Header, parse_header
from measurements.table import Table

_BODY_VALUES = 16  # X, Y, Z, three angles, the residual, and the matrix.
_RESIDUAL = 6
_SAMPLE_ROWS = 200


@dataclass(frozen=True)
class _Layout:
    """`lead` columns (Frame, Time, a timecode), then `count` markers or bodies `stride` apart."""

    lead: int
    stride: int
    count: int

    @property
    def bodies(self) -> bool:
        return self.stride >= _BODY_VALUES

    @property
    def width(self) -> int:
        return self.lead + self.stride * self.count - (self.stride > _BODY_VALUES)

    @property
    def columns(self) -> list[int]:
        values = range(_BODY_VALUES if self.bodies else 3)
        return [self.lead + self.stride * k + value for k in range(self.count) for value in values]


def read_tsv(source: str, text: str, rate: float | None) -> Capture:
    """Read the `text` of the file named `source`."""
    lines = text.removesuffix("\n").split("\n")
    header = parse_header(lines)
    filler = f' \t"{header.delimiter}'
    filled = [n for n in range(header.length, len(lines)) if lines[n].strip(filler)]
    filled = [n for n in filled if not is_comment(lines[n])]
    if not filled:
        raise InputError("there are no frames; the file is truncated, or not a Qualisys export")
    if len(lines) - header.length < (header.count("NO_OF_FRAMES") or 0):
        raise _truncated(len(filled), header)
    sample = filled[:: len(filled) // _SAMPLE_ROWS + 1]
    layout = _find_layout(header, [split_cells(lines[n], header.delimiter) for n in sample])
    kept = filled if layout.lead else _with_empty_frames(lines, filled, header)
    rows = [lines[n] for n in kept]
    if len(rows) < (header.count("NO_OF_FRAMES") or 0):
        raise _truncated(len(rows), header)
    if not text.endswith("\n") and _ends_mid_number(rows):
        raise InputError(f"the file is truncated within line {kept[-1] + 1}; export it again")

    rows = _with_plain_gaps(rows, header.delimiter, layout)
    commas = header.delimiter != "," and not any("." in row for row in rows)
    numbers = [n + 1 for n in kept]
    width = max([layout.width, *(k + 1 for k, title in enumerate(header.titles) if title)])
    table = Table(source, (), rows, numbers, width, header.delimiter, "," if commas else None)
    values = table.numbers(layout.columns).reshape(len(rows), layout.count, -1).swapaxes(0, 1)
    time, rate, first_frame = _clock(table, header, layout, rate)
    names, events = _names(header, layout), _events(header, rate)
    if not layout.bodies:
        return Capture(time, rate, named_markers(names, values), {}, events, first_frame)
    origins = header.values.get("TRANSLATION_ORIGIN", [])
    origins = [GLOBAL if origin.capitalize() in ("", GLOBAL) else origin for origin in origins]
    bodies = named_bodies(names, values[..., :3], values[..., _RESIDUAL + 1 :], origins)
    return Capture(time, rate, {}, bodies, events, first_frame)


def _truncated(frames: int, header: Header) -> InputError:
    return InputError(
        f"the file is truncated: it has {frames} of the {header.text('NO_OF_FRAMES')} frames that "
        "NO_OF_FRAMES states; export it again, or correct that line if you removed frames"
    )


def _find_layout(header: Header, sample: list[list[str]]) -> _Layout:
    """Return the layout that the header allows and the `sample` rows fit best."""
    widths = sorted(max(k for k, cell in enumerate(row) if cell) + 1 for row in sample)
    filled = widths[-2 if len(widths) > 2 else -1]  # One damaged row must not decide.
    xs = header.x_columns
    if xs:
        leads = [xs[0]]
    elif _counts_frames(sample):
        leads = [3] if ":" in sample[0][2] else [2, 3]
    else:
        leads = [0, 2, 3]
    strides = (17, 16) if _holds_bodies(header, sample, leads) else (3, 4)
    count = header.count("NO_OF_BODIES" if strides[0] > 4 else "NO_OF_MARKERS")
    if count == 0:
        raise InputError("there are no markers or rigid bodies; export 3D or 6DOF data")
    listed = header.values.get("BODY_NAMES" if strides[0] > 4 else "MARKER_NAMES", [])
    count = count or (len(xs) if len(xs) > 1 else sum(map(bool, listed)))
    longest = max(map(len, sample))
    layouts = [
        _Layout(lead, stride, count or max(-(-(filled - lead) // stride), 1))
        for lead in leads
        for stride in ([xs[1] - xs[0]] if len(xs) > 1 else strides)
    ]
    fitting = [
        layout
        for layout in layouts
        if filled <= layout.width <= longest and layout.stride >= 3 and _fits(layout, sample)
    ]
    if not fitting and xs and layouts[0].width <= len(header.titles) and layouts[0].stride >= 3:
        return layouts[0]  # Reading the rows will name the first that does not fit.
    if not fitting:
        raise InputError(
            f"the rows have {longest} columns, which does not fit {count or 'any number of'} "
            f"{'bodies' if strides[0] > 4 else 'markers'}; export the capture from QTM again, "
            "with the TSV header and the column header"
        )
    # A column of types has been recognised as such, so it outweighs a mere count of columns.
    exact = [layout for layout in fitting if layout.width == filled]
    return max(exact, key=lambda layout: layout.stride == 4, default=fitting[0])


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
    matrices = (row[lead + _RESIDUAL + 1 : lead + _BODY_VALUES] for lead in leads for row in sample)
    squares = (sum(abs(parse_number(cell) or 0) ** 2 for cell in cells) for cells in matrices)
    return any(abs(total - 3) < 1e-3 for total in squares)


def _fits(layout: _Layout, sample: list[list[str]]) -> bool:
    """Check the column after each item: a marker's type, or the empty one after a body."""
    if layout.stride not in (4, 17):
        return True
    after = slice(layout.lead + layout.stride - 1, layout.width, layout.stride)
    pattern = re.compile(r"[0-4]|\D*" if layout.stride == 4 else "")
    cells = [cell for row in sample for cell in row[after]]
    if layout.stride == 4 and not any(cell.strip("0") for cell in cells):
        return False
    return 10 * sum(not pattern.fullmatch(cell) for cell in cells) <= len(cells)


def _with_empty_frames(lines: list[str], filled: list[int], header: Header) -> list[int]:
    """Add the rows of empty cells that are frames: without a Frame column, time rests on them."""
    stated = header.count("NO_OF_FRAMES")
    if stated == len(filled):
        return filled
    empty = [
        n
        for n in range(header.length, len(lines))
        if header.delimiter in lines[n] and not lines[n].strip(f' "{header.delimiter}')
    ]
    rows = sorted(filled + empty)
    if empty and stated and len(rows) > stated and rows[stated] <= filled[-1]:
        raise InputError(
            f"there are more rows than the {stated} of NO_OF_FRAMES, so empty rows such as line "
            f"{empty[0] + 1} may or may not be frames; remove those that are not"
        )
    return rows[:stated] if empty else rows


def _ends_mid_number(rows: list[str]) -> bool:
    """QTM writes a fixed number of decimals, so a last number with fewer was cut off."""
    ends = [re.search(r"(?:[.,](\d*))?$", row[-12:]) for row in rows[-20:]]
    *earlier, last = (len(end[1] or "") if end else 0 for end in ends)
    cut = bool(re.search(r"\d[.,]?$", rows[-1][-2:]))
    return cut and len(earlier) > 1 and len(set(earlier)) == 1 and last < earlier[0]


def _with_plain_gaps(rows: list[str], delimiter: str, layout: _Layout) -> list[str]:
    """Empty the cells that hold the user's own text for a gap, and restore trimmed last gaps."""
    null = re.compile(
        rf"(?<![^{delimiter}])([^\d{delimiter}]+){delimiter}\1{delimiter}\1(?![^{delimiter}])"
    )
    wordy = (row for row in rows if re.search(rf"[^-\d.,{delimiter}]", row))
    if found := next(filter(None, map(null.search, wordy)), None):
        cell = re.compile(rf"(?<![^{delimiter}]){re.escape(found[1])}(?![^{delimiter}])")
        rows = [cell.sub("", row) if found[1] in row else row for row in rows]
    lacking = [max(layout.width - row.count(delimiter) - 1, 0) for row in rows]
    if sum(map(bool, lacking)) > 1 and all(count % layout.stride == 0 for count in lacking):
        return [row + delimiter * count for row, count in zip(rows, lacking, strict=True)]
    return rows


def _clock(
    table: Table, header: Header, layout: _Layout, rate: float | None
) -> tuple[Floats, float, int | None]:
    """Return the times (T,), the rate and the first frame's number. A given `rate` overrules."""
    frequency = header.text("FREQUENCY")
    stated = parse_number(frequency) if re.match(r"[-+]?\d", frequency) else None
    known = rate or (None if stated is None else stated.real)
    if layout.lead < 2:
        return frame_times(1, len(table.rows), known), checked_rate(known), None
    frames, time = table.numbers([0, 1]).T
    trusted = not rate and frequency.upper() != "EXT"
    for name, column in (("Frame", frames), ("Time", time))[: 1 + trusted]:
        wrong = ~np.isfinite(column) | (np.diff(column, prepend=-np.inf) <= 0)
        if wrong.any():
            row = int(wrong.argmax())
            after = f" after {column[row - 1]:g}" if row else ""
            problem = f"{name} must increase, but is {column[row]:g}{after}"
            raise table.error(row, f"{problem}; export the file again")
    if not trusted:
        time = (frames - 1) / checked_rate(known)
    elif known is None and len(time) > 1:
        measured = (frames[-1] - frames[0]) / (time[-1] - time[0])
        rounding = 1e-5 * measured / (time[-1] - time[0])
        known = round(measured) if abs(measured - round(measured)) <= rounding else measured
    return time, checked_rate(known), int(frames[0])


def _names(header: Header, layout: _Layout) -> list[str]:
    key = "BODY_NAMES" if layout.bodies else "MARKER_NAMES"
    names = header.values.get(key) or [header.titles[x][:-1] for x in header.x_columns]
    if any(names[layout.count :]):
        raise InputError(
            f"{key} has more names than the {layout.count} that the header counts; "
            "export the file again"
        )
    return [*names, *[""] * layout.count][: layout.count]


def _events(header: Header, rate: float) -> tuple[Event, ...]:
    """Take an event's time from its frame where it has none of its own."""
    events = []
    for label, frame, time, *_ in ([*cells, "", "", ""] for cells in header.events):
        seconds = parse_number(time) if time and header.text("FREQUENCY") != "EXT" else None
        if seconds is None and frame.isdecimal():
            seconds = (int(frame) - 1) / rate
        if seconds is not None:
            events.append(Event(label, seconds.real))
    return tuple(events)
