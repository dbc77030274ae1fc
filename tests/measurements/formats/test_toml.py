import json
from typing import Literal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import Field

from channel import InputError
from channel.settings import Hertz, Settings
from measurements.formats.toml import read_toml, validate


class Running(Settings):
    length: int


class Link(Settings):
    sender: str = Field(alias="from")
    offset: float | Literal["auto"] = 0.0
    background: Literal["median", "none"] | Running = "none"


class Source(Settings):
    sample_rate: Hertz


class Campaign(Settings):
    anchors: dict[str, tuple[float, float] | tuple[float, float, float]] = Field(default={})
    sources: dict[str, Source] = Field(default={})
    links: tuple[Link, ...] = ()


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("toml") / "a.toml"

    def read(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return read_toml(path)

    return read


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (r'"C:\Users\me\walk.tsv"', r"C:\Users\me\walk.tsv"),
        (r'"new\table.mat"', r"new\table.mat"),
        (r'"C:\\new\\table.mat"', r"C:\new\table.mat"),
        (r'"\\server\share\a.mat"', r"\\server\share\a.mat"),
        (r'"D:\data\"', "D:\\data\\"),
        (r"'new\table.mat'", r"new\table.mat"),
        (r'"new\"', "new\\"),
        (r'"H\u00f6he.tsv"', "Höhe.tsv"),
        (r'"say \"hi\""', 'say "hi"'),
        ("\u201c3 GHz\u201d", "3 GHz"),
        ("\u201cnew\\table.mat\u201d", r"new\table.mat"),
        ('"it\u2019s"', "it\u2019s"),
        ("\u22121,5  # m", -1.5),
        ("{a = 0,5, b = 2}", {"a": 0.5, "b": 2}),
        ("[-2,5; 2]", [-2.5, 2]),
        ("[1,5]", [1, 5]),
        ("True", True),
    ],
)
def test_slips_with_one_meaning_are_mended(read, written, meant):
    assert read(f"# it's C:\\x\r\npath = {written}\r\n", "utf-16") == {"path": meant}


def test_only_the_value_of_a_path_is_mended(read):
    text = r"""
    description = "Room A\nsee notes.txt"
    note = "from C:\Users\me"
    sources.a = { Path = ["new\table.mat", "\\nas\runs"], delimiter = "\t", variable = "a\tb.c" }
    """
    source = {"Path": [r"new\table.mat", r"\\nas\runs"], "delimiter": "\t", "variable": "a\tb.c"}
    assert read(text) == {
        "description": "Room A\nsee notes.txt",
        "note": r"from C:\Users\me",
        "sources": {"a": source},
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = 1\nb = 1,250", "line 2, 'b = 1,250'.*ambiguous"),
        ("a = 0,5\nb = [2,5, 3]", "line 2: .*ambiguous"),
        ("a = 3 GHz", "line 1.*quotes"),
        ("a = 1\na = 2\n", "line 2.*once"),
        ("a = [1, 2", "truncated"),
    ],
)
def test_other_faults_name_the_line(read, text, message):
    with pytest.raises(InputError, match=f"a.toml: .*{message}"):
        read(text)


@given(st.text("ab \t\n\"'#=,;1\u201cü\\.:C", max_size=12))
def test_valid_strings_are_left_alone(read, text):
    assert read(f"key = {json.dumps(text, ensure_ascii=False)}") == {"key": text}


def test_keys_and_choices_may_have_any_case_but_names_keep_theirs():
    data = {
        "Sources": {"Rx1": {"Sample-Rate": "3 GHz"}},
        "LINKS": [{"From": "Tx", "offset": "AUTO"}, {"from": "a", "offset": "1,5"}],
    }
    campaign = validate(Campaign, data)
    assert campaign.sources["Rx1"].sample_rate == 3e9
    assert [(link.sender, link.offset) for link in campaign.links] == [("Tx", "auto"), ("a", 1.5)]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"anchor": {}}, "unknown key 'anchor'; did you mean 'anchors'?"),
        ({"sources": {"a": {"samplerate": 1}}}, "'sources.a.samplerate'; did you mean 'sample_"),
        ({"links": [{"from": "a"}, {"form": "a"}]}, "'links[2].form'; did you mean 'from'?"),
        (
            {"links": [{"from": "a", "background": {"lenght": 1}}]},
            "'links[1].background.lenght'; did you mean 'length'?",
        ),
        ({"links": [{"from": "a", "background": {}}]}, "'links[1].background.length' is missing"),
        ({"links": [{}]}, "the key 'links[1].from' is missing"),
        ({"links": [{"from": "a", "offset": "atuo"}]}, "a number or 'auto', not 'atuo'; did you"),
        ({"links": [{"from": "a", "offset": True}]}, "links[1].offset must be a number"),
        ({"sources": {"a": {"sample_rate": "x"}}}, "sources.a.sample_rate: 'x' is not a frequency"),
        ({"sources": {"a": {"sample_rate": -1}}}, "sample_rate must be greater than 0"),
        ({"anchors": {"a": [2, 5, 1, 5]}}, "decimal commas"),
        ({"links": {"from": "a"}}, "[[links]]"),
        ({"links": [], "Links": []}, "twice"),
    ],
)
def test_errors_name_the_key(data, message):
    with pytest.raises(InputError) as caught:
        validate(Campaign, data)
    assert message in str(caught.value)


def test_a_wide_table_with_semicolons_is_refused_without_a_long_search(tmp_path):
    (tmp_path / "a.csv").write_text(";".join(["-0,00123"] * 20_000))
    with pytest.raises(InputError, match="is not TOML"):
        read_toml(tmp_path / "a.csv")


def test_shift_jis_is_told_by_its_kana(tmp_path):
    (tmp_path / "a.toml").write_bytes('description = "表のデータ、歩行"\n'.encode("cp932"))
    with pytest.warns(UserWarning, match="read as Shift-JIS"):
        assert read_toml(tmp_path / "a.toml") == {"description": "表のデータ、歩行"}
