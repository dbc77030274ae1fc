"""Ray optics for a body of many parts: the echo of an ellipsoid, and the shadow of a screen."""

from dataclasses import dataclass

import numpy as np

from channel.arrays import Complexes, Floats

_ITERATIONS = 4  # The error of a path's length is the square of that of its point of reflection.
_POINT_RADIUS = 0.005  # m
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Ellipsoids:
    """N things that echo, at T steps.

    Attributes:
        center: (T, N, 3), m.
        axes: (T, N, 3, 3), whose rows are the directions of the `radii` (N, 3) in m.
        reflection: (T, N), the factor on the amplitude; 0 while a thing is absent.
        place: (T, N, 2), m, which decides the walls that matter; (T, 1, 2) if all are close.
        bounces: the most that an echo makes in the room, on both its legs together.
    """

    center: Floats
    axes: Floats
    radii: Floats
    reflection: Floats
    place: Floats
    bounces: int

    @staticmethod
    def points(center: Floats, strength: Floats, place: Floats, bounces: int) -> "Ellipsoids":
        """Return tiny spheres that echo with `strength` (T, N) over the product of both legs."""
        shape = center.shape[:2]
        axes = np.broadcast_to(np.eye(3), (*shape, 3, 3))
        radii = np.full((shape[1], 3), _POINT_RADIUS)
        reflection = np.broadcast_to(2 * strength / _POINT_RADIUS, shape)
        return Ellipsoids(center, axes, radii, reflection, place, bounces)


def axes_along(direction: Floats) -> Floats:
    """Return axes (..., 3, 3) whose last is the unit `direction` (..., 3), and second near y."""
    first = np.cross([0.0, 1.0, 0.0], direction)
    first /= np.linalg.norm(first, axis=-1, keepdims=True)
    return np.stack([first, np.cross(direction, first), direction], axis=-2)


def specular_echo(radii: Floats, sender: Floats, receiver: Floats) -> tuple[Floats, Floats]:
    """Return the length in m and the amplitude (n,) of the echoes off n ideal mirrors.

    Each is an ellipsoid with `radii` (3, n), about whose centre and axes the two ends (3, n) are
    given. They may be as near as they like. A free path of length d has the amplitude 1 / d.
    """
    squares, point, support = radii * radii, np.zeros_like(radii), radii.min(axis=0)
    (out, near), (back, far) = _unit(sender), _unit(receiver)
    for _ in range(_ITERATIONS):
        # Both ends act like one on their bisector, and a step finds the point nearest to that.
        halfway = (out + back) / (1 / near + 1 / far)
        reach = np.sqrt(_dot(halfway, halfway))
        normal = _unit((point + halfway) / (squares + reach * support))[0]
        support = np.sqrt(_dot(squares * normal, normal) + _TINY)
        point = squares * normal / support
        (out, near), (back, far) = _unit(sender - point), _unit(receiver - point)
    # The stationary phase: the determinant is that of the length's curvature over the surface.
    cosine = np.maximum(np.minimum(_dot(out, normal), _dot(back, normal)), 0)
    along, spread = (out - back) / 2, 1 / near + 1 / far
    curvature = support * (
        cosine**2 * _dot(1 - normal * normal, 1 / squares) + _dot(along, along / squares)
    )
    gaussian = (support**2 / radii.prod(axis=0)) ** 2
    determinant = cosine**2 * (spread**2 + 4 * gaussian) + 2 * spread * cosine * curvature
    return near + far, cosine / (near * far * np.sqrt(determinant + _TINY))


def slit(edges: Floats, near: Floats, far: Floats, wavelength: float) -> tuple[Complexes, Floats]:
    """Return what passes between two knife edges, as three paths: straight, and by each edge.

    Args:
        edges: (..., 2), m to the side of a ray, the lower first.
        near, far: (..., 1), m along the ray to its two ends.

    Returns:
        Their amplitudes (..., 3) as shares of the ray's, and by how many metres they are longer.
    """
    excess = np.maximum(np.hypot(near, edges) + np.hypot(far, edges) - near - far, 0)
    depth = 2 * np.sqrt(excess / wavelength)
    # Fresnel's auxiliary functions, to 0.002: Abramowitz and Stegun, 7.3.32 and 7.3.33.
    f = (1 + 0.926 * depth) / (2 + depth * (1.792 + 3.104 * depth))
    g = 1 / (2 + depth * (4.142 + depth * (3.492 + 6.67 * depth)))
    side = np.where(edges < 0, -1, 1) * [1, -1]
    straight = ((edges[..., :1] < 0) & (edges[..., 1:] >= 0)).astype(complex)
    amplitude = np.concatenate([straight, side * (g + f + 1j * (g - f)) / 2], axis=-1)
    return amplitude, np.concatenate([np.zeros_like(excess[..., :1]), excess], axis=-1)


def _dot(one: Floats, other: Floats) -> Floats:
    return np.asarray(one[0] * other[0] + one[1] * other[1] + one[2] * other[2])


def _unit(vector: Floats) -> tuple[Floats, Floats]:
    length = np.sqrt(_dot(vector, vector) + _TINY)
    return vector / length, length
