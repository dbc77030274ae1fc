"""How people move: along their heading, calmly or not, with stops and a device that shifts."""

import math
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from channel.arrays import Floats
from channel.jit import kernel
from tracker.models import Belief, Particles
from tracker.resampling import systematic
from tracker.robust.state import (
    AHEAD,
    DEVICE_HEIGHT,
    HALF_LENGTH,
    HALF_WIDTH,
    HEADING,
    LEFT,
    MOUNT_NOISE,
    SHAPE_NOISE,
    SIDESTEP,
    SPEED,
    SPEED_NOISE,
    STILL,
    SWING,
    SWING_SIZE,
    TURN,
    TURN_NOISE,
    StateSpace,
    X,
    Y,
    device_of,
)
from tracker.settings import Settings


class _Level(NamedTuple):
    """A noise level that is drawn anew, `rate` times a second, from `values` by their `odds`."""

    rate: float
    values: tuple[float, ...]
    odds: tuple[float, ...]


_LEVELS = {
    SPEED_NOISE: _Level(0.6, (0.03, 0.2, 0.9), (0.4, 0.3, 0.3)),  # m/s per root second
    TURN_NOISE: _Level(0.8, (0.15, 0.7, 2.5), (0.3, 0.4, 0.3)),  # rad/s per root second
    SWING_SIZE: _Level(0.1, (0.003, 0.03, 0.1), (0.5, 0.25, 0.25)),  # m
    MOUNT_NOISE: _Level(1.0, (0.005, 0.4), (0.98, 0.02)),  # m per root second
    SHAPE_NOISE: _Level(1.0, (0.005, 0.1), (0.98, 0.02)),  # m per root second
    SIDESTEP: _Level(0.2, (0.01, 0.1), (0.6, 0.4)),  # m per root second
}
_STOP_RATE, _GO_RATE = 0.1, 0.3  # per second
_BRAKING_TIME, _TURN_TIME, _SWING_TIME = 0.3, 1.0, 0.25  # s
_STANDING_SWAY = 0.015  # m per root second
_HEIGHT_NOISE = 0.005  # m per root second
_HEADING_SPREAD = 0.35  # rad; a particle that grows less sure of its heading is split
_LONGEST_STEP = 0.25  # s; longer intervals are predicted in parts
_MOST_PARTS = 40


class Gait:
    """The motion model of `robust`."""

    def __init__(self, settings: Settings, space: StateSpace) -> None:
        self._settings, self._space = settings, space
        smallest, largest = settings.body_radius
        radius = ((smallest + largest) / 2, (largest - smallest) / 4 + 1e-4)
        offset = (0.0, settings.max_offset * 0.4 + 1e-4)
        self._prior = {  # mean and deviation
            X: (0.0, 0.2),
            Y: (0.0, 0.2),
            SPEED: (0.25 * settings.max_speed, 0.2 * settings.max_speed),
            HEADING: (0.0, _HEADING_SPREAD),
            TURN: (0.0, 0.5),
            AHEAD: offset,
            LEFT: offset,
            SWING: (0.0, 0.01),
            HALF_LENGTH: radius,
            HALF_WIDTH: radius,
        }
        if space.spatial:
            for variable, given in space.given_heights.items():
                self._prior[variable] = (1.15, 0.25) if given is None else (given, 0.005)

    def draw(self, center: Floats, velocity: Floats | None, rng: np.random.Generator) -> Particles:
        count = center.shape[1]
        particles = np.zeros((self._space.all_rows, count), f32)
        particles[self._space.visible] = 0.7
        for variable, (mean, deviation) in self._prior.items():
            particles[variable] = mean
            self._space.variance(particles, variable)[:] = deviation**2
        particles[[X, Y]] = center
        particles[self._space.pair[HALF_LENGTH, HALF_WIDTH]] = (
            0.85 * self._prior[HALF_WIDTH][1] ** 2
        )
        particles[HEADING] = rng.uniform(-math.pi, math.pi, count)
        if velocity is not None:
            spread = self._settings.start_velocity_deviation
            x, y = rng.normal(velocity[:, None], spread, (2, count))
            particles[SPEED], particles[HEADING] = np.hypot(x, y), np.arctan2(y, x)
            self._space.variance(particles, SPEED)[:] = 0.1**2
        for row, level in _LEVELS.items():
            if self._settings.switch_motion:
                _redraw(
                    particles[row],
                    rng.random(count, f32),
                    1.0,
                    tuple(level.values),
                    tuple(level.odds),
                )
            else:
                particles[row] = math.sqrt(np.square(level.values) @ level.odds)
        if self._settings.switch_motion:
            particles[STILL] = rng.random(count) < _STOP_RATE / (_STOP_RATE + _GO_RATE)
        return particles

    def predict(self, particles: Particles, interval: float, rng: np.random.Generator) -> None:
        parts = min(math.ceil(interval / _LONGEST_STEP), _MOST_PARTS)
        interval = min(interval / parts, _LONGEST_STEP)
        for _ in range(parts):
            if self._settings.switch_motion:
                self._switch(particles, interval, rng)
            self._split_headings(particles, rng)
            self._accelerate(particles, interval / 2)
            self._advance(particles, interval)
            self._accelerate(particles, interval / 2)
            self._drift(particles, interval)

    def summarise(self, particles: Particles, weights: Floats) -> Belief:
        weights = weights.astype(f32)
        x, y, cos, sin = device_of(particles)
        speed = particles[SPEED]
        rows = np.array(
            [
                particles[X],
                particles[Y],
                speed * cos,
                speed * sin,
                particles[X] + x,
                particles[Y] + y,
            ]
        )
        mean = rows @ weights
        rows -= mean[:, None]
        between = (rows * weights) @ rows.T

        sample = particles[:, systematic(weights, 32, 0.5)]
        x, y, c, s = device_of(sample)
        jacobian = np.zeros((6, self._space.size, sample.shape[1]))
        jacobian[[0, 1, 4, 5], [X, Y, X, Y]] = 1
        jacobian[2:4, SPEED] = jacobian[4:, AHEAD] = jacobian[4:, SWING] = c, s
        jacobian[2:, HEADING] = -sample[SPEED] * s, sample[SPEED] * c, -y, x
        jacobian[4:, LEFT] = -s, c
        jacobian = jacobian.transpose(2, 0, 1)
        within = jacobian @ sample[self._space.pair].transpose(2, 0, 1) @ jacobian.mT

        state = particles[: self._space.size] @ weights
        ahead = state[AHEAD] + state[SWING]
        parameters = {
            "heading": math.atan2(sin @ weights, cos @ weights),
            "offset_distance": math.hypot(ahead, state[LEFT]),
            "offset_angle": math.atan2(state[LEFT], ahead),
            "half_length": float(state[HALF_LENGTH]),
            "half_width": float(state[HALF_WIDTH]),
        }
        return Belief(mean.astype(float), between + within.mean(axis=0), parameters)

    def _switch(self, particles: Particles, interval: float, rng: np.random.Generator) -> None:
        """Draw which particles change a noise level, stop, or set off."""
        uniform = rng.random((len(_LEVELS) + 1, particles.shape[1]), f32)
        for (row, level), draws in zip(_LEVELS.items(), uniform, strict=False):
            _redraw(
                particles[row],
                draws,
                -math.expm1(-level.rate * interval),
                tuple(level.values),
                tuple(level.odds),
            )
        still = particles[STILL]
        flips = uniform[-1] < interval * (_STOP_RATE + still * (_GO_RATE - _STOP_RATE))
        still[:] = (still > 0) ^ flips

    def _split_headings(self, particles: Particles, rng: np.random.Generator) -> None:
        """Move heading uncertainty out of the Gaussians and into the spread between them.

        Conditioning on a measurement that is drawn from the Gaussian itself leaves the mixture
        as it was, and keeps each particle narrow enough to be linearised.
        """
        variance = self._space.variance(particles, HEADING)
        wide = variance > _HEADING_SPREAD**2
        precision = wide * (variance - f32(_HEADING_SPREAD**2 / 2)) / variance**2
        pull = np.sqrt(precision) * rng.standard_normal(len(wide), f32)
        self._space.correct(particles, particles[self._space.pair[HEADING]], pull, precision)

    def _accelerate(self, particles: Particles, interval: float) -> None:
        walking = 1 - particles[STILL]
        self._space.variance(particles, SPEED)[:] += (
            interval * walking * particles[SPEED_NOISE] ** 2
        )
        self._space.variance(particles, TURN)[:] += interval * particles[TURN_NOISE] ** 2

    def _advance(self, particles: Particles, interval: float) -> None:
        """Brake, turn by half, step forwards, and turn by the other half."""
        self._decay(particles, SPEED, 1 + particles[STILL] * math.expm1(-interval / _BRAKING_TIME))
        half = np.full(particles.shape[1], interval / 2, f32)
        particles[HEADING] += half * particles[TURN]
        self._space.mix(particles, HEADING, TURN, half)
        x, y = interval * np.cos(particles[HEADING]), interval * np.sin(particles[HEADING])
        for variable, along, across in (X, x, -y), (Y, y, x):
            particles[variable] += along * particles[SPEED]
            self._space.mix(particles, variable, SPEED, along)
            self._space.mix(particles, variable, HEADING, across * particles[SPEED])
        particles[HEADING] += half * particles[TURN]
        self._space.mix(particles, HEADING, TURN, half)
        self._decay(particles, TURN, np.full_like(half, math.exp(-interval / _TURN_TIME)))

    def _drift(self, particles: Particles, interval: float) -> None:
        kept = math.exp(-interval / _SWING_TIME)
        self._decay(particles, SWING, np.full(particles.shape[1], kept, f32))
        growth = {
            (X, Y): interval
            * np.where(particles[STILL], f32(_STANDING_SWAY), particles[SIDESTEP]) ** 2,
            (AHEAD, LEFT): interval * particles[MOUNT_NOISE] ** 2,
            (SWING,): (1 - kept**2) * particles[SWING_SIZE] ** 2,
            (HALF_LENGTH, HALF_WIDTH): interval * particles[SHAPE_NOISE] ** 2,
            tuple(range(DEVICE_HEIGHT, self._space.size)): interval * _HEIGHT_NOISE**2,
        }
        for variables, variance in growth.items():
            for variable in variables:
                self._space.variance(particles, variable)[:] += variance

    def _decay(self, particles: Particles, variable: int, kept: Particles) -> None:
        particles[variable] *= kept
        self._space.mix(particles, variable, variable, kept)


@kernel
def _redraw(
    levels: Particles,
    uniform: Particles,
    chance: float,
    values: tuple[float, ...],
    odds: tuple[float, ...],
) -> None:
    """Give each particle, with that `chance`, one of `values` by their `odds`."""
    below = chance
    for index in range(len(values)):
        limit, value = f32(below), f32(values[index])
        for n in range(len(levels)):
            levels[n] = value if uniform[n] < limit else levels[n]
        below -= chance * odds[index]
