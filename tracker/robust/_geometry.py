"""The first path of each link, as it follows from a state of `robust` and the link's geometry.

This is `Scene.first_paths` for an upright, elliptic body, with slopes.
"""

import numpy as np
from numpy import float32 as f32

from channel.arrays import Integers
from channel.jit import inline, kernel
from channel.scene import HEAD_SHARE
from tracker._simd import cos_sin, length
from tracker.models import Particles
from tracker.robust import state
from tracker.robust._kalman import project
from tracker.robust.kinds import DIRECT_PATH
from tracker.robust.state import (
    AHEAD,
    HALF_LENGTH,
    HALF_WIDTH,
    HEADING,
    LEFT,
    Layout,
    X,
    Y,
    device_of,
)

# The rows of a linearised path: its length and variance, and its slopes by the variables.
LENGTH, VARIANCE, BY_X, BY_Y, BY_HEADING = range(5)
BY_AHEAD, BY_LEFT, BY_SWING, BY_DEVICE_HEIGHT = range(5, 9)
BY_HALF_LENGTH, BY_HALF_WIDTH, BY_BODY_HEIGHT = range(5, 8)
PATH_ROWS = 10
DIRECT_VARIABLES = np.array([X, Y, HEADING, AHEAD, LEFT, state.SWING, state.DEVICE_HEIGHT, -1])
ECHO_VARIABLES = np.array([X, Y, HEADING, HALF_LENGTH, HALF_WIDTH, state.BODY_HEIGHT])

_TINY = f32(1e-8)  # keeps a divisor from 0
_STOOP = f32(0.03)  # m by which a head is ahead of the torso
_ROUND_THE_BODY = 2.5  # radii of extra path from the device over the outline
_NEAR = f32(1e-4)  # m^2 under each root, so that an anchor's own position has a gradient


@kernel
def linearise(
    particles: Particles,
    layout: Layout,
    number: int,
    geometry: int,
    path: Particles,
    cross: Particles,
) -> None:
    """Fill `path` (PATH_ROWS, N) with the first path of a link at each particle's mean.

    `cross` (D, N) gets its covariance with each variable.
    """
    pair, anchors, (sender, receiver) = layout.pair, layout.anchors, layout.links[number]
    level = np.zeros(particles.shape[1], f32)
    if geometry == DIRECT_PATH:
        height = particles[state.DEVICE_HEIGHT] if layout.spatial else level
        _direct(particles, pair, height, anchors[receiver], path)
        variables, count = DIRECT_VARIABLES.copy(), len(DIRECT_VARIABLES) - 2 + layout.spatial
        if layout.delayed:
            variables[count], delay = len(pair) - 1, particles[len(pair) - 1]
            for n in range(len(delay)):
                path[LENGTH, n], path[BY_X + count, n] = max(path[LENGTH, n] + delay[n], _NEAR), 1
            count += 1
    else:
        height = particles[state.BODY_HEIGHT] if layout.spatial else level
        _echo(particles, pair, height, f32(layout.reach), anchors[sender], anchors[receiver], path)
        variables, count = ECHO_VARIABLES.copy(), len(ECHO_VARIABLES) - 1 + layout.spatial
    project(particles, pair, variables[:count], path[BY_X:], cross, path[VARIANCE])


@kernel
def extent(geometry: int, radius: float, slope: float) -> float:
    """Return the metres of path over which a body scatters, where the first path has a `slope`."""
    if geometry == DIRECT_PATH:
        return radius * _ROUND_THE_BODY
    # Both anchors see less of the outline the wider the angle between them.
    return float(radius * slope * (1 - np.sqrt(max(1 - slope**2 / 4, 0.0))))


@inline
def _direct(
    particles: Particles, pair: Integers, height: Particles, anchor: Particles, out: Particles
) -> None:
    ax, ay, az = anchor[0], anchor[1], anchor[2]
    for n in range(particles.shape[1]):
        x, y, cos, sin = device_of(particles, n)
        dx, dy, dz = particles[X, n] + x - ax, particles[Y, n] + y - ay, height[n] - az
        distance = length(dx, dy, dz * dz + _NEAR)
        dx, dy = dx / distance, dy / distance
        out[LENGTH, n], out[BY_X, n], out[BY_Y, n] = distance, dx, dy
        out[BY_HEADING, n], out[BY_DEVICE_HEIGHT, n] = dy * x - dx * y, dz / distance
        out[BY_AHEAD, n], out[BY_LEFT, n] = dx * cos + dy * sin, dy * cos - dx * sin
    _bend(particles, pair, out)
    # An uncertain heading swings the device along an arc, and turns an uncertain offset.
    heading, offset = particles[pair[HEADING, HEADING]], particles[pair[LEFT, LEFT]]
    for n in range(particles.shape[1]):
        reach = particles[AHEAD, n] ** 2 + particles[LEFT, n] ** 2
        out[VARIANCE, n] += heading[n] * (f32(0.25) * heading[n] * reach + offset[n])
        out[BY_SWING, n] = out[BY_AHEAD, n]


@inline
def _echo(
    particles: Particles,
    pair: Integers,
    height: Particles,
    top: f32,
    sender: Particles,
    receiver: Particles,
    out: Particles,
) -> None:
    sx, sy, sz = sender[0], sender[1], sender[2]
    rx, ry, rz = receiver[0], receiver[1], receiver[2]
    focus = out[VARIANCE]  # m, the legs' product over their sum; the row is free for now
    overhead = np.empty(len(focus), f32)  # 1 where the echo is the head's
    narrowing = f32(1 / top if top else 0)
    for n in range(particles.shape[1]):
        x, y = particles[X, n], particles[Y, n]
        # The shortest way climbs evenly between the anchors, if the body is at that height.
        outward, back = length(x - sx, y - sy, _NEAR), length(x - rx, y - ry, _NEAR)
        rise = (sz * back + rz * outward) / (outward + back) - height[n]
        z = height[n] + min(max(rise, -top), top)
        overhead[n] = min(max(rise * narrowing - f32(0.5), f32(0)), f32(1))
        outward = length(x - sx, y - sy, (z - sz) ** 2 + _NEAR)
        back = length(x - rx, y - ry, (z - rz) ** 2 + _NEAR)
        out[LENGTH, n], focus[n] = outward + back, outward * back / (outward + back)
        out[BY_X, n] = (x - sx) / outward + (x - rx) / back
        out[BY_Y, n] = (y - sy) / outward + (y - ry) / back
        out[BY_BODY_HEIGHT, n] = (z - sz) / outward + (z - rz) / back
    # The echo comes from the outline, a `radius` down the path's gradient: to second order in it.
    # Where the body covers the line between the anchors, the first path is that line.
    for n in range(particles.shape[1]):
        cos, sin = cos_sin(particles[HEADING, n])
        slope = length(out[BY_X, n], out[BY_Y, n], _TINY)
        ahead = (out[BY_X, n] * cos + out[BY_Y, n] * sin) / slope
        left = (out[BY_Y, n] * cos - out[BY_X, n] * sin) / slope
        share = f32(1) - f32(1 - HEAD_SHARE) * overhead[n]
        half_length = share * particles[HALF_LENGTH, n]
        half_width = share * particles[HALF_WIDTH, n]
        out[LENGTH, n] += _STOOP * overhead[n] * slope * ahead
        radius = length(half_length * ahead, half_width * left, _TINY)
        curvature = (f32(1) - f32(0.25) * slope * slope) / focus[n]
        reach = min(radius, slope / max(curvature, _TINY))
        left_over = slope - reach * curvature
        out[LENGTH, n] = max(out[LENGTH, n] - reach * f32(0.5) * (slope + left_over), _NEAR)
        out[BY_X, n] *= left_over / slope
        out[BY_Y, n] *= left_over / slope
        scale = -left_over / radius
        out[BY_HEADING, n] = scale * (half_length**2 - half_width**2) * ahead * left
        out[BY_HALF_LENGTH, n] = scale * share * half_length * ahead**2
        out[BY_HALF_WIDTH, n] = scale * share * half_width * left**2
    _bend(particles, pair, out)


@inline
def _bend(particles: Particles, pair: Integers, out: Particles) -> None:
    """Set the variance to what a circle's curvature adds across an uncertain position."""
    x, y = particles[pair[X, X]], particles[pair[Y, Y]]
    for n in range(particles.shape[1]):
        out[VARIANCE, n] = ((x[n] + y[n]) / (f32(2) * out[LENGTH, n])) ** 2
