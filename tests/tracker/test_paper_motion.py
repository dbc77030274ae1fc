"""The paper's transitions, and the filter where a Kalman filter is exact."""

import numpy as np
import pytest
from scipy import stats

from channel import Detections, Scene, range_deviation
from tracker import Settings, Start, track
from tracker.paper.motion import BodyMotion

COUNT = 40_000
EXTENTS = {"half_length": (0.15, 0.45), "half_width": (0.1, 0.35), "shell": (0.02, 0.1)}
STATE = np.array([1.0, -2.0, 0.5, 0.3, 3.0, 0.32, 0.3, 0.2, 0.05], np.float32)


def follows(values, distribution):
    return stats.kstest(values.astype(float), distribution.cdf).pvalue > 1e-4


@pytest.fixture(scope="module")
def moved():
    particles = np.repeat(STATE[:, None], COUNT, axis=1)
    motion, rng = BodyMotion(None, Settings(as_written=True), EXTENTS), np.random.default_rng(0)
    motion.predict(particles, 0.2, rng)
    motion.predict_offset(particles, rng)
    return particles


def test_one_acceleration_moves_position_and_velocity(moved):
    acceleration = (moved[2:4] - STATE[2:4, None]) / 0.2
    assert follows(acceleration.ravel(), stats.norm(0, 2))
    expected = STATE[:2, None] + 0.2 * STATE[2:4, None] + 0.2**2 / 2 * acceleration
    np.testing.assert_allclose(moved[:2], expected, atol=1e-6)


def test_the_offset_angle_is_a_wrapped_gaussian(moved):
    assert np.abs(moved[4]).max() <= np.float32(np.pi)
    assert follows(np.angle(np.exp(1j * (moved[4] - STATE[4]))), stats.norm(0, 0.5))


@pytest.mark.parametrize(("row", "shape"), [(5, 100), (6, 400), (7, 400), (8, 400)])
def test_lengths_are_gamma_distributed_about_their_last_value(moved, row, shape):
    assert moved[row].mean() == pytest.approx(STATE[row], rel=4 / np.sqrt(shape * COUNT))
    assert moved[row].var() == pytest.approx(STATE[row] ** 2 / shape, rel=4 * np.sqrt(2 / COUNT))
    assert follows(moved[row], stats.gamma(shape, scale=float(STATE[row]) / shape))


def test_the_transitions_are_independent(moved):
    assert np.abs(np.corrcoef(moved[2:]) - np.eye(7)).max() < 4.5 / np.sqrt(COUNT)


def test_the_prior_is_uniform_within_its_ranges():
    motion, rng = BodyMotion(None, Settings(), EXTENTS), np.random.default_rng(0)
    particles = motion.draw(np.zeros((2, COUNT)), np.array([1.0, 0.0]), rng)
    ranges = [(-np.pi, np.pi), (0.1, 0.5), *EXTENTS.values()]
    for values, (low, high) in zip(particles[4:], ranges, strict=True):
        assert follows(values, stats.uniform(low, high - low))


def test_the_estimate_averages_devices_and_takes_circular_means():
    particles = np.repeat(STATE[:, None], 2, axis=1)
    particles[2:6] = [[1, 1], [0, 0], [2.5, -2.5], [0.4, 0.4]]
    belief = BodyMotion(None, Settings(), EXTENTS).summarise(particles, np.array([0.5, 0.5]))
    np.testing.assert_allclose(belief.mean[4:], [1 + 0.4 * np.cos(2.5), -2], atol=1e-5)
    assert abs(belief.parameters["offset_angle"]) == pytest.approx(np.pi)
    assert belief.covariance[5, 5] == pytest.approx((0.4 * np.sin(2.5)) ** 2, rel=1e-4)


def test_the_filter_matches_a_kalman_filter_where_that_is_exact():
    # From 2 km away a range is a coordinate, and without clutter its origin is certain.
    far, steps, particles, rng = 2000.0, 25, 100_000, np.random.default_rng(0)
    scene = Scene([[-far, 0], [0, -far], [far, far]], [(-1, 0), (-1, 1)])
    time = np.cumsum(rng.uniform(0.05, 0.2, steps))
    amplitude = rng.uniform(2, 4, (steps, 2))
    deviation = range_deviation(amplitude, 8e7)
    available = rng.random((steps, 2)) > 0.2
    seen = rng.normal(np.column_stack([0.4 * time, 0.3 * np.sin(time)]), deviation)
    count = np.ones((steps, 2), int)
    detections = Detections(count, (far + seen).ravel(), amplitude.ravel(), 2, 2 * far, 8e7, 0)
    start = Start(np.zeros(2), np.array([0.4, 0.3]))
    options = {
        "method": "a-pda",
        "settings": Settings(particles=particles, as_written=True),
        "start": start,
    }
    result = track(scene, time, detections, available, **options)

    mean, covariance = np.array([0, 0, 0.4, 0.3]), 0.1**2 * np.eye(4)
    for step, interval in enumerate(np.diff(time, prepend=time[0])):
        move = np.kron([[1, interval], [0, 1]], np.eye(2))
        kick = 2.0 * np.kron([[interval**2 / 2], [interval]], np.eye(2))
        mean, covariance = move @ mean, move @ covariance @ move.T + kick @ kick.T
        for axis in np.flatnonzero(available[step]):
            gain = covariance[axis] / (covariance[axis, axis] + deviation[step, axis] ** 2)
            mean = mean + gain * (seen[step, axis] - mean[axis])
            covariance = covariance - np.outer(gain, covariance[axis])
        # Four standard errors, if resampling leaves a tenth of the particles effective.
        allowed = 4 / np.sqrt(particles / 10)
        miss = np.concatenate([result.device[step], result.velocity[step]]) - mean
        assert (np.abs(miss) < allowed * np.sqrt(np.diag(covariance))).all()
        variance = np.diag(result.device_covariance[step])
        np.testing.assert_allclose(variance, np.diag(covariance)[:2], rtol=np.sqrt(2) * allowed)


def test_by_default_lengths_drift_within_their_priors_and_do_not_pile_up_at_the_limits():
    motion, rng = BodyMotion(None, Settings(), EXTENTS), np.random.default_rng(0)
    particles = motion.draw(np.zeros((2, 1000)), None, rng)
    before = particles.copy()
    for _ in range(100):
        motion.predict(particles, 0.1, rng)
        motion.predict_offset(particles, rng)
    for row, (low, high) in enumerate([Settings().offset_prior, *EXTENTS.values()], 5):
        assert low < particles[row].min() < 1.02 * low
        assert 0.98 * high < particles[row].max() < high
        assert np.corrcoef(before[row], particles[row])[0, 1] < 0.8
