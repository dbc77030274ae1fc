"""Where a TSV export may contradict itself: in its titles, and in numbers that mean a gap."""

import re

import numpy as np

from channel.arrays import Booleans, Floats
from channel.errors import InputError
from measurements.formats.notes import note
from measurements.mocap.tsv_header import AXIS_TITLE, MATRIX_COLUMN, Header
from measurements.mocap.tsv_layout import Layout

_OUTSIDE_ANY_LAB = 1e5  # mm
# No marker jumps further than this, in mm, and also this many times its usual step.
_MIN_JUMP, _MIN_JUMP_IN_STEPS = 250.0, 10.0


def in_qtm_order(source: str, lines: list[str], header: Header) -> list[str]:
    """Put the columns of markers back, also in `header`, if their titles say where each belongs."""
    titles = [_without_unit(title.upper()) for title in header.titles if title]
    owners = list(dict.fromkeys(filter(None, map(_owner, titles))))
    wanted: list[str] = [title for title in ("FRAME", "TIME") if title in titles]
    wanted += [f"{owner} {axis}" for owner in owners for axis in "XYZ"]
    if (
        titles == wanted
        or sorted(titles) != sorted(wanted)
        or not all(header.titles[: len(titles)])
    ):
        return lines
    note(source, "its columns are not in QTM's order; their titles were followed.")
    order = [titles.index(title) for title in wanted]
    header.titles = [header.titles[place] for place in order]
    for index in range(header.length, len(lines)):
        if len(cells := lines[index].split(header.delimiter)) >= len(order):
            lines[index] = header.delimiter.join(cells[place] for place in order)
    return lines


def check_titles(header: Header, layout: Layout) -> None:
    """Refuse columns that were moved out of QTM's order within a marker, a body or the clock."""
    if not header.titles:
        return
    titles = [title.upper() for title in header.titles]
    expected = {0: "FRAME", 1: "TIME"} if titles[:2] == ["TIME", "FRAME"] else {}
    for start in range(layout.lead, min(layout.width, len(titles)), layout.stride):
        if layout.bodies:
            expected |= {start + MATRIX_COLUMN + k: f"ROT[{k}]" for k in range(9)}
        owner = "" if layout.bodies else _owner(titles[start])
        for place, axis in enumerate("XYZ", start):
            other = _owner(titles[place]) if place < len(titles) else ""
            expected[place] = f"{owner} {axis}" if other and owner not in ("", other) else axis
    for place, ending in expected.items():
        if (
            place < len(titles)
            and titles[place]
            and not _without_unit(titles[place]).endswith(ending)
        ):
            raise InputError(
                f"column {place + 1} is titled {header.titles[place]!r}, where QTM writes "
                f"{ending.title()}; put the columns back in order, or export the file again"
            )


def _without_unit(title: str) -> str:
    return re.sub(r"\s*[(\[]MM[)\]]$", "", title)


def _owner(title: str) -> str:
    return match[1].strip() if (match := AXIS_TITLE.fullmatch(title)) and match[1] else ""


def column_names(source: str, header: Header, layout: Layout) -> tuple[list[str], list[int]]:
    """Return the names of the markers or bodies by column, and their places in the header's lists.

    Titles stand over the data, so they go before the list of names where the order differs.
    """
    key = "BODY_NAMES" if layout.bodies else "MARKER_NAMES"
    titled = [_owner(title) for title in header.titles[layout.lead :: layout.stride]]
    listed = header.values.get(key) or titled[: layout.count]
    if any(listed[layout.count :]):
        raise InputError(
            f"{key} has more names than the {layout.count} that the header counts; "
            "export the file again"
        )
    listed, titled = ([*names, *[""] * layout.count][: layout.count] for names in (listed, titled))
    ours, theirs = ([name.casefold() for name in names] for names in (titled, listed))
    differing = [k for k, name in enumerate(ours) if name and name != theirs[k]]
    if not differing:
        return listed, list(range(layout.count))
    title, name = titled[differing[0]], listed[differing[0]]
    if sorted(ours) == sorted(theirs):
        note(source, f"the columns are not in the order of {key}; their titles were followed.")
        places = [theirs.index(name) for name in ours]
        return [listed[place] for place in places], places
    if any(ours[k] in theirs for k in differing):
        raise InputError(
            f"the columns titled {title!r} stand where {key} has {name!r}; "
            "make the two agree, or export the file again"
        )
    note(source, f"the columns titled {title!r} were taken as {name!r}, as {key} has it.")
    return listed, list(range(layout.count))


def without_null_numbers(source: str, positions: Floats) -> Floats:
    """Return millimetres (N, T, 3) with NaN for any number that the user chose for gaps.

    Such a number fills all three coordinates, and is all nines, absurd, or reached in a jump.
    """
    x, y, z = np.moveaxis(positions, -1, 0)
    alike = (x == y) & (y == z) & (x != 0)
    nulls = {
        value
        for value in np.unique(x[alike]).tolist()
        if abs(value) >= _OUTSIDE_ANY_LAB or re.fullmatch(r"-1|-?9{2,}(\.9+)?", f"{value:.10g}")
    }
    for track, suspect in zip(positions, alike, strict=True):
        if suspect.any():
            nulls |= _reached_in_a_jump(track, suspect)
    if not nulls:
        return positions
    listing = " and ".join(f"{value:.10g}" for value in sorted(nulls)[:3])
    note(source, f"{listing} in all three coordinates of a marker was taken as a gap.")
    return np.where((alike & np.isin(x, list(nulls)))[..., None], np.nan, positions)


def _reached_in_a_jump(track: Floats, suspect: Booleans) -> set[float]:
    steps = np.linalg.norm(np.diff(track, axis=0), axis=1)
    ordinary = ~suspect & track.any(axis=1) & np.isfinite(track).all(axis=1)
    usual = steps[ordinary[:-1] & ordinary[1:]]
    limit = max(_MIN_JUMP, _MIN_JUMP_IN_STEPS * np.median(usual) if len(usual) else 0.0)
    entered = suspect[1:] & ordinary[:-1] & (steps > limit)
    left = suspect[:-1] & ordinary[1:] & (steps > limit)
    return {*track[1:][entered, 0].tolist(), *track[:-1][left, 0].tolist()}
