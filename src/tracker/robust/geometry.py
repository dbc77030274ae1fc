"""The path lengths that follow from a state of `robust`."""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from channel import DEVICE, Scene
from channel.arrays import Floats, Integers
from channel.jit import inline, kernel
from tracker._simd import cos_sin, length
from tracker.models import Particles
from tracker.robust.state import (
    AHEAD,
    BODY_HEIGHT,
    DEVICE_HEIGHT,
    HALF_LENGTH,
    HALF_WIDTH,
    HEADING,
    LEFT,
    SWING,
    StateSpace,
    X,
    Y,
)

_ECHO_REACH = f32(0.88)  # of the way from the centre to the outline, where echoes gather
_NEAR = f32(1e-4)  # m^2 under each root, so that an anchor's own position has a gradient
_NODES, _PARTS = 8, 4  # points across a sector, and Gaussians in a profile
_SHELL_SPREAD = 0.03, 0.045  # m of path on active and on passive links


class MainPath(NamedTuple):
    """A link's direct path, or its echo off the body's near side, as each particle expects it.

    Attributes:
        mean, variance: (N,), m and m^2.
        cross: (D, N), its covariance with the variables.
    """

    mean: Particles
    variance: Particles
    cross: Particles


class Geometry:
    """The links of a scene, as particles see them."""

    def __init__(self, scene: Scene, space: StateSpace) -> None:
        self._links, self._space = scene.links, space
        self._anchors = np.column_stack([scene.anchors[:, :2], scene.heights[0]]).astype(f32)
        self._shell_variance = np.where(scene.active, *_SHELL_SPREAD)[:, None] ** 2
        direct = [X, Y, HEADING, AHEAD, LEFT, SWING] + [DEVICE_HEIGHT] * space.spatial
        echo = [X, Y, HEADING, HALF_LENGTH, HALF_WIDTH] + [BODY_HEIGHT] * space.spatial
        self._variables = [np.array(direct if active else echo) for active in scene.active]

    def main_path(self, particles: Particles, link: int) -> MainPath:
        """Linearise the link's main path about each particle's mean."""
        mean, missed, slopes = self._linearise(particles, link)
        cross, variance = self._space.project(particles, self._variables[link], slopes)
        return MainPath(mean, np.maximum(variance, 0) + missed, cross)

    def profiles(self, sample: Particles) -> Floats:
        """Return how far scatter lies behind each link's main path, for a few particles.

        The result (L, parts, 2) holds mean and variance of equally likely Gaussians.
        """
        main = np.array([self._linearise(sample, link)[0] for link in range(len(self._links))])
        heights = self._height(sample, DEVICE_HEIGHT), self._height(sample, BODY_HEIGHT)
        late = _scatter_lengths(sample, *heights, self._anchors, self._links) - main[..., None]
        parts = np.sort(late.reshape(len(late), -1)).reshape(len(late), _PARTS, -1)
        return np.stack([parts.mean(axis=-1), parts.var(axis=-1) + self._shell_variance], axis=-1)

    def _height(self, particles: Particles, variable: int) -> Particles:
        return particles[variable] if self._space.spatial else np.zeros(particles.shape[1], f32)

    def _linearise(self, particles: Particles, link: int) -> tuple[Particles, Particles, Particles]:
        """Return the length, the variance that linearising misses, and the slopes."""
        sender, receiver = self._links[link]
        pair, out = self._space.pair, np.empty((9, particles.shape[1]), f32)
        if sender == DEVICE:
            _direct(
                particles,
                pair,
                self._height(particles, DEVICE_HEIGHT),
                self._anchors[receiver],
                out,
            )
        else:
            ends = self._anchors[sender], self._anchors[receiver]
            _echo(particles, pair, self._height(particles, BODY_HEIGHT), *ends, out)
        return out[0], out[1], out[2:]


@kernel
def _direct(
    particles: Particles, pair: Integers, height: Particles, anchor: Floats, out: Particles
) -> None:
    ax, ay, az = anchor
    for n in range(particles.shape[1]):
        cos, sin = cos_sin(particles[HEADING, n])
        ahead, left = particles[AHEAD, n] + particles[SWING, n], particles[LEFT, n]
        x, y = cos * ahead - sin * left, sin * ahead + cos * left
        dx, dy, dz = particles[X, n] + x - ax, particles[Y, n] + y - ay, height[n] - az
        distance = length(dx, dy, dz * dz + _NEAR)
        dx, dy, dz = dx / distance, dy / distance, dz / distance
        out[0, n], out[2, n], out[3, n], out[4, n] = distance, dx, dy, dy * x - dx * y
        out[5, n], out[6, n], out[8, n] = dx * cos + dy * sin, dy * cos - dx * sin, dz
    out[7] = out[5]
    # An uncertain heading swings the device along an arc, and turns an uncertain offset.
    _bend(particles, pair, out)
    heading, offset = particles[pair[HEADING, HEADING]], particles[pair[LEFT, LEFT]]
    for n in range(particles.shape[1]):
        reach = particles[AHEAD, n] ** 2 + particles[LEFT, n] ** 2
        out[1, n] += heading[n] * (f32(0.25) * heading[n] * reach + offset[n])


@kernel
def _echo(
    particles: Particles,
    pair: Integers,
    height: Particles,
    sender: Floats,
    receiver: Floats,
    out: Particles,
) -> None:
    (sx, sy, sz), (rx, ry, rz) = sender, receiver
    for n in range(particles.shape[1]):
        x, y, z = particles[X, n], particles[Y, n], height[n]
        outward = length(x - sx, y - sy, (z - sz) ** 2 + _NEAR)
        back = length(x - rx, y - ry, (z - rz) ** 2 + _NEAR)
        out[0, n], out[7, n] = outward + back, (z - sz) / outward + (z - rz) / back
        out[2, n] = (x - sx) / outward + (x - rx) / back
        out[3, n] = (y - sy) / outward + (y - ry) / back
    _bend(particles, pair, out)
    # The echo comes early by the ellipse's extent along the path's gradient.
    for n in range(particles.shape[1]):
        cos, sin = cos_sin(particles[HEADING, n])
        ahead, left = out[2, n] * cos + out[3, n] * sin, out[3, n] * cos - out[2, n] * sin
        half_length, half_width = particles[HALF_LENGTH, n], particles[HALF_WIDTH, n]
        depth = length(half_length * ahead, half_width * left, f32(1e-6))
        scale = -_ECHO_REACH / depth
        out[0, n] = max(out[0, n] - _ECHO_REACH * depth, f32(0))
        out[4, n] = scale * (half_length**2 - half_width**2) * ahead * left
        out[5, n], out[6, n] = scale * half_length * ahead**2, scale * half_width * left**2


@inline
def _bend(particles: Particles, pair: Integers, out: Particles) -> None:
    """Set `out[1]` to the variance that a circle's curvature adds across an uncertain position."""
    x, y = particles[pair[X, X]], particles[pair[Y, Y]]
    for n in range(particles.shape[1]):
        out[1, n] = ((x[n] + y[n]) / (f32(2) * out[0, n])) ** 2


@kernel
def _scatter_lengths(
    sample: Particles, device_height: Particles, height: Particles, anchors: Floats, links: Integers
) -> Floats:
    """Return the paths (L, N, nodes) over points spread along the outline that each link sees.

    Positions are complex numbers here, in the frame of the body.
    """
    out = np.empty((len(links), sample.shape[1], _NODES))
    for n in range(sample.shape[1]):
        half_length, half_width = sample[HALF_LENGTH, n], sample[HALF_WIDTH, n]
        center, turn = complex(sample[X, n], sample[Y, n]), np.exp(-1j * sample[HEADING, n])
        for link in range(len(links)):
            sender, receiver = links[link]
            sink = (complex(anchors[receiver, 0], anchors[receiver, 1]) - center) * turn
            bearing, half_angle = _field_of_view(sink, half_length, half_width)
            start, end = -half_angle, half_angle
            source = complex(sample[AHEAD, n] + sample[SWING, n], sample[LEFT, n])
            rise = device_height[n] - height[n]
            if sender != DEVICE:
                source = (complex(anchors[sender, 0], anchors[sender, 1]) - center) * turn
                rise = anchors[sender, 2] - height[n]
                other, half_angle = _field_of_view(source, half_length, half_width)
                apart = (other - bearing + np.pi) % (2 * np.pi) - np.pi
                start, end = max(start, apart - half_angle), min(end, apart + half_angle)
            for node in range(_NODES):
                angle = bearing + start + (end - start) * (node + 0.5) / _NODES
                point = complex(half_length * np.cos(angle), half_width * np.sin(angle))
                first, second = point - source, point - sink
                drop = anchors[receiver, 2] - height[n]
                out[link, n, node] = length(first.real, first.imag, rise**2) + length(
                    second.real, second.imag, drop**2
                )
    return out


@inline
def _field_of_view(anchor: complex, half_length: float, half_width: float) -> tuple[float, float]:
    x, y = anchor.real / half_length, anchor.imag / half_width
    return np.arctan2(y, x), np.arccos(1 / max(np.sqrt(x * x + y * y), 1.0))
