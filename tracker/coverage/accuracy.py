"""From the links' budget to the error of a position, and to the places that it is mistaken for."""

from functools import cached_property

import numpy as np

from channel import Scenario, Scene
from channel.arrays import Booleans, Floats
from channel.floor_plan import FloorPlan
from channel.scene import directions
from tracker.coverage.budget import Budget

_VAGUE = 1e3  # m, the prior deviation of what is not known at all
_APART = 0.7  # m, from which another place that fits is a mirror image, and not just an error
_ALIKE = 4.0  # the chi-square up to which it fits as well
_CANDIDATES = 400  # places, among which the search for one starts
_REFINEMENTS = 3


def floor_of(scenario: Scenario) -> FloorPlan:
    """Return the room's walls; without any, the area, or else a box round anchors and walk."""
    if scenario.room.plan is not None:
        return scenario.room.plan
    points = [place[:2] for place in (*scenario.anchors.values(), *scenario.walk.waypoints)]
    box = [np.min(points, axis=0) - 1, np.max(points, axis=0) + 1]
    return FloorPlan.of(scenario.scene.area or scenario.walk.area or box)


def grid_over(floor: FloorPlan, count: int) -> tuple[Floats, Floats, Floats, Booleans]:
    """Return x (X,) and y (Y,) of the cells' centres, those (Y, X, 2), and about `count` inside."""
    x, y = (floor.corners - floor.corners[0]).T
    spacing = np.sqrt(abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2 / count)
    edges = (np.linspace(a, b, max(round((b - a) / spacing), 2) + 1) for a, b in floor.box.T)
    x, y = ((each[1:] + each[:-1]) / 2 for each in edges)
    cells = np.stack(np.meshgrid(x, y), axis=-1)
    return x, y, cells, floor.contains(cells)


class Accuracy:
    """What the links of a `scene` tell at the N places of a `budget`."""

    def __init__(self, budget: Budget, scene: Scene, floor: FloorPlan) -> None:
        self._budget, self._scene, self._floor = budget, scene, floor
        self._legs = budget.legs(scene, budget.places)
        self._weight, self._late = budget.links(scene, self._legs)
        self._usual = self._weight.mean(axis=1)
        self._slopes, self._deviations = _unknowns(budget, scene, self._legs)

    @cached_property
    def error(self) -> Floats:
        """(N,), m, the RMSE over all headings: the device's, or without one the body's.

        It is the inverse of the Fisher information, and the shift that late paths cause. Beyond
        the floor's diagonal it is infinite.
        """
        factors = self._budget.factors
        weight = np.maximum(self._weight, factors.memory * self._usual[:, None])
        squares = []
        for heading, late in zip(weight.swapaxes(0, 1), self._late.swapaxes(0, 1), strict=True):
            weighted = self._slopes.swapaxes(1, 2) * heading[:, None]
            covariance = np.linalg.inv(weighted @ self._slopes + np.diag(self._deviations**-2))
            shift = covariance[:, :2] @ (weighted @ late[..., None])
            squares.append(covariance[:, 0, 0] + covariance[:, 1, 1] + (shift**2).sum(axis=(1, 2)))
        error = np.sqrt(np.abs(np.mean(squares, axis=0)))
        fixed = error < diagonal(self._floor)
        return np.where(fixed, error / np.sqrt(1 + error / factors.bridging), np.inf)

    @cached_property
    def mirror(self) -> Booleans:
        """(N,), true where another place on the floor, and in the area, fits the paths as well."""
        scene, bounded = self._scene, self._deviations < _VAGUE
        unsure = ((self._slopes * self._deviations)[..., bounded] ** 2).sum(axis=-1)
        weight = self._usual / (1 + self._usual * unsure)
        other, misfit = _likest(self._budget, scene, self._legs, weight)
        apart = np.linalg.norm(other - self._budget.places, axis=1)
        mirror = (misfit < _ALIKE) & (apart > np.maximum(_APART, 3 * self.error))
        if scene.area is not None:
            mirror &= ((scene.area[0] <= other) & (other <= scene.area[1])).all(axis=1)
        return np.asarray(mirror & self._floor.contains(other))


def diagonal(floor: FloorPlan) -> float:
    """Return the largest error in m that a floor has room for."""
    return float(np.linalg.norm(np.ptp(floor.box, axis=0)))


def _unknowns(budget: Budget, scene: Scene, legs: Floats) -> tuple[Floats, Floats]:
    """Return the paths' slopes (N, L, P) by all that is unknown, and its prior deviations (P,).

    The position comes first.
    """
    towards, active = directions(legs)[..., :2], scene.active[:, None]
    by_position = towards.sum(axis=-2)
    parts = [(by_position, _VAGUE)]
    if not active.all() and (
        aside := np.hypot(budget.factors.mount * active.any(), budget.outline)
    ):
        parts.append((by_position * ~active, aside))
    if active.any() and scene.device_clock == "free":
        parts.append((np.ones((len(legs), 1, 1)) * active, _VAGUE))
    if deviation := max(scene.anchor_deviation, budget.scenario.errors.anchors):
        for anchor in np.unique(scene.links[scene.links >= 0]):
            parts.append(((towards * (scene.links == anchor)[..., None]).sum(axis=-2), deviation))
    deviations = [prior for slopes, prior in parts for _ in range(slopes.shape[-1])]
    return np.concatenate([slopes for slopes, _ in parts], axis=-1), np.array(deviations)


def _likest(budget: Budget, scene: Scene, legs: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """Seek another place (N, 2) with the same paths, and return it with its chi-square (N,).

    The search starts at the likest of some distant places. It comes back if there is no other.
    """
    places, length = budget.places, np.linalg.norm(legs, axis=-1).sum(axis=-1)
    shared = scene.active * (scene.device_clock == "free")

    def without_delay(values: Floats, weight: Floats) -> Floats:
        """Take from `values` (N, L, M) what a free clock's delay explains."""
        if not shared.any():
            return values
        share = (weight * shared)[:, None] / ((weight @ shared)[:, None, None] + 1e-12)
        return np.asarray(values - shared[:, None] * (share @ values))

    some = slice(None, None, 1 + len(places) // _CANDIDATES)
    coarse = weight / (1 + weight * (_APART / 2) ** 2)
    unlike = (coarse[:, None] @ without_delay(length[..., None] - length[some].T, coarse) ** 2)[
        :, 0
    ]
    unlike[np.abs(places @ [1, 1j] - (places[some] @ [1, 1j])[:, None]).T < 1.5 * _APART] = np.inf
    other = places[some][unlike.argmin(axis=1)]
    for _ in range(_REFINEMENTS + 1):
        legs, reached = budget.legs(scene, other), other
        miss = length - np.linalg.norm(legs, axis=-1).sum(axis=-1)
        both = np.dstack([directions(legs)[..., :2].sum(axis=-2), miss])
        both = without_delay(both, weight)
        moments = both.swapaxes(1, 2) @ (weight[..., None] * both)
        other = other + np.linalg.solve(moments[:, :2, :2] + np.eye(2), moments[:, :2, 2:])[..., 0]
    return reached, moments[:, 2, 2]
