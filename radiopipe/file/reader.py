"""Reading a recording file."""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import MISSING, fields, replace
from typing import Any

import h5py
import numpy as np

from channel import Detections, InputError, Scene, Signals
from channel.arrays import checked, checked_time
from channel.errors import naming
from measurements.formats.files import PathLike, check_file, check_size, reading
from radiopipe.file import layout
from radiopipe.file.extras import pack_extras
from radiopipe.file.values import Arrays, missing, number, text
from radiopipe.recording import Recording
from radiopipe.recording.axes import FRAME, NESTED, SHAPES

_KIND = "recording file"


def load(path: PathLike, signals: bool = True) -> Recording:
    """Read a recording file, or raise `InputError` naming what is wrong with it.

    Without `signals`, the signals and the user's own additions, which may be just as large, stay
    on disk; `signal_blocks` then gives the signals a few megabytes at a time.
    """
    with opened(path) as file, reading(path, _KIND):
        arrays, time, scene = _read_frame(file)
        parts: dict[str, Any] = {}
        if "available" in file:
            parts["available"] = _read_available(file, arrays)
        if "signals" in file:
            whole_or_first = slice(None if signals else 1)
            read = _read_signals(_group(file, "signals"), arrays, whole_or_first)
            parts["signals"] = read if signals else None
        for name in ("detections", "track", "truth"):
            if name in file:
                parts[name] = _read_result(_group(file, name), name, arrays)
        recording = Recording(
            time,
            scene,
            **parts,
            provenance=_read_provenance(file),
            notes=tuple(json.loads(text(file.attrs.get(layout.NOTES, "[]")))),
            simulated=_is_simulated(file),
        )
        for place, fault in arrays.foreign.items():
            warnings.warn(
                f"{path}: {place} is kept as your own, and not used: {fault}", stacklevel=2
            )
        return (
            replace(recording, extras=pack_extras(file, arrays.foreign)) if signals else recording
        )


def signal_blocks(path: PathLike) -> Iterator[Signals]:
    """Yield a file's signals in blocks of consecutive steps; nothing if it has none."""
    with opened(path) as file:
        if "signals" not in file:
            return
        with reading(path, _KIND):
            arrays, time, _ = _read_frame(file)
            first = _read_signals(_group(file, "signals"), arrays, slice(1))
        shape = (len(time), *first.spectrum.shape[1:])
        size = layout.steps_per_block(*shape[1:])
        for start in range(0, len(time), size):
            with reading(path, _KIND):
                steps = slice(start, start + size)
                spectrum = arrays.read_steps(file["signals/spectrum"], shape, steps)
            yield replace(first, spectrum=spectrum)


def has_signals(path: PathLike) -> bool:
    """Tell whether a recording file holds signals."""
    with opened(path) as file:
        return "signals" in file


def is_recording(path: PathLike) -> bool:
    """Tell whether a file calls itself a recording. A damaged HDF5 file raises `InputError`."""
    with reading(check_file(path), "HDF5 file"):
        if not h5py.is_hdf5(path):
            return False
        with h5py.File(path) as file:
            return _has_format(file) or {"time", "scene"} <= set(file)


@contextmanager
def opened(path: PathLike) -> Iterator[h5py.File]:
    """Open a recording file of a known version that refers to no other file."""
    with reading(check_file(path), _KIND):
        if not h5py.is_hdf5(path):
            raise InputError(
                "this is not a recording file (HDF5); make one from a scenario or a campaign with "
                "'radiopipe simulate' or 'radiopipe import'"
            )
        file = h5py.File(path)
    with file:
        with reading(path, _KIND):
            _check_format(file)
            _check_self_contained(file)
        yield file


def _has_format(file: h5py.File) -> bool:
    return text(file.attrs.get("format", "")).strip().lower() == layout.FORMAT


def _check_format(file: h5py.File) -> None:
    if not _has_format(file):
        raise InputError(
            f'the attribute format of / is not "{layout.FORMAT}"; set it if this is a recording, '
            "or else name the file as a source in a campaign ('radiopipe inspect' drafts one)"
        )
    version = number(file, "format_version")
    if version is not None and version > layout.FORMAT_VERSION:
        raise InputError(
            f"format_version is {version:g}, newer than the version {layout.FORMAT_VERSION} "
            "that this program reads; upgrade radiopipe"
        )
    if version != layout.FORMAT_VERSION:
        state = "missing" if version is None else f"{version:g}"
        raise InputError(f"the attribute format_version of / is {state}; set it to 1")


def _check_self_contained(file: h5py.File) -> None:
    def leads_outside(name: str, link: object) -> str | None:
        stored = file[name] if isinstance(link, h5py.HardLink) else None
        elsewhere = isinstance(stored, h5py.Dataset) and (stored.is_virtual or stored.external)
        return name if elsewhere or isinstance(link, h5py.ExternalLink) else None

    if name := file.visititems_links(leads_outside):
        raise InputError(f"/{name} refers to another file; copy its data into this one")


def _group(parent: h5py.Group, name: str) -> h5py.Group:
    if (group := parent.get(name)) is None:
        raise missing(parent, name)
    if not isinstance(group, h5py.Group):
        raise InputError(f"{group.name} must be a group; put its arrays inside one of that name")
    return group


def _read_frame(file: h5py.File) -> tuple[Arrays, Any, Scene]:
    """Read the time and the scene, which fix the shapes of everything else."""
    arrays = Arrays()
    seconds = arrays.read(file, "time", FRAME["time"])
    with naming("/time"):
        time = checked_time(seconds)
    arrays.reversed = _axes_are_reversed(file, len(time))
    group = _group(file, "scene")
    names = {}
    if isinstance(stored := group.get("names"), h5py.Dataset):
        if stored.size > layout.LIMITS["J"][1] or stored.dtype.itemsize > 4096:
            raise InputError("/scene/names is too large; give one short name per anchor")
        names["names"] = tuple(text(name) for name in np.ravel(stored[()]))
    scene: Scene = _read_value(group, Scene, arrays, **names)
    if len(time) * len(scene.links) > layout.MAX_SNAPSHOTS:
        raise InputError(
            f"{len(time):,} steps of {len(scene.links):,} links are beyond the limit of "
            f"{layout.MAX_SNAPSHOTS:,} snapshots; split the recording"
        )
    return arrays, time, scene


def _axes_are_reversed(file: h5py.File, steps: int) -> bool:
    """Let the first array that fits only one way round decide for the whole file."""
    for name, axis, length in (
        ("scene/links", -1, 2),
        ("signals/spectrum", 0, steps),
        ("signals/spectrum", -1, getattr(file.get("signals/frequency"), "size", None)),
        ("detections/count", 0, steps),
        ("track/center", 0, steps),
    ):
        shape = [size for size in getattr(file.get(name), "shape", None) or () if size != 1]
        if len(shape) > 1 and (shape[axis] == length) != (shape[-1 - axis] == length):
            return bool(shape[axis] != length)
    return bool(getattr(file.get("scene/links"), "shape", None) == (2, 1))


def _read_value(group: h5py.Group, kind: Any, arrays: Arrays, **given: Any) -> Any:
    """Build the dataclass `kind` from `given` and from what `group` holds of its other fields."""
    later = layout.unreserved(kind)
    for field in fields(kind):
        name = field.name
        required = field.default is MISSING and field.default_factory is MISSING
        if name not in {*given, *later, "names"} and (required or _holds(group, name)):
            given[name] = _read_field(group, kind, name, arrays)
    with naming(group.name):
        value = kind(**given)
    for name in sorted(name for name in later if _holds(group, name)):
        try:
            value = replace(value, **{name: _read_field(group, kind, name, arrays)})
        except InputError as fault:
            arrays.foreign[f"{group.name}/{name}"] = str(fault)
    return value


def _read_field(group: h5py.Group, kind: Any, name: str, arrays: Arrays) -> Any:
    if inner := NESTED.get(kind, {}).get(name):
        return _read_value(_group(group, name), inner, arrays)
    if name == "parameters":
        table = _group(group, name)
        return {key: arrays.read(table, key, SHAPES[kind][name]) for key in table}
    if name in SHAPES[kind]:
        return arrays.read(group, name, SHAPES[kind][name])
    if name == "device_clock":
        return text(group.attrs.get(name))
    if (value := number(group, name)) is None:
        raise InputError(f"the attribute {name} of {group.name} is missing; add it")
    return value


def _holds(group: h5py.Group, name: str) -> bool:
    return name in group or name in group.attrs


def _read_available(file: h5py.File, arrays: Arrays) -> Any:
    available = arrays.read(file, "available", FRAME["available"])
    if not np.isin(available, (0, 1)).all():
        raise InputError("/available holds other values than 0 and 1; write 1 for each snapshot")
    return available.real


def _read_frequency(group: h5py.Group, arrays: Arrays) -> Any:
    stored = _read_field(group, Signals, "frequency", arrays)
    frequency = checked("/signals/frequency", stored, float, ("F",))
    if (np.diff(frequency) < 0).any():
        raise InputError(
            "/signals/frequency must hold increasing, evenly spaced values; sort it, and the last "
            "axis of spectrum, pulse and noise_shape with it (after an FFT, use fftshift)"
        )
    return frequency


def _check_hertz(what: str, bandwidth: float) -> None:
    if 0 < bandwidth < layout.MIN_BANDWIDTH:
        raise InputError(f"{what} is only {bandwidth:g} Hz; write it in Hz, not in MHz or GHz")


def _read_signals(group: h5py.Group, arrays: Arrays, steps: slice) -> Signals:
    frequency = _read_frequency(group, arrays)
    shape = arrays.shape(group, "spectrum", SHAPES[Signals]["spectrum"])
    if steps.stop is None:
        spectrum = _read_field(group, Signals, "spectrum", arrays)
    else:
        check_size("a step of /signals/spectrum", shape[1:], 16)
        spectrum = arrays.read_steps(group["spectrum"], shape, steps)
    signals: Signals = _read_value(group, Signals, arrays, frequency=frequency, spectrum=spectrum)
    _check_hertz("the span of /signals/frequency", np.ptp(frequency))
    return signals


def _read_result(group: h5py.Group, name: str, arrays: Arrays) -> Any:
    given: dict[str, Any] = {}
    if name == "detections":
        stored = _read_field(group, Detections, "count", arrays)
        count = checked("/detections/count", stored, float, ("T", "L"))
        if count.min() < 0 or count.max() > layout.LIMITS["M"][1] or (count % 1).any():
            raise InputError("/detections/count must count detections: whole numbers from 0 up")
        given["count"], arrays.sizes["M"] = count, int(count.sum())
        _check_hertz("rms_bandwidth of /detections", number(group, "rms_bandwidth") or 0)
    if name == "truth":
        unmeasured = [key for key in ("center", "device") if key not in group]
        if len(unmeasured) == 2:
            return None
        given = dict.fromkeys(unmeasured, np.full((arrays.sizes["T"], 2), np.nan))
    return _read_value(group, layout.GROUPS[name], arrays, **given)


def _read_provenance(file: h5py.File) -> dict[str, dict[str, Any]]:
    provenance: dict[str, dict[str, Any]] = {}
    for attributes in (file[name].attrs for name in layout.GROUPS if name in file):
        if (stage := text(attributes.get("stage", ""))) in layout.STAGES:
            record = {k: text(attributes[k]) for k in layout.PLAIN_RECORD if k in attributes}
            with suppress(KeyError, ValueError):
                record["seed"] = json.loads(record["seed"])
            with suppress(KeyError, ValueError, TypeError):
                record |= json.loads(text(attributes["settings"]))
            provenance.setdefault(stage, record)
    return provenance


def _is_simulated(file: h5py.File) -> bool:
    label = text(file.attrs.get("simulated", "")).strip().lower()
    return label not in ("", "0", "0.0", "false", "no")
