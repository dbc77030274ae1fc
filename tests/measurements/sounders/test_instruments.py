"""Exports of network analysers, oscilloscopes and radars, and the notes on what they leave open."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from channel import InputError
from measurements import describe, m_sequence
from measurements.sounders import SourceSettings, open_source
from sounder_bench import baseband, load, noise, peaks, spectra

SWEEP = np.linspace(5e9, 9e9, 201)
S11, S21 = (spectra([(length, 0.1)], SWEEP)[0] for length in (1, 4))
DELAY = 2e-9 + np.arange(200) / 20e9
PULSE = np.exp(-(((DELAY - 7e-9) / 0.2e-9) ** 2)) * np.cos(2 * np.pi * 4e9 * DELAY)


def opened(path, **keys):
    return open_source(SourceSettings(path=str(path), **keys), path.parent)


def table(header, *columns, before=""):
    rows = (before + ",".join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([header, *rows, ""])


def written(folder, text):
    (folder / "a.csv").write_text(text, encoding="utf-8")
    return folder / "a.csv"


def decibels(values):
    return 20 * np.log10(np.abs(values))


def degrees(values):
    return np.angle(values, deg=True)


@pytest.mark.parametrize(
    "text",
    [
        table(
            "Freq(Hz),S11(REAL),S11(IMAG),S21(REAL),S21(IMAG)",
            SWEEP,
            S11.real,
            S11.imag,
            S21.real,
            S21.imag,
        ),
        table(
            "f,S11 (dB),S21 (dB),S21 (°),S11 (°)",
            SWEEP,
            decibels(S11),
            decibels(S21),
            degrees(S21),
            degrees(S11),
        ),
        table(
            "Stimulus,S11,S11,S21,S21\nGHz,dB,°,dB,°",
            SWEEP / 1e9,
            decibels(S11),
            degrees(S11),
            decibels(S21),
            degrees(S21),
        ),
    ],
    ids=["parts", "polar", "units"],
)
def test_traces_side_by_side_are_channels(tmp_path, text):
    assert 'channel = "S21"  # of S11, S21' in describe(written(tmp_path, text))[1]
    with pytest.raises(InputError, match=r"2 channels \(S11, S21\)"):
        load(tmp_path, {"path": "a.csv"})
    for choice in ({"channel": "s21"}, {"variable": "S21"}):
        _, signals = load(tmp_path, {"path": "a.csv"} | choice)
        assert peaks(signals)[:, 0] == pytest.approx([4], abs=0.003)


@pytest.mark.parametrize(
    ("titles", "shape", "noted"),
    [
        ("time,CH1,CH2", (1, 2), False),
        ("x-axis,1,2\nsecond,Volt,Volt", (1, 2), False),
        ("time,left,right", (1, 2), False),
        ("time,sweep 1,sweep 2", (2, 1), False),
        ("time,h1,h2", (2, 1), True),
    ],
)
def test_titles_tell_channels_from_snapshots(tmp_path, titles, shape, noted):
    facts, _ = describe(written(tmp_path, table(titles, DELAY, PULSE, -PULSE)))
    assert ((facts["snapshots"], facts["channels"]), "notes" in facts) == (shape, noted)


def test_a_channel_is_named_without_its_unit(tmp_path):
    path = written(tmp_path, table("Time (s),CH1 (V),CH2 (V)", DELAY, PULSE, -PULSE))
    assert opened(path).channel_names == ("CH1", "CH2")


def test_sweeps_that_were_appended_to_a_table_are_snapshots(tmp_path):
    blocks = (table("BEGIN\nf,re,im", SWEEP, s.real, s.imag) + "END\n" for s in (S11, S21, S11))
    sounding = opened(written(tmp_path, "".join(blocks)))
    np.testing.assert_allclose(sounding.read(0, 3)[:, 0], [S11, S21, S11])
    assert sounding.frequency == pytest.approx(SWEEP)


@pytest.mark.filterwarnings("ignore:.*first column")
@pytest.mark.parametrize(
    "text",
    [
        table("x-axis,1\nsecond,Volt", DELAY, PULSE),
        table("Time,Channel A\n(ns),(mV)\n", DELAY * 1e9, PULSE),
        table("Zeit [ns],Spannung", DELAY * 1e9, PULSE),
        table("Record Length,Analog:200\nSecond,Value", DELAY, PULSE),
        table("Model,MSO64\nSample Interval,5e-11\n\nTIME,CH1", DELAY, PULSE),
        table("X,Y", DELAY, PULSE),
        table("X,CH1,Start,Increment,\nSequence,Volt,2e-09,5e-11", range(200), PULSE, [""] * 200),
        table("", DELAY, PULSE, before=",,,").replace("\n,,", "Record Length,200,Points", 1),
    ],
    ids=range(8),
)
def test_an_oscilloscopes_table_is_one_snapshot_on_its_own_axis(tmp_path, text):
    sounding = opened(written(tmp_path, text))
    np.testing.assert_allclose(sounding.read(0, sounding.snapshots), [[PULSE]])
    assert (sounding.sample_rate, 1e9 * sounding.first_delay) == pytest.approx((20e9, 2))


@pytest.mark.parametrize(
    "content",
    [
        {"Channel_1": {"Data": PULSE, "XInc": 5e-11, "XOrg": 2e-9, "YInc": 1e-4, "YOrg": 0.0}},
        {"A": PULSE, "Tinterval": 5e-11, "Tstart": 2e-9, "Length": 200},
        None,
    ],
    ids=["Keysight", "Pico", "Keysight HDF5"],
)
def test_an_oscilloscopes_arrays_state_their_axis(tmp_path, content):
    path = tmp_path / "a.mat"
    if content:
        savemat(path, content)
    else:
        with h5py.File(path, "w") as file:
            file["Waveforms/Channel 1/Channel 1Data"] = PULSE
            file["Waveforms/Channel 1"].attrs.update(XInc=5e-11, XOrg=2e-9, XDispOrigin=1.0)
    sounding = opened(path)
    assert (sounding.sample_rate, 1e9 * sounding.first_delay) == pytest.approx((20e9, 2))
    with pytest.warns(UserWarning, match="delays count from the first sample"):
        assert opened(path, sample_rate=20e9).first_delay == 0


def pulson_log(folder, stamps, filtering=1):
    settings = f"0, 0, 0, 0, 10000, 10977, 32, {filtering}, 2, 1, 16"
    rows = (
        f"{stamp}, MrmFullScanInfo, {scan}, 100, {5000 + 125 * scan}, {settings}" + ", 7" * 16
        for scan, stamp in enumerate(stamps)
    )
    return written(folder, "\n".join(rows))


@pytest.mark.parametrize(
    ("start", "second"),
    [
        (638 * 10**15, 10**7),
        (17 * 10**11, 10**3),
        (17 * 10**14, 10**6),
        (17 * 10**17, 10**9),
        (100, 1),
    ],
)
def test_a_radars_own_clock_gives_the_unit_of_the_hosts(tmp_path, start, second):
    stamps = [start + second // 8 * k if second > 1 else f"{start + k / 8:g}" for k in range(10)]
    path = pulson_log(tmp_path, stamps)
    assert opened(path).time == pytest.approx(start / second + np.arange(10) / 8, rel=0, abs=1e-5)
    assert "notes" not in describe(path)[0]


@pytest.mark.parametrize("stamp", ["6.38E+17", "12:00:00", "NaN"])
def test_a_useless_host_clock_gives_way_to_the_radars(tmp_path, stamp):
    facts, _ = describe(pulson_log(tmp_path, [stamp] * 10))
    assert facts["interval"] == pytest.approx(0.125)
    assert "radar's own clock" in facts["notes"][0]


def test_scans_that_are_only_motion_filtered_get_a_warning(tmp_path):
    (note,) = describe(pulson_log(tmp_path, range(0, 1250, 125), filtering=4))[0]["notes"]
    assert note.startswith("Warning: a.csv: the log holds only motion-filtered")


def test_a_radar_is_proposed_with_one_anchor(tmp_path):
    _, section = describe(pulson_log(tmp_path, range(0, 1250, 125)))
    assert 'from = "R1"' in section and 'to = "R1"' in section


CIR = baseband([(np.linspace(2, 3, 12), 1)], 200)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ({"h": CIR, "fs": 6.95}, "'fs' states no unit of frequency, and was taken as GHz"),
        ({"h": CIR, "t": 2.0 * np.arange(12)}, "2 apart, and were taken as seconds"),
        ({"h": CIR, "t": np.arange(12) // 3}, "spread evenly"),
        ({"h": CIR[:2]}, 'taken as ["snapshot", "sample"]'),
        ({"h": np.tile(CIR, (20, 1)).T}, 'taken as ["sample", "snapshot"]'),
        ({"raw": np.tile(CIR, (9, 1)), "h": CIR}, "not the smaller 'h'"),
        ({f"rx{k}": row for k, row in enumerate(CIR)}, "'rx*' was taken as a snapshot"),
        ({"h": [S21] * 8, "Frequenz": SWEEP}, "'Frequenz' was taken as the frequencies"),
        ({"h": S21, "f": SWEEP, "fs": 4e9}, "taken as spectra"),
        ({"h": S21, "f_start": 5e9, "f_stop": 9e9}, "taken as a sweep"),
        ({"h": m_sequence(9)}, "M-sequence of order 9"),
    ],
)
def test_each_guess_is_stated_once(tmp_path, content, said):
    savemat(tmp_path / "a.mat", content)
    with pytest.warns(UserWarning) as caught:
        opened(tmp_path / "a.mat")
    (message,) = {str(warning.message) for warning in caught}
    assert said in message


def test_doubt_about_a_table_does_not_advise_taking_its_channels_for_snapshots(tmp_path):
    titles = ",".join(f"CH{number} (V)" for number in range(9))
    sounding = opened(written(tmp_path, table(titles, *noise((9, 12), 1).real)))
    assert sounding.doubt.endswith('axes = ["sample", "channel"]')


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("backwards", [False, True])
def test_samples_whose_titles_were_sorted_as_text_come_in_their_own_order(
    tmp_path, first, backwards
):
    columns = {"time": np.arange(12) / 10}
    for tap, samples in enumerate(CIR.T, first):
        columns |= {f"re{tap}": samples.real, f"im{tap}": samples.imag}
    titles = sorted(columns, reverse=backwards)
    sounding = opened(written(tmp_path, table(",".join(titles), *map(columns.get, titles))))
    np.testing.assert_array_equal(sounding.read(0, 12)[:, 0], CIR)


def test_columns_that_count_up_to_zero_keep_their_order(tmp_path):
    titles = ",".join(["time", *(f"h{tap}" for tap in range(-200, 0))])
    sounding = opened(written(tmp_path, table(titles, np.arange(12) / 10, *CIR.real.T)))
    np.testing.assert_array_equal(sounding.read(0, 12)[:, 0], CIR.real)
