"""How a reader says what it assumed: in a note that is collected, or else in a warning."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

__all__ = ["collecting_notes", "note"]

_Collected = dict[tuple[str, bool], dict[str, None]]
_files_by_note: ContextVar[_Collected] = ContextVar("files_by_note")


def note(file: object, assumption: str, *, warning: bool = False) -> None:
    """State an assumption about a file that can change a result, and how to overrule it.

    A `warning` is a note that the result is probably wrong.
    """
    if (collected := _files_by_note.get(None)) is None:
        warnings.warn(f"{file}: {assumption}", stacklevel=2)
    else:
        collected.setdefault((assumption, warning), {})[str(file)] = None


@contextmanager
def collecting_notes() -> Iterator[list[str]]:
    """Yield a list that holds the block's notes once it ends, each once for all its files."""
    notes: list[str] = []
    collected: _Collected = {}
    token = _files_by_note.set(collected)
    try:
        yield notes
    finally:
        _files_by_note.reset(token)
    for (assumption, warning), (first, *others) in collected.items():
        more = f" and {len(others)} more" if others else ""
        notes.append("Warning: " * warning + f"{Path(first).name}{more}: {assumption}")
