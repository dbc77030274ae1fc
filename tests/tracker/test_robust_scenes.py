"""What a scene can tell `robust`: a free clock, a floor plan, and heights."""

from dataclasses import replace

import numpy as np
import pytest

import radiopipe as rp
from channel import InputError, Scene
from channel.floor_plan import FloorPlan
from made_up_paths import RECEIVERS, TIME, circling, detections, error, first_paths, follow
from radiopipe.metrics import coverage
from tracker import Settings
from tracker.robust.parameters import Parameters
from tracker.robust.state import StateSpace

WALK = circling()
L_SHAPE = [(0, 0), (7, 0), (7, 3), (3, 3), (3, 6), (0, 6)]
PAIRS = [(one, other) for one in range(4) for other in range(one)]
CEILING = Scene(np.c_[RECEIVERS.anchors, np.full(4, 2.6)], PAIRS, RECEIVERS.area, body_height=1.2)


@pytest.mark.parametrize("ranging", [False, True])
def test_a_free_clock_leaves_the_differences_to_place_the_device(ranging):
    delayed = first_paths(RECEIVERS, WALK) + np.random.default_rng(1).uniform(0, 20, (len(TIME), 1))
    if ranging:
        found = detections((delayed, np.nan), false_alarms=0, ranging=np.ones(4, bool))
    else:
        found = detections((delayed, 20), (delayed + np.array([1.0, 2.0, 0.7, 1.4]), 10))
    free = follow(replace(RECEIVERS, device_clock="free"), found)
    assert error(free.device, WALK) < (0.04 if ranging else 0.015)
    assert not free.lost[20:].any()
    assert follow(RECEIVERS, found).lost[20:].mean() > 0.9


def test_particles_outside_a_floor_plan_go_to_its_nearest_wall():
    space, plan = StateSpace(replace(RECEIVERS, walls=L_SHAPE), Settings()), FloorPlan.of(L_SHAPE)
    particles = np.zeros((space.rows, 500), np.float32)
    particles[:2] = before = np.random.default_rng(0).uniform([0, 0], [7, 6], (500, 2)).T
    space.confine(particles)
    gap = np.where(plan.contains(before.T), 0, plan.distances(before.T).min(axis=1))
    assert np.linalg.norm(particles[:2] - before, axis=0) == pytest.approx(gap, abs=1e-5)
    assert plan.contains(particles[:2].T).all() and gap.any()


def test_a_floor_plan_rules_out_a_mirror_image_within_its_box():
    scene = Scene([(3, 0.5), (3, 3)], [(-1, 0), (-1, 1)], walls=L_SHAPE)
    walk = circling(middle=(1.5, 4.7), radius=0.8)
    found = detections((first_paths(scene, walk), 20))
    for seed in range(4):
        assert error(follow(scene, found, seed=seed).device, walk) < 0.1


def test_a_scene_refuses_walls_that_cross():
    with pytest.raises(InputError, match="walls"):
        replace(RECEIVERS, walls=[(0, 0), (7, 6), (7, 0), (0, 6)])


def echoes(scene, walk, height):
    rooms = [replace(scene, body_height=own) for own in np.broadcast_to(height, len(walk))]
    paths = [
        own.first_paths(at, at, 0.2, scene.body_reach) for own, at in zip(rooms, walk, strict=True)
    ]
    return detections((np.array(paths), 10))


def test_a_stated_height_is_a_prior():
    result = follow(CEILING, echoes(CEILING, WALK, 1.35))
    assert result.parameters["body_height"][-1] == pytest.approx(1.35, abs=0.06)


def test_the_height_drops_while_a_person_sits():
    walk = circling(np.clip(TIME, 0, 3) + np.clip(TIME - 8.5, 0, None))
    height = 1.2 - np.interp(TIME, [3.2, 4.4, 7.2, 8.4], [0, 0.45, 0.45, 0])
    result = follow(CEILING, echoes(CEILING, walk, height))
    learnt = result.parameters["body_height"]
    assert learnt[[25, 60, 99]] == pytest.approx([1.2, 0.75, 1.2], abs=0.1)
    assert error(result.center, walk) < 0.07


def test_it_follows_a_figure_from_the_ceiling():
    room = rp.simulate(rp.random_room(0, "ceiling"), seed=0).steps(0, 80)
    track, truth = rp.track(rp.detect(room, jobs=1)).track, room.truth.center
    assert error(track.center, truth) < 0.06
    assert coverage(track.center[20:], track.center_covariance[20:], truth[20:]) > 0.85
    ahead = np.sum((track.center - truth)[20:] * room.truth.velocity[20:], axis=1).mean()
    assert abs(ahead) < 0.025  # the head's 4 cm are allowed for


def test_a_ranged_tag_that_sets_off_round_distant_anchors_is_not_taken_to_stand():
    time, cluster = np.arange(400) / 10, RECEIVERS.anchors / 4
    scene = replace(RECEIVERS, anchors=cluster, area=None, offset_deviation=0.15)
    bearing = np.abs(np.cumsum(time % 10 > 5) % 100 - 50) / 400  # rests and moves in turn, at 1 m/s
    walk = 40 * np.column_stack([np.cos(bearing), np.sin(bearing)])
    options = {"noise": 0.03, "false_alarms": 0, "ranging": np.ones(4, bool)}
    found = detections((first_paths(scene, walk), np.nan), **options)
    gliding = follow(scene, found, time, start=walk[0])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Parameters, "gliding", lambda walking: walking)
        walking = follow(scene, found, time, start=walk[0])
    assert error(gliding.device, walk) < 0.85 * error(walking.device, walk)


def test_a_ranged_tag_heads_where_it_goes_and_its_carrier_may_be_on_any_side():
    options = {"noise": 0.03, "false_alarms": 0, "ranging": np.ones(4, bool)}
    result = follow(RECEIVERS, detections((first_paths(RECEIVERS, WALK), np.nan), **options))
    turn = np.exp(1j * result.parameters["heading"]) / (np.gradient(WALK, axis=0) @ [1, 1j])
    assert np.abs(np.angle(turn[20:])).mean() < 0.4
    assert coverage(result.center[20:], result.center_covariance[20:], WALK[20:] + 0.35) == 1
