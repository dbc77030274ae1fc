"""Every value of expected.json, which lies beside the real exports."""

import json
import tomllib

import numpy as np
import pytest

from channel import InputError
from measurements.formats.toml import validate
from measurements.mocap import (
    TruthSettings,
    describe_capture,
    is_qualisys,
    load_capture,
    read_qualisys,
)

FILES = [
    "3d-2010-bare-nan.tsv",
    "3d-2014-simple.txt",
    "3d-fileversion2.tsv",
    "3d-walk-zero-gaps.tsv",
    "6d-2010-three-bodies.tsv",
    "qtm2025-parts-events.json",
    "qtm217-two-bodies.mat",
    "walk-zero-gaps.c3d",
]


@pytest.fixture(scope="module")
def expectations(real_data):
    return json.loads((real_data / "qualisys" / "expected.json").read_text(encoding="utf-8"))


@pytest.fixture(scope="module", params=FILES)
def path(request, real_data):
    return real_data / "qualisys" / request.param


def test_no_file_is_left_out(expectations):
    assert sorted(expectations) == FILES


def test_expected_values(path, expectations):
    expected, capture = expectations[path.name], read_qualisys(path)
    assert (len(capture.time), capture.rate) == (expected["frames"], expected["rate_hz"])
    assert capture.first_frame == expected["first_frame_number"]
    assert capture.time[0] == (expected.get("first_time_s") or 0)
    assert np.diff(capture.time) == pytest.approx(1 / capture.rate, abs=1e-5)
    assert list(capture.markers) == expected.get("markers", [])
    assert list(capture.bodies) == expected.get("bodies", [])
    assert len(capture.events) == expected.get("event_count", 0)
    for spot in expected["spots"] + expected.get("body_spots", []):
        items = capture.bodies if "rotation_rows" in spot else capture.markers
        assert list(items)[spot["index"]] == spot["name"]
        assert capture.locate(spot["name"])[spot["frame"]] == pytest.approx(spot["xyz_m"], abs=1e-6)
        if "rotation_rows" in spot:
            rotation = items[spot["name"]].rotation[spot["frame"]]
            np.testing.assert_allclose(rotation, spot["rotation_rows"], atol=1e-6)
    names = list(capture.markers or capture.bodies)
    if gap := expected["gap"]:
        assert names[gap["index"]] == gap["name"]
        assert np.isnan(capture.locate(gap["name"])[gap["frame"]]).all()
    if "missing_samples" in expected:
        lost = sum(np.isnan(capture.locate(name)).sum() for name in names)
        assert lost == 3 * expected["missing_samples"]


def test_the_suggested_section_loads(path, expectations):
    facts, section = describe_capture(path)
    assert is_qualisys(path)
    assert json.loads(json.dumps(facts))["format"].lower() in expectations[path.name]["kind"]
    settings = validate(TruthSettings, tomllib.loads(section)["truth"])
    assert len(load_capture(settings, path.parent).locate(settings.device)) == facts["frames"]


@pytest.mark.parametrize("share", [0.001, 0.02, 0.5, 0.99])
def test_a_truncated_copy_is_refused(path, tmp_path, share):
    content = path.read_bytes()
    (tmp_path / "cut").write_bytes(content[: int(share * len(content))])
    with pytest.raises(InputError, match=r"cut: .*truncated"):
        read_qualisys(tmp_path / "cut")


def test_c3d_and_tsv_of_one_trial_agree(real_data):
    text = read_qualisys(real_data / "qualisys" / "3d-walk-zero-gaps.tsv")
    binary = read_qualisys(real_data / "qualisys" / "walk-zero-gaps.c3d")
    for name, position in text.markers.items():
        np.testing.assert_allclose(binary.markers[name], position, atol=1e-6, rtol=0)


def test_a_marker_stays_fixed_in_the_frame_of_its_body(real_data):
    settings = TruthSettings(
        path="3d-2010-bare-nan.tsv", extra_paths=["6d-2010-three-bodies.tsv"], up="y", rotation=40
    )
    capture = load_capture(settings, real_data / "qualisys")
    body = capture.bodies["Upper Leg IMU"]
    offset = capture.markers["Upper Leg IMU - 2"] - body.position
    assert np.einsum("tji,tj->ti", body.rotation, offset).std(axis=0).max() < 1e-3


def test_a_radar_log_is_not_a_capture(real_data):
    assert not is_qualisys(real_data / "delft" / "101_P1.mat")
    with pytest.raises(InputError, match="not a Qualisys export"):
        read_qualisys(real_data / "delft" / "101_P1.mat")
