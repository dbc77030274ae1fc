from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

from channel import SPEED_OF_LIGHT, Detections, Scene, Truth
from tracker import Settings, position_bounds

STEPS, INTERVAL, AMPLITUDE, BANDWIDTH = 200, 0.1, 10.0, 1.6e8
TIME = INTERVAL * np.arange(STEPS)
DEVIATION = SPEED_OF_LIGHT / (np.sqrt(8) * np.pi * BANDWIDTH * AMPLITUDE)


def ring(count, radius=3.0):
    """Anchors spaced evenly about a device at rest, and one passive link that must not count."""
    angle = 2 * np.pi * np.arange(count) / count
    anchors = radius * np.column_stack([np.cos(angle), np.sin(angle)])
    scene = Scene(anchors, [*((-1, anchor) for anchor in range(count)), (0, 1)])
    origin = np.zeros((STEPS, 2))
    return scene, Truth(origin, origin, direct_amplitude=np.full((STEPS, count + 1), AMPLITUDE))


@pytest.mark.parametrize("count", [3, 4, 7])
def test_a_ring_of_anchors_has_the_closed_form_bound(count):
    scene, truth = ring(count)
    bounds = position_bounds(scene, TIME, truth, BANDWIDTH)
    np.testing.assert_allclose(bounds.crlb, 2 * DEVIATION / np.sqrt(count))


def test_anchors_above_the_device_dilute_the_precision():
    scene, truth = ring(4)
    raised = Scene(np.column_stack([scene.anchors, [5.0] * 4]), scene.links, device_height=1.0)
    bounds = position_bounds(raised, TIME, truth, BANDWIDTH)
    np.testing.assert_allclose(bounds.crlb, DEVIATION * 5 / 3)


def test_the_posterior_bound_settles_at_the_riccati_solution():
    scene, truth = ring(4)
    transition, kick = np.array([[1, INTERVAL], [0, 1]]), np.array([INTERVAL**2 / 2, INTERVAL])
    noise = DEVIATION**2 / 2
    predicted = solve_discrete_are(transition.T, [[1], [0]], 4 * np.outer(kick, kick), noise)[0, 0]
    bounds = position_bounds(scene, TIME, truth, BANDWIDTH)
    assert bounds.pcrlb[-1] == pytest.approx(np.sqrt(2 / (1 / predicted + 1 / noise)))
    np.testing.assert_array_equal(bounds.pcrlb, bounds.pcrlb_unblocked)


def test_without_direct_paths_the_posterior_bound_grows_as_the_motion_model_does():
    scene, truth = ring(4)
    free = position_bounds(scene, TIME, truth, BANDWIDTH)
    settings = Settings(acceleration_deviation=1.5)
    nothing = np.zeros((STEPS, 5), bool)
    dropped = position_bounds(scene, TIME, truth, BANDWIDTH, nothing, settings=settings)
    n = np.arange(STEPS)
    variance = 0.1**2 * (1 + TIME**2) + 1.5**2 * INTERVAL**4 * (n**3 / 3 - n / 12)
    np.testing.assert_allclose(dropped.pcrlb, np.sqrt(2 * variance))
    assert np.isinf(dropped.crlb).all()

    blocked = position_bounds(scene, TIME, replace(truth, blocked=~nothing), BANDWIDTH)
    assert blocked.pcrlb[-1] > dropped.pcrlb[-1]
    np.testing.assert_array_equal(blocked.pcrlb_unblocked, free.pcrlb)


def test_anchors_in_line_with_the_device_fix_no_position():
    scene, truth = ring(2)
    assert np.isinf(position_bounds(scene, TIME, truth, BANDWIDTH).crlb).all()


def test_a_measured_truth_takes_its_amplitudes_from_the_detections():
    scene, truth = ring(4)
    device = truth.device.copy()
    device[5] = np.nan
    count = np.full((STEPS, 5), 3)
    distance, amplitude = np.tile([[3.01, 3.05, 9], [AMPLITUDE, 3, 50]], count.size)
    detections = Detections(count, distance, amplitude, 2.0, 30.0, BANDWIDTH)
    measured = Truth(truth.center, device)
    bounds = position_bounds(scene, TIME, measured, BANDWIDTH, detections=detections)
    np.testing.assert_allclose(np.delete(bounds.crlb, 5), DEVIATION)
    np.testing.assert_array_equal(np.flatnonzero(np.isnan(bounds.pcrlb)), [5])
    assert np.isnan(bounds.pcrlb_unblocked).all()
    assert np.isnan(position_bounds(scene, TIME, measured, BANDWIDTH)).all()


def test_a_free_clock_has_the_bound_of_three_unknowns():
    scene, truth = ring(5)
    device = truth.device + np.array([1.5, 0.7])
    free = replace(scene, device_clock="free")
    bound = position_bounds(free, TIME, replace(truth, device=device), BANDWIDTH).crlb[0]
    apart = device[0] - scene.anchors
    slopes = np.column_stack([apart / np.linalg.norm(apart, axis=1, keepdims=True), np.ones(5)])
    assert bound == pytest.approx(
        DEVIATION * np.linalg.inv(slopes.T @ slopes)[:2, :2].trace() ** 0.5
    )
