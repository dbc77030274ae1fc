import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from channel import InputError
from measurements import describe, m_sequence
from measurements.sounders import SourceSettings, open_source
from sounder_bench import RATES, baseband, load, misfit, noise, peaks, spectra

# A reader notes each of its guesses. The tests that are about a note catch it.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

WALK = np.linspace(2, 5, 12)
SWEEP = np.linspace(5e9, 9e9, 201)


def opened(path, **keys):
    return open_source(SourceSettings(path=str(path), **keys), path.parent)


def write_meodat(header, samples, per_file, first_tick=5000):
    """Write samples (T, 2, N), 40 ms apart."""
    parts = range(0, len(samples), per_file)
    header.write_bytes(
        f"#Dataset measured by UWB2DATA V 3.1.4\r\nNumber of MLBS acquired   : {len(samples)}\r\n"
        f"Number of data files      : {len(parts)}\r\n".encode()
    )
    for number, start in enumerate(parts):
        with header.with_name(f"{header.name}.{number:010d}").open("wb") as stream:
            for scan in range(start, min(start + per_file, len(samples))):
                for rx, row in enumerate(samples[scan], 1):
                    fields = ((first_tick + 40 * scan) % 2**32, 0, len(row), 7, rx, 1, 0, scan, 64)
                    stream.write(struct.pack("<3I4B5I", *fields, 2**32 - 1, 0, 2**32 - 1))
                    stream.write(row.astype("<f4").tobytes())


@given(st.integers(2, 9), st.integers(1, 9), st.sampled_from([0, 2**32 - 50]), st.data())
def test_meodat_comes_back_as_written(tmp_path_factory, count, per_file, first_tick, data):
    header = tmp_path_factory.mktemp("meodat") / "walk"
    samples = noise((count, 2, 511), 1).real.astype("f4")
    write_meodat(header, samples, per_file, first_tick)
    start = data.draw(st.integers(0, count - 1))
    stop = data.draw(st.integers(start + 1, count))
    name = data.draw(st.sampled_from(["walk", "walk.0000000000", "walk.*", "walk*"]))
    sounding = opened(header.with_name(name))
    assert sounding.snapshots == count
    assert np.array_equal(sounding.read(start, stop), samples[start:stop])
    assert np.diff(sounding.time) == pytest.approx(0.04)


@given(st.integers(0, 3 * 2 * 2080 - 1))
def test_truncated_meodat_is_refused(tmp_path_factory, size):
    header = tmp_path_factory.mktemp("meodat") / "walk"
    write_meodat(header, noise((8, 2, 511), 1).real, 5)
    last = header.with_name("walk.0000000001")
    last.write_bytes(last.read_bytes()[:size])
    with pytest.raises(InputError, match=r"walk\.0000000001"):
        opened(header)


@pytest.mark.parametrize("choice", [{"variable": "Rx2"}, {"channel": 2}])
def test_meodat_is_imported_with_its_clock_rate(tmp_path, choice):
    frequency = np.fft.rfftfreq(511, 1 / 4.5e9)
    both = [np.fft.irfft(spectra([(WALK + extra, 1)], frequency), 511) for extra in (0, 1)]
    write_meodat(tmp_path / "walk", np.stack(both, axis=1), 500)
    band = {"carrier": "1.2 GHz", "bandwidth": "1 GHz"}
    _, signals = load(tmp_path, {"path": "walk", "sample_rate": "4.5 GHz"} | choice, band=band)
    assert misfit(signals, WALK + 1).max() < 1e-3


def write_touchstone(path, s21, encoding="ascii", decimal="."):
    rows = [
        f"{f / 1e6:.3f} -200 0 {20 * np.log10(abs(s)):.4f} {np.angle(s, deg=True):.4f} "
        "-200 0 -200 0".replace(".", decimal)
        for f, s in zip(SWEEP, s21, strict=True)
    ]
    text = "\r\n".join(["! Messung bei 23 °C", "  # mhz s db r 50", *rows, ""])
    path.write_bytes(text.encode(encoding, "replace"))


@pytest.mark.parametrize(
    ("extension", "encoding", "decimal"),
    [("S2P", "latin-1", "."), ("s2p", "utf-8-sig", ","), ("txt", "utf-16", ".")],
)
def test_touchstone_files_are_one_snapshot_each(tmp_path, extension, encoding, decimal):
    for number, row in enumerate(spectra([(WALK, 0.01)], SWEEP), 1):
        write_touchstone(tmp_path / f"sweep{number}.{extension}", row, encoding, decimal)
    source = {"path": f"sweep*.{extension.lower()}", "variable": "S21", "interval": 1}
    imported, signals = load(tmp_path, source)
    assert peaks(signals)[:, 0] == pytest.approx(WALK, abs=0.003)
    assert len(imported.inputs) == 13
    with pytest.raises(InputError, match=r"sweep1\..*'S12'.*'S21'"):
        load(tmp_path, source | {"variable": "S12"})


@pytest.mark.parametrize("cut", [20, 1000])
def test_a_truncated_sweep_is_refused(tmp_path, cut):
    for name in ("a1.s2p", "a2.s2p"):
        write_touchstone(tmp_path / name, np.ones(201))
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-cut])
    with pytest.raises(InputError, match=r"a2\.s2p"):
        opened(tmp_path / "a*.s2p")


@given(st.sampled_from([",", ";", "\t", " "]), st.booleans(), st.booleans(), st.booleans())
def test_a_table_comes_back_as_written(tmp_path_factory, delimiter, by_column, real, timed):
    cir = baseband([(WALK / 3, 1)], samples=64)
    cir = cir.real if real else cir
    rows = [[str(x).strip("()").replace("j", "i") for x in row] for row in cir]
    if by_column:
        rows = list(zip(*rows, strict=True))
    elif timed:
        rows = [[str(250 * step), *row] for step, row in enumerate(rows)]
        rows.insert(0, ["Time_ms", *(f"h{k}" for k in range(64))])
    text = "\n".join(map(delimiter.join, rows))
    path = tmp_path_factory.mktemp("table") / "a.csv"
    path.write_text(text.replace(".", ",") if delimiter == ";" else text)
    sounding = opened(path)
    assert np.array_equal(sounding.read(0, 12)[:, 0], cir)
    if timed and not by_column:
        assert np.diff(sounding.time) == pytest.approx(0.25)


def test_other_readings_in_a_table_are_not_taken_for_samples(tmp_path):
    cir = baseband([(WALK / 3, 1)], samples=64).real
    header = ",".join(["rssi", *(f"h{k}" for k in range(64)), "time", "remark"])
    rows = [",".join(map(str, [-70, *row, step / 4, "ok"])) for step, row in enumerate(cir)]
    (tmp_path / "a.csv").write_text("\n".join([header, *rows]))
    sounding = opened(tmp_path / "a.csv")
    assert np.array_equal(sounding.read(0, 12)[:, 0], cir)
    assert np.diff(sounding.time) == pytest.approx(0.25)


def test_tables_of_real_and_imaginary_parts_are_one_snapshot_each(tmp_path):
    for number, row in enumerate(spectra([(WALK, 1)], SWEEP)):
        columns = np.column_stack([SWEEP / 1e9, row.real, row.imag])
        header = "Freq (GHz),Re(S21),Im(S21)"
        np.savetxt(tmp_path / f"{number}.csv", columns, delimiter=",", header=header, comments="")
    _, signals = load(tmp_path, {"path": "*.csv", "interval": 1})
    assert peaks(signals)[:, 0] == pytest.approx(WALK, abs=0.003)


@pytest.mark.parametrize("transposed", [False, True])
def test_an_axis_without_a_title_is_not_taken_for_samples(tmp_path, transposed):
    matrix = np.vstack([SWEEP, spectra([(WALK, 1)], SWEEP)])
    np.savetxt(tmp_path / "a.csv", matrix.T if transposed else matrix, delimiter=",")
    _, signals = load(tmp_path, {"path": "a.csv", "interval": 1})
    assert peaks(signals)[:, 0] == pytest.approx(WALK, abs=0.003)


def test_a_motion_capture_is_no_source(real_data):
    with pytest.raises(InputError, match=r"belongs under \[truth\]"):
        opened(real_data / "qualisys/3d-fileversion2.tsv")


@pytest.mark.parametrize("order", [9, 12, 15])
def test_the_sequences_are_maximal(order):
    chips = m_sequence(order)
    correlation = np.fft.ifft(np.abs(np.fft.fft(chips)) ** 2).real
    assert correlation == pytest.approx([2**order - 1, *[-1] * (2**order - 2)], abs=1e-6)


def raw_periods(chips, status=0):
    cir = baseband([(WALK[:4], 1)], samples=len(chips))
    periods = np.fft.ifft(np.fft.fft(cir) * np.fft.fft(chips)) + 3
    return np.pad(periods, [(0, 0), (0, status)], constant_values=1e6)


@pytest.mark.parametrize("order", [9, 12, 15])
@pytest.mark.parametrize("status", [0, 1])
@pytest.mark.parametrize("stated", [False, True])
def test_raw_periods_are_correlated(tmp_path, order, status, stated):
    np.save(tmp_path / "a.npy", raw_periods(m_sequence(order), status).T)
    _, signals = load(
        tmp_path, {"path": "a.npy", **RATES} | ({"sequence": order} if stated else {})
    )
    assert misfit(signals, WALK[:4]).max() < 0.01


def test_oversampled_buffers_are_recognised(tmp_path):
    np.save(tmp_path / "a.npy", raw_periods(np.repeat(m_sequence(9), 2), status=2))
    _, signals = load(tmp_path, {"path": "a.npy", **RATES})
    assert peaks(signals)[:, 0] == pytest.approx(WALK[:4], abs=0.005)
    facts, _ = describe(tmp_path / "a.npy")
    assert (facts["samples"], facts["sequence"]) == (1024, 9)


def test_a_sequence_of_the_users_own(tmp_path):
    chips = m_sequence(9)[::-1]
    np.savetxt(tmp_path / "bits.txt", chips > 0, fmt="%d")
    np.save(tmp_path / "a.npy", raw_periods(chips))
    imported, signals = load(tmp_path, {"path": "a.npy", "sequence": "bits.txt", **RATES})
    assert misfit(signals, WALK[:4]).max() < 0.01
    assert tmp_path / "bits.txt" in imported.inputs
    with pytest.raises(InputError, match=r"511 samples.*4095"):
        opened(tmp_path / "a.npy", sequence=12)


def test_responses_that_are_already_correlated_are_left_alone(tmp_path):
    cir = baseband([(WALK, 1)], samples=511, deviation=0.1)
    np.save(tmp_path / "a.npy", cir)
    assert np.array_equal(opened(tmp_path / "a.npy").read(0, 12)[:, 0], cir)


@pytest.mark.parametrize("stamp", ["{}", "1449345039.{:03d}", "1449345039"])
@pytest.mark.parametrize("delimiter", [", ", ";"])
def test_a_pulson_text_log_gives_its_raw_scans(tmp_path, stamp, delimiter):
    rows = ["Timestamp, Config, NodeId", "1, Config, 101"]
    for scan in range(5):
        for kind in (1, 4):
            cells = [stamp.format(125 * scan), "MrmFullScanInfo", scan, 101, 900 + 125 * scan]
            cells += [0, 0, 0, 0, 10000, 10977, 32, kind, 2, 1, 16, *range(kind, 16 + kind)]
            rows.append(delimiter.join(map(str, cells)))
    (tmp_path / "log.csv").write_text("\n".join(rows))
    sounding = opened(tmp_path / "log.csv")
    assert np.array_equal(sounding.read(0, 5)[:, 0], np.tile(np.arange(1, 17), (5, 1)))
    assert np.diff(sounding.time) == pytest.approx(0.125, abs=1e-5)
    assert (sounding.first_delay, 1 / sounding.sample_rate) == pytest.approx(
        (1e-8, 61.035e-12), rel=1e-5, abs=0
    )


def test_the_delft_logs_state_their_own_layout(real_data):
    facts, _ = describe(real_data / "delft/101_P1.mat")
    assert (facts["snapshots"], facts["channels"], facts["samples"]) == (1024, 1, 480)
    assert 1e12 / facts["sample_rate"] == pytest.approx(61.035, abs=1e-3)
    assert 1e12 * facts["first_delay"] == pytest.approx(17499)
    assert facts["interval"] == pytest.approx(0.033)
    low, high = facts["frequency_range"]
    assert 2.5e9 < low < 3.2e9 and 4.7e9 < high < 5.6e9
