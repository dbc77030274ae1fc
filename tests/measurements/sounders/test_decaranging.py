import tomllib

import numpy as np
import pytest

from channel import InputError
from first_paths import class_errors, range_errors
from measurements import describe
from measurements.sounders.decaranging import read_decaranging_log
from packet_bench import RATES, load, log_of, packets
from sounder_bench import peaks

RANGES = np.linspace(2, 6, 6)
TIME = 10 + 6.0 * np.arange(6)
CIR, INDEX = packets([(0.0, 1)], 6, samples=256, index=100)
LOG = log_of(CIR, INDEX, RANGES, TIME)


def read(folder, text, link=(), **how):
    (folder / "a.log").write_text(text, **how)
    return load(folder, {"path": "a.log"}, link)


@pytest.mark.parametrize("how", [{"newline": "\r\n"}, {"encoding": "utf-16"}])
def test_the_log_states_the_band_the_times_and_the_ranges(tmp_path, how):
    imported, signals = read(tmp_path, LOG.replace("Chan 2", "Chan 5"), **how)
    band = imported.settings["band"]
    assert (band["carrier"], band["bandwidth"]) == pytest.approx((6489.6e6, 499.2e6))
    assert imported.time == pytest.approx(TIME - 10)
    assert peaks(signals)[:, 0] == pytest.approx(RANGES, abs=0.02)


def test_a_listener_has_no_ranges_but_serves_between_anchors(tmp_path):
    log = log_of(CIR, INDEX, [None] * 6, TIME)
    _, signals = read(tmp_path, log, {"from": "B", "background": "none"})
    assert peaks(signals) == pytest.approx(3.0, abs=0.02)
    with pytest.raises(InputError, match="there are no ranges"):
        read(tmp_path, log)


@pytest.mark.parametrize("cut", [500, 501, 502, 503])
def test_a_log_that_was_cut_off_loses_only_its_last_packet(tmp_path, cut):
    imported, _ = read(tmp_path, LOG[:-cut])
    assert len(imported.time) == 5
    assert "it ends within the packet" in imported.notes[-1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LOG.replace("Accum Len 256", "Accum Len 260"), "line 262 is .*260 samples"),
        (LOG + LOG.replace("Chan 2", "Chan 5"), r"the channels \[2, 5\]"),
        (LOG.replace("Accum Len 256", ""), "no impulse response"),
    ],
    ids=["short", "channels", "empty"],
)
def test_a_damaged_log_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=r"a\.log: .*" + message):
        read(tmp_path, text)


def test_describe_proposes_a_link_from_the_device(tmp_path):
    (tmp_path / "a.log").write_text(LOG)
    facts, section = describe(tmp_path / "a.log")
    assert (facts["format"], facts["snapshots"]) == ("DecaRanging log", 6)
    assert "path_range" not in facts
    assert tomllib.loads(section)["links"][0]["from"] == "device"


def test_the_first_detection_in_real_logs_is_as_good_as_the_chip(real_data):
    strict = "0.01 false alarms"
    pairs = range_errors(real_data / "dw1000", [strict])
    assert all(np.isfinite(pair[strict]).all() for pair in pairs)
    ours, chip = (class_errors(pairs, method)[0] for method in (strict, "chip"))
    assert (ours <= chip + 0.02).all()


def test_a_real_log_gives_the_same_as_arrays_and_loses_its_background(real_data, tmp_path):
    log = {"path": str(real_data / "dw1000/21.log")}
    saved = read_decaranging_log(real_data / "dw1000/21.log")
    np.savez(tmp_path / "a", cir=saved.read(0, 60)[:, 0], fp=saved.first_path, r=saved.range)
    arrays = {"path": "a.npz", "first_path": "fp", "range": "r", **RATES}
    (imported, raw), (_, same) = load(tmp_path, log), load(tmp_path, arrays)
    assert "DW1000's known pulse" in imported.notes[0]
    assert same.spectrum == pytest.approx(raw.spectrum)
    assert same.pulse == pytest.approx(raw.pulse)
    left = load(tmp_path, log, {"from": "B"})[1]
    assert np.linalg.norm(left.spectrum) < np.linalg.norm(raw.spectrum) / 10
