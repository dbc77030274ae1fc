"""What a scenario's tables must satisfy together."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from channel.cylinder import SMALLEST_SIZE
from channel.errors import InputError
from channel.scene import SPEED_OF_LIGHT
from channel.settings import format_hertz

if TYPE_CHECKING:
    from channel.scenario import BodySettings, RouteSettings, Scenario

WAVE_GUARD = 200e6
"""Hz by which the fields of a room are computed beyond each edge of the band."""

_MOST_TERMS = 1e7  # Frequencies times harmonics; a torso in an office at 3 GHz has 30,000.


def check_person(
    scenario: "Scenario", key: str, route: "RouteSettings", body: "BodySettings"
) -> None:
    """Refuse a person who cannot be simulated; `key` starts their keys in a message."""
    area = route.area or scenario.scene.area
    if not route.waypoints and area is None:
        raise InputError(f"give {key}walk.waypoints, or a scene.area to wander in")
    if route.area and not np.less(*route.area).all():
        raise InputError(f"{key}walk.area must be [[xmin, ymin], [xmax, ymax]]")
    if not np.diff(np.reshape(route.waypoints, (-1, 2)), axis=0).any(axis=1).all():
        raise InputError(f"{key}walk.waypoints: a point follows itself; use walk.pauses to rest")
    if any(low > high for low, high in [*route.pauses, route.speed]):
        raise InputError(f"{key}walk.pauses and walk.speed must run from low to high")
    if route.leaves is not None and route.leaves < route.enters:
        raise InputError(f"{key}walk.leaves must not lie before walk.enters")
    if body.shell > body.half_length:
        raise InputError(f"{key}body.shell must not exceed body.half_length")
    if (
        body.model == "ellipse"
        and {"radius", "permittivity"} & body.model_dump(exclude_defaults=True).keys()
    ):
        raise InputError(f'{key}body: only body.model = "cylinder" has a radius and a permittivity')
    if body.model != scenario.body.model:
        raise InputError(f"{key}body.model must be the first person's, {scenario.body.model!r}")
    _check_indoors(scenario, f"{key}walk", route.waypoints or area or ())


def _check_indoors(scenario: "Scenario", key: str, places: Iterable[tuple[float, ...]]) -> None:
    low, high = scenario.room.walls or ((-math.inf, -math.inf), (math.inf, math.inf))
    for x, y, *_ in places:
        if not (low[0] <= x <= high[0] and low[1] <= y <= high[1]):
            raise InputError(
                f"{key}: ({x:g}, {y:g}) lies outside room.walls, "
                "which are [[xmin, ymin], [xmax, ymax]]"
            )


def check_waves(scenario: "Scenario") -> None:
    """Refuse a room or a radio that the cylinder's solution does not cover."""
    radio, anchors = scenario.radio, list(scenario.anchors.values())
    if len(anchors[0]) == 3:
        raise InputError("anchors: the cylinder is a plane problem, so give no heights")
    _check_indoors(scenario, "anchors", anchors)
    _check_indoors(scenario, "room.furniture", scenario.room.furniture)
    if any(math.dist(a, piece[:2]) < 0.1 for a in anchors for piece in scenario.room.furniture):
        raise InputError("room.furniture must keep 0.1 m from the anchors")
    if scenario.links.device and scenario.device.offset_distance <= scenario.body.radius:
        raise InputError("device.offset_distance must exceed body.radius")
    if radio.max_distance < 5:
        raise InputError("radio.max_distance must be 5 m or more for the cylinder")
    radius = min(body.radius for body in scenario.bodies)
    least = SMALLEST_SIZE * SPEED_OF_LIGHT / (math.tau * radius) + WAVE_GUARD
    if radio.carrier - (1 + radio.rolloff) * radio.bandwidth / 2 < least:
        raise InputError(
            f"radio: for a cylinder of radius {radius:g} m the band must lie above "
            f"{format_hertz(least)}; raise the carrier or lower the bandwidth"
        )
    places = [*anchors, *(scenario.room.walls or ()), *(at[:2] for at in scenario.room.furniture)]
    for route in scenario.routes:
        places += route.waypoints or route.area or scenario.scene.area or ()
    longest = max(6 * np.ptp(places, axis=0).max(), 2 * radio.max_distance)
    frequencies = (
        ((1 + radio.rolloff) * radio.bandwidth + 2 * WAVE_GUARD) * longest / SPEED_OF_LIGHT
    )
    widest = max(body.radius for body in scenario.bodies)
    harmonics = math.tau * widest * (radio.carrier + radio.bandwidth) / SPEED_OF_LIGHT
    if frequencies * harmonics > _MOST_TERMS:
        raise InputError(
            "the room is too large for wave physics in this band; check that places are in metres, "
            "or lower radio.max_distance or radio.bandwidth"
        )
