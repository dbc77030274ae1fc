"""Walls, several people, nobody, and calibration in the plots, the report and the warnings."""

import json
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import radiopipe as rp
from made_up import ERROR, made_up, with_company
from radiopipe import plots
from radiopipe.recording.readings import scene_of
from radiopipe.report import diagnose
from radiopipe.report.playback import playback
from radiopipe.report.summary import calibration_table, summarise
from scenarios import scenario
from tracker.results import Calibration, People

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def crowd():
    return with_company()


def changed(recording, **fields):
    return replace(recording, track=replace(recording.track, **fields))


def lines(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def kinds(recording):
    return [finding.kind for finding in diagnose(recording)]


def test_the_warnings_need_no_matplotlib():
    code = (
        "import sys; from radiopipe.report import diagnose; sys.exit('matplotlib' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_plan_has_the_walls_that_reflect():
    setting = scenario("office", room={"reflection": (0.4, 0, 0.4, 0.4)})
    recording = replace(
        with_company(8), provenance={"simulate": {"scenario": setting.model_dump()}}
    )
    ax = plots.plot_floor_plan(recording)
    middles = [wall.mean(axis=0).tolist() for wall in ax.collections[0].get_segments()]
    assert middles == [[0, 3], [7, 3], [3.5, 6]]
    assert len(lines(ax)["furniture"]) == len(setting.room.furniture)


def test_the_plan_has_everyone_and_leaves_out_the_steps_with_nobody(crowd):
    ax = plots.plot_floor_plan(crowd)
    drawn, people = lines(ax), crowd.truth.people
    np.testing.assert_allclose(drawn["track"], people[:, 0] + ERROR)
    np.testing.assert_allclose(drawn["person 2"], people[:, 1] + ERROR)
    np.testing.assert_allclose(drawn["others' truth"], people[:, 1])
    assert "person 1" not in drawn
    echo = crowd.scene.first_paths(people[:, 1], people[:, 1] + ERROR)[:, 2]
    np.testing.assert_allclose(plots.plot_responses(crowd, 2).lines[-1].get_ydata(), echo)
    (ellipse,) = [patch for patch in ax.patches if patch.get_label() == "smoothed ellipse"]
    assert (ellipse.width / 2) ** 2 == pytest.approx(5.991 * 0.01, rel=1e-3)
    assert lines(plots.plot_presence(crowd))["person 2"][[10, 50], 1].tolist() == [0, 100]


def test_the_playback_has_everyone_while_they_are_there(crowd):
    html = playback(crowd)
    frames = json.loads(re.search(r'application/json">(.*?)</script>', html).group(1))
    for name, person in (("estimate", 0), ("truth", 0), ("estimate1", 1), ("truth1", 1)):
        there = np.isfinite(crowd.truth.people[:, person, 0])
        assert [row is not None for row in frames[name]] == there.tolist()
        assert f'data-shape="{name}"' in html
    assert frames["nobody"] == (~crowd.truth.present).tolist()


def test_the_summary_scores_everyone_whichever_of_them_comes_first(crowd):
    people = crowd.truth.people[:, ::-1]
    swapped = replace(crowd, truth=replace(crowd.truth, people=people, center=people[:, 0]))
    for recording in (crowd, swapped):
        text, numbers = summarise(recording)
        assert "2 tracks, up to 2 at a time" in text and "nobody in 25\u00a0%" in text
        numbers = {label: value for value, label in numbers}
        assert numbers["mean error"] == "5.0\u00a0cm"
        assert numbers["root-mean-square error of everyone matched"] == "5.0\u00a0cm"
        assert numbers["have it in the smoothed ellipse"] == "100\u00a0%"


def test_nobody_is_no_lost_track_unless_the_truth_disagrees(crowd):
    assert kinds(crowd) == kinds(replace(crowd, truth=None)) == ["nobody"]
    assert "from 9.0 s to 11.9 s" in diagnose(crowd)[0].text
    (finding,) = diagnose(changed(crowd, present=np.ones(120), lost=None))
    assert finding.kind == "lost-track" and "although nobody is there" in finding.text


def test_an_empty_room_says_so_and_draws_no_track(crowd):
    empty = replace(changed(crowd, present=np.zeros(120), people=None), truth=None)
    assert summarise(empty).text.startswith("Nobody present")
    ax = plots.plot_floor_plan(empty)
    assert set(lines(ax)) == {"furniture", "anchor"} and not ax.patches
    assert "Nobody present" in [text.get_text() for text in ax.texts]


@pytest.mark.parametrize(("end", "expected"), [(7.0, ["nobody", "company"]), (3.5, ["nobody"])])
def test_lasting_company_is_a_warning(crowd, end, expected):
    company = 0.9 * ((crowd.time > 3) & (crowd.time < end))
    assert kinds(changed(crowd, company=company, people=None)) == expected


@pytest.mark.parametrize(("bandwidth", "warned"), [(5e8, True), (3e9, False)])
def test_counting_people_in_a_narrow_band_is_a_warning(crowd, bandwidth, warned):
    none = np.zeros(crowd.available.shape, int)
    found = replace(crowd, detections=rp.Detections(none, [], [], 2, 30, bandwidth / 12**0.5))
    assert ("company" in kinds(found)) == warned
    assert "company" not in kinds(changed(found, people=None))


def test_a_walk_outside_the_area_is_named_as_the_cause(crowd):
    narrow = replace(crowd, scene=replace(crowd.scene, area=[[0, 0], [4, 6]]))
    (finding,) = diagnose(narrow.without_track())
    assert finding.kind == "outside-area" and "by up to 1.0 m" in finding.text
    held = changed(replace(narrow, truth=None), center=np.minimum(crowd.track.center, [4, 6]))
    assert "outside-area" in kinds(held)


def test_static_paths_blame_the_background_and_a_sound_room_nothing():
    def room(leftover):
        tables = {"radio": {"bandwidth": 5e8}, "walk": {"steps": 100}}
        return rp.detect(rp.simulate(scenario("office", errors={"leftover": leftover}, **tables)))

    assert kinds(room(0)) == []
    stale = room(0.5)
    assert kinds(stale)[0] == kinds(replace(stale, truth=None))[0] == "background"


def test_a_calibration_is_listed_and_the_links_are_judged_with_it():
    recording = made_up(100, blockage={"steps": {}})
    scene, paths = recording.scene, recording.detections
    offsets = np.array([0.5, 0, 0, 0, -0.7, 0])
    recording = replace(
        recording,
        scene=replace(scene, anchors=scene.anchors + np.array([0.3, 0])),
        detections=replace(paths, distance=paths.distance + offsets[paths.indices[1]]),
    )
    assert set(kinds(recording)) == {"offset"}
    found = Calibration(scene.anchors, offsets, np.full((3, 2), 0.01), np.full(6, 0.02))
    assert kinds(changed(recording, calibration=found)) == []
    _, rows = calibration_table(recording.scene, found)
    assert rows[0] == ["A1: x", "0.300", "0.000", "0.010"]
    assert rows[-2] == ["A1 → A2: further offset", "0", "-0.700", "0.020"]


def test_a_method_from_outside_brings_its_colour_and_its_links():
    record = {"method": "mine", "color": "red", "links": "active"}
    recording = replace(made_up(links={"receivers": ["A2"]}), provenance={"track": record})
    (line,) = [each for each in plots.plot_error(recording).lines if each.get_label() == "mine"]
    assert line.get_color() == "#ff0000"
    assert kinds(recording) == ["few-links"]
    assert kinds(replace(recording, provenance={"track": {"method": "a-mine"}})) == ["mirror"]


def test_a_passive_link_shows_the_echo_off_the_near_side(crowd):
    monostatic = replace(crowd, scene=replace(crowd.scene, links=[[0, 0]] * 6), truth=None)
    monostatic = changed(monostatic, parameters={"radius": np.full(120, 0.2)})
    apart = np.linalg.norm(crowd.truth.center + ERROR - crowd.scene.anchors[0], axis=1)
    np.testing.assert_allclose(
        lines(plots.plot_responses(monostatic))["predicted"][:, 1], 2 * apart - 0.4
    )


def test_a_person_without_a_track_is_a_warning(crowd):
    alone = changed(crowd, people=People(crowd.track.people.center[:, :1]))
    assert kinds(alone) == ["lost-track", "nobody"]


def test_the_truths_height_goes_before_the_tracks_and_a_stated_one_before_both():
    anchors = {"A1": (0, 2.5, 2.6), "A2": (-3, 0.5, 2.4), "A3": (3, 0.5, 2.5)}
    recording = changed(made_up(5, anchors=anchors), parameters={"device_height": np.full(5, 0.8)})
    recording = replace(recording, truth=replace(recording.truth, device_height=1.3))
    assert scene_of(recording).device_height == 1.3
    stated = replace(recording, scene=replace(recording.scene, device_height=1.0))
    assert scene_of(stated).device_height == 1.0
