"""From the people whom `robust` follows to the estimate that a user reads."""

import math
from typing import Any

import numpy as np

from channel import DEVICE as FROM_DEVICE
from channel import Scene
from channel.arrays import Floats
from tracker.calibration.uncertainty import SetupUncertainty
from tracker.method import PeopleCount
from tracker.results import CENTER, DEVICE, VELOCITY, Estimate
from tracker.robust.fit import Verdict
from tracker.robust.person import Person
from tracker.robust.records import Table

_OUTLINE = 0.02  # m by which the middle of a body's outline stays off its centre
_COUNTS = 0.01  # of the best link's information, from which another one counts
_RING_WIDTH = 0.1  # m, what is left of the spread once the bearing is set apart
_APART = 0.02  # m; anchors that are closer to one point or line tell no bearing, or no side


class Report:
    """Moves estimates back by the `origin` (2,), and adds what the scene leaves unknown.

    The true centre may lie up to `reach` m from the one that is followed, along each axis.
    """

    def __init__(
        self, scene: Scene, origin: Floats, people: PeopleCount, started: bool, reach: float
    ) -> None:
        self._off_center = np.diag([1, 1, 0, 0, 0, 0]) * (_OUTLINE**2 + reach**2 / 3)
        self._shift = np.array([*origin, 0, 0, *origin])
        self._setup, self._twins = SetupUncertainty(scene), Twins(scene, started)
        self._active, self._people = scene.active, people
        self._places: dict[int, int] = {}

    def of(
        self, crowd: list[Person], links: Table, association: Floats, verdict: Verdict
    ) -> Estimate:
        """Return the estimate of the first of the `crowd`, with the others if they are wanted."""
        lead = crowd[0]
        shown = self._shown(crowd)
        left_out = [person for person in crowd[1:] if person not in shown.values()]
        errors = links["kind"]["lasting"] ** 2 * links["spread"]
        own = {place: self._estimate(each, errors, verdict.fits) for place, each in shown.items()}
        blockage = 1 - np.minimum(lead.views["seen"], 1) * lead.existence
        return self._estimate(
            lead,
            errors,
            verdict.fits,
            blockage=np.where(links["available"], blockage, np.nan),
            association=association,
            present=_any_of(crowd),
            company=_any_of(left_out),
            people=None if self._people == 1 else own,
            fit=verdict.fit,
            residual=verdict.residual,
        )

    def _shown(self, crowd: list[Person]) -> dict[int, Person]:
        """Return who is there by their numbers. A given count of people has as many numbers."""
        known = {each.number: each for each in crowd if each.number is not None}
        there = {number: person for number, person in known.items() if person.log_odds > 0}
        if self._people == "auto":
            return there
        if self._people == 1:
            return {}
        newcomers = [number for number in there if number not in self._places]
        for number in newcomers:
            kept = {own: place for own, place in self._places.items() if own in known}
            if len(kept) == self._people:  # somebody who is out of sight has to give way
                kept = {own: place for own, place in kept.items() if own in there}
            if free := set(range(self._people)) - set(kept.values()):
                self._places = kept | {number: min(free)}
        return {place: there[number] for number, place in self._places.items() if number in there}

    def _estimate(self, person: Person, errors: Floats, fits: bool, **whole: object) -> Estimate:
        mean, covariance, parameters = person.belief
        if self._twins.ring:
            mean, covariance = self._twins.onto_ring(mean, covariance)
        lasting, lost = self._lasting(person, mean, errors), person.lost or not fits
        fields: dict[str, Any] = {"present": person.existence, "evidence": person.evidence, **whole}
        return Estimate(
            mean + self._shift, covariance + lasting, parameters, lost, lasting=lasting, **fields
        )

    def _lasting(self, person: Person, mean: Floats, errors: Floats) -> Floats:
        """Return what the scene's deviations add, and the links' own lasting `errors` (L,), m^2."""
        lasting, weights = np.zeros((6, 6)), person.information
        # Echoes place the body, but the device's own links are so sharp that they place it.
        own = weights * self._active
        sharp = np.count_nonzero(own > _COUNTS * weights.max()) > 1
        echoes = weights - own
        for part, counted in (
            (CENTER, echoes if np.count_nonzero(echoes) > 1 else weights),
            (DEVICE, own if sharp else weights),
        ):
            if part is CENTER or person.carries:
                lasting[part, part] = self._setup.covariance(mean[part], counted, errors)
                if self._twins.exist:
                    lasting[part, part] += self._twins.covariance(mean[part])
        return lasting + self._off_center


class Twins:
    """Other places that give the same path lengths: all round one anchor, or across a line of them.

    Particles soon settle on one of them, so their spread says nothing of the others.
    """

    def __init__(self, scene: Scene, started: bool) -> None:
        used = scene.anchors[scene.links[scene.links != FROM_DEVICE], :2]
        self._middle, self._area = used.mean(axis=0), scene.area
        along, self._across = np.linalg.svd(used - self._middle)[2]
        extents = np.ptp(used @ np.column_stack([along, self._across]), axis=0)
        self.ring = extents[0] < _APART or len(np.unique(np.sort(scene.links), axis=0)) == 1
        self.exist = bool(self.ring or (extents[1] < _APART and not started))

    def onto_ring(self, mean: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        """Return one place (6,) and its spread, for particles whose mean lies inside their ring."""
        mean, own = mean.copy(), np.diag(np.minimum(covariance.diagonal(), _RING_WIDTH**2))
        own[VELOCITY, VELOCITY] = covariance[VELOCITY, VELOCITY]
        for part in CENTER, DEVICE:
            x, y = mean[part] - self._middle
            radius = math.sqrt(x * x + y * y + covariance[part, part].trace())
            bearing = math.atan2(y, x)
            mean[part] = self._middle + radius * np.array([math.cos(bearing), math.sin(bearing)])
        return mean, own

    def covariance(self, position: Floats) -> Floats:
        """Return the spread (2, 2) of a position's twins about it, in m^2."""
        radius = position - self._middle
        if self.ring:
            return np.asarray(np.outer(radius, radius) + np.eye(2) * (radius @ radius) / 2)
        mirror = -2 * (radius @ self._across) * self._across
        twin = position + mirror
        outside = self._area is not None and ((twin < self._area[0]) | (twin > self._area[1])).any()
        return np.asarray(np.outer(mirror, mirror) / 2 * (self.exist and not outside))


def _any_of(people: list[Person]) -> float:
    return 1 - math.prod(1 - person.existence for person in people)
