"""Array types, and the check that values apply to their fields when built."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from channel.errors import InputError

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Integers = NDArray[np.integer[Any]]
Booleans = NDArray[np.bool_]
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
    if kind == "i" and (array % 1 != 0).any():
        raise InputError(f"{name} must hold whole numbers")
    return array.astype(dtype, copy=False)


def check_field(
    owner: object, name: str, dtype: DTypeLike, *shapes: Shape, finite: bool = True
) -> None:
    """Replace a frozen dataclass's field by its `checked` form. None stays None."""
    if (value := getattr(owner, name)) is not None:
        object.__setattr__(owner, name, checked(name, value, dtype, *shapes, finite=finite))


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


def _fits(actual: tuple[int, ...], wanted: Shape) -> bool:
    return len(actual) == len(wanted) and all(
        isinstance(want, str) or length == want for length, want in zip(actual, wanted, strict=True)
    )
