"""One person's Bernoulli particle filter on the learnt evidence."""

import math
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from channel.arrays import Booleans, Floats
from channel.jit import kernel
from tracker._draws import normal
from tracker.evidence.witness import UPRIGHT, Chart, first_paths
from tracker.resampling import normalised, systematic

X, Y, HEIGHT, X_SPEED, Y_SPEED, GAIT, X_WAY, Y_WAY, ROWS = range(9)
"""A particle's rows. The gait is the network's, and the way is that walked since it was drawn."""


class Rules(NamedTuple):
    """How people come, move and go. Evidence is a log-likelihood ratio."""

    particles: int = 1600
    look: float = 0.09  # s between looks at the network, as echoes persist about this long
    idle_look: float = 1.49  # s, while nothing hints at anybody but the device's carrier
    hint: float = -4.5  # the log-odds of a newcomer from which something does
    floor: float = 0.05  # under a link's ratio, so that no single link rules a place out
    # Whoever stands out has strong limbs and wall echoes too, which pass for a further person.
    hurdle: float = 0.15  # evidence per link that one owes for each other person of full merit
    steepness: float = 4.0  # the power of their merit with which that falls
    full_merit: float = 1.8  # the most that counts; a device's carrier is taken to have it
    persistence: float = 0.3  # s that such echoes last; closer looks owe up to twice as much
    toll: float = 0.4  # evidence that anybody owes per look, since any two links fit some place
    memory: float = 4.0  # s, of a merit, and over which unclaimed evidence becomes a ghost's
    ghost_fading: float = 0.2  # of that pace for one that rests, so that it outlasts a false track
    margin: float = 0.35  # m from the area's edge, where an echo off the wall passes for company
    arrivals: float = 0.01  # 1/s, and as many departures
    sure: float = 3.0  # log-odds from which somebody is there; its negative, that they are gone
    surest: float = 15.0  # more would outlast a person who leaves
    walked: float = 0.4  # m, after which somebody is no door
    apart: float = 0.4  # m within which two places are one person's
    speed: float = 0.6  # m/s, the deviation of a newcomer's along each axis
    push: float = 0.18  # m/s per root second, and as much again for each m/s of speed
    shove: float = 3.0  # times that, in a turn or a start
    shoves: float = 0.25  # their share of the time
    slip: float = 0.05  # m per root second
    stop_rate: float = 0.2  # 1/s
    go_rate: float = 0.5  # 1/s
    stoop: float = 0.3  # of the range of heights, per root second
    lowest: float = 0.6  # of that range, for one who walks


class Look(NamedTuple):
    """What the network says of one person, `interval` s after it was last asked.

    Attributes:
        scores: (L, GAITS, bins), the evidence for their first path.
        fresh: (L,), the links that have measured since.
        counted: (L, 1, bins), where those reach.
    """

    scores: Floats
    fresh: Booleans
    counted: Booleans
    interval: float


class Walker:
    """Somebody who may be there.

    Attributes:
        placed: whether they have one place. Until then they may turn up anywhere.
        known: whether they have also walked, as no ghost does. Only then can they rest.
        merit: the evidence per link that their best place has lately had.
        mean: (ROWS,), of the `particles` (ROWS, N).
    """

    def __init__(self, chart: Chart, rules: Rules, rng: np.random.Generator) -> None:
        self._chart, self._rules, self._rng = chart, rules, rng
        self.particles, self.log_odds = self._anywhere(), -rules.surest
        self.mean, self.placed, self.known = self.particles.mean(axis=1), False, False
        self.merit, self._age = rules.full_merit, 0.0

    @staticmethod
    def rehearse(rng: np.random.Generator) -> None:
        """Call the kernels, so that they are compiled."""
        walker = Walker(Chart(np.eye(2, dtype=f32), np.zeros((1, 1, 2, 1), f32)), Rules(), rng)
        walker.predict(1.0)
        look = Look(np.zeros((1, 2, 1), f32), np.ones(1, bool), np.ones((1, 1, 1), bool), 1.0)
        walker.update(look, 0.0, np.zeros((3, 1), f32))

    def begin(self, center: Floats) -> None:
        """Know them to be about `center` (2, N)."""
        self.particles[:HEIGHT] = self._rng.choice(center, self._rules.particles, axis=1)
        self.mean, self.placed, self.known = self.particles.mean(axis=1), True, True
        self.log_odds = self._rules.surest

    def predict(self, interval: float) -> None:
        """Move on by `interval` s."""
        noise = normal(self._rng, GAIT, self._rules.particles)
        dice = self._rng.random((2, self._rules.particles), f32)
        _move(self.particles, noise, dice, interval, self.known, self._chart.area, self._rules)
        self.mean = self.particles.mean(axis=1)

    def follow(self, center: Floats, precision: float) -> None:
        """Take in that they are at `center` (2,), with a `precision` in 1/m^2."""
        squared = ((self.particles[:HEIGHT] - center[:, None]) ** 2).sum(axis=0)
        self._resample(self.particles, normalised(-precision * squared / 2))

    def update(self, look: Look, hurdle: float, elders: Floats) -> None:
        """Take in a `look`, less a `hurdle` per link, and keep clear of `elders` (3, K)."""
        scores, links, interval = look.scores - hurdle, look.fresh.sum(), look.interval
        scores, toll = scores * look.counted, self._rules.toll * links / len(scores)
        rules, particles = self._rules, self.particles
        there, changed = 1 / (1 + math.exp(-self.log_odds)), -math.expm1(-rules.arrivals * interval)
        shares = [there * (1 - changed)]
        if not self.placed:
            particles = np.hstack([particles, self._anywhere()])
            shares.append((1 - there) * changed)
        at, area = first_paths(particles, self._chart), self._chart.area
        evidence = _weigh(particles, at, scores, elders, area, rules)
        best = float(evidence.max())
        weights = np.exp(evidence - best) * np.repeat(shares, rules.particles)
        log_odds = best - toll + math.log(weights.sum() / rules.particles / (1 - sum(shares)))
        self.log_odds = min(max(log_odds, -rules.surest), rules.surest)
        self._resample(particles, weights)
        if self.placed:
            self._age += interval
            pace = interval / min(self._age, max(rules.memory, interval))
            self.merit += pace * (max(best / links + hurdle, 0.0) - self.merit)
        if self.log_odds > rules.sure:
            if not self.placed:  # keep the likeliest place alone; the mean of several is nobody's
                away = np.hypot(*(particles[:HEIGHT] - particles[:HEIGHT, weights.argmax(), None]))
                self._resample(particles, weights * (away < rules.apart))
            self.placed = True
            self.known |= math.hypot(*self.mean[X_WAY:]) > rules.walked

    def _resample(self, particles: Floats, weights: Floats) -> None:
        parents = systematic(weights, self._rules.particles, self._rng.random())
        self.particles = particles.take(parents, axis=1)
        self.mean = self.particles.mean(axis=1)

    def _anywhere(self) -> Floats:
        count, (low, high) = self._rules.particles, self._chart.area[..., None]
        particles = np.zeros((ROWS, count), f32)
        particles[:HEIGHT] = low + (high - low) * self._rng.random((2, count), f32)
        particles[HEIGHT] = UPRIGHT
        particles[X_SPEED:GAIT] = normal(self._rng, 2, count) * self._rules.speed
        return particles


@kernel
def _move(
    particles: Floats,
    noise: Floats,
    dice: Floats,
    interval: float,
    may_rest: bool,
    area: Floats,
    rules: Rules,
) -> None:
    root = math.sqrt(interval)
    for n in range(particles.shape[1]):
        rested = particles[GAIT, n] > 0
        rate = rules.go_rate if rested else rules.stop_rate * may_rest
        rests = particles[GAIT, n] = rested != (dice[0, n] < rate * interval)
        speed = math.sqrt(particles[X_SPEED, n] ** 2 + particles[Y_SPEED, n] ** 2)
        push = root * rules.push * (1 + min(speed, 1.0))
        push *= rules.shove if dice[1, n] < rules.shoves or rested else 1.0
        for axis in range(HEIGHT):
            before = particles[X_SPEED + axis, n]
            after = 0.0 if rests else before + push * noise[X_SPEED + axis, n]
            stride = (before + after) / 2 * interval + root * rules.slip * noise[axis, n]
            place = min(max(particles[axis, n] + stride, area[0, axis]), area[1, axis])
            particles[X_WAY + axis, n] += place - particles[axis, n]
            particles[axis, n], particles[X_SPEED + axis, n] = place, after
        height = particles[HEIGHT, n] + root * rules.stoop * noise[HEIGHT, n]
        particles[HEIGHT, n] = min(max(height, 0.0 if rests else rules.lowest), 1.0)


@kernel
def _weigh(
    particles: Floats, at: Floats, scores: Floats, elders: Floats, area: Floats, rules: Rules
) -> Floats:
    """Return each particle's evidence (N,), given its first paths `at` (N, L), in bins."""
    evidence, last = np.zeros(len(at), f32), f32(scores.shape[2] - 1)
    for n in range(len(at)):
        gait, total = int(particles[GAIT, n] > 0), f32(0)
        for link in range(len(scores)):
            if 0 <= at[n, link] < last:
                below = int(at[n, link])
                low, high = scores[link, gait, below], scores[link, gait, below + 1]
                total += low + (at[n, link] - f32(below)) * (high - low)
        x, y, barred = particles[X, n], particles[Y, n], False
        edge = min(min(x - area[0, X], area[1, X] - x), min(y - area[0, Y], area[1, Y] - y))
        for other in range(elders.shape[1]):
            squared = (x - elders[X, other]) ** 2 + (y - elders[Y, other]) ** 2
            barred |= squared < rules.apart**2 or edge < rules.margin
        evidence[n] = total - rules.sure * barred
    return evidence
