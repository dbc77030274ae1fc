"""Samples that lost something on their way into a file, and a coupling that did not stay."""

import numpy as np
import pytest

from channel import InputError
from measurements import import_campaign
from measurements.processing.spectra import Spectra
from measurements.sounders import SourceSettings, open_source
from packet_bench import log_of, packets
from sounder_bench import RATE, baseband, load

CIR = np.round(3000 * baseband([(np.linspace(4, 9, 20), 1)], 500, deviation=0.01))


@pytest.mark.parametrize("bits", [16, 32])
def test_unsigned_samples_are_named(tmp_path, bits):
    with pytest.raises(InputError, match=rf"rx\.npy.*sign.*{bits}-bit.*Subtract {2**bits}"):
        load(tmp_path, CIR.real % 2**bits + 1j * (CIR.imag % 2**bits))


@pytest.mark.parametrize("power", [1, 2])
def test_magnitudes_are_named(tmp_path, power):
    with pytest.raises(InputError, match=r"rx\.npy.*these are magnitudes"):
        load(tmp_path, np.abs(CIR) ** power)


@pytest.mark.parametrize("stated", [{}, {"center_frequency": 6.95e9}])
def test_interleaved_parts_are_named(tmp_path, stated):
    np.save(tmp_path / "rx.npy", CIR.view(float))
    with pytest.raises(InputError, match=r"rx\.npy.*interleaved"):
        load(tmp_path, {"path": "rx.npy", "sample_rate": RATE / 7, "interval": 1} | stated)


def test_a_converter_with_an_offset_is_neither(tmp_path):
    delay = np.arange(1200) / 20e9 - np.linspace(4, 9, 5)[:, None] / 299792458
    rf = 128 + 100 * np.exp(-0.5 * (delay / 0.1e-9) ** 2) * np.cos(2 * np.pi * 6.95e9 * delay)
    np.save(tmp_path / "rx.npy", rf.round())
    source = SourceSettings(path="rx.npy", sample_rate=20e9, axes=("snapshot", "sample"))
    assert len(Spectra.of(open_source(source, tmp_path), 0).usable) == 5


@pytest.mark.parametrize("target", [1, 0])
def test_a_change_in_the_coupling_is_not_the_target(tmp_path, target):
    room = [(np.full(10, 3.0), 100), (3.4, 10), (10.0, 2)]
    np.save(tmp_path / "empty.npy", baseband(room, deviation=0.01, seed=1))
    cir = baseband([*room, (3.4, 2), (7.5, target)], deviation=0.01)
    radar = {"from": "RX", "background": "empty.npy", "offset": {"distance": 4.5}}
    imported, _ = load(tmp_path, cir, [radar])
    offset, warned = imported.settings["links"][0]["offset"], "coupling" in imported.notes[0]
    assert (offset == pytest.approx(3, abs=0.003), warned) == (bool(target), not target)


def test_the_counters_of_two_chips_are_not_one_clock(tmp_path):
    cir, index = packets([(0.0, 1)], 5)
    for name, start in (("A", 1.0), ("B", 1.3)):
        (tmp_path / name).write_text(log_of(cir, index, np.linspace(2, 3, 5), start + np.arange(5)))
    campaign = {
        "anchors": {"A": [0, 0], "B": [3, 0]},
        "sources": {name: {"path": name} for name in "AB"},
        "links": [{"from": "device", "to": name, "source": name} for name in "AB"],
    }
    with pytest.raises(InputError, match=r"own counter.*`start_time`"):
        import_campaign(campaign, data=tmp_path)
