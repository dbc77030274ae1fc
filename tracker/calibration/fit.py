"""Robust least squares over the whole walk and whatever is unknown about the setup.

Each round shares every snapshot out among its candidates, takes a Gauss-Newton step, and narrows
the noise to what the residuals show. The walk is eliminated through its banded equations, so a
round costs in proportion to the steps.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy  # loads sparse on first use

from channel.arrays import Booleans, Floats, Integers
from tracker.calibration.coarse import CoarseWalk
from tracker.calibration.edges import Edges, medians
from tracker.calibration.unknowns import Unknowns
from tracker.calibration.walk import CENTER, DEVICE, Walk, walking_clock

# A fit has to settle soon. It then goes on until it is still, as it may creep a long way in steps
# that are small.
_PATIENCE, _MOST_ROUNDS = 24, 60
_SETTLED, _STILL = 0.2, 0.005  # of its deviation, the most that an unknown moves in a round
_COARSE_ERROR = 0.3  # m, of a path in the coarse walk
_NARROWING = 0.5  # the most by which the noise shrinks in a round
_FORCED_ROUNDS, _FORCED_NARROWING = 8, 0.8
_STILL_NARROWING = 0.85  # the noise is taken as found once a round leaves more of it
_LEAST_NOISE, _MOST_NOISE = 0.002, 1.0  # m
_ROUGH = (0.3, 0.02)  # what stands for `_STILL` and `_LEAST_NOISE` in a rough fit
_FREEDOM = 4  # of the residuals' Student distribution
_MEDIAN_MISS = 0.55  # in deviations; under that distribution's 0.74, since the walk takes up some
_NONE_OF_THEM = 0.03  # 1/m, the density against which a candidate has to stand out
_ON_WALK = 3.0  # deviations
_FOUND, _BETTER = 0.4, 0.75  # of its likely first paths lie on a real walk, at this rank of link
# Where more misfit remains, something else is wrong than what was fitted.
_LASTING, _WORST_MISFIT = 0.4, (0.1, 0.15)  # of the noise, but within these m
_FEWEST_PATHS = 40  # a link with fewer counts as if it had missed the rest
_MEMORY = 2.0  # s, for which a link's errors are taken to be alike
# Lasting errors that the residuals show suggest more, which the unknowns take up unseen.
_LEAST_CAUTION, _MOST_CAUTION = 1.3, 4.0  # on variances, beyond what shows
_TINY = 1e-12  # 1/m^2, the weight of a snapshot that has no candidate near the walk


class Fit(NamedTuple):
    """The P unknowns after the last round.

    Attributes:
        values: (P,).
        covariance: (P, P).
        positions: (T, 2, 2), m, of the centre and the device.
        sensitivity: (T, 2, 2, P), of those to the unknowns.
        explained: (L,), the share of a link's likely first paths that lie on the walk.
        residuals: (N,), m, by which each snapshot's likeliest candidate is too long.
        misfit: m, what stays of a link's residuals when they are averaged for a while.
        is_a_walk: whether it has found a walk, and not made one up from clutter or a wrong scene.
        evidence: the log-likelihood of the edges at these values, over that of mere clutter.
        strain: how improbable the values and the device's offsets were beforehand, as a log.
        matched: how many snapshots have a candidate that the walk accounts for.
        caution: how many snapshots say as much as one independent one.
        settled: whether the rounds came to rest. They do not where anchors are mixed up.
    """

    values: Floats
    covariance: Floats
    positions: Floats
    sensitivity: Floats
    explained: Floats
    residuals: Floats
    misfit: float
    is_a_walk: bool
    evidence: float
    strain: float
    matched: float
    caution: float
    settled: bool


class _Match(NamedTuple):
    """Each snapshot's mean residual (N,) in m, weight and odds; each candidate's share and size."""

    miss: Floats
    weight: Floats
    odds: Floats
    share: Floats
    size: Floats


def coarse_walk(unknowns: Unknowns, time: Floats, edges: Edges) -> CoarseWalk:
    """Return the walk from which a fit of the `unknowns` starts."""
    tolerances = np.hypot(unknowns.tolerances, _COARSE_ERROR)
    return CoarseWalk(unknowns.scene, walking_clock(time), edges, tolerances)


def fit(unknowns: Unknowns, time: Floats, edges: Edges, *, rough: bool = False) -> Fit:
    """Fit the `unknowns` and a walk at `time` (T,) to the `edges`.

    A `rough` fit ends sooner and ignores millimetres, so that two setups can be compared.
    """
    scene, clock, prior = unknowns.scene, walking_clock(time), unknowns.deviations
    values = np.zeros(len(prior))
    walk = Walk(clock, _interval(clock, edges), coarse_walk(unknowns, time, edges).positions())
    point, free = np.where(scene.active[edges.link], DEVICE, CENTER), np.flatnonzero(prior)
    stretch = np.unique(
        clock[edges.step] // _MEMORY * len(scene.links) + edges.link, return_inverse=True
    )[1]
    delays = _Delays(edges, (point == DEVICE) & (scene.device_clock == "free"))
    least = unknowns.tolerances.min()
    noise, leeway = np.full(2, math.hypot(least, _COARSE_ERROR)), unknowns.tolerances - least
    still, least_noise = _ROUGH if rough else (_STILL, _LEAST_NOISE)
    narrowing, settled = True, False
    for round_ in range(_MOST_ROUNDS):
        paths, by_point, others = unknowns.paths(values, walk.positions(), edges.step, edges.link)
        paths += delays.of(paths)
        match = _match(edges, paths, noise[point] + leeway[edges.link])
        leeway *= _FORCED_NARROWING * (round_ + 2 < _FORCED_ROUNDS)
        miss, by_point, others = delays.eliminate(match, by_point, others[:, free])
        slopes = walk.slopes(edges.step, point, by_point)
        move, response = walk.respond(slopes, match.weight, miss, others)

        # The walk's smoothness says nothing about the unknowns, or a smaller walk would win.
        left, effect = miss - slopes @ move, (others + slopes @ response) * prior[free]
        # A wrong offset looks like a lasting error, so those count only once it has been found.
        caution = 1.0 if narrowing else _caution(stretch, match.weight * left)
        weight = match.weight / caution
        tether = walk.slack(response) * prior[free]
        information = effect.T @ (weight[:, None] * effect) + tether.T @ tether
        pull = effect.T @ (weight * left) - tether.T @ (walk.slack() + walk.slack(move))
        scaled = np.linalg.inv(np.eye(len(free)) + information)
        step = scaled @ (pull - values[free] / prior[free])  # in prior deviations
        change = prior[free] * step
        values[free] += change
        walk.move(move + response @ change)

        before = noise
        noise = _narrowed(noise, match, point[edges.snapshot]).clip(least_noise, _MOST_NOISE)
        if round_ < _FORCED_ROUNDS:  # Or a wide noise could come to rest on clutter.
            noise = np.minimum(noise, _FORCED_NARROWING * before)
        elif narrowing:
            narrowing = round_ < 2 * _FORCED_ROUNDS and any(noise < _STILL_NARROWING * before)
        else:
            moved = np.max(np.abs(step) / np.sqrt(np.diag(scaled)))
            settled = settled or bool(moved <= _SETTLED)
            if moved <= still or (round_ + 1 >= _PATIENCE and not settled):
                break

    explained, misfit = _explained(edges, match, len(scene.links)), _misfit(stretch, match, left)
    worst = np.clip(_LASTING * noise.max(), *_WORST_MISFIT)
    spread, of_paths = np.diag(prior)[free], np.log(match.odds).sum()
    return Fit(
        values=values,
        covariance=spread.T @ scaled @ spread,
        positions=walk.positions(),
        sensitivity=walk.at_steps(response @ np.eye(len(prior))[free]),
        explained=explained,
        residuals=edges.likeliest - paths,
        misfit=misfit,
        is_a_walk=bool(misfit <= worst and np.quantile(explained, _BETTER) >= _FOUND),
        evidence=of_paths + walk.evidence(slopes, match.weight) + delays.evidence(match),
        strain=(np.sum((values[free] / prior[free]) ** 2) + np.sum(walk.slack() ** 2)) / 2,
        matched=match.share.sum(),
        caution=caution,
        settled=settled,
    )


class _Delays:
    """The delay that the snapshots which are `delayed` (N,) share within each step."""

    def __init__(self, edges: Edges, delayed: Booleans) -> None:
        self._delayed, self._likeliest = delayed, edges.likeliest
        steps, self._group = np.unique(edges.step[delayed], return_inverse=True)
        entries = (np.ones(len(self._group)), (np.flatnonzero(delayed), self._group))
        self._members = scipy.sparse.csc_array(entries, (len(delayed), len(steps)))  # (N, steps)

    def of(self, paths: Floats) -> Floats:
        """Return (N,) the median by which each step's snapshots are longer than `paths` (N,)."""
        late = medians(
            (self._likeliest - paths)[self._delayed], self._group, self._members.shape[1]
        )
        return np.asarray(self._members @ late)

    def eliminate(self, match: _Match, *slopes: Floats) -> list[Floats]:
        """Return the misses (N,) and their `slopes` (N, ...), less each step's weighted mean."""
        if not self._delayed.any():
            return [match.miss, *slopes]
        shares = (self._members * match.weight[:, None] / (match.weight @ self._members)).T
        return [part - self._members @ (shares @ part) for part in (match.miss, *slopes)]

    def evidence(self, match: _Match) -> float:
        """Return the log probability, beforehand, of delays as close to these as `match` needs."""
        widths = np.sqrt(2 * math.pi / (match.weight @ self._members))
        return float(np.log(np.minimum(widths * _NONE_OF_THEM, 1)).sum())


def _interval(clock: Floats, edges: Edges) -> float:
    """Return the usual time between two snapshots of a link."""
    order = np.argsort(edges.link, kind="stable")
    intervals = np.diff(clock[edges.step[order]])[np.diff(edges.link[order]) == 0]
    return float(np.median(intervals)) if intervals.size else 1.0


def _match(edges: Edges, paths: Floats, noise: Floats) -> _Match:
    snapshot = edges.snapshot
    miss = edges.distance - paths[snapshot]
    variance = noise[snapshot] ** 2 + edges.deviation**2
    spread = 1 + miss**2 / (_FREEDOM * variance)
    density = edges.chance * spread ** (-(_FREEDOM + 1) / 2) / np.sqrt(2 * math.pi * variance)
    odds = 1 + np.bincount(snapshot, density) / _NONE_OF_THEM
    share = density / (_NONE_OF_THEM * odds[snapshot])
    weight = share / (variance * spread)
    total = np.bincount(snapshot, weight) + _TINY
    size = np.abs(miss) / np.sqrt(variance)
    return _Match(np.bincount(snapshot, weight * miss) / total, total, odds, share, size)


def _narrowed(noise: Floats, match: _Match, point: Integers) -> Floats:
    """Return the noise (2,) at which the residuals of each `point` (M,) have their usual size."""
    factors = np.ones(2)
    for which in np.unique(point):
        size, share = match.size[point == which], match.share[point == which]
        median = np.quantile(size, 0.5, weights=share + _TINY, method="inverted_cdf")
        factors[which] = np.clip(median / _MEDIAN_MISS, _NARROWING, 1 / _NARROWING)
    return noise * factors


def _caution(stretch: Integers, pulls: Floats) -> float:
    """Return how many snapshots say as much as one independent one; `stretch` (N,) groups them."""
    shown = max(float(np.sum(np.bincount(stretch, pulls) ** 2) / (pulls @ pulls or 1)), 1.0)
    return shown * min(_LEAST_CAUTION * shown, _MOST_CAUTION)


def _misfit(stretch: Integers, match: _Match, left: Floats) -> float:
    totals = np.bincount(stretch, match.weight)
    return math.sqrt(np.sum(np.bincount(stretch, match.weight * left) ** 2 / totals) / totals.sum())


def _explained(edges: Edges, match: _Match, links: int) -> Floats:
    link, on_walk = edges.link[edges.snapshot], match.share * (match.size < _ON_WALK)
    found, likely = (np.bincount(link, edges.chance * part, links) for part in (on_walk, 1))
    return np.asarray(found / np.maximum(likely, _FEWEST_PATHS))
