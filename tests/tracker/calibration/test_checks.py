"""A calibration checks itself, and the track is made with what it found."""

from dataclasses import replace

import numpy as np
import pytest

from channel import Detections, Scene
from tracker import Estimate, track
from tracker.calibration import causes, correct, correction, verdict
from tracker.calibration.correction import in_company
from tracker.calibration.edges import leading_edges
from tracker.calibration.explanation import explain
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


def halves_agree(offsets):
    edges = leading_edges(RANGING, TIME, *heard(RANGING.first_paths(WALK, WALK) + offsets))
    unknowns = Unknowns(RANGING, *RANGING.allowances)
    return correction._halves_improve_each_other(unknowns, TIME, edges)


def test_offsets_that_hold_for_only_half_of_the_walk_fail_on_the_other_half():
    assert halves_agree(OFFSETS)
    assert not halves_agree(np.outer(TIME // 3 % 2, OFFSETS))


def test_nothing_is_changed_that_fails_on_held_out_steps(monkeypatch):
    inputs = heard(RANGING.first_paths(WALK, WALK) + OFFSETS)
    assert correct(RANGING, TIME, *inputs).calibration.offsets == pytest.approx(OFFSETS, abs=0.03)
    monkeypatch.setattr(correction, "_halves_improve_each_other", lambda *inputs: False)
    assert correct(RANGING, TIME, *inputs).scene is RANGING


@pytest.mark.parametrize("sign", [-1, 1])
def test_the_deviations_of_a_straight_walk_cover_the_truth_from_either_start(sign):
    line = np.outer(np.linspace(0.2, 0.8, len(TIME)), [6.2, 5.0])
    lasting = 0.04 * np.sin(line @ np.random.default_rng(1).normal(0, 2, (2, 4)))
    offsets = sign * np.array([0.4, 0.4, -0.4, -0.4])
    paths = RADARS.first_paths(line, line) + offsets + lasting
    found = correct(RADARS, TIME, *heard(paths, noise=0.04)).calibration
    assert (np.abs(found.offsets - offsets) < 2.5 * found.offset_deviations).all()


def test_a_walk_up_and_down_between_two_of_four_radars_claims_no_offsets(monkeypatch):
    scene = Scene([[-2, 2], [2, 2], [-2, -2], [2, -2]], RADARS.links, area=[[-2, -2], [2, 2]])
    time = np.linspace(0, 20, 200)
    line = np.outer(np.sin(time / 2 - 1.5), [1.06, 1.06])

    def worst_error(seed):
        """Return it in deviations, from two starts that are 0.8 m apart."""
        rng, errors = np.random.default_rng(seed), []
        lasting = 0.08 * np.sin(line @ rng.normal(0, 1, (2, 4)) + rng.uniform(0, 6, 4))
        for offsets in np.outer([1, -1], [0.4, 0.4, -0.4, -0.4]):
            paths = scene.first_paths(line, line) + offsets + lasting
            found = correct(scene, time, *heard(paths, noise=0.03)).calibration
            errors.append(np.abs(found.offsets - offsets) / found.offset_deviations)
        return np.max(errors)

    assert max(map(worst_error, range(6))) < 2
    monkeypatch.setattr(verdict, "_STRAIGHT", 0.0)
    assert any(worst_error(seed) > 3 for seed in range(6))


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

    # Somebody so close is told apart only now and then.
    assert in_company(replace(result, company=result.company * (TIME % 5 < 1.2)))
    assert not in_company(replace(result, company=result.company * (TIME < 2)))


def test_offsets_that_one_walk_gives_are_not_applied_if_somebody_else_is_seen():
    scene = Scene(ANCHORS[:4], [[end, n] for n in range(4) for end in (-1, n)], RADARS.area)
    paths = scene.first_paths(WALK, WALK) + 0.1 * scene.active * np.repeat([1, -1, 1, -1], 2)
    away = np.array([6, 5]) - WALK[::-1]
    other = np.where(scene.active, paths + 3, scene.first_paths(away, away))
    inputs = heard(paths, other)
    assert correct(scene, TIME, *inputs).calibration.offsets.any()
    assert not track(scene, TIME, *inputs, calibrate=True, particles=1000).calibration.offsets.any()


def test_heights_that_were_left_out_come_first_among_causes_that_fit_alike(monkeypatch):
    flat = replace(RADARS, links=[[one, other] for other in range(4) for one in range(other)])
    legs = np.linalg.norm(flat.legs(WALK, WALK), axis=-1)
    inputs = heard(np.hypot(legs, 1.0).sum(axis=-1), noise=0.1)

    def named():
        return [each.trial.cause for each in explain(flat, TIME, *inputs, suspect=True)]

    assert named()[0] == "heights"
    monkeypatch.setattr(causes, "_COMMON", 0.0)
    first, *alike = named()
    assert first != "heights" and "heights" in alike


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
