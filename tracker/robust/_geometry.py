"""The path lengths that follow from a state of `robust`.

A link's main path is its direct path, or its echo off the body's near side. `anchors` is (J, 3).
"""

import numpy as np
from numpy import float32 as f32

from channel import DEVICE
from channel.arrays import Floats, Integers
from channel.jit import inline, kernel
from tracker._simd import cos_sin, extremes, length
from tracker.models import Particles
from tracker.robust import state
from tracker.robust.state import (
    AHEAD,
    HALF_LENGTH,
    HALF_WIDTH,
    HEADING,
    LEFT,
    SWING,
    X,
    Y,
    device_of,
)

# The rows of a linearised path: its length, the variance that linearising misses, and its slopes
# by these variables.
LENGTH, VARIANCE, SLOPES, PATH_ROWS = 0, 1, 2, 9
DIRECT_VARIABLES = np.array([X, Y, HEADING, AHEAD, LEFT, SWING, state.DEVICE_HEIGHT])
ECHO_VARIABLES = np.array([X, Y, HEADING, HALF_LENGTH, HALF_WIDTH, state.BODY_HEIGHT])

_ECHO_REACH = f32(0.88)  # of the way from the centre to the outline, where echoes gather
_NEAR = f32(1e-4)  # m^2 under each root, so that an anchor's own position has a gradient
_NODES = 8  # points across a field of view


@kernel
def linearise(
    particles: Particles, pair: Integers, anchors: Particles, link: Integers, out: Particles
) -> None:
    """Fill `out` (PATH_ROWS, N) with the main path of the `link` (2,), at each particle's mean."""
    if link[0] == DEVICE:
        _direct(
            particles, pair, _height(particles, pair, state.DEVICE_HEIGHT), anchors[link[1]], out
        )
    else:
        height = _height(particles, pair, state.BODY_HEIGHT)
        _echo(particles, pair, height, anchors[link[0]], anchors[link[1]], out)


@kernel
def path_ranges(
    particles: Particles, pair: Integers, anchors: Particles, links: Integers, reach: float
) -> Floats:
    """Return limits (L, 2) on the main paths that any particle allows, in metres.

    `reach` is the most by which the device or the body's surface is off the centre.
    """
    spread = max(extremes(particles[pair[X, X]])[1], extremes(particles[pair[Y, Y]])[1])
    margin, height = reach + 4 * np.sqrt(spread), _height(particles, pair, state.BODY_HEIGHT)
    legs, distance = np.empty((len(anchors), 2)), np.empty(particles.shape[1], f32)
    for anchor in range(len(anchors)):
        ax, ay, az = anchors[anchor, 0], anchors[anchor, 1], anchors[anchor, 2]
        for n in range(len(distance)):
            distance[n] = length(particles[X, n] - ax, particles[Y, n] - ay, (height[n] - az) ** 2)
        low, high = extremes(distance)
        legs[anchor, 0], legs[anchor, 1] = low - margin, high + margin
    out = np.empty((len(links), 2))
    for index in range(len(links)):
        sender, receiver = links[index, 0], links[index, 1]
        for end in range(2):
            out[index, end] = legs[receiver, end] + (0 if sender == DEVICE else legs[sender, end])
    return out


@kernel
def scatter_delays(
    sample: Particles, pair: Integers, anchors: Particles, links: Integers
) -> Floats:
    """Return by how much (L, N, nodes) paths over the outline that a link sees exceed its main one.

    Positions are complex numbers here, in the frame of the body.
    """
    count = sample.shape[1]
    out, main = np.empty((len(links), count, _NODES)), np.empty((PATH_ROWS, count), f32)
    device_height = _height(sample, pair, state.DEVICE_HEIGHT)
    height = _height(sample, pair, state.BODY_HEIGHT)
    for link in range(len(links)):
        linearise(sample, pair, anchors, links[link], main)
        sender, receiver = links[link, 0], links[link, 1]
        for n in range(count):
            sink, start, end = _view(sample, n, anchors[receiver])
            source = complex(sample[AHEAD, n] + sample[SWING, n], sample[LEFT, n])
            rise, drop = device_height[n] - height[n], anchors[receiver, 2] - height[n]
            if sender != DEVICE:
                source, other_start, other_end = _view(sample, n, anchors[sender])
                turns = 2 * np.pi * np.rint((other_start + other_end - start - end) / (4 * np.pi))
                start, end = max(start, other_start - turns), min(end, other_end - turns)
                rise = anchors[sender, 2] - height[n]
            for node in range(_NODES):
                cos, sin = cos_sin(f32(start + (end - start) * (node + 0.5) / _NODES))
                point = complex(sample[HALF_LENGTH, n] * cos, sample[HALF_WIDTH, n] * sin)
                first, second = point - source, point - sink
                path = length(f32(first.real), f32(first.imag), rise**2)
                path += length(f32(second.real), f32(second.imag), drop**2)
                out[link, n, node] = path - main[LENGTH, n]
    return out


@inline
def _view(sample: Particles, n: int, anchor: Particles) -> tuple[complex, float, float]:
    """Return an anchor in the body's frame, and where its field of view starts and ends."""
    cos, sin = cos_sin(sample[HEADING, n])
    at = complex(anchor[0] - sample[X, n], anchor[1] - sample[Y, n]) * complex(cos, -sin)
    x, y = at.real / sample[HALF_LENGTH, n], at.imag / sample[HALF_WIDTH, n]
    bearing, half_angle = np.arctan2(y, x), np.arccos(1 / max(np.sqrt(x * x + y * y), 1.0))
    return at, bearing - half_angle, bearing + half_angle


@inline
def _height(particles: Particles, pair: Integers, variable: int) -> Particles:
    return particles[variable] if variable < len(pair) else np.zeros(particles.shape[1], f32)


@inline
def _direct(
    particles: Particles, pair: Integers, height: Particles, anchor: Particles, out: Particles
) -> None:
    ax, ay, az = anchor[0], anchor[1], anchor[2]
    for n in range(particles.shape[1]):
        x, y, cos, sin = device_of(particles, n)
        dx, dy, dz = particles[X, n] + x - ax, particles[Y, n] + y - ay, height[n] - az
        distance = length(dx, dy, dz * dz + _NEAR)
        dx, dy, dz = dx / distance, dy / distance, dz / distance
        out[LENGTH, n], out[2, n], out[3, n], out[4, n] = distance, dx, dy, dy * x - dx * y
        out[5, n], out[6, n], out[8, n] = dx * cos + dy * sin, dy * cos - dx * sin, dz
    _bend(particles, pair, out)
    # An uncertain heading swings the device along an arc, and turns an uncertain offset.
    heading, offset = particles[pair[HEADING, HEADING]], particles[pair[LEFT, LEFT]]
    for n in range(particles.shape[1]):
        reach = particles[AHEAD, n] ** 2 + particles[LEFT, n] ** 2
        out[VARIANCE, n] += heading[n] * (f32(0.25) * heading[n] * reach + offset[n])
        out[7, n] = out[5, n]


@inline
def _echo(
    particles: Particles,
    pair: Integers,
    height: Particles,
    sender: Particles,
    receiver: Particles,
    out: Particles,
) -> None:
    sx, sy, sz = sender[0], sender[1], sender[2]
    rx, ry, rz = receiver[0], receiver[1], receiver[2]
    for n in range(particles.shape[1]):
        x, y, z = particles[X, n], particles[Y, n], height[n]
        outward = length(x - sx, y - sy, (z - sz) ** 2 + _NEAR)
        back = length(x - rx, y - ry, (z - rz) ** 2 + _NEAR)
        out[LENGTH, n], out[7, n] = outward + back, (z - sz) / outward + (z - rz) / back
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
        out[LENGTH, n] = max(out[LENGTH, n] - _ECHO_REACH * depth, f32(0))
        out[4, n] = scale * (half_length**2 - half_width**2) * ahead * left
        out[5, n], out[6, n] = scale * half_length * ahead**2, scale * half_width * left**2


@inline
def _bend(particles: Particles, pair: Integers, out: Particles) -> None:
    """Set the variance to what a circle's curvature adds across an uncertain position."""
    x, y = particles[pair[X, X]], particles[pair[Y, Y]]
    for n in range(particles.shape[1]):
        out[VARIANCE, n] = ((x[n] + y[n]) / (f32(2) * out[LENGTH, n])) ** 2 + f32(1e-6)
