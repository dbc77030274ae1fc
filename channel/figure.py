"""A person with a head, a trunk and limbs, who walks, stands and sits.

Poses are built in the body's frame: x ahead of the torso's centre, y to its left, and z above the
floor.
"""

import numpy as np
from numpy.random import Generator

from channel.arrays import Floats
from channel.body import rotate
from channel.optics import Ellipsoids, axes_along
from channel.people import BodySettings, DeviceSettings
from channel.room import MOST_BOUNCES
from channel.walks import Walk, ease

TORSO_HEIGHT, HAND_HEIGHT, POCKET_HEIGHT, STERNUM_HEIGHT = 0.7, 0.62, 0.47, 0.74
"""Of the torso's centre, and of a device in each place, as shares of the stature."""

# The heights of joints and the lengths of limbs, as shares of the stature.
_HIP, _SHOULDER, _CHIN = 0.53, 0.81, 0.87
_THIGH, _SHIN, _UPPER_ARM, _FOREARM = 0.245, 0.285, 0.186, 0.23
# Radii in m, for a girth of 1 m.
_HEAD, _NECK_AHEAD = (0.095, 0.075), 0.03
_THIGH_RADIUS, _SHIN_RADIUS, _ARM_RADIUS = 0.085, 0.058, 0.048
_BOB, _ROLL, _STOOP = 0.02, 0.04, 0.06  # m, rad and rad, at 1 m/s
_KNEE_BEND, _ELBOW_BEND = 2.5, 0.25  # The one a multiple of the thigh's swing; the other in rad.
_SPLAY = 0.15  # rad, by which an upper arm stands off so that the hand clears the hip
_RISING_LEAN = 0.5  # rad, halfway between sitting and standing
_BREATH, _BREATH_RATE = 0.003, 0.25  # m, Hz
_SWAY, _SWAY_RATES = 0.008, (0.1, 0.4)  # rad, Hz; nobody stands quite still
_CREASES, _CREASE_STRENGTH = 8, 0.012  # Folds and buttons, each of about -27 dBsm.
_DEVICE_GAP = 0.025  # m from the skin

Part = tuple[Floats, Floats, Floats]
"""An ellipsoid's centre (T, 3), the direction of its last axis (T, 3), and its radii (3,)."""


class Figure:
    """A `body` on a `walk`. It holds the `device`, if there is one.

    Attributes:
        parts: what echoes: the twelve parts of the body, and its clothing.
        device: (T, 3), m in the body's frame.
        top: (T,), m, the height of the top of the head.
        depth, width: m, the radii of the chest, and of the upright outline that shades a ray.
        edges: (2, T), m, the heights of that outline's lower and upper edge.
    """

    def __init__(
        self, body: BodySettings, walk: Walk, device: DeviceSettings | None, rng: Generator
    ) -> None:
        self._body, self.walk = body, walk
        self.depth, self.width = body.extent["half_length"], body.extent["half_width"]
        cadence = np.sqrt(walk.speed) / body.step_length  # Both grow as the root of the speed.
        strides = 2 * rng.random() + np.cumsum(cadence * np.diff(walk.time, prepend=0))
        self._phase = np.pi * strides
        self._pace = np.sqrt(np.minimum(walk.speed, 2)) * ease(walk.speed / 0.3)
        self._swing = body.step_length / (2 * _HIP * body.stature) * self._pace  # rad, of a thigh
        self._torso, self._up = self._posture(rng)
        self.device = self._carried(device or DeviceSettings())
        self.top, chin = self._spine(1)[:, 2], self._spine(_CHIN)[:, 2]
        self.edges = np.array([np.full_like(chin, _SHIN * body.stature), chin])

        holding = device is not None and device.place == "hand"
        limbs = [limb for side in (1, -1) for limb in (*self._leg(side), *self._arm(side, holding))]
        center, direction, radii = zip(*self._trunk(rng), *limbs, strict=True)
        index = np.sqrt(complex(*body.permittivity))
        skin = -abs((index - 1) / (index + 1)) * np.outer(walk.present, np.ones(len(radii)))
        place, local = walk.center[:, None], np.stack(center, 1)
        axes = self._turned(axes_along(np.stack(direction, 1)))
        creases = rng.normal(0, _CREASE_STRENGTH, _CREASES) * walk.present[:, None]
        self.parts = (
            Ellipsoids(self.in_room(local), axes, np.array(radii), skin, place, MOST_BOUNCES),
            Ellipsoids.points(self.in_room(self._clothing(rng)), creases, place, 1),
        )

    def in_room(self, points: Floats) -> Floats:
        """Return the room's coordinates of `points` (T, N, 3) in the body's frame."""
        return self._turned(points) + np.pad(self.walk.center, ((0, 0), (0, 1)))[:, None]

    def _turned(self, vectors: Floats) -> Floats:
        heading = self.walk.heading.reshape(-1, *[1] * (vectors.ndim - 2))
        return np.concatenate([rotate(vectors, heading), vectors[..., 2:]], axis=-1)

    def _posture(self, rng: Generator) -> tuple[Floats, Floats]:
        """Return the torso's centre (T, 3), and the direction of the spine (T, 3)."""
        time, seated, pace = self.walk.time, self.walk.seated, self._pace
        height = self._body.stature * (TORSO_HEIGHT - _THIGH * (1 - np.cos(np.pi / 2 * seated)))
        height += _BOB * pace * np.cos(2 * self._phase)
        turns = np.outer(rng.uniform(*_SWAY_RATES, 2), time) + rng.random((2, 1))
        lean, roll = _SWAY * np.sin(2 * np.pi * turns)
        lean += _STOOP * pace + _RISING_LEAN * np.sin(np.pi * seated)
        roll += _ROLL * pace * np.cos(self._phase)
        up = np.column_stack([np.sin(lean), np.sin(roll), np.cos(lean)])
        return np.outer(height, [0, 0, 1]), up / np.linalg.norm(up, axis=1, keepdims=True)

    def _spine(self, share: float, ahead: float = 0.0, left: float = 0.0) -> Floats:
        """Return the point (T, 3) that lies at a `share` of the stature while the person stands."""
        rise = (share - TORSO_HEIGHT) * self._body.stature
        return np.asarray(self._torso + rise * self._up + [ahead, left, 0])

    def _trunk(self, rng: Generator) -> list[Part]:
        """Return the chest, pelvis, shoulders and head."""
        depth, width, stature = self.depth, self.width, self._body.stature
        breath = _BREATH * np.sin(2 * np.pi * (_BREATH_RATE * self.walk.time + rng.random()))
        head = (1 - _CHIN) / 2
        parts = [
            (self._torso + np.outer(breath, [1, 0, 0]), depth, width, _CHIN - TORSO_HEIGHT),
            (self._spine(_HIP), depth, width, 0.08),
            (self._spine(_SHOULDER - 0.02), 0.6 * depth, width + _ARM_RADIUS, 0.04),
            (self._spine(1 - head, _NECK_AHEAD), *_HEAD, head),
        ]
        return [(at, self._up, np.array([a, b, c * stature])) for at, a, b, c in parts]

    def _hip_angle(self, side: int) -> Floats:
        """Return the thigh's angle (T,) ahead of the vertical; `side` is 1 for the left."""
        return np.asarray(side * self._swing * np.sin(self._phase) + np.pi / 2 * self.walk.seated)

    def _leg(self, side: int) -> list[Part]:
        thigh = self._hip_angle(side)
        bend = _KNEE_BEND * self._swing * np.maximum(side * np.cos(self._phase), 0) ** 2
        shin = thigh - bend - np.pi / 2 * self.walk.seated
        hip = self._spine(_HIP, left=side * self.width / 2)
        upper = self._limb(hip, _hanging(thigh), _THIGH, _THIGH_RADIUS)
        return [upper, self._limb(2 * upper[0] - hip, _hanging(shin), _SHIN, _SHIN_RADIUS)]

    def _arm(self, side: int, holding: bool) -> list[Part]:
        """An arm swings against its leg, rests in the lap, or points at the device on its side."""
        holds = holding * ease(0.5 + side * self.device[:, 1] / self.width)
        swing = -side * self._body.arm_swing * self._pace * np.sin(self._phase) * (1 - holds)
        shoulder = self._spine(_SHOULDER, left=side * (self.width + _ARM_RADIUS))
        hanging = _hanging(swing - holds * _ELBOW_BEND, side * _SPLAY)
        upper = self._limb(shoulder, hanging, _UPPER_ARM, _ARM_RADIUS)
        elbow = 2 * upper[0] - shoulder
        reaching = self.device - elbow
        reach = np.linalg.norm(reaching, axis=1, keepdims=True)
        free = _hanging(swing + _ELBOW_BEND + self.walk.seated)
        direction = free + holds[:, None] * (reaching / reach - free)
        direction /= np.linalg.norm(direction, axis=1, keepdims=True)
        # The hand ends short of the device, however near that is.
        short = np.maximum(_FOREARM * self._body.stature + _DEVICE_GAP - reach, 0) * holds[:, None]
        lower = self._limb(elbow - short * direction, direction, _FOREARM, 0.85 * _ARM_RADIUS)
        return [upper, lower]

    def _limb(self, joint: Floats, direction: Floats, share: float, radius: float) -> Part:
        half, radius = share * self._body.stature / 2, radius * self._body.girth
        return joint + half * direction, direction, np.array([radius, radius, half])

    def _clothing(self, rng: Generator) -> Floats:
        """Return points (T, N, 3) on the trunk."""
        angles, shares = rng.uniform([0, _HIP], [2 * np.pi, _SHOULDER], (_CREASES, 2)).T
        around = self.depth * np.cos(angles), self.width * np.sin(angles)
        return np.stack([self._spine(*at) for at in zip(shares, *around, strict=True)], axis=1)

    def _carried(self, device: DeviceSettings) -> Floats:
        stature = self._body.stature
        if device.place == "chest":
            return self._spine(STERNUM_HEIGHT, self.depth + _DEVICE_GAP)
        if device.place == "pocket":
            side = 1 if np.sin(device.offset_angle) > 0 else -1
            hip = self._spine(_HIP, self.depth / 3, side * (self.width + _DEVICE_GAP))
            return hip + (_HIP - POCKET_HEIGHT) * stature * _hanging(self._hip_angle(side))
        below = TORSO_HEIGHT * stature - (device.height or HAND_HEIGHT * stature)
        offset = self.walk.device_offset(device, self.width + _DEVICE_GAP)
        return np.column_stack([offset, self._torso[:, 2] - below])


def _hanging(angle: Floats, left: float = 0.0) -> Floats:
    """Return directions (T, 3) that point down, but for an `angle` (T,) ahead and one `left`."""
    level = np.column_stack([np.sin(angle), np.full(len(angle), np.tan(left)), -np.cos(angle)])
    return np.asarray(level * np.cos(left))
