import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from channel import InputError
from measurements.formats.table_layout import parse_table
from measurements.formats.text import peek_text, read_table, read_text

# A reader notes each of its guesses. The tests that are about a note catch it.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

NAN = np.nan


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_unicode_is_recognised(tmp_path, encoding, newline):
    text = "Höhe\tµs\n1\t2 →\n" + "3\t4\n" * 20
    (tmp_path / "a").write_bytes(text.replace("\n", newline).encode(encoding))
    assert read_text(tmp_path / "a") == peek_text(tmp_path / "a") == text


def test_a_guessed_code_page_is_reported(tmp_path):
    (tmp_path / "a").write_bytes("x\nHöhe €".encode("cp1252"))
    with pytest.warns(UserWarning, match="line 2 .* 'Höhe'"):
        assert read_text(tmp_path / "a") == "x\nHöhe €"


def test_a_stray_byte_does_not_spoil_utf8(tmp_path):
    (tmp_path / "a").write_bytes("Höhe → ".encode() + b"5 \xb5s")
    with pytest.warns(UserWarning, match="'µs'"):
        assert read_text(tmp_path / "a") == "Höhe → 5 µs"


def test_a_comment_may_be_in_any_code_page(tmp_path):
    (tmp_path / "a").write_bytes("! 測定、一回目\na,b\n1.5,2\n".encode("cp932"))
    with pytest.warns(UserWarning, match="line 1 is not UTF-8"):
        assert read_table(tmp_path / "a").numbers().tolist() == [[1.5, 2]]


def test_a_quoted_cell_may_span_lines():
    table = parse_table("t", 'a,note\n1,"two\nlines"\n2,one')
    assert (table.text(1), list(table.line_numbers)) == (["two lines", "one"], [2, 4])


@pytest.mark.filterwarnings("error")
def test_a_stated_code_page_is_used(tmp_path):
    (tmp_path / "a").write_bytes("Łódź".encode("cp1250"))
    assert read_text(tmp_path / "a", "cp1250") == "Łódź"


@pytest.mark.parametrize(
    ("content", "encoding", "message"),
    [
        (b"\x89HDF\r\n\x1a\n\0\0\0\1" * 9, None, "binary"),
        (b"\xef\xbb\xbf \r\n", None, "empty"),
        (b"a\n\x81", None, "line 2 .* set `encoding`"),
        (b"a", "klingon", "unknown encoding"),
    ],
)
def test_what_is_not_text_is_refused(tmp_path, content, encoding, message):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(InputError, match=f"a.csv: .*{message}"):
        read_table(tmp_path / "a.csv", encoding=encoding)


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n1.5,-2\n3,4000.25",
        "a;b\n1,5;-2\n3;4000,25\n",
        "a\tb\t\n1,5\t-2\t\n3\t4000,25\t\n",
        "a  b\n 1,5  -2\n 3  4000,25\n",
        "a | b\n1.5 | -2\n3 | 4000.25\n",
        " a , b \n 1.5 ,\t-2 \n\n,\n 3 , 4000.25 \n\n",
        '"a","b"\n"1,5","-2"\n"3","4000,25"',
        'a,b\n1.5,\u22122\n3,"4,000.25"',
        "a;b\n1,5;-2\n3;4.000,25",
        "a;b\n1,5;-2\n3;4\u202f000,25",
        "sep=;\na;b\n1.5;-2\n3;4000.25",
        "Walk 3, second try\n\na,b,,\n1.5,-2,,\n# pause\n3,4000.25,,",
        "rate,100\na,b\n1.5,-2\n3,4000.25",
        "# by savetxt\n# a b\n1.5e0 -2\n3 4.00025D+03",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(text):
    table = parse_table("t", text)
    assert table.header == ("a", "b")
    assert table.numbers().tolist() == [[1.5, -2], [3, 4000.25]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1,2,3", [[1, 2, 3]]),
        ("1\n2.5\n", [[1], [2.5]]),
        ("value\n1,5\n2,25\n", [[1.5], [2.25]]),
        ("i,q\n1,5\n2,25\n", [[1, 5], [2, 25]]),
        ("1,5\n2,-25\n", [[1, 5], [2, -25]]),
        ("1,234;2\n3;4", [[1.234, 2], [3, 4]]),
        ("1,234\t0,5\n3\t4", [[1.234, 0.5], [3, 4]]),
        ("1,2\n\uff0d\uff13\uff0e\uff15,4", [[1, 2], [-3.5, 4]]),
        ("1;2\n(3,5);4,25-", [[1, 2], [-3.5, -4.25]]),
        ("1,,NA\n4,5,6", [[1, NAN, NAN], [4, 5, 6]]),
        ("1,2,\n4,5,6", [[1, 2, NAN], [4, 5, 6]]),
        ("1+2i,3-4.5i\n0,1e-3j", [[1 + 2j, 3 - 4.5j], [0, 1e-3j]]),
        ("1,5 + 2i;(3-4j)\n0;1", [[1.5 + 2j, 3 - 4j], [0, 1]]),
        (" (1.0e+00+2.0e+00j)  (3.0e+00+-4.0e+00j)\n (0j) (1+0j)", [[1 + 2j, 3 - 4j], [0, 1]]),
        (",0,1\n0,0.5,0.25\n1,1.5,2.5", [[0, 0.5, 0.25], [1, 1.5, 2.5]]),
        ("0,1,2\n0.5,0.25,1.5\n1.5,2.5,3.5", [[0.5, 0.25, 1.5], [1.5, 2.5, 3.5]]),
    ],
)
def test_numbers(text, expected):
    np.testing.assert_array_equal(parse_table("t", text).numbers(), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,5\n2,25\n", "line 1: '1,5' is ambiguous"),
        ("a\tb\n1,234\t2\n", "line 2: '1,234' is ambiguous"),
        ("a;b\n0,5;1.234\n", "line 2: '1.234' is ambiguous"),
        ("a,b\n1,2\n3,4,5\n6,7", "line 3: expected 2 values, but found 3"),
        ("a,b\n1,2,5\n3,4,5\n6,7,5", "line 2: expected 2 values, but found 3"),
        ("1,2,3\n4,5,6\n7,8", "line 3: .*truncated"),
        ("1,2,3\n4,x,6\n7,8,9", "line 2: 'x' in column 2"),
        ("a,b\n1,x\n4,5\n7,8", "line 2: 'x' in column 2"),
        ("a;b\n0.5;1.440.857", "line 2: '1.440.857'"),
        ("1,2,3\n#DIV/0!,5,6\n7,8,9", "line 2: '#DIV/0!'"),
        ("a,b,c\n0.5 s,1.5,2.5\n1.5 s,1.5,2.5", "line 2: '0.5 s' in column 1"),
        ("a,b\n", "no rows of numbers"),
        ("# nothing\n", "no rows"),
    ],
)
def test_faults_name_the_line_and_the_value(text, message):
    with pytest.raises(InputError, match=f"^t: .*{message}"):
        parse_table("t", text).numbers()


def test_titles_have_names_and_units():
    rows = "\n1,2,3,4"
    expected = [("time", "ms"), ("path length", "m"), ("snr", "db"), ("link", "")]
    assert parse_table("t", "TIME [ms],Path length (m),SNR/dB,Link" + rows).titles == expected
    assert parse_table("t", "Time,Path length,SNR,Link\nms,m,dB," + rows).titles == expected


@pytest.mark.parametrize("titles", ["time [s],link,distance [mm]", "time (sec),link,distance"])
def test_a_unit_may_stand_in_the_title_and_below_it(titles):
    table = parse_table("t", f"{titles}\ns,,mm\n0.0,0,3250\n0.2,0,3300")
    assert [name for name, _ in table.titles] == ["time", "link", "distance"]
    assert (table.titles[2][1], len(table.rows)) == ("mm", 2)


@pytest.mark.parametrize("title", ["time [ms]", "time_ms"])
def test_two_units_for_one_column_are_refused(title):
    with pytest.raises(InputError, match="has the unit 's' below it"):
        parse_table("t", f"{title},distance\ns,m\n0.0,3.25\n0.2,3.30")


def test_a_comma_that_only_custom_makes_decimal_gets_a_note():
    with pytest.warns(UserWarning, match="taken as decimal marks"):
        assert parse_table("t", "1,234;2\n3;4").numbers()[0, 0] == 1.234


@given(
    values=arrays(
        float,
        st.tuples(st.integers(1, 8), st.integers(2, 6)),
        elements=st.floats(-1e9, 1e9).filter(lambda value: len(str(value).split(".")[-1]) != 3),
    ),
    delimiter=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    header=st.booleans(),
)
def test_what_the_csv_module_writes_comes_back(values, delimiter, decimal, quoting, header):
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=delimiter, quoting=quoting, lineterminator="\n")
    if header:
        writer.writerow(f"column {k}" for k in range(values.shape[1]))
    writer.writerows([str(value).replace(".", decimal) for value in row] for row in values)
    np.testing.assert_array_equal(parse_table("t", stream.getvalue()).numbers(), values)


@given(st.text('0123456789,.;\t\n -"#aei', max_size=60))
def test_any_text_is_read_or_refused_for_a_known_cause(text):
    try:
        table = parse_table("t", text)
        assert table.numbers().shape == (len(table.rows), table.width)
    except InputError as error:
        assert "not a readable" not in str(error)
