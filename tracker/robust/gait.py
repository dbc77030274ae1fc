"""How people move: along their heading, calmly or not, with stops and a device that shifts."""

import math

import numpy as np
from numpy import float32 as f32

from channel import Scene
from channel.arrays import Floats
from channel.jit import kernel
from channel.scene import CHEST_DEVIATION
from tracker._draws import Dice, roll, uniform
from tracker.models import Belief, Particles
from tracker.results import VELOCITY
from tracker.robust import state
from tracker.robust._dynamics import advance, split
from tracker.robust.parameters import Parameters
from tracker.robust.state import HEADING, SPEED, STILL, StateSpace
from tracker.robust.summary import summarise
from tracker.settings import Settings

_AT_ONCE = 1e-9  # s
_PLACED = 0.2  # m, the deviation of a new particle: a cell of the search
_OPEN = 0.8  # the chance of an open link at first


class Gait:
    """The motion model of `robust`."""

    def __init__(
        self, scene: Scene, settings: Settings, space: StateSpace, parameters: Parameters
    ) -> None:
        self._settings, self._space = settings, space
        self._walking, self._inertia = parameters.walking, parameters.inertia
        if scene.device_clock == "free":
            self._inertia = self._inertia._replace(delay_time=_AT_ONCE)
        else:
            delay = float(self._inertia.shared * scene.offset_deviation)
            self._inertia = self._inertia._replace(delay=delay)
        noises = self._walking[: state.DROP - state.SPEED_NOISE]  # in the order of their rows
        self._noises = tuple(np.array(column, float) for column in zip(*noises, strict=True))
        self._prior = _prior_particle(scene, settings, space, parameters)
        if space.layout.delayed:
            self._prior[space.pair[-1, -1]] = self._inertia.delay**2
        _, levels, odds = self._noises
        self._prior[state.SPEED_NOISE : state.SEAT] = np.sqrt(np.sum(levels**2 * odds, axis=1))[:-1]

    def draw(self, center: Floats, velocity: Floats | None, rng: np.random.Generator) -> Particles:
        count = center.shape[1]
        particles = np.repeat(self._prior[:, None], count, axis=1)
        particles[:2] = center
        particles[HEADING] = rng.uniform(-math.pi, math.pi, count)
        if self._space.layout.spatial:
            self._spread_floor(particles, rng)
        if velocity is not None:
            x, y = rng.normal(
                velocity[:, None], self._settings.start_velocity_deviation, (2, count)
            )
            particles[SPEED], particles[HEADING] = np.hypot(x, y), np.arctan2(y, x)
            particles[self._space.pair[SPEED, SPEED]] = self._settings.start_velocity_deviation**2
        self._switch(particles, math.inf, rng)
        return particles

    def predict(self, particles: Particles, interval: float, rng: np.random.Generator) -> None:
        interval = min(interval, self._walking.longest_gap)
        parts = math.ceil(interval / self._walking.longest_step)
        heading_variance = particles[self._space.pair[HEADING, HEADING]]
        for _ in range(parts):
            self._switch(particles, interval / parts, rng)
            wide = heading_variance > f32(self._inertia.heading_spread) ** 2
            splits = rng.standard_normal(int(np.count_nonzero(wide)), f32)
            advance(particles, self._space.layout, f32(interval / parts), splits, self._inertia)
        if parts > 1:  # after a gap, a place may be too unsure to be linearised
            for axis in state.X, state.Y:
                splits = rng.standard_normal(len(heading_variance), f32)
                split(particles, self._space.pair, axis, splits, f32(self._walking.place_spread))

    def summarise(self, particles: Particles, weights: Floats) -> Belief:
        belief = summarise(particles, self._space.layout, weights)
        if self._inertia.slip:  # a particle's own heading is then any direction
            belief.parameters["heading"] = math.atan2(*belief.mean[VELOCITY][::-1])
        return belief

    def _spread_floor(self, particles: Particles, rng: np.random.Generator) -> None:
        """Move what both heights share of a wide prior out of the Gaussians, and between them."""
        heights = [state.DEVICE_HEIGHT, state.BODY_HEIGHT]
        rows = np.unique(self._space.pair[np.ix_(heights, heights)])
        beyond = float(self._prior[rows].min()) - self._walking.taped**2
        if beyond > 0:
            particles[heights] += rng.normal(0, math.sqrt(beyond), particles.shape[1])
            particles[rows] -= beyond

    def _switch(self, particles: Particles, interval: float, rng: np.random.Generator) -> None:
        """Draw which particles change a noise level, stop, or set off."""
        if self._settings.switch_motion:
            dice = roll(rng, -state.SPEED_NOISE, particles.shape[1])
            rates, levels, odds = self._noises
            halts = self._walking.stop_rate, self._walking.go_rate
            _switch(particles[state.SPEED_NOISE :], dice, interval, rates, levels, odds, *halts)


def _prior_particle(
    scene: Scene, settings: Settings, space: StateSpace, parameters: Parameters
) -> Particles:
    """Return the rows of a particle at the origin."""
    smallest, largest = settings.body_radius
    radius = _within(smallest, largest)
    offset = _within(-settings.max_offset, settings.max_offset)
    speed = _within(0.0, settings.max_speed / 2)
    priors: dict[int, tuple[float, float]] = {  # mean and deviation
        state.X: (0.0, _PLACED),
        state.Y: (0.0, _PLACED),
        SPEED: speed,
        state.SLIP: (0.0, parameters.inertia.slip * speed[0]),
        HEADING: (0.0, parameters.inertia.heading_spread),
        state.AHEAD: offset,
        state.LEFT: offset,
        state.HALF_LENGTH: radius,
        state.HALF_WIDTH: radius,
    }
    deviations = np.hypot(scene.height_deviations, parameters.walking.taped)
    if space.layout.spatial:
        lower = parameters.walking.overhang * min(scene.height_deviations) ** 2
        heights = zip(np.subtract(scene.heights[1:], lower), deviations, strict=True)
        priors |= dict(zip((state.DEVICE_HEIGHT, state.BODY_HEIGHT), heights, strict=True))
    particle = np.zeros(space.rows, f32)
    for variable, (mean, deviation) in priors.items():
        particle[variable], particle[space.pair[variable, variable]] = mean, deviation**2
    alike = parameters.walking.roundness * radius[1] ** 2
    particle[space.pair[state.HALF_LENGTH, state.HALF_WIDTH]] = alike
    if space.layout.spatial:  # Where the floor lies is unknown to both heights alike.
        shared = min(scene.height_deviations) ** 2 - CHEST_DEVIATION**2
        particle[space.pair[state.DEVICE_HEIGHT, state.BODY_HEIGHT]] = max(shared, 0.0)
    particle[space.visible] = _OPEN
    return particle


def _within(low: float, high: float) -> tuple[float, float]:
    """Return the mean and the deviation of what lies anywhere between two limits."""
    return (low + high) / 2, (high - low) / math.sqrt(12)


@kernel
def _switch(
    sampled: Particles,
    dice: Dice,
    interval: float,
    rates: Floats,
    values: Floats,
    odds: Floats,
    stop_rate: float,
    go_rate: float,
) -> None:
    for row in range(len(rates)):
        chance = -np.expm1(-rates[row] * interval)
        levels, below = sampled[row], chance
        for index in range(values.shape[1]):
            limit, value = f32(below), f32(values[row, index])
            for n in range(len(levels)):
                levels[n] = value if uniform(dice[row, n]) < limit else levels[n]
            below -= chance * odds[row, index]
    total = stop_rate + go_rate
    mixing = -np.expm1(-total * interval)
    stops, stays = f32(mixing * stop_rate / total), f32(1 - mixing * go_rate / total)
    still, own_dice = sampled[STILL], dice[STILL]
    for n in range(len(still)):
        still[n] = f32(1) if uniform(own_dice[n]) < (stays if still[n] else stops) else f32(0)
