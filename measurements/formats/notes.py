"""How a reader says what it assumed: in a note that is collected, or else in a warning."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

__all__ = ["collecting_notes", "note"]

_files_by_note: ContextVar[dict[str, dict[str, None]]] = ContextVar("files_by_note")


def note(file: object, assumption: str) -> None:
    """State an assumption about a file that can change a result, and how to overrule it."""
    if (collected := _files_by_note.get(None)) is None:
        warnings.warn(f"{file}: {assumption}", stacklevel=2)
    else:
        collected.setdefault(assumption, {})[str(file)] = None


@contextmanager
def collecting_notes() -> Iterator[list[str]]:
    """Yield a list that holds the block's notes once it ends, each once for all its files."""
    notes: list[str] = []
    collected: dict[str, dict[str, None]] = {}
    token = _files_by_note.set(collected)
    try:
        yield notes
    finally:
        _files_by_note.reset(token)
    for assumption, (first, *others) in collected.items():
        more = f" and {len(others)} more" if others else ""
        notes.append(f"{Path(first).name}{more}: {assumption}")
