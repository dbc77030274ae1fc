"""The moments of a mixture of Gaussians, in the terms that users read."""

import math

import numpy as np
from numpy import float32 as f32

from channel.arrays import Floats, Integers
from channel.jit import kernel
from tracker.models import Belief, Particles
from tracker.resampling import systematic, weighted_moments
from tracker.robust.state import (
    AHEAD,
    BODY_HEIGHT,
    DEVICE_HEIGHT,
    HALF_LENGTH,
    HALF_WIDTH,
    HEADING,
    LEFT,
    SLIP,
    SPEED,
    SWING,
    Layout,
    X,
    Y,
    device_of,
)

_SAMPLE = 32  # particles whose own covariances stand for all


def summarise(particles: Particles, layout: Layout, weights: Floats) -> Belief:
    """Return the belief under normalised `weights` (N,)."""
    pair, rows, single = layout.pair, _readings(particles), weights.astype(f32)
    mean, between = weighted_moments(rows[:6], single)
    within = _own_covariance(particles, pair, systematic(weights, _SAMPLE, 0.5))
    cos, sin, reach = (rows[6:] @ single).tolist()
    state = (particles[: len(pair)] @ single).tolist()
    parameters = {
        "heading": math.atan2(sin, cos),
        "offset_distance": reach,
        "offset_angle": math.atan2(state[LEFT], state[AHEAD] + state[SWING]),
        "half_length": state[HALF_LENGTH],
        "half_width": state[HALF_WIDTH],
    }
    if layout.spatial:
        parameters |= {"device_height": state[DEVICE_HEIGHT], "body_height": state[BODY_HEIGHT]}
    return Belief(mean, between + within, parameters)


@kernel
def _readings(particles: Particles) -> Particles:
    """Return centre, velocity, device, the heading's unit vector and the offset's length (9, N)."""
    out = np.empty((9, particles.shape[1]), f32)
    for n in range(particles.shape[1]):
        x, y, cos, sin = device_of(particles, n)
        out[4, n], out[5, n] = particles[X, n] + x, particles[Y, n] + y
        out[6, n], out[7, n] = cos, sin
    for n in range(particles.shape[1]):
        out[0, n], out[1, n] = particles[X, n], particles[Y, n]
        out[2, n] = particles[SPEED, n] * out[6, n] - particles[SLIP, n] * out[7, n]
        out[3, n] = particles[SPEED, n] * out[7, n] + particles[SLIP, n] * out[6, n]
    for n in range(particles.shape[1]):
        out[8, n] = np.sqrt(particles[AHEAD, n] ** 2 + particles[LEFT, n] ** 2)
    return out


@kernel
def _own_covariance(particles: Particles, pair: Integers, sample: Integers) -> Floats:
    """Return the sample's mean covariance (6, 6) of centre, velocity and device."""
    total, slope = np.zeros((6, 6)), np.zeros((6, SWING + 1))
    slope[0, X] = slope[1, Y] = slope[4, X] = slope[5, Y] = 1
    for n in sample:
        x, y, cos, sin = device_of(particles, n)
        slope[2, SPEED] = slope[3, SLIP] = slope[4, AHEAD] = slope[4, SWING] = slope[5, LEFT] = cos
        slope[3, SPEED] = slope[5, AHEAD] = slope[5, SWING] = sin
        slope[2, HEADING], slope[3, HEADING] = -particles[SPEED, n] * sin, particles[SPEED, n] * cos
        slope[4, HEADING], slope[5, HEADING], slope[4, LEFT] = -y, x, -sin
        slope[2, SLIP] = -sin
        for row in range(6):
            for other in range(SWING + 1):
                cross = 0.0
                for variable in range(SWING + 1):
                    cross += slope[row, variable] * particles[pair[variable, other], n]
                for column in range(6):
                    total[row, column] += cross * slope[column, other] / len(sample)
    return total
