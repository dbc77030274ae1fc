import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import radiopipe as rp
from measurements.detection_table import read_detection_table


def columns(path):
    with Path(path).open(newline="", encoding="utf-8") as stream:
        return {name: cells for name, *cells in zip(*csv.reader(stream), strict=True)}


def test_the_track_table_holds_the_exact_values(cli, walk, tracked):
    cli("export", walk, "-o", "a.CSV")
    table = {name: np.array(cells, float) for name, cells in columns("a.CSV").items()}
    track, truth = tracked.track, tracked.truth
    np.testing.assert_equal(table["time"], tracked.time)
    np.testing.assert_equal(table["smoothed_device_y"], track.smoothed_device[:, 1])
    np.testing.assert_equal(table["device_covariance_xy"], track.device_covariance[:, 0, 1])
    np.testing.assert_allclose(table["device_error"], np.hypot(*(track.device - truth.device).T))
    assert table["simulated"].all()


def test_exported_detections_can_be_imported(cli, walk, tracked):
    cli("export", walk, "-o", "a.csv", "--table", "detections")
    links = [tuple(name.split(" → ")) for name in tracked.scene.link_names]
    time, found = read_detection_table("a.csv", links, rms_bandwidth=3e8, max_distance=15)
    np.testing.assert_equal(time, tracked.time)
    np.testing.assert_equal(found.count, tracked.detections.count)
    np.testing.assert_equal(found.distance, tracked.detections.distance)


def test_users_names_stay_text(tracked, tmp_path):
    scene = replace(tracked.scene, names=("=1+1", ' @a,"b"', "-Süd"))
    track = replace(tracked.track, parameters={"+x": tracked.time})
    recording = replace(tracked, scene=scene, track=track)
    rp.export(recording, tmp_path / "a.csv", table="detections")
    assert set(columns(tmp_path / "a.csv")["receiver"]) == {"'=1+1", '\' @a,"b"', "'-Süd"}
    rp.export(recording, tmp_path / "a.csv")
    assert "'+x" in columns(tmp_path / "a.csv")
    rp.export(recording, tmp_path / "a.mat")
    names = loadmat(tmp_path / "a.mat", simplify_cells=True)["scene"]["names"]
    assert tuple(names) == scene.names


def test_the_matlab_file_mirrors_the_recording(cli, walk, tracked):
    cli("export", walk, "-o", "a.mat")
    cli("export", walk, "-o", "b.mat", "--signals")
    small, whole = (loadmat(name, simplify_cells=True) for name in ("a.mat", "b.mat"))
    assert "signals" not in small
    assert small["simulated"]
    np.testing.assert_equal(small["track"]["device_covariance"], tracked.track.device_covariance)
    np.testing.assert_equal(small["truth"]["center"], tracked.truth.center)
    assert small["detections"]["step"][[0, -1]].tolist() == [1, 25]
    np.testing.assert_equal(whole["signals"]["spectrum"], tracked.signals.spectrum)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["a.csv"], "mine.h5: the recording has no track, detections or truth"),
        (["a.csv", "--table", "trak"], "did you mean 'track'"),
        (["a.csv", "--signals"], "export a .mat file"),
        (["a.mat", "--table", "track"], "leave out --table"),
    ],
)
def test_what_cannot_be_exported(refused, version_1, options, words):
    assert words in refused("export", version_1(), "-o", *options)


def test_exports_show_everyone_presence_and_the_smoothed_covariance(complete, tmp_path):
    rp.export(complete, tmp_path / "a.csv")
    table = {name: np.array(cells, float) for name, cells in columns(tmp_path / "a.csv").items()}
    track, people = complete.track, complete.track.people
    for name, expected in {
        "present": track.present,
        "smoothed_device_covariance_yy": track.smoothed_device_covariance[:, 1, 1],
        "person_1_center_x": people.center[:, 1, 0],
        "person_0_smoothed_center_y": people.smoothed_center[:, 0, 1],
        "person_1_center_covariance_xy": people.center_covariance[:, 1, 0, 1],
        "person_1_existence": people.existence[:, 1],
        "true_person_2_center_y": complete.truth.people[:, 2, 1],
        "true_present": complete.truth.present,
    }.items():
        np.testing.assert_equal(table[name], expected)
    rp.export(complete, tmp_path / "a.mat")
    struct = loadmat(tmp_path / "a.mat", simplify_cells=True)["track"]
    np.testing.assert_equal(struct["people"]["center"], people.center)
    np.testing.assert_equal(struct["calibration"]["offsets"], track.calibration.offsets)
