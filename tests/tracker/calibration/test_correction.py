from dataclasses import replace

import numpy as np
import pytest

from channel import Detections, Scene
from tracker import Estimate, track
from tracker.calibration import correct

ANCHORS = np.array([[0.0, 0.0], [6.0, 0.3], [6.2, 5.0], [0.2, 5.1]])
ACTIVE = [[-1, anchor] for anchor in range(4)]
PAIRS = [[one, other] for other in range(4) for one in range(other)]
RADARS = [[anchor, anchor] for anchor in range(4)]
TIME = 0.1 * np.arange(250)
CENTER = np.column_stack([3 + 2.3 * np.sin(0.43 * TIME), 2.5 + 1.9 * np.sin(0.31 * TIME + 1)])
DEVICE = CENTER + 0.3 * np.column_stack([np.cos(0.5 * TIME), np.sin(0.5 * TIME)])


def observe(links, offsets, *, reach=1.0, noise=0.005, extra=None, seed=0):
    """First paths, stronger wall echoes that follow them, and false alarms."""
    rng, scene = np.random.default_rng(seed), Scene(ANCHORS, links)
    center, device = (CENTER[0] + reach * (each - CENTER[0]) for each in (CENTER, DEVICE))
    first = scene.first_paths(device, center) + offsets
    shape = first.shape
    wall = first + 0.7 + 0.3 * np.sin(0.4 * TIME[:, None] + np.arange(shape[1]))
    paths = [(first + rng.normal(0, noise, shape), 8.0), (wall, 12.0)]
    paths += [(rng.uniform(0, 15, shape), 2.3) for _ in range(4)]
    paths += extra(first, rng) if extra else []
    distance = np.stack([length for length, _ in paths], axis=-1)
    amplitude = np.stack([np.broadcast_to(size, shape) for _, size in paths], axis=-1)
    count = np.full(shape, len(paths))
    return scene, Detections(count, distance.ravel(), amplitude.ravel(), 2.0, 30.0, 9e8)


def calibrated(scene, detections, available=True):
    return correct(scene, TIME, detections, np.broadcast_to(available, detections.count.shape))


def wrong(links, size=0.5):
    return size * np.cos(2.0 + 2.5 * np.arange(len(links)))


def sides(anchors):
    return np.array([np.linalg.norm(anchors[one] - anchors[other]) for one, other in PAIRS])


@pytest.mark.parametrize("links", [ACTIVE, PAIRS, RADARS, ACTIVE + PAIRS])
def test_offsets_half_a_metre_off_are_found_within_their_deviations(links):
    found = calibrated(*observe(links, wrong(links))).calibration
    error = np.abs(found.offsets - wrong(links))
    assert error.max() < 0.02
    assert (error < 3 * found.offset_deviations).all()
    assert found.offset_deviations.max() < 0.1


def test_the_anchors_get_their_shape_back_but_keep_their_place():
    scene, detections = observe(ACTIVE + PAIRS, wrong(ACTIVE + PAIRS, 0.2))
    told = ANCHORS + np.array([[0.1, -0.08], [-0.06, 0.1], [0.12, 0.05], [0.0, -0.1]])
    scene = replace(scene, anchors=told, anchor_deviation=0.1)
    found = calibrated(scene, detections)
    assert np.abs(sides(told) - sides(ANCHORS)).max() > 0.1
    assert sides(found.calibration.anchors) == pytest.approx(sides(ANCHORS), abs=0.03)
    assert found.calibration.anchors.mean(axis=0) == pytest.approx(told.mean(axis=0), abs=1e-3)
    # The mean of four anchors has half of their deviation, and so has a position among them.
    middle = np.linalg.norm(CENTER - ANCHORS.mean(axis=0), axis=1).argmin()
    assert np.sqrt(np.diag(found.blur[middle, 0])) == pytest.approx([0.05, 0.05], rel=0.15)

    held = calibrated(replace(scene, anchor_allowance=0.0), detections).calibration
    assert (held.anchors == told).all()
    assert not held.anchor_deviations.any()


def test_a_setup_that_is_right_is_confirmed_and_kept():
    found = calibrated(*observe(ACTIVE + PAIRS, 0.0)).calibration
    assert not found.offsets.any()
    assert (found.anchors == ANCHORS).all()
    assert found.offset_deviations.max() < 0.05


@pytest.mark.parametrize(("links", "reach"), [(RADARS, 0.0), (RADARS, 0.1), (ACTIVE[:2], 1.0)])
def test_what_the_walk_does_not_determine_is_left_alone(links, reach):
    scene, detections = observe(links, wrong(links, 0.2), reach=reach, noise=0.03)
    found = calibrated(scene, detections)
    assert not found.calibration.offsets.any()
    assert found.calibration.offset_deviations.min() > 0.1
    assert found.scene is scene


def test_nothing_is_learnt_from_noise_or_from_anchors_that_are_mixed_up():
    scene, detections = observe(ACTIVE + PAIRS, 0.0)
    noise = np.random.default_rng(0).uniform(0, 15, len(detections.distance))
    mixed = replace(scene, anchors=ANCHORS[[1, 0, 2, 3]])
    for inputs in ((scene, replace(detections, distance=noise)), (mixed, detections)):
        assert not calibrated(*inputs).calibration.offsets.any()
    assert not calibrated(scene, detections, False).calibration.offsets.any()


def test_a_silent_link_keeps_its_offset_and_the_others_are_found():
    available = np.arange(10) != 5
    offsets = wrong(ACTIVE + PAIRS)
    found = calibrated(*observe(ACTIVE + PAIRS, offsets), available).calibration
    assert found.offsets == pytest.approx(offsets * available, abs=0.02)
    assert found.offset_deviations[5] == pytest.approx(0.5)


def test_leftover_background_ahead_of_the_echo_is_not_taken_for_it():
    def stripes(first, rng):
        return [(rng.normal(at, 0.005, first.shape), 10.0) for at in (1.0, 2.2, 3.1)]

    found = calibrated(*observe(RADARS, wrong(RADARS), extra=stripes)).calibration
    assert found.offsets == pytest.approx(wrong(RADARS), abs=0.03)


def test_ranges_that_come_in_turn_with_outliers_and_a_long_pause():
    rng, scene = np.random.default_rng(0), Scene(ANCHORS, ACTIVE)
    time = 0.025 * np.arange(1000)
    device = np.column_stack([np.interp(time, TIME, axis) for axis in DEVICE.T])
    turn = np.tile(np.eye(4, dtype=bool), (250, 1))
    ranges = (scene.path_lengths(device, device) + wrong(ACTIVE))[turn] + rng.normal(0, 0.03, 1000)
    ranges += (rng.random(1000) < 0.1) * rng.uniform(0, 3, 1000)
    found = Detections(turn, ranges, np.nan * ranges, 2.0, 30.0, 1.5e8, 0.0, np.ones(4, bool))
    offsets = correct(scene, time + 1e6 * (time > 12), found, turn).calibration.offsets
    assert offsets == pytest.approx(wrong(ACTIVE), abs=0.04)


def test_a_height_that_is_not_stated_does_not_pass_for_offsets():
    scene = Scene(np.column_stack([ANCHORS, [2.6, 2.4, 2.7, 2.5]]), ACTIVE)
    ranges = replace(scene, device_height=0.8).path_lengths(DEVICE, DEVICE) + wrong(ACTIVE)
    count, unknown = np.ones(ranges.shape), np.full(ranges.size, np.nan)
    found = Detections(count, ranges.ravel(), unknown, 2.0, 30.0, 1.5e8, 0.0, np.ones(4, bool))
    assert calibrated(scene, found).calibration.offsets == pytest.approx(wrong(ACTIVE), abs=0.03)


def test_any_method_gets_the_corrected_distances_and_a_wider_ellipse():
    class FirstOfLinkOne:
        def __init__(self, scene):
            pass

        def step(self, time, detections, available):
            return Estimate.at([detections.distance[0], 0.0], covariance=1e-6 * np.eye(2))

    scene, detections = observe(ACTIVE, wrong(ACTIVE))
    result = track(scene, TIME, detections, method=FirstOfLinkOne, calibrate=True)
    assert result.center[:, 0] == pytest.approx(np.linalg.norm(DEVICE, axis=1), abs=0.03)
    assert result.calibration.offsets == pytest.approx(wrong(ACTIVE), abs=0.02)
    assert (result.device_covariance[:, 0, 0] > 0.015**2).all()
