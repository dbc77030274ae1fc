"""Phrases that the command line and the reports share."""

from collections.abc import Sequence

UNKNOWN = "\N{EN DASH}"
"""A table's cell without a value."""

WARNING = "Warning:"
"""How a note of the import begins if it puts the result in doubt."""


def counted(count: int, noun: str) -> str:
    """Return "1 step" or "1,200 steps"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str], most: int) -> str:
    """Return "a, b and c", or beyond `most` items "a, b and 5 more"."""
    shown = [*items[:most], f"{len(items) - most} more"] if len(items) > most else items
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))
