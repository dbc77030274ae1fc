import struct
import zlib

import pytest

from measurements.formats.matlab import read_matlab


def element(kind, data):
    if 0 < len(data) <= 4:
        return struct.pack("<HH", kind, len(data)) + data.ljust(4, b"\0")
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def matrix(name, matlab_class, length, content):
    flags, shape = struct.pack("<II", matlab_class, 0), struct.pack("<ii", 1, length)
    return element(14, element(6, flags) + element(5, shape) + element(1, name) + content)


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(
    ("text", "kind", "codec", "length"),
    [
        ("ok \U0001f44d", 17, "utf-16-le", 5),
        ("\U0001f44d", 17, "utf-16-le", 2),
        ("ok \U0001f44d", 16, "utf-8", 5),
        ("Höhe", 16, "utf-8", 5),  # Octave counts bytes.
        ("ok \u4ec3\u4ea9", 4, "utf-16-le", 5),
    ],
)
def test_no_text_keeps_the_numbers_from_being_read(tmp_path, compressed, text, kind, codec, length):
    remark = matrix(b"", 4, length, element(kind, text.encode(codec)))
    unit = matrix(b"", 4, 2, element(17, "µs".encode("utf-16-le")))
    number = matrix(b"", 6, 1, element(9, struct.pack("<d", 2.5)))
    cell = matrix(b"cell", 1, 3, remark + unit + number)
    if compressed:
        cell = struct.pack("<II", 15, len(packed := zlib.compress(cell))) + packed
    (tmp_path / "a").write_bytes(b"MATLAB 5.0".ljust(124) + b"\0\1IM" + cell)
    remark, unit, number = read_matlab(tmp_path / "a")["cell"]
    assert (len(remark), unit, number.item()) == (length, "µs", 2.5)
