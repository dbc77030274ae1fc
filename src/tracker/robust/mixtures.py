"""A likelihood of one path length, as a sum of Gaussians that each particle can take in exactly."""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from channel.arrays import Floats, Integers
from channel.jit import kernel
from tracker._simd import INV_SQRT_2PI, bell, extremes
from tracker.models import Particles

_LAYER = np.exp(4.0)  # the ratio between one level of a likelihood and the next
_BLOCK = 256  # particles that share a choice of the terms worth evaluating
_CUTOFF = f32(100)  # squared deviations; a term's mass can be so large that its tail must end


class Choice(NamedTuple):
    """How each particle explains a link's detections; (N,) each.

    Attributes:
        likelihood: of all explanations together.
        term: the one that it drew, or -1 for the floor.
        pull, precision: that term's, as in `Gaussians.correct`.
    """

    likelihood: Floats
    term: Integers
    pull: Particles
    precision: Particles


def as_gaussians(table: Floats, start: float, step: float, floor: float) -> Floats:
    """Return mass, mean and variance (K, 3) of Gaussians that add up to `table` above `floor`.

    The table is cut into layers and each layer into its separate bumps. The low, wide ones give
    the sum the heavy tails that a single Gaussian per peak would lack.
    """
    return _as_gaussians(table, start, step, floor)


def choose(
    mean: Particles, variance: Particles, terms: Floats, floor: Floats, uniform: Particles
) -> Choice:
    """Draw for each particle the term that explains its path length, in proportion to its share.

    A particle expects the length to be N(`mean`, `variance`); its likelihood is its `floor` plus
    the Gaussian `terms` (K, 3).
    """
    count = len(mean)
    choice = Choice(np.empty(count), np.empty(count, np.int64), *np.empty((2, count), f32))
    _choose(mean, variance, terms, floor, floor.min(), uniform, *choice)
    return choice


@kernel
def _as_gaussians(table: Floats, start: float, step: float, floor: float) -> Floats:
    out = np.empty((len(table), 3))
    count, top = 0, table.max()
    while top > floor:
        bottom = max(top / _LAYER, floor)
        mass = first = second = 0.0
        for index in range(len(table)):
            height = min(table[index], top) - bottom
            if height > 0:
                mass += height
                first += height * index
                second += height * index * index
            if mass > 0 and (height <= 0 or index == len(table) - 1):
                if count < len(out):
                    mean = first / mass
                    variance = max(second / mass - mean * mean, 0.0) + 1 / 12
                    out[count] = mass * step, start + mean * step, variance * step * step
                    count += 1
                mass = first = second = 0.0
        top = bottom
    return out[:count]


@kernel
def _choose(
    mean: Particles,
    variance: Particles,
    terms: Floats,
    floor: Floats,
    lowest: float,
    uniform: Particles,
    likelihood: Floats,
    chosen: Integers,
    pull: Particles,
    precision: Particles,
) -> None:
    running = np.empty((len(terms) + 1, _BLOCK))
    near = np.empty(len(terms), np.int64)
    for first in range(0, len(mean), _BLOCK):
        block = slice(first, first + _BLOCK)
        own_mean, own_variance, own_floor = mean[block], variance[block], floor[block]
        (low, high), (_, widest) = extremes(own_mean), extremes(own_variance)
        size, count = len(own_mean), 0
        for n in range(size):
            running[0, n] = own_floor[n]
        for term in range(len(terms)):
            mass, at, spread = (
                terms[term, 0] * INV_SQRT_2PI,
                f32(terms[term, 1]),
                f32(terms[term, 2]),
            )
            gap = max(low - at, at - high, f32(0)) ** 2 / (widest + spread)
            if gap > _CUTOFF or mass * bell(gap) < 1e-3 * lowest * np.sqrt(spread):
                continue
            for n in range(size):
                scale = f32(1) / np.sqrt(own_variance[n] + spread)
                squared = ((at - own_mean[n]) * scale) ** 2
                density = scale * bell(squared) if squared < _CUTOFF else f32(0)
                running[count + 1, n] = running[count, n] + mass * density
            near[count] = term
            count += 1

        total, drawn, own_uniform = likelihood[block], chosen[block], uniform[block]
        for n in range(size):
            total[n], drawn[n] = running[count, n], -1
        for index in range(count):
            term = near[index]
            for n in range(size):
                drawn[n] = term if running[index, n] <= own_uniform[n] * total[n] else drawn[n]
    for n in range(len(mean)):
        precision[n] = pull[n] = 0
        if chosen[n] >= 0:
            precision[n] = f32(1) / (variance[n] + f32(terms[chosen[n], 2]))
            pull[n] = (f32(terms[chosen[n], 1]) - mean[n]) * precision[n]
