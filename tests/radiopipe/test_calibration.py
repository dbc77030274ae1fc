from dataclasses import replace

import numpy as np
import pytest

import radiopipe as rp
from nominal_path import CAMPAIGN
from radiopipe.calibration import calibration_lines, calibration_notes
from range_logs import best_ekf, load_log, rmse, share_in_ellipse
from tracker.calibration import correct

ANCHORS = np.array([[0.0, 0.0], [6.0, 0.3], [6.2, 5.0], [0.2, 5.1], [3.0, -0.5]])
TIME = 0.1 * np.arange(200)
WALK = np.column_stack([3 + 2.3 * np.sin(0.43 * TIME), 2.5 + 1.9 * np.sin(0.31 * TIME + 1)])
OFFSETS = np.array([0.6, 0.3, 0.9, 0.45, 0.2])
SOURCE = '[sources.log]\nkind = "ranges"\npath = "log.csv"\ntime = 1\n'
LIAS_BIASES = [0.194, 0.145, 0.164, 0.155, 0.237, 0.238, 0.285, 0.320]  # fitted with the truth


class Still:
    def __init__(self, scene):
        pass

    def step(self, time, detections, available):
        return rp.Estimate.at([0.0, 0.0])


def load(folder, text, walk=WALK):
    noise = np.random.default_rng(0).normal(0, 0.003, (len(TIME), 5))
    ranges = np.linalg.norm(walk[:, None] - ANCHORS, axis=-1) + OFFSETS + noise
    np.savetxt(folder / "log.csv", np.column_stack([TIME, ranges]), delimiter=",")
    (folder / "campaign.toml").write_text(SOURCE + text)
    return rp.import_campaign(folder / "campaign.toml")


def rough_campaign():
    told = ANCHORS + np.array([[0.05, 0], [0, -0.05], [0, 0], [-0.04, 0.03], [0, 0.05]])
    anchors = "".join(f'"Anchor {j}" = {xy.tolist()}\n' for j, xy in enumerate(told))
    link = '[[links]]\nfrom = "device"\nto = "Anchor {}"\ncolumn = {}\noffset = 0.25\n'
    return "[anchors]\n" + anchors + "".join(link.format(j, j + 2) for j in range(5))


def test_the_printed_lines_give_a_campaign_that_needs_no_correction(tmp_path):
    rp.save(load(tmp_path, rough_campaign()), tmp_path / "stored.h5")
    first = rp.track(rp.load(tmp_path / "stored.h5"), Still, calibrate=True)
    assert first.track.calibration.offsets == pytest.approx(OFFSETS - 0.25, abs=0.05)
    assert f"{first.track.calibration.offsets[2]:+.3f} ±" in calibration_notes(first)[0]

    second = rp.track(load(tmp_path, calibration_lines(first)), Still, calibrate=True)
    assert second.scene.anchors == pytest.approx(first.track.calibration.anchors, abs=1e-4)
    assert calibration_lines(second) == ""
    assert "agrees with the offsets of all links" in calibration_notes(second)[0]


def test_a_device_that_rests_gives_a_warning_and_no_lines(tmp_path):
    resting = load(tmp_path, rough_campaign(), WALK[[0] * len(TIME)])
    assert calibration_notes(resting) == []
    tracked = rp.track(resting, Still, calibrate=True)
    assert calibration_notes(tracked)[0].startswith("Warning: calibration cannot tell")
    assert calibration_lines(tracked) == ""


def office(seed, bandwidth):
    """Return a room whose anchors and offsets are off, and by how much the offsets are."""
    scenario = rp.load_scenario("office", errors={"anchors": 0.03, "offsets": 0.15})
    room = rp.detect(rp.simulate(scenario, seed=seed, bandwidth=bandwidth))
    return room, np.array(room.provenance["simulate"]["offsets"])


# The first fit creeps a long way in small steps; the second finds a device 0.7 m from its place.
@pytest.mark.parametrize(("seed", "bandwidth"), [(17, 3e9), (12, 5e8)])
def test_hard_walks_give_no_offsets_that_are_wrong_beyond_their_deviations(seed, bandwidth):
    room, offsets = office(seed, bandwidth)
    found = correct(room.scene, room.time, room.detections, room.available).calibration
    assert (np.abs(found.offsets - offsets) < 3 * found.offset_deviations).all()


def test_lias_is_calibrated_as_its_truth_would(real_data):
    log = load_log(real_data / "ranges", "lias", short=True)
    assert best_ekf(log) == pytest.approx([0.174, 0.168], abs=0.002)
    track = rp.track(replace(log, truth=None), calibrate=True).track
    assert track.calibration.offsets == pytest.approx(LIAS_BIASES, abs=0.03)
    assert rmse(log, track.device) < 0.05
    assert share_in_ellipse(log, track.device, track.device_covariance) > 0.75


@pytest.mark.parametrize("name", ["hanyang", "labyrinth"])
def test_the_real_logs_agree_with_their_truth(real_data, name):
    log = load_log(real_data / "ranges", name)
    expected = log.scene.path_lengths(log.truth.device, log.truth.device)[log.available]
    assert np.nanmedian(np.abs(log.detections.distance - expected)) < 0.15


def test_robust_beats_the_ekf_where_real_anchors_answer_in_turn(real_data):
    log = load_log(real_data / "ranges", "labyrinth").between(0, 100)
    track = rp.track(replace(log, truth=None), smooth=True).track
    filtered, smoothed = best_ekf(log)
    assert rmse(log, track.device) <= filtered
    assert rmse(log, track.smoothed_device) <= smoothed
    assert share_in_ellipse(log, track.device, track.device_covariance) >= 0.75
    assert track.lost[log.time >= 2].mean() < 0.02


@pytest.mark.parametrize("name", ["lias", "hanyang"])
def test_robust_beats_the_ekf_on_biased_and_on_distant_ranges(real_data, name):
    log = load_log(real_data / "ranges", name, short=True)
    track = rp.track(replace(log, truth=None)).track
    assert rmse(log, track.device) <= best_ekf(log)[0]
    assert share_in_ellipse(log, track.device, track.device_covariance) >= 0.75


def test_the_short_delft_walk_leaves_its_offsets_alone(real_data):
    walk = rp.detect(rp.import_campaign(CAMPAIGN, data=real_data / "delft"))
    found = correct(walk.scene, walk.time, walk.detections, walk.available).calibration
    assert not found.offsets.any()
    assert found.offset_deviations.min() > 0.1
