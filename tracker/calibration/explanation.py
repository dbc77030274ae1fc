"""Why a walk does not fit its setup: try each cause against the whole walk, and see which fits.

The grid ranks a cause's trials, and least squares refine the best. They are compared by their
evidence, which charges each for the freedom that it takes.
"""

import math
from typing import NamedTuple

import numpy as np

from channel import Detections, Scene
from channel.arrays import Booleans, Floats, Integers
from tracker.calibration.causes import Trial, first_trials, further_trials
from tracker.calibration.edges import Edges, firsts, leading_edges, medians
from tracker.calibration.fit import Fit, coarse_walk, fit
from tracker.calibration.walk import CENTER, DEVICE, walking_clock

_STRETCHES, _STRETCH = 4, 6.0  # so many parts of so many s stand for a longer walk
_MOST_SNAPSHOTS, _FEWEST_SNAPSHOTS = 120, 20  # of a link
_MOST_FITS, _CLOSE = 5, 0.3  # of one cause, and how far their promise may trail the best
_WORTH = 150  # independent snapshots, which is all that a walk's errors amount to
_DIRECT_TOLERANCE, _ECHO_TOLERANCE = 0.1, 0.25  # m by which a sound first path may be off
_SUITED = (0.5, 0.25)  # of a direct link's first paths lie on a real walk: alone, and among echoes
_UNSUITED = 0.25  # of the direct links may have fewer
_OFTEN = 0.1  # of a link's snapshots
_ALIKE, _DECISIVE, _OVERWHELMING = 4.0, 12.0, 20.0  # differences in the log evidence


class Explanation(NamedTuple):
    """A trial, and its fit at the `steps` (S,) that stand for the walk."""

    trial: Trial
    fit: Fit
    steps: Integers

    def evidence(self, repeats: float) -> float:
        """Return the log evidence by Laplace's method, if `repeats` snapshots count as one."""
        found, prior = self.fit, self.trial.unknowns.deviations
        free = np.flatnonzero(prior)
        left = found.covariance[np.ix_(free, free)] / np.outer(prior[free], prior[free])
        beforehand = self.trial.odds + np.linalg.slogdet(left)[1] / 2 - found.strain
        # Paths that were shrunk to fit have had their errors shrunk too.
        evidence = found.evidence - found.matched * math.log(self.trial.factor)
        return float(evidence / repeats + beforehand)

    @property
    def positions(self) -> Floats:
        """(S, 2), m, of the device, or else of the centre."""
        return self.fit.positions[:, DEVICE if self.trial.unknowns.scene.active.any() else CENTER]

    @property
    def anchors(self) -> Floats:
        """(J, 2) or (J, 3), m."""
        return self.trial.unknowns.corrected_anchors(self.fit.values)

    @property
    def offsets(self) -> Floats:
        """(L,), m, by which each link's paths are too long."""
        unknowns, values = self.trial.unknowns, self.fit.values
        delays = values[unknowns.delays[unknowns.scene.active * 1]]
        return np.asarray(self.trial.offsets + values[unknowns.offsets] + delays)


def explain(
    scene: Scene, time: Floats, detections: Detections, available: Booleans, suspect: bool
) -> list[Explanation] | None:
    """Return the setups that fit the `available` snapshots (T, L) alike, the best first.

    That is the stated one alone, which has no cause, unless another is clearly better. The list
    is empty if no setup fits, and None if there are too few paths to tell. Unless the setup is
    `suspect`, the search ends where the first trials gain nothing, and a cause needs more evidence.
    """
    steps, edges = _sample(time, leading_edges(scene, time, detections, available))
    if len(edges.step) < _FEWEST_SNAPSHOTS * max(len(np.unique(edges.link)), 2):
        return None
    time = time[steps]

    def tried(trial: Trial) -> Explanation:
        return Explanation(trial, fit(*trial.inputs(time, edges), rough=True), steps)

    def evidence(each: Explanation) -> float:
        return each.evidence(repeats)

    found = stated, sketched, _ = [tried(trial) for trial in first_trials(scene)]
    repeats, links = max(len(edges.step) / _WORTH, 1), len(scene.links)
    suspect = suspect or not stated.fit.is_a_walk
    if suspect or max(map(evidence, found)) > evidence(stated) + _ALIKE:
        paths = medians(edges.likeliest, edges.link, links)
        residuals = medians(stated.fit.residuals, edges.link, links)
        for trials in further_trials(scene, paths, residuals, sketched.anchors[:, :2]):
            found += map(tried, _promising(trials, time, edges))

    repeats = max(repeats, max(found, key=evidence).fit.caution)
    found.sort(key=evidence, reverse=True)
    best, stated = found[0], next(each for each in found if not each.trial.cause)
    margin = _DECISIVE if suspect else _OVERWHELMING
    if evidence(best) < evidence(stated) + margin or not _matters(best, stated, edges):
        found = [best := stated]
    if not (best.fit.is_a_walk and _suits_the_device(best.fit, scene, edges)):
        return []
    return [each for each in found if evidence(each) > evidence(best) - _ALIKE]


def tolerances(scene: Scene) -> Floats:
    """Return by how many metres (L,) a link's first paths may be off in an exact setup."""
    return np.where(scene.active, _DIRECT_TOLERANCE, _ECHO_TOLERANCE)


def _suits_the_device(found: Fit, scene: Scene, edges: Edges) -> bool:
    """Tell whether most direct links fit. A walk can be bent to two or three, whatever they hold.

    Echoes hold it in place, so among them a link may well be shadowed for most of the time.
    """
    heard = np.unique(edges.link)
    direct = found.explained[heard[scene.active[heard]]]
    return bool(np.sum(direct < _SUITED[len(direct) < len(heard)]) <= _UNSUITED * len(direct))


def _matters(found: Explanation, stated: Explanation, edges: Edges) -> bool:
    """Tell whether a setup gives some link other paths than the stated one."""
    unknowns = stated.trial.unknowns
    before = unknowns.paths(0 * unknowns.deviations, found.fit.positions, edges.step, edges.link)[0]
    change = np.abs(edges.likeliest - found.trial.factor * found.fit.residuals - before)
    beyond = change > tolerances(unknowns.scene)[edges.link]
    return bool(np.any(np.bincount(edges.link, beyond) > _OFTEN * np.bincount(edges.link)))


def _sample(time: Floats, edges: Edges) -> tuple[Integers, Edges]:
    """Return the steps (S,) that stand for a walk, and their edges, with steps counted anew."""
    clock = walking_clock(time)[edges.step]
    duration = clock.max(initial=1.0)
    interval = min(duration, _STRETCHES * _STRETCH) / _MOST_SNAPSHOTS
    within = clock % max(duration / _STRETCHES, _STRETCH) < _STRETCH
    edges = edges.only(within & firsts(clock // interval, edges.link))
    steps, step = np.unique(edges.step, return_inverse=True)
    return steps, edges._replace(step=step)


def _promising(trials: list[Trial], time: Floats, edges: Edges) -> list[Trial]:
    """Return the trials that do best on the grid."""
    if len(trials) < 2:
        return trials
    promise = np.array([coarse_walk(*trial.inputs(time, edges)).promise for trial in trials])
    best = np.argsort(-promise)[:_MOST_FITS]
    return [trials[index] for index in best if promise[index] > promise.max() - _CLOSE]
