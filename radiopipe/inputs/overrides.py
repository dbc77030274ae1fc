"""Settings as a list of changes, so that a case or a sweep can lie on top of a study."""

import copy
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from channel import InputError

Key = tuple[str, ...]
Change = tuple[Key, Any]

# These tables hold the user's names, not keys. Merged, they could never lose an entry.
_REPLACED_WHOLE = (("scenario", "anchors"), ("scenario", "blockage", "steps"))


def changes_in(value: Any, key: Key = (), *, whole: bool = True) -> Iterator[Change]:
    """Yield each setting within a table, under its full key. Without `whole`, each anchor too."""
    if isinstance(value, str) and key == ("scenario",):
        yield (*key, "base"), value
    elif not isinstance(value, Mapping) or (whole and key in _REPLACED_WHOLE):
        yield key, value
    else:
        for written, entry in value.items():
            yield from changes_in(entry, _extended(key, written), whole=whole)


def _extended(key: Key, written: str) -> Key:
    """Return `key` followed by a part as it was `written`, in any letter case and with dots."""
    if key in _REPLACED_WHOLE:
        return (*key, written)
    first, dot, rest = written.partition(".")
    key = (*key, first.strip().casefold().replace("-", "_").replace(" ", "_"))
    return _extended(key, rest) if dot else key


def applied(changes: Iterable[Change], table: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Return a copy of `table` with the `changes` made in their order."""
    result = copy.deepcopy(dict(table or {}))
    for key, value in changes:
        inner = result
        for depth, part in enumerate(key[:-1], 1):
            inner = inner.setdefault(part, {})
            if not isinstance(inner, dict):
                raise InputError(
                    f"{'.'.join(key)}: {'.'.join(key[:depth])} is not a table; set it as a whole"
                )
        inner[key[-1]] = copy.deepcopy(value)
    return result
