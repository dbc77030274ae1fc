"""Files that may hold any arrays: MATLAB, HDF5, NumPy and text tables."""

import math
import re
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.lib import format as npy

from channel.errors import InputError
from measurements.formats.files import check_size, head, reading
from measurements.formats.matlab import matlab_version, read_matlab
from measurements.formats.text import peek_text
from measurements.sounders import pulson
from measurements.sounders.arrays import array_sounding
from measurements.sounders.delimited import table_variables
from measurements.sounders.settings import SourceSettings
from measurements.sounders.sounding import Samples, Sounding
from measurements.sounders.variables import Index, Variable

_LARGE = 4096  # Numbers. A smaller matrix may only accompany samples that lie in a struct array.
_MAX_QUANTITY = 40  # Characters.
_QUANTITY = re.compile(r"(\d+(?:\.\d*)?(?:e[-+]?\d+)?) ?([kmg]?hz|[mnp]?s)?")
_NOT_MATLAB_NUMBERS = {"MATLAB_empty", "MATLAB_object_decode", "MATLAB_int_decode"}


def open_container(path: Path, settings: SourceSettings, reach: float) -> Sounding:
    """Return the sounding among a file's arrays. `reach` is as for `open_source`."""
    magic = head(path, 6)
    if version := matlab_version(path):
        kind = f"MATLAB v{version}"
        # Plain arrays of version 7.3 are read in parts; struct arrays and cells need it all.
        variables = _hdf5_variables(path, matlab=True) if version == "7.3" else []
        if not _hold_samples(variables, settings.variable):
            content = read_matlab(path)
            if scans := pulson.matlab_scans(content, settings.variable):
                return pulson.pulson_sounding(f"{kind}, PulsON log", path, scans)
            variables = list(_matlab_variables(content))
    elif magic == b"\x93NUMPY":
        kind, variables = "NumPy", [_npy_variable(path)]
    elif magic.startswith(b"PK"):
        kind, variables = "NumPy archive", list(_npz_variables(path))
    elif magic.startswith(b"\x89HDF") or h5py.is_hdf5(path):
        kind, variables = "HDF5", _hdf5_variables(path, matlab=False)
    elif peek_text(path):
        kind, variables = "CSV", table_variables(path, settings)
    else:
        raise InputError(
            "this is not a sounder file; save the samples as MATLAB, HDF5, NumPy, CSV, MEODAT, "
            "PulsON, DecaRanging or Touchstone"
        )
    return array_sounding(kind, path, variables, settings, reach)


def _hold_samples(variables: list[Variable], wanted: str | None) -> bool:
    sizes = {variable.name: variable.size for variable in variables if not variable.is_vector}
    return wanted.replace("/", ".") in sizes if wanted else max(sizes.values(), default=0) > _LARGE


def _matlab_variables(value: Any, name: str = "") -> Iterator[Variable]:
    """Yield the arrays in what `read_matlab` returned. Lists of equal arrays are stacked."""
    if isinstance(value, np.ndarray):
        yield Variable.of(name, value)
    elif isinstance(value, str):
        yield from _quantity(name, value)
    elif isinstance(value, Mapping):
        for key, member in value.items():
            yield from _matlab_variables(member, f"{name}.{key}" if name else key)
    elif isinstance(value, list) and value:
        if all(isinstance(element, Mapping) for element in value):
            for key in value[0]:
                yield from _matlab_variables([one.get(key) for one in value], f"{name}.{key}")
        elif all(isinstance(e, np.ndarray) and e.shape == np.shape(value[0]) for e in value):
            yield replace(Variable.of(name, np.stack(value)), listed=True)


def _quantity(name: str, text: str) -> Iterator[Variable]:
    """Yield text such as "6.95 GHz" as a number with its unit."""
    if match := _QUANTITY.fullmatch(text.strip().lower()):
        yield Variable.of(name, np.array(float(match[1])), match[2] or "")


def _hdf5_variables(path: Path, matlab: bool) -> list[Variable]:
    """Return the numeric datasets and attributes."""
    variables: list[Variable] = []

    def visit(name: str, node: h5py.Group | h5py.Dataset) -> None:
        if not name.startswith("#"):
            variables.extend((_in_matlab_node if matlab else _in_node)(path, name, node))

    with reading(path, "HDF5 file"), h5py.File(path, "r") as file:
        visit("", file)
        file.visititems(visit)
    return variables


def _in_node(path: Path, name: str, node: h5py.Group | h5py.Dataset) -> Iterator[Variable]:
    yield from _dataset(path, name, node, matlab=False)
    for key, value in node.attrs.items():
        place = f"{name}/{key}".lstrip("/")
        if np.asarray(value).dtype.kind in "iuf" and np.size(value):
            yield Variable.of(place, np.asarray(value))
        elif isinstance(value, str | bytes):
            yield from _quantity(place, _text(value))


def _in_matlab_node(path: Path, name: str, node: h5py.Group | h5py.Dataset) -> Iterator[Variable]:
    if _text(node.attrs.get("MATLAB_class")) == "char":
        if node.size < _MAX_QUANTITY:
            text = node[()].astype("<u2").tobytes().decode("utf-16-le", errors="replace")
            yield from _quantity(name.replace("/", "."), text)
    elif _NOT_MATLAB_NUMBERS.isdisjoint(node.attrs) and "MATLAB_sparse" not in node.parent.attrs:
        yield from _dataset(path, name, node, matlab=True)


def _text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _dataset(path: Path, name: str, node: Any, matlab: bool) -> Iterator[Variable]:
    """Yield a node if it is a numeric dataset. MATLAB's have their axes reversed."""
    if not (isinstance(node, h5py.Dataset) and node.size and _is_numeric(node.dtype)):
        return
    if node.external:
        raise InputError(f"the dataset {name!r} lies in other files; save it into this one")
    # No compression of measured samples comes near this; the rest was declared but not written.
    hollow = node.nbytes > 1000 * node.id.get_storage_size() and not node.is_virtual

    def read(index: Index) -> Samples:
        with reading(path, "HDF5 file"), h5py.File(path, "r") as file:
            if hollow:
                check_size(f"the nearly empty dataset {name!r}", file[name].shape, 16)
            return _joined(file[name][index[::-1]].T if matlab else file[name][index])

    unit = _text(node.attrs.get("units", node.attrs.get("unit", ""))).lower()
    title, shape = (name.replace("/", "."), node.shape[::-1]) if matlab else (name, node.shape)
    yield Variable(title, shape, node.dtype.kind in "cV", read, unit, reversed_on_disk=matlab)


def _npy_variable(path: Path) -> Variable:
    def read(index: Index) -> Samples:
        # Mapped anew for every read, so that pages which were read do not pile up.
        with reading(path, "NumPy file"):
            return _joined(np.array(np.load(path, mmap_mode="r", allow_pickle=False)[index]))

    with reading(path, "NumPy file"), path.open("rb") as stream:
        shape, dtype = _npy_header(stream)
    if not _is_numeric(dtype):
        raise InputError(
            "the array holds text or Python objects, which are never unpickled; "
            "save plain numbers with numpy.save or numpy.savez"
        )
    read((slice(0),) * len(shape))  # Refuses a truncated file.
    return Variable("array", shape, dtype.kind in "cV", read)


def _npz_variables(path: Path) -> Iterator[Variable]:
    """Yield the numeric arrays. Pickled members are passed over."""
    total = 0
    with reading(path, "NumPy archive"), zipfile.ZipFile(path) as archive:
        for member in (name for name in archive.namelist() if name.endswith(".npy")):
            with archive.open(member) as stream:
                shape, dtype = _npy_header(stream)
                if _is_numeric(dtype):
                    total += math.prod(shape) * dtype.itemsize
                    check_size("the unpacked content", (total,), 1)
                    stream.seek(0)
                    array = npy.read_array(stream, allow_pickle=False)
                    yield Variable.of(member.removesuffix(".npy"), _joined(array))


def _npy_header(stream: Any) -> tuple[tuple[int, ...], np.dtype[Any]]:
    major, _ = npy.read_magic(stream)
    read_header = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    return shape, dtype


def _is_numeric(dtype: np.dtype[Any]) -> bool:
    parts = tuple(name.lower() for name in dtype.names or ())
    return dtype.kind in "iufc" or parts in (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))


def _joined(array: Samples) -> Samples:
    """Turn a compound of real and imaginary parts into complex numbers."""
    if names := array.dtype.names:
        return np.asarray(array[names[0]] + 1j * array[names[1]])
    return np.asarray(array)
