"""The fusion of a forward and a backward pass.

Where they agree, one's belief is multiplied by the other's prediction, so that each detection
counts once. Where they do not, one of them has lost the person, and the evidence decides.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from channel.arrays import Booleans, Floats, runs_of
from tracker.results import CENTER, DEVICE, VELOCITY, Estimate

_FLOOR = 1e-3  # m and m/s; keeps collapsed particles from claiming certainty
_PRECISION = 1e-5  # of a variance that was summed in float32
_UNSTATED = 0.01  # m^2, the variance of a method that gives none; both passes then count alike
_REVERSAL = np.array([1.0, 1.0, -1.0, -1.0, 1.0, 1.0])
_NEIGHBOURS = 4  # steps on either side, whose corrections tell how far a prediction is off
_DOUBT, _QUARREL = 6.0, 16.0  # squared deviations between the passes: 5 % and 0.03 % by chance
_DECISIVE = 50.0  # evidence by which a pass must lead in a quarrel to stand alone
# A pass that has just begun knows neither the body nor the links, and so fits wrong paths too.
_INEXPERIENCE, _YOUTH = 200.0, 2.0  # evidence that it owes, and s in which that fades by 1/e


class Pass(NamedTuple):
    """One person at T steps: `time`, `evidence` and `lost` (T,), `mean` (T, 6), and covariances.

    `own` (T, 6, 6) is the part of the covariance that more steps average out, `lasting` the rest.
    """

    time: Floats
    mean: Floats
    own: Floats
    lasting: Floats
    evidence: Floats
    lost: Booleans

    @staticmethod
    def of(time: Floats, estimates: Sequence[Estimate]) -> "Pass":
        """Return the pass that gave these estimates."""
        none = np.zeros((6, 6))
        lasting = np.nan_to_num([none if one.lasting is None else one.lasting for one in estimates])
        covariance = np.array([each.covariance for each in estimates])
        own = np.nan_to_num(covariance - lasting)
        own += np.eye(6) * (_FLOOR**2 + _PRECISION * own + _UNSTATED * np.isnan(covariance))
        evidence = np.nan_to_num([each.evidence or 0.0 for each in estimates])
        mean = np.array([each.mean for each in estimates])
        return Pass(time, mean, own, lasting, evidence, np.array([each.lost for each in estimates]))

    def reversed(self) -> "Pass":
        """Return the pass as it looks with time running the other way."""
        own = self.own * np.outer(_REVERSAL, _REVERSAL)
        fields = -self.time, self.mean * _REVERSAL, own, self.lasting, self.evidence
        time, mean, own, lasting, evidence = (field[::-1] for field in fields)
        return Pass(time, mean, own, lasting, evidence, self.lost[::-1])

    def prediction(self) -> tuple[Floats, Floats]:
        """Return what was expected at each step (T, 6), and the covariance of its correction."""
        predicted, steps = self.mean.copy(), np.arange(len(self.time))
        predicted[1:] = self.mean[:-1]
        stride = np.nan_to_num(self.mean[:-1, VELOCITY]) * np.diff(self.time)[:, None]
        predicted[1:, CENTER] += stride
        predicted[1:, DEVICE] += stride
        correction = np.nan_to_num(self.mean - predicted)
        padded = np.pad(correction, ((_NEIGHBOURS, _NEIGHBOURS), (0, 0)))
        nearby = padded[steps[:, None] + np.arange(2 * _NEIGHBOURS + 1)]
        return predicted, nearby.mT @ nearby / nearby.shape[1]


def fuse(forward: Pass, backward: Pass, biased: Booleans) -> tuple[Floats, Floats, Floats]:
    """Return the fused mean (T, 6), and its own and its lasting covariance, in forward order.

    At the `biased` steps (T,) the forward pass wins any quarrel.
    """
    behind = backward.reversed()
    one, other = _informed(forward, backward), _informed(backward, forward).reversed()
    fused, fused_own = (one.mean + other.mean) / 2, (one.own + other.own) / 2
    lasting = (forward.lasting + behind.lasting) / 2

    gap, surprise = np.nan_to_num(behind.mean - forward.mean), np.zeros(len(biased))
    for part in CENTER, DEVICE:
        allowed = (forward.own + behind.own + lasting)[:, part, part]
        surprise = np.maximum(surprise, squared_deviations(gap[:, part], allowed))

    # Where the anchors leave several places open, each pass may have chosen its own.
    distance = np.linalg.norm(gap[:, CENTER], axis=1)
    sure = np.trace((forward.own + behind.own)[:, CENTER, CENTER], axis1=1, axis2=2)
    twins = (surprise < _QUARREL) & (distance**2 > _QUARREL * sure)
    shares = _shares(surprise, twins, forward, behind, biased)
    means = [fused, forward.mean, behind.mean]
    candidates = np.where(np.isnan(means), forward.mean, means)
    mean = np.einsum("kt,kti->ti", shares, candidates)
    apart = np.nan_to_num(candidates - mean)
    own = np.stack([fused_own, forward.own, behind.own]) + apart[..., :, None] * apart[..., None, :]
    return mean, np.einsum("kt,ktij->tij", shares, own), lasting


def _informed(one: Pass, opposite: Pass) -> Pass:
    """Return a pass with what the `opposite` one predicted multiplied in."""
    predicted, correction = opposite.prediction()
    # A prediction's covariance is that after the update, plus that of the correction.
    other = opposite._replace(mean=predicted, own=opposite.own + correction).reversed()
    gain = np.linalg.solve(one.own + other.own, one.own).mT
    gain[-1] = 0
    shift = gain @ np.nan_to_num(other.mean - one.mean)[..., None]
    return one._replace(mean=one.mean + shift[..., 0], own=one.own - gain @ one.own)


def _shares(
    surprise: Floats, twins: Booleans, ahead: Pass, behind: Pass, biased: Booleans
) -> Floats:
    """Return how much (3, T) the fusion, the forward pass and the backward pass each count.

    In a quarrel the one that is wrong is as sure as the other, so their covariances have no say.
    """
    time, lead, doubted = ahead.time, np.full(len(surprise), np.nan), surprise > _DOUBT
    for stretch in stretches(doubted):
        if surprise[stretch].max() > _QUARREL:
            ages = np.array([time[stretch][0] - time[0], time[-1] - time[stretch][-1]])
            evidence = np.sum(ahead.evidence[stretch] - behind.evidence[stretch])
            evidence += np.diff(_INEXPERIENCE * np.exp(-ages / _YOUTH))[0]
            lead[stretch] = np.inf if biased[stretch].any() else evidence
    lead[twins] = np.inf
    # A pass that is lost, since it sees nobody or its data do not fit, yields to one that is not.
    one_sided = (doubted | twins) & (ahead.lost != behind.lost) & ~biased
    lead[one_sided] = np.where(behind.lost, np.inf, -np.inf)[one_sided]
    forward = np.clip((1 + lead / _DECISIVE) / 2, 0, 1)
    return np.nan_to_num([np.isnan(lead), forward, 1 - forward])


def squared_deviations(gap: Floats, covariance: Floats) -> Floats:
    """Return the squared Mahalanobis length (T,) of each `gap` (T, 2)."""
    return np.asarray(np.sum(np.linalg.solve(covariance, gap[..., None])[..., 0] * gap, axis=1))


def stretches(flags: Booleans) -> list[slice]:
    """Return the runs of true `flags`."""
    return [slice(*run) for run in runs_of(flags)]
