"""A file while another program writes it: its whole lines so far."""

import codecs
import os
import re
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from queue import Queue
from tempfile import mkdtemp
from threading import Thread

from channel import InputError
from measurements.formats.files import reading
from measurements.formats.text import peek_text
from measurements.sounders.meodat import meodat_header

STANDARD_INPUT = Path("-")
_PIPE_BYTES, _PIPE_PIECES = 2**16, 4  # A writer that gets further ahead has to wait.
# Control characters, as from a serial port that was just opened, would make a text look binary.
_NOISE = {0: ""} | dict.fromkeys([*range(1, 9), *range(14, 26)], "?")


class Tail:
    """A file that may still grow. Of a text, readers see only a window: a copy of some `lines`.

    Attributes:
        lines: the whole lines so far. Whoever has used some takes them out.
        rest: the line whose end is still to come.
        changed: when the file last did, in Unix time.
        drained: whether all that has been written is read.
        ended: whether the writer has closed the pipe.
        folder: its own within `scratch`, which holds the window.
    """

    def __init__(self, path: Path, scratch: Path) -> None:
        self.path, self.piped = path, path == STANDARD_INPUT
        self.name = "standard input" if self.piped else str(path)
        self.lines: list[str] = []
        self.rest, self.changed = "", time.time()
        self.drained = self.ended = self.binary = False
        self.folder = Path(mkdtemp(dir=scratch))
        self._offset, self._stamp, self._codec, self._due, self._end = 0, (-1, 0), "", "", "\n"
        if self.piped:
            self._pieces: Queue[bytes] = Queue(_PIPE_PIECES)
            Thread(target=self._listen, args=[sys.stdin.fileno()], daemon=True).start()

    def advance(self, size: int, complete: bool) -> bool:
        """Take in up to `size` new bytes, and tell whether a reader would see more than before.

        The last line of a `complete` file needs no end.
        """
        raw = self._from_pipe() if self.piped else self._from_file(size)
        if self.binary:
            return raw is not None
        if raw and not self._codec:
            # Any other encoding passes through Latin-1 unchanged, for the reader to recognise.
            wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            self._codec = "utf-16" if wide else "latin-1"
            self._decoder = codecs.getincrementaldecoder(self._codec)("replace")
        text = self._decoder.decode(raw).translate(_NOISE) if raw else ""
        *lines, self.rest = re.split(r"\r*\n|\r", self.rest + text.removeprefix(self._due))
        self._due = "\n" * text.endswith("\r") if text else self._due  # A piece may cut CR LF.
        if self.rest and self.drained and (complete or self.ended):
            lines, self.rest, self._end = [*lines, self.rest], "", ""  # The reader judges it.
        self.lines += lines
        return bool(lines)

    def window(self, lines: Sequence[str] | None = None) -> Path:
        """Return a file for a reader, with these `lines` or else with all that are kept."""
        if self.binary:
            return self.path
        text = "\n".join(self.lines if lines is None else lines) + self._end
        copy = self.folder / Path(self.name).name
        copy.write_bytes(text.encode(self._codec or "ascii"))
        return copy

    def _listen(self, descriptor: int) -> None:
        try:
            while piece := os.read(descriptor, _PIPE_BYTES):
                self._pieces.put(piece)
        finally:
            self._pieces.put(b"")

    def _from_pipe(self) -> bytes:
        pieces = [self._pieces.get() for _ in range(self._pieces.qsize())]
        self.ended |= b"" in pieces
        self.drained = self._pieces.empty()
        self.changed = time.time() if pieces else self.changed
        return b"".join(pieces)

    def _from_file(self, size: int) -> bytes | None:
        """Return the next bytes of a text, no bytes of another file, or None if it is unchanged."""
        if not self.path.exists():  # A logger may clear away what it has finished.
            self.drained = True
            return None
        with reading(self.path, "file"):
            status = self.path.stat()
            if (stamp := (status.st_size, status.st_mtime_ns)) != self._stamp:
                old = min(status.st_mtime, time.time())
                self.changed, self._stamp = old if self._stamp[0] < 0 else time.time(), stamp
            elif self.drained:
                return None
            if not (self.binary or self._offset > 2**16):
                text = peek_text(self.path) and not meodat_header(self.path)
                self.binary = status.st_size > 0 and not text
            if self.binary or status.st_size < len(codecs.BOM_UTF16):
                self.drained = True
                return b""
            if status.st_size < self._offset:
                raise InputError("it became shorter; if its logger began anew, start again too")
            with self.path.open("rb") as stream:
                stream.seek(self._offset)
                raw = stream.read(min(size, status.st_size))
        self._offset += len(raw)
        self.drained = self._offset >= status.st_size
        return raw
