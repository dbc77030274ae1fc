"""Each part of `robust` in a scene that needs it, mostly beside the same run without it."""

from dataclasses import replace

import numpy as np
import pytest

from channel import Scene
from made_up_paths import (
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
from radiopipe.metrics import coverage
from tracker import Start, Tracker
from tracker.robust import parameters

WALK = circling()
DIRECT, ECHO = first_paths(RECEIVERS, WALK), first_paths(RADARS, WALK)
START = Start(WALK[0], [0, 0.75])


@pytest.fixture
def change(monkeypatch):
    """Return a function that replaces parameters of a group for the rest of the test."""

    def replaced(whole, path, values):
        if not path:
            return whole._replace(**values)
        return whole._replace(**{path[0]: replaced(getattr(whole, path[0]), path[1:], values)})

    def changed(group, **values):
        new = replaced(parameters.DEFAULTS, group.split("."), values)
        monkeypatch.setattr(parameters, "DEFAULTS", new)

    return changed


def learnt(scene, found, **options):
    live = Tracker(scene, particles=2000, **options)
    for step, time in enumerate(TIME):
        live.step(time, found.steps(step, step + 1))
    return live.follower._sources.links


def evidence(found):
    """Return how well the radars' detections are explained per step, once all is learnt."""
    live = Tracker(RADARS, particles=2000, start=START)
    steps = [live.step(at, found.steps(step, step + 1)) for step, at in enumerate(TIME)]
    return np.mean([step.evidence for step in steps[60:]])


def only(values, steps=slice(None), links=slice(None)):
    """Return the values at some steps and links, and NaN elsewhere."""
    kept = np.full_like(values, np.nan)
    kept[steps, links] = values[steps, links]
    return kept


def test_a_track_on_echoes_that_fit_gives_way_to_the_paths_that_precede_them(change):
    scene = replace(RECEIVERS, links=RECEIVERS.links[:2])
    image = WALK + np.array([0, 1.2])
    found = detections(
        (only(first_paths(scene, WALK), slice(10, None)), 20), (first_paths(scene, image), 20)
    )
    wrong = Start(image[0], [0, 0.75])
    assert error(follow(scene, found, start=wrong).device, WALK, slice(50, None)) < 0.03
    assert error(follow(scene, found, start=wrong, scout_share=0).device, image) < 0.03
    change("kinds.direct", disturbed=1.0)
    assert error(follow(scene, found, start=wrong).device, image) < 0.03


def test_a_shadowed_link_is_weak_and_late_and_still_places_the_device(change):
    scene, shadow = replace(RECEIVERS, links=RECEIVERS.links[:2]), slice(40, 100)
    lengths, loudness = DIRECT[:, :2].copy(), 300 / DIRECT[:, :2]
    lengths[shadow, 0] += 0.02
    loudness[shadow, 0] /= 12
    found = detections((lengths, loudness), noise=0.002)
    result = follow(scene, found, start=START)
    assert result.blockage[45:, 0].mean() > 0.9 > 0.1 > result.blockage[45:, 1].mean()
    late = np.mean(first_paths(scene, result.device)[50:, 0] - DIRECT[50:, 0])
    assert abs(late) < 0.007
    for switch in "infer_blockage", "use_amplitudes":
        blind = follow(scene, found, start=START, **{switch: False})
        assert np.mean(first_paths(scene, blind.device)[50:, 0] - DIRECT[50:, 0]) > 0.015


def test_the_wake_is_learnt_and_is_not_called_the_body():
    rng = np.random.default_rng(1)
    wake = [(ECHO + 0.4 + rng.exponential(0.3, ECHO.shape), 8) for _ in range(3)]
    found = detections((ECHO, 10), *wake)
    assert learnt(RADARS, found)["wake"].mean() == pytest.approx(3, abs=0.7)
    assert not learnt(RADARS, found, later_echoes=False)["wake"].any()
    result, (step, link) = follow(RADARS, found), found.indices
    late = found.distance - ECHO[step, link]
    assert result.association[(abs(late) < 0.03) & (step > 10)].mean() > 0.95
    assert result.association[late > 0.6].mean() < 0.05


@pytest.mark.parametrize("noise", [0.004, 0.04])
def test_each_link_learns_its_noise_and_how_often_it_shows_the_body(noise):
    shown = np.random.default_rng(1).random(ECHO.shape) < 0.6
    links = learnt(RADARS, detections((np.where(shown, ECHO, np.nan), 40), noise=noise))
    assert np.sqrt(links["spread"].mean()) == pytest.approx(noise, abs=0.012)
    assert links["detection"].mean() == pytest.approx(0.6, abs=0.12)


@pytest.mark.parametrize("share", [0.4, 1.0])
def test_it_learns_what_share_of_the_stated_false_alarms_occurs(share):
    found = replace(detections((ECHO, 10), false_alarms=4 * share), false_alarms=4.0)
    assert learnt(RADARS, found)["noise_share"][0] == pytest.approx(share, rel=0.3)  # of 80 counts


def test_a_faint_echo_counts_for_more_where_false_alarms_are_fewer_than_stated(change):
    found = replace(detections((ECHO, 2.3), noise=0.03, false_alarms=3), false_alarms=12.0)
    learning = evidence(found)
    change("paths", least_share=1.0)
    assert learning > evidence(found) + 1


def test_lines_that_fit_a_place_are_ghosts_unless_somebody_walked_there():
    still = np.repeat(ECHO[40:41], len(TIME), axis=0)
    found = detections((still, 10))
    assert follow(RADARS, found).lost[20:].all()
    assert not follow(RADARS, found, map_ghosts=False).lost[20:].any()

    resting = circling(np.minimum(TIME, 3))
    lengths = first_paths(RADARS, resting)
    result = follow(RADARS, detections((lengths, 10), (lengths + 0.9, 6)))
    assert not result.lost[10:].any()
    assert error(result.center, resting, slice(40, None)) < 0.03


def test_what_comes_and_goes_ahead_of_the_person_is_mapped_and_is_nobody(change):
    band = np.random.default_rng(1).uniform(1.3, 2.3, ECHO.shape)
    found = detections((ECHO, 10), (only(band, links=slice(1)), 8))
    mapped = evidence(found)
    change("paths", stray_scans=1e9)
    assert mapped > evidence(found) + 0.3


def test_nobody_is_present_before_they_enter_and_after_they_leave():
    result = follow(RADARS, detections((only(ECHO, slice(30, 70)), 10)))
    assert result.present[:30].max() < 0.5 < result.present[36:70].min()
    assert result.lost[:30].all() and result.lost[75:].all()


def test_a_track_that_no_link_has_looked_at_for_a_second_is_lost():
    available = np.isnan(only(ECHO, slice(50, 70)))
    lost = follow(RADARS, detections((ECHO, 10)), available=available).lost
    assert lost[61:70].all() and not lost[20:59].any() and not lost[75:].any()


def test_one_radar_gives_the_range_and_admits_any_bearing():
    scene = Scene([(0, 0)], [(0, 0)])
    result = follow(scene, detections((first_paths(scene, WALK), 10)), smooth=True)
    for center in result.center, result.smoothed_center:
        ranges = np.linalg.norm([center, WALK], axis=-1)
        assert np.median(np.abs(np.diff(ranges, axis=0))) < 0.2
    assert coverage(result.center[10:], result.center_covariance[10:], -WALK[10:]) == 1


def test_anchors_on_a_line_admit_the_mirror_image_unless_the_area_rules_it_out():
    line = Scene([(0, 0), (3, 0), (7, 0)], RECEIVERS.links[:3])
    found = detections((first_paths(line, WALK), 20))
    open_, walled = (follow(scene, found) for scene in (line, replace(line, area=RECEIVERS.area)))
    for side in WALK, WALK * [1, -1]:
        assert coverage(open_.device[20:], open_.device_covariance[20:], side[20:]) > 0.9
    assert walled.device_covariance[20:].max() < 0.1**2


def test_stated_offsets_are_borne_and_widen_the_ellipse():
    found = detections((DIRECT + np.array([0.15, -0.1, 0.2, 0.05]), 20))
    stated = follow(replace(RECEIVERS, offset_deviation=0.15), found)
    assert stated.blockage[20:].mean() < 0.05
    assert coverage(stated.device[20:], stated.device_covariance[20:], WALK[20:]) > 0.9
    exact = follow(RECEIVERS, found)
    assert coverage(exact.device[20:], exact.device_covariance[20:], WALK[20:]) < 0.2


def test_ranges_in_turn_from_afar_with_outliers_late_readings_and_a_common_delay(change):
    time = np.arange(600) / 30
    walk, scene = circling(time, (3.5, 3), 2.5), replace(RECEIVERS, area=None, offset_deviation=0.1)
    ranges, rng = first_paths(scene, walk) + 0.2, np.random.default_rng(1)
    ranges[300:360, 0] += 0.6
    ranges += rng.uniform(1, 20, ranges.shape) * (rng.random(ranges.shape) < 0.03)
    turn = np.arange(600)[:, None] % 4 == np.arange(4)
    options = {"noise": 0.03, "false_alarms": 0, "ranging": np.ones(4, bool)}
    found = detections((np.where(turn, ranges, np.nan), np.nan), **options)
    result = follow(scene, found, time, available=turn)
    assert error(result.device, walk, slice(200, None)) < 0.08
    assert not result.lost[30:].any()
    exact = follow(replace(scene, offset_deviation=0), found, time, available=turn)
    assert error(exact.device, walk, slice(200, None)) > 0.1

    far = walk[:60] + np.array([25, 0])
    found = detections((first_paths(scene, far), np.nan), **options)
    assert error(follow(scene, found, time[:60]).device, far, slice(30, None)) < 0.4


def test_a_common_delay_that_close_anchors_cannot_see_is_unlearnt(change):
    time, cluster = np.arange(900) / 10, np.array(CORNERS) / 4
    scene = replace(RECEIVERS, anchors=cluster, area=None, offset_deviation=0.1)
    walk = circling(np.minimum(time, 5), (3.0, 0.7), 1.5) + np.clip(time - 5, 0, 15)[:, None] / 2
    late = 0.25 * (time < 5)[:, None]
    options = {"noise": 0.03, "false_alarms": 0, "ranging": np.ones(4, bool)}
    found = detections((first_paths(scene, walk) + late, np.nan), **options)

    def range_error():
        device = follow(scene, found, time, particles=300).device
        return abs(np.mean(first_paths(scene, device)[-100:] - first_paths(scene, walk)[-100:]))

    pulled = range_error()
    change("inertia", delay_time=1e9)
    assert pulled < 0.9 * range_error()


def test_the_shadow_of_a_body_between_two_anchors_is_its_own_however_strong():
    scene = replace(RADARS, links=[*RADARS.links, (0, 2)])
    lengths = first_paths(scene, WALK)
    between = lengths < np.linalg.norm(scene.anchors[0] - scene.anchors[2]) + 0.01
    between[:, :4] = False
    found = detections((lengths, np.where(between, 200, 6)))
    result = follow(scene, found, start=START)
    assert result.association[found.amplitude == 200].mean() > 0.9
