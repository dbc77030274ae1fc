"""QTM's JSON export, in which a trajectory is a list of parts with gaps between them."""

import json
import re
from typing import Any

import numpy as np

from channel.errors import InputError
from measurements.formats.files import check_size
from measurements.mocap.capture import POSE_VALUES, Capture, Event, Item, capture_of, checked_rate


def is_json(start: str) -> bool:
    """Tell a JSON export by the `start` of its text."""
    keys = r'"(QtmVersion|Timebase|TraceRange|Markers|RigidBodies)"\s*:'
    return start.lstrip().startswith("{") and bool(re.search(keys, start))


def read_json(text: str, rate: float | None) -> Capture:
    """Read the markers, rigid bodies and events in the `text` of a JSON export."""
    export = json.loads(text)
    markers, bodies, events = (
        export.get(key) or [] for key in ("Markers", "RigidBodies", "Events")
    )
    try:
        frames, frequency = _frames(export["Timebase"]), export["Timebase"]["Frequency"]
        rate = checked_rate(rate or (frequency if isinstance(frequency, int | float) else None))
        check_size("the capture", (len(frames), 3 * len(markers) + POSE_VALUES * len(bodies)), 8)
        items = [_item(marker, frames, 3) for marker in markers]
        items += [_item(body, frames, POSE_VALUES) for body in bodies]
        events = [Event(str(one.get("Label", "")), (one["Frame"] - 1) / rate) for one in events]
    except KeyError as error:
        raise InputError(
            f"the key {error} is missing, so this is not a Qualisys export; export it from QTM"
        ) from None
    return capture_of(items, rate, frames.start, events)


def _frames(owner: dict[str, Any]) -> range:
    start, end = int(owner["Range"]["Start"]), int(owner["Range"]["End"])
    if end < start:
        raise InputError(f"a Range runs backwards, from {start} to {end}; export the file again")
    return range(start, end + 1)


def _item(trajectory: dict[str, Any], frames: range, size: int) -> Item:
    """Return a marker or a body with `size` values in each frame, NaN where no part has any."""
    name, values = str(trajectory.get("Name") or ""), np.full((len(frames), size), np.nan)
    for part in trajectory.get("Parts") or []:
        if len(part["Values"]) != len(own := _frames(part)):
            raise InputError(
                f"{name!r} has {len(part['Values'])} values for frames {own[0]} to {own[-1]}; "
                "export the file again"
            )
        for frame, value in zip(own, part["Values"], strict=True):
            if value and frame in frames:
                flat = [*value[0][:3], *np.ravel(value[1])] if size == POSE_VALUES else value[:3]
                values[frame - frames.start] = flat
    return Item(name, values)
