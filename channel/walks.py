"""Trajectories of the body and of the device that it carries."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from channel.arrays import Booleans, Floats
from channel.body import Body, rotate, wrap
from channel.errors import InputError
from channel.floor_plan import FloorPlan
from channel.people import BodySettings, DeviceSettings, RouteSettings
from channel.scenario import Scenario
from channel.ways import Ways

_TICK = 0.02  # s, the time step on which walks are built
_WALL_MARGIN = 0.5  # m that a wander's goals keep from the area's edge
_BRAKING_TIME = 0.6  # s
_HAND_CHANGE_TIME = 1.0  # s
_CLEARANCE = 0.2  # m between two bodies, which leaves room for a device
_COURSE_POINTS = 100  # for each waypoint, at which a spline is held against the walls
_FIGURE_REACH = 0.2  # m from a figure's centre to its shoulder
_SITTING_TIME = 1.2  # s to sit down or to rise
_SIDESTEP = 1.0  # m/s
_RETURN_TIME = 1.0  # s, in which someone who stepped aside is mostly back on their route


@dataclass(frozen=True, eq=False)
class Walk:
    """A person's `center` (T, 2) in m, `heading` (T,) in rad and `speed` (T,) in m/s at `time`.

    They mean nothing where the person is not `present` (T,). `seated` (T,) runs from 0 on their
    feet to 1 on a chair.
    """

    time: Floats
    center: Floats
    heading: Floats
    speed: Floats
    present: Booleans
    seated: Floats

    @property
    def velocity(self) -> Floats:
        """(T, 2), m/s."""
        return rotate(np.outer(self.speed, [1.0, 0.0]), self.heading)

    def in_room(self, offset: Floats) -> Floats:
        """Return where points (T, 2) ahead and to the left of the centre are."""
        return self.center + rotate(offset, self.heading)

    def outline(self, body: BodySettings) -> Body:
        """Return the `body` at each step."""
        return Body(self.center, self.heading, **body.extent)

    def device_offset(self, device: DeviceSettings, least: float = 0.0) -> Floats:
        """Return where the device sits (T, 2), in metres ahead and to the left of the centre.

        It keeps `least` metres from there, so that a swing does not take it into the body.
        """
        angle = np.full(len(self.time), wrap(np.array(device.offset_angle)))
        for start in device.hand_changes:
            angle *= 1 - 2 * ease((self.time - start) / _HAND_CHANGE_TIME)
        offset = rotate(np.array([device.offset_distance, 0.0]), angle)
        stride = np.sin(2 * np.pi * device.swing_rate * self.time)
        offset[:, 0] += device.swing * stride * ease(self.speed / 0.3)
        distance = np.linalg.norm(offset, axis=1, keepdims=True)
        return np.asarray(offset * np.maximum(least / np.maximum(distance, 1e-12), 1))


def make_walks(scenario: Scenario, rng: np.random.Generator) -> list[Walk]:
    """Return everyone's walk. Each person steps aside for those listed before them."""
    walk = scenario.walk
    time = (np.arange(walk.steps) + walk.jitter * rng.uniform(0, 1, walk.steps)) * walk.interval
    figures = scenario.body.model == "figure"
    reach = [_FIGURE_REACH if figures else max(body.extent.values()) for body in scenario.bodies]
    plan = None if scenario.room.is_plain else scenario.room.plan
    walks: list[Walk] = []
    for index, (route, own) in enumerate(zip(scenario.routes, reach, strict=True)):
        area = np.array(route.area or scenario.area or ())
        ways = Ways(plan, area) if plan else None
        if plan and len(route.waypoints) > 1:
            _check_course(f"people[{index}].walk" if index else "walk", route, plan)
        pauses = route.pauses if figures or route.waypoints else ()  # Other wanders have none.
        planned = make_walk(route.model_copy(update={"pauses": pauses}), time, area, rng, ways)
        room = [own + other + _CLEARANCE for other in reach[:index]]
        walks.append(_giving_way(planned, walks, room, ways) if walks else planned)
    return walks


def _check_course(key: str, route: RouteSettings, plan: FloorPlan) -> None:
    time = np.linspace(0, 1, _COURSE_POINTS * len(route.waypoints))
    course, *_ = _along_spline(RouteSettings(waypoints=route.waypoints), time, time)
    for x, y in course[:-1][plan.crossings(course[:-1], course[1:]).any(axis=1)]:
        raise InputError(
            f"{key}.waypoints lead through a wall at ({x:.1f}, {y:.1f}); add some that go round it"
        )


def make_walk(
    route: RouteSettings,
    time: Floats,
    area: Floats,
    rng: np.random.Generator,
    ways: Ways | None = None,
) -> Walk:
    """Return the walk along a `route` at `time` (T,); a wander keeps to `area` and `ways`."""
    leaves = math.inf if route.leaves is None else route.leaves
    present, seated = (route.enters <= time) & (time < leaves), np.zeros(len(time))
    for start, end in route.sits:
        seated = np.maximum(seated, ease(np.minimum(time - start, end - time) / _SITTING_TIME))
    if len(route.waypoints) == 1:
        center, still = np.tile(np.array(route.waypoints), (len(time), 1)), np.zeros(len(time))
        return Walk(time, center, still + route.heading, still, present, seated)
    if route.waypoints:
        end = max(min(leaves, time[-1]), route.enters)
        ticks = np.linspace(route.enters, end, math.ceil((end - route.enters) / _TICK) + 2)
        return Walk(time, *_along_spline(route, time, ticks), present, seated)
    ticks = np.arange(math.ceil(time[-1] / _TICK) + 2) * _TICK
    poses = np.array(list(islice(_wander(route, area, rng, ways), len(ticks))))
    pace = _pace(route, ticks)
    walked = time - np.interp(time, ticks, np.cumsum(1 - pace) * _TICK)
    x, y, heading, speed = (np.interp(walked, ticks, column) for column in poses.T)
    speed *= np.interp(time, ticks, pace)
    return Walk(time, np.column_stack([x, y]), wrap(heading), speed, present, seated)


def _pace(route: RouteSettings, ticks: Floats) -> Floats:
    """Return the share of their speed at which a person walks, which is 0 while they rest."""
    pace = np.ones(len(ticks))
    for start, end in (*route.pauses, *route.sits):
        pace *= ease(np.maximum(start - ticks, ticks - end) / _BRAKING_TIME)
    return pace


def _giving_way(walk: Walk, others: list[Walk], room: list[float], ways: Ways | None) -> Walk:
    """Return the walk with its centre kept `room` metres from each of the `others`."""
    center, aside = walk.center.copy(), np.zeros(2)
    interval = np.diff(walk.time, prepend=0)
    fading = np.exp(-interval / _RETURN_TIME)
    for step in np.flatnonzero(walk.present):
        aside *= fading[step]
        before = aside.copy()
        for other, least in zip(others, room, strict=True):
            apart = center[step] + aside - other.center[step]
            if other.present[step] and (gap := least - math.hypot(*apart)) > 0:
                # Pushed a little to one side too, so that two who meet head-on get past.
                bearing = np.array(math.atan2(apart[1], apart[0]) + gap / least)
                aside += rotate(np.array([least, 0.0]), bearing) - apart
        if ways:  # In a doorway two would rather brush past each other than leap.
            most = _SIDESTEP * interval[step]
            aside = before + np.clip(aside - before, -most, most)
            aside *= ways.share_that_fits(center[step], aside)
        center[step] += aside
    return replace(walk, center=center)


def _along_spline(
    settings: RouteSettings, time: Floats, ticks: Floats
) -> tuple[Floats, Floats, Floats]:
    """Walk a natural cubic spline from end to end, at one speed outside the pauses."""
    # Imported here because they are slow to load, and most commands simulate nothing.
    from scipy.integrate import cumulative_trapezoid
    from scipy.interpolate import CubicSpline

    points = np.array(settings.waypoints)
    knots = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))])
    spline = CubicSpline(knots, points, bc_type="natural")
    parameter = np.linspace(0, knots[-1], 200 * len(knots))
    arc = cumulative_trapezoid(np.linalg.norm(spline(parameter, 1), axis=1), parameter, initial=0)

    pace = _pace(settings, ticks)
    progress = cumulative_trapezoid(pace, ticks, initial=0)
    cruise = arc[-1] / progress[-1] if progress[-1] else 0.0
    reached = np.interp(cruise * np.interp(time, ticks, progress), arc, parameter)
    tangent = spline(reached, 1)
    heading = np.arctan2(tangent[:, 1], tangent[:, 0])
    return spline(reached), heading, cruise * np.interp(time, ticks, pace)


def _wander(
    settings: RouteSettings, area: Floats, rng: np.random.Generator, ways: Ways | None
) -> Iterator[tuple[float, float, float, float]]:
    """Yield x, y, heading and speed at every tick of a walk from one random goal to the next."""
    margin = np.minimum(_WALL_MARGIN, (area[1] - area[0]) / 4)
    low, high = area[0] + margin, area[1] - margin
    x, y = ways.draw(low, high, rng) if ways else rng.uniform(low, high)
    heading, turn_rate, speed, rest = rng.uniform(-np.pi, np.pi), 0.0, 0.0, 0.0
    while True:
        goal_x, goal_y = ways.draw(low, high, rng) if ways else rng.uniform(low, high)
        cruise = rng.uniform(*settings.speed)
        remaining = math.inf
        while remaining > 0.3:
            aim_x, aim_y, limit = ways.aim(x, y) if ways else (goal_x, goal_y, cruise)
            remaining = math.hypot(goal_x - x, goal_y - y)
            off_course = math.remainder(math.atan2(aim_y - y, aim_x - x) - heading, math.tau)
            # People slow down for a sharp turn and before a goal; the last second of a rest turns.
            wanted_speed = min(cruise, limit, 0.2 + remaining) * (0.6 + 0.4 * math.cos(off_course))
            wanted_turn = max(-2.0, min(2.0, 1.5 * off_course))
            rest -= _TICK
            speed += ((rest <= 0) * wanted_speed - speed) * _TICK / (_BRAKING_TIME / 2)
            turn_rate += ((rest <= 1) * wanted_turn - turn_rate) * _TICK / 0.25
            heading += turn_rate * _TICK
            ahead = x + speed * math.cos(heading) * _TICK, y + speed * math.sin(heading) * _TICK
            x, y = ways.step((x, y), ahead) if ways else ahead
            yield x, y, heading, speed
        if rng.random() < settings.stop_probability:
            rest = rng.uniform(2, 5)


def ease(share: Floats) -> Floats:
    """Rise smoothly from 0 to 1 as `share` does."""
    return np.asarray((1 - np.cos(np.pi * np.clip(share, 0, 1))) / 2)
