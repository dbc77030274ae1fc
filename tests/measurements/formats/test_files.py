import pytest

from channel import InputError
from measurements.formats.files import check_file, check_size, head, reading, resolve


def test_a_missing_file_gets_its_nearest_neighbour(tmp_path):
    (tmp_path / "walk.tsv").write_text("1")
    with pytest.raises(InputError, match=r"wlak.tsv: there is no such file.*'walk.tsv'"):
        check_file(tmp_path / "wlak.tsv")


@pytest.mark.parametrize(
    ("name", "message"),
    [(".", "folder"), ("empty", "is empty"), ("long", "beyond the limit"), ("a/b", "not exist")],
)
def test_unusable_files_are_refused(tmp_path, name, message):
    (tmp_path / "empty").touch()
    (tmp_path / "long").write_bytes(b"12345")
    with pytest.raises(InputError, match=message):
        check_file(tmp_path / name, limit=4)


def test_head_stops_at_the_size_or_the_end(tmp_path):
    (tmp_path / "a").write_bytes(b"12345")
    assert (head(tmp_path / "a", 2), head(tmp_path / "a", 9)) == (b"12", b"12345")


def test_sizes_are_checked_without_overflow():
    check_size("samples", (6000, 6, 4095), 16)
    with pytest.raises(InputError, match=r"samples of shape .* beyond the limit of 8 GiB"):
        check_size("samples", (2**32, 2**32), 8)


def test_a_library_failure_names_the_file_once():
    with pytest.raises(InputError) as caught, reading("a.mat", "file"), reading("a.mat", "log"):
        raise EOFError("ran out")
    assert str(caught.value).startswith("a.mat: this is not a readable log (ran out)")


def test_windows_paths_resolve(tmp_path):
    assert resolve(tmp_path, r"data\walk.tsv") == tmp_path / "data" / "walk.tsv"
