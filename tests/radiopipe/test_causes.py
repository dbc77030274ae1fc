"""Spoilt logs of ranges: is the cause named, once, with its cost and its cure?"""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import radiopipe as rp
from radiopipe.calibration import calibration_notes
from radiopipe.report import diagnose
from radiopipe.report.diagnostics import examine
from tracker.calibration import explanation

ANCHORS = np.array([[0.0, 0.0], [8.0, 0.6], [7.2, 5.0], [0.4, 6.0], [3.5, -0.8]])
TIME = 0.2 * np.arange(100)
WALK = np.column_stack([4 + 3.2 * np.sin(0.35 * TIME), 2.7 + 2.2 * np.sin(0.5 * TIME + 1)])
NOISE = np.random.default_rng(0).normal(0, 0.03, (len(TIME), len(ANCHORS)))
RANGES = np.linalg.norm(WALK[:, None] - ANCHORS, axis=-1) + NOISE


def log(ranges=RANGES, anchors=ANCHORS, time=TIME, **scene):
    links = [[-1, anchor] for anchor in range(len(anchors))]
    scene = {"anchor_deviation": 0.02, "offset_deviation": 0.05, "offset_allowance": 0.5} | scene
    count, unknown = np.ones(ranges.shape, int), np.full(ranges.size, np.nan)
    paths = rp.Detections(count, ranges.ravel(), unknown, 2, 90, 1.6e8, 0, count[0] > 0)
    return rp.Recording(time, rp.Scene(anchors, links, **scene), detections=paths)


def tracked(recording, **options):
    return rp.track(recording, particles=500, **options)


@cache
def sound():
    return tracked(log())


def numbers(text):
    return [float(number) for number in re.findall(r"(?<![\w.])-?\d+(?:\.\d+)?", text)]


@pytest.fixture
def fits(monkeypatch):
    calls, fit = [], explanation.fit
    monkeypatch.setattr(explanation, "fit", lambda *a, **k: calls.append(1) or fit(*a, **k))
    return calls


def test_a_sound_log_has_no_finding_and_costs_three_fits(fits):
    recording = sound()
    slow_start = replace(recording.track, present=np.minimum(TIME, 1), lost=TIME < 0.5)
    assert examine(replace(recording, track=slow_start))[0] == []
    assert len(fits) == 3


def test_the_late_ranges_behind_a_person_who_stands_still_blame_no_anchor(fits):
    shadowed = np.linalg.norm(WALK[0] - ANCHORS, axis=-1) + NOISE + 0.9 * np.eye(5)[2]
    recording = tracked(log(shadowed, offset_deviation=0.15))
    assert examine(replace(recording, track=replace(recording.track, lost=None)))[0] == []
    assert not fits


def test_heights_are_named_although_offsets_that_the_scene_allows_would_hide_them():
    (finding,) = examine(tracked(log(np.hypot(RANGES, 1.2), offset_deviation=0.15)))[0]
    assert finding.kind == "heights"


DELAYS = np.random.default_rng(1).uniform(0, 5, (len(TIME), 1))
SPOILT = {
    "swapped": (log(anchors=ANCHORS[[0, 1, 3, 2, 4]]), "A3 and A4 are swapped"),
    "scale-ranges": (log(RANGES / 0.3048), 'distance_unit = "ft"'),
    "scale-anchors": (log(anchors=1000 * ANCHORS), r"\[anchors\] seem to be in mm"),
    "heights": (log(np.hypot(RANGES, 2.5)), r"about 2\.[456] m above the device"),
    "anchor": (log(anchors=ANCHORS + np.outer(np.arange(5) == 2, [1, -1])), r"A3 = \[7\.[12]"),
    "offset": (log(np.add(RANGES, [0.6, -0.5, 0, 0.9, 0])), r"\+0\.[89]\d m on device → A4"),
    "delay": (log(RANGES + 6), r"\+(5\.9|6\.0)\d m on the device's links"),
    "clock": (log(RANGES + DELAYS), 'device_clock = "free"'),
    "speed": (log(time=TIME / 5), r"--set max_speed=\d"),
}


@pytest.mark.parametrize("case", SPOILT)
def test_the_cause_is_named_in_one_warning_with_its_cure(case):
    recording, cure = SPOILT[case]
    (finding,) = diagnose(recording := tracked(recording))
    assert finding.kind == case.split("-")[0]
    # The four other anchors outvote a misplaced one, and what costs centimetres is a note.
    unharmed = np.linalg.norm(recording.track.device - WALK, axis=1).mean() < 0.1
    assert finding.warning != (case == "anchor" and unharmed)
    assert re.search(cure, str(finding)), finding


def test_a_warning_says_how_far_off_the_track_is():
    recording = sound()
    wrong = replace(recording, scene=replace(recording.scene, anchors=ANCHORS[[0, 1, 3, 2, 4]]))
    shifted = replace(recording.track, device=np.add(recording.track.device, [0.6, 0.8]))
    (finding,) = diagnose(replace(wrong, track=shifted))
    assert numbers(finding.text)[0] == pytest.approx(1.0, abs=0.11)

    # The same fault is only a note beside a track that has come to no harm.
    (finding,) = diagnose(wrong)
    assert (finding.kind, finding.warning) == ("swapped", False)


def test_the_advised_free_clock_leaves_nothing_to_report():
    assert examine(tracked(log(RANGES + DELAYS, device_clock="free")))[0] == []


def test_where_no_cause_fits_nothing_is_advised():
    (finding,) = diagnose(
        tracked(log(np.column_stack([np.roll(RANGES[:, n], 17 * n) for n in range(5)])))
    )
    assert finding.kind == "lost-track"
    assert "None of the usual mistakes" in finding.text
    assert "--" not in finding.text


@pytest.mark.parametrize(
    ("truth", "cure"),
    [
        (np.column_stack([WALK[:, 0], np.full(len(TIME), 1.2)]), 'up = "y"'),
        (WALK[:, ::-1], "mirror image"),
        ((WALK - [2, 1]) @ [[0, -1], [1, 0]], r"rotation = 90 and translation = \[(2\.0|1\.9)"),
    ],
)
def test_a_truth_in_other_axes_is_named_and_the_track_is_not_called_lost(truth, cure):
    (finding,) = diagnose(replace(sound(), truth=rp.Truth(truth * np.nan, truth)))
    assert finding.kind == "truth-axes"
    assert re.search(cure, finding.text), finding
    assert "lost" not in str(finding)


def test_a_gap_is_a_note_in_the_report_and_on_the_command_line(cli, tmp_path):
    rp.save(log(time=TIME + 60 * (TIME > 10)), tmp_path / "walk.h5")
    outcome = cli("run", "walk.h5", "-o", "out", "--particles", 500)
    assert "Note: The recording has a gap. There are no steps from 10.0 s to 70.2 s" in outcome.out
    assert "Warning" not in outcome.err
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "has a gap" in page
    assert "nothing amiss" not in page


def test_a_track_far_from_its_anchors_is_rough_but_not_lost():
    anchors = ANCHORS / 5
    ranges = np.linalg.norm(WALK[:, None] + [30, 0] - anchors, axis=-1) + NOISE
    (note,) = examine(tracked(log(ranges, anchors, offset_deviation=0.15)))[0]
    assert (note.kind, note.warning) == ("vague", False)
    assert "lost" not in str(note)


def test_sketched_anchors_are_not_passed_off_as_offsets_and_the_advice_recovers_them():
    sketch = np.add(ANCHORS, [[-0.4, -0.3], [0.3, 0.1], [-0.4, -0.1], [0, -0.35], [0.3, 0.4]])
    refused = tracked(log(anchors=sketch), calibrate=True)
    assert not refused.track.calibration.offsets.any()
    (warning,) = calibration_notes(refused)
    assert warning.startswith("Warning:") and "does not hold" in warning

    advised = log(anchors=sketch, anchor_deviation=numbers(warning)[-1])
    ours, true = (
        xy - xy.mean(axis=0)
        for xy in (tracked(advised, calibrate=True).track.device[10:], WALK[10:])
    )
    ours, true = ours @ [1, 1j], true @ [1, 1j]
    assert np.abs(ours * np.exp(1j * np.angle(np.vdot(ours, true))) - true).mean() < 0.06


def test_a_person_who_walks_along_a_link_is_no_stale_background():
    scenario = rp.load_scenario(
        "office",
        links={"device": False},
        walk={"steps": 30, "waypoints": [[2.3, 2.2], [3.9, 3.5]]},
        radio={"bandwidth": 1e9, "snr_db": 60},
    )
    assert diagnose(rp.detect(rp.simulate(scenario), jobs=1)) == []
