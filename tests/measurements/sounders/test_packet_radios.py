"""Packet radios other than the DW1000, its raw index, and one log for several links."""

import numpy as np
import pytest

from channel import InputError
from measurements import import_campaign
from measurements.sounders import SourceSettings, open_source
from packet_bench import CENTER, RATES, WIDTH, load, log_of, packets, ringing, room
from sounder_bench import peaks

KEYS = {"path": "a.npz", "variable": "cir", "first_path": "index", "range": "distance", **RATES}
BAND = {"carrier": CENTER, "bandwidth": WIDTH}
RANGES = np.linspace(4, 5, 12)


def test_a_raw_index_is_divided_by_64_and_keeps_its_fraction(tmp_path):
    cir, index = packets([(0.0, 1)], 12)
    np.savez(tmp_path / "a", cir=cir, index=np.round(64 * index).astype(np.uint16), distance=RANGES)
    imported, signals = load(tmp_path, KEYS, **BAND)
    assert peaks(signals)[:, 0] == pytest.approx(RANGES, abs=0.02)
    assert any("divided by 64" in note for note in imported.notes)


@pytest.mark.parametrize("seed", range(3))
def test_another_radio_at_the_rate_of_a_dw1000_gets_its_own_pulse(tmp_path, seed):
    cir, index = packets([(0.0, 1), *room(seed)], 12, pulse=ringing)
    np.savez(tmp_path / "a", cir=cir, index=index + 2, distance=RANGES)
    imported, _ = load(tmp_path, KEYS, **BAND)
    assert any("a causal pulse" in note for note in imported.notes)


def test_channel_9(tmp_path):
    cir, index = packets([(0.0, 1)], 12)
    (tmp_path / "a.log").write_text(log_of(cir, index, RANGES, 1 + np.arange(12), channel=9))
    band = load(tmp_path, {"path": "a.log"})[0].settings["band"]
    assert (band["carrier"], band["bandwidth"]) == pytest.approx((7987.2e6, 499.2e6))


def test_the_counters_of_two_chips_are_no_shared_clock(tmp_path):
    cir, index = packets([(0.0, 1)], 12)
    for name, start in (("A", 1.0), ("B", 7.3)):
        (tmp_path / name).write_text(log_of(cir, index, RANGES, start + np.arange(12)))

    def imported(**keys):
        campaign = {
            "anchors": {"A": [0, 0], "B": [9, 0]},
            "sources": {name: {"path": name, **keys} for name in "AB"},
            "links": [{"from": "device", "to": name, "source": name} for name in "AB"],
        }
        return import_campaign(campaign, data=tmp_path)

    with pytest.raises(InputError, match="`start_time`"):
        imported()
    assert imported(start_time=0.0).time == pytest.approx(np.arange(12))


def test_where_picks_the_snapshots_of_one_anchor_from_a_table(tmp_path):
    samples = np.random.default_rng(0).normal(size=(20, 16)).round(3)
    table = np.column_stack([np.arange(20) // 2 / 10, np.arange(20) % 2, samples])
    header = ",".join(["time", "anchor", *(f"h{k}" for k in range(16))])
    np.savetxt(tmp_path / "a.csv", table, delimiter=",", header=header, comments="")
    keys = {"where": {"anchor": 1}, "axes": ("snapshot", "sample")}
    sounding = open_source(SourceSettings(path="a.csv", **keys), tmp_path)
    assert sounding.read(0, 10)[:, 0] == pytest.approx(samples[1::2])
    np.save(tmp_path / "a.npy", samples)
    with pytest.raises(InputError, match="`where` picks the rows of a text table"):
        open_source(SourceSettings(path="a.npy", **keys), tmp_path)
