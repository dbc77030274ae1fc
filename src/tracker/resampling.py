"""Weights, and systematic resampling."""

import numpy as np

from channel.arrays import Floats, Integers
from channel.jit import kernel
from tracker.models import Particles


def normalised(log_weights: Floats) -> Floats:
    """Return weights that add up to 1."""
    # The cut keeps float32 copies clear of subnormal numbers, which are slow.
    weights = np.exp(np.maximum(log_weights - log_weights.max(), -60.0))
    return np.asarray(weights / weights.sum())


def systematic(weights: Floats, count: int, phase: float) -> Integers:
    """Return `count` sorted indices, drawn in proportion to `weights` with a `phase` in [0, 1)."""
    return _systematic(np.ascontiguousarray(weights, float), count, phase)


def select(particles: Particles, parents: Integers, out: Particles) -> None:
    """Copy the columns `parents` of `particles` into `out`."""
    _select(particles, parents.astype(np.uint32), out)


@kernel
def _systematic(weights: Floats, count: int, phase: float) -> Integers:
    # Marking where each parent's children end avoids a branch that cannot be predicted.
    scale = count / weights.sum()
    ends = np.zeros(count + 1, np.int64)
    reached = 1.0 - phase - 1e-9
    for index in range(len(weights) - 1):
        reached += weights[index] * scale
        ends[min(int(reached), count)] = index + 1
    for child in range(1, count):
        ends[child] = max(ends[child], ends[child - 1])
    return ends[:count]


@kernel
def _select(particles: Particles, parents: Integers, out: Particles) -> None:
    for row in range(len(particles)):
        source, target = particles[row], out[row]
        for child in range(len(parents)):
            target[child] = source[parents[child]]
