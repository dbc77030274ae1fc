import numpy as np
import pytest

from channel import InputError
from measurements.mocap import Capture, TruthSettings, anchor_position, load_capture, resample_truth

TIME = np.arange(500) / 100


def line(speed, gaps=()):
    position = np.outer(TIME, [speed, 0, 0]) + np.array([0, 1, 2])
    for start, stop in gaps:
        position[start:stop] = np.nan
    return position


CAPTURE = Capture(
    TIME,
    100,
    {
        "Tag": line(1, [(100, 120), (200, 221)]),
        "Left": line(2, [(50, 55)]),
        "Pole": line(0, [(0, 9)]),
    },
)


def test_short_gaps_are_bridged_and_long_ones_are_not():
    settings = TruthSettings(path="", device="Tag", center=["Left", "Pole"])
    mocap_time = np.array([-0.1, 0.525, 1.1, 1.99, 1.995, 2.1, 2.21, 4.99, 5.0])
    truth = resample_truth(CAPTURE, settings, mocap_time + 1000, -0.1)
    seen = np.array([0, 1, 1, 1, 0, 0, 1, 1, 0], dtype=bool)
    np.testing.assert_allclose(truth.device[:, 0], np.where(seen, mocap_time, np.nan))
    np.testing.assert_allclose(truth.center[1:-1], [[time, 1] for time in mocap_time[1:-1]])


def test_what_is_not_named_is_unknown():
    settings = TruthSettings(path="", device="Tag", max_gap=0)
    truth = resample_truth(CAPTURE, settings, np.array([0.0, 1.0]), 0.105)
    np.testing.assert_allclose(truth.device[:, 0], [0.105, np.nan])
    assert np.isnan(truth.center).all()


def test_clocks_that_do_not_overlap_are_refused():
    with pytest.raises(InputError, match=r"outside the capture's 0 to 4\.99 s"):
        resample_truth(CAPTURE, TruthSettings(path="", device="Tag"), TIME, 7)


def test_an_anchor_must_stand_still():
    assert anchor_position(CAPTURE, "Pole").tolist() == [0, 1, 2]
    with pytest.raises(InputError, match="cannot be an anchor"):
        anchor_position(CAPTURE, "Tag")


@pytest.fixture
def folder(tmp_path):
    keys = "NO_OF_MARKERS\t4\nFREQUENCY\t1\nMARKER_NAMES\tx\ty\tz\tLost\n"
    values = np.vstack([1000 * np.eye(3), np.zeros(3)]).ravel()
    (tmp_path / "axes.tsv").write_text(keys + "\t".join(map(str, values)) + "\n")
    return tmp_path


@pytest.mark.parametrize("up", ["x", "y", "z", "-x", "-y", "-z"])
def test_the_up_axis_turns_up_without_mirroring(folder, up):
    capture = load_capture(TruthSettings(path="axes.tsv", up=up), folder)
    assert capture.locate(up[-1]).tolist() == [[0, 0, -1 if "-" in up else 1]]
    assert np.linalg.det([capture.locate(axis)[0] for axis in "xyz"]) == pytest.approx(1)


def test_the_frame_turns_and_then_shifts(folder):
    capture = load_capture(TruthSettings(path="axes.tsv", rotation=90, translation=[5, 0]), folder)
    assert capture.locate("x")[0] == pytest.approx([5, 1, 0])


@pytest.mark.parametrize(
    ("name", "message"), [("lots", "did you mean 'Lost'"), ("Lost", "missing from every frame")]
)
def test_an_unusable_name_is_refused_with_file_and_key(folder, name, message):
    with pytest.raises(InputError, match=f"axes.tsv: truth.device: .*{message}"):
        load_capture(TruthSettings(path="axes.tsv", device=name), folder)
