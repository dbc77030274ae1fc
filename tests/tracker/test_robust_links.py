"""What `robust` expects of each link, where no other test would notice its absence."""

from dataclasses import replace

import numpy as np

from channel import Scene
from made_up_paths import (
    AREA,
    CORNERS,
    RADARS,
    RECEIVERS,
    TIME,
    circling,
    detections,
    error,
    first_paths,
    follow,
)
from tracker import Start, Tracker, batch

WALK = circling()
DIRECT = first_paths(RECEIVERS, WALK)
START = Start(WALK[0], [0, 0.75])


def test_a_free_clock_may_add_another_delay_in_every_step():
    delay = np.random.default_rng(1).uniform(0, 20, (len(TIME), 1))
    result = follow(replace(RECEIVERS, device_clock="free"), detections((DIRECT + delay, 20)))
    assert error(result.device, WALK) < 0.03


def test_the_echoes_of_somebody_nearer_do_not_count_against_the_fit():
    far, near = circling(middle=(1.7, 1.6), radius=0.6), circling(middle=(4.0, 3.4), radius=0.6)
    near[:30] = np.nan
    found = detections(*((first_paths(RADARS, each), 10) for each in (far, near)))
    result = follow(RADARS, found, people=2)
    assert error(result.center, far) < 0.1
    assert result.fit[60:].mean(axis=0).min() > 0.9


def test_a_faint_echo_on_a_link_that_begins_in_the_shadow_is_not_taken_for_its_direct_path():
    found = detections((DIRECT + np.array([0.3, 0, 0, 0]), np.array([3, 1000, 1000, 1000])))
    live = Tracker(RECEIVERS, particles=2000, start=START)
    for step in range(20):
        live.step(TIME[step], found.steps(step, step + 1))
    shadowed, *others = np.exp(
        live.follower._sources.links["direct_power"] / 2
    )  # amplitudes at 1 m
    assert 10 * 3 * DIRECT[0, 0] < shadowed < min(others)


def test_nothing_is_expected_of_an_unmeasured_link_nor_of_a_device_that_another_carries():
    scene = Scene(CORNERS, [*RECEIVERS.links, *RADARS.links], AREA)
    other = np.where(scene.active, np.nan, first_paths(scene, circling(phase=3)))
    found = detections((first_paths(scene, WALK), np.where(scene.active, 30, 10)), (other, 10))
    live, measured = Tracker(scene, particles=2000, people=2), np.arange(8) != 7
    for step in range(40):
        live.step(TIME[step], found.steps(step, step + 1), measured if step == 39 else None)
    carrier, companion = (each.views["detection"] > 0 for each in live.follower._crowd.people)
    np.testing.assert_array_equal(carrier, measured)
    np.testing.assert_array_equal(companion, measured & ~scene.active)


def test_a_calibration_without_echoes_spends_no_pass_on_looking_for_company(monkeypatch):
    passes = []
    monkeypatch.setattr(batch, "in_company", passes.append)
    offsets = np.array([0.2, -0.1, 0.0, 0.15])
    result = follow(RECEIVERS, detections((DIRECT + offsets, 20)), calibrate=True)
    assert np.ptp(result.calibration.offsets) > 0.2
    assert not passes
