"""The CSV export of OptiTrack's Motive, whose header spreads each title over several lines."""

import re

from channel.errors import InputError
from measurements.formats.cells import split_cells

_FIRST_LINE = re.compile(r'\s*"?Format Version"?([,;\t])')
_HEADER_LINES = 16


def is_motive(text: str) -> bool:
    """Tell an export by the start of its `text`."""
    return bool(_FIRST_LINE.match(text))


def with_plain_header(text: str) -> str:
    """Return an export with titles such as "Tag x [mm]" and "Tag qw", and other text as it is."""
    if not (first := _FIRST_LINE.match(text)):
        return text
    lines = text.split("\n", _HEADER_LINES)
    rows = [split_cells(line, first[1]) for line in lines[:_HEADER_LINES]]
    last = next((n for n, row in enumerate(rows) if row[0] == "Frame"), 0)
    names = next((row for row in rows[:last] if "Name" in row[:2]), None)
    if names is None:
        raise InputError("this export of Motive lacks its lines of names and axes; export it again")
    stated = next(row for row in rows if row[0] == "Format Version")
    unit = dict(zip(stated[::2], stated[1::2], strict=False)).get("Length Units", "m")
    forms = {"Position": f"{{}} {{}} [{unit}]", "Rotation": "{} q{}"}
    titles = ["Frame", "Time [s]"] + [
        forms.get(kind, f"{{}} {kind} [{{}}]").format(name, axis.lower())
        for name, kind, axis in zip(names[2:], rows[last - 1][2:], rows[last][2:], strict=False)
    ]
    header = first[1].join(f'"{title}"' for title in titles)
    return "\n".join([*[""] * last, header, *lines[last + 1 :]])  # Lines keep their numbers.
