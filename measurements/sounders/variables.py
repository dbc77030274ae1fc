"""The numeric arrays of MATLAB, HDF5 and NumPy files, by name, read only when asked for."""

import math
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from channel.errors import InputError
from measurements.formats.files import check_size, reading
from measurements.sounders.sounding import Samples

Index = tuple[slice, ...]
_MAX_QUANTITY = 40  # Characters.
_QUANTITY = re.compile(r"(\d+(?:\.\d*)?(?:e[-+]?\d+)?) ?([kmg]?hz|[mnp]?s)?")
_NPY_HEADERS = {1: np.lib.format.read_array_header_1_0, 2: np.lib.format.read_array_header_2_0}


@dataclass(frozen=True, eq=False)
class Variable:
    """An array in a file.

    Attributes:
        name: with dots or slashes where it is nested.
        read: returns a part, given a slice for each axis.
        unit: as the file states it, in lower case.
        listed: whether the first axis counts the elements of a struct array or cell array.
        titles: of the entries along the last axis, where these are a table's columns.
        reversed_on_disk: whether the last axis, and not the first, is the cheap one to slice.
    """

    name: str
    shape: tuple[int, ...]
    is_complex: bool
    read: Callable[[Index], Samples]
    unit: str = ""
    listed: bool = False
    titles: tuple[str, ...] = ()
    reversed_on_disk: bool = False

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_vector(self) -> bool:
        return self.size == max(self.shape, default=1)

    def values(self) -> Samples:
        """Return all of the array, flat."""
        check_size(f"the variable {self.name!r}", self.shape, 16)
        return np.ravel(self.read((slice(None),) * len(self.shape)))

    @staticmethod
    def of(name: str, array: Samples, unit: str = "") -> "Variable":
        """Wrap an array that is already in memory."""
        return Variable(name, array.shape, np.iscomplexobj(array), array.__getitem__, unit)


def matlab_variables(value: Any, name: str = "") -> Iterator[Variable]:
    """Yield the arrays in what `read_matlab` returned. Lists of equal arrays are stacked."""
    if isinstance(value, np.ndarray):
        yield Variable.of(name, value)
    elif isinstance(value, str):
        yield from _quantity(name, value)
    elif isinstance(value, Mapping):
        for key, member in value.items():
            yield from matlab_variables(member, f"{name}.{key}" if name else key)
    elif isinstance(value, list) and value:
        if all(isinstance(element, Mapping) for element in value):
            for key in value[0]:
                yield from matlab_variables([one.get(key) for one in value], f"{name}.{key}")
        elif all(isinstance(e, np.ndarray) and e.shape == np.shape(value[0]) for e in value):
            yield replace(Variable.of(name, np.stack(value)), listed=True)


def hdf5_variables(path: Path, matlab: bool = False) -> list[Variable]:
    """Return the numeric datasets and attributes. MATLAB's have their axes reversed."""
    variables: list[Variable] = []

    def visit(name: str, node: h5py.Group | h5py.Dataset) -> None:
        if name.startswith("#"):
            return
        if matlab and _text(node.attrs.get("MATLAB_class")) == "char":
            if node.size < _MAX_QUANTITY:
                text = node[()].astype("<u2").tobytes().decode("utf-16-le", errors="replace")
                variables.extend(_quantity(name.replace("/", "."), text))
            return
        if matlab and not _is_matlab_number(node):
            return
        if isinstance(node, h5py.Dataset) and node.size and _is_numeric(node.dtype):
            variables.append(_dataset(path, name, node, matlab))
        for key, value in ({} if matlab else node.attrs).items():
            place = f"{name}/{key}".lstrip("/")
            if np.asarray(value).dtype.kind in "iuf" and np.size(value):
                variables.append(Variable.of(place, np.asarray(value)))
            elif isinstance(value, str | bytes):
                variables.extend(_quantity(place, _text(value)))

    with reading(path, "HDF5 file"), h5py.File(path, "r") as file:
        visit("", file)
        file.visititems(visit)
    return variables


def _text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _quantity(name: str, text: str) -> Iterator[Variable]:
    """Yield text such as "6.95 GHz" as a number with its unit."""
    if match := _QUANTITY.fullmatch(text.strip().lower()):
        yield Variable.of(name, np.array(float(match[1])), match[2] or "")


def _is_matlab_number(node: h5py.Group | h5py.Dataset) -> bool:
    special = {"MATLAB_empty", "MATLAB_object_decode", "MATLAB_int_decode"} & set(node.attrs)
    return not special and "MATLAB_sparse" not in node.parent.attrs


def _dataset(path: Path, name: str, node: h5py.Dataset, matlab: bool) -> Variable:
    if node.external:
        raise InputError(f"the dataset {name!r} lies in other files; save it into this one")
    # No compression of measured samples comes near this; the rest was declared but not written.
    hollow = node.nbytes > 1000 * node.id.get_storage_size() and not node.is_virtual

    def read(index: Index) -> Samples:
        with reading(path, "HDF5 file"), h5py.File(path, "r") as file:
            if hollow:
                check_size(f"the nearly empty dataset {name!r}", file[name].shape, 16)
            return _joined(file[name][index[::-1]].T if matlab else file[name][index])

    unit = node.attrs.get("units", node.attrs.get("unit", ""))
    return Variable(
        name.replace("/", ".") if matlab else name,
        node.shape[::-1] if matlab else node.shape,
        node.dtype.kind in "cV",
        read,
        _text(unit).lower(),
        reversed_on_disk=matlab,
    )


def npy_variables(path: Path) -> list[Variable]:
    """Return the one array of a .npy file."""

    def mapped() -> Any:
        # Mapped anew for every read, so that pages which were read do not pile up.
        with reading(path, "NumPy file"):
            return np.load(path, mmap_mode="r", allow_pickle=False)

    with reading(path, "NumPy file"), path.open("rb") as stream:
        shape, dtype = _npy_header(stream)
        if not _is_numeric(dtype):
            raise InputError(
                "the array holds text or Python objects, which are never unpickled; "
                "save plain numbers with numpy.save or numpy.savez"
            )
    mapped()
    return [Variable("array", shape, dtype.kind in "cV", lambda i: _joined(np.array(mapped()[i])))]


def npz_variables(path: Path) -> list[Variable]:
    """Return the numeric arrays of a .npz file. Pickled members are passed over."""
    variables, total = [], 0
    with reading(path, "NumPy archive"), zipfile.ZipFile(path) as archive:
        for member in (name for name in archive.namelist() if name.endswith(".npy")):
            with archive.open(member) as stream:
                shape, dtype = _npy_header(stream)
                if _is_numeric(dtype):
                    total += math.prod(shape) * dtype.itemsize
                    check_size("the unpacked content", (total,), 1)
                    stream.seek(0)
                    array = np.lib.format.read_array(stream, allow_pickle=False)
                    variables.append(Variable.of(member.removesuffix(".npy"), _joined(array)))
    return variables


def _npy_header(stream: Any) -> tuple[tuple[int, ...], np.dtype[Any]]:
    major, _ = np.lib.format.read_magic(stream)
    if major not in _NPY_HEADERS:
        raise InputError(f"version {major} of the NumPy format is not read; save a plain array")
    shape, _, dtype = _NPY_HEADERS[major](stream)
    return shape, dtype


def _is_numeric(dtype: np.dtype[Any]) -> bool:
    parts = tuple(name.lower() for name in dtype.names or ())
    return dtype.kind in "iufc" or parts in (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))


def _joined(array: Samples) -> Samples:
    """Turn a compound of real and imaginary parts into complex numbers."""
    if names := array.dtype.names:
        return np.asarray(array[names[0]] + 1j * array[names[1]])
    return np.asarray(array)
