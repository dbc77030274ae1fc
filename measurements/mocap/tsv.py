"""QTM's 3D and 6DOF exports as tab-separated text."""

import re
from collections.abc import Iterator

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
from measurements.mocap.capture import Capture, Event, Item, capture_of, checked_rate, is_global
from measurements.mocap.tsv_header import Header, Layout

_SAMPLE_ROWS = 200
_OUTSIDE_ANY_LAB = 1e5  # mm
# No marker jumps further than this, in mm, and also this many times its usual step.
_MIN_JUMP, _MIN_JUMP_IN_STEPS = 250.0, 10.0


def read_tsv(source: str, text: str, rate: float | None) -> Capture:
    """Read the `text` of the file named `source`."""
    lines = text.removesuffix("\n").split("\n")
    header = Header(source, lines)
    header.restore_order(lines)
    table, layout = _frames(lines, header)
    names, places = header.names(layout)
    if not text.endswith("\n") and ends_mid_number(table.rows):
        last = table.line_numbers[-1]
        raise InputError(f"the file is truncated within line {last}; export it again")
    columns = [start + place for start in layout.starts for place in layout.parts]
    values = table.numbers(columns).reshape(len(table.rows), layout.items, -1).swapaxes(0, 1)
    time, rate, first_frame = _clock(table, header, layout, rate)
    if not layout.bodies:
        values = _without_null_numbers(source, values)
    elif not all(map(is_global, header.values.get("ROTATION_ORIGIN", []))):
        note(source, "the rotations are not all in the room's frame, as ROTATION_ORIGIN says.")
    origins = header.values.get("TRANSLATION_ORIGIN", []) + [""] * layout.items
    items = map(Item, names, values, (origins[place] for place in places))
    return capture_of([*items], rate, first_frame, _events(header, rate), time=time)


def _frames(lines: list[str], header: Header) -> tuple[Table, Layout]:
    """Return a row per frame, and what its columns hold."""
    delimiter, body = header.delimiter, range(header.length, len(lines))
    kept = [n for n in body if lines[n].strip(FILLER)]
    if not (kept := [n for n in kept if not (is_comment(lines[n]) or is_summary(lines[n]))]):
        raise InputError("there are no frames; the file is truncated, or not a Qualisys export")
    _check_count(len(body), header)
    sample = kept[:: len(kept) // _SAMPLE_ROWS + 1]
    layout = header.layout([split_cells(lines[n], delimiter) for n in sample])
    if not header.titles and not header.values:
        kind, clock = "bodies" if layout.bodies else "markers", "with" if layout.lead else "without"
        note(
            header.source,
            f"there is no header, so the columns were taken as {layout.items} {kind} {clock} "
            "Frame and Time; if that is wrong, export the file with its header.",
        )
    # Without a Frame column, the times rest on the rows of empty cells that are frames too.
    empty = [n for n in body if delimiter in lines[n] and not lines[n].strip(FILLER)]
    if empty and not layout.lead and (stated := header.count("NO_OF_FRAMES")) != len(kept):
        last, kept = kept[-1], sorted(kept + empty)[:stated]
        if last not in kept:
            raise InputError(
                f"there are more rows than the {stated} of NO_OF_FRAMES, so empty rows such as "
                f"line {empty[0] + 1} may or may not be frames; remove those that are not"
            )
    _check_count(len(kept), header)
    rows = _with_plain_gaps([lines[n] for n in kept], delimiter, layout)
    width = max([layout.width, *(k + 1 for k, title in enumerate(header.titles) if title.written)])
    decimal = "," if delimiter != "," and not any("." in row for row in rows) else None
    return Table(header.source, (), rows, [n + 1 for n in kept], width, delimiter, decimal), layout


def _check_count(frames: int, header: Header) -> None:
    if frames < (stated := header.count("NO_OF_FRAMES") or 0):
        raise InputError(
            f"the file is truncated: it has {frames} of the {stated} frames that NO_OF_FRAMES "
            "states; export it again, or correct that line if you removed frames"
        )


def _with_plain_gaps(rows: list[str], delimiter: str, layout: Layout) -> list[str]:
    """Empty the cells that hold the user's own text for a gap, and restore trimmed last gaps."""
    start, end = f"(?<![^{delimiter}])", f"(?![^{delimiter}])"
    null = re.compile(rf"{start}([^\d{delimiter}]+){delimiter}\1{delimiter}\1{end}")
    wordy = (row for row in rows if re.search(rf"[^-\d.,{delimiter}]", row))
    if found := next(filter(None, map(null.search, wordy)), None):
        cell = re.compile(start + re.escape(found[1]) + end)
        rows = [cell.sub("", row) if found[1] in row else row for row in rows]
    lacking = [max(layout.width - row.count(delimiter) - 1, 0) for row in rows]
    if sum(map(bool, lacking)) > 1 and all(count % layout.stride == 0 for count in lacking):
        return [row + delimiter * count for row, count in zip(rows, lacking, strict=True)]
    return rows


def _without_null_numbers(source: str, positions: Floats) -> Floats:
    """Return millimetres (N, T, 3) with NaN for any number that the user chose for gaps.

    Such a number fills all three coordinates, and is all nines, absurd, or reached in a jump.
    """
    alike = (positions == positions[..., :1]).all(axis=-1) & (positions[..., 0] != 0)
    nulls = {
        value
        for value in np.unique(positions[alike]).tolist()
        if abs(value) >= _OUTSIDE_ANY_LAB or re.fullmatch(r"-1|-?9{2,}(\.9+)?", f"{value:.10g}")
    }
    for track, suspect in zip(positions, alike, strict=True):
        steps = np.linalg.norm(np.diff(track, axis=0), axis=1)
        ordinary = ~suspect & track.any(axis=1) & np.isfinite(track).all(axis=1)
        usual = steps[ordinary[:-1] & ordinary[1:]]
        jump = steps > max(_MIN_JUMP, _MIN_JUMP_IN_STEPS * np.median(usual) if len(usual) else 0.0)
        entered, left = jump & suspect[1:] & ordinary[:-1], jump & suspect[:-1] & ordinary[1:]
        nulls |= {*track[1:][entered, 0], *track[:-1][left, 0]}
    if nulls:
        listing = " and ".join(f"{value:.10g}" for value in sorted(nulls)[:3])
        note(source, f"{listing} in all three coordinates of a marker was taken as a gap.")
    return np.where(alike[..., None] & np.isin(positions, list(nulls)), np.nan, positions)


def _clock(
    table: Table, header: Header, layout: Layout, rate: float | None
) -> tuple[Floats | None, float, int | None]:
    """Return any times (T,), the rate and any first frame's number. A given `rate` overrules."""
    frequency = header.text("FREQUENCY")
    stated = parse_number(frequency) if re.match(r"[-+]?\d", frequency) else None
    known = rate or (None if stated is None else stated.real)
    if layout.lead < 2:
        return None, checked_rate(known), None
    frames, time = table.numbers([0, 1]).T
    trusted = not rate and frequency.upper() != "EXT"
    for name, column in (("Frame", frames), ("Time", time))[: 1 + trusted]:
        wrong = ~np.isfinite(column) | (np.diff(column, prepend=-np.inf) <= 0)
        problem = f"{name} must increase, but is {column[wrong.argmax()]:g}"
        table.refuse(wrong, f"{problem}; export the file again")
    if not trusted:
        time = (frames - 1) / checked_rate(known)
    elif known is None and len(time) > 1:
        measured = (frames[-1] - frames[0]) / (time[-1] - time[0])
        rounding = 1e-5 * measured / (time[-1] - time[0])
        known = round(measured) if abs(measured - round(measured)) <= rounding else measured
    return time, checked_rate(known), int(frames[0])


def _events(header: Header, rate: float) -> Iterator[Event]:
    """Take an event's time from its frame where it has none of its own."""
    for label, frame, time, *_ in ([*cells, "", "", ""] for cells in header.events):
        seconds = parse_number(time) if time and header.text("FREQUENCY") != "EXT" else None
        if seconds is not None:
            yield Event(label, seconds.real)
        elif frame.isdecimal():
            yield Event(label, (int(frame) - 1) / rate)
