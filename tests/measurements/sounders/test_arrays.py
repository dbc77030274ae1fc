import itertools
import pickle

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from channel import InputError
from measurements import describe
from measurements.sounders import SourceSettings, open_source
from sounder_bench import CENTER, RATE, RATES, baseband, load, noise, peaks, spectra

# A reader notes each of its guesses. The tests that are about a note catch it.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

WALK = np.linspace(2, 5, 12)
CIR = baseband([(WALK, 1)], samples=400)
SWEEP = np.linspace(4e9, 10e9, 401)


def opened(path, **keys):
    return open_source(SourceSettings(path=str(path), **keys), path.parent)


def everything(sounding):
    return sounding.read(0, sounding.snapshots)


def mark_as_matlab(path):
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_v73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            stored = np.atleast_2d(value).T
            if np.iscomplexobj(stored):
                stored = np.rec.fromarrays([stored.real, stored.imag], names="real,imag")
            file.create_dataset(name, data=stored).attrs["MATLAB_class"] = np.bytes_("double")
    mark_as_matlab(path)


def save_hdf5(path, variables):
    with h5py.File(path, "w") as file:
        for name, value in variables.items():
            (file if np.ndim(value) else file.attrs)[name] = value


def save_npz(path, variables):
    with path.open("wb") as stream:
        np.savez_compressed(stream, **variables)


def save_struct(path, variables):
    savemat(path, {"measurement": variables}, appendmat=False)


def save_v5(path, variables):
    savemat(path, variables, appendmat=False)


SAVERS = [save_v5, save_struct, save_v73, save_hdf5, save_npz]


@pytest.mark.parametrize("save", SAVERS)
@pytest.mark.parametrize("transposed", [False, True])
def test_a_file_that_states_everything_needs_only_its_path(tmp_path, save, transposed):
    time = 100 + np.cumsum(np.linspace(0.1, 0.2, 12))
    stated = {"fs": RATE, "fc_GHz": CENTER / 1e9, "t": time, "position": np.ones((12, 3))}
    save(tmp_path / "no.extension", {"h": CIR.T if transposed else CIR} | stated)
    imported, signals = load(tmp_path, {"path": "no.extension"})
    assert imported.time == pytest.approx(time - time[0])
    assert peaks(signals)[:, 0] == pytest.approx(WALK, abs=0.003)


@pytest.mark.parametrize("save", [save_v5, save_v73, save_hdf5])
@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_any_order_of_three_axes_is_found(tmp_path, save, order):
    cube = np.stack([CIR, 2 * CIR], axis=1)
    save(tmp_path / "cube", {"cir": cube.transpose(order)})
    sounding = opened(tmp_path / "cube")
    assert sounding.doubt is None
    assert np.array_equal(everything(sounding), cube)
    assert np.array_equal(sounding.read(3, 5), cube[3:5])


@pytest.mark.parametrize("shape", [(600, 128), (128, 128), (9, 128)])
@pytest.mark.parametrize("transposed", [False, True])
def test_the_delay_axis_is_told_by_its_paths_and_not_by_its_length(tmp_path, shape, transposed):
    cir = baseband([(np.linspace(1, 4, shape[0]), 1), (0.5, 1)], shape[1], deviation=0.03)
    np.save(tmp_path / "a.npy", cir.T if transposed else cir)
    sounding = opened(tmp_path / "a.npy")
    assert sounding.doubt is None
    assert np.array_equal(everything(sounding)[:, 0], cir)


def test_axes_that_nothing_tells_apart_are_refused_until_they_are_named(tmp_path):
    with pytest.raises(InputError, match=r"rx\.npy.*cannot be told apart.*axes = "):
        load(tmp_path, noise((500, 400), 1))
    _, signals = load(tmp_path, {"path": "rx.npy", "axes": ["sample", "snapshot"], **RATES})
    assert len(signals.spectrum) == 400


def test_parts_on_an_axis_are_joined(tmp_path):
    np.save(tmp_path / "a.npy", np.stack([CIR.real, CIR.imag], axis=-1))
    sounding = opened(tmp_path / "a.npy", axes=("snapshot", "sample", "iq"))
    assert np.array_equal(everything(sounding)[:, 0], CIR)


@pytest.mark.parametrize("names", [("cir_re", "cir_im"), ("I", "Q"), ("h/real", "h/imag")])
def test_parts_in_two_variables_are_joined(tmp_path, names):
    save_hdf5(tmp_path / "a.h5", dict(zip(names, (CIR.real, CIR.imag), strict=True)))
    assert np.array_equal(everything(opened(tmp_path / "a.h5"))[:, 0], CIR)


def test_a_pattern_stacks_variables_as_snapshots(tmp_path):
    save_hdf5(tmp_path / "a.h5", {f"scan{number}/cir": row for number, row in enumerate(CIR)})
    assert np.array_equal(everything(opened(tmp_path / "a.h5", variable="scan*/cir"))[:, 0], CIR)


def test_a_file_is_described_even_if_its_times_lack_a_unit(tmp_path):
    savemat(tmp_path / "a.mat", {"h": CIR, "t": np.arange(12) * 200.0})
    facts, section = describe(tmp_path / "a.mat")
    assert (facts["snapshots"], facts["samples"]) == (12, 400)
    assert "# interval" in section


def test_a_struct_array_gives_a_snapshot_per_element(tmp_path):
    scans = np.array([(row, 0.5 * k) for k, row in enumerate(CIR)], [("cir", "O"), ("time", "O")])
    savemat(tmp_path / "a.mat", {"scans": scans})
    for variable in (None, "scans", "cir", "scans.cir"):
        sounding = opened(tmp_path / "a.mat", variable=variable)
        assert np.array_equal(everything(sounding)[:, 0], CIR)
        assert sounding.time == pytest.approx(0.5 * np.arange(12))


@pytest.mark.parametrize(
    ("stated", "keys"),
    [
        ({"freq": SWEEP}, {}),
        ({"f": SWEEP / 1e9}, {}),
        ({"frequency": SWEEP - 7e9, "fc": 7e9}, {}),
        ({"grid": SWEEP / 1e6}, {"frequency": "grid"}),
        ({}, {"frequency": ["4 GHz", "10 GHz"]}),
    ],
)
def test_spectra_are_read_with_their_frequencies(tmp_path, stated, keys):
    savemat(tmp_path / "a.mat", {"H": spectra([(WALK, 1)], SWEEP).T} | stated)
    _, signals = load(tmp_path, {"path": "a.mat", "interval": 1} | keys)
    assert peaks(signals)[:, 0] == pytest.approx(WALK, abs=0.003)


def test_a_delay_axis_gives_the_rate_and_the_first_sample(tmp_path):
    savemat(tmp_path / "a.mat", {"h": CIR, "tau_ns": 10 + np.arange(400) / 6.95, "fc": CENTER})
    _, signals = load(tmp_path, {"path": "a.mat", "interval": 1})
    assert peaks(signals)[:, 0] == pytest.approx(WALK + 2.998, abs=0.003)


def test_many_files_are_joined_in_natural_order(tmp_path):
    for number, part in zip((2, 10, 100), np.split(CIR, [5, 6]), strict=True):
        np.save(tmp_path / f"part{number}.npy", part)
    sounding = opened(tmp_path / "part*.npy")
    assert np.array_equal(everything(sounding)[:, 0], CIR)
    assert np.array_equal(sounding.read(4, 7)[:, 0], CIR[4:7])
    np.save(tmp_path / "part200.npy", CIR[:, :300])
    with pytest.raises(InputError, match=r"part200\.npy.*300.*400"):
        opened(tmp_path / "part*.npy")


@pytest.mark.parametrize(
    ("variables", "keys", "message"),
    [
        ({"one": CIR, "two": CIR}, {}, "set `variable` to one of 'one'"),
        ({"cir": CIR}, {"variable": "cri"}, "did you mean 'cir'"),
        ({"x": 1.0}, {}, "no numeric array"),
        ({"h": np.ones((9, 9, 9, 9))}, {}, "at most three axes"),
        ({"h": CIR}, {"axes": ["sample"]}, "names 1 axes"),
        ({"h": CIR, "t": np.arange(12) * 200.0}, {}, "unknown unit.*time_unit"),
        ({"h": CIR, "k": np.arange(5)}, {"time": "k"}, "5 values.*12 snapshots"),
        ({"h": CIR, "t": -np.arange(12.0), "fs": RATE, "fc": CENTER}, {}, "time must increase"),
        ({"h": CIR, "fs": RATE, "fc": CENTER}, {}, "`interval`"),
        ({"h": CIR, "fs": RATE}, {}, "`center_frequency`"),
        ({"h": CIR}, {}, "`sample_rate`"),
        ({"h": np.fft.fft(CIR), "f": np.geomspace(3e9, 9e9, 400)}, {}, "evenly spaced"),
        ({"h": abs(np.fft.fft(CIR)), "f": SWEEP[:400]}, {}, "lack their phase"),
        ({"h": 0 * CIR}, RATES, "holds a signal"),
        ({"h": np.stack([CIR, CIR])}, RATES, "2 channels"),
    ],
)
def test_what_is_missing_or_ambiguous_is_refused_by_name(tmp_path, variables, keys, message):
    savemat(tmp_path / "a.mat", variables)
    with pytest.raises(InputError, match=r"a\.mat.*" + message):
        load(tmp_path, {"path": "a.mat"} | keys)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return type(self.path).touch, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    trap = Trap(tmp_path / "unpickled")
    np.save(tmp_path / "a.npy", np.array([trap]))
    np.savez(tmp_path / "a.npz", trap=np.array([trap]))
    (tmp_path / "a.s2p").write_bytes(pickle.dumps(trap))
    for name in ("a.npy", "a.npz", "a.s2p"):
        with pytest.raises(InputError, match=name):
            opened(tmp_path / name)
    assert not trap.path.exists()


@pytest.mark.parametrize("shape", [(10**6, 10**10), (10**5, 10**5)])
def test_a_huge_declared_size_is_refused_before_it_is_allocated(tmp_path, shape):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("cir", shape, "f4", chunks=(1, 1024))
    with pytest.raises(InputError, match="beyond the limit"):
        opened(tmp_path / "a.h5")


@given(st.sampled_from(SAVERS), st.floats(0, 0.98))
def test_a_truncated_file_is_refused(tmp_path_factory, save, share):
    path = tmp_path_factory.mktemp("cut") / "a.bin"
    save(path, {"cir": CIR})
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=r"a\.bin"):
        describe(path)


@pytest.mark.parametrize("save", [save_v5, save_hdf5])
@pytest.mark.parametrize(
    "rates",
    [{"fs": "6.95 GHz", "fc": "6.95e9"}, {"dt": 1 / RATE, "fc": 6.95}, {"Ts_ns": 1e9 / RATE}],
)
def test_rates_may_be_text_or_a_step(tmp_path, save, rates):
    save(tmp_path / "a", {"cir": CIR, "fc": CENTER} | rates)
    sounding = opened(tmp_path / "a")
    assert (sounding.sample_rate, sounding.center_frequency) == pytest.approx((RATE, CENTER))


def test_text_in_version_7_3_is_not_taken_for_numbers(tmp_path):
    save_v73(tmp_path / "a", {"cir": CIR, "fs": np.array([*b"6.95 GHz"], "u2")})
    with h5py.File(tmp_path / "a", "r+") as file:
        file["fs"].attrs["MATLAB_class"] = np.bytes_("char")
    assert opened(tmp_path / "a").sample_rate == pytest.approx(RATE)


@pytest.mark.parametrize(
    ("start", "second"), [(739_000.5, 1 / 86_400), (739_000.5, 1), (1.7e12, 1e3), (1.7e18, 1e9)]
)
def test_dates_need_no_unit(tmp_path, start, second):
    save_v5(tmp_path / "a", {"cir": CIR, "time": start + np.arange(12) * 0.25 * second})
    assert np.diff(opened(tmp_path / "a").time) == pytest.approx(0.25, abs=1e-4)


@pytest.mark.parametrize(
    "axis", [{"f": SWEEP}, {"Frequenz": SWEEP}, {"f_start": 4e9, "f_stop": 10e9}]
)
def test_frequencies_in_the_file_make_spectra_only_of_what_looks_like_them(tmp_path, axis):
    sweeps = spectra([(WALK, 1)], SWEEP)
    save_v5(tmp_path / "a", {"h": sweeps} | axis)
    assert opened(tmp_path / "a").frequency == pytest.approx(SWEEP)
    save_v5(tmp_path / "a", {"h": np.fft.ifft(sweeps)} | axis)
    assert opened(tmp_path / "a").frequency is None


def test_numbered_vectors_are_snapshots(tmp_path):
    save_hdf5(tmp_path / "a", {f"run2/scan_{number}": one for number, one in enumerate(CIR)})
    sounding = opened(tmp_path / "a")
    assert everything(sounding)[:, 0] == pytest.approx(CIR)
    assert everything(opened(tmp_path / "a", variable=sounding.variable))[:, 0] == pytest.approx(
        CIR
    )


@pytest.mark.parametrize("titles", ["Freq(Hz),S21(DB),S21(DEG)", "Freq,S21,S21\nHz,dB,deg"])
def test_a_network_analysers_table_of_decibels_and_degrees_is_read(tmp_path, titles):
    sweep = spectra([(5, 0.1)], SWEEP)[0]
    columns = np.column_stack([SWEEP, 20 * np.log10(np.abs(sweep)), np.angle(sweep, deg=True)])
    header = f"!CSV A.01.01\n\nBEGIN CH1_DATA\n{titles}"
    np.savetxt(tmp_path / "a", columns, delimiter=",", header=header, footer="END", comments="")
    assert everything(opened(tmp_path / "a", variable="S21"))[0, 0] == pytest.approx(sweep)


@pytest.mark.parametrize("axes", ["time,delay_ns", "snapshot,sample"])
def test_a_table_may_have_a_row_per_sample(tmp_path, axes):
    columns = np.column_stack(
        [*np.indices(CIR.shape).reshape(2, -1), CIR.reshape(-1, 1).view(float)]
    )
    np.savetxt(tmp_path / "a", columns, delimiter=",", header=f"{axes},re,im", comments="")
    sounding = opened(tmp_path / "a")
    assert everything(sounding)[:, 0] == pytest.approx(CIR)
    if axes.startswith("time"):
        assert sounding.time == pytest.approx(np.arange(12))
        assert sounding.sample_rate == pytest.approx(1e9)


def test_a_bare_pulson_struct_has_the_radars_usual_spacing(tmp_path):
    scans = np.empty((1, 3), [(name, object) for name in ("scn", "T", "Tstrt")])
    for number in range(3):
        scans[0, number] = (CIR[number].real, 33.0 * number, 17499.0)
    save_v5(tmp_path / "a", {"scn": scans})
    assert 1e12 / opened(tmp_path / "a").sample_rate == pytest.approx(61.035, abs=1e-3)


def test_times_and_frequencies_may_both_be_named(tmp_path):
    np.savez(tmp_path / "a", h=spectra([(WALK, 1)], SWEEP), grid=SWEEP, stamps=WALK)
    sounding = opened(tmp_path / "a.npz", time="stamps", frequency="grid")
    assert sounding.time == pytest.approx(WALK)
    assert sounding.frequency == pytest.approx(SWEEP)


def test_naming_the_times_keeps_the_delays_that_are_called_t(tmp_path):
    np.savez(tmp_path / "a", h=CIR, fs=RATE, t=1e-8 + np.arange(400) / RATE, stamps=WALK)
    assert 1e9 * opened(tmp_path / "a.npz", time="stamps").first_delay == pytest.approx(10)
    with pytest.raises(InputError, match="'t' has 400 values"):
        opened(tmp_path / "a.npz", time="t")


def test_each_recording_in_a_file_gets_its_own_unnamed_sweep(tmp_path):
    sweeps = {"high": SWEEP, "low": SWEEP - 1e9}
    runs = {name: {"h": spectra([(WALK, 1)], f), "Frequenz": f} for name, f in sweeps.items()}
    savemat(tmp_path / "a.mat", runs)
    for name, frequency in sweeps.items():
        assert opened(tmp_path / "a.mat", variable=f"{name}.h").frequency == pytest.approx(
            frequency
        )


@pytest.mark.parametrize("samples", [0, 1])
def test_snapshots_without_a_response_are_refused(tmp_path, samples):
    np.save(tmp_path / "a.npy", CIR[:, :samples])
    source = {"path": "a.npy", "variable": "array", "axes": ["snapshot", "sample"], **RATES}
    with pytest.raises(InputError, match=rf"a\.npy: a snapshot has {samples} samples"):
        load(tmp_path, source)
