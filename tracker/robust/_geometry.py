"""The first path of each link, as it follows from a state of `robust`.

This is `Scene.first_paths` for an elliptic body, with slopes. `anchors` is (J, 3).
"""

import numpy as np
from numpy import float32 as f32

from channel import DEVICE
from channel.arrays import Integers
from channel.jit import inline, kernel
from tracker._simd import cos_sin, length
from tracker.models import Particles
from tracker.robust import state
from tracker.robust._kalman import project
from tracker.robust.state import AHEAD, HALF_LENGTH, HALF_WIDTH, HEADING, LEFT, X, Y, device_of

# The rows of a linearised path: its length and variance, and its slopes by the variables.
LENGTH, VARIANCE, BY_X, BY_Y, BY_HEADING = range(5)
BY_AHEAD, BY_LEFT, BY_SWING, BY_DEVICE_HEIGHT = range(5, 9)
BY_HALF_LENGTH, BY_HALF_WIDTH, BY_BODY_HEIGHT = range(5, 8)
PATH_ROWS = 9
DIRECT_VARIABLES = np.array([X, Y, HEADING, AHEAD, LEFT, state.SWING, state.DEVICE_HEIGHT])
ECHO_VARIABLES = np.array([X, Y, HEADING, HALF_LENGTH, HALF_WIDTH, state.BODY_HEIGHT])

_NEAR = f32(1e-4)  # m^2 under each root, so that an anchor's own position has a gradient


@kernel
def linearise(
    particles: Particles,
    pair: Integers,
    anchors: Particles,
    link: Integers,
    path: Particles,
    cross: Particles,
) -> None:
    """Fill `path` (PATH_ROWS, N) with the first path of the `link` (2,) at each particle's mean.

    `cross` (D, N) gets its covariance with each variable.
    """
    direct, planar = link[0] == DEVICE, len(pair) <= state.DEVICE_HEIGHT
    height = particles[state.DEVICE_HEIGHT if direct else state.BODY_HEIGHT]
    if planar:
        height = np.zeros(particles.shape[1], f32)
    if direct:
        _direct(particles, pair, height, anchors[link[1]], path)
    else:
        _echo(particles, pair, height, anchors[link[0]], anchors[link[1]], path)
    variables = DIRECT_VARIABLES if direct else ECHO_VARIABLES
    project(
        particles, pair, variables[: len(variables) - planar], path[BY_X:], cross, path[VARIANCE]
    )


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
    sender: Particles,
    receiver: Particles,
    out: Particles,
) -> None:
    sx, sy, sz = sender[0], sender[1], sender[2]
    rx, ry, rz = receiver[0], receiver[1], receiver[2]
    focus = out[VARIANCE]  # m, the legs' product over their sum; the row is free for now
    for n in range(particles.shape[1]):
        x, y, z = particles[X, n], particles[Y, n], height[n]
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
        slope = length(out[BY_X, n], out[BY_Y, n], f32(1e-8))
        ahead = (out[BY_X, n] * cos + out[BY_Y, n] * sin) / slope
        left = (out[BY_Y, n] * cos - out[BY_X, n] * sin) / slope
        half_length, half_width = particles[HALF_LENGTH, n], particles[HALF_WIDTH, n]
        radius = length(half_length * ahead, half_width * left, f32(1e-8))
        curvature = (f32(1) - f32(0.25) * slope * slope) / focus[n]
        reach = min(radius, slope / max(curvature, f32(1e-6)))
        left_over = slope - reach * curvature
        out[LENGTH, n] = max(out[LENGTH, n] - reach * f32(0.5) * (slope + left_over), f32(0.01))
        out[BY_X, n] *= left_over / slope
        out[BY_Y, n] *= left_over / slope
        scale = -left_over / radius
        out[BY_HEADING, n] = scale * (half_length**2 - half_width**2) * ahead * left
        out[BY_HALF_LENGTH, n] = scale * half_length * ahead**2
        out[BY_HALF_WIDTH, n] = scale * half_width * left**2
    _bend(particles, pair, out)


@inline
def _bend(particles: Particles, pair: Integers, out: Particles) -> None:
    """Set the variance to what a circle's curvature adds across an uncertain position."""
    x, y = particles[pair[X, X]], particles[pair[Y, Y]]
    for n in range(particles.shape[1]):
        out[VARIANCE, n] = ((x[n] + y[n]) / (f32(2) * out[LENGTH, n])) ** 2 + f32(1e-6)
