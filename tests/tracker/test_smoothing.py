"""The smoother against closed forms, and what it does when a pass goes wrong."""

from dataclasses import replace

import numpy as np
import pytest

from made_up_paths import RECEIVERS, TIME, circling, detections, error, first_paths, follow
from radiopipe.metrics import coverage
from tracker import Estimate, Track
from tracker.smoothing import smoothed
from tracker.smoothing.polish import JERK, SWINGS, polish

WALK = circling()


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


def smooth(ahead, behind, evidence=(0, 0), lasting=0.0):
    """Return the track of two passes that each claim 3 cm, and have evidence per step."""
    velocity, own = np.gradient(WALK, TIME, axis=0), 0.03**2 * np.eye(6)
    forward, backward = (
        [
            replace(
                Estimate.at(at, own + lasting * np.eye(6), velocity=sign * speed),
                evidence=support,
                lasting=lasting * np.eye(6),
            )
            for at, speed in zip(walk, velocity, strict=True)
        ]
        for walk, sign, support in zip((ahead, behind), (1, -1), evidence, strict=True)
    )
    return smoothed(Track.from_estimates(forward), TIME, forward, lambda end: backward[::-1])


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
