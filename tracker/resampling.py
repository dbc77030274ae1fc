"""Weighted particles: their moments, and systematic resampling."""

import numpy as np

from channel.arrays import Floats, Integers
from channel.jit import kernel
from tracker.models import Particles


def normalised(log_weights: Floats) -> Floats:
    """Return weights that add up to 1."""
    # The cut keeps float32 copies clear of subnormal numbers, which are slow.
    weights = np.exp(np.maximum(log_weights - log_weights.max(), -60.0))
    return np.asarray(weights / weights.sum())


def weighted_moments(rows: Particles, weights: Particles) -> tuple[Floats, Floats]:
    """Return the mean and the covariance of `rows` under normalised `weights` (N,)."""
    mean = rows @ weights
    return mean.astype(float), _covariance(rows, mean, weights)


def systematic(weights: Floats, count: int, phase: float) -> Integers:
    """Return `count` sorted indices, drawn in proportion to `weights` with a `phase` in [0, 1)."""
    weights = np.ascontiguousarray(weights, float)
    if not (len(weights) and weights.min() >= 0 and 1e-290 < weights.sum() < np.inf):
        weights = np.ones(max(len(weights), 1))  # they prefer none, and would index out of bounds
    return _systematic(weights, count, phase)


def select(particles: Particles, parents: Integers) -> None:
    """Replace the particles by copies of their `parents` (N,)."""
    _select(particles, parents.astype(np.uint32))


@kernel
def _covariance(rows: Particles, mean: Particles, weights: Particles) -> Floats:
    out = np.empty((len(rows), len(rows)))
    for row in range(len(rows)):
        for other in range(row + 1):
            total = np.float32(0)
            for n in range(len(weights)):
                total += weights[n] * (rows[row, n] - mean[row]) * (rows[other, n] - mean[other])
            out[row, other] = out[other, row] = total
    return out


@kernel
def _systematic(weights: Floats, count: int, phase: float) -> Integers:
    # Marking where each parent's children end avoids a branch that cannot be predicted.
    scale = count / weights.sum()
    ends = np.zeros(count + 1, np.int64)
    reached = 1.0 - phase - 1e-9
    for index in range(len(weights) - 1):
        reached += weights[index] * scale
        ends[min(int(reached), count)] = index + 1
    parent = 0
    for child in range(count):
        ends[child] = parent = max(parent, ends[child])
    return ends[:count]


@kernel
def _select(particles: Particles, parents: Integers) -> None:
    before = np.empty(len(parents), np.float32)
    for row in range(len(particles)):
        target = particles[row]
        for child in range(len(parents)):
            before[child] = target[child]
        for child in range(len(parents)):
            target[child] = before[parents[child]]
