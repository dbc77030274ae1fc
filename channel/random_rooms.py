"""Scenarios drawn at random, to test a tracker on rooms that nobody tuned it for."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from channel.arrays import Floats
from channel.errors import InputError, suggest
from channel.figure import HAND_HEIGHT, POCKET_HEIGHT, STERNUM_HEIGHT, TORSO_HEIGHT
from channel.people import RouteSettings
from channel.scenario import Scenario
from channel.walks import make_walk, make_walks

LAYOUTS, FIGURE_LAYOUTS = ("one-wall", "corners", "office"), ("ceiling", "tripods")
DEVICES = {"hand": HAND_HEIGHT, "pocket": POCKET_HEIGHT, "chest": STERNUM_HEIGHT}
EVENTS = ("stand", "sit", "door", "chair", "leave")

_DURATION, _INTERVAL = {"cylinder": 24.0, "figure": 20.0}, 0.1  # s
_REST = 8.0  # s, of standing or sitting
_TAPE = 0.02  # m, the standard deviation of a height that a user measures on a person
_CLOSE_PASS = 0.7  # m
_DOORWAY = 0.45  # m from the wall, where somebody who leaves is last seen


def random_scenario(seed: int | np.random.Generator = 0) -> Scenario:
    """Draw a room, three to five anchors on its walls, a body, a device and a 20 s wander."""
    rng = np.random.default_rng(seed)
    half_size = rng.uniform(2, 3.5, 2)
    count = int(rng.integers(3, 6))
    bearings = 2 * np.pi * (rng.random() + (np.arange(count) + rng.uniform(0, 0.6, count)) / count)
    directions = np.column_stack([np.cos(bearings), np.sin(bearings)])
    anchors = directions / np.abs(directions).max(axis=1, keepdims=True) * (half_size + 0.2)
    names = [f"A{index + 1}" for index in range(count)]

    rate = int(rng.choice([5, 10, 20, 30]))
    outage_start, top_speed = rng.uniform(4, 12), rng.uniform(0.5, 2)
    outages = (outage_start + np.array([0, 2]) + rng.uniform(0, 2, (count, 2))) * rate
    half_length, half_width = rng.permutation([rng.uniform(0.12, 0.2), rng.uniform(0.2, 0.3)])
    angle = rng.uniform(-2, 2)
    outline = 1 / np.hypot(np.cos(angle) / half_length, np.sin(angle) / half_width)
    return Scenario.model_validate(
        {
            "description": "A randomly drawn room",
            "anchors": dict(zip(names, anchors.tolist(), strict=True)),
            "scene": {"area": [(-half_size).tolist(), half_size.tolist()]},
            "links": {"transmitters": names[: rng.integers(1, 3)]},
            "walk": {
                "steps": 20 * rate,
                "interval": 1 / rate,
                "speed": [top_speed / 2, top_speed],
                "stop_probability": rng.choice([0, 0.5]),
            },
            "body": {
                "half_length": half_length,
                "half_width": half_width,
                "shell": rng.uniform(0.02, 0.05),
                "scatter_mean": rng.uniform(3, 7),
                "echo_mean": rng.choice([0, 8]),
                "echo_decay": rng.uniform(1, 3),
            },
            "device": {
                "offset_distance": outline + rng.uniform(0.03, 0.2),
                "offset_angle": angle,
                "swing": rng.choice([0, rng.uniform(0.05, 0.2)]),
                "hand_changes": rng.uniform(3, 18, int(rng.random() < 0.3)).tolist(),
            },
            "radio": {"bandwidth": rng.choice([5e8, 1e9, 3e9]), "snr_db": rng.uniform(30, 40)},
            "blockage": {
                "steps": dict(zip(names, outages.astype(int)[:, None].tolist(), strict=True)),
                "geometric": bool(rng.random() < 0.5),
            },
        }
    )


def random_room(
    seed: int | np.random.Generator = 0,
    layout: str = "office",
    people: int = 1,
    *,
    device: str | None = None,
    event: str | None = None,
    stated: bool = True,
) -> Scenario:
    """Draw a furnished room and a walk with stops: 24 s of a cylinder, or 20 s of a figure.

    Args:
        layout: for a cylinder, "one-wall" has two receivers, a transmitter and a device; "corners"
            four anchors and their six links; "office" those and a device. For a figure, those
            four anchors hang under the "ceiling", or stand on "tripods".
        people: all but the first enter late and leave early. The second passes within 0.7 m of
            the first.
        device: where a figure carries one: "hand", "pocket" or "chest".
        event: a lone figure may "stand" or "sit" for 8 s, or "leave". A "door" may open, or a
            "chair" be moved.
        stated: whether the scene has the heights of a figure's torso and device, as taped.
    """
    for name, value, known in (
        ("layout", layout, (*LAYOUTS, *FIGURE_LAYOUTS)),
        ("device", device or "hand", tuple(DEVICES)),
        ("event", event or "stand", EVENTS),
    ):
        if value not in known:
            raise InputError(f"unknown {name} {value!r}; {suggest(value, known)}")
    if layout in LAYOUTS and (device or event):
        raise InputError('a device\'s place and an event need the layout "ceiling" or "tripods"')
    if people != 1 and event in ("stand", "sit", "leave"):
        raise InputError(f"the event {event!r} is for one person")
    if people not in range(1, 5):
        raise InputError(f"a random room takes 1 to 4 people, not {people!r}")
    rng = np.random.default_rng(seed)
    size = rng.uniform([6, 5], [8, 7])
    anchors, links = _layout(layout, size, rng)
    floor = np.array([[0.7, 0.7], size - 0.7])
    pieces = rng.uniform([0.2, 0.2, 0.1], [*(size - 0.2), 0.3], (40, 3))
    pieces = pieces[np.linalg.norm(pieces[:, None, :2] - anchors, axis=-1).min(axis=1) > 0.5]
    radius = rng.uniform(0.15, 0.19)
    table: dict[str, Any] = {
        "description": f"A randomly drawn room with walls ({layout})",
        "anchors": {f"A{index + 1}": place for index, place in enumerate(anchors.tolist())},
        "scene": {"area": [[0, 0], size.tolist()]},
        "links": links,
        "room": {
            "walls": [[0, 0], size.tolist()],
            "reflection": rng.uniform(0.3, 0.55, 4).tolist(),
            "furniture": pieces[: rng.integers(8, 17)].tolist(),
        },
        "walk": {
            "steps": round(_DURATION["cylinder"] / _INTERVAL),
            "interval": _INTERVAL,
            "area": floor.tolist(),
            "speed": [0.6, 1.1],
            "stop_probability": 0.4,
        },
        "body": {"model": "cylinder", "radius": radius},
        "device": {
            "offset_distance": radius + rng.uniform(0.05, 0.15),
            "offset_angle": rng.choice([-1, 1]) * rng.uniform(0.5, 1.6),
            "swing": rng.uniform(0, 0.1),
        },
        "radio": {
            "rolloff": 0,
            "snr_db": 50,
            "snr_bandwidth": 3e9,
            "polarisation": rng.choice(["vertical", "horizontal"]),
        },
    }
    if layout in FIGURE_LAYOUTS:
        _add_figure(table, layout, device, stated, rng)
        for name, keys in _events(size, rng).get(event or "", {}).items():
            table[name] |= keys
    if event == "leave":
        route = _route(0.0, table["walk"]["leaves"], floor, rng)
        door = [route["waypoints"][-1][0], _DOORWAY]
        table["walk"] |= route | {"waypoints": [*route["waypoints"], door], "pauses": []}
    return _with_company(table, people, floor, rng) if people > 1 else Scenario(**table)


def _layout(layout: str, size: Floats, rng: np.random.Generator) -> tuple[Floats, dict[str, Any]]:
    """Return the anchors (J, 2) in a room of `size` (2,), and the table of their links."""
    if layout == "one-wall":
        along = size[0] * (np.array([0.15, 0.85, 0.5]) + rng.uniform(-0.05, 0.05, 3))
        anchors = np.column_stack([along, size[1] - rng.uniform(0.3, 0.8, 3)])
        return anchors, {"transmitters": ["A3"], "receivers": ["A1", "A2"]}
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    anchors = corners * size + (1 - 2 * corners) * rng.uniform(0.4, 0.8, (4, 2))
    return anchors, {"pairs": "all", "device": layout == "office"}


def _adult(rng: np.random.Generator) -> dict[str, float]:
    """Draw the table of a figure."""
    ranges = {"stature": (1.5, 1.98), "girth": (0.78, 1.25), "arm_swing": (0.1, 0.5)}
    body = {key: rng.uniform(*limits) for key, limits in ranges.items()}
    return body | {"step_length": body["stature"] * rng.uniform(0.28, 0.4)}


def _add_figure(
    table: dict[str, Any], layout: str, device: str | None, stated: bool, rng: np.random.Generator
) -> None:
    """Give a cylinder's room heights and a figure. No choice changes what is drawn."""
    body, ceiling, shares = _adult(rng), rng.uniform(2.4, 3.3), rng.random(5)
    table["body"] = body | {"model": "figure"}
    if layout == "ceiling":
        heights = ceiling - 0.1 - 0.3 * shares[0] - 0.15 * shares[1:]
    else:
        heights = 0.8 + 0.7 * shares[0] + 0.4 * shares[1:]
    for place, height in zip(table["anchors"].values(), heights, strict=True):
        place.append(height)

    held = HAND_HEIGHT * body["stature"] + rng.uniform(-0.12, 0.15)
    carried = held if device == "hand" else DEVICES.get(device or "", 0) * body["stature"]
    torso, carried = rng.normal([TORSO_HEIGHT * body["stature"], carried], _TAPE)
    taped = {"body_height": round(torso, 2), "device_height": round(carried, 2) if device else None}
    table["scene"] |= taped if stated else {}

    floor, overhead, speed = rng.uniform([0.2, 0.1, 0.7], [0.5, 0.45, 1.4])
    table["room"] |= {"height": ceiling, "floor_reflection": floor, "ceiling_reflection": overhead}
    table["walk"] |= {"speed": [0.6 * speed, speed], "stop_probability": 0.25}
    table["walk"]["steps"] = round(_DURATION["figure"] / _INTERVAL)
    table["links"]["device"] = device is not None
    table["device"] |= {
        "place": device or "hand",
        "height": held,
        "offset_distance": rng.uniform(0.3, 0.45),
        "offset_angle": rng.choice([-1, 1]) * rng.uniform(0.2, 0.9),
    }
    table["radio"]["snr_db"] = rng.uniform(58, 70)


def _events(size: Floats, rng: np.random.Generator) -> dict[str, dict[str, Any]]:
    """Return what each event changes in the tables of a room of `size` (2,)."""
    time = rng.uniform(5, 9)
    door = {"hinge": [rng.uniform(1.2, size[0] - 2), 0.05], "angles": [0, rng.uniform(0.7, 1.7)]}
    chair = rng.uniform(1.2, size - 1.2)
    bearing, pushed = rng.uniform([0, 0.3], [2 * np.pi, 1])
    moved = chair + pushed * np.array([np.cos(bearing), np.sin(bearing)])
    return {
        "stand": {"walk": {"pauses": [(time, time + _REST)]}},
        "sit": {"walk": {"sits": [(time, time + _REST)]}},
        "door": {"room": {"doors": [door | {"time": time}]}},
        "chair": {"room": {"chairs": [{"places": [chair.tolist(), moved.tolist()], "time": time}]}},
        "leave": {"walk": {"leaves": time + 4}},
    }


def _with_company(
    table: dict[str, Any], people: int, floor: Floats, rng: np.random.Generator
) -> Scenario:
    """Give everyone waypoints, so that the close pass does not depend on a simulation's seed."""
    figures, end = table["body"]["model"] == "figure", _DURATION[table["body"]["model"]]
    while True:
        stays = [(rng.uniform(3, 7), rng.uniform(end - 7, end - 3)) for _ in range(people - 1)]
        first, *others = (_route(*stay, floor, rng) for stay in [(0.0, end), *stays])
        bodies = [_adult(rng) if figures else {"radius": rng.uniform(0.15, 0.19)} for _ in others]
        company = [{"walk": walk, "body": body} for walk, body in zip(others, bodies, strict=True)]
        scenario = Scenario(**table | {"walk": table["walk"] | first, "people": company})
        one, two, *_ = make_walks(scenario, rng)
        apart = np.linalg.norm(one.center - two.center, axis=1)[two.present]
        if apart.min() < _CLOSE_PASS and min(apart[0], apart[-1]) > 2 * _CLOSE_PASS:
            return scenario


def _route(enters: float, leaves: float, floor: Floats, rng: np.random.Generator) -> dict[str, Any]:
    """Return the table of a walk that follows a wander's course, and rests once."""
    rest = rng.uniform(1, 3)
    start = rng.uniform(enters + 2, max(leaves - 2 - rest, enters + 2))
    time = np.arange(0, leaves - enters - rest)
    course = make_walk(RouteSettings(speed=(0.7, 1.1)), time, floor, rng).center
    pauses = [(start, start + rest)]
    return {"waypoints": course.tolist(), "pauses": pauses, "enters": enters, "leaves": leaves}


_VARIANTS: dict[str, dict[str, Any]] = {
    "": {},
    **{f"-{device}": {"device": device} for device in DEVICES},
    **{f"-{event}": {"event": event} for event in EVENTS},
    **{f"-{people}": {"people": people} for people in (2, 3, 4)},
}
RANDOM_SCENARIOS: Mapping[str, Callable[[int], Scenario]] = {
    "random": random_scenario,
    **{f"random-{layout}": partial(random_room, layout=layout) for layout in LAYOUTS},
    **{
        f"random-{layout}-{people}": partial(random_room, layout=layout, people=people)
        for layout in LAYOUTS
        for people in (2, 3, 4)
    },
    **{
        f"random-{layout}{told}{variant}": partial(
            random_room, layout=layout, stated=not told, **keys
        )
        for layout in FIGURE_LAYOUTS
        for told in ("", "-unstated")
        for variant, keys in _VARIANTS.items()
    },
}
"""What draws a scenario from a seed, by the name that a study gives as its `scenario`."""
