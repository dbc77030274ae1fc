"""Random rooms with a figure, drawn widely."""

from typing import Any

import numpy as np

from channel.arrays import Floats
from channel.figure import HAND_HEIGHT, POCKET_HEIGHT, STERNUM_HEIGHT, TORSO_HEIGHT

FIGURE_LAYOUTS = ("ceiling", "tripods")
DEVICES = {"hand": HAND_HEIGHT, "pocket": POCKET_HEIGHT, "chest": STERNUM_HEIGHT}
EVENTS = ("stand", "sit", "door", "chair", "leave")
DURATION = 20.0
"""s"""

_REST = 8.0  # s, of standing or sitting
_TAPE = 0.02  # m, the standard deviation of a height that a user measures on a person


def random_body(rng: np.random.Generator) -> dict[str, float]:
    """Draw the table of an adult."""
    ranges = {"stature": (1.5, 1.98), "girth": (0.78, 1.25), "arm_swing": (0.1, 0.5)}
    body = {key: rng.uniform(*limits) for key, limits in ranges.items()}
    return body | {"step_length": body["stature"] * rng.uniform(0.28, 0.4)}


def with_figure(
    table: dict[str, Any],
    layout: str,
    device: str | None,
    event: str | None,
    stated: bool,
    rng: np.random.Generator,
) -> dict[str, Any]:
    """Return a cylinder's room with heights and a figure. No choice changes what is drawn."""
    size, body = np.array(table["room"]["walls"][1]), random_body(rng)
    ceiling, shares = rng.uniform(2.4, 3.3), rng.random(5)
    if layout == "ceiling":
        heights = ceiling - 0.1 - 0.3 * shares[0] - 0.15 * shares[1:]
    else:
        heights = 0.8 + 0.7 * shares[0] + 0.4 * shares[1:]
    held = HAND_HEIGHT * body["stature"] + rng.uniform(-0.12, 0.15)
    carried = held if device == "hand" else DEVICES.get(device or "", 0) * body["stature"]
    torso, carried = rng.normal([TORSO_HEIGHT * body["stature"], carried], _TAPE)
    taped = {"body_height": round(torso, 2), "device_height": round(carried, 2) if device else None}
    floor, overhead, speed = rng.uniform([0.2, 0.1, 0.7], [0.5, 0.45, 1.4])
    walk = {"steps": round(DURATION / table["walk"]["interval"]), "speed": [0.6 * speed, speed]}
    room = {"height": ceiling, "floor_reflection": floor, "ceiling_reflection": overhead}
    changes = {
        "anchors": {
            name: [*place, height]
            for (name, place), height in zip(table["anchors"].items(), heights, strict=True)
        },
        "scene": taped if stated else {},
        "links": {"device": device is not None},
        "walk": walk | {"stop_probability": 0.25},
        "room": room,
        "device": {
            "place": device or "hand",
            "height": held,
            "offset_distance": rng.uniform(0.3, 0.45),
            "offset_angle": rng.choice([-1, 1]) * rng.uniform(0.2, 0.9),
        },
        "radio": {"snr_db": rng.uniform(58, 70)},
    }
    merged = table | {name: table[name] | keys for name, keys in changes.items()}
    for name, keys in _events(size, rng).get(event or "", {}).items():
        merged[name] = merged[name] | keys
    return merged | {"body": body | {"model": "figure"}}


def _events(size: Floats, rng: np.random.Generator) -> dict[str, dict[str, Any]]:
    """Return what each event changes in the tables of a room of `size` (2,)."""
    time = rng.uniform(5, 9)
    door = {"hinge": [rng.uniform(1.2, size[0] - 2), 0.05], "angles": [0, rng.uniform(0.7, 1.7)]}
    chair = rng.uniform(1.2, size - 1.2)
    bearing, pushed = rng.uniform([0, 0.3], [2 * np.pi, 1])
    places = [
        chair.tolist(),
        (chair + pushed * np.array([np.cos(bearing), np.sin(bearing)])).tolist(),
    ]
    return {
        "stand": {"walk": {"pauses": [(time, time + _REST)]}},
        "sit": {"walk": {"sits": [(time, time + _REST)]}},
        "door": {"room": {"doors": [door | {"time": time}]}},
        "chair": {"room": {"chairs": [{"places": places, "time": time}]}},
        "leave": {"walk": {"leaves": time + 4}},
    }
