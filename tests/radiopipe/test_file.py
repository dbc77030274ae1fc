import shutil
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import h5py
import numpy as np
import pytest

import radiopipe as rp
from radiopipe.file import layout

RELEASED = Path(__file__).with_name("released-0.1.0.hdf5")
"""Six simulated steps through every stage, as release 0.1.0 wrote them. Never write it again."""

DISTANCE = 3 + np.arange(5)[:, None] / 10 + np.arange(4)
NO_SIGNALS = dict.fromkeys(
    ["signals/spectrum", "signals/frequency", "signals/pulse", "signals@carrier_frequency"]
)
DETECTIONS = {
    "detections/count": np.ones((5, 4), int),
    "detections/distance": DISTANCE.ravel(),
    "detections/amplitude": np.full(20, 10.0),
    "detections@threshold": 2,
    "detections@max_distance": 15,
    "detections@rms_bandwidth": 3e8,
}
OPTIONAL = {
    "scene/area": np.array([[-3.0, -2.0], [3.0, 4.0]]),
    "available": np.arange(20).reshape(5, 4) != 6,
    "signals/noise_shape": np.linspace(1, 2, 256).reshape(4, 64),
    "signals/start_distance": np.arange(4.0),
    "truth/center": np.arange(10.0).reshape(5, 2),
    "truth/device": np.arange(10.0).reshape(5, 2) + 1,
    "track/center": np.arange(10.0).reshape(5, 2) + 2,
    "track/velocity": np.zeros((5, 2)),
    "track/device": np.full((5, 2), np.nan),
    "track/device_covariance": np.arange(20.0).reshape(5, 2, 2),
}


def assert_same(actual, expected):
    if is_dataclass(expected):
        for field in fields(expected):
            assert_same(getattr(actual, field.name), getattr(expected, field.name))
    elif isinstance(expected, Mapping):
        assert set(actual) == set(expected)
        for key in expected:
            assert_same(actual[key], expected[key])
    else:
        np.testing.assert_equal(actual, expected)


def contents(path):
    """Every dataset and attribute, read by h5py alone."""
    found = {}
    with h5py.File(path) as file:

        def visit(name, node):
            found.update({f"{name}@{key}": value for key, value in node.attrs.items()})
            if isinstance(node, h5py.Dataset):
                found[name] = node[()]

        visit("/", file)
        file.visititems(visit)
    return found


def test_every_field_survives_the_file(complete, tmp_path):
    values = [getattr(complete, name) for name in layout.GROUPS]
    for value in [*values, complete.track.people, complete.track.calibration]:
        assert [field.name for field in fields(value) if getattr(value, field.name) is None] == []
    rp.save(complete, tmp_path / "a.h5")
    assert_same(rp.load(tmp_path / "a.h5"), complete)
    shapes = {name: np.shape(value) for name, value in contents(tmp_path / "a.h5").items()}
    assert {
        "track/smoothed_device_covariance": (25, 2, 2),
        "track/present": (25,),
        "track/people/smoothed_center": (25, 2, 2),
        "track/calibration/anchors": (3, 2),
        "track/calibration/offsets": (6,),
        "truth/people": (25, 3, 2),
        "scene@anchor_deviation": (),
    }.items() <= shapes.items()


@pytest.mark.parametrize("count", [0, 1, 2])
def test_any_number_of_people_survives_in_either_order_of_axes(version_1, count):
    center = np.arange(10.0 * count).reshape(5, count, 2)
    for convert in (lambda value: value, as_matlab):
        path = version_1(OPTIONAL | {"track/people/center": center}, convert)
        np.testing.assert_equal(rp.load(path).track.people.center, center)


def test_a_file_of_the_first_release_opens_whole_and_is_tracked_again(tmp_path):
    recording = rp.load(RELEASED)
    assert recording.extras == {}
    rp.save(recording, tmp_path / "copy.h5")
    assert_same(contents(tmp_path / "copy.h5"), contents(RELEASED))
    again = rp.track(rp.detect(recording), start=(0, 0), particles=500)
    assert np.hypot(*(again.track.device - recording.truth.device)[-1]) < 0.3


@pytest.mark.parametrize("through", ["command", "python"])
def test_a_users_own_data_under_a_name_that_came_later_stay_theirs(cli, through):
    shutil.copy(RELEASED, "old.h5")
    with h5py.File("old.h5", "r+") as file:
        file["truth/people"] = [b"Zoe", b"Al"]
        file["scene"].attrs["anchor_deviation"] = "by tape"
    if through == "command":
        assert "/truth/people is kept as your own" in cli("detect", "old.h5", "-o", "new.h5").err
    else:
        with pytest.warns(UserWarning, match="is kept as your own"):
            rp.save(rp.load("old.h5"), "new.h5")
    kept = contents("new.h5")
    assert kept["truth/people"].tolist() == [b"Zoe", b"Al"]
    assert kept["scene@anchor_deviation"] == "by tape"


def test_additions_within_the_people_are_handed_on(complete, tmp_path):
    rp.save(complete, tmp_path / "a.h5")
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        file["track/people/age"] = [31, 45]
    rp.save(rp.load(tmp_path / "a.h5"), tmp_path / "b.h5")
    assert_same(contents(tmp_path / "b.h5"), contents(tmp_path / "a.h5"))


@pytest.mark.parametrize("kind", ["recording", "sounder"])
def test_a_file_that_another_program_has_locked_is_said_to_be(version_1, cli, kind, monkeypatch):
    path = version_1({} if kind == "recording" else {"/@format": None, "time": None})
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    hold = "import h5py, sys; file = h5py.File(sys.argv[1], 'r+'); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold, path], **pipes) as other:
        other.stdout.readline()
        message = cli("inspect", path, status=2).err
        other.communicate(b"\n")
    assert "mine.h5" in message and "open in another program" in message
    assert "damaged" not in message


def test_a_version_1_file_from_h5py_alone_goes_through_the_stages(version_1):
    recording = rp.detect(rp.load(version_1()), threshold=5)
    assert not recording.simulated
    assert recording.available.all()
    np.testing.assert_allclose(recording.detections.distance, DISTANCE.ravel(), atol=2e-3)
    assert np.isfinite(rp.track(recording, particles=200).track.device).all()


def test_what_is_written_has_the_documented_layout(version_1, tmp_path):
    rp.save(rp.load(version_1(DETECTIONS | OPTIONAL)), tmp_path / "copy.h5")
    with h5py.File(tmp_path / "copy.h5") as file:
        assert (file.attrs["format"], file.attrs["format_version"]) == ("radiopipe", 1)
        assert file["signals/spectrum"].shape == (5, 4, 64)
        for key, value in (DETECTIONS | OPTIONAL).items():
            group, _, attribute = key.partition("@")
            np.testing.assert_equal(file[group].attrs[attribute] if attribute else file[key], value)


def test_each_group_records_how_it_was_made(walk):
    with h5py.File(walk) as file:
        for name in ("signals", "detections", "track"):
            assert file[name].attrs["version"] == rp.__version__
        assert file["signals"].attrs["seed"] == file["track"].attrs["seed"] == 0
        assert file["track"].attrs["method"] == rp.DEFAULT_METHOD
        assert '"particles": 1000' in file["track"].attrs["settings"]
        assert file.attrs["simulated"] == 1


def as_matlab(value):
    """Fixed-length text, doubles, at least two axes and those reversed, real/imag compounds."""
    if isinstance(value, str):
        return np.bytes_(value)
    array = np.ascontiguousarray(np.atleast_2d(value).T)
    if np.iscomplexobj(array):
        return array.view([("real", float), ("imag", float)])
    return array.astype(float)


@pytest.mark.parametrize(
    "convert",
    [
        as_matlab,
        lambda value: (
            np.array([value.encode()]) if isinstance(value, str) else np.atleast_2d(value)
        ),
        lambda value: np.reshape(value, (-1, 1)) if np.ndim(value) == 1 else value,
        lambda value: value.astype(np.uint8) if np.asarray(value).dtype == bool else value,
        lambda value: (
            str(value) if np.ndim(value) == 0 else value.astype(value.dtype.newbyteorder())
        ),
    ],
    ids=["matlab", "rows", "columns", "integer-flags", "text-and-big-endian"],
)
def test_other_ways_of_writing_read_the_same(version_1, convert, monkeypatch):
    expected = rp.load(version_1(DETECTIONS | OPTIONAL))
    path = version_1(DETECTIONS | OPTIONAL, convert, "other.h5")
    assert_same(rp.load(path), expected)
    monkeypatch.setattr(layout, "_BLOCK_VALUES", 2 * 4 * 64)
    blocks = list(rp.signal_blocks(path))
    assert [len(block.spectrum) for block in blocks] == [2, 2, 1]
    assert_same(rp.Signals.join(blocks), expected.signals)


@pytest.mark.parametrize("convert", [lambda value: value, as_matlab])
@pytest.mark.parametrize(("steps", "links"), [(1, 1), (1, 2), (2, 2), (3, 1)])
def test_axes_of_one_and_two_are_not_confused(version_1, convert, steps, links):
    spectrum = np.arange(steps * links * 64).reshape(steps, links, 64) * (1 + 2j)
    ends = np.array([[-1, 2], [0, 1]])[:links]
    changes = {"time": np.arange(steps), "scene/links": ends, "signals/spectrum": spectrum}
    path = version_1(changes, convert)
    np.testing.assert_equal(rp.load(path).scene.links, ends)
    np.testing.assert_equal(rp.load(path).scene.anchors, [[0, 2.5], [-3, 0.5], [3, 0.5]])
    np.testing.assert_equal(rp.Signals.join(rp.signal_blocks(path)).spectrum, spectrum)


def test_detections_alone_and_half_a_truth_are_enough(version_1):
    path = version_1(NO_SIGNALS | DETECTIONS | {"truth/device": np.ones((5, 2))})
    recording = rp.load(path)
    assert recording.signals is None
    assert list(rp.signal_blocks(path)) == []
    assert np.isnan(recording.truth.center).all()
    np.testing.assert_equal(recording.detections.distance, DISTANCE.ravel())


def test_no_detection_at_all_may_be_an_empty_matrix(version_1):
    empty = dict.fromkeys(["detections/distance", "detections/amplitude"], np.zeros((0, 0)))
    path = version_1(DETECTIONS | empty | {"detections/count": np.zeros((5, 4))})
    assert rp.load(path).detections.distance.shape == (0,)


EXTRAS = {
    "lab/temperature": np.arange(5.0),
    "notes": np.bytes_("calm day"),
    "signals/gain": np.arange(4),
    "shortcut": h5py.SoftLink("/lab/temperature"),
    "/@operator": "Zoë",
    "signals@version": "firmware 7",
    "lab@floor": 3,
}


@pytest.mark.parametrize("through", ["command", "python"])
def test_a_stage_hands_on_the_users_additions_except_those_it_outdates(version_1, cli, through):
    path = version_1(DETECTIONS | OPTIONAL | EXTRAS | {"track/rating": 5, "detections@by": "eye"})
    with h5py.File(path, "r+") as file:
        file["time"].attrs["unit"] = "s"
        file.attrs.create("room", b"S\xfcd", dtype=h5py.string_dtype("ascii"))
        file.attrs.update(clock=file["time"].ref, unset=h5py.Empty("f"), team=["A", "B"])
    if through == "command":
        cli("detect", path, "-o", "out.h5")
    else:
        rp.save(rp.detect(rp.load(path)), "out.h5")
    with h5py.File("out.h5") as file:
        np.testing.assert_equal(file["shortcut"][()], np.arange(5.0))
        np.testing.assert_equal(file["signals/gain"][()], np.arange(4))
        assert file["notes"][()] == b"calm day"
        assert (file.attrs["operator"], file["lab"].attrs["floor"]) == ("Zoë", 3)
        assert (file["signals"].attrs["version"], file["time"].attrs["unit"]) == ("firmware 7", "s")
        assert file.attrs["room"].encode(errors="surrogateescape") == b"S\xfcd"
        assert (list(file.attrs["team"]), file.attrs["unset"]) == (["A", "B"], h5py.Empty("f"))
        assert "clock" not in file.attrs
        assert "track" not in file
        assert "by" not in file["detections"].attrs


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"/@format": None}, "attribute format of /"),
        ({"/@format_version": 2}, "upgrade radiopipe"),
        ({"/@format_version": None}, "format_version of / is missing"),
        ({"/@format_version": "new"}, "format_version"),
        ({"time": None, "times": np.arange(5)}, "/time is missing (there is 'times')"),
        ({"time": np.array([0, 1, 3, 2, 4])}, "at step 4"),
        ({"time": np.array([0, 1, np.nan, 3, 4])}, "/time"),
        ({"time": np.zeros(0)}, "no steps"),
        ({"time": np.zeros((5, 2))}, "/time has shape (5, 2)"),
        ({"time": np.array([b"0", b"1"])}, "/time must be a dataset of numbers"),
        ({"time": np.arange(6)}, "must have (6 steps, 4 links, 64 frequencies)"),
        ({"scene/links": np.array([[-1, 1], [-1, 2], [-1, 3], [1, 2]])}, "from 0 to 2"),
        ({"scene/links": np.full((4, 2), 0.5)}, "whole numbers"),
        ({"scene/anchors": np.zeros((3, 4))}, "/scene/anchors has shape (3, 4)"),
        ({"scene/names": np.array([b"A", b"B"])}, "2 names for 3 anchors"),
        ({"available": np.ones((4, 5))}, "/available has shape (4, 5)"),
        ({"available": np.full((5, 4), np.nan)}, "other values than 0 and 1"),
        ({"signals/pulse": np.ones(63)}, "/signals/pulse has shape (63,)"),
        ({"signals/pulse": None}, "/signals/pulse is missing"),
        ({"signals/frequency": np.arange(64.0) ** 2}, "evenly spaced"),
        ({"signals@carrier_frequency": None}, "carrier_frequency of /signals is missing"),
        ({"signals/spectrum": np.ones((64, 4, 5))}, "/signals/spectrum has shape (64, 4, 5)"),
        (DETECTIONS | {"detections/distance": np.ones(19)}, "must have (20 detections)"),
        (DETECTIONS | {"detections/count": -np.ones((5, 4))}, "whole numbers from 0 up"),
        (DETECTIONS | {"detections/count": np.full((5, 4), 1e300)}, "/detections/count"),
        (DETECTIONS | {"detections@threshold": [1, 2]}, "threshold of /detections"),
        ({"truth": np.ones((5, 2))}, "/truth must be a group"),
        ({"truth/center": np.ones((4, 2))}, "/truth/center has shape (4, 2)"),
        ({"more": h5py.ExternalLink("other.h5", "/")}, "/more refers to another file"),
    ],
)
def test_what_is_wrong_is_refused_by_name(version_1, refused, changes, words):
    message = refused("detect", version_1(changes).name, "-o", "new/out.h5")
    assert message.startswith("Error: mine.h5: ")
    assert words in message


@pytest.mark.parametrize("name", ["time", "signals/frequency", "scene/names", "lab"])
def test_absurd_sizes_are_refused_before_they_are_allocated(version_1, name):
    with h5py.File(path := version_1({name: None}), "r+") as file:
        file.create_dataset(name, (10**12,), float, chunks=(1000,))
    if name == "lab":
        assert len(rp.load(path).extras["/"]) < 10_000
    else:
        with pytest.raises(rp.InputError, match=f"/{name} .*(limit|too large)"):
            rp.load(path)


def test_data_stored_in_another_file_is_refused(version_1, tmp_path):
    np.arange(5.0).tofile(tmp_path / "raw")
    with h5py.File(path := version_1({"time": None}), "r+") as file:
        file.create_dataset("time", (5,), float, external=[(tmp_path / "raw", 0, 40)])
    with pytest.raises(rp.InputError, match="/time refers to another file"):
        rp.load(path)


def test_a_recording_checks_that_its_parts_agree(tracked):
    with pytest.raises(rp.InputError, match=r"detections.count has shape \(3, 6\)"):
        replace(tracked, detections=tracked.detections.steps(0, 3))
