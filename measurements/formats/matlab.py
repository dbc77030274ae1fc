"""MATLAB files of version 5 and 7.3 as the same plain Python values."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray
from scipy.io import loadmat, whosmat

from channel.errors import InputError
from measurements.formats.files import PathLike, check_size, head, reading

__all__ = ["is_matlab", "matlab_version", "read_matlab", "struct_fields"]

_VERSIONS = {b"\0\1IM": "5", b"\1\0MI": "5", b"\0\2IM": "7.3", b"\2\0MI": "7.3"}
_HEADER_BYTES, _TAG_BYTES = 128, 8
_UINT16, _MATRIX, _COMPRESSED, _UTF8, _UTF16 = 4, 14, 15, 16, 17  # types of elements
_CHAR_CLASS = 4
_MAX_DEPTH = 32
_OBJECT_BYTES = 64


def matlab_version(path: PathLike) -> str | None:
    """Return "5" (which covers -v6 and -v7), "7.3", or None for any other file."""
    # Not by the opening text, which other programs choose freely.
    return _VERSIONS.get(head(path, _HEADER_BYTES)[124:])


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
    content = np.memmap(path, mode="r").data
    header = bytes(content[:_HEADER_BYTES])
    order = "<" if header.endswith(b"IM") else ">"
    stored = list(_elements(content[_HEADER_BYTES:], order))
    check_size("the unpacked content", (sum(_unpacked_bytes(*one, order) for one in stored),), 1)
    with path.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About objects, which are left out.
        try:
            variables = loadmat(stream, chars_as_strings=False, variable_names=names)
        except TypeError:  # "The buffer is too small" for some text.
            simple = bytearray(header)
            for kind, data in stored:
                tag = struct.pack(f"{order}II", kind, len(data))
                simple += zlib.decompress(data) if kind == _COMPRESSED else tag + data
            _simplify_text(memoryview(simple)[_HEADER_BYTES:], order)
            variables = loadmat(io.BytesIO(simple), chars_as_strings=False, variable_names=names)
    return _present({k: _from_v5(v) for k, v in variables.items() if not k.startswith("__")})


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type and the data of each element. One of up to four bytes lies within its tag."""
    while len(content) >= _TAG_BYTES:
        kind, size = struct.unpack_from(f"{order}II", content)
        start = _TAG_BYTES
        if kind >> 16:
            kind, size, start = kind & 0xFFFF, kind >> 16, 4
        if (end := start + size) > len(content):
            break
        yield kind, content[start:end]
        content = content[end if kind == _COMPRESSED else end + -end % _TAG_BYTES :]
    if any(content):
        raise InputError("the file is truncated within a variable; save or copy it again")


def _unpacked_bytes(kind: int, data: memoryview, order: str) -> int:
    if kind != _COMPRESSED:
        return len(data)
    tag = zlib.decompressobj().decompress(data[:4096], _TAG_BYTES)
    return int(struct.unpack(f"{order}II", tag)[1])


def _simplify_text(elements: memoryview, order: str) -> None:
    """Put "?" for the characters of more than one code unit.

    MATLAB counts the length of text in UTF-16 units, and Octave in bytes. SciPy counts
    characters, so an emoji or an umlaut leaves it short, and it then gives up the whole file.
    """
    for kind, matrix in _elements(elements, order):
        if kind != _MATRIX or not matrix:
            continue
        (_, flags), (_, shape), *_, (encoding, text) = _elements(matrix, order)
        if struct.unpack_from(f"{order}I", flags)[0] & 0xFF != _CHAR_CLASS:
            _simplify_text(matrix, order)
        elif encoding in (_UINT16, _UTF8, _UTF16):
            units = np.frombuffer(text, "u1" if encoding == _UTF8 else f"{order}u2")
            length = math.prod(np.frombuffer(shape, f"{order}i4").tolist())
            if encoding == _UTF16:
                units[(units >= 0xD800) & (units < 0xE000)] = ord("?")
            elif encoding == _UINT16 or len(bytes(text).decode(errors="replace")) < length:
                units[units >= 0x80] = ord("?")


def _from_v5(value: Any) -> Any:
    if type(value) is not np.ndarray:  # Objects and function handles are subclasses.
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
    """Follow MATLAB's references, and keep count of the bytes that they lead to."""
    total = 0

    def value_of(node: h5py.Group | h5py.Dataset, depth: int) -> Any:
        nonlocal total
        if depth > _MAX_DEPTH:
            raise InputError(f"structs and cells are nested more than {_MAX_DEPTH} deep")
        kind = np.asarray(node.attrs.get("MATLAB_class", ""), str).item()
        if "MATLAB_object_decode" in node.attrs or "MATLAB_sparse" in node.attrs:
            return None
        if isinstance(node, h5py.Group):
            if kind not in ("struct", ""):
                return None
            return _struct(node, {name: value_of(node[name], depth + 1) for name in _names(node)})
        total += node.nbytes + _OBJECT_BYTES
        check_size(f"the unpacked content up to {node.name}", (total,), 1)
        array = np.atleast_2d(node[()]).T
        if node.attrs.get("MATLAB_empty", 0):  # The data are then the shape.
            shape = [int(length) for length in array.ravel()]
            empty = np.zeros(shape if math.prod(shape) == 0 else (0, 0))
            return {"char": "", "cell": [], "struct": []}.get(kind, empty)
        if h5py.check_ref_dtype(node.dtype):
            return [value_of(node.file[link], depth + 1) for link in array.ravel("F")]
        if kind == "char":
            rows = (row.astype("<u2").tobytes() for row in _rows(array))
            return _text([row.decode("utf-16-le", errors="replace") for row in rows])
        if array.dtype.names == ("real", "imag"):
            return _widened(array["real"]) + 1j * _widened(array["imag"])
        return _widened(array) if array.dtype.kind in "biufc" else None

    with h5py.File(path, "r") as file:
        return _present({name: value_of(file[name], 1) for name in _names(file)})


def _struct(group: h5py.Group, fields: dict[str, Any]) -> Any:
    """Return a struct, or an array of them, whose fields are references without a class."""
    fields = _present(fields)
    classless = not any("MATLAB_class" in group[name].attrs for name in fields)
    if not (fields and classless and all(isinstance(one, list) for one in fields.values())):
        return fields
    elements = zip(*fields.values(), strict=True)
    structs = [_present(dict(zip(fields, values, strict=True))) for values in elements]
    return structs[0] if len(structs) == 1 else structs


def _names(group: h5py.Group) -> list[str]:
    """Return the members that lie in the file itself, in MATLAB's order where it is stated."""
    stated = [b"".join(name).decode() for name in group.attrs.get("MATLAB_fields", [])]
    return [
        name
        for name in dict.fromkeys([*stated, *group])
        if not name.startswith("#") and isinstance(group.get(name, getlink=True), h5py.HardLink)
    ]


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
