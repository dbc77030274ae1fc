"""A recording file that grows, and is whole at every moment."""

import math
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
from radiopipe.recording.axes import arrays_in

_CHUNK_BYTES = 2**14


class Keeper:
    """Appends to `path`. HDF5 is not safe while it is written, so a hidden twin takes turns.

    The twin gets the part that it missed and the new one, and then the two swap their names.
    """

    def __init__(self, path: Path, scratch: Path, overwrite: bool, inputs: list[PathLike]) -> None:
        check_output(path, overwrite=overwrite, inputs=inputs)
        self._path, self._scratch = path, scratch / "part.h5"
        self._twin, self._spare = (path.with_name(f".{path.name}.{n}") for n in ("twin", "spare"))
        self._parts: list[tuple[Recording, list[int]]] = []
        self._columns: dict[int, int] = {}
        self.close()
        with explaining(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            h5py.File(self._twin, "w", libver=HDF5_VERSIONS).close()

    def add(self, recording: Recording, people: Sequence[int]) -> None:
        """Append the steps of `recording`, whose track has the `people` with these numbers."""
        columns = [self._columns.setdefault(number, len(self._columns)) for number in people]
        self._parts = [*self._parts[-1:], (recording, columns)]
        with explaining(self._path):
            with h5py.File(self._twin, "a", libver=HDF5_VERSIONS, locking=False) as file:
                for part in self._parts:
                    self._append(file, *part)
            self._swap()

    def _append(self, file: h5py.File, recording: Recording, columns: list[int]) -> None:
        """Add some steps as the writer of recordings lays them out. Their people have `columns`."""
        starts = {"T": len(file.get("time", ())), "M": len(file.get("detections/distance", ()))}
        axes = {place: axes for place, _, axes in arrays_in(recording)}

        def copy(name: str, item: h5py.HLObject) -> None:
            if isinstance(item, h5py.Group):
                stored = file.require_group(name).attrs
                stored.update({k: v for k, v in item.attrs.items() if stored.get(k) != v})
            elif name not in axes or (start := starts.get(str(axes[name][0]))) is None:
                file.require_dataset(name, item.shape, item.dtype)[...] = item[()]
            elif "P" in axes[name]:
                stored = _grown(file, name, item, (start + len(item), len(self._columns)))
                for own, column in enumerate(columns):
                    stored[start:, column] = item[:, own]
            else:
                _grown(file, name, item, (start + len(item),))[start:] = item[()]

        write_file(recording, self._scratch)
        with h5py.File(self._scratch) as part:
            copy("/", part["/"])
            part.visititems(copy)
        for series in file.get("track/parameters", {}).values():  # They come and go with people.
            series.resize(len(file["time"]), axis=0)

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


def _grown(file: h5py.File, name: str, like: Any, lengths: tuple[int, ...]) -> h5py.Dataset:
    """Return an array with these `lengths` of its first axes. What is never written is unknown."""
    row = like.shape[len(lengths) :]
    if name not in file:
        steps = max(_CHUNK_BYTES // (like.dtype.itemsize * math.prod(row)), 1)
        chunks, unlimited = (steps, 1)[: len(lengths)] + row, (None,) * like.ndim
        unknown = like.dtype.kind == "f" and not name.endswith(("existence", "path_sum"))
        fill = np.nan if unknown else None
        file.create_dataset(
            name, chunks, like.dtype, chunks=chunks, maxshape=unlimited, fillvalue=fill
        )
    file[name].resize(lengths + row)
    return file[name]
