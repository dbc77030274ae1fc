"""A recording file that grows, and is whole at every moment."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from measurements.formats.files import PathLike
from radiopipe.file.layout import HDF5_VERSIONS
from radiopipe.file.writer import write_file
from radiopipe.output import check_output, explaining
from radiopipe.recording import Recording
from radiopipe.recording.axes import FRAME, PARTS, arrays_in

_CHUNK_BYTES = 2**14


class Keeper:
    """Appends to `path`. HDF5 is not safe while it is written, so a hidden twin takes turns.

    The twin gets the part that it missed and the new one, and then the two swap their names.
    """

    def __init__(self, path: Path, scratch: Path, overwrite: bool, inputs: list[PathLike]) -> None:
        check_output(path, overwrite=overwrite, inputs=inputs)
        self._path, self._scratch = path, scratch
        self._twin, self._spare = (path.with_name(f".{path.name}.{n}") for n in ("twin", "spare"))
        self._parts: list[_Part] = []
        self._columns: dict[int, int] = {}
        self.close()
        with explaining(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            h5py.File(self._twin, "w", libver=HDF5_VERSIONS).close()

    def add(self, recording: Recording, people: Sequence[int]) -> None:
        """Append the steps of `recording`, whose track has the `people` with these numbers."""
        columns = [self._columns.setdefault(number, len(self._columns)) for number in people]
        with explaining(self._path):
            self._parts = [*self._parts[-1:], _Part(recording, columns, self._scratch / "part.h5")]
            with h5py.File(self._twin, "a", libver=HDF5_VERSIONS, locking=False) as file:
                for part in self._parts:
                    part.append_to(file, len(self._columns))
            self._swap()

    def _swap(self) -> None:
        if len(self._parts) == 1:
            self._twin.replace(self._path)
            return
        try:
            os.link(self._path, self._spare)
        except OSError:  # Without hard links, the name is free for a moment.
            self._path.replace(self._spare)
        self._twin.replace(self._path)
        self._spare.replace(self._twin)

    def close(self) -> None:
        """Remove the twin."""
        for path in (self._twin, self._spare):
            with suppress(OSError):
                path.unlink()


class _Part:
    """Some steps, as the writer of recordings lays them out."""

    def __init__(self, recording: Recording, columns: list[int], path: Path) -> None:
        write_file(recording, path)
        self._columns = columns
        self._axes: dict[str, Any] = {name: shapes[0] for name, shapes in FRAME.items()}
        for name in PARTS:
            arrays = arrays_in(part, name) if (part := getattr(recording, name)) else ()
            self._axes |= {place.replace(".", "/"): axes for place, _, axes in arrays}
        with h5py.File(path) as file:
            names = ["/"]
            file.visit(names.append)
            items = {name: file[name] for name in names}
            self._groups = {n: dict(x.attrs) for n, x in items.items() if isinstance(x, h5py.Group)}
            self._arrays = {n: x[()] for n, x in items.items() if isinstance(x, h5py.Dataset)}

    def append_to(self, file: h5py.File, people: int) -> None:
        starts = {"T": len(file.get("time", ())), "M": len(file.get("detections/distance", ()))}
        for name, attributes in self._groups.items():
            stored = file.require_group(name).attrs
            stored.update({k: v for k, v in attributes.items() if stored.get(k) != v})
        for name, values in self._arrays.items():
            axes = ("T",) if "/parameters/" in name else self._axes.get(name, ("",))
            if (start := starts.get(axes[0])) is None:
                file.require_dataset(name, values.shape, values.dtype)[...] = values
                continue
            stored = file[name] if name in file else _growing(file, name, values, "P" in axes)
            stored.resize(start + len(values), axis=0)
            if "P" not in axes:
                stored[start:] = values
                continue
            stored.resize(people, axis=1)
            for own, column in enumerate(self._columns):
                stored[start:, column] = values[:, own]
        for stored in file.get("track/parameters", {}).values():  # They come and go with people.
            stored.resize(len(file["time"]), axis=0)


def _growing(file: h5py.File, name: str, like: Any, by_person: bool) -> h5py.Dataset:
    """Create an array without steps. Those that are never written read as unknown."""
    row = (1, *like.shape[2:]) if by_person else like.shape[1:]
    steps = max(_CHUNK_BYTES // (like.itemsize * int(np.prod(row))), 1)
    unknown = like.dtype.kind == "f" and not name.endswith("existence")
    layout = {"maxshape": (None,) * like.ndim, "chunks": (steps, *row)}
    fill = np.nan if unknown else None
    return file.create_dataset(name, (0, *row), like.dtype, fillvalue=fill, **layout)
