"""Text in MATLAB files of version 5 that SciPy cannot decode."""

import math
import struct
import zlib
from collections.abc import Iterator

import numpy as np

HEADER_BYTES = 128
COMPRESSED = 15
_UINT16, _MATRIX, _UTF8, _UTF16 = 4, 14, 16, 17
_CHAR_CLASS = 4


def with_simple_text(content: bytes) -> bytes:
    """Return a file's content, unpacked, with "?" for characters of more than one code unit.

    MATLAB counts the length of text in UTF-16 units, and Octave in bytes. SciPy counts
    characters, so an emoji or an umlaut leaves it short, and it then gives up the whole file.
    """
    order = "<" if content[:HEADER_BYTES].endswith(b"IM") else ">"
    parts, start = [content[:HEADER_BYTES]], HEADER_BYTES
    while start + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, start)
        stored = content[start : start + 8 + size]
        variable = bytearray(zlib.decompress(stored[8:]) if kind == COMPRESSED else stored)
        _simplify(memoryview(variable), order)
        parts.append(bytes(variable))
        start += 8 + size
    return b"".join(parts)


def _simplify(elements: memoryview, order: str) -> None:
    for kind, matrix in _elements(elements, order):
        if kind != _MATRIX or not matrix:
            continue
        (_, flags), (_, shape), *_, (encoding, text) = _elements(matrix, order)
        if struct.unpack_from(f"{order}I", flags)[0] & 0xFF != _CHAR_CLASS:
            _simplify(matrix, order)
        elif encoding in (_UINT16, _UTF8, _UTF16):
            units = np.frombuffer(text, "u1" if encoding == _UTF8 else f"{order}u2")
            length = math.prod(np.frombuffer(shape, f"{order}i4").tolist())
            if encoding == _UTF16:
                units[(units >= 0xD800) & (units < 0xE000)] = ord("?")
            elif encoding == _UINT16 or len(bytes(text).decode(errors="replace")) < length:
                units[units >= 0x80] = ord("?")


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type and the data of each element. One of up to four bytes lies within its tag."""
    start = 0
    while start + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, start)
        if small := kind >> 16:
            yield kind & 0xFFFF, content[start + 4 : start + 4 + small]
            start += 8
        else:
            yield kind, content[start + 8 : start + 8 + size]
            start += 8 + size + -size % 8
