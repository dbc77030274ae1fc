"""Phrases that the command line and the reports share."""

from collections.abc import Iterable, Sequence
from typing import SupportsFloat

UNKNOWN = "\N{EN DASH}"
"""A table's cell without a value."""

WARNING = "Warning:"
"""How a note of the import begins if it puts the result in doubt."""


def doubts(notes: Iterable[str]) -> list[str]:
    """Return the notes that are warnings, without that word."""
    return [note.removeprefix(WARNING).strip() for note in notes if note.startswith(WARNING)]


def counted(count: int, noun: str) -> str:
    """Return "1 step" or "1,200 steps"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str], most: int) -> str:
    """Return "a, b and c", or beyond `most` items "a, b and 5 more"."""
    shown = [*items[:most], f"{len(items) - most} more"] if len(items) > most else items
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def aligned(rows: Sequence[Sequence[str]], names: int | None = None) -> str:
    """Return cells as a table. The columns after the first `names` are set flush right."""
    columns = []
    for number, cells in enumerate(zip(*rows, strict=True)):
        pad = str.ljust if names is None or number < names else str.rjust
        width = max(map(len, cells))
        columns.append([pad(cell, width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def metres(value: SupportsFloat) -> str:
    """Return a length that is only known roughly: "0.04 m", "1.3 m" or "250 m"."""
    length = float(value)
    return f"{max(length, 0.01):.{2 if length < 1 else 1 if length < 10 else 0}f} m"
