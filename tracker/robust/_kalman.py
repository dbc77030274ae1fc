"""Kalman filter operations on particles that each hold a Gaussian.

A particle's first D rows are the means, and `pair` (D, D) gives the row of each covariance.
"""

import numpy as np

from channel.arrays import Integers
from channel.jit import inline, kernel
from tracker.models import Particles


@kernel
def scale(particles: Particles, pair: Integers, variable: int, factor: Particles) -> None:
    """Multiply a variable by `factor` (N,)."""
    for other in range(len(pair)):
        _multiply(particles[pair[variable, other]], factor)
    _multiply(particles[pair[variable, variable]], factor)
    _multiply(particles[variable], factor)


@kernel
def couple(
    particles: Particles, pair: Integers, target: int, source: int, slope: Particles
) -> None:
    """Carry the covariance, but not the mean, through `target += slope * source`."""
    # The target's own variance takes the shared term twice: before and after that changes.
    own, shared = particles[pair[target, target]], particles[pair[target, source]]
    add_product(own, slope, shared)
    for other in range(len(pair)):
        if other != target:
            add_product(particles[pair[target, other]], slope, particles[pair[source, other]])
    add_product(own, slope, shared)


@kernel
def project(
    particles: Particles,
    pair: Integers,
    variables: Integers,
    slopes: Particles,
    cross: Particles,
    variance: Particles,
) -> None:
    """Fill `cross` (D, N) with a scalar's covariance with each variable, and add to its `variance`.

    `slopes` holds its derivatives by the five or more `variables` that it depends on.
    """
    for other in range(len(pair)):
        rows, out = pair[other], cross[other]
        a, b, c = (
            particles[rows[variables[0]]],
            particles[rows[variables[1]]],
            particles[rows[variables[2]]],
        )
        d, e = particles[rows[variables[3]]], particles[rows[variables[4]]]
        for n in range(len(out)):
            first = slopes[0, n] * a[n] + slopes[1, n] * b[n] + slopes[2, n] * c[n]
            out[n] = first + slopes[3, n] * d[n] + slopes[4, n] * e[n]
        for index in range(5, len(variables)):
            add_product(out, slopes[index], particles[rows[variables[index]]])
    for index in range(len(variables)):
        add_product(variance, slopes[index], cross[variables[index]])


@kernel
def correct(
    particles: Particles, pair: Integers, cross: Particles, pull: Particles, precision: Particles
) -> None:
    """Condition on a scalar whose covariance with the variables is `cross` (D, N).

    `precision` (N,) is one over the innovation's variance, and `pull` that times the innovation.
    """
    gain = np.empty_like(pull)
    for variable in range(len(pair)):
        own = cross[variable]
        add_product(particles[variable], own, pull)
        for n in range(len(gain)):
            gain[n] = -own[n] * precision[n]
        for other in range(variable + 1):
            add_product(particles[pair[variable, other]], gain, cross[other])


@inline
def add_product(total: Particles, left: Particles, right: Particles) -> None:
    """Add `left * right` to `total`."""
    for n in range(len(total)):
        total[n] += left[n] * right[n]


@inline
def _multiply(values: Particles, factor: Particles) -> None:
    for n in range(len(values)):
        values[n] *= factor[n]
