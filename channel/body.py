"""The elliptic body: what an anchor sees of it, where it scatters, and what it hides."""

from dataclasses import dataclass

import numpy as np

from channel.arrays import Booleans, Floats
from channel.reprs import brief


def wrap(angle: Floats) -> Floats:
    """Return angles within [-pi, pi)."""
    return np.asarray(angle - 2 * np.pi * np.floor(angle / (2 * np.pi) + 0.5))


def rotate(vector: Floats, angle: Floats) -> Floats:
    """Return vectors (..., 2) turned anticlockwise by angles (...)."""
    cos, sin = np.cos(angle), np.sin(angle)
    x, y = vector[..., 0], vector[..., 1]
    return np.stack([cos * x - sin * y, sin * x + cos * y], axis=-1)


@dataclass(frozen=True, eq=False)
class Sector:
    """An arc of the body's outline, in the frame where that outline is the unit circle.

    Both fields are in radians; a half-angle of 0 means that there is no arc.
    """

    bearing: Floats
    half_angle: Floats

    __repr__ = brief

    @staticmethod
    def seen_from(x: Floats, y: Floats) -> "Sector":
        """Return the arc between the tangents from a point; none from inside the circle."""
        return Sector(np.arctan2(y, x), np.arccos(1 / np.maximum(np.sqrt(x * x + y * y), 1)))

    def shared_with(self, other: "Sector") -> "Sector":
        """Return the common field of view of two anchors."""
        apart = wrap(other.bearing - self.bearing)
        start = np.maximum(-self.half_angle, apart - other.half_angle)
        end = np.minimum(self.half_angle, apart + other.half_angle)
        return Sector(self.bearing + (start + end) / 2, np.maximum(end - start, 0) / 2)


@dataclass(frozen=True, eq=False)
class Body:
    """An ellipse with a scattering shell, at any number of poses.

    Attributes:
        center: (..., 2), m.
        heading: (...), rad.
        half_length, half_width: m, the semi-axes along and across the heading (l and w).
        shell: m, the half-thickness of the shell along the heading (delta).
    """

    center: Floats
    heading: Floats
    half_length: float
    half_width: float
    shell: float

    __repr__ = brief

    def to_unit_frame(self, point: Floats) -> Floats:
        """Return room positions (..., 2) in the frame where the outline is the unit circle."""
        semi_axes = np.array([self.half_length, self.half_width])
        return np.asarray(rotate(point - self.center, -self.heading) / semi_axes)

    def field_of_view(self, anchor: Floats) -> Sector:
        """Return the arc that `anchor` (2,) sees."""
        return Sector.seen_from(*np.moveaxis(self.to_unit_frame(anchor), -1, 0))

    def point(self, angle: Floats, radius: Floats | float = 1.0) -> Floats:
        """Return the room positions (..., 2) of polar coordinates in the unit frame."""
        along = self.half_length * radius * np.cos(angle)
        across = self.half_width * radius * np.sin(angle)
        return self.center + rotate(np.stack([along, across], axis=-1), self.heading)

    def scatter_points(self, sector: Sector, count: int, rng: np.random.Generator) -> Floats:
        """Return points (count, ..., 2), uniform over the area of the shell within `sector`."""
        shape = (count, *np.shape(sector.bearing))
        depth = self.shell / self.half_length
        radius = np.sqrt(rng.uniform((1 - depth) ** 2, (1 + depth) ** 2, shape))
        return self.point(sector.bearing + sector.half_angle * rng.uniform(-1, 1, shape), radius)

    def hides(self, device: Floats, anchor: Floats) -> Booleans:
        """Tell (...) whether the line from `device` to `anchor` runs into the body."""
        start = self.to_unit_frame(device)
        line = self.to_unit_frame(anchor) - start
        share = np.clip(-np.sum(start * line, axis=-1) / np.sum(line**2, axis=-1), 0, 1)
        nearest = start + share[..., None] * line
        return np.asarray((share > 0) & (np.linalg.norm(nearest, axis=-1) < 1))
