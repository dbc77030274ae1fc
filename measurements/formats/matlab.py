"""MATLAB files of version 5 and 7.3 as the same plain Python values."""

import io
import math
import struct
import warnings
import zlib
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray
from scipy.io import loadmat, whosmat
from scipy.io.matlab import MatlabFunction, MatlabObject, MatlabOpaque

from channel.errors import InputError
from measurements.formats.files import PathLike, check_size, head, reading
from measurements.formats.matlab_text import COMPRESSED, HEADER_BYTES, with_simple_text

__all__ = ["is_matlab", "matlab_version", "read_matlab", "struct_fields"]

_VERSIONS = {b"\0\1IM": "5", b"\1\0MI": "5", b"\0\2IM": "7.3", b"\2\0MI": "7.3"}
_MAX_DEPTH = 32
_OBJECT_BYTES = 64


def matlab_version(path: PathLike) -> str | None:
    """Return "5" (which covers -v6 and -v7), "7.3", or None for any other file."""
    # Not by the opening text, which other programs choose freely.
    return _VERSIONS.get(head(path, HEADER_BYTES)[124:])


def is_matlab(path: PathLike) -> bool:
    """Tell by its content whether a file is a MATLAB file."""
    return matlab_version(path) is not None


def read_matlab(path: PathLike) -> dict[str, Any]:
    """Return a file's variables by name.

    A numeric array keeps MATLAB's axes, so it has at least two. Logical arrays and integers of
    up to 32 bits become float64, since version 5 stores whole doubles as such integers. A row of
    text is a `str`, a scalar struct a `dict`, and a struct array, cell array or text matrix a
    flat `list` in MATLAB's element order. Sparse matrices, function handles and objects (string,
    table, datetime) are left out, or are None inside a cell array.
    """
    version = matlab_version(path)
    with reading(path, "MATLAB file"):
        if version is None:
            raise InputError("this is not a MATLAB file of version 5 to 7.3; save it with -v7")
        variables = _read_v5(Path(path)) if version == "5" else _read_v73(Path(path))
        if not variables:
            raise InputError(
                "the file holds no arrays, structs, cells or text; convert objects such as "
                "tables with table2array or struct, and save it again"
            )
        return variables


def struct_fields(path: PathLike) -> dict[str, list[str]]:
    """Return the field names of each scalar struct in a file, without reading other variables."""
    with reading(path, "MATLAB file"):
        if matlab_version(path) == "7.3":
            with h5py.File(path, "r") as file:
                groups = (name for name in _names(file) if isinstance(file[name], h5py.Group))
                return {name: _names(file[name]) for name in groups}
        with Path(path).open("rb") as stream:
            names = [name for name, *kind in whosmat(stream) if kind == [(1, 1), "struct"]]
        structs = _read_v5(Path(path), names) if names else {}
        return {name: list(fields) for name, fields in structs.items()}


def _read_v5(path: Path, names: list[str] | None = None) -> dict[str, Any]:
    check_size("the unpacked content", (_unpacked_bytes(path),), 1)
    with path.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About objects, which are left out.
        try:
            variables = loadmat(stream, chars_as_strings=False, variable_names=names)
        except TypeError:  # "The buffer is too small" for some text.
            simple = io.BytesIO(with_simple_text(path.read_bytes()))
            variables = loadmat(simple, chars_as_strings=False, variable_names=names)
    return _present({k: _from_v5(v) for k, v in variables.items() if not k.startswith("__")})


def _unpacked_bytes(path: Path) -> int:
    """Add up the sizes that the variables declare, and check that all of them are there."""
    total, end = 0, path.stat().st_size
    with path.open("rb") as stream:
        tag = struct.Struct("<II" if stream.read(HEADER_BYTES).endswith(b"IM") else ">II")
        while (start := stream.tell() + tag.size) <= end:
            kind, stored = tag.unpack(stream.read(tag.size))
            if start + stored > end:
                raise InputError(
                    f"the file is truncated: it has {end} bytes of at least {start + stored}; "
                    "save or copy it again"
                )
            size = stored
            if kind == COMPRESSED:
                _, size = tag.unpack(zlib.decompressobj().decompress(stream.read(4096), tag.size))
            total += size
            stream.seek(start + stored)
        if any(stream.read()):
            raise InputError("the file is truncated within a variable; save or copy it again")
    return total


def _from_v5(value: Any) -> Any:
    if isinstance(value, MatlabFunction | MatlabObject | MatlabOpaque):
        return None
    if not isinstance(value, np.ndarray):
        return None
    if names := value.dtype.names:
        structs = [
            _present({name: _from_v5(element[name]) for name in names})
            for element in value.ravel("F")
        ]
        return structs[0] if len(structs) == 1 else structs
    if value.dtype.kind == "O":
        if value.size == 1 and value.item() is None:  # A struct without fields.
            return {}
        return [_from_v5(element) for element in value.ravel("F")]
    if value.dtype.kind == "U":
        return _text(["".join(row) for row in _rows(value)])
    return _widened(value)


def _read_v73(path: Path) -> dict[str, Any]:
    with h5py.File(path, "r") as file:
        return _Hdf5Reader(file).members(file, 0)


class _Hdf5Reader:
    """Follows MATLAB's references, and keeps count of the bytes that they lead to."""

    def __init__(self, file: h5py.File) -> None:
        self._file = file
        self._bytes = 0

    def members(self, group: h5py.Group, depth: int) -> dict[str, Any]:
        return _present({name: self._value(group[name], depth + 1) for name in _names(group)})

    def _value(self, node: h5py.Group | h5py.Dataset, depth: int) -> Any:
        if depth > _MAX_DEPTH:
            raise InputError(f"structs and cells are nested more than {_MAX_DEPTH} deep")
        kind = node.attrs.get("MATLAB_class", "")
        kind = kind.decode() if isinstance(kind, bytes) else str(kind)
        if "MATLAB_object_decode" in node.attrs or "MATLAB_sparse" in node.attrs:
            return None
        if isinstance(node, h5py.Group):
            return self._struct(node, depth) if kind in ("struct", "") else None
        array = self._array(node)
        if node.attrs.get("MATLAB_empty", 0):  # The data are then the shape.
            shape = [int(length) for length in array.ravel()]
            empty = np.zeros(shape if math.prod(shape) == 0 else (0, 0))
            return {"char": "", "cell": [], "struct": []}.get(kind, empty)
        if h5py.check_ref_dtype(node.dtype):
            return [self._value(self._file[link], depth + 1) for link in array.ravel("F")]
        if kind == "char":
            rows = (row.astype("<u2").tobytes() for row in _rows(array))
            return _text([row.decode("utf-16-le", errors="replace") for row in rows])
        if array.dtype.names == ("real", "imag"):
            return _widened(array["real"]) + 1j * _widened(array["imag"])
        return _widened(array) if array.dtype.kind in "biufc" else None

    def _struct(self, group: h5py.Group, depth: int) -> Any:
        fields = self.members(group, depth)
        # A struct array holds each field as references that have no class of their own.
        if not fields or not all(_is_field_of_array(group[name]) for name in fields):
            return fields
        elements = zip(*fields.values(), strict=True)
        structs = [_present(dict(zip(fields, values, strict=True))) for values in elements]
        return structs[0] if len(structs) == 1 else structs

    def _array(self, dataset: h5py.Dataset) -> NDArray[Any]:
        check_size(f"the variable {dataset.name}", dataset.shape[::-1], dataset.dtype.itemsize)
        self._bytes += dataset.nbytes + _OBJECT_BYTES
        check_size("the unpacked content", (self._bytes,), 1)
        return np.atleast_2d(dataset[()]).T


def _names(group: h5py.Group) -> list[str]:
    """Return the members that lie in the file itself, in MATLAB's order where it is stated."""
    stated = [b"".join(name).decode() for name in group.attrs.get("MATLAB_fields", [])]
    return [
        name
        for name in dict.fromkeys([*stated, *group])
        if not name.startswith("#") and isinstance(group.get(name, getlink=True), h5py.HardLink)
    ]


def _is_field_of_array(node: h5py.Group | h5py.Dataset) -> bool:
    references = isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype)
    return bool(references) and "MATLAB_class" not in node.attrs


def _present(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _rows(characters: NDArray[Any]) -> NDArray[Any]:
    return characters.reshape(len(characters) if characters.size else 1, -1)


def _text(rows: list[str]) -> str | list[str]:
    return rows[0] if len(rows) == 1 else [row.rstrip() for row in rows]


def _widened(array: NDArray[Any]) -> NDArray[Any]:
    if array.dtype.kind in "biu" and array.itemsize < 8:
        check_size("an array of integers", array.shape, 8)
        return array.astype(float)
    return array.astype(array.dtype.newbyteorder("="), copy=False)
