"""QTM's JSON export, in which a trajectory is a list of parts with gaps between them."""

import json
import re
from typing import Any

import numpy as np

from channel.arrays import Floats
from channel.errors import InputError
from measurements.formats.files import check_size
from measurements.mocap.capture import (
    Capture,
    Event,
    checked_rate,
    frame_times,
    named_bodies,
    named_markers,
)

_BODY_VALUES = 12


def is_json(start: str) -> bool:
    """Tell a JSON export by the `start` of its text."""
    keys = r'"(QtmVersion|Timebase|TraceRange|Markers|RigidBodies)"\s*:'
    return start.lstrip().startswith("{") and bool(re.search(keys, start))


def read_json(text: str, rate: float | None) -> Capture:
    """Read the markers, rigid bodies and events in the `text` of a JSON export."""
    export = json.loads(text)
    try:
        return _capture(export, rate)
    except KeyError as error:
        raise InputError(
            f"the key {error} is missing, so this is not a Qualisys export; export it from QTM"
        ) from None


def _capture(export: dict[str, Any], rate: float | None) -> Capture:
    first_frame, last_frame = _range(export["Timebase"])
    frequency = export["Timebase"]["Frequency"]
    rate = checked_rate(rate or (frequency if isinstance(frequency, int | float) else None))
    markers, bodies = export.get("Markers") or [], export.get("RigidBodies") or []
    frames = last_frame - first_frame + 1
    check_size("the capture", (frames, 1 + 3 * len(markers) + _BODY_VALUES * len(bodies)), 8)
    positions = _fill(markers, first_frame, frames, 3)
    poses = _fill(bodies, first_frame, frames, _BODY_VALUES)
    events = export.get("Events") or []
    return Capture(
        frame_times(first_frame, frames, rate),
        rate,
        named_markers(_names(markers), positions),
        named_bodies(_names(bodies), poses[..., :3], poses[..., 3:]),
        tuple(Event(str(event.get("Label", "")), (event["Frame"] - 1) / rate) for event in events),
        first_frame,
    )


def _range(owner: dict[str, Any]) -> tuple[int, int]:
    start, end = int(owner["Range"]["Start"]), int(owner["Range"]["End"])
    if end < start:
        raise InputError(f"a Range runs backwards, from {start} to {end}; export the file again")
    return start, end


def _names(items: list[dict[str, Any]]) -> list[str]:
    return [str(item.get("Name") or "") for item in items]


def _fill(items: list[dict[str, Any]], first_frame: int, frames: int, size: int) -> Floats:
    """Return the values (N, frames, size) of markers or bodies, NaN where no part has any."""
    filled = np.full((len(items), frames, size), np.nan)
    for item, trajectory in zip(items, filled, strict=True):
        for part in item.get("Parts") or []:
            start, end = _range(part)
            if len(part["Values"]) != end - start + 1:
                raise InputError(
                    f"{item.get('Name')!r} has {len(part['Values'])} values for frames {start} "
                    f"to {end}; export the file again"
                )
            values = np.array([_flat(value, size) for value in part["Values"]], dtype=float)
            index = np.arange(start, end + 1) - first_frame
            inside = (index >= 0) & (index < frames)
            trajectory[index[inside]] = values[inside]
    return filled


def _flat(value: list[Any] | None, size: int) -> list[Any]:
    if not value:
        return [None] * size
    return [*value[0][:3], *np.ravel(value[1])] if size == _BODY_VALUES else value[:3]
