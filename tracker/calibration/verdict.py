"""Which of a fit's corrections to make: only those that the walk both needs and determines."""

import numpy as np
import scipy  # loads special on first use

from channel.arrays import Booleans, Floats, Integers
from channel.scene import OFFSET_ALLOWANCE
from tracker.calibration.fit import Fit
from tracker.calibration.unknowns import Unknowns
from tracker.calibration.walk import CENTER

_HEARD = 0.15  # of a link's likely first paths must lie on the walk
_FARTHEST = 3.5  # prior deviations
_STRAIGHT = 0.2  # m, the deviation of a walk from a line, up to which it determines nothing
_LEARNT = 0.7  # of its prior deviation, the most that is left of an offset that is determined
_PRECISE, _ROUGH = 0.07, 0.15  # m, the deviations of such corrections
_WORTHWHILE = 1.25  # deviations, the least that rough corrections amount to
_ANCHOR_LEVEL, _OFFSET_LEVEL = 0.1, 0.01  # of the tests for whether anything needs correcting
_MODEL_ERROR = 2.5  # on their variances, since small faults of the model show where the fit is sure
_UNTOUCHED = 0.9  # of its prior variance is left where the walk says nothing
_SINGULAR = 1e-12  # of the largest variance


def is_credible(fit: Fit, unknowns: Unknowns) -> bool:
    """Tell whether a fit has come to rest on a wide walk, with no unknown far beyond its prior."""
    reach = np.maximum(unknowns.deviations, OFFSET_ALLOWANCE)
    reach[unknowns.anchors] = unknowns.deviations[unknowns.anchors]
    plausible = np.all(np.abs(fit.values) <= _FARTHEST * reach)
    # Offsets can move a straight walk sideways. Only a slight bend of its paths tells how far, and
    # lasting errors bend them as much.
    width = np.sqrt(np.abs(np.linalg.eigvalsh(np.cov(fit.positions[:, CENTER].T))[0]))
    return bool(fit.settled and fit.is_a_walk and plausible and width > _STRAIGHT)


def decide(fit: Fit, unknowns: Unknowns) -> tuple[Floats, Floats, Booleans]:
    """Return a credible fit's corrections (P,), in m, and the covariance (P, P) of their errors.

    What is left alone is exactly 0. Last come the links (L,) whose offsets are given or confirmed.
    """
    offsets, anchors = unknowns.offsets, unknowns.anchors.ravel()
    offsets_are_wrong = _differs(fit, unknowns, offsets, _OFFSET_LEVEL)
    anchors_are_wrong = _differs(fit, unknowns, anchors, _ANCHOR_LEVEL)
    determined = fit.explained > _HEARD
    # Sketched anchors and their offsets are only known together, so all of them are corrected.
    if not (anchors_are_wrong and _rms(fit.values[anchors]) > _PRECISE):
        determined = _determined(fit, unknowns, determined, offsets_are_wrong)

    if anchors_are_wrong and determined.any():
        held = anchors[:0]
    else:
        held = anchors if offsets_are_wrong else np.concatenate([offsets, anchors])
    # These are the values that the fit would have had with the `held` ones at 0.
    values = fit.values - _gain(fit.covariance, np.eye(len(fit.values))[:, held]) @ fit.values[held]
    values[held] = values[offsets[~determined]] = 0
    shift = values - fit.values
    covariance = _conditioned(fit.covariance, unknowns.free_delay) + np.outer(shift, shift)
    return values, covariance, determined


def _determined(fit: Fit, unknowns: Unknowns, heard: Booleans, wrong: bool) -> Booleans:
    """Tell (L,) which offsets are known well enough to use. `wrong` is what the given ones are."""
    offsets, active = unknowns.offsets, unknowns.scene.active
    deviations = np.sqrt(np.abs(np.diag(_conditioned(fit.covariance, unknowns.unseen))))[offsets]
    learnt = heard & (deviations <= _LEARNT * unknowns.deviations[offsets])
    # The errors of one kind of link go together, so correcting only some of them would do harm.
    kinds = [kind for kind in (learnt & active, learnt & ~active) if kind.any()]

    def is_precise(kind: Booleans) -> bool:
        return _rms(deviations[kind]) <= _PRECISE

    def beats_the_given(kind: Booleans) -> bool:
        limit = min(_rms(fit.values[offsets][kind]) / _WORTHWHILE, _ROUGH)
        return wrong and _rms(deviations[kind]) <= limit

    # A rough correction of one kind alone could move the device away from the body.
    if not all(is_precise(kind) or beats_the_given(kind) for kind in kinds):
        kinds = list(filter(is_precise, kinds))
    return np.asarray(sum(kinds, np.zeros_like(learnt)))


def _differs(fit: Fit, unknowns: Unknowns, which: Integers, level: float) -> bool:
    """Tell by a chi-square test whether some unknowns differ from 0."""
    if not (scale := unknowns.deviations[which[0]]):
        return False
    # Along each axis, `left` of the prior's variance is left, and an estimate is shrunk by that.
    left, axes = np.linalg.eigh(fit.covariance[np.ix_(which, which)] / scale**2)
    learnt = left < _UNTOUCHED
    left, estimate = left[learnt], axes[:, learnt].T @ fit.values[which]
    variance = _MODEL_ERROR * scale**2 * left * (1 - left)
    statistic = np.sum(estimate**2 / variance)
    return bool(learnt.any() and scipy.special.chdtrc(len(left), statistic) < level)


def _conditioned(covariance: Floats, sums: Floats) -> Floats:
    """Return the `covariance` (P, P) that is left once n weighted `sums` (P, n) are known."""
    return np.asarray(covariance - _gain(covariance, sums) @ sums.T @ covariance)


def _gain(covariance: Floats, sums: Floats) -> Floats:
    """Return how P unknowns change (P, n) when n weighted `sums` (P, n) of them become known."""
    return np.asarray(covariance @ sums @ np.linalg.pinv(sums.T @ covariance @ sums, _SINGULAR))


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
