from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import radiopipe as rp
from made_up import made_up
from radiopipe.report import diagnose
from scenarios import scenario

ROW = [[-3, 2], [0, 2], [3, 2]]
RADARS = [[0, 0], [1, 1], [2, 2]]


@cache
def healthy(name="paper", bandwidth=3e9):
    return tracked(rp.detect(rp.simulate(name, bandwidth=bandwidth), jobs=1))


def tracked(recording, **options):
    return rp.track(recording, particles=2000, **options)


def blind(recording):
    return replace(recording, truth=None)


def found(recording):
    return [(finding.kind, finding.links) for finding in diagnose(recording)]


def lengthened(recording, link, metres):
    paths = recording.detections
    distance = paths.distance + metres * (paths.indices[1] == link)
    return replace(recording.without_track(), detections=replace(paths, distance=distance))


def deafened(recording, link, wall=0.0):
    """Put noise in place of a link's signals, and the echo of a wall 6 m down the path."""
    signals = recording.signals
    spectrum = signals.spectrum.copy()
    noise = np.random.default_rng(0).normal(0, 0.5**0.5, (*spectrum[:, link].shape, 2)) @ [1, 1j]
    echo = signals.pulse * np.exp(-2j * np.pi * signals.frequency * 6 / 299_792_458)
    spectrum[:, link] = noise + wall * echo
    return rp.detect(replace(recording, signals=replace(signals, spectrum=spectrum)), jobs=1)


@pytest.mark.parametrize("bandwidth", [5e8, 3e9])
@pytest.mark.parametrize("name", ["paper", "lab"])
def test_healthy_scenes_give_no_warning_at_any_stage(name, bandwidth):
    recording = healthy(name, bandwidth)
    for stage in (recording, recording.without_track(), recording.without_detections()):
        assert diagnose(stage) == diagnose(blind(stage)) == []


@pytest.mark.parametrize("bandwidth", [None, 5e8])
def test_the_real_walk_gives_no_warning(real_data, bandwidth):
    campaign = Path(__file__).parents[2] / "examples" / "delft.toml"
    recording = rp.import_campaign(campaign, data=real_data / "delft", bandwidth=bandwidth)
    assert diagnose(rp.track(rp.detect(recording, jobs=1))) == []


def test_the_papers_filter_gives_no_warning_where_it_works():
    setting = scenario(blockage={"steps": {}})
    recording = rp.simulate(setting, level="detections")
    recording = rp.track(recording, "ap-prop-smp", start=recording.truth.center[0])
    assert diagnose(recording) == diagnose(blind(recording)) == []


@pytest.mark.parametrize(("bandwidth", "link"), [(3e9, 4), (5e8, 3), (5e8, 2)])
def test_a_link_of_noise_has_no_echo(bandwidth, link):
    recording = deafened(healthy("paper", bandwidth), link)
    for stage in (recording, blind(recording), blind(tracked(recording))):
        assert found(stage) == [("no-echo", (link,))]
    assert recording.scene.link_names[link] in str(diagnose(recording)[0])


def test_a_wall_is_background_and_neither_a_body_echo_nor_an_offset():
    recording = deafened(healthy("paper", 5e8), 4, wall=10)
    assert found(recording) == [("background", (4,)), ("no-echo", (4,))]


def test_a_link_without_snapshots_is_named():
    recording = made_up()
    available = recording.available & (np.arange(6) != 4)
    assert found(replace(recording, available=available)) == [("no-snapshots", (4,))]


@pytest.mark.parametrize("bandwidth", [5e8, 3e9])
@pytest.mark.parametrize(("link", "metres"), [(0, 0.2), (2, -0.2), (3, 0.4), (5, -0.4), (4, 41)])
def test_the_truth_shows_a_wrong_offset(bandwidth, link, metres):
    (finding,) = diagnose(lengthened(healthy("paper", bandwidth), link, metres))
    assert (finding.kind, finding.links) == ("offset", (link,))
    assert "--calibrate" in finding.text


@pytest.mark.parametrize(
    ("name", "bandwidth", "link", "metres"),
    [("paper", 3e9, 0, 0.3), ("paper", 3e9, 2, -0.5), ("paper", 5e8, 5, 1.5)],
)
def test_a_wrong_offset_shows_without_truth(name, bandwidth, link, metres):
    recording = blind(tracked(lengthened(healthy(name, bandwidth), link, metres)))
    (finding,) = [finding for finding in diagnose(recording) if finding.kind == "offset"]
    # Where the tracker absorbs it, only the device's reach gives it away, and no link is named.
    assert finding.links in [(link,), ()]


def test_the_link_is_named_although_the_body_shadows_it_for_long():
    (finding,) = diagnose(blind(tracked(lengthened(healthy("paper", 3e9), 0, 0.3))))
    assert (finding.kind, finding.links) == ("offset", (0,))


@pytest.mark.parametrize(("link", "metres"), [(3, 1.5), (0, 1.0)])
def test_with_two_receivers_a_wrong_offset_shows_too(link, metres):
    recording = blind(tracked(lengthened(healthy("lab", 5e8), link, metres)))
    assert "offset" in [finding.kind for finding in diagnose(recording)]


def test_detections_without_amplitudes_show_an_offset_too():
    recording = lengthened(healthy("paper", 5e8), 4, 1.0)
    paths = replace(recording.detections, amplitude=recording.detections.amplitude * np.nan)
    assert found(replace(recording, detections=paths)) == [("offset", (4,))]


def test_a_person_who_stands_still_gives_no_warning():
    setting = scenario(walk={"waypoints": [(0.3, 0.2)], "steps": 60}, blockage={"steps": {}})
    assert diagnose(rp.simulate(setting, level="detections")) == []


@pytest.mark.parametrize(
    ("anchors", "links", "area", "kinds"),
    [
        (ROW, RADARS, None, ["mirror"]),
        (ROW, RADARS, [[-3, -3], [3, 5]], ["mirror"]),
        (ROW, RADARS, [[-3, -3], [3, 2.2]], []),
        (ROW, RADARS, [[-3, -3], [3, 2.7]], []),
        (ROW, [[-1, 0], [-1, 2]], None, ["mirror"]),
        ([[-3, 2], [0, 2.15], [3, 2]], RADARS, None, ["mirror"]),
        ([[0, 0, 0.5], [2, 2, 2.5], [4, 4, 1]], RADARS, [[0, 0], [4, 4]], ["mirror"]),
        ([[-3, 2], [0, 3.5], [3, 2]], RADARS, None, []),
        ([*ROW, [0, -3]], RADARS, None, ["mirror"]),
        (ROW, [[0, 0], [-1, 0]], None, ["few-links"]),
        (ROW, [[0, 1], [1, 0]], None, ["few-links"]),
        ([[0, 0], [3, 0], [0, 3]], [[0, 1], [0, 2]], None, ["few-links"]),
    ],
)
def test_geometry(anchors, links, area, kinds):
    findings = diagnose(rp.Recording([0.0], rp.Scene(anchors, links, area)))
    assert [finding.kind for finding in findings] == kinds


def strayed(recording, steps, metres):
    shift = np.zeros_like(recording.track.center)
    shift[steps] = metres
    track = recording.track
    return replace(
        recording, track=replace(track, center=track.center + shift, device=track.device + shift)
    )


def test_a_track_that_strays_is_lost_with_or_without_truth():
    recording = strayed(healthy("paper", 5e8), slice(140, 180), [-2.5, -3])
    assert found(recording) == found(blind(recording)) == [("lost-track", ())]
    assert "from 14.0 s to 17.9 s" in diagnose(recording)[0].text


@pytest.mark.parametrize("steps", [slice(0, 20), slice(90, 95)])
def test_settling_and_a_short_excursion_are_no_loss(steps):
    recording = strayed(healthy("paper", 5e8), steps, [-2.5, -3])
    assert found(recording) == found(blind(recording)) == []


def test_the_tracker_is_believed_when_it_says_that_it_is_lost():
    recording = blind(healthy("paper", 5e8))
    track = replace(recording.track, lost=recording.time > 14)
    assert found(replace(recording, track=track)) == [("lost-track", ())]


def test_an_empty_room_has_no_track_and_no_echoes():
    setting = scenario(radio={"snr_db": -60}, walk={"steps": 80})
    recording = blind(tracked(rp.simulate(setting, level="detections")))
    assert found(recording) == [("nobody", ()), ("no-echo", (3, 4, 5)), ("no-echo", (0, 1, 2))]


@pytest.mark.parametrize("steps", [22, 28])
def test_a_clear_path_on_a_short_walk_is_heard(steps):
    scene = rp.Scene([[0, 2.5], [-3, 0.5], [3, 0.5]], [[-1, 0], [-1, 1], [-1, 2]])
    device = np.outer(np.linspace(0, 1, steps) ** 5, [0, -1.6])  # slow to set off
    distance = scene.path_lengths(device, device)
    distance += np.random.default_rng(0).normal(0, 0.01, distance.shape)
    count = np.ones(distance.shape, int)
    paths = rp.Detections(count, distance.ravel(), 10.0 * count.ravel(), 2.0, 30.0, 3e8)
    truth = rp.Truth(device, device)
    assert diagnose(rp.Recording(np.arange(steps), scene, detections=paths, truth=truth)) == []


def with_static_path(amplitude):
    recording = healthy("paper", 5e8)
    paths, on_link = recording.detections, recording.detections.indices[1] == 4
    starts = np.cumsum(paths.count).reshape(paths.count.shape)[:, 4] - paths.count[:, 4]
    stale = replace(
        paths,
        count=paths.count + (np.arange(6) == 4),
        distance=np.insert(paths.distance, starts, paths.distance[on_link].min() / 2),
        amplitude=np.insert(paths.amplitude, starts, amplitude),
    )
    return replace(recording.without_track(), detections=stale)


def test_a_path_that_swells_and_fades_is_a_shadow_and_one_that_drifts_is_background():
    time = healthy("paper", 5e8).time
    assert "background" not in dict(found(with_static_path(20 + 12 * np.sin(time))))
    assert found(with_static_path(8 + time)) == [("background", (4,))]


def test_a_static_path_beside_a_track_that_walks_on_and_fits_is_only_a_note():
    untracked = with_static_path(20.0)
    for stage, warning in ((untracked, True), (tracked(untracked), False)):
        assert [(each.kind, each.warning) for each in diagnose(stage)] == [("background", warning)]


@pytest.mark.parametrize(("reach", "kinds"), [(0.45, []), (0.0, ["offset"])])
def test_a_late_echo_under_the_ceiling_may_come_from_lower_on_the_body(reach, kinds):
    anchors = [[0, 0, 2.8], [6, 0, 2.8], [3, 5, 2.8]]
    scene = rp.Scene(anchors, RADARS, body_height=1.2, body_reach=reach)
    center = np.linspace([1, 1], [5, 3], 50)
    distance = scene.first_paths(center, center, reach=reach).ravel() + 0.5
    paths = rp.Detections(np.ones((50, 3), int), distance, np.full(150, 10.0), 2.0, 30.0, 3e8)
    truth = rp.Truth(center, center * np.nan)
    recording = rp.Recording(np.arange(50) / 10, scene, detections=paths, truth=truth)
    assert [finding.kind for finding in diagnose(recording)] == kinds
