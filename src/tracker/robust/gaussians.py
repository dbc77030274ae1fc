"""Kalman filter operations on particles that each hold a Gaussian."""

import numpy as np
from numpy import float32 as f32

from channel.arrays import Floats, Integers
from channel.jit import kernel
from tracker.models import Particles


class Gaussians:
    """The layout of D variables in a particle: their means, then their covariance's triangle.

    A model may keep further rows of its own from `rows` on.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        upper = np.triu_indices(size)
        self.rows = size + len(upper[0])
        self.pair = np.zeros((size, size), np.int64)
        self.pair[upper] = self.pair[upper[::-1]] = np.arange(size, self.rows)

    def variance(self, particles: Particles, variable: int) -> Particles:
        """Return a view (N,) of a variable's variance."""
        return particles[self.pair[variable, variable]]

    def mix(self, particles: Particles, target: int, source: int, share: Particles) -> None:
        """Carry the covariance through `target += share * source`, or `*= share` if they are one."""
        _mix(particles, self.pair, target, source, share)

    def project(
        self, particles: Particles, variables: Integers, slopes: Particles
    ) -> tuple[Particles, Particles]:
        """Return a scalar's covariance with each variable (D, N), and its variance (N,).

        `slopes` holds its derivatives by the `variables` that it depends on.
        """
        out = np.zeros((self.size + 1, particles.shape[1]), f32)
        _project(particles, self.pair, variables, slopes, out)
        return out[:-1], out[-1]

    def negate(self, particles: Particles, variables: list[int], chosen: Integers) -> None:
        """Change the sign of `variables` in the `chosen` particles."""
        others = [other for other in range(self.size) if other not in variables]
        rows = np.concatenate([variables, self.pair[np.ix_(variables, others)].ravel()])
        particles[np.ix_(rows, chosen)] *= -1

    def correct(
        self, particles: Particles, cross: Particles, pull: Particles, precision: Particles
    ) -> None:
        """Condition on a scalar whose covariance with the variables is `cross` (D, N).

        `precision` (N,) is one over the innovation's variance, and `pull` that times the innovation.
        """
        _correct(particles, self.pair, cross, pull, precision)


@kernel
def _mix(particles: Particles, pair: Integers, target: int, source: int, share: Particles) -> None:
    own = particles[pair[target, target]]
    if target == source:
        for other in range(len(pair)):
            row = particles[pair[target, other]]
            for n in range(len(row)):
                row[n] *= share[n]
        for n in range(len(own)):
            own[n] *= share[n]
        return
    # The target's own variance takes the shared term twice: before and after that changes.
    shared = particles[pair[target, source]]
    _add_product(own, share, shared)
    for other in range(len(pair)):
        if other != target:
            _add_product(particles[pair[target, other]], share, particles[pair[source, other]])
    _add_product(own, share, shared)


@kernel
def _project(
    particles: Particles, pair: Integers, variables: Integers, slopes: Floats, out: Particles
) -> None:
    for other in range(len(pair)):
        for index in range(len(variables)):
            _add_product(out[other], slopes[index], particles[pair[other, variables[index]]])
    for index in range(len(variables)):
        _add_product(out[-1], slopes[index], out[variables[index]])


@kernel
def _correct(
    particles: Particles, pair: Integers, cross: Particles, pull: Particles, precision: Particles
) -> None:
    gain = np.empty_like(pull)
    for variable in range(len(pair)):
        own = cross[variable]
        _add_product(particles[variable], own, pull)
        for n in range(len(gain)):
            gain[n] = -own[n] * precision[n]
        for other in range(variable + 1):
            _add_product(particles[pair[variable, other]], gain, cross[other])


@kernel
def _add_product(total: Particles, left: Floats, right: Floats) -> None:
    for n in range(len(total)):
        total[n] += left[n] * right[n]
