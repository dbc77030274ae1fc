import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from channel import InputError
from measurements.mocap import Event, describe_capture, is_qualisys, read_qualisys

# A reader notes each of its guesses. The tests that are about a note catch it.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

BODY_TITLES = ["Y", "Z", "Roll", "Pitch", "Yaw", "Residual", *(f"Rot[{k}]" for k in range(9))]
SIMPLE = (
    "NO_OF_FRAMES\t4\nNO_OF_MARKERS\t1\nFREQUENCY\t100\nDATA_INCLUDED\t3D\nMARKER_NAMES\tTag\n"
    "Frame\tTime\tTag X\tTag Y\tTag Z\t\n"
    "1\t0.00000\t0.000\t2.500\t3.500\n2\t0.01000\t1.500\t2.500\t3.500\n"
    "3\t0.02000\t1.500\t2.500\t3.500\n4\t0.03000\t1.500\t2.500\t3.500\n"
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tsv") / "walk.tsv"


def read(path, text, **options):
    path.write_text(text, encoding="utf-8")
    return read_qualisys(path, **options)


def export(names, millimetres, rotations, *, keys, titles, lead, null, types):
    """Write rows of cells as QTM does; `lead` counts Frame, Time and a timecode."""
    frames, bodies = millimetres.shape[1], rotations is not None
    rows = []
    if keys:
        rows += [["FILE_VERSION", "2.0.0"], ["NO_OF_FRAMES", str(frames)]]
        rows += [["NO_OF_BODIES" if bodies else "NO_OF_MARKERS", str(len(names))]]
        rows += [["FREQUENCY", "120"], ["TIME_STAMP", "2024-01-02, 10:00:00.125", "12.5"]]
        rows += [["DATA_INCLUDED", "6D" if bodies else "3D"], ["EVENT", "go", "14", "0.10833"]]
        rows += [["BODY_NAMES" if bodies else "MARKER_NAMES", *names]]
    if titles:
        rows += [["Frame", "Time", "SMPTE"][:lead]]
        for name in names:
            rest = [f"{name} {title}" for title in ("Y", "Z", "Type")[: 2 + types]]
            rows[-1] += [f"{name} X", *([*BODY_TITLES, ""] if bodies else rest)]
    for frame in range(frames):
        rows += [[str(frame + 12), f"{(frame + 11) / 120:.5f}", f"01:02:03:{frame:02}"][:lead]]
        for index, position in enumerate(millimetres[:, frame]):
            values = list(position)
            if bodies:
                values += [10, 20, 30, 0.5, *rotations[index, frame].ravel("F")]
            lost = np.isnan(position[0])
            rows[-1] += [null if lost else f"{v:.{5 if bodies else 3}f}" for v in values]
            rows[-1] += [""] if bodies else ["Measured"] * types
    return rows


@settings(max_examples=250)
@given(
    names=st.lists(
        st.sampled_from(["Hip", "Tag - 1", "X", "Höhe", "a,b", "7"]), min_size=1, unique=True
    ),
    bodies=st.booleans(),
    keys=st.booleans(),
    titles=st.booleans(),
    lead=st.sampled_from([0, 2, 3]),
    null=st.sampled_from(["0.000", "0", "", "NaN", "NULL", "-", "no data", "-9999"]),
    types=st.booleans(),
    saved=st.sampled_from(["plain", "padded", "commas", "semicolons", "spaced"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    seed=st.integers(0, 99),
)
def test_every_export_option_gives_the_same_capture(
    path, names, bodies, keys, titles, lead, null, types, saved, encoding, seed
):
    random = np.random.default_rng(seed)
    millimetres = random.uniform(-3000, 3000, (len(names), 6, 3)).round(3)
    millimetres[random.random((len(names), 6)) < [0.3, 0, 0.3, 0.3, 0.3, 0.3]] = np.nan
    rotations = Rotation.from_rotvec(random.normal(size=(len(names) * 6, 3))).as_matrix()
    rotations = rotations.reshape(len(names), 6, 3, 3) if bodies else None
    options = {"keys": keys, "titles": titles, "lead": lead, "null": null, "types": types}
    rows = export(names, millimetres, rotations, **options)
    if saved in ("commas", "semicolons"):
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    if saved == "padded":
        rows = [row + [""] * (max(map(len, rows)) + 2 - len(row)) for row in rows]
    lines = [(";" if saved == "semicolons" else "\t").join(row) + "\r\n" for row in rows]
    path.write_bytes(("\r\n" if saved == "spaced" else "").join(lines).encode(encoding))

    capture = read_qualisys(path, rate=None if keys or lead else 120)

    found = list(capture.bodies if bodies else capture.markers)
    assert found == names or not (keys or titles)
    positions = [capture.locate(name) for name in found]
    np.testing.assert_allclose(positions, millimetres / 1000, atol=1e-9)
    np.testing.assert_allclose(capture.time, (np.arange(6) + (11 if lead else 0)) / 120, atol=1e-5)
    assert (capture.rate, capture.first_frame) == (120, 12 if lead else None)
    assert capture.events == ((Event("go", 0.10833),) if keys else ())
    assert is_qualisys(path) or not (keys or titles)
    if bodies:
        rotations[np.isnan(millimetres)] = np.nan
        found = [body.rotation for body in capture.bodies.values()]
        np.testing.assert_allclose(found, rotations, atol=1e-5)


def test_one_zero_is_not_a_gap(path):
    assert read(path, SIMPLE).markers["Tag"][0].tolist() == [0, 0.0025, 0.0035]


def two_markers(titles, rows=((2000, 100, 900, 1000, 200, 1300),) * 4):
    lines = [["FREQUENCY", 100], ["MARKER_NAMES", "Tag", "Hip"], titles.split(","), *rows]
    return "".join("\t".join(map(str, line)) + "\n" for line in lines)


@pytest.mark.parametrize(
    "titles", ["Hip X,Hip Y,Hip Z,Tag X,Tag Y,Tag Z", "HIP_x,HIP_y,HIP_z,tag_x,tag_y,tag_z"]
)
def test_titles_go_before_the_order_of_the_names(path, titles):
    with pytest.warns(UserWarning, match="titles were followed"):
        assert read(path, two_markers(titles)).locate("Tag")[0] == pytest.approx([1, 0.2, 1.3])


@pytest.mark.parametrize(
    ("titles", "message"),
    [
        ("Hip X,Hip Y,Hip Z,Toe X,Toe Y,Toe Z", "titled 'Hip' stand where MARKER_NAMES has 'Tag'"),
        ("Tag X,Z,Y,Hip X,Z,Y", "column 2 is titled 'Z'"),
        ("Tag X,Tag Y,Hip Z,Hip X,Hip Y,Hip Z", "column 3 is titled 'Hip Z'"),
    ],
)
def test_columns_that_were_mixed_up_are_refused(path, titles, message):
    with pytest.raises(InputError, match=message):
        read(path, two_markers(titles))


@pytest.mark.parametrize(
    ("titles", "tag"),
    [
        ("Tag X,Tag Z,Tag Y,Hip X,Hip Z,Hip Y", [2, 0.9, 0.1]),
        ("Tag X,Tag Y,Hip Z,Hip X,Hip Y,Tag Z", [2, 0.1, 1.3]),
        ("Tag X,Hip X,Tag Y,Hip Y,Tag Z,Hip Z", [2, 0.9, 0.2]),
        ("Hip Z,Hip Y,Hip X,Tag Z,Tag Y,Tag X", [1.3, 0.2, 1]),
    ],
)
def test_columns_in_any_order_follow_their_titles(path, titles, tag):
    with pytest.warns(UserWarning, match="titles were followed"):
        assert read(path, two_markers(titles)).locate("Tag")[0] == pytest.approx(tag)


def test_the_origins_of_bodies_move_with_their_columns(path):
    keys = "FREQUENCY\t1\nBODY_NAMES\tA\tB\nTRANSLATION_ORIGIN\tGlobal\tFixed\n"
    titles = "\t".join(["B X", *BODY_TITLES, "", "A X", *BODY_TITLES, "\n"])
    rows = "\t".join([*"1234567100010001", "", *"7654321100010001", "\n"])
    with pytest.warns(UserWarning, match="titles were followed"):
        capture = read(path, keys + titles + rows)
    assert capture.locate("A").tolist() == [[0.007, 0.006, 0.005]]
    assert capture.bodies["B"].origin == "Fixed"


@pytest.mark.parametrize("null", [999999, -99, 9999.999, 1e10, -32768, 1234])
def test_any_number_may_stand_for_a_gap(path, null):
    rows = [(1000, 200, 1300, 500, 500, 500 + step) for step in range(5)]
    rows[2] = (null, null, null, *rows[2][3:])
    with pytest.warns(UserWarning, match="taken as a gap"):
        capture = read(path, two_markers("", rows))
    assert np.isnan(capture.locate("Tag")[:, 0]).tolist() == [False, False, True, False, False]
    assert capture.locate("Hip")[0].tolist() == [0.5, 0.5, 0.5]


def test_a_column_of_notes_is_ignored(path):
    text = SIMPLE.replace("Z\t\n", "Z\tNote\n").replace("3.500\n", "3.500\tfine\n")
    assert read(path, text).markers["Tag"][1].tolist() == [0.0015, 0.0025, 0.0035]


def test_empty_and_repeated_names_become_unique(path):
    names = "MARKER_NAMES\tA\t\tA\tA (2)\t\n"
    capture = read(path, f"NO_OF_MARKERS\t5\nFREQUENCY\t1\n{names}" + "\t".join("123" * 5))
    assert list(capture.markers) == ["A", "Marker 2", "A (3)", "A (2)", "Marker 5"]


def test_trimmed_gaps_at_the_ends_of_rows_are_gaps(path):
    text = "NO_OF_MARKERS\t2\nFREQUENCY\t1\n" + "1.5\t2\t3\n" * 2 + "1.5\t2\t3\t4\t5\t6\n"
    assert np.isnan(read(path, text).markers["Marker 2"][:, 0]).tolist() == [True, True, False]


def test_an_external_trigger_needs_the_rate(path):
    text = SIMPLE.replace("\t100", "\tEXT")
    with pytest.raises(InputError, match="give it in Hz as `rate`"):
        read(path, text)
    assert read(path, text, rate=5).time.tolist() == [0, 0.2, 0.4, 0.6]
    facts, section = describe_capture(path)
    assert (facts["rate"], facts["frames"], "rate =" in section) == (None, 4, True)


def test_a_rate_may_have_decimals(path):
    assert read(path, SIMPLE.replace("\t100", "\t99,9")).rate == 99.9


def test_angles_may_be_titled_like_axes(path):
    titles = ["Tag X", *"YZXYZ", *BODY_TITLES[5:], ""]
    capture = read(path, "\t".join(titles) + "\n" + "\t".join("1234567100010001"), rate=1)
    assert capture.bodies["Tag"].position.tolist() == [[0.001, 0.002, 0.003]]


def test_a_relative_body_is_not_truth(path):
    row = "0\t0\t0\t0\t0\t0\t0.5\t1\t0\t0\t0\t1\t0\t0\t0\t1\t\t"
    keys = "NO_OF_BODIES\t3\nFREQUENCY\t1\nBODY_NAMES\tA\tB\tLost\n"
    origins = "TRANSLATION_ORIGIN\tGlobal\tRelative 'A'\tGlobal\n"
    capture = read(path, keys + origins + 2 * row + "\t" * 16 + "\n")
    assert capture.locate("A").tolist() == [[0, 0, 0]]
    assert np.isnan(capture.locate("Lost")).all()
    with pytest.raises(InputError, match="global coordinate system"):
        capture.locate("B")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\t3D", "\tAngle", "export of Angle data"),
        ("\t3D", "\t2D", "export of 2D data"),
        ("\t3D", "\tSkeleton", "export of Skeleton data"),
        ("NO_OF_FRAMES", "FILE_VERSION\t3.0.0\nNO_OF_FRAMES", "newer"),
        ("FRAMES\t4", "FRAMES\t4000000000000", "truncated: it has 4 of"),
        ("FRAMES\t4", "FRAMES\tmany", "whole number"),
        ("MARKERS\t1", "MARKERS\t2000000000", "does not fit 2000000000 markers"),
        ("NAMES\tTag", "NAMES\tTag\tHip", "more names"),
        ("\t100", "\t0", "must be positive"),
        ("3\t0.02", "3\t0.00", "line 9: Time must increase"),
        ("0.02000\t1.500", "0.02000\t1.5x0", "line 9: '1.5x0'"),
        ("0.02000\t1.500", "0.02000", "line 9: expected 5 values"),
        ("0.02000\t1.500", "0.02000\t1\t500", "line 9: expected 5 values"),
        ("0.03000\t1.500\t2.500\t3.500\n", "0.03000\t1.500\t2.500\t3.5", "within line 10"),
    ],
)
def test_faults_are_named(path, old, new, message):
    with pytest.raises(InputError, match=f"walk.tsv: .*{message}"):
        read(path, SIMPLE.replace(old, new))


@settings(max_examples=150)
@given(st.integers(0, len(SIMPLE)), st.integers(0, 9), st.text('\t\n-.,"1X', max_size=3))
def test_a_damaged_file_is_read_or_refused_for_a_known_cause(path, start, length, insert):
    try:
        capture = read(path, SIMPLE[:start] + insert + SIMPLE[start + length :])
        assert len(capture.time) >= 3
    except InputError as error:
        assert "not a readable" not in str(error)
