"""Smoothing for any method: a second pass runs backwards, and the two are fused.

Where they agree, the forward belief is multiplied by the backward pass's prediction, so that each
detection counts once. Where they do not, one of them has lost the person, and the evidence decides.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from channel.arrays import Booleans, Floats
from tracker.initiation import Start
from tracker.results import (
    CENTER,
    DEVICE,
    VELOCITY,
    Estimate,
    People,
    Track,
    numbers_of,
    of_main_person,
)

_FLOOR = 1e-3  # m and m/s; keeps collapsed particles from claiming certainty
_PRECISION = 1e-5  # of a variance that was summed in float32
_UNSTATED = 1.0  # m^2, the variance of a method that gives none; both passes then count alike
_REVERSAL = np.array([1.0, 1.0, -1.0, -1.0, 1.0, 1.0])
_NEIGHBOURS = 4  # steps on either side, whose corrections tell how far a prediction is off
_DOUBT, _QUARREL = 6.0, 16.0  # squared deviations between the passes: 5 % and 0.03 % by chance
_DECISIVE = 5.0  # evidence by which a pass must lead in a quarrel to stand alone
_SAME_PERSON = 0.6  # m between the passes


class Pass(NamedTuple):
    """One person at T steps, in forward order: `mean` (T, 6), two covariances, and two (T,).

    `own` is the part of the covariance that more steps average out, and `lasting` the rest.
    """

    mean: Floats
    own: Floats
    lasting: Floats
    evidence: Floats
    lost: Booleans

    @staticmethod
    def of(estimates: Sequence[Estimate], signs: Floats | None = None) -> "Pass":
        """Return the pass of these estimates, with their variables multiplied by `signs` (6,)."""
        signs, none = np.ones(6) if signs is None else signs, np.zeros((6, 6))
        lasting = np.nan_to_num(
            [none if each.lasting is None else each.lasting for each in estimates]
        )
        covariance = np.array([each.covariance for each in estimates]) * np.outer(signs, signs)
        own = np.nan_to_num(covariance - lasting)
        own += np.eye(6) * (_FLOOR**2 + _PRECISION * own + _UNSTATED * np.isnan(covariance))
        evidence = np.nan_to_num([each.evidence or 0.0 for each in estimates])
        mean = np.array([each.mean for each in estimates]) * signs
        return Pass(mean, own, lasting, evidence, np.array([each.lost for each in estimates]))


def smoothed(
    track: Track,
    time: Floats,
    forward: Sequence[Estimate],
    backwards: Callable[[Start | None], Sequence[Estimate]],
) -> Track:
    """Return the `track` of the `forward` estimates with its smoothed fields.

    `backwards` runs the same method from the last step to the first.
    """
    forward = of_main_person(forward)
    backward = backwards(_end(forward[-1]))[::-1]
    partners = [_partner(one, other) or other for one, other in zip(forward, backward, strict=True)]
    ahead, behind = Pass.of(forward), Pass.of(partners, _REVERSAL)
    # Without a device nothing says who is meant, so among several the forward pass does.
    crowded = np.array(
        [_crowded(one) or _crowded(other) for one, other in zip(forward, backward, strict=True)]
    )
    mean, covariance = fuse(time, ahead, behind, crowded & np.isnan(track.device[:, 0]))
    covariance[np.isnan([each.covariance for each in forward])] = np.nan
    return replace(
        track,
        smoothed_center=mean[:, CENTER],
        smoothed_device=mean[:, DEVICE],
        smoothed_center_covariance=covariance[:, CENTER, CENTER],
        smoothed_device_covariance=covariance[:, DEVICE, DEVICE],
        people=track.people and _everyone(track.people, time, forward, backward),
    )


def fuse(time: Floats, ahead: Pass, behind: Pass, biased: Booleans) -> tuple[Floats, Floats]:
    """Return the smoothed mean (T, 6) and covariance. At `biased` steps `ahead` wins a quarrel."""
    predicted, spread = _prediction(time, behind)
    gap = np.nan_to_num(predicted - ahead.mean)
    gain = np.linalg.solve(ahead.own + spread, ahead.own).mT
    gain[-1] = 0
    fused = ahead.mean + (gain @ gap[..., None])[..., 0]
    fused_own = ahead.own - gain @ ahead.own

    surprise = np.zeros(len(time))
    for part in CENTER, DEVICE:
        allowed = (ahead.own + spread + (ahead.lasting + behind.lasting) / 2)[:, part, part]
        pull = np.linalg.solve(allowed, gap[:, part, None])[..., 0]
        surprise = np.maximum(surprise, np.sum(pull * gap[:, part], axis=1))
    # Passes that are further apart than they allow for were too sure of themselves.
    fused_own *= np.maximum(surprise / _DOUBT, 1)[:, None, None]
    shares = _shares(surprise, ahead, behind, biased)

    means = np.stack([fused, ahead.mean, np.where(np.isnan(behind.mean), ahead.mean, behind.mean)])
    mean = np.einsum("kt,kti->ti", shares, means)
    apart = np.nan_to_num(means - mean)
    covariances = np.stack(
        [
            fused_own + (ahead.lasting + behind.lasting) / 2,
            ahead.own + ahead.lasting,
            behind.own + behind.lasting,
        ]
    )
    covariances += apart[..., :, None] * apart[..., None, :]
    return mean, np.einsum("kt,ktij->tij", shares, covariances)


def _prediction(time: Floats, behind: Pass) -> tuple[Floats, Floats]:
    """Return what a backward pass expected at each step, before it saw that step's detections.

    A prediction's covariance is that after the update, plus that of the correction.
    """
    predicted = behind.mean.copy()
    predicted[:-1] = behind.mean[1:]
    stride = np.nan_to_num(behind.mean[1:, VELOCITY]) * np.diff(time)[:, None]
    predicted[:-1, CENTER] -= stride
    predicted[:-1, DEVICE] -= stride
    correction = np.nan_to_num(behind.mean - predicted)
    squares = np.cumsum(correction[:, :, None] * correction[:, None, :], axis=0)
    steps = np.arange(len(time))
    first, last = np.maximum(steps - _NEIGHBOURS, 0), np.minimum(steps + _NEIGHBOURS, steps[-1])
    nearby = squares[last] - np.where(first[:, None, None] > 0, squares[first - 1], 0)
    return predicted, behind.own + nearby / (last - first + 1)[:, None, None]


def _shares(surprise: Floats, ahead: Pass, behind: Pass, biased: Booleans) -> Floats:
    """Return how much (3, T) the fusion, the forward pass and the backward pass each count."""
    lead = np.zeros(len(surprise))
    doubted = surprise > _DOUBT
    edges = [0, *np.flatnonzero(np.diff(doubted)) + 1, len(doubted)]
    for stretch in map(slice, edges, edges[1:]):
        if surprise[stretch].max() > _QUARREL:
            lead[stretch] = np.sum(ahead.evidence[stretch] - behind.evidence[stretch])
            if biased[stretch].any():
                lead[stretch] = np.inf
    # One that sees the person is right against one that does not.
    one_sided = doubted & (ahead.lost != behind.lost) & ~biased
    lead[one_sided] = np.where(behind.lost, np.inf, -np.inf)[one_sided]
    forward, backward = (np.clip(sign * lead / _DECISIVE - 0.5, 0, 1) for sign in (1, -1))
    return np.stack([1 - forward - backward, forward, backward])


def _end(last: Estimate) -> Start | None:
    """Return where the backward pass begins; it searches if the forward one ends unsure."""
    if last.lost or not np.isfinite(last.mean[:4]).all():
        return None
    return Start(
        last.center, -last.velocity, last.device if np.isfinite(last.device).all() else None
    )


def _crowded(estimate: Estimate) -> bool:
    return (estimate.company or 0) > 0.5 or len(estimate.people or ()) > 1


def _partner(person: Estimate, backward: Estimate) -> Estimate | None:
    """Return who, of the backward pass's people, is this `person` of the forward pass."""
    others = list((backward.people or {}).values())
    gaps = [np.linalg.norm(other.center - person.center) for other in others]
    if not gaps or min(gaps) > _SAME_PERSON:
        return None
    nearest = others[int(np.argmin(gaps))]
    return nearest


def _everyone(
    people: People, time: Floats, forward: Sequence[Estimate], backward: Sequence[Estimate]
) -> People:
    """Smooth each stretch in which both passes have a person; elsewhere they stay as filtered."""
    assert people.center_covariance is not None
    center, covariance = people.center.copy(), people.center_covariance.copy()
    for column, number in enumerate(numbers_of(forward)):
        own = [(each.people or {}).get(number) for each in forward]
        partners = [one and _partner(one, other) for one, other in zip(own, backward, strict=True)]
        paired = np.array([partner is not None for partner in partners])
        for first, stop in pairwise([0, *np.flatnonzero(np.diff(paired)) + 1, len(paired)]):
            if paired[first]:
                stretch = slice(first, stop)
                ahead = Pass.of([each for each in own[stretch] if each])
                behind = Pass.of([each for each in partners[stretch] if each], _REVERSAL)
                mean, spread = fuse(time[stretch], ahead, behind, np.zeros(stop - first, bool))
                center[stretch, column] = mean[:, CENTER]
                covariance[stretch, column] = spread[:, CENTER, CENTER]
    return replace(people, smoothed_center=center, smoothed_center_covariance=covariance)
