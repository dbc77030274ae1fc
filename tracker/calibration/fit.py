"""Robust least squares over the whole walk, the anchors and the offsets.

Each round shares every snapshot out among its candidates, takes a Gauss-Newton step, and narrows
the noise to what the residuals show. The walk is eliminated through its banded equations, so a
round costs in proportion to the steps.
"""

import math
from typing import NamedTuple

import numpy as np

from channel import Scene
from channel.arrays import Floats, Integers
from tracker.calibration.coarse import coarse_walk
from tracker.calibration.edges import Edges
from tracker.calibration.unknowns import Unknowns
from tracker.calibration.walk import CENTER, DEVICE, Walk, walking_clock

# A fit has to settle soon. It then goes on until it is still, as it may creep a long way in steps
# that are small.
_PATIENCE, _MOST_ROUNDS = 24, 60
_SETTLED, _STILL = 0.2, 0.005  # of its deviation, the most that an unknown moves in a round
_COARSE_ERROR = 0.3  # m, of a path in the coarse walk
_NARROWING = 0.5  # the most by which the noise shrinks in a round
_FORCED_ROUNDS, _FORCED_NARROWING = 8, 0.8
_LEAST_NOISE = 0.002  # m
_FREEDOM = 4  # of the residuals' Student distribution
_MEDIAN_MISS = 0.55  # in deviations; under that distribution's 0.74, since the walk takes up some
_NONE_OF_THEM = 0.03  # 1/m, the density against which a candidate has to stand out
_FEWEST_PATHS = 40  # a link with fewer counts as if it had missed the rest
_MEMORY = 2.0  # s, for which a link's errors are taken to be alike
# Lasting errors that the residuals show suggest more, which the unknowns take up unseen.
_LEAST_CAUTION, _MOST_CAUTION = 1.3, 4.0  # on variances, beyond what shows


class Fit(NamedTuple):
    """The P unknowns after the last round.

    Attributes:
        values: (P,), m.
        covariance: (P, P), m^2.
        sensitivity: (T, 2, 2, P), of the centre and the device at each step to the unknowns.
        explained: (L,), the share of a link's likely first paths that lie on the walk.
        misfit: m, what stays of a link's residuals when they are averaged for a while.
        settled: whether the rounds came to rest. They do not where anchors are mixed up.
    """

    values: Floats
    covariance: Floats
    sensitivity: Floats
    explained: Floats
    misfit: float
    settled: bool


class _Match(NamedTuple):
    """Each snapshot's mean residual (N,) in m and its weight; each candidate's share and size."""

    miss: Floats
    weight: Floats
    share: Floats
    size: Floats


def fit(scene: Scene, time: Floats, edges: Edges, unknowns: Unknowns) -> Fit:
    """Fit the `unknowns` and a walk at `time` (T,) to the `edges`."""
    clock, active = walking_clock(time), scene.active[edges.link]
    tolerance = math.hypot(*scene.allowances, _COARSE_ERROR)
    walk = Walk(clock, _interval(clock, edges), coarse_walk(scene, clock, edges, tolerance))
    point = np.where(active, DEVICE, CENTER)
    stretch = np.unique(
        clock[edges.step] // _MEMORY * len(scene.links) + edges.link, return_inverse=True
    )[1]
    prior, values = unknowns.deviations, np.zeros(len(unknowns.deviations))
    noise = np.full(2, tolerance)  # m, of the paths of the centre and of the device
    narrowing, settled = True, False
    for round_ in range(_MOST_ROUNDS):
        paths, by_point, others = unknowns.paths(values, walk.positions(), edges.step, edges.link)
        match = _match(edges, paths, noise[point])
        slopes = walk.slopes(edges.step, point, by_point)
        move, response = walk.respond(slopes, match.weight, match.miss, others)

        # Only the paths speak about the unknowns, or a smaller walk would win for being smoother.
        left, effect = match.miss - slopes @ move, (others + slopes @ response) * prior
        # A wrong offset looks like a lasting error, so those count only once it has been found.
        weight = match.weight / (1.0 if narrowing else _caution(stretch, match.weight * left))
        scaled = np.linalg.inv(np.eye(len(prior)) + effect.T @ (weight[:, None] * effect))
        pull = effect.T @ (weight * left) - values / np.where(prior > 0, prior, 1)
        step = scaled @ pull  # in prior deviations
        change = prior * step
        values += change
        walk.move(move + response @ change)

        before, noise = noise, _narrowed(noise, match, point[edges.snapshot])
        if round_ < _FORCED_ROUNDS:  # Or a wide noise could come to rest on clutter.
            noise = np.minimum(noise, _FORCED_NARROWING * before)
        elif narrowing:
            narrowing = round_ < 2 * _FORCED_ROUNDS and any(noise < 0.85 * before)
        else:
            moved = np.max(np.abs(step) / np.sqrt(np.diag(scaled)))
            settled = settled or bool(moved <= _SETTLED)
            if moved <= _STILL or (round_ + 1 >= _PATIENCE and not settled):
                break
    link = edges.link[edges.snapshot]
    on_walk = match.share * (match.size < 3)
    totals = [np.bincount(link, edges.chance * part, len(scene.links)) for part in (on_walk, 1)]
    return Fit(
        values,
        scaled * np.outer(prior, prior),
        walk.at_steps(response),
        totals[0] / np.maximum(totals[1], _FEWEST_PATHS),
        _misfit(stretch, match.weight, left),
        settled,
    )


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
    share = density / (np.bincount(snapshot, density) + _NONE_OF_THEM)[snapshot]
    weight = share / (variance * spread)
    total = np.bincount(snapshot, weight) + 1e-12
    size = np.abs(miss) / np.sqrt(variance)
    return _Match(np.bincount(snapshot, weight * miss) / total, total, share, size)


def _narrowed(noise: Floats, match: _Match, point: Integers) -> Floats:
    """Return the noise (2,) at which the residuals of each `point` (M,) have their usual size."""
    factors = np.ones(2)
    for which in np.unique(point):
        size, share = match.size[point == which], match.share[point == which]
        order = np.argsort(size)
        median = size[order[np.searchsorted(np.cumsum(share[order]), share.sum() / 2)]]
        factors[which] = np.clip(median / _MEDIAN_MISS, _NARROWING, 1 / _NARROWING)
    return np.asarray(np.clip(noise * factors, _LEAST_NOISE, 1.0))


def _caution(stretch: Integers, pulls: Floats) -> float:
    """Return how many snapshots say as much as one independent one; `stretch` (N,) groups them."""
    shown = max(float(np.sum(np.bincount(stretch, pulls) ** 2) / (pulls @ pulls + 1e-300)), 1.0)
    return shown * min(_LEAST_CAUTION * shown, _MOST_CAUTION)


def _misfit(stretch: Integers, weight: Floats, left: Floats) -> float:
    totals = np.bincount(stretch, weight)
    return math.sqrt(np.sum(np.bincount(stretch, weight * left) ** 2 / totals) / totals.sum())
