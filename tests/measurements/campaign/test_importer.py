import json
import tomllib
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ceda
from channel import InputError, Signals
from measurements import describe, import_campaign
from measurements.campaign.steps import MISSING, common_steps
from sounder_bench import CENTER, RATE, RATES, baseband, load, peaks, write_campaign

WALK = np.linspace(4, 9, 20)
CIR = baseband([(WALK, 1)], samples=400)
DELFT = Path(__file__).parents[3] / "examples/delft.toml"


def test_blocked_and_broken_snapshots_are_unavailable(tmp_path):
    cir = CIR.copy()
    cir[10], cir[12, 5] = 0, np.nan
    imported, signals = load(tmp_path, cir, [{"blocked": [[1, 2], [20, 25]]}])
    assert np.flatnonzero(~imported.available).tolist() == [0, 1, 10, 12, 19]
    assert not signals.spectrum[~imported.available].any()
    assert np.isfinite(signals.spectrum).all()
    assert json.loads(json.dumps(imported.settings))["links"][0]["from"] == "device"


def test_the_copies_of_a_frozen_sounder_are_dropped(tmp_path):
    frozen = CIR[np.minimum(np.arange(20), 7)]
    imported, _ = load(tmp_path, frozen)
    assert imported.available[:, 0].tolist() == [True] * 8 + [False] * 12
    assert "12 snapshots of device → RX are exact copies" in imported.notes[0]
    assert load(tmp_path, frozen, simulated=True)[0].available.all()
    imported, _ = load(tmp_path, CIR[[0] * 5])
    assert imported.available.all()
    assert "all snapshots" in imported.notes[0]


def test_a_time_span_keeps_its_steps_with_their_times_and_truth(tmp_path):
    time = np.arange(20) * 0.2
    table = np.stack([time, WALK, 0 * time, 1.3 + 0 * time], axis=-1)
    np.savetxt(tmp_path / "truth.csv", table, delimiter=",", header="time,x,y,z", comments="")
    sections = {"truth": {"path": "truth.csv"}, "time": {"start": 0.6, "stop": 2.0}}
    imported, signals = load(tmp_path, CIR, [{"blocked": [[5, 5]]}], **sections)
    assert imported.time == pytest.approx(time[3:11])
    assert imported.truth.device[:, 0] == pytest.approx(WALK[3:11])
    assert np.flatnonzero(~imported.available).tolist() == [1]
    assert peaks(signals)[2:, 0] == pytest.approx(WALK[5:11], abs=0.005)
    assert imported.truth.device_height == pytest.approx(1.3)
    assert imported.scene.device_height is None

    (tmp_path / "a.csv").write_text("time,link,distance,amplitude\n5,0,3,9\n6,0,4,8\n7,0,5,8\n")
    path = write_campaign(tmp_path, {"path": "a.csv"}, time={"start": 0.5})
    assert import_campaign(path).detections.distance.tolist() == [4, 5]
    with pytest.raises(InputError, match=r"time: no step.*the last is at 3\.8 s"):
        load(tmp_path, CIR, time={"start": 10})


def test_the_bandwidth_and_the_data_folder_can_be_replaced(tmp_path):
    (tmp_path / "data").mkdir()
    np.save(tmp_path / "data/a.npy", CIR)
    path = write_campaign(tmp_path, {"path": "a.npy", **RATES})
    imported = import_campaign(path, bandwidth=5e8, data=tmp_path / "data")
    assert imported.settings["band"]["bandwidth"] == 5e8
    assert imported.inputs == (path, tmp_path / "data/a.npy")
    assert len(next(imported.blocks()).frequency) == 25


def test_sources_out_of_step_share_the_nearest_steps(tmp_path):
    times = {"a": np.delete(np.arange(21) * 0.1, 7), "b": 0.33 + np.arange(20) * 0.1}
    for name, time in times.items():
        cir = baseband([(4 + time, 1)], samples=400)
        np.savez(tmp_path / name, cir=cir, t=1e6 + time, fs=RATE, fc=CENTER)
    sources = {name: {"path": f"{name}.npz"} for name in times}
    imported, signals = load(tmp_path, None, [{"source": n} for n in times], sources=sources)
    assert imported.available.sum(axis=0).tolist() == [20, 19]
    error = peaks(signals) - 4 - imported.time[:, None]
    assert np.abs(error[imported.available]).max() < 0.035


@given(st.floats(0, 3), st.floats(0.05, 0.5), st.integers(2, 40))
def test_a_snapshot_serves_one_step_near_its_time(start, interval, count):
    times = {"a": np.arange(30) * 0.1, "b": start + np.arange(count) * interval}
    steps, rows = common_steps(times)
    assert (np.diff(steps) > 0).all()
    for name, row in rows.items():
        used = row[row != MISSING]
        assert (np.diff(used) > 0).all()
        assert len(used) >= 0.85 * len(times[name]) - 2
        assert np.abs(times[name][used] - steps[row != MISSING]).max() < 0.1


def test_sources_on_different_clocks_need_a_start(tmp_path):
    for name, start in (("a", 0), ("b", 500)):
        np.savez(tmp_path / name, cir=CIR, t=start + np.arange(20), fs=RATE, fc=CENTER)
    sources, links = {n: {"path": f"{n}.npz"} for n in "ab"}, [{"source": n} for n in "ab"]
    with pytest.raises(InputError, match="start_time"):
        load(tmp_path, None, links, sources=sources)
    sources["b"]["start_time"] = 2
    assert load(tmp_path, None, links, sources=sources)[0].time.tolist() == list(range(22))


def test_memory_is_flat_in_the_number_of_steps(tmp_path):
    def peak_bytes(steps):
        np.save(tmp_path / "a.npy", np.resize(CIR, (steps, 400)))
        path = write_campaign(tmp_path, {"path": "a.npy", **RATES})
        tracemalloc.start()
        assert sum(len(block.spectrum) for block in import_campaign(path).blocks()) == steps
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    peak_bytes(20)
    assert peak_bytes(7000) < 1.5 * peak_bytes(700)


@pytest.mark.parametrize("header", ["time,link,distance,amplitude\n", ""])
def test_detections_come_in_from_a_table(tmp_path, header):
    rows = "5.0,0,3.0,9\n5.0,TX-RX,7.0,4\n5.0,TX-RX,0.5,3\n5.2,0,3.1,8\n5.2,1,7.1,5\n"
    (tmp_path / "a.csv").write_text(header + rows)
    links = [{"blocked": [[2, 2]]}, {"from": "TX", "offset": 1.0}]
    imported = import_campaign(write_campaign(tmp_path, {"path": "a.csv"}, links))
    assert imported.blocks is None
    assert imported.time == pytest.approx([0, 0.2])
    assert imported.detections.count.tolist() == [[1, 1], [0, 1]]
    assert imported.detections.distance == pytest.approx([3.0, 6.0, 6.1])


@pytest.mark.parametrize(
    ("link", "sections", "message"),
    [
        ({"to": "RX1"}, {}, r"links\[1\]\.to.*did you mean 'RX'"),
        ({"from": "devise"}, {}, "did you mean 'device'"),
        ({"source": "rx2"}, {}, "did you mean 'rx'"),
        ({"ofset": 1}, {}, "did you mean 'offset'"),
        ({"background": "medain"}, {}, "did you mean 'median'"),
        ({"background": "empty.mat"}, {}, r"empty\.mat.*no such file"),
        ({"offset": "direct"}, {}, "no fixed direct path"),
        ({"offset": "far"}, {}, r"links\[1\]\.offset"),
        ({"blocked": [[5, 2]]}, {}, "smaller number first"),
        ({"blocked": [[0, 2]]}, {}, "blocked"),
        ({"channel": 2}, {}, "from 1 to 1"),
        ({}, {"anchors": {"RX": [0, 0], "TX": [1, 1, 1]}}, "height for all"),
        ({}, {"anchors": {"RX": "marker"}}, r"needs a \[truth\]"),
        ({}, {"band": {"bandwidth": 3}}, "3 Hz"),
        ({}, {"sources": {"rx": {"path": "none*.npy"}}}, "no file matches"),
        ({}, {"sources": {"rx": {"path": "a.npy", "drift": True, **RATES}}}, "no static path"),
    ],
)
def test_mistakes_are_refused_with_the_campaigns_name(tmp_path, link, sections, message):
    np.save(tmp_path / "a.npy", CIR)
    with pytest.raises(InputError, match=r"campaign\.toml: .*" + message):
        load(tmp_path, {"path": "a.npy", **RATES}, [link], **sections)


def test_the_section_that_describe_suggests_reads_the_file(tmp_path):
    np.savez(tmp_path / "run 1.npz", a=CIR.T, b=CIR.T, fs=RATE, fc=CENTER, t=np.arange(20))
    facts, section = describe(tmp_path / "run 1.npz")
    assert json.loads(json.dumps(facts))["other_variables"] == ["b"]
    assert (facts["snapshots"], facts["channels"], facts["samples"]) == (20, 1, 400)
    (tmp_path / "a.toml").write_text("anchors = {TX = [0, 0], RX1 = [1, 0]}\n" + section)
    signals = Signals.join(import_campaign(tmp_path / "a.toml").blocks())
    assert peaks(signals)[:, 0] == pytest.approx(WALK, abs=0.003)


def test_describe_tells_the_kinds_of_file_apart(real_data, tmp_path):
    (tmp_path / "a.csv").write_text("time,link,distance\n0,0,1.5\n")
    kinds = {
        tmp_path / "a.csv": "detections",
        real_data / "qualisys/qtm217-two-bodies.mat": "qualisys",
        real_data / "delft/102_P1.mat": "sounder",
    }
    for path, kind in kinds.items():
        facts, section = describe(path)
        assert facts["kind"] == kind
        assert tomllib.loads(section)


def test_the_delft_echoes_begin_at_the_body(real_data):
    imported = import_campaign(DELFT, data=real_data / "delft")
    assert imported.available.shape == (1024, 4)
    assert imported.available.mean() > 0.999
    # The person starts at (1, -1), and echoes come from a surface 0.185 m from the centre.
    detections = ceda.detect(next(imported.blocks()), threshold=3.0).steps(0, 45)
    first = np.full(detections.count.shape, np.inf)
    np.minimum.at(first, detections.indices, detections.distance)
    expected = 2 * (np.linalg.norm(imported.scene.anchors - [1, -1], axis=1) - 0.185)
    assert np.median(first, axis=0)[2:] == pytest.approx(expected[2:], abs=0.2)
    with pytest.raises(InputError, match="with signal from"):
        import_campaign(DELFT, data=real_data / "delft", bandwidth=6e9)
