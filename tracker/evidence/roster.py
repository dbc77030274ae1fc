"""Who is there and roughly where, by the learnt evidence alone."""

import math

import numpy as np
from numpy import float32 as f32

from channel.arrays import Booleans, Floats
from channel.detections import Profile
from tracker.evidence.network import RESTING
from tracker.evidence.walker import X_SPEED, Look, Rules, Walker
from tracker.evidence.witness import UPRIGHT, Witness

MOST_PEOPLE = 10
_LONGEST_GAP = 2.0  # s; longer ones are predicted as if they had this length


class Roster:
    """The people whom the `witness` shows. Each is judged by what the others' paths leave.

    Attributes:
        walkers: those who have a place, by their age.
        newcomer: stands for anybody else.
    """

    def __init__(self, witness: Witness, rng: np.random.Generator, rules: Rules) -> None:
        self.witness, self._rng, self._rules = witness, rng, rules
        self.walkers: list[Walker] = []
        self.newcomer = Walker(witness.chart, rules, rng)
        self._waited, self._fresh = 0.0, np.zeros(len(witness.covered), bool)
        self._ghosts: Floats = np.zeros(1, f32)

    def step(
        self, profile: Profile, available: Booleans, interval: float, carrier: Floats | None = None
    ) -> None:
        """Take in a step. A device's `carrier` (2,) needs no walker, but claims paths like one."""
        rules = self._rules
        self._fresh |= self.witness.watch(profile, available, interval)
        self._waited += interval
        self._admit()
        idle = carrier is not None and not self.walkers and self.newcomer.log_odds < rules.hint
        if self._fresh.any() and self._waited > (rules.idle_look if idle else rules.look):
            self._look(min(self._waited, _LONGEST_GAP), carrier)
            self._waited, self._fresh[:] = 0.0, False
            self.walkers = [walker for walker in self.walkers if walker.log_odds > -rules.sure]
            self._admit()

    def _admit(self) -> None:
        if self.newcomer.placed:
            self.walkers = [*self.walkers, self.newcomer][:MOST_PEOPLE]
            self.newcomer = Walker(self.witness.chart, self._rules, self._rng)

    def _look(self, interval: float, carrier: Floats | None) -> None:
        rules, everyone = self._rules, [*self.walkers, self.newcomer]
        for walker in everyone:
            walker.predict(interval)
        given = [] if carrier is None else [(*carrier, UPRIGHT)]
        places = np.array([*given, *(walker.mean[:X_SPEED] for walker in everyone)], f32).T.copy()
        there = np.array([True] * len(given) + [w.placed and w.log_odds > 0 for w in everyone])
        told = (there & ~np.eye(len(there), dtype=bool))[len(given) :]
        scores = np.log(rules.floor + self.witness.ratios(places, told))

        # What stays at one length although nobody claims it is a ghost, and counts for nobody.
        unclaimed = scores[-1].clip(0)
        scores -= np.minimum(self._ghosts, scores.clip(0))
        change = (unclaimed - self._ghosts) * (interval / rules.memory)
        change[:, RESTING] = np.maximum(change[:, RESTING], change[:, RESTING] * rules.ghost_fading)
        self._ghosts = self._ghosts + change

        counted = self._fresh[:, None, None] & self.witness.covered[:, None]
        hurdle = rules.hurdle * (1 + math.exp(-interval / rules.persistence))
        merits = np.array([1.0] * len(given) + [each.merit / rules.full_merit for each in everyone])
        owed = hurdle * np.minimum(merits, 1) ** rules.steepness
        for index, walker in enumerate(everyone):
            older = len(given) + index
            elders = places[:, :older].compress(there[:older], axis=1)
            look = Look(scores[index], self._fresh, counted, interval)
            walker.update(look, float(owed[told[index]].sum()), elders)
