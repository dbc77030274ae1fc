"""Which of a fit's corrections to make: only those that the walk both needs and determines."""

from typing import NamedTuple

import numpy as np
import scipy  # loads special on first use

from channel.arrays import Booleans, Floats, Integers
from channel.scene import OFFSET_ALLOWANCE
from tracker.calibration.fit import Fit
from tracker.calibration.unknowns import Unknowns

_HEARD = 0.15  # of a link's likely first paths must lie on the walk
_FOUND = 0.4  # the same, on the better half of the links, or else the walk is nobody's
_WORST_MISFIT = 0.1  # m; where more remains, something else is wrong than offsets and anchors
_FARTHEST = 3.5  # allowances; the coarse walk does not bear more
_LEARNT = 0.7  # of its prior deviation, the most that is left of an offset that is determined
# A rough offset may be worse than the one that was given, unless that is clearly wrong.
_PRECISE, _ROUGH = 0.07, 0.15  # m
_WORTHWHILE = 1.25  # deviations, the least that rough corrections amount to
_ANCHOR_LEVEL, _OFFSET_LEVEL = 0.1, 0.01  # of the tests for whether anything needs correcting
_MODEL_ERROR = 2.5  # on their variances, since small faults of the model show where the fit is sure


class Verdict(NamedTuple):
    """The corrections to make.

    Attributes:
        values: (P,), m; exactly 0 for what is left alone.
        covariance: (P, P), m^2, of their errors.
        determined: (L,), true for the offsets that the walk has given or confirmed.
    """

    values: Floats
    covariance: Floats
    determined: Booleans


def decide(fit: Fit, unknowns: Unknowns, active: Booleans) -> Verdict:
    """Return the fit's corrections, with 0 for those that are left alone. `active` is (L,)."""
    prior, offsets, anchors = unknowns.deviations, unknowns.offsets, unknowns.anchors.ravel()
    if not _sound(fit, unknowns):
        return Verdict(np.zeros(len(prior)), np.diag(prior**2), np.zeros(len(offsets), bool))

    unseen = unknowns.unseen()
    seen = fit.covariance - _gain(fit.covariance, unseen) @ unseen.T @ fit.covariance
    deviation = np.sqrt(np.maximum(np.diag(seen), 0))[offsets]
    determined = (fit.explained > _HEARD) & (deviation <= _LEARNT * prior[offsets])
    wrong = _differs(fit, prior, offsets, _OFFSET_LEVEL)
    limit = _ROUGH if wrong else _PRECISE
    # The errors of one kind of link go together, so correcting only some of them would do harm.
    # So would a rough correction of one kind alone, which can move the device away from the body.
    kinds = [kind for kind in (determined & active, determined & ~active) if kind.any()]
    doubts, sizes = (
        np.sqrt([np.mean(x[kind] ** 2) for kind in kinds]) for x in (deviation, fit.values[offsets])
    )
    worthwhile = np.all(doubts <= np.clip(sizes / _WORTHWHILE, _PRECISE, limit))
    for kind, doubt in zip(kinds, doubts, strict=True):
        determined[kind] = worthwhile or doubt <= _PRECISE

    held = np.zeros(len(prior), bool)
    held[anchors] = not (determined.any() and _differs(fit, prior, anchors, _ANCHOR_LEVEL))
    held[offsets] = held[anchors].all() and not wrong
    values = fit.values - _gain(fit.covariance, np.eye(len(prior))[:, held]) @ fit.values[held]
    values[held] = values[offsets[~determined]] = 0
    shift = values - fit.values
    return Verdict(values, fit.covariance + np.outer(shift, shift), determined)


def _sound(fit: Fit, unknowns: Unknowns) -> bool:
    """Tell whether the fit has found a walk, and not made one up from clutter or a wrong scene."""
    reach = _FARTHEST * np.maximum(unknowns.deviations, OFFSET_ALLOWANCE)
    return bool(
        fit.settled
        and fit.misfit <= _WORST_MISFIT
        and np.quantile(fit.explained, 0.75) >= _FOUND
        and (np.abs(fit.values) <= reach).all()
    )


def _gain(covariance: Floats, sums: Floats) -> Floats:
    """Return how P unknowns change (P, n) when n weighted `sums` (P, n) of them become known."""
    if not sums.size:
        return sums
    return np.asarray(covariance @ sums @ np.linalg.pinv(sums.T @ covariance @ sums, 1e-12))


def _differs(fit: Fit, prior: Floats, which: Integers, level: float) -> bool:
    """Tell by a chi-square test whether some unknowns differ from 0."""
    if not (scale := prior[which[0]]):
        return False
    # Along each axis, `left` of the prior's variance is left, and an estimate is shrunk by that.
    left, axes = np.linalg.eigh(fit.covariance[np.ix_(which, which)] / scale**2)
    learnt = left < 0.9
    left, estimate = left[learnt], axes[:, learnt].T @ fit.values[which]
    variance = _MODEL_ERROR * scale**2 * left * (1 - left)
    statistic = np.sum(estimate**2 / variance)
    return bool(learnt.any() and scipy.special.chdtrc(len(left), statistic) < level)
