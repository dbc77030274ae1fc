"""Smoothing for any method: a second pass runs backwards, and the two become one walk."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from channel.arrays import Booleans, Floats
from tracker.initiation import Start
from tracker.results import CENTER, DEVICE, Estimate, People, Track, numbers_of, of_main_person
from tracker.smoothing.fusion import Pass, fuse, squared_deviations, stretches
from tracker.smoothing.polish import JERK, SWINGS, polish

__all__ = ["smoothed"]

_SAME_PERSON = 0.6  # m between the passes
_MOST_POLISH = 1.5  # deviations by which polishing may move a step


def smoothed(
    track: Track,
    time: Floats,
    forward: Sequence[Estimate],
    backwards: Callable[[Start | None], Sequence[Estimate]],
) -> Track:
    """Return the `track` of the `forward` estimates with its smoothed fields.

    `backwards` runs the same method from the last step to the first.
    """
    has_device = any(np.isfinite(each.device).all() for each in forward)
    forward = of_main_person(forward)
    backward = backwards(_end(forward[-1]))[::-1]
    pairs = list(zip(forward, backward, strict=True))
    partners = [other if has_device else _partner(one, other) or other for one, other in pairs]
    # Without a device nothing says who is meant, so among several the forward pass does.
    biased = np.array([_crowded(one) or _crowded(other) for one, other in pairs]) & (not has_device)
    mean, covariance = _walk(time, forward, partners, biased)
    for step, one in enumerate(forward):
        if one.lost and not has_device and _others(one):  # whom the backward pass would offer
            mean[step], covariance[step] = one.mean, one.covariance
    covariance[np.isnan([each.covariance for each in forward])] = np.nan
    return replace(
        track,
        smoothed_center=mean[:, CENTER],
        smoothed_device=mean[:, DEVICE],
        smoothed_center_covariance=covariance[:, CENTER, CENTER],
        smoothed_device_covariance=covariance[:, DEVICE, DEVICE],
        people=track.people and _everyone(track.people, time, forward, backward),
    )


def _walk(
    time: Floats, forward: Sequence[Estimate], backward: Sequence[Estimate], biased: Booleans
) -> tuple[Floats, Floats]:
    """Return one person's smoothed mean (T, 6) and covariance. Both passes come in time's order."""
    ahead = Pass.of(time, forward)
    mean, own, lasting = fuse(ahead, Pass.of(-time[::-1], backward[::-1]), biased)
    correction = ahead.prediction()[1]
    for part, jerks in (CENTER, np.array([JERK])), (DEVICE, SWINGS):
        # An error lasts for as many steps as the filter's corrections take to add up to it.
        size, change = (
            np.trace(each[:, part, part], axis1=1, axis2=2) for each in (own, correction)
        )
        steps = np.clip(size / np.maximum(change, 1e-12), 1, len(time))
        for known in stretches(np.isfinite(mean[:, part].sum(axis=1))):
            white = own[known, part, part] * steps[known, None, None]
            shift = polish(time[known], mean[known, part], white, jerks) - mean[known, part]
            mean[known, part] += _within(shift, own[known, part, part])
    return mean, own + lasting


def _within(shift: Floats, covariance: Floats) -> Floats:
    """Shorten shifts (T, 2) that the `covariance` (T, 2, 2) rules out, as at a sudden turn."""
    squared = squared_deviations(shift, covariance)
    return np.asarray(shift / np.sqrt(np.maximum(squared / _MOST_POLISH**2, 1))[:, None])


def _end(last: Estimate) -> Start | None:
    """Return where the backward pass begins; it searches if the forward one ends unsure."""
    if last.lost or not np.isfinite(last.mean[:4]).all():
        return None
    return Start(
        last.center, -last.velocity, last.device if np.isfinite(last.device).all() else None
    )


def _crowded(estimate: Estimate) -> bool:
    return (estimate.company or 0) > 0.5 or _others(estimate)


def _others(estimate: Estimate) -> bool:
    """Tell whether anybody is tracked but the person of the `estimate`, who may have left."""
    return any((each.center != estimate.center).any() for each in (estimate.people or {}).values())


def _partner(person: Estimate, backward: Estimate) -> Estimate | None:
    """Return who, of the backward pass's people, is this `person` of the forward pass."""
    others = list((backward.people or {}).values())
    gaps = [np.linalg.norm(other.center - person.center) for other in others]
    if not gaps or min(gaps) > _SAME_PERSON:
        return None
    return others[int(np.argmin(gaps))]


def _everyone(
    people: People, time: Floats, forward: Sequence[Estimate], backward: Sequence[Estimate]
) -> People:
    """Smooth each stretch in which both passes have a person; elsewhere they stay as filtered.

    Passes that quarrel may mean two people, so the forward one stands.
    """
    assert people.center_covariance is not None
    center, covariance = people.center.copy(), people.center_covariance.copy()
    for column, number in enumerate(numbers_of(forward)):
        own = [(each.people or {}).get(number) for each in forward]
        partners = [one and _partner(one, other) for one, other in zip(own, backward, strict=True)]
        for stretch in stretches(np.array([partner is not None for partner in partners])):
            ahead, behind = (list(filter(None, each[stretch])) for each in (own, partners))
            mean, spread = _walk(time[stretch], ahead, behind, np.ones(len(ahead), bool))
            center[stretch, column] = mean[:, CENTER]
            covariance[stretch, column] = spread[:, CENTER, CENTER]
    return replace(people, smoothed_center=center, smoothed_center_covariance=covariance)
