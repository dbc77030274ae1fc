import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from channel import SPEED_OF_LIGHT, InputError
from measurements.detection_table import is_detection_table, read_detection_table

LINKS = [("device", "RX-1"), ("TX", "RX-1")]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("detections") / "paths.csv"


def read(path, text, **options):
    path.write_text(text, encoding="utf-8")
    return read_detection_table(path, LINKS, rms_bandwidth=1e8, max_distance=30, **options)


@pytest.mark.parametrize(
    "text",
    [
        "time,link,distance,amplitude\n0,1,4.5,10\n0,0,3,100\n0.5,1,6,10\n",
        "0,1,4.5,10\n0,0,3,100\n0.5,1,6,10\n",
        "time,link,distance,amplitude\n0,2,4.5,10\n0,1,3,100\n0.5,2,6,10\n",
        "0,TX-RX-1,4.5,10\n0,device → RX-1,3,100\n0.5,tx->rx-1,6,10\n",
        "time,link,distance,amplitude\n0,0,3,100\n0,1.0,4.5,10\n0.5,1.000e+00,6,10\n",
        "Link;Time [MS];Distance (cm);SNR [dB]\n1;0;450;20\n1;500;600;20\n0;0;300,0;40\n",
        "time_s\tlink\tdistance_mm\tsnr_linear\tnote\n0\t1\t4500\t100\ta\n0\t0\t3000\t1e4\tb\n"
        ".5\t1\t6000\t100\t\n",
        "Walk 3\n\ntime, link, distance, amplitude\n0, TX to RX-1, 4.5, 10\n0, 0, 3, 100\n,,,\n"
        "0.5, 1, 6, 10",
    ],
)
def test_every_spelling_gives_the_same_detections(path, text):
    time, detections = read(path, text)
    assert time.tolist() == [0, 0.5]
    assert detections.count.tolist() == [[1, 1], [0, 1]]
    assert detections.distance == pytest.approx([3, 4.5, 6])
    assert detections.amplitude == pytest.approx([100, 10, 10])
    assert detections.threshold == pytest.approx(10)


def test_amplitudes_and_paths_may_be_absent(path):
    time, detections = read(path, "time,link,delay [ns],amplitude\n0,0,10\n1,,\n2,1,20,\n3,1,20,5")
    assert time.tolist() == [0, 1, 2, 3]
    assert detections.count.sum(axis=1).tolist() == [1, 0, 1, 1]
    assert detections.distance[0] == pytest.approx(10e-9 * SPEED_OF_LIGHT)
    np.testing.assert_array_equal(detections.amplitude, [np.nan, np.nan, 5])


def test_a_threshold_leaves_out_weaker_paths(path):
    _, detections = read(path, "0,0,3,2.5\n0,0,4,3.5", threshold=3)
    assert (detections.distance.tolist(), detections.threshold) == ([4], 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,link,distance\n0,0,3\n1,2,3", "line 3: there is no link 2; links count from 0"),
        ("time,link,distance\n0,TX-RX2,3", "line 2: .* did you mean 'TX-RX-1'"),
        ("time,link,distance\n1,0,3\n0,0,3", "line 3: time runs backwards"),
        ("time,link,distance\n1,0,3\n,0,3", "line 3: the time is missing"),
        ("time,link,distance\n1,0,3\n2,,3", "line 3: the link is missing"),
        ("time,link,distance\n1,0,3\n2,0,3\n3,0", "line 4: .*truncated"),
        ("time,link,distance\n1,0,inf", "line 2: .*finite"),
        ("time,link,distance\n1,0,3000", "exceed max_distance"),
        ("time,link,distanse\n1,0,3", "no column is titled 'distance'"),
        ("time,link,distance,amplitdue\n1,0,3,4", "no column is titled 'amplitude'"),
        ("time,link,delay\n1,0,3", "'delay' needs a known unit"),
        ("time,link,distance,snr\n1,0,3,4", "ambiguous"),
        ("time,link,distance,amplitude\n1,0,3,-4", "line 2: the amplitude must be positive"),
    ],
)
def test_faults_are_named(path, text, message):
    with pytest.raises(InputError, match=f"paths.csv: .*{message}"):
        read(path, text)


@pytest.mark.parametrize(
    ("content", "expected"),
    [(b"Time;LINK;Distance [m]\n0;1;2,5", True), (b"time,a,b\n1,2,3", False), (b"\0\1\2", False)],
)
def test_a_table_is_told_by_its_header(path, content, expected):
    path.write_bytes(content)
    assert is_detection_table(path) == expected


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 1), st.floats(0, 30)), min_size=1))
def test_each_row_becomes_one_path(path, rows):
    rows.sort(key=lambda row: row[0])
    lines = ["time,link,distance", *(",".join(map(repr, row)) for row in rows)]
    time, detections = read(path, "\n".join(lines))
    step, link = detections.indices
    assert sorted(zip(time[step], link, detections.distance, strict=True)) == sorted(rows)
