"""The CSV export of OptiTrack's Motive, whose header spreads each title over several lines."""

import re

from channel.errors import InputError
from measurements.formats.cells import split_cells

# The lines above the rows say what each column is of, and then its axis.
_KINDS = re.compile(
    r'^(?:"")?([,;\t]) ?(?:"")?\1 ?"?(?:Rotation|Position)\b.*\n"?Frame\b', re.MULTILINE
)
_UNIT = re.compile(r"Length Units\W+(\w+)")
_HEADER_LENGTH = 2**18  # characters


def is_motive(text: str) -> bool:
    """Tell an export by the start of its `text`."""
    return bool(_KINDS.search(text, 0, _HEADER_LENGTH))


def with_plain_header(text: str) -> str:
    """Return an export with titles such as "Tag x [mm]" and "Tag qw", and other text as it is."""
    if not (found := _KINDS.search(text, 0, _HEADER_LENGTH)):
        return text
    above, (kinds, axes, *rows) = text[: found.start()], text[found.start() :].split("\n", 2)
    lines = (split_cells(line, found[1]) for line in above.split("\n"))
    if not (names := next((cells for cells in lines if "Name" in cells[:2]), None)):
        raise InputError("this export of Motive lacks its line of names; export it again")
    unit = stated[1] if (stated := _UNIT.search(above)) else "m"
    columns = zip(names, split_cells(kinds, found[1]), split_cells(axes, found[1]), strict=False)
    forms = {"Position": f"{{}} {{}} [{unit}]", "Rotation": "{} q{}"}
    titles = ["Frame", "Time [s]"] + [
        forms.get(kind, f"{{}} {kind} [{{}}]").format(name, axis.lower())
        for name, kind, axis in list(columns)[2:]
    ]
    header = found[1].join(f'"{title}"' for title in titles)
    return "\n" * (above.count("\n") + 1) + "\n".join([header, *rows])  # Lines keep their numbers.
