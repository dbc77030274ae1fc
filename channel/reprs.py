"""Short reprs, so that a value fits a notebook's cell."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

_MOST_SHOWN = 12  # entries; a larger array shows its shape, and a longer list its length
_LONGEST_INNER = 120  # characters; a longer value within a value shows only its kind


def brief(value: Any) -> str:
    """Return a dataclass as one line, without its empty fields. Use it as `__repr__ = brief`."""
    entries = ((field.name, getattr(value, field.name)) for field in fields(value) if field.repr)
    shown = [f"{name}={_spell(entry)}" for name, entry in entries if not _is_empty(entry)]
    return f"{type(value).__name__}({', '.join(shown)})"


def _is_empty(entry: object) -> bool:
    return entry is None or (isinstance(entry, Mapping | tuple | list) and not entry)


def _spell(entry: object) -> str:
    if isinstance(entry, np.ndarray):
        small = entry.size <= _MOST_SHOWN
        return _spell(entry.tolist()) if small else f"<{' x '.join(map(str, entry.shape))}>"
    if isinstance(entry, Mapping | tuple | list) and len(entry) > _MOST_SHOWN:
        return f"<{len(entry)} entries>"
    if isinstance(entry, Mapping):
        return f"{{{', '.join(map(str, entry))}}}"
    if isinstance(entry, tuple | list):
        return f"[{', '.join(map(_spell, entry))}]"
    if isinstance(entry, float | complex | np.inexact):
        return f"{entry:.6g}"
    if isinstance(entry, np.generic):
        return str(entry)
    if is_dataclass(entry) and len(repr(entry)) > _LONGEST_INNER:
        return f"<{type(entry).__name__}>"
    return "<function>" if callable(entry) else repr(entry)
