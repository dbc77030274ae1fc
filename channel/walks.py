"""Trajectories of the body and of the device that it carries."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from channel.arrays import Floats
from channel.body import rotate, wrap
from channel.scenario import DeviceSettings, WalkSettings

_TICK = 0.02  # s, the time step on which walks are built
_WALL_MARGIN = 0.5  # m that a wander's goals keep from the area's edge
_BRAKING_TIME = 0.6  # s
_HAND_CHANGE_TIME = 1.0  # s


@dataclass(frozen=True, eq=False)
class Walk:
    """A person's `center` (T, 2) in m, `heading` (T,) in rad and `speed` (T,) in m/s at `time`."""

    time: Floats
    center: Floats
    heading: Floats
    speed: Floats

    @property
    def velocity(self) -> Floats:
        """(T, 2), m/s."""
        return rotate(np.outer(self.speed, [1.0, 0.0]), self.heading)

    def device_offset(self, device: DeviceSettings) -> Floats:
        """Return where the device sits (T, 2), in metres ahead and to the left of the centre."""
        angle = np.full(len(self.time), wrap(np.array(device.offset_angle)))
        for start in device.hand_changes:
            angle *= 1 - 2 * _ease((self.time - start) / _HAND_CHANGE_TIME)
        offset = rotate(np.array([device.offset_distance, 0.0]), angle)
        stride = np.sin(2 * np.pi * device.swing_rate * self.time)
        offset[:, 0] += device.swing * stride * _ease(self.speed / 0.3)
        return offset


def make_walk(settings: WalkSettings, area: Floats | None, rng: np.random.Generator) -> Walk:
    """Return the walk that `settings` describe."""
    steps = settings.steps
    time = (np.arange(steps) + settings.jitter * rng.uniform(0, 1, steps)) * settings.interval
    if len(settings.waypoints) == 1:
        center = np.tile(np.array(settings.waypoints), (steps, 1))
        return Walk(time, center, np.full(steps, settings.heading), np.zeros(steps))
    ticks = np.linspace(0, time[-1], math.ceil(time[-1] / _TICK) + 2)
    if settings.waypoints:
        return _along_spline(settings, time, ticks)
    assert area is not None
    ticks = np.arange(len(ticks)) * _TICK
    poses = np.array(list(islice(_wander(settings, area, rng), len(ticks))))
    x, y, heading, speed = (np.interp(time, ticks, column) for column in poses.T)
    return Walk(time, np.column_stack([x, y]), wrap(heading), speed)


def _along_spline(settings: WalkSettings, time: Floats, ticks: Floats) -> Walk:
    """Walk a natural cubic spline from end to end, at one speed outside the pauses."""
    # Imported here because they are slow to load, and most commands simulate nothing.
    from scipy.integrate import cumulative_trapezoid
    from scipy.interpolate import CubicSpline

    points = np.array(settings.waypoints)
    knots = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))])
    spline = CubicSpline(knots, points, bc_type="natural")
    parameter = np.linspace(0, knots[-1], 200 * len(knots))
    arc = cumulative_trapezoid(np.linalg.norm(spline(parameter, 1), axis=1), parameter, initial=0)

    pace = np.ones(len(ticks))
    for start, end in settings.pauses:
        pace *= _ease(np.maximum(start - ticks, ticks - end) / _BRAKING_TIME)
    progress = cumulative_trapezoid(pace, ticks, initial=0)
    cruise = arc[-1] / progress[-1] if progress[-1] else 0.0
    reached = np.interp(cruise * np.interp(time, ticks, progress), arc, parameter)
    tangent = spline(reached, 1)
    heading = np.arctan2(tangent[:, 1], tangent[:, 0])
    return Walk(time, spline(reached), heading, cruise * np.interp(time, ticks, pace))


def _wander(
    settings: WalkSettings, area: Floats, rng: np.random.Generator
) -> Iterator[tuple[float, float, float, float]]:
    """Yield x, y, heading and speed at every tick of a walk from one random goal to the next."""
    margin = np.minimum(_WALL_MARGIN, (area[1] - area[0]) / 4)
    low, high = area[0] + margin, area[1] - margin
    x, y = rng.uniform(low, high)
    heading, turn_rate, speed, rest = rng.uniform(-np.pi, np.pi), 0.0, 0.0, 0.0
    while True:
        goal_x, goal_y = rng.uniform(low, high)
        cruise = rng.uniform(*settings.speed)
        remaining = math.inf
        while remaining > 0.3:
            remaining = math.hypot(goal_x - x, goal_y - y)
            off_course = math.remainder(math.atan2(goal_y - y, goal_x - x) - heading, math.tau)
            # People slow down for a sharp turn and before a goal; the last second of a rest turns.
            wanted_speed = min(cruise, 0.2 + remaining) * (0.6 + 0.4 * math.cos(off_course))
            wanted_turn = max(-2.0, min(2.0, 1.5 * off_course))
            rest -= _TICK
            speed += ((rest <= 0) * wanted_speed - speed) * _TICK / (_BRAKING_TIME / 2)
            turn_rate += ((rest <= 1) * wanted_turn - turn_rate) * _TICK / 0.25
            heading += turn_rate * _TICK
            x += speed * math.cos(heading) * _TICK
            y += speed * math.sin(heading) * _TICK
            yield x, y, heading, speed
        if rng.random() < settings.stop_probability:
            rest = rng.uniform(2, 5)


def _ease(share: Floats) -> Floats:
    """Rise smoothly from 0 to 1 as `share` does."""
    return np.asarray((1 - np.cos(np.pi * np.clip(share, 0, 1))) / 2)
