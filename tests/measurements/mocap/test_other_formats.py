import json

import c3d
import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from channel import InputError
from measurements.mocap import Event, is_qualisys, read_qualisys

QUARTER_TURN = [[0, -1, 0], [1, 0, 0], [0, 0, 1]]
BY_COLUMN = [0, 1, 0, -1, 0, 0, 0, 0, 1]


def write_mat(path, frames=3, **fields):
    data = np.arange(1.0, 4 * frames + 1).reshape(1, 4, frames)
    export = {
        "Frames": float(frames),
        "FrameRate": 100.0,
        "Trajectories": {
            "Labeled": {"Count": 1.0, "Labels": np.array(["Hip"], object), "Data": data},
            "Unidentified": {"Count": 1.0, "Data": -data},
            "Discarded": {"Count": 1.0, "Data": data},
        },
        "RigidBodies": {
            "Name": np.array(["Tag"], object),
            "Positions": data[:, :3],
            "Rotations": np.repeat(np.reshape(BY_COLUMN, (1, 9, 1)), frames, axis=2),
        },
    }
    for name, value in fields.items():
        (export["RigidBodies"] if name == "CoordinateSystem" else export)[name] = value
    scipy.io.savemat(path, {"qtm_1": export}, appendmat=False)
    return path


@pytest.mark.parametrize("frames", [1, 3, 4])
def test_mat_keeps_axes_of_length_one(tmp_path, frames):
    path = write_mat(tmp_path / "a", frames, StartFrame=11.0, Events={"Label": "go", "Frame": 51})
    capture = read_qualisys(path)
    assert is_qualisys(path)
    assert list(capture.markers) == ["Hip", "Marker 2"]
    assert capture.markers["Hip"][0] * 1000 == pytest.approx([1, 1 + frames, 1 + 2 * frames])
    assert capture.bodies["Tag"].rotation.tolist() == [QUARTER_TURN] * frames
    assert (capture.time[0], capture.first_frame, capture.events) == (0.1, 11, (Event("go", 0.5),))


def test_mat_may_lack_a_start_and_trajectories(tmp_path):
    capture = read_qualisys(write_mat(tmp_path / "a", Trajectories={"Labeled": {"Count": 0.0}}))
    assert (capture.first_frame, capture.time[0], capture.markers) == (None, 0, {})


@pytest.mark.parametrize("reference", ["Relative", "Fixed", 1.0])
def test_mat_refuses_a_body_in_another_frame_as_truth(tmp_path, reference):
    system = {"Reference": "Global", "ParentRigidBody": 1.0, "DataOrigin": np.zeros(3)}
    assert read_qualisys(write_mat(tmp_path / "a", CoordinateSystem=system)).locate("Tag").any()
    path = write_mat(tmp_path / "a", CoordinateSystem=system | {"Reference": reference})
    with pytest.raises(InputError, match="global coordinate system"):
        read_qualisys(path).locate("Tag")


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"FileVersion": [3, 0, 0]}, "newer"),
        ({"Frames": 9e12}, "shape"),
        ({"FrameRate": "EXT"}, "rate"),
    ],
)
def test_mat_faults_are_named(tmp_path, fields, message):
    with pytest.raises(InputError, match=f"a.mat: .*{message}"):
        read_qualisys(write_mat(tmp_path / "a.mat", **fields))


def write_c3d(path, points, labels, first_frame=1, event=None, **options):
    writer = c3d.Writer(point_rate=59.94, **options)
    writer.set_point_labels(labels)
    writer.set_start_frame(first_frame)
    analog = np.ones((3, 2)) if "analog_rate" in options else np.zeros((0, 0))
    writer.add_frames([(np.pad(frame, [(0, 0), (0, 1)]), analog) for frame in np.float32(points)])
    if event is not None:
        group = writer.get_create("EVENT")
        group.add_str("LABELS", "", "go", 2, 1)
        group.add_array("TIMES", "", np.float32([[0, event]]))
    with path.open("wb") as stream:
        writer.write(stream)
    return path


@pytest.mark.filterwarnings("ignore:No analog data", "ignore:missing parameter")
@pytest.mark.parametrize(
    ("options", "metres"),
    [
        ({}, 1e-3),
        ({"point_units": "m"}, 1),
        ({"point_scale": 0.5}, 1e-3),
        ({"analog_rate": 2 * 59.94}, 1e-3),
    ],
)
def test_c3d_units_storage_and_gaps(tmp_path, options, metres):
    points = [[[1, 2, 3, 0], [0, 0, 0, 0]], [[4, 5, 6, -1], [0, 8, 9, 0]]]
    path = write_c3d(tmp_path / "a", points, ["Hip", "Hip"], 705, event=0.5, **options)
    capture = read_qualisys(path)
    gap = [np.nan] * 3
    assert is_qualisys(path)
    np.testing.assert_allclose(capture.markers["Hip"] / metres, [[1, 2, 3], gap])
    np.testing.assert_allclose(capture.markers["Hip (2)"] / metres, [gap, [0, 8, 9]])
    assert (capture.rate, capture.first_frame, capture.time[0]) == (59.94, 705, 704 / 59.94)
    assert capture.events == (Event("go", 0.5),)


@pytest.mark.filterwarnings("ignore:No analog data")
def test_c3d_events_that_may_count_from_the_crop_get_a_note(tmp_path):
    path = write_c3d(tmp_path / "a", [[[1, 2, 3, 0]]] * 60, ["Hip"], 201, event=0.5)
    with pytest.warns(UserWarning, match="cropped start, add 3.33"):
        assert read_qualisys(path).events == (Event("go", 0.5),)


@pytest.mark.filterwarnings("ignore:No analog data")
@pytest.mark.parametrize(("frames", "counted"), [(70_001, 65_535), (70_001, 4465), (65_536, 0)])
def test_c3d_frames_that_the_header_cannot_count_follow_from_the_size(tmp_path, frames, counted):
    content = bytearray(write_c3d(tmp_path / "a", [[[1, 2, 3, 0]]], ["Hip"]).read_bytes())
    content[8:10] = counted.to_bytes(2, "little")
    points = np.pad(np.arange(1, frames + 1, dtype="<f4")[:, None], [(0, 0), (0, 3)]).tobytes()
    start = (int.from_bytes(content[16:18], "little") - 1) * 512
    (tmp_path / "a").write_bytes(content[:start] + points + bytes(-len(points) % 512))
    with pytest.warns(UserWarning, match=f"{frames} were read"):
        x = read_qualisys(tmp_path / "a").markers["Hip"][:, 0]
    np.testing.assert_allclose(x, np.arange(1, frames + 1) / 1000)


@pytest.mark.filterwarnings("ignore:No analog data")
@pytest.mark.parametrize("counted_by", [b"TRIAL", b"OTHER"])
def test_c3d_counts_frames_beyond_sixteen_bits(tmp_path, counted_by):
    path = write_c3d(tmp_path / "a", [[[1, 2, 3, 0]]] * 20, ["Hip"], 65530)
    path.write_bytes(path.read_bytes().replace(b"TRIAL", counted_by))
    capture = read_qualisys(path)
    assert (len(capture.time), capture.first_frame) == (20, 65530)


def part(start, values):
    return {"Range": {"Start": start, "End": start + len(values) - 1}, "Values": values}


def write_json(path, end=20, **content):
    timebase = {"Frequency": 10, "Range": {"Start": 11, "End": end}}
    path.write_text(json.dumps({"Timebase": timebase, **content}), encoding="utf-16")
    return path


@given(st.sets(st.integers(8, 23)))
def test_json_gaps_are_the_frames_that_no_part_covers(tmp_path_factory, frames):
    parts = [part(frame, [[1000 * frame, 0, 0, 0.5]]) for frame in frames]
    path = write_json(tmp_path_factory.getbasetemp() / "a", Markers=[{"Name": "A", "Parts": parts}])
    capture = read_qualisys(path)
    expected = [frame if frame in frames else np.nan for frame in range(11, 21)]
    np.testing.assert_allclose(capture.markers["A"][:, 0], expected)
    assert capture.time[0] == 1


def test_json_bodies(tmp_path):
    parts = [part(12, [[[1000, 2000, 3000, 0.5], BY_COLUMN]])]
    path = write_json(tmp_path / "a", RigidBodies=[{"Name": "Tag", "Parts": parts}])
    body = read_qualisys(path).bodies["Tag"]
    assert (body.position[1].tolist(), body.rotation[1].tolist()) == ([1, 2, 3], QUARTER_TURN)
    assert np.isnan(body.rotation[0]).all()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"end": 10**12, "Markers": [{}]}, "beyond the limit"),
        ({"end": 3}, "backwards"),
        ({}, "no markers"),
        ({"Timebase": {}}, "'Range' is missing"),
        ({"Markers": [{"Parts": [part(11, [0, 0]) | {"Values": []}]}]}, "0 values for frames"),
    ],
)
def test_json_faults_are_named(tmp_path, content, message):
    with pytest.raises(InputError, match=f"a.json: .*{message}"):
        read_qualisys(write_json(tmp_path / "a.json", **content))


@pytest.mark.parametrize("content", [b"\0\1\2\3" * 99, b"APPLE,PEAR\n", b'{"a": 1}', b"[a]\nb = 1"])
def test_other_files_are_refused(tmp_path, content):
    (tmp_path / "a").write_bytes(content)
    assert not is_qualisys(tmp_path / "a")
    with pytest.raises(InputError, match="not a Qualisys export"):
        read_qualisys(tmp_path / "a")
