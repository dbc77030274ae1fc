"""QTM's export to MATLAB: one struct, named after the capture."""

import re
from typing import Any

import numpy as np

from channel.arrays import Floats
from channel.errors import InputError
from measurements.formats.files import PathLike, head
from measurements.formats.matlab import read_matlab, struct_fields
from measurements.mocap.capture import (
    Capture,
    Event,
    checked_rate,
    frame_times,
    named_bodies,
    named_markers,
)

_SIGNATURE = {"FrameRate", "Frames"}
_NEWEST_VERSION = 2


def is_mat(path: PathLike) -> bool:
    """Tell whether a MATLAB file holds a capture, as from QTM or saved again in MATLAB."""
    if head(path, 3) == b"QTM":
        return True
    return any(_is_capture(fields) for fields in struct_fields(path).values())


def read_mat(path: PathLike, rate: float | None) -> Capture:
    """Read labelled and then unidentified trajectories, rigid bodies and events."""
    export = _only_capture(read_matlab(path))
    frames = int(_number(export["Frames"]) or 0)
    first_frame = _number(export.get("StartFrame"))
    first_frame = None if first_frame is None else int(first_frame)
    rate = checked_rate(rate or _number(export["FrameRate"]))

    names: list[str] = []
    positions: list[Floats] = [np.empty((0, frames, 3))]
    for kind in ("Labeled", "Unidentified"):
        group = _struct(_struct(export, "Trajectories"), kind)
        if np.size(group.get("Data", ())):
            positions.append(_per_frame(group, "Data", (4, 3), frames)[..., :3])
            names += _labels(group.get("Labels"), len(positions[-1]))
            if np.shape(group.get("Type", ())) == positions[-1].shape[:2]:
                positions[-1][group["Type"] == 0] = np.nan
    markers = named_markers(names, np.concatenate(positions))

    bodies = {}
    if np.size((group := _struct(export, "RigidBodies")).get("Positions", ())):
        origin = _per_frame(group, "Positions", (3,), frames)
        matrices = _per_frame(group, "Rotations", (9,), frames)
        origins = _origins(group.get("CoordinateSystem"), len(origin))
        bodies = named_bodies(_labels(group.get("Name"), len(origin)), origin, matrices, origins)

    events = tuple(
        Event(_labels(event.get("Label"), 1)[0], (frame - 1) / rate)
        for event in _as_list(export.get("Events"))
        if (frame := _number(event.get("Frame"))) is not None
    )
    time = frame_times(first_frame or 1, frames if markers or bodies else 1, rate)
    return Capture(time, rate, markers, bodies, events, first_frame)


def _is_capture(fields: Any) -> bool:
    names = set(fields)
    return names >= _SIGNATURE and bool(names & {"Trajectories", "RigidBodies", "Timestamp"})


def _only_capture(variables: dict[str, Any]) -> dict[str, Any]:
    found = [name for name, v in variables.items() if isinstance(v, dict) and set(v) >= _SIGNATURE]
    if len(found) > 1:
        raise InputError(f"there are several captures ({', '.join(found)}); save one per file")
    if not found:
        raise InputError(
            "this MATLAB file is not a Qualisys export: no struct has Frames and FrameRate; "
            "export the capture from QTM"
        )
    export: dict[str, Any] = variables[found[0]]
    version = export.get("FileVersion", "")
    version = version if isinstance(version, str) else ".".join(f"{n:g}" for n in version.flat)
    if (major := re.match(r"\d+", version)) and int(major[0]) > _NEWEST_VERSION:
        raise InputError(
            f"FileVersion {version} is newer than the version {_NEWEST_VERSION} that radiopipe "
            "reads; update radiopipe, or export the capture as C3D"
        )
    return export


def _struct(parent: dict[str, Any], name: str) -> dict[str, Any]:
    return child if isinstance(child := parent.get(name), dict) else {}


def _number(value: Any) -> float | None:
    return float(value.item()) if isinstance(value, np.ndarray) and value.size == 1 else None


def _as_list(value: Any) -> list[Any]:
    if isinstance(value, list):
        return value
    return [value] if isinstance(value, dict | str) else []


def _labels(value: Any, count: int) -> list[str]:
    labels = [label if isinstance(label, str) else "" for label in _as_list(value)]
    if labels and len(labels) != count:
        raise InputError(f"there are {len(labels)} names for {count} trajectories; export again")
    return labels or [""] * count


def _per_frame(group: dict[str, Any], name: str, sizes: tuple[int, ...], frames: int) -> Floats:
    """Return a field of N x size x frames as (N, frames, size)."""
    array = np.asarray(group[name], dtype=float)
    if array.ndim == 2:  # MATLAB drops a last axis of length 1, and `squeeze` a first.
        array = array[..., None] if frames == 1 else array[None]
    if array.ndim != 3 or array.shape[1] not in sizes or array.shape[2] != frames:
        raise InputError(
            f"{name} has shape {array.shape}, but must have (N, {sizes[0]}, {frames}) for "
            f"{frames} frames; export the file again"
        )
    return array.swapaxes(1, 2)


def _origins(systems: Any, count: int) -> list[str]:
    """Return what each body's position is measured from. Old exports do not say: the room."""
    origins = []
    for system in _as_list(systems):
        reference = system.get("Reference") if isinstance(system, dict) else system
        origins += [
            one if isinstance(one, str) else "unknown" for one in _as_list(reference) or [0]
        ]
    if len(origins) not in (0, 1, count):
        raise InputError(f"there are {len(origins)} coordinate systems for {count} bodies")
    return origins * count if len(origins) == 1 else origins
