"""How people move: along their heading, calmly or not, with stops and a device that shifts."""

import math

import numpy as np
from numpy import float32 as f32

from channel import Scene
from channel.arrays import Floats
from channel.jit import kernel
from tracker._draws import Dice, roll, uniform
from tracker.models import Belief, Particles
from tracker.robust import state
from tracker.robust._dynamics import HEADING_SPREAD, advance
from tracker.robust.state import HEADING, SPEED, STILL, StateSpace
from tracker.robust.summary import summarise
from tracker.settings import Settings

# Each noise level is drawn anew at its rate (1/s), from its values by their odds. Zeros pad a row.
_LEVELS = {
    state.SPEED_NOISE: (0.6, (0.03, 0.2, 0.9), (0.4, 0.3, 0.3)),  # m/s per root second
    state.TURN_NOISE: (0.8, (0.15, 0.7, 2.5), (0.3, 0.4, 0.3)),  # rad/s per root second
    state.SWING_SIZE: (0.1, (0.003, 0.03, 0.1), (0.5, 0.25, 0.25)),  # m
    state.MOUNT_NOISE: (1.0, (0.005, 0.4, 0), (0.98, 0.02, 0)),  # m per root second
    state.SHAPE_NOISE: (1.0, (0.005, 0.1, 0), (0.98, 0.02, 0)),  # m per root second
    state.SIDESTEP: (0.2, (0.01, 0.1, 0), (0.6, 0.4, 0)),  # m per root second
}
_RATES, _VALUES, _ODDS = (np.array([row[at] for row in _LEVELS.values()], float) for at in range(3))
_STOP_RATE, _GO_RATE = 0.1, 0.3  # 1/s
_LONGEST_STEP = 0.25  # s; a longer interval is predicted in parts
_LONGEST_GAP = 10.0  # s, after which the person may be anywhere, and scouts have to find them
_ROUNDNESS = 0.85  # the prior correlation of the two semi-axes
_ABOVE_FLOOR = (1.15, 0.25)  # m, mean and deviation of a height that is not given
_HIGHEST_CEILING = 8.0  # m


class Gait:
    """The motion model of `robust`."""

    def __init__(self, scene: Scene, settings: Settings, space: StateSpace) -> None:
        self._settings, self._space = settings, space
        self._prior = _prior_particle(scene, settings, space)

    def draw(self, center: Floats, velocity: Floats | None, rng: np.random.Generator) -> Particles:
        count = center.shape[1]
        particles = np.repeat(self._prior[:, None], count, axis=1)
        particles[:2] = center
        particles[HEADING] = rng.uniform(-math.pi, math.pi, count)
        if velocity is not None:
            x, y = rng.normal(
                velocity[:, None], self._settings.start_velocity_deviation, (2, count)
            )
            particles[SPEED], particles[HEADING] = np.hypot(x, y), np.arctan2(y, x)
            particles[self._space.pair[SPEED, SPEED]] = 0.1**2
        self._switch(particles, math.inf, rng)
        return particles

    def predict(self, particles: Particles, interval: float, rng: np.random.Generator) -> None:
        interval = min(interval, _LONGEST_GAP)
        parts = math.ceil(interval / _LONGEST_STEP)
        heading_variance = particles[self._space.pair[HEADING, HEADING]]
        for _ in range(parts):
            self._switch(particles, interval / parts, rng)
            splits = rng.standard_normal(
                np.count_nonzero(heading_variance > HEADING_SPREAD**2), f32
            )
            advance(particles, self._space.pair, f32(interval / parts), splits)

    def summarise(self, particles: Particles, weights: Floats) -> Belief:
        return summarise(particles, self._space.pair, weights)

    def _switch(self, particles: Particles, interval: float, rng: np.random.Generator) -> None:
        """Draw which particles change a noise level, stop, or set off."""
        if self._settings.switch_motion:
            dice = roll(rng, len(_LEVELS) + 1, particles.shape[1])
            _switch(particles[state.SPEED_NOISE :], dice, interval, _RATES, _VALUES, _ODDS)


def _prior_particle(scene: Scene, settings: Settings, space: StateSpace) -> Particles:
    """Return the rows of a particle at the origin, with each noise at its mean power."""
    smallest, largest = settings.body_radius
    radius = ((smallest + largest) / 2, (largest - smallest) / 4)
    offset = (0.0, 0.4 * settings.max_offset)
    priors: dict[int, tuple[float, float]] = {  # mean and deviation
        state.X: (0.0, 0.2),
        state.Y: (0.0, 0.2),
        SPEED: (0.25 * settings.max_speed, 0.2 * settings.max_speed),
        HEADING: (0.0, float(HEADING_SPREAD)),
        state.TURN: (0.0, 0.5),
        state.AHEAD: offset,
        state.LEFT: offset,
        state.SWING: (0.0, 0.01),
        state.HALF_LENGTH: radius,
        state.HALF_WIDTH: radius,
    }
    if space.spatial:
        given = {state.DEVICE_HEIGHT: scene.device_height, state.BODY_HEIGHT: scene.body_height}
        z = scene.anchors[:, 2]
        from_floor = z.min() > -0.1 and z.min() < _HIGHEST_CEILING
        unknown = _ABOVE_FLOOR if from_floor else (float(z.mean()), 1.0)
        priors |= {key: unknown if at is None else (at, 0.005) for key, at in given.items()}
    particle = np.zeros(space.rows, f32)
    for variable, (mean, deviation) in priors.items():
        particle[variable], particle[space.pair[variable, variable]] = mean, deviation**2
    particle[space.pair[state.HALF_LENGTH, state.HALF_WIDTH]] = _ROUNDNESS * radius[1] ** 2
    particle[space.visible] = 0.7
    particle[list(_LEVELS)] = np.sqrt(np.sum(_VALUES**2 * _ODDS, axis=1))
    return particle


@kernel
def _switch(
    sampled: Particles, dice: Dice, interval: float, rates: Floats, values: Floats, odds: Floats
) -> None:
    for row in range(len(rates)):
        chance = -np.expm1(-rates[row] * interval)
        levels, below = sampled[row], chance
        for index in range(values.shape[1]):
            limit, value = f32(below), f32(values[row, index])
            for n in range(len(levels)):
                levels[n] = value if uniform(dice[row, n]) < limit else levels[n]
            below -= chance * odds[row, index]
    total = _STOP_RATE + _GO_RATE
    mixing = -np.expm1(-total * interval)
    stops, stays = f32(mixing * _STOP_RATE / total), f32(1 - mixing * _GO_RATE / total)
    still, own_dice = sampled[STILL], dice[STILL]
    for n in range(len(still)):
        still[n] = f32(1) if uniform(own_dice[n]) < (stays if still[n] else stops) else f32(0)
