from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace

import h5py
import numpy as np
import pytest

import radiopipe as rp
from radiopipe.file import layout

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


def test_every_field_survives_the_file(tracked, tmp_path):
    scene = replace(
        tracked.scene,
        area=[[-3, -2], [3, 4]],
        names=("Süd", "<b>", "=1"),
        device_height=1.1,
        body_height=1.3,
    )
    signals = replace(tracked.signals, noise_shape=np.abs(tracked.signals.pulse) + 1)
    recording = replace(tracked, scene=scene, signals=signals, notes=("One.", "Zwölf."))
    for name in layout.GROUPS:
        value = getattr(recording, name)
        assert all(getattr(value, field.name) is not None for field in fields(value))
    rp.save(recording, tmp_path / "a.h5")
    assert_same(rp.load(tmp_path / "a.h5"), recording)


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
