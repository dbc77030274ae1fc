"""QTM's export to MATLAB: one struct, named after the capture."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from channel.arrays import Floats
from channel.errors import InputError
from measurements.formats.files import PathLike, head
from measurements.formats.matlab import read_matlab, struct_fields
from measurements.mocap.capture import Capture, Event, Item, capture_of, check_version, checked_rate

_SIGNATURE = {"FrameRate", "Frames"}
_CONTENT = {"Trajectories", "RigidBodies", "Timestamp"}


def is_mat(path: PathLike) -> bool:
    """Tell whether a MATLAB file holds a capture, as from QTM or saved again in MATLAB."""
    return head(path, 3) == b"QTM" or any(
        _SIGNATURE.issubset(fields) and _CONTENT.intersection(fields)
        for fields in struct_fields(path).values()
    )


def read_mat(path: PathLike, rate: float | None) -> Capture:
    """Read labelled and then unidentified trajectories, rigid bodies and events."""
    variables = read_matlab(path)
    found = [name for name, v in variables.items() if isinstance(v, dict) and set(v) >= _SIGNATURE]
    if len(found) > 1:
        raise InputError(f"there are several captures ({', '.join(found)}); save one per file")
    if not found:
        raise InputError(
            "this MATLAB file is not a Qualisys export: no struct has Frames and FrameRate; "
            "export the capture from QTM"
        )
    export = variables[found[0]]
    for version in np.ravel(export.get("FileVersion", []))[:1]:  # Text, or a number for each part.
        check_version("FileVersion", str(version))
    rate = checked_rate(rate or _number(export["FrameRate"]))
    start = _number(export.get("StartFrame"))
    events = [
        Event(_labels(event.get("Label"), 1)[0], (frame - 1) / rate)
        for event in _as_list(export.get("Events"))
        if (frame := _number(event.get("Frame"))) is not None
    ]
    return capture_of([*_items(export)], rate, None if start is None else int(start), events)


def _items(export: dict[str, Any]) -> Iterator[Item]:
    frames = int(_number(export["Frames"]) or 0)
    for kind in ("Labeled", "Unidentified"):
        if np.size((group := _struct(_struct(export, "Trajectories"), kind)).get("Data", ())):
            positions = _per_frame(group, "Data", (4, 3), frames)[..., :3]
            if np.shape(group.get("Type", ())) == positions.shape[:2]:
                positions[group["Type"] == 0] = np.nan
            yield from map(Item, _labels(group.get("Labels"), len(positions)), positions)
    if np.size((group := _struct(export, "RigidBodies")).get("Positions", ())):
        positions = _per_frame(group, "Positions", (3,), frames)
        poses = np.dstack([positions, _per_frame(group, "Rotations", (9,), frames)])
        origins = _origins(group.get("CoordinateSystem"), len(poses))
        yield from map(Item, _labels(group.get("Name"), len(poses)), poses, origins)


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
    for system in _as_list(systems) or [""]:
        references = _as_list(system.get("Reference") if isinstance(system, dict) else system)
        origins += [one if isinstance(one, str) else "unknown" for one in references or [None]]
    if len(origins) not in (1, count):
        raise InputError(f"there are {len(origins)} coordinate systems for {count} bodies")
    return origins * count if len(origins) == 1 else origins
