"""Arrays and attributes of an HDF5 file, however MATLAB or h5py wrote them."""

from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from channel import InputError
from channel.arrays import Shape
from channel.errors import suggest
from measurements.formats.files import check_size
from radiopipe.file.layout import LIMITS
from radiopipe.recording.axes import FRAME, SHAPES

_COMPLEX_PARTS = (("real", "imag"), ("re", "im"), ("r", "i"))
_KNOWN_NAMES = set(FRAME).union(*SHAPES.values())


def text(value: object) -> str:
    """Return an attribute or an entry of a dataset as text."""
    array = np.asarray(value)
    entry = array.item() if array.size == 1 else value
    decoded = entry.decode(errors="replace") if isinstance(entry, bytes) else str(entry)
    # h5py hands on bytes that are not UTF-8 as surrogates, which cannot be written again.
    return decoded.encode(errors="replace").decode().rstrip("\0")


def number(group: h5py.Group, name: str) -> float | None:
    """Return an attribute of `group`, or a dataset of one value in its place, as a number."""
    stored = group.get(name)
    if name in group.attrs:
        value = group.attrs[name]
    elif isinstance(stored, h5py.Dataset) and stored.size == 1:
        value = stored[()]
    else:
        return None
    try:
        result = float(text(value))
    except ValueError:
        result = np.nan
    if not np.isfinite(result):
        raise InputError(
            f"the attribute {name} of {group.name} is {text(value)[:40]!r}; write one finite number"
        )
    return result


def missing(group: h5py.Group, name: str) -> InputError:
    """Return the error for a required dataset or group that is absent."""
    hint = suggest(name, (other for other in group if other not in _KNOWN_NAMES))
    near = f" (there is {hint.removeprefix('did you mean ')[:-1]})" if "did you" in hint else ""
    return InputError(f"{group.name.rstrip('/')}/{name} is missing{near}; add it under that name")


class Arrays:
    """Reads datasets whose shapes must agree, checking each shape before any value is read.

    Attributes:
        sizes: the lengths of the named axes; the first dataset that has an axis fixes it.
        reversed: whether the axes are stored in the opposite order, as MATLAB does.
        foreign: what bears the name of an optional field but is none, by its path, and why not.
    """

    def __init__(self) -> None:
        self.sizes: dict[str, int] = {}
        self.reversed = False
        self.foreign: dict[str, str] = {}

    def read(self, group: h5py.Group, name: str, shapes: tuple[Shape, ...]) -> NDArray[Any]:
        """Return a whole dataset, in one of `shapes`."""
        shape = self.shape(group, name, shapes)
        check_size(group[name].name, shape, max(group[name].dtype.itemsize, 8))
        if 0 in shape:
            return np.zeros(shape)
        return self._oriented(group[name][()]).reshape(shape)

    def read_steps(self, dataset: h5py.Dataset, shape: tuple[int, ...], steps: slice) -> Any:
        """Return some steps of a dataset whose `shape` has been checked."""
        if shape[0] == 1:
            return self._oriented(dataset[()]).reshape(shape)
        long_axes = [axis for axis, length in enumerate(dataset.shape) if length > 1]
        leading = (slice(None),) * long_axes[-1 if self.reversed else 0]
        return self._oriented(dataset[(*leading, steps)]).reshape(-1, *shape[1:])

    def shape(self, group: h5py.Group, name: str, shapes: tuple[Shape, ...]) -> tuple[int, ...]:
        """Return the shape in which a dataset is to be read, or raise `InputError`."""
        if (dataset := group.get(name)) is None:
            raise missing(group, name)
        if not isinstance(dataset, h5py.Dataset) or not _holds_numbers(dataset.dtype):
            raise InputError(f"{dataset.name} must be a dataset of numbers; write it as an array")
        stored = (0,) if dataset.shape is None else tuple(dataset.shape)
        for wanted in shapes:
            known = tuple(self.sizes.get(str(axis), axis) for axis in wanted)
            if (shape := _fit(stored[::-1] if self.reversed else stored, known)) is not None:
                self._learn(dataset.name, wanted, shape)
                return shape
        raise InputError(f"{dataset.name} has shape {stored}, but {self._describe(shapes)}")

    def _learn(self, place: str, axes: Shape, shape: tuple[int, ...]) -> None:
        for axis, length in zip(axes, shape, strict=True):
            if isinstance(axis, str):
                what, limit = LIMITS[axis]
                if length > limit:
                    raise InputError(
                        f"{place} has {length:,} {what}, beyond the limit of {limit:,}; "
                        "if that is right, split the recording"
                    )
                self.sizes[axis] = length

    def _describe(self, shapes: tuple[Shape, ...]) -> str:
        def spell(axis: int | str) -> str:
            if isinstance(axis, int):
                return str(axis)
            return f"{self.sizes.get(axis, '')} {LIMITS[axis][0]}".strip()

        order = slice(None, None, -1 if self.reversed else 1)
        wanted = " or ".join(f"({', '.join(map(spell, shape[order]))})" for shape in shapes)
        why = ", as this file's axes are in MATLAB's reversed order" if self.reversed else ""
        return f"must have {wanted}{why}; write it again in that shape"

    def _oriented(self, values: Any) -> NDArray[Any]:
        array = np.asarray(values)
        if parts := _complex_parts(array.dtype):
            array = array[parts[0]] + 1j * array[parts[1]]
        return np.ascontiguousarray(array.T) if self.reversed else array


def _fit(stored: tuple[int, ...], wanted: Shape) -> tuple[int, ...] | None:
    """Return `wanted` with its free axis filled in, if `stored` differs only in axes of 1."""
    size = int(np.prod(stored, dtype=object))
    fixed = int(np.prod([axis for axis in wanted if isinstance(axis, int)]))
    shape = tuple(axis if isinstance(axis, int) else size // max(fixed, 1) for axis in wanted)
    if size == 0:
        return shape if 0 in shape else None
    same = [length for length in stored if length != 1] == [n for n in shape if n != 1]
    return shape if same else None


def _holds_numbers(dtype: np.dtype[Any]) -> bool:
    parts = _complex_parts(dtype)
    return all(dtype[part].kind in "iuf" for part in parts) if parts else dtype.kind in "biufc"


def _complex_parts(dtype: np.dtype[Any]) -> tuple[str, ...]:
    """Return the names of a compound's real and imaginary parts, if it has just those."""
    names = {name.lower(): name for name in dtype.names or ()}
    pair = next((pair for pair in _COMPLEX_PARTS if set(pair) == set(names)), ())
    return tuple(names[part] for part in pair)
