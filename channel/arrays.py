"""Array types, and the check that values apply to their fields when built."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from channel.errors import InputError

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Integers = NDArray[np.integer[Any]]
Booleans = NDArray[np.bool_]
Entry = TypeVar("Entry")
Shape = tuple[int | str, ...]
"""A number is a required length; a string names a free one."""


def checked(
    name: str, value: object, dtype: DTypeLike, *shapes: Shape, finite: bool = True
) -> NDArray[Any]:
    """Return `value` as an array of `dtype` with one of `shapes`, or raise `InputError`."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"{name} must be a rectangular array") from error
    kind = np.dtype(dtype).kind
    if array.dtype.kind not in ("biufc" if kind == "c" else "biuf"):
        raise InputError(f"{name} must hold {'' if kind == 'c' else 'real '}numbers")
    if not any(_fits(array.shape, shape) for shape in shapes):
        expected = " or ".join(f"({', '.join(map(str, shape))})" for shape in shapes)
        raise InputError(f"{name} has shape {array.shape}, but must have {expected}")
    if finite and not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but holds NaN or infinity")
    if kind == "i" and array.dtype.kind in "uf" and ((array % 1 != 0) | (abs(array) > 2**53)).any():
        raise InputError(f"{name} must hold whole numbers")
    return array.astype(dtype, copy=False)


def checked_number(
    name: str, value: object, least: float = -math.inf, *, positive: bool = False
) -> float:
    """Return `value` as one finite float that is `least` or more, or raise `InputError`."""
    try:
        number = float(checked(name, value, float, ()))
    except InputError:
        raise InputError(f"{name} must be a finite number, not {repr(value)[:40]}") from None
    if number < least or (positive and number <= 0):
        wanted = "positive" if positive else f"{least:g} or more"
        raise InputError(f"{name} must be {wanted}, not {number:g}")
    return number


def check_type(name: str, value: object, *kinds: type, optional: bool = False) -> None:
    """Raise `InputError` unless `value` is of one of `kinds`, or is None and `optional`."""
    if not (isinstance(value, kinds) or (optional and value is None)):
        wanted = " or a ".join(kind.__name__ for kind in kinds)
        raise InputError(f"{name} must be a {wanted}, not {type(value).__name__}")


def checked_list(name: str, values: Iterable[Entry], kind: type[Entry]) -> list[Entry]:
    """Return `values` as a list if each is a `kind`, or raise `InputError`."""
    if not np.iterable(values):
        raise InputError(f"{name} must be a sequence of {kind.__name__}")
    entries = list(values)
    for entry in entries:
        check_type(f"each of {name}", entry, kind)
    return entries


def check_field(
    owner: object, name: str, dtype: DTypeLike, *shapes: Shape, finite: bool = True
) -> None:
    """Replace a frozen dataclass's field by its `checked` form. A default of None may stay."""
    if not _left_out(owner, name):
        value = checked(name, getattr(owner, name), dtype, *shapes, finite=finite)
        object.__setattr__(owner, name, value)


def check_number(
    owner: object, name: str, least: float = -math.inf, *, positive: bool = False
) -> None:
    """Like `check_field`, for a field that holds one number."""
    if not _left_out(owner, name):
        number = checked_number(name, getattr(owner, name), least, positive=positive)
        object.__setattr__(owner, name, number)


def check_series(owner: object, name: str, steps: int) -> None:
    """Like `check_field`, for a field that maps names to one number per step; NaN is allowed."""
    check_type(name, table := getattr(owner, name), Mapping)
    series = {
        str(key): checked(str(key), values, float, (steps,), finite=False)
        for key, values in table.items()
    }
    object.__setattr__(owner, name, series)


def checked_time(time: object) -> Floats:
    """Return the times of the steps (T,), in seconds, if they increase."""
    seconds = checked("time", time, float, ("T",))
    if seconds.size == 0:
        raise InputError("time is empty: there are no steps")
    if (backwards := np.flatnonzero(np.diff(seconds) <= 0)).size:
        step = backwards[0] + 1
        raise InputError(
            f"time must increase, but goes from {seconds[step - 1]:g} s to {seconds[step]:g} s "
            f"at step {step + 1}"
        )
    return seconds


def checked_steps(start: int | None, stop: int | None, count: int) -> slice:
    """Return `[start:stop]` of `count` steps with both ends from 0 to `count`, and in order."""
    try:
        first, last, _ = slice(start, stop).indices(count)
    except TypeError:
        raise InputError(f"steps are whole numbers, not {start!r} and {stop!r}") from None
    return slice(first, max(first, last))


def runs_of(flags: Booleans) -> Integers:
    """Return the first step, and the one after the last, (N, 2) of each run of true `flags`."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def _left_out(owner: Any, name: str) -> bool:
    return getattr(owner, name) is None and owner.__dataclass_fields__[name].default is None


def _fits(actual: tuple[int, ...], wanted: Shape) -> bool:
    return len(actual) == len(wanted) and all(
        isinstance(want, str) or length == want for length, want in zip(actual, wanted, strict=True)
    )
