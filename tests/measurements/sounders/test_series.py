import numpy as np
import pytest
from scipy.io import savemat

from channel import InputError
from measurements import describe
from measurements.sounders import SourceSettings, open_source
from sounder_bench import CENTER, RATE, baseband, load, peaks, spectra

SWEEP = np.linspace(5e9, 9e9, 201)


def opened(path, **keys):
    return open_source(SourceSettings(path=str(path), **keys), path.parent)


def numbered(folder, names):
    """Write files whose samples are their place in `names`, and return their pattern."""
    for place, name in enumerate(names.split()):
        np.save(folder / f"{name}.npy", np.full(16, float(place)))
    return folder / "*.npy"


@pytest.mark.filterwarnings("ignore:.*(taken as|joined|sorted)")
@pytest.mark.parametrize(
    "names",
    [
        "t_0.0 t_0.25 t_0.5 t_0.75 t_1.0",
        "t_0 t_0,25 t_0,5 t_1 t_1,5 t_10",
        "0p05s 0p1s 0p15s 0p2s",
        "1700000000.125 1700000000.5 1700000000.61",
        "x_-1.5 x_-1 x_0 x_1",
        "run1.8 run1.9 run1.10 run1.11 run2.1",
        "a-2 a-10 a-11",
        "9.5.3 9.25.1 10.0.0",
    ],
)
def test_files_are_joined_in_the_order_of_their_numbers(tmp_path, names):
    sounding = opened(numbered(tmp_path, names))
    assert sounding.read(0, sounding.snapshots)[:, 0, 0].tolist() == [*range(len(names.split()))]


@pytest.mark.parametrize("names", ["r1.8 r1.9 r1.11 r1.12", "t_-1 t_-2 t_-3"])
def test_an_order_with_two_readings_is_asked_for(tmp_path, names):
    with pytest.raises(InputError, match="before or after"):
        opened(numbered(tmp_path, names))


@pytest.mark.parametrize(
    ("names", "said"),
    [
        ("s1 s2 s3", None),
        ("t0.25 t0.5 t0.75", "taken as decimals"),
        ("s1 s2 s4 s5", "skip from here to s4.npy"),
        ("500ms 1s", "differ in more than a number"),
        ("31-01 01-02", "differ in several numbers"),
    ],
)
def test_an_order_that_is_not_plain_gets_a_note(tmp_path, names, said):
    notes = describe(numbered(tmp_path, names))[0].get("notes", [])
    assert [said in note for note in notes] == ([True] if said else [])


def sweep(s11, s21):
    rows = (f"{f} {s11} 0 {s.real} {s.imag} 0 0 0 0\n" for f, s in zip(SWEEP, s21, strict=True))
    return "# Hz S RI R 50\n" + "".join(rows)


@pytest.mark.parametrize("lost", [0, 1])
@pytest.mark.parametrize(
    "content",
    ["", "! 12:00, 3 GHz\n# Hz S RI R 50\n", sweep(0.5, 0j * SWEEP), sweep(0, np.nan * SWEEP)],
    ids=["empty", "header", "zeros", "nan"],
)
def test_a_lost_sweep_leaves_its_step_unavailable(tmp_path, lost, content):
    for step, s21 in enumerate(spectra([(np.array([3.0, 4.0, 5.0]), 0.01)], SWEEP)):
        (tmp_path / f"s{step}.s2p").write_text(content if step == lost else sweep(0.5, s21))
    imported, signals = load(tmp_path, {"path": "s*.s2p", "variable": "S21", "interval": 1})
    assert imported.available[:, 0].tolist() == [step != lost for step in range(3)]
    assert peaks(signals)[2, 0] == pytest.approx(5, abs=0.003)


def test_an_empty_file_among_long_ones_is_refused(tmp_path):
    np.save(tmp_path / "a1.npy", baseband([(np.linspace(2, 3, 12), 1)], 200))
    (tmp_path / "a2.npy").touch()
    with pytest.raises(InputError, match=r"a2\.npy: .*how many snapshots"):
        opened(tmp_path / "a*.npy")


def test_the_unit_of_times_is_settled_over_all_files(tmp_path):
    for step in range(3):
        savemat(tmp_path / f"{step}.mat", {"h": baseband([(3, 1)], 200), "t": 200.0 * step})
    with pytest.raises(InputError, match="200 apart in an unknown unit"):
        opened(tmp_path / "*.mat")
    assert opened(tmp_path / "*.mat", time_unit="ms").time == pytest.approx([0, 0.2, 0.4])


def test_the_jitter_of_a_trigger_is_taken_out(tmp_path):
    for step, late in enumerate([0.0, 0.4, -0.3]):
        delay = (np.arange(200) + late) / 20e9
        pulse = np.exp(-(((delay - 5e-9) / 0.2e-9) ** 2)) * np.cos(2 * np.pi * 4e9 * delay)
        savemat(tmp_path / f"{step}.mat", {"Data": pulse, "XInc": 5e-11, "XOrg": delay[0]})
    first, *others = opened(tmp_path / "*.mat").read(0, 3)
    np.testing.assert_allclose(others, [first, first], atol=1e-5)


@pytest.mark.parametrize("transposed", [False, True])
def test_a_packets_first_path_and_range_follow_their_snapshots(tmp_path, transposed):
    cir = baseband([(np.linspace(2, 3, 12), 1)], 200)
    ranges = np.arange(48.0).reshape(2, 12, 2)
    for part, values in enumerate(ranges):
        stated = {"fp": values[:, 0], "d_mm": values.T if transposed else values}
        savemat(
            tmp_path / f"{part}.mat",
            {"h": np.stack([cir, cir], 1), "fs": RATE, "fc": CENTER} | stated,
        )
    axes = ("snapshot", "channel", "sample")
    sounding = opened(tmp_path / "*.mat", first_path="fp", range="d_mm", axes=axes)
    np.testing.assert_allclose(sounding.range, ranges.reshape(24, 2) / 1000)
    np.testing.assert_array_equal(sounding.first_path[:, 1], ranges[..., 0].ravel())
