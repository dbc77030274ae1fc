"""What `robust` promises, from signals and told nothing. The studies repeat this over many runs."""

from dataclasses import replace

import numpy as np
import pytest

import ceda
from channel import Detections, random_scenario, simulate
from radiopipe.metrics import coverage
from scenarios import scenario
from tracker import Settings, Start, track

FEW = Settings(particles=1000)
WANDER = {"scene": {"area": ((-2.5, -2), (2.5, 1.5))}}


def observe(name="paper", seed=0, **tables):
    simulation = simulate(scenario(name, **tables), seed)
    return simulation, ceda.detect(simulation.signals())


def follow(simulation, detections, **options):
    return track(simulation.scene, simulation.time, detections, **{"settings": FEW} | options)


def errors(simulation, estimate, part="device"):
    """Return the error at each step after the first 2 s."""
    return np.linalg.norm(estimate - getattr(simulation.truth, part), axis=1)[simulation.time >= 2]


@pytest.fixture(scope="module")
def paper():
    simulation, detections = observe()
    return simulation, detections, follow(simulation, detections)


@pytest.mark.parametrize(
    ("name", "bandwidth", "target"),
    [("paper", 3e9, 0.05), ("paper", 5e8, 0.10), ("lab", 3e9, 0.10), ("lab", 5e8, 0.17)],
)
def test_it_meets_its_targets_with_honest_ellipses(name, bandwidth, target):
    filtered, smoothed, inside = [], [], []
    for seed in range(4):
        simulation, detections = observe(name, seed, radio={"bandwidth": bandwidth})
        result = follow(simulation, detections, smooth=True)
        filtered.append(errors(simulation, result.device))
        smoothed.append(errors(simulation, result.smoothed_device))
        inside.append(coverage(result.device, result.device_covariance, simulation.truth.device))
    rmse, smoothed_rmse = np.sqrt(np.mean(np.square([filtered, smoothed]), axis=1)).mean(axis=1)
    assert rmse < target
    assert smoothed_rmse < 0.85 * rmse
    assert 0.88 < np.mean(inside) < 1


def test_it_beats_the_paper_s_tracker_in_random_rooms():
    for seed in range(3):
        simulation = simulate(random_scenario(seed), seed)
        detections, truth = ceda.detect(simulation.signals()), simulation.truth
        told = {"start": Start(truth.center[0], truth.velocity[0]), "available": ~truth.blocked}
        theirs = follow(simulation, detections, method="ap-prop-smp", settings=None, **told)
        ours = follow(simulation, detections)
        assert errors(simulation, ours.device).mean() < errors(simulation, theirs.device).mean()


def test_it_tells_which_links_are_blocked_and_which_detections_are_the_person_s(paper):
    simulation, detections, result = paper
    blocked = simulation.truth.blocked
    assert np.mean((result.blockage > 0.5)[:, :3] == blocked[:, :3]) > 0.97
    assert result.blockage[:, 3:].mean() < 0.1
    assert not result.lost[5:].any()

    step, link = detections.indices
    paths = np.where(simulation.paths.amplitude != 0, simulation.paths.distance, np.inf)
    miss = np.abs(paths[step, link] - detections.distance[:, None]).min(axis=1)
    assert result.association[(miss < 0.05) & (detections.amplitude > 3)].mean() > 0.85
    assert result.association[miss > 0.5].mean() < 0.02


def test_it_learns_the_offset_and_the_body(paper):
    simulation, _, result = paper
    for name, within in ("offset_distance", 0.06), ("half_length", 0.05), ("half_width", 0.05):
        truth = simulation.truth.parameters[name][-1]
        assert result.parameters[name][-30:].mean() == pytest.approx(truth, abs=within)


def test_switching_noise_levels_learns_a_calm_gait(paper):
    simulation, detections, result = paper
    fixed = follow(simulation, detections, settings=Settings(particles=1000, switch_motion=False))
    assert errors(simulation, result.device).mean() < errors(simulation, fixed.device).mean()


def test_it_keeps_within_the_user_s_limits(paper):
    simulation, detections, _ = paper
    limits = Settings(particles=500, max_offset=0.1, body_radius=(0.4, 0.5), max_speed=0.3)
    result = follow(simulation, detections, settings=limits)
    assert result.parameters["offset_distance"].max() < 0.1001
    assert result.parameters["half_width"].min() > 0.3999
    assert np.linalg.norm(result.velocity, axis=1).max() < 0.3001


@pytest.mark.parametrize(
    "tables",
    [
        {**WANDER, "walk": {"waypoints": [], "speed": (1.5, 2), "interval": 0.2}},
        {**WANDER, "walk": {"waypoints": [], "stop_probability": 1}},
        {"walk": {"steps": 540, "interval": 1 / 30, "jitter": 0.9}},
        {"walk": {"waypoints": [(0, 0)]}},
        {"device": {"swing": 0.15, "hand_changes": [9]}},
        {"body": {"half_length": 0.13, "half_width": 0.27, "echo_mean": 15}},
        {"blockage": {"steps": {}, "geometric": True}},
        {"links": {"transmitters": []}, "blockage": {"steps": {}}},
        {"radio": {"snr_db": 55}},
    ],
    ids=["run", "stop", "30 Hz", "stand", "swing", "echoes", "geometric", "active", "strong"],
)
def test_one_set_of_defaults_follows_many_people(tables):
    simulation, detections = observe(**tables)
    assert errors(simulation, follow(simulation, detections).device).mean() < 0.1


def observe_with_heights(given, floor):
    anchors = {
        "A1": (0, 2.5, floor + 2.6),
        "A2": (-3, 0.5, floor + 2.4),
        "A3": (3, 0.5, floor + 0.4),
    }
    heights = {"device_height": floor + 0.9, "body_height": floor + 1.3}
    simulation, detections = observe(anchors=anchors, scene=heights)
    if not given:
        simulation = replace(simulation, scene=replace(simulation.scene, **dict.fromkeys(heights)))
    return simulation, detections


@pytest.mark.parametrize(("given", "floor"), [(True, 0), (False, 0), (False, 350), (False, -2.6)])
def test_it_accounts_for_heights(given, floor):
    simulation, detections = observe_with_heights(given, floor)
    assert errors(simulation, follow(simulation, detections).device).mean() < 0.06


def test_heights_from_an_unknown_floor_are_seldom_taken_for_their_image_above_the_anchors():
    simulation, detections = observe_with_heights(False, 350)
    tracks = (follow(simulation, detections, seed=seed) for seed in range(24))
    assert sum(errors(simulation, each.device).mean() > 0.06 for each in tracks) <= 4


def test_it_works_without_amplitudes(paper):
    simulation, detections, _ = paper
    result = follow(simulation, replace(detections, amplitude=detections.amplitude * np.nan))
    assert errors(simulation, result.device).mean() < 0.06


def test_it_follows_paths_that_have_next_to_no_noise():
    simulation = simulate(scenario(radio={"snr_db": 120}))
    assert errors(simulation, follow(simulation, simulation.detections()).device).mean() < 0.06


def test_it_finds_a_person_again_who_is_suddenly_elsewhere():
    simulation, detections = observe(blockage={"steps": {}})
    result = follow(
        simulation, Detections.join([detections.steps(90, 180), detections.steps(0, 90)])
    )
    error = np.linalg.norm(result.device - np.roll(simulation.truth.device, 90, axis=0), axis=1)
    assert error[90] > 4
    assert error[105:].max() < 0.1


def test_it_waits_for_a_person_to_appear_and_keeps_one_who_fades_where_they_stood():
    passive = {"links": {"device": False}, "walk": {"pauses": [(8, 14)]}}
    simulation, seen = observe(**passive)
    _, empty = observe(**passive, body={"scatter_mean": 0})
    parts = [empty.steps(0, 30), seen.steps(30, 85), empty.steps(85, 138), seen.steps(138, 180)]
    result = follow(simulation, Detections.join(parts))
    assert np.isnan(result.device).all()
    assert result.lost[:30].all() and not result.lost[40:85].any() and result.lost[100:138].all()
    assert np.linalg.norm(result.center - simulation.truth.center, axis=1)[40:].max() < 0.3
    assert np.ptp(result.center[95:138], axis=0).max() < 0.05


def test_the_area_rules_out_a_mirror_image():
    line = {"RX1": (-2.5, 2.0), "RX2": (2.5, 2.0), "TX": (0.0, 2.0)}
    for seed in range(3):
        simulation, detections = observe("lab", seed, anchors=line, walk={"steps": 40})
        assert errors(simulation, follow(simulation, detections).device).mean() < 0.1
