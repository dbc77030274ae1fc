"""One person's particle filter, and the chance that they exist."""

import math
from typing import NamedTuple

import numpy as np

from channel.arrays import Floats
from tracker._draws import roll
from tracker.evidence.walker import GAIT, X_SPEED, Walker
from tracker.models import Belief
from tracker.resampling import normalised, select, systematic
from tracker.results import CENTER, DEVICE, VELOCITY
from tracker.robust._update import Evidence, update
from tracker.robust._views import expect, explain, shade
from tracker.robust.gait import Gait
from tracker.robust.parameters import Parameters
from tracker.robust.records import Table
from tracker.robust.state import StateSpace

_TINY = 1e-12
_SAMPLE = 32  # particles that stand for all, in what is expected and in what is learnt


class Model(NamedTuple):
    """What all people share; `particles` is the most that one of them gets."""

    space: StateSpace
    gait: Gait
    parameters: Parameters
    particles: int
    rng: np.random.Generator

    def count(self, age: float, variance: float = 0.0) -> int:
        """Return how many a person gets, by their `age` in s and their place's `variance`."""
        census = self.parameters.census
        share = (
            census.young_share
            if age < census.youth or variance > census.unsure**2
            else census.settled_share
        )
        return min(round(share * max(self.particles, census.usual_particles)), self.particles)


class Person:
    """Somebody who may be there.

    Attributes:
        carries: whether they have the device, so that the active links are theirs.
        log_odds: of their being there.
        number: stays theirs, once they are known to be there.
        age, unseen: s since they were found, and since they were last likely to be there.
        merit: the evidence that their first paths have lately given, per passive link and scan.
        real: whether they have walked off or their device was heard, as with no ghost.
        guide: by the learnt evidence; it says whether they are there, and roughly where.
        belief, evidence, views: from the last scan; the last is (L,) of VIEW.
        information: (L,), 1/m^2, that each link has lately given.
    """

    belief: Belief
    evidence: float
    views: Table

    def __init__(
        self, model: Model, center: Floats, velocity: Floats | None, carries: bool, log_odds: float
    ) -> None:
        self._model, self.carries, self.log_odds = model, carries, log_odds
        self._particles = model.gait.draw(center, velocity, model.rng)
        self._found_at: Floats | None = None
        self._new = True
        self.guide: Walker | None = None
        self.number: int | None = None
        self.age = self.unseen = self.merit = self._blind = 0.0
        self._echoing = model.space.layout.links[:, 0] >= 0
        self.real = False
        self.information = np.zeros(len(model.space.layout.links))

    @property
    def existence(self) -> float:
        """The probability that they are there."""
        return 0.5 + 0.5 * math.tanh(self.log_odds / 2)

    @property
    def lost(self) -> bool:
        """Whether they are probably not there, or no link has looked for a while."""
        return self.log_odds < 0 or self._blind > self._model.parameters.census.blind_time

    @property
    def settled(self) -> bool:
        """Whether their filter is past the moving about with which it begins."""
        return self.age >= self._model.parameters.census.settling

    @property
    def resting(self) -> bool:
        """Whether they stand still, and are known to be no ghost."""
        slow = math.hypot(*self.belief.mean[VELOCITY]) < self._model.parameters.census.standing
        return slow and self.real

    def near(self, place: Floats, reach: float, interval: float = 0.0) -> bool:
        """Tell whether they will be within `reach` m of a `place` (2,) in `interval` s."""
        mean = self.belief.mean
        return math.dist(mean[CENTER] + interval * mean[VELOCITY], place) < reach

    def heed(self, guide: Walker, interval: float) -> None:
        """Follow the `guide`, and go to it if they would be far from it in `interval` s."""
        _, gait, parameters, _, rng = self._model
        self.guide, self.real = guide, True
        if self.age and not self.near(guide.mean[CENTER], parameters.census.strayed, interval):
            self._particles = gait.draw(guide.particles[CENTER], guide.mean[X_SPEED:GAIT], rng)
            self._new = True

    def predict(self, interval: float, links: Table, views: Table) -> None:
        """Move on by `interval` s, and fill in the `views` (L,) that are expected then."""
        space, gait, parameters, _, rng = self._model
        interval = 0.0 if self._new else interval
        if interval:
            gait.predict(self._particles, interval, rng)
            census, there = parameters.census, self.existence
            stays = math.exp(-census.leave_rate * min(interval, parameters.walking.longest_gap))
            returns = -math.expm1(-census.return_rate * min(interval, census.absence))
            there = there * stays + (1 - there) * returns * (self.number is not None)
            self.log_odds = math.log(max(there, _TINY) / (1 - there))
        self.information *= math.exp(-interval / parameters.paths.memory)
        self.age, self._new = self.age + interval, False
        shade(self._particles, space.layout, links, interval)
        sample = np.ascontiguousarray(
            self._particles[:, :: -(-self._particles.shape[1] // _SAMPLE)]
        )
        expect(sample, space.layout, links, self.carries, parameters.paths, views)

    def update(self, scan: Evidence, origin: Floats) -> None:
        """Take in a scan, and fill in its detections' `origin` (M, ORIGINS)."""
        space, gait, parameters, _, rng = self._model
        particles = self._particles
        dice = roll(rng, len(scan.links), particles.shape[1])
        likelihood, drawn, terms = update(particles, space.layout, scan, dice, parameters.paths)
        space.confine(particles)
        log_weights = scan.links["novelty"] @ np.log(likelihood, out=likelihood)
        if not math.isfinite(log_weights.sum()):  # from figures that no radio gives
            log_weights[:] = 0
        census = parameters.census
        if self.guide:
            fresh = float(scan.links["novelty"].mean())
            away = (particles[CENTER] - self.guide.mean[CENTER, None]) / census.leash
            log_weights -= fresh * (away**2).sum(axis=0) / 2
        weights, best = normalised(log_weights), log_weights.argmax()
        self.evidence = float(log_weights[best] - math.log(weights[best] * len(weights)))
        self.belief = gait.summarise(particles, weights)

        chosen = systematic(weights, _SAMPLE, 0.5)
        sample, drawn = particles.take(chosen, axis=1), drawn.take(chosen, axis=1)
        explain(sample, space.layout, scan, drawn, terms, parameters.paths, origin)
        self.views = scan.views
        self.information += scan.views["information"]
        place = DEVICE if self.carries else CENTER
        variance = self.belief.covariance[place, place].trace()
        if self.guide and variance < census.pinned**2:
            self.guide.follow(self.belief.mean[CENTER], fresh / census.pinned**2)
        parents = systematic(weights, self._model.count(self.age, variance), rng.random())
        if len(parents) == len(weights):
            select(particles, parents)
        else:
            self._particles = particles.take(parents, axis=1)

    def weigh_existence(self, novelty: Floats, outranked: float, interval: float) -> None:
        """Take in the last scan's evidence of their being there.

        Somebody else, with more merit, is there with the chance `outranked`. Then the room is full
        of echoes that any place can claim, so only first paths count, and they owe a hurdle. The
        same goes for one who may yet be a ghost.
        """
        census, views = self._model.parameters.census, self.views
        merits, echoing = novelty * views["merit"], novelty * self._echoing
        merit, counted = float(merits.sum()), float(echoing.sum())
        self._blind = 0.0 if novelty.any() else self._blind + interval
        heard = merit - float(merits @ self._echoing)
        if counted:
            pace = -math.expm1(-interval / min(census.merit_memory, self.age + _TINY))
            self.merit += pace * ((merit - heard) / counted - self.merit)
        suspect = outranked if self.real else 1.0
        evidence = (1 - suspect) * (self.evidence + float(novelty @ views["credit"]))
        evidence += suspect * (merit - census.hurdle * counted)
        self.log_odds += max(evidence, -census.doubt * (interval or math.inf))
        if self.guide:
            self.log_odds = self.guide.log_odds
        if self.log_odds <= 0:
            self.unseen += interval
            return
        self.unseen, center = 0.0, self.belief.mean[CENTER]
        if self._found_at is None or not self.settled or self.merit < census.hurdle:
            self._found_at = center
        self.real |= heard > census.heard or math.dist(center, self._found_at) > census.walked
