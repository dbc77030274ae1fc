"""The smoother against closed forms, and what it does when a pass goes wrong."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from made_up_paths import RECEIVERS, TIME, circling, detections, error, first_paths, follow
from radiopipe.metrics import coverage
from tracker import Estimate, Track
from tracker.smoothing import smoothed
from tracker.smoothing.polish import JERK, SWINGS, polish

WALK = circling()
MIDDLE = (TIME > 3) & (TIME < 7)
ASTRAY = WALK + 1.5 * MIDDLE[:, None]


def test_polishing_is_regression_with_the_covariance_of_white_jerk():
    rng = np.random.default_rng(0)
    time, position = np.cumsum(rng.uniform(0.01, 0.3, 12)), rng.normal(size=(12, 2))
    since = time - time[0]
    early, late = np.minimum.outer(since, since), np.maximum.outer(since, since)
    trend = np.column_stack([np.ones(12), since, since**2 / 2])
    prior = JERK * early**3 * (10 * late**2 - 5 * late * early + early**2) / 120
    prior += 100 * trend @ trend.T
    expected = prior @ np.linalg.solve(prior + 0.01 * np.eye(12), position - position[0])
    result = polish(time, position, np.tile(0.01 * np.eye(2), (12, 1, 1)), np.array([JERK]))
    np.testing.assert_allclose(result, expected + position[0], atol=1e-6)


def test_polishing_keeps_a_swing():
    swinging = WALK + 0.15 * np.sin(2 * np.pi * 0.9 * TIME)[:, None]
    seen = swinging + np.random.default_rng(0).normal(0, 0.04, WALK.shape)
    noise = np.tile(0.04**2 * np.eye(2), (len(TIME), 1, 1))
    assert error(polish(TIME, seen, noise, SWINGS), swinging) < 0.7 * error(seen, swinging)


def estimates(walk, sign=1, lasting=0.0, **fields):
    """Return a pass along `walk` that claims 3 cm. The `fields` are values or series (T,)."""
    velocity, shared = sign * np.gradient(WALK, TIME, axis=0), lasting * np.eye(6)
    return [
        replace(
            Estimate.at(at, 0.03**2 * np.eye(6) + shared, velocity=velocity[step]),
            lasting=shared,
            **{name: np.broadcast_to(each, len(TIME))[step] for name, each in fields.items()},
        )
        for step, at in enumerate(walk)
    ]


def fused(forward, backward):
    return smoothed(Track.from_estimates(forward), TIME, forward, lambda end: backward[::-1])


def smooth(ahead, behind, evidence=(0, 0), lasting=0.0):
    """Return the track of two passes that have evidence per step."""
    forward = estimates(ahead, 1, lasting, evidence=evidence[0])
    return fused(forward, estimates(behind, -1, lasting, evidence=evidence[1]))


def without_device(each):
    return [replace(one, mean=np.append(one.mean[:4], [np.nan] * 2)) for one in each]


def crowd(*passes):
    """Return the pass that tracks these people, each while their walk is not NaN."""
    there = [
        {number: one for number, one in enumerate(step) if np.isfinite(one.center).all()}
        for step in zip(*passes, strict=True)
    ]
    return without_device(replace(next(iter(each.values())), people=each) for each in there)


@pytest.mark.parametrize("wrong", [0, 1])
def test_the_pass_with_the_evidence_wins_a_quarrel(wrong):
    passes, evidence = [WALK.copy(), WALK.copy()], [10, 10]
    passes[wrong][30:70] += 1.5
    evidence[wrong] = 2
    assert error(smooth(*passes, evidence).smoothed_center, WALK) < 0.03


@pytest.mark.parametrize(("wrong", "steps"), [(0, slice(None, 25)), (1, slice(-25, None))])
def test_a_pass_that_has_just_begun_loses_an_even_quarrel(wrong, steps):
    passes = [WALK.copy(), WALK.copy()]
    passes[wrong][steps] += 1.5
    assert error(smooth(*passes).smoothed_center, WALK, slice(None)) < 0.03


def test_an_undecided_quarrel_leaves_both_places_in_the_ellipse():
    other = WALK.copy()
    other[35:65] += 1.5
    result = smooth(WALK, other)
    center, covariance = result.smoothed_center[42:58], result.smoothed_center_covariance[42:58]
    assert all(coverage(center, covariance, walk[42:58]) == 1 for walk in (WALK, other))


def test_a_jolt_that_both_passes_saw_is_not_polished_away():
    jolted = WALK.copy()
    jolted[50] += 0.3
    assert np.linalg.norm(smooth(jolted, jolted).smoothed_center[50] - jolted[50]) < 0.06


def test_what_both_passes_share_is_not_averaged_away():
    variances = smooth(WALK, WALK, lasting=0.01).smoothed_center_covariance[5:-5, 0, 0]
    np.testing.assert_allclose(variances, 0.01 + 0.03**2 / 2, rtol=0.005)


def test_a_gap_in_a_turn_is_bridged_and_the_ellipse_is_honest():
    lengths = first_paths(RECEIVERS, WALK)
    lengths[40:70] = np.nan
    result = follow(RECEIVERS, detections((lengths, 10), noise=0.01), smooth=True)
    assert error(result.smoothed_device, WALK) < 0.5 * error(result.device, WALK)
    assert coverage(result.smoothed_device, result.smoothed_device_covariance, WALK) > 0.85


@pytest.mark.parametrize(("persistence", "most"), [(0, 0.5), (0.7, 0.8)])
def test_the_fused_steps_are_polished_into_one_walk(persistence, most):
    noise = np.random.default_rng(0).normal(0, 0.03 * np.sqrt(1 - persistence**2), WALK.shape)
    seen = WALK + lfilter([1], [1, -persistence], noise, axis=0)
    result = smooth(seen, seen)
    for walk in result.smoothed_center, result.smoothed_device:
        assert np.std(np.diff(walk - WALK, 2, axis=0)) < 0.2 * np.std(np.diff(noise, axis=0))
        assert error(walk, WALK) < most * error(seen, WALK)


def test_errors_that_a_slow_filter_keeps_for_many_steps_are_polished_harder():
    drift = 0.01 * np.sin(2 * np.pi * TIME)[:, None]
    still = [Estimate.at(at, 0.03**2 * np.eye(6)) for at in WALK[0] + drift]
    assert np.std(fused(still, still).smoothed_center[20:80] - WALK[0]) < 0.1 * np.std(drift)


@pytest.mark.parametrize("lasting", [0, 1], ids=["in a quarrel", "between mirror images"])
@pytest.mark.parametrize("wrong", [0, 1])
def test_a_lost_pass_yields_whatever_its_evidence(wrong, lasting):
    signs = (1, -1) if wrong == 0 else (-1, 1)
    passes = [estimates(ASTRAY, signs[0], lasting, lost=MIDDLE, evidence=10)]
    passes.insert(1 - wrong, estimates(WALK, signs[1], lasting))
    assert error(fused(*passes).smoothed_center, WALK) < 0.03


def test_mirror_images_are_not_averaged():
    assert error(smooth(WALK, ASTRAY, lasting=1).smoothed_center, WALK) < 0.03


def test_in_company_the_forward_pass_says_who_is_meant_unless_a_device_does():
    passes = estimates(WALK, company=MIDDLE), estimates(ASTRAY, -1, evidence=10)
    assert error(fused(*map(without_device, passes)).smoothed_center, WALK) < 0.03
    assert error(fused(*passes).smoothed_center, ASTRAY, slice(40, 60)) < 0.1
    passes = estimates(WALK, company=MIDDLE, lost=MIDDLE), passes[1]
    assert error(fused(*map(without_device, passes)).smoothed_center, WALK) < 0.03


def test_the_same_person_is_picked_from_the_backward_crowd():
    forward = crowd(estimates(WALK + 0.02), estimates(WALK + 2))
    result = fused(forward, crowd(estimates(WALK + 2, -1), estimates(WALK - 0.02, -1)))
    for center in result.smoothed_center, result.people.smoothed_center[:, 0]:
        assert error(center, WALK) < 0.01


def test_after_the_main_person_has_left_the_track_does_not_jump_to_another():
    main = np.where(TIME[:, None] < 7, WALK, np.nan)
    other = np.where(TIME[:, None] > 5, WALK + 2, np.nan)
    result = fused(*(crowd(estimates(main, sign), estimates(other, sign)) for sign in (1, -1)))
    assert result.lost[70:].all()
    np.testing.assert_array_equal(result.smoothed_center[70:], result.center[70:])
    np.testing.assert_array_equal(
        result.smoothed_center_covariance[70:], result.center_covariance[70:]
    )
    assert error(result.smoothed_center, WALK, slice(70)) < 0.03
