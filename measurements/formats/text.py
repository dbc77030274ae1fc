"""Text files as people save them: any usual encoding and line end, and tables in them."""

import codecs
import os
import re
from contextlib import suppress

from channel.errors import InputError
from measurements.formats.files import PathLike, check_file, head, reading
from measurements.formats.notes import note
from measurements.formats.table import Table
from measurements.formats.table_layout import parse_table

__all__ = ["MAX_TEXT_BYTES", "Table", "peek_text", "read_ascii", "read_table", "read_text"]

MAX_TEXT_BYTES = 2 * 2**30

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_STRAY_SHARE = 0.01
_KANA = re.compile(r"[\u3041-\u30fa]")
_NON_ASCII = re.compile(r"[^\x00-\x7f]")
_COMMENT_LINE = re.compile(rb"(?m)^[ \t]*(?:[#!%]|//)[^\r\n]*")
_NOT_CP1252 = re.compile(rb"[\x81\x8d\x8f\x90\x9d]")
_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")


def read_text(path: PathLike, encoding: str | None = None) -> str:
    """Return a file's text, with "\\n" as the line end.

    Unicode is recognised by its byte-order mark or its bytes. Other text is read in the code
    page `encoding`, or else as Shift-JIS or Windows-1252, with a note that shows the first
    guessed word.
    """
    file = check_file(path, MAX_TEXT_BYTES)
    with reading(path, "text file"):
        raw = file.read_bytes()
        codec = _marked_encoding(raw) or encoding
        text, guessed, page = (_decode(raw, codec), None, "") if codec else _decode_unmarked(raw)
        if _is_binary(text):
            raise InputError("this is a binary file, but text is expected; check the file's name")
        if not text.strip("\ufeff\x1a \t\r\n"):
            raise InputError("the file is empty apart from white space; save or copy it again")
    if guessed is not None:
        line = _tidy(text[:guessed]).count("\n") + 1
        word = re.split(r"[\s,;\"=]", text[max(guessed - 20, 0) : guessed])[-1]
        word += re.split(r"[ \t\r\n,;\"=]", text[guessed : guessed + 20])[0]
        note(
            path,
            f"line {line} is not UTF-8, and was read as {page}: {word!r}. "
            "If that is wrong, save the file as UTF-8 or set `encoding`.",
        )
    return _tidy(text)


def read_ascii(path: PathLike, encoding: str | None = None) -> str:
    """Return the text of a format that needs only ASCII, whatever code page its comments have."""
    size = check_file(path, MAX_TEXT_BYTES).stat().st_size
    return (not encoding and peek_text(path, size)) or read_text(path, encoding)


def peek_text(path: PathLike, size: int = 2**16) -> str:
    """Return the text in a file's first `size` bytes, to tell its kind by; "" if it has none."""
    raw = b"" if os.path.isfile(path) and not os.path.getsize(path) else head(path, size)  # noqa: PTH113, PTH202 (never raise)
    text = _tidy(raw.decode(_marked_encoding(raw) or "utf-8", errors="replace"))
    return "" if _is_binary(text) else text


def peek_lines(path: PathLike) -> str:
    """Return the whole lines at the start of a file."""
    start = peek_text(path)
    return start.rpartition("\n")[0] if start[2**13 :] else start


def read_table(
    path: PathLike,
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
) -> Table:
    """Read a CSV or TSV file. What is not given is inferred; delimiter " " is any white space."""
    return parse_table(str(path), read_text(path, encoding), delimiter, decimal)


def _is_binary(text: str) -> bool:
    """Tell a binary file from text with a few stray bytes, as a serial port leaves them."""
    start = text[: 2**16]
    return len(_CONTROL.findall(start)) > _STRAY_SHARE * len(start)


def _marked_encoding(raw: bytes) -> str | None:
    for mark, codec in _BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return codec
    # In UTF-16 without a mark, every other byte of ASCII text is zero.
    start = raw[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_unmarked(raw: bytes) -> tuple[str, int | None, str]:
    """Return the text, the place of the first character that was guessed, and as what."""
    text = raw.decode("utf-8", errors="surrogateescape")
    if text.isascii() or b"\0" in raw[:4096] or not (stray := _STRAY_BYTE.search(text)):
        return text, None, ""
    strays = len(_STRAY_BYTE.findall(text))
    if len(_NON_ASCII.findall(text)) > 2 * strays:  # UTF-8, with a little pasted in.
        mixed = _STRAY_BYTE.sub(
            lambda m: bytes([ord(m[0]) & 0xFF]).decode("cp1252", "replace"), text
        )
        return mixed, stray.start(), "Windows-1252"
    first = len(text[: stray.start()].encode())
    with suppress(UnicodeDecodeError):
        if _KANA.search(japanese := raw.decode("cp932")):  # No other code page gives these.
            return japanese, first, "Shift-JIS"
    # Bytes that Windows-1252 lacks show another code page, which does no harm in a comment.
    raw = _COMMENT_LINE.sub(lambda line: _NOT_CP1252.sub(b"?", line[0]), raw)
    return _decode(raw, "cp1252"), first, "Windows-1252"


def _decode(raw: bytes, codec: str) -> str:
    try:
        return raw.decode(codec)
    except LookupError:
        raise InputError(
            f"unknown encoding {codec!r}; use a name such as 'utf-8', 'cp1250' or 'shift-jis'"
        ) from None
    except UnicodeDecodeError as error:
        line = raw[: error.start].decode(codec, errors="replace").count("\n") + 1
        raise InputError(
            f"line {line} is not {codec} text (byte 0x{raw[error.start]:02x}); unless the file "
            "is truncated or binary, save it as UTF-8 or set `encoding` to its code page"
        ) from None


def _tidy(text: str) -> str:
    """Unify line ends; drop byte-order marks, and the end-of-file mark of DOS."""
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
