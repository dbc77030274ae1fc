"""Walls and furniture, as the further sources that they add to each anchor."""

from itertools import product

import numpy as np

from channel.arrays import Floats
from channel.cylinder import Sources
from channel.scenario import InteriorSettings

_MOST_BOUNCES = 2


def room_sources(anchors: Floats, room: InteriorSettings) -> Sources:
    """Return each of the `anchors` (J, 2), its images in the walls, and the furniture it lights."""
    rows = []
    for end, anchor in enumerate(anchors):
        for (x, x_gain, x_bounces), (y, y_gain, y_bounces) in product(
            _images(anchor[0], 0, room), _images(anchor[1], 1, room)
        ):
            if x_bounces + y_bounces <= _MOST_BOUNCES and x_gain * y_gain:
                rows.append((x, y, x_gain * y_gain, 0.0, end))
        for x, y, strength in room.furniture:
            lead = np.hypot(x - anchor[0], y - anchor[1])
            rows.append((x, y, strength / np.sqrt(lead), lead, end))
    table = np.array(rows)
    return Sources(table[:, :2], table[:, 2], table[:, 3], table[:, 4].astype(np.int64))


def _images(place: float, axis: int, room: InteriorSettings) -> list[tuple[float, float, int]]:
    """Return coordinate, gain and bounces of a place and its images along one axis."""
    if room.walls is None:
        return [(place, 1.0, 0)]
    low, high = (corner[axis] for corner in room.walls)
    # A wall is denser than air, so it turns the field over.
    at_low, at_high = -np.broadcast_to(room.reflection, 4)[[axis, axis + 2]]
    return [
        (place, 1.0, 0),
        (2 * low - place, at_low, 1),
        (2 * high - place, at_high, 1),
        (place - 2 * (high - low), at_low * at_high, 2),
        (place + 2 * (high - low), at_low * at_high, 2),
    ]
