"""The steps of one growing file, each once, and each when it is complete."""

import re
import sys
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from channel import InputError
from measurements.formats.notes import collecting_notes
from radiopipe.following.readers import Reader, Steps
from radiopipe.following.tails import Tail
from radiopipe.phrases import WARNING

PATIENCE = 2.0
"""s without a change, after which a writer is taken to have said what it has."""

_TABLE_BYTES, _SOUNDER_BYTES = 2**17, 2**24  # read at once
_ENOUGH = 10  # steps or lines from which a reader can tell a file's layout
_MOST_SKIPPED, _AMONG = 20, 500  # lines; more are no accident
_SILENCE = 1.0  # s of the log's time after which a link's next row is not awaited
_SAME_TIME = 1e-7  # s


class Feed:
    """Reads a window of the file again whenever it grows, and keeps that window short.

    Attributes:
        queue: the time and the data of each complete step that nobody has taken yet.
        shift: s from the window's clock to the file's.
        last: s, the time of the last step that was queued.
        pace: s between steps; 0 until it is known.
        done: whether the file has ended.
    """

    def __init__(
        self, tail: Tail, reader: Reader, shift: float, say: Callable[[str], None]
    ) -> None:
        self.tail, self._reader, self._say = tail, reader, say
        self.queue: deque[tuple[float, Any]] = deque()
        self.shift, self.last, self.pace, self.done = shift, -np.inf, 0.0, False
        self.awaited_since: float | None = None
        self._steps: Steps | None = None
        self._failure = InputError(f"{tail.name}: nothing has been written to it")
        self._failing_since = tail.changed
        self._heard: Any = False
        self._values = self._removed = 0
        self._skipped: deque[int] = deque(maxlen=_MOST_SKIPPED)

    def poll(self, complete: bool, closing: bool) -> None:
        """Queue the steps that are complete. In a `complete` file, or when `closing`, all are."""
        tail, size = self.tail, _TABLE_BYTES if self._is_table else _SOUNDER_BYTES
        if grew := tail.advance(sys.maxsize if complete else size, complete):
            self._read()
        quiet = tail.drained and time.time() - tail.changed > PATIENCE
        ending = tail.drained and (complete or closing or tail.ended)
        if (steps := self._steps) is None:
            self._wait(ending and (quiet or closing or tail.ended))
            return
        count, self.done = len(steps.time), ending
        if self._reader.first is None:
            if not (count >= _ENOUGH or ending or tail.binary or (quiet and count > 1)):
                return
            self._reader.begin(tail.window(), steps.kind)
        ready = self._enqueue(steps, settled=ending or (quiet and not tail.rest))
        if grew and count > 1:
            self.pace = float(np.median(np.diff(steps.time)))
        if grew and ready > 3 * _ENOUGH and not (tail.binary or ending):
            self._trim(steps, ready - _ENOUGH)

    def _enqueue(self, steps: Steps, settled: bool) -> int:
        """Queue the new steps that are complete, or all if `settled`. Return how many are done."""
        times, name = steps.time + self.shift, self.tail.name
        taken = int(np.searchsorted(times, self.last + _SAME_TIME, "right"))
        if times[-1] < self.last - _SILENCE:
            raise InputError(f"{name}: its times now read as earlier; give `time_unit`")
        if steps.values[:taken].sum() > self._values:
            self._say(f"{WARNING} {name}: rows that came after their step are left out.")
        ready = max(len(times) if settled else self._complete(steps), taken)
        self.queue.extend(zip(times[taken:ready].tolist(), steps.data[taken:ready], strict=True))
        if ready > taken:
            self.last = times[ready - 1]
        self._values = int(steps.values[:ready].sum())
        return ready

    @property
    def _is_table(self) -> bool:
        return self._reader.kind in ("ranges", "detections")

    def _complete(self, steps: Steps) -> int:
        """Return how many of the steps can gain no more rows: those that every link has passed."""
        if steps.kind == "detections":
            return len(steps.time) - 1
        latest = np.where(steps.values > 0, steps.time[:, None], -np.inf).max(axis=0)
        self._heard |= np.isfinite(latest)
        latest = latest[self._heard] if len(steps.time) >= _ENOUGH else latest
        awaited = latest > steps.time[-1] - _SILENCE
        passed = int(np.searchsorted(steps.time, latest[awaited].min(initial=np.inf), "right"))
        return min(passed, len(steps.time) - (not awaited.all()))

    def _read(self) -> None:
        """Read the window. A line that is refused, as from a noisy cable, is skipped."""
        tail = self.tail
        while True:
            path = tail.window()
            try:
                with collecting_notes() as notes:
                    self._steps = self._reader(path)
                break
            except InputError as error:
                message = str(error).replace(str(path.absolute()), tail.name)
            if named := re.search(r"\bline (\d+)(?=: | is not )", message):
                number = int(named[1])
                message = message.replace(named[0], f"line {number + self._removed}", 1)
            self._failure = InputError(message)
            if self._steps is not None:
                self._steps, self._failing_since = None, time.time()
            trusted = self.last > -np.inf or (self._is_table and len(tail.lines) >= _ENOUGH)
            if not (named and trusted):
                if trusted and self._is_table:
                    raise self._failure
                return
            self._skipped.append(number + self._removed)
            if len(self._skipped) == _MOST_SKIPPED and np.ptp(self._skipped) < _AMONG:
                raise self._failure
            tail.lines[number - 1] = ""
            self._say(f"{WARNING} {message.partition('; ')[0]}. Such lines are skipped.")
        for note in notes:
            self._say(note)

    def _wait(self, ended: bool) -> None:
        """Say why the file cannot be read, unless it is merely half-written."""
        if ended and self._reader.first is None:
            raise self._failure
        if ended:
            self._say(f"{WARNING} {self._failure}. It is left out.")
        elif time.time() - self._failing_since > PATIENCE:
            self._say(f"Waiting, since {self._failure}.")
        self.done = ended

    def _trim(self, steps: Steps, surplus: int) -> None:
        """Take about `surplus` steps out of the window, if its last step then reads the same."""
        lines, header = self.tail.lines, 0
        with collecting_notes():
            with suppress(InputError):
                header = self._reader.settings.table(self.tail.window()).line_numbers[0] - 1
            # What looks like a header may be the beginning of a record of many lines.
            for kept in dict.fromkeys([header, 0]):
                removed = (len(lines) - kept) * surplus // len(steps.time)
                shorter = lines[:kept] + lines[kept + removed :]
                with suppress(InputError):
                    found = self._reader(self.tail.window(shorter))
                    # A count of lines, or a clock that wraps, now starts elsewhere.
                    moved = steps.time[-1] - found.time[-1]
                    shift = self.shift + moved * (abs(moved) > self.pace)
                    taken = found.time + shift <= self.last + _SAME_TIME
                    if taken.sum() > 1 and np.array_equal(found.last, steps.last, equal_nan=True):
                        self.tail.lines, self._steps, self.shift = shorter, found, shift
                        self._values = int(found.values[taken].sum())
                        self._removed += removed
                        return
