"""A calibration checks itself, and the track is made with what it found."""

from dataclasses import replace

import numpy as np
import pytest

from channel import Detections, Scene
from tracker import Estimate, track
from tracker.calibration import correct
from tracker.calibration.checks import Halves
from tracker.calibration.correction import in_company
from tracker.calibration.edges import leading_edges
from tracker.calibration.fit import fit
from tracker.calibration.unknowns import Unknowns

ANCHORS = np.array([[0.0, 0.0], [6.0, 0.3], [6.2, 5.0], [0.2, 5.1], [3.0, -0.5]])
RANGING = Scene(ANCHORS, [[-1, anchor] for anchor in range(5)])
RADARS = Scene(ANCHORS[:4], [[anchor, anchor] for anchor in range(4)], area=[[0, 0], [6, 5]])
TIME = 0.15 * np.arange(160)
WALK = np.column_stack([3 + 2.1 * np.sin(0.43 * TIME), 2.3 + 1.6 * np.sin(0.31 * TIME + 1)])
OFFSETS = np.array([0.3, -0.2, 0.1, -0.3, 0.1])


def heard(*paths, noise=0.01):
    """Return detections of these `paths`, (T, L) each, and that all snapshots are available."""
    distance = np.stack(paths, axis=-1)
    distance = np.sort(distance + np.random.default_rng(0).normal(0, noise, distance.shape))
    count = np.full(distance.shape[:2], len(paths))
    found = Detections(count, distance.ravel(), np.full(distance.size, 20.0), 2.0, 30.0, 9e8)
    return found, count > 0


def halves(offsets):
    edges = leading_edges(RANGING, TIME, *heard(RANGING.first_paths(WALK, WALK) + offsets))
    unknowns = Unknowns(RANGING, *RANGING.allowances)
    whole = fit(unknowns, TIME, edges)
    return Halves(unknowns, TIME, edges, whole), whole


def test_offsets_that_hold_for_only_half_of_the_walk_fail_on_the_other_half():
    assert halves(OFFSETS)[0].improve_each_other()
    fickle, whole = halves(np.outer(TIME // 3 % 2, OFFSETS))
    assert not fickle.improve_each_other()

    # Even a fit that is sure of itself has to admit that the halves lie 0.3 m apart.
    assert np.sqrt(fickle.widened(1e-4 * whole.covariance)[0, 0]) == pytest.approx(0.15, abs=0.06)


def test_nothing_is_changed_that_fails_on_held_out_steps(monkeypatch):
    inputs = heard(RANGING.first_paths(WALK, WALK) + OFFSETS)
    assert correct(RANGING, TIME, *inputs).calibration.offsets == pytest.approx(OFFSETS, abs=0.03)
    monkeypatch.setattr(Halves, "improve_each_other", lambda self: False)
    assert correct(RANGING, TIME, *inputs).scene is RANGING


@pytest.mark.parametrize("sign", [-1, 1])
def test_the_deviations_of_a_straight_walk_cover_the_truth_from_either_start(sign):
    line = np.outer(np.linspace(0.2, 0.8, len(TIME)), [6.2, 5.0])
    lasting = 0.04 * np.sin(line @ np.random.default_rng(1).normal(0, 2, (2, 4)))
    offsets = sign * np.array([0.4, 0.4, -0.4, -0.4])
    paths = RADARS.first_paths(line, line) + offsets + lasting
    found = correct(RADARS, TIME, *heard(paths, noise=0.04)).calibration
    assert (np.abs(found.offsets - offsets) < 2.5 * found.offset_deviations).all()


def test_a_free_clock_leaves_the_differences_of_the_offsets_to_be_found():
    delays = np.random.default_rng(2).uniform(0, 20, (len(TIME), 1))
    inputs = heard(RANGING.first_paths(WALK, WALK) + OFFSETS + delays, noise=0.003)
    found = correct(replace(RANGING, device_clock="free"), TIME, *inputs).calibration
    assert found.offsets == pytest.approx(OFFSETS - OFFSETS.mean(), abs=0.04)
    assert found.offset_deviations.max() < 0.1


def test_two_people_side_by_side_are_not_taken_for_shorter_cables():
    inputs = heard(*(RADARS.first_paths(each, each) for each in (WALK, WALK + 0.42)))
    result = track(RADARS, TIME, *inputs, calibrate=True, particles=1000)
    assert in_company(result)
    assert not result.calibration.offsets.any()
    assert (result.calibration.anchors == RADARS.anchors).all()


def test_the_method_is_given_the_calibrated_anchors():
    class FirstAnchor:
        def __init__(self, scene):
            self.place = scene.anchors[0]

        def step(self, time, detections, available):
            return Estimate.at(self.place)

    told = replace(RANGING, anchors=ANCHORS + 0.3 * np.eye(5, 1), anchor_deviation=0.3)
    inputs = heard(RANGING.first_paths(WALK, WALK))
    result = track(told, TIME, *inputs, method=FirstAnchor, calibrate=True)
    assert (result.center == result.calibration.anchors[0]).all()
    assert np.linalg.norm(result.center[0] - ANCHORS[0]) < 0.2
