"""`robust` checks its own fit. The detections are written down from geometry."""

from dataclasses import replace

import numpy as np
import pytest

from made_up_paths import RADARS, RECEIVERS, TIME, circling, detections, error, first_paths, follow
from tracker import Tracker

WALK = circling()
RANGING = replace(RECEIVERS, anchor_deviation=0.02, offset_deviation=0.15)
RANGES = {"false_alarms": 0, "ranging": np.ones(4, bool)}
WORLDS = {
    "direct paths": (RECEIVERS, lambda paths: detections((paths, 20), (paths + 1.5, 8))),
    "echoes": (RADARS, lambda paths: detections((paths, 10), (paths + 1.5, 8))),
    "ranges": (RANGING, lambda paths: detections((paths, np.nan), noise=0.05, **RANGES)),
}


@pytest.mark.parametrize("world", WORLDS)
def test_sound_data_fit_and_swapped_labels_do_not(world):
    scene, measured = WORLDS[world]
    paths = first_paths(scene, WALK)
    sound = follow(scene, measured(paths))
    assert sound.fit[20:].min() > 0.9 and not sound.lost[20:].any()
    assert np.nanmedian(np.abs(sound.residual[20:])) < 0.05

    swapped = follow(scene, measured(paths[:, [1, 0, 2, 3]]))
    assert swapped.lost[40:].all()


@pytest.mark.parametrize("offset", [-1.0, 1.0])
def test_one_bad_link_among_many_is_singled_out_and_the_track_stands(offset):
    anchors = [*RANGING.anchors, (3.5, 0), (3.5, 6), (0, 3), (7, 3)]
    scene = replace(RANGING, anchors=anchors, links=[(-1, n) for n in range(8)], names=())
    ranges = first_paths(scene, WALK) + offset * (np.arange(8) == 2)
    result = follow(scene, detections((ranges, np.nan), false_alarms=0, ranging=np.ones(8, bool)))
    assert result.fit[-1, 2] < 0.2 < 0.9 < np.delete(result.fit[-1], 2).min()
    assert np.median(result.residual[20:, 2]) == pytest.approx(offset, abs=0.1)
    assert error(result.device, WALK) < 0.1 and not result.lost[20:].any()


def test_a_noisy_radio_is_no_misfit():
    ranges = first_paths(RANGING, WALK)
    result = follow(RANGING, detections((ranges, np.nan), noise=0.4, **RANGES))
    assert error(result.device, WALK) < 0.4 and not result.lost[30:].any()


def test_a_link_that_shows_nothing_is_no_misfit_and_one_that_is_not_measured_has_no_fit():
    paths, available = first_paths(RADARS, WALK), np.ones((len(TIME), 4), bool)
    paths[:, 1], available[::2, 3] = np.nan, False
    result = follow(RADARS, detections((paths, 10)), available=available)
    assert not result.lost[20:].any()
    for series in result.fit, result.blockage:
        assert np.array_equal(np.isnan(series), ~available)


def test_it_is_found_again_once_the_data_fit_and_says_so_live():
    time = np.arange(400) / 10
    ranges = first_paths(RANGING, circling(time))
    ranges[50:150] *= 1.5
    live = Tracker(RANGING, particles=500)
    steps = [live.step(at, list(own)) for at, own in zip(time, ranges, strict=True)]
    lost = np.array([step.lost for step in steps])
    assert not lost[20:50].any() and lost[75:150].all() and not lost[320:].any()
    assert steps[140].fit.mean() < 0.7 < 0.9 < steps[-1].fit.min()


def test_a_link_s_own_error_widens_the_ellipse():
    def widening(noise):
        found = detections((first_paths(RADARS, WALK), 40), noise=noise)
        live = Tracker(RADARS, particles=500)
        steps = [live.step(at, found.steps(step, step + 1)) for step, at in enumerate(TIME)]
        return np.sqrt(steps[-1].lasting[0, 0])

    assert widening(0.06) > 1.3 * widening(0.002) > 0.02


def test_residuals_that_lean_lose_the_track_while_each_is_still_within_its_tolerance():
    paths = first_paths(RECEIVERS, WALK) + 0.004 * np.array([1, -1, 1, -1])
    result = follow(RECEIVERS, detections((paths, 20), noise=0.003))
    assert result.fit[-1].min() > 0.85 and result.lost[40:].all()


@pytest.mark.parametrize("gap", [3.0, 8.0, 60.0])
def test_a_tag_is_picked_up_at_once_after_a_gap(gap):
    time = TIME + gap * (TIME >= 5)
    walk = circling(time)
    result = follow(RANGING, detections((first_paths(RANGING, walk), np.nan), **RANGES), time)
    assert error(result.device, walk, slice(51, None)) < 0.1 and not result.lost[20:].any()
