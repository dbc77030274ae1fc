"""Writing a recording file."""

import errno
import json
import math
import shutil
from collections.abc import Iterable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from channel import Signals
from measurements.formats.files import PathLike, reading
from radiopipe.file import layout
from radiopipe.file.extras import copy_extras, unpack_extras
from radiopipe.file.reader import opened
from radiopipe.output import writing
from radiopipe.recording import Recording
from radiopipe.recording.axes import NESTED


def save(recording: Recording, path: PathLike, *, overwrite: bool = True) -> None:
    """Write a recording file. An earlier file is replaced only once the new one is complete."""
    with writing(path, overwrite=overwrite) as temporary:
        write_file(recording, temporary)


def write_file(
    recording: Recording,
    path: Path,
    signal_blocks: Iterable[Signals] | None = None,
    extras_from: Path | None = None,
) -> None:
    """Write `path` plainly, with the signals of `signal_blocks` or else the recording's own."""
    if signal_blocks is None:
        signal_blocks = [recording.signals] if recording.signals else []
    with h5py.File(path, "w", libver=layout.HDF5_VERSIONS) as file:
        file.attrs["format"] = layout.FORMAT
        file.attrs["format_version"] = layout.FORMAT_VERSION
        file.attrs["simulated"] = int(recording.simulated)
        if recording.notes:
            file.attrs[layout.NOTES] = json.dumps(recording.notes)
        file["time"], file["available"] = recording.time, recording.available
        _write_signals(file, recording, signal_blocks)
        for name in layout.GROUPS:
            if name != "signals" and getattr(recording, name) is not None:
                _write_group(file, name, getattr(recording, name), recording)
        unpack_extras(recording.extras, file)
        if extras_from is not None:
            with opened(extras_from) as source, reading(extras_from, "recording file"):
                copy_extras(source, file)


def add_group(recording: Recording, path: Path, name: str) -> None:
    """Add the recording's "detections" or "track" to a file that lacks them."""
    with h5py.File(path, "r+", libver=layout.HDF5_VERSIONS) as file:
        _write_group(file, name, getattr(recording, name), recording)


def _write_signals(file: h5py.File, recording: Recording, blocks: Iterable[Signals]) -> None:
    written = 0
    for block in blocks:
        if "signals" not in file:
            group = _write_group(file, "signals", block, recording)
            shape = (len(recording.time), *block.spectrum.shape[1:])
            if math.prod(shape) * block.spectrum.itemsize > shutil.disk_usage(file.filename).free:
                raise OSError(errno.ENOSPC, "the signals do not fit")
            spectrum = group.create_dataset("spectrum", shape, block.spectrum.dtype)
        spectrum[written : written + len(block.spectrum)] = block.spectrum
        written += len(block.spectrum)
    assert written in (0, len(recording.time)), "the blocks do not cover the recording"


def _write_group(file: h5py.File, name: str, value: object, recording: Recording) -> h5py.Group:
    group = file.create_group(name)
    _write_value(group, value, layout.GROUPS[name])
    _write_record(group, name, recording)
    return group


def _write_value(group: h5py.Group, value: object, kind: Any) -> None:
    for field in fields(kind):
        key, content = field.name, getattr(value, field.name)
        if content is None or key == "spectrum" or (key == "parameters" and not content):
            continue
        if key == "names":
            group[key] = np.array([n.replace("\0", "") for n in content], h5py.string_dtype())
        elif inner := NESTED.get(kind, {}).get(key):
            _write_value(group.create_group(key), content, inner)
        elif isinstance(content, Mapping):
            group.create_group(key, track_order=True).update(content)
        elif isinstance(content, np.ndarray) and content.ndim:
            group[key] = content
        elif content != field.default:
            group.attrs[key] = content


def _write_record(group: h5py.Group, name: str, recording: Recording) -> None:
    """Note on a group which stage made it, and how."""
    origins = ("simulate", "import")
    makers = {"detections": ("detect", *origins), "track": ("track",)}.get(name, origins)
    if (stage := next((made for made in makers if made in recording.provenance), None)) is None:
        return
    record = dict(recording.provenance[stage])
    plain = {key: record.pop(key) for key in layout.PLAIN_RECORD if record.get(key) is not None}
    group.attrs.update(plain, stage=stage, settings=json.dumps(record))
