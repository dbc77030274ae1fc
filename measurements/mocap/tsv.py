"""QTM's 3D and 6DOF exports as tab-separated text."""

import re

import numpy as np

from channel.arrays import Floats
from channel.errors import InputError
from measurements.formats.cells import (
    ends_mid_number,
    is_comment,
    is_summary,
    parse_number,
    split_cells,
)
from measurements.formats.notes import note
from measurements.formats.table import FILLER, Table
from measurements.mocap.capture import (
    GLOBAL,
    Capture,
    Event,
    checked_rate,
    frame_times,
    named_bodies,
    named_markers,
)
from measurements.mocap.tsv_checks import (
    check_titles,
    column_names,
    in_qtm_order,
    without_null_numbers,
)
from measurements.mocap.tsv_header import MATRIX_COLUMN, Header, parse_header
from measurements.mocap.tsv_layout import Layout, find_layout

_SAMPLE_ROWS = 200
_TURNED = "ROTATION_ORIGIN"


def read_tsv(source: str, text: str, rate: float | None) -> Capture:
    """Read the `text` of the file named `source`."""
    lines = text.removesuffix("\n").split("\n")
    header = parse_header(lines)
    table, layout = _frames(source, in_qtm_order(source, lines, header), header)
    if not text.endswith("\n") and ends_mid_number(table.rows):
        last = table.line_numbers[-1]
        raise InputError(f"the file is truncated within line {last}; export it again")
    values = table.numbers(layout.columns).reshape(len(table.rows), layout.count, -1).swapaxes(0, 1)
    time, rate, first_frame = _clock(table, header, layout, rate)
    (names, places), events = column_names(source, header, layout), _events(header, rate)
    if not layout.bodies:
        markers = named_markers(names, without_null_numbers(source, values))
        return Capture(time, rate, markers, {}, events, first_frame)
    listed = header.values.get("TRANSLATION_ORIGIN", []) + [""] * layout.count
    origins = [listed[place] for place in places]
    if any(o and not o.capitalize().startswith(GLOBAL) for o in header.values.get(_TURNED, [])):
        note(source, f"the rotations are not all in the room's frame, as {_TURNED} says.")
    bodies = named_bodies(names, values[..., :3], values[..., MATRIX_COLUMN:], origins)
    return Capture(time, rate, {}, bodies, events, first_frame)


def _frames(source: str, lines: list[str], header: Header) -> tuple[Table, Layout]:
    """Return a row per frame, and what its columns hold."""
    delimiter, stated = header.delimiter, header.count("NO_OF_FRAMES") or 0
    filled = [
        index
        for index in range(header.length, len(lines))
        if lines[index].strip(FILLER) and not (is_comment(lines[index]) or is_summary(lines[index]))
    ]
    if not filled:
        raise InputError("there are no frames; the file is truncated, or not a Qualisys export")
    if len(lines) - header.length < stated:
        raise _truncated(len(filled), header)
    sample = filled[:: len(filled) // _SAMPLE_ROWS + 1]
    layout = find_layout(header, [split_cells(lines[index], delimiter) for index in sample])
    check_titles(header, layout)
    if not header.titles and not header.values:
        kind, clock = "bodies" if layout.bodies else "markers", "with" if layout.lead else "without"
        note(
            source,
            f"there is no header, so the columns were taken as {layout.count} {kind} {clock} "
            "Frame and Time; if that is wrong, export the file with its header.",
        )
    kept = filled if layout.lead else _with_empty_frames(lines, filled, header)
    if len(kept) < stated:
        raise _truncated(len(kept), header)
    rows = _with_plain_gaps([lines[index] for index in kept], delimiter, layout)
    width = max([layout.width, *(k + 1 for k, title in enumerate(header.titles) if title)])
    decimal = "," if delimiter != "," and not any("." in row for row in rows) else None
    return Table(source, (), rows, [index + 1 for index in kept], width, delimiter, decimal), layout


def _truncated(frames: int, header: Header) -> InputError:
    return InputError(
        f"the file is truncated: it has {frames} of the {header.text('NO_OF_FRAMES')} frames that "
        "NO_OF_FRAMES states; export it again, or correct that line if you removed frames"
    )


def _with_empty_frames(lines: list[str], filled: list[int], header: Header) -> list[int]:
    """Add the rows of empty cells that are frames: without a Frame column, time rests on them."""
    stated = header.count("NO_OF_FRAMES")
    if stated == len(filled):
        return filled
    empty = [
        n
        for n in range(header.length, len(lines))
        if header.delimiter in lines[n] and not lines[n].strip(FILLER)
    ]
    rows = sorted(filled + empty)
    if empty and stated and len(rows) > stated and rows[stated] <= filled[-1]:
        raise InputError(
            f"there are more rows than the {stated} of NO_OF_FRAMES, so empty rows such as line "
            f"{empty[0] + 1} may or may not be frames; remove those that are not"
        )
    return rows[:stated] if empty else rows


def _with_plain_gaps(rows: list[str], delimiter: str, layout: Layout) -> list[str]:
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
    table: Table, header: Header, layout: Layout, rate: float | None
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
