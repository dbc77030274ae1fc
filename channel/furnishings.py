"""What echoes in a figure's room beside the people and the walls."""

import numpy as np

from channel.arrays import Floats
from channel.body import rotate
from channel.optics import Ellipsoids
from channel.room import ChairSettings, DoorSettings, InteriorSettings
from channel.walks import ease

FURNITURE_HEIGHT = 0.75
"""m"""

_MOVING_TIME = 1.5  # s, for a door to swing or a chair to slide
_DOOR_HEIGHT, _DOOR_THICKNESS, _DOOR_REFLECTION = 2.0, 0.04, -0.35
# Points that echo: x, y and z about the thing's foot, and a strength; all in m.
_DOOR_EDGE = np.array([[0, 0, 0.3, 0.04], [0, 0.05, 1.05, 0.06], [0, 0, 1.9, 0.04]])
_CHAIR = np.array([[0.1, 0, 0.45, 0.08], [-0.2, 0.1, 0.85, 0.1], [0.1, -0.2, 0.2, 0.05]])


def furnishings(room: InteriorSettings, time: Floats) -> list[Ellipsoids]:
    """Return the furniture, the doors and the chairs at `time` (T,)."""
    things = [part for door in room.doors for part in _door(door, time)]
    things += [_chair(chair, time) for chair in room.chairs]
    if room.furniture:
        table = np.broadcast_to(room.furniture, (len(time), len(room.furniture), 3))
        center = np.insert(table[..., :2], 2, FURNITURE_HEIGHT, axis=-1)
        things.append(Ellipsoids.points(center, table[..., 2], table[..., :2], 0))
    return things


def _door(door: DoorSettings, time: Floats) -> list[Ellipsoids]:
    """Return the leaf, which is nearly a flat mirror, and its edge with the handle."""
    angle = np.interp(ease((time - door.time) / _MOVING_TIME), [0, 1], door.angles)
    along = rotate(np.array([1.0, 0.0]), angle)
    middle = (door.hinge + along * door.width / 2)[:, None]
    axes = np.tile(np.eye(3), (len(time), 1, 1, 1))
    axes[..., :2] = rotate(axes, angle[:, None, None])
    radii = np.array([[door.width, _DOOR_THICKNESS, _DOOR_HEIGHT]]) / 2
    center = np.insert(middle, 2, _DOOR_HEIGHT / 2, axis=-1)
    leaf = Ellipsoids(center, axes, radii, np.full((len(time), 1), _DOOR_REFLECTION), middle, 1)
    return [leaf, _points(_DOOR_EDGE, door.hinge + along * door.width)]


def _chair(chair: ChairSettings, time: Floats) -> Ellipsoids:
    start, end = np.array(chair.places)
    return _points(_CHAIR, start + np.outer(ease((time - chair.time) / _MOVING_TIME), end - start))


def _points(table: Floats, foot: Floats) -> Ellipsoids:
    center = np.insert(foot, 2, 0, axis=-1)[:, None] + table[:, :3]
    return Ellipsoids.points(center, table[:, 3], foot[:, None], 1)
