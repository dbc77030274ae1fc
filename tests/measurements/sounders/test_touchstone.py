from pathlib import Path

import numpy as np
import pytest
import skrf

from channel import InputError
from measurements import describe
from measurements.sounders import SourceSettings, open_source
from sounder_bench import noise

FREQUENCY = np.linspace(3e9, 5e9, 9)
S = noise((9, 2, 2), 0.1)
NOISE_DATA = "3e9 1.2 0.5 40 0.3\n6e9 1.3 0.5 45 0.3\n"


def rows(values=None, hertz=1.0, per_line=99):
    """Write values (9, n) as real and imaginary parts; by default in the order of version 1."""
    values = S.swapaxes(1, 2).reshape(9, 4) if values is None else values
    lines = []
    for frequency, row in zip(FREQUENCY / hertz, values, strict=True):
        words = [f"{frequency}", *(f"{x.real} {x.imag}" for x in row)]
        lines += [" ".join(words[k : k + per_line]) for k in range(0, len(words), per_line)]
    return "\n".join(lines) + "\n"


def version_2(data, keywords="[Two-Port Data Order] 21_12\n", ports=2, parameter="S"):
    return (
        f"[Version] 2.0\n# Hz {parameter} RI R 50\n[Number of Ports] {ports}\n{keywords}"
        f"[Number of Frequencies] 9\n[Network Data]\n{data}[End]\n"
    )


VERSION_1 = "# Hz S RI R 50\n" + rows()


def opened(path, text=None, encoding="utf-8"):
    if text is not None:
        path.write_bytes(text.encode(encoding))
    return open_source(SourceSettings(path=str(path)), path.parent)


def matrices(sounding, ports=2):
    spectra = sounding.read(0, sounding.snapshots)
    return spectra.swapaxes(1, 2).reshape(sounding.snapshots, -1, ports, ports)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        "# S RI R 50\n" + rows(hertz=1e9),
        "#ri R 50 75 mhz\n" + rows(hertz=1e6),
        "! 測定、一回目\n" + VERSION_1.replace("\n", " ! 表\n"),
        VERSION_1 + NOISE_DATA,
        VERSION_1.replace("\n4000000000", "\n# GHz S MA\n4000000000"),
        "# Hz S RI\n# GHz S MA\n" + rows(per_line=3),
        version_2(rows(S.reshape(9, 4)), "[two-port_data_order]  12_21\n"),
        version_2(rows().replace(" ", "\n"), "[Two-Port Data Order] 21_12\n[Reference]\n50\n75\n"),
        version_2(rows() + "[Noise Data]\n" + NOISE_DATA),
        version_2(rows()).replace(
            "[Net", "[Begin Information]\n[Any] 1\n2\n[End Information]\n[Net"
        ),
    ],
)
def test_whatever_the_specification_allows_is_read(tmp_path, text):
    sounding = opened(tmp_path / "a.s2p", text, "cp932")
    assert sounding.frequency == pytest.approx(FREQUENCY)
    np.testing.assert_allclose(matrices(sounding), [S])
    assert describe(tmp_path / "a.s2p")[0].keys() & {"notes", "format"} == {"format"}


def test_a_bare_option_line_means_gigahertz_magnitude_and_angle(tmp_path):
    sounding = opened(tmp_path / "a.s1p", "#\n" + rows(np.full((9, 1), 2 + 90j), hertz=1e9))
    assert (sounding.frequency[0], sounding.read(0, 1)[0, 0, 0]) == pytest.approx((3e9, 2j))


@pytest.mark.parametrize("ports", [2, 3])
@pytest.mark.parametrize(
    ("shape", "places"), [("Lower", np.tril_indices), ("Upper", np.triu_indices)]
)
def test_a_triangle_stands_for_a_symmetric_matrix(tmp_path, ports, shape, places):
    half = noise((9, ports, ports), 1)
    whole = half + half.swapaxes(1, 2)
    keywords = f"[Two-Port Data Order] 21_12\n[Matrix Format] {shape}\n"
    text = version_2(rows(whole[:, *places(ports)]), keywords, ports)
    np.testing.assert_allclose(matrices(opened(tmp_path / "a.ts", text), ports), [whole])


@pytest.mark.parametrize(
    "text",
    [
        3 * VERSION_1,
        3 * (VERSION_1 + NOISE_DATA),
        3 * version_2(rows()),
        VERSION_1 + 2 * rows(),
        2 * VERSION_1 + "# GHz S RI\n" + rows(hertz=1e9),
    ],
)
def test_appended_sweeps_are_snapshots(tmp_path, text):
    np.testing.assert_allclose(matrices(opened(tmp_path / "a.s2p", text)), [S] * 3)


@pytest.mark.parametrize("parameter", "ZYHG")
def test_other_parameters_become_those_of_scikit_rf(tmp_path, parameter):
    ohms = np.tile([50.0, 75.0], (9, 1))
    values = getattr(skrf.network, f"s2{parameter.lower()}")(S, ohms)
    keywords = "[Two-Port Data Order] 12_21\n[Reference] 50 75\n"
    text = version_2(rows(values.reshape(9, 4)), keywords, parameter=parameter)
    np.testing.assert_allclose(matrices(opened(tmp_path / "a.ts", text)), [S])


def test_the_sample_files_of_scikit_rf_read_as_it_reads_them():
    compared = 0
    for path in (Path(skrf.__file__).parent / "data").glob("*.s?p"):
        frequency, expected = skrf.io.Touchstone(path).get_sparameter_arrays()
        sounding = opened(path)
        assert sounding.frequency == pytest.approx(frequency)
        for name, spectrum in zip(sounding.channel_names, sounding.read(0, 1)[0], strict=True):
            out, into = int(name[1]) - 1, int(name[2]) - 1
            np.testing.assert_allclose(spectrum, expected[:, out, into], atol=1e-9)
        compared += 1
    assert compared > 10


def test_the_rows_know_the_ports_better_than_the_extension(tmp_path):
    sounding = opened(tmp_path / "a.s2p", "# Hz S RI\n" + rows(S[:, 0, :1]))
    assert (sounding.channel_names, sounding.samples) == (("S11",), 9)


def test_mixed_modes_do_not_pass_as_single_ports(tmp_path):
    keywords = "[Two-Port Data Order] 21_12\n[Mixed-Mode Order] D1,2 C1,2\n"
    names = opened(tmp_path / "a.ts", version_2(rows(), keywords)).channel_names
    assert names[1] == "S(D1,2)(C1,2)"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (version_2(rows()).replace("cies] 9", "cies] 81"), "9 frequencies.*81.*truncated"),
        (VERSION_1.rsplit(" ", 4)[0], "line 10: .*truncated"),
        (VERSION_1 + rows().rsplit("\n", 2)[0], "sweep 2 .*truncated"),
        (VERSION_1 + rows(hertz=1.1), "start again"),
        ("# S RI\n" + rows(), "give their unit"),
        ("# Hz S XY\n" + rows(), "line 1: 'xy' is no option"),
        (VERSION_1.replace("\n4000000000.0", "\n4OOO"), "line 6: '4ooo'"),
        (version_2(rows(), "[Matrix Format] Sparse\n"), "full or lower or upper"),
    ],
)
def test_faults_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=f"a.s2p: .*{message}"):
        opened(tmp_path / "a.s2p", text)


@pytest.mark.parametrize(
    ("text", "said"), [(rows(hertz=1e9), "no option line"), (version_2(rows(), ""), "Data Order")]
)
def test_what_a_file_leaves_open_gets_a_note(tmp_path, text, said):
    (tmp_path / "a.s2p").write_text(text)
    assert said in describe(tmp_path / "a.s2p")[0]["notes"][0]
