"""What every method shares: resampling, random numbers, the start, live use and smoothing."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from channel import Detections, InputError, simulate
from scenarios import scenario
from tracker import METHODS, Settings, Tracker, _draws, track
from tracker.resampling import select, systematic, weighted_moments

FEW = Settings(particles=1000, samples=20)


@pytest.fixture(scope="module")
def walk():
    """The first 3 s of `paper`, in which no link is blocked."""
    simulation = simulate(scenario("paper", radio={"bandwidth": 5e8}))
    detections = simulation.detections().steps(0, 30)
    return simulation.scene, simulation.time[:30], detections, simulation.truth.device[:30]


@pytest.mark.parametrize("phase", [0.01, 0.5, 0.999])
@pytest.mark.parametrize("count", [1, 7, 300])
def test_systematic_resampling_picks_what_a_search_of_the_sums_does(phase, count):
    weights = np.random.default_rng(0).random(50) ** 8 * (np.arange(50) % 3 > 0)
    marks = (np.arange(count) + phase) / count * weights.sum()
    expected = np.searchsorted(np.cumsum(weights), marks)
    np.testing.assert_array_equal(systematic(weights, count, phase), expected)


def test_selection_and_moments_match_numpy():
    rng = np.random.default_rng(0)
    particles, parents = rng.normal(3, 1, (4, 99)).astype(np.float32), rng.integers(99, size=99)
    weights = rng.dirichlet(np.ones(99)).astype(np.float32)
    mean, covariance = weighted_moments(particles, weights)
    np.testing.assert_allclose(mean, np.average(particles, axis=1, weights=weights), rtol=1e-5)
    np.testing.assert_allclose(covariance, np.cov(particles, aweights=weights, ddof=0), atol=1e-5)
    expected = particles[:, parents]
    select(particles, parents)
    np.testing.assert_array_equal(particles, expected)


@pytest.mark.parametrize("shape", [2, 50])
def test_bulk_draws_are_normal_and_gamma(shape):
    rng = _draws.generator(np.random.Generator(np.random.MT19937(0)))
    noise = _draws.normal(rng, 3, 33_333)
    assert stats.kstest(noise.ravel(), "norm").pvalue > 1e-3
    assert np.abs(np.corrcoef(noise) - np.eye(3)).max() < 4 / np.sqrt(33_333)
    gamma = _draws.unit_gamma(rng, shape, noise.ravel())
    assert stats.kstest(gamma, stats.gamma(shape, scale=1 / shape).cdf).pvalue > 1e-3


@pytest.mark.parametrize("method", METHODS)
def test_every_method_finds_its_own_start(walk, method):
    scene, time, detections, device = walk
    result = track(scene, time, detections, method=method, settings=FEW)
    assert np.linalg.norm(result.device - device, axis=1)[20:].mean() < 0.3


@pytest.mark.parametrize("method", ["robust", "ap-prop-smp"])
def test_live_steps_give_the_batch_result_and_use_no_later_step(walk, method):
    scene, time, detections, _ = walk
    batch = track(scene, time, detections, method=method, settings=FEW, seed=5, smooth=True)
    live = Tracker(scene, method, settings=FEW, seed=5)
    estimates = [live.step(time[step], detections.steps(step, step + 1)) for step in range(20)]
    np.testing.assert_array_equal([each.device for each in estimates], batch.device[:20])
    np.testing.assert_array_equal(estimates[-1].device_covariance, batch.device_covariance[19])
    other = track(scene, time, detections, method=method, settings=FEW, seed=6)
    assert (other.device != batch.device).any()


@pytest.mark.parametrize("method", ["robust", "ap-prop-smp"])
def test_map_coordinates_and_epoch_times_cost_no_accuracy(walk, method):
    scene, time, detections, device = walk
    site = np.array([533_000.0, 5_212_000.0])
    moved = replace(scene, anchors=scene.anchors + site)
    result = track(moved, time + 1.8e9, detections, method=method, settings=FEW)
    assert np.linalg.norm(result.device - site - device, axis=1)[20:].mean() < 0.1


@pytest.mark.parametrize("method", ["robust", "ap-prop-smp", "ap-pda"])
def test_unavailable_snapshots_count_for_nothing(walk, method):
    scene, time, detections, _ = walk
    available = np.tile(np.arange(6) != 1, (30, 1))
    kept = detections.indices[1] != 1
    emptied = replace(
        detections,
        count=detections.count * available,
        distance=detections.distance[kept],
        amplitude=detections.amplitude[kept],
    )
    one, other = (
        track(scene, time, each, available, method=method, settings=FEW)
        for each in (detections, emptied)
    )
    np.testing.assert_array_equal(one.device, other.device)


@pytest.mark.parametrize("method", METHODS)
def test_no_detections_and_an_hour_s_gap_give_a_finite_track_that_is_marked_lost(walk, method):
    nothing = Detections(np.zeros((3, 6)), [], [], 2, 30, 1e9)
    result = track(walk[0], [0, 0.1, 3600], nothing, method=method, settings=FEW, smooth=True)
    assert result.lost.all()
    assert np.isfinite(result.smoothed_device).all()


def test_wrong_calls_name_their_cause(walk):
    scene, time, detections, _ = walk
    with pytest.raises(InputError, match="did you mean 'ap-prop'"):
        Tracker(scene, "ap-prob")
    with pytest.raises(InputError, match="needs an active link"):
        Tracker(replace(scene, links=scene.links[3:]), "a-pda")
    with pytest.raises(InputError, match="29 steps"):
        track(scene, time[1:], detections)
    live = Tracker(scene, settings=FEW)
    live.step(1.0, detections.steps(0, 1))
    with pytest.raises(InputError, match="time must increase"):
        live.step(1.0, detections.steps(1, 2))
    with pytest.raises(InputError, match="1 step and 6 links"):
        live.step(2.0, detections)
