"""A campaign's steps, while its sources are still being written."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from functools import reduce
from pathlib import Path
from shutil import rmtree
from tempfile import mkdtemp
from typing import Any

import numpy as np

from channel import InputError, Scene
from channel.arrays import Booleans
from measurements.campaign.settings import Campaign
from measurements.campaign.steps import on_one_clock
from radiopipe.following.feeds import PATIENCE, Feed
from radiopipe.following.readers import Reader
from radiopipe.following.tails import STANDARD_INPUT, Arrivals, Tail

_SAME_TIME = 1e-9  # s
_USUAL_PACE = 0.1  # s, until a source has shown its own
_ONE_STEP = 0.6  # of the pace: snapshots of several sources that are this close form one step


Step = tuple[float, Any, Booleans | None]
"""The arguments of `Live.step`."""


class _Source:
    """The open files of one source: a sounder's current one, or a log for each link at most."""

    def __init__(
        self, reader: Reader, folder: Path, scratch: Path, say: Callable[[str], None]
    ) -> None:
        self.reader, self._scratch, self._say = reader, scratch, say
        self.feeds: dict[Feed, Path] = {}
        self.waiting: deque[Path] = deque()
        self.shift, self.pace = 0.0, _USUAL_PACE
        self._arrivals, self._next_start = Arrivals(folder, reader.settings.path), 0.0

    def poll(self, finished: bool, closing: bool) -> None:
        """Read on in each file whose steps have all been taken, and pass on to later files."""
        if not self.waiting and not (finished and self.reader.first):
            try:
                self.waiting += self._arrivals.new()
            except InputError as error:
                if not (self.feeds or self.reader.first):
                    if finished or closing:
                        raise
                    self._say(f"Waiting, since {error}.")
        most = len(self.reader.links) if self.reader.kind == "ranges" else 1
        while True:
            while self.waiting and len(self.feeds) < most:
                self._open(self.waiting.popleft())
            for place, feed in enumerate(self.feeds):
                if not (feed.queue or feed.done):
                    feed.poll(finished or place < len(self.waiting), closing or finished)
                    self.pace = feed.pace or self.pace
            if not (spent := [feed for feed in self.feeds if feed.done and not feed.queue]):
                return
            for feed in spent:
                self._close(feed)

    def _open(self, path: Path) -> None:
        scratch = Path(mkdtemp(dir=self._scratch))
        feed = Feed(Tail(path, scratch), self.reader, self._say)
        feed.shift, self.feeds[feed] = self._next_start, scratch

    def _close(self, feed: Feed) -> None:
        if interval := self.reader.settings.interval:  # A file without steps counts as a lost one.
            self._next_start = max(feed.last, feed.shift) + interval
        scratch = self.feeds.pop(feed)
        if not (self.reader.first and self.reader.first.parent == scratch):
            rmtree(scratch)


class Follower:
    """Merges the sources of a campaign into steps, whose time starts at 0.

    Args:
        folder: where the campaign's files are. `scratch` is an empty one, for copies.
        say: is told what the user should know.
        finished: whether the files are complete, so that the steps end with them.

    Attributes:
        closing: set it to end the steps with what has been written so far.
    """

    def __init__(
        self,
        campaign: Campaign,
        scene: Scene,
        folder: Path,
        scratch: Path,
        say: Callable[[str], None],
        finished: bool,
    ) -> None:
        names = campaign.used
        piped = [name for name, each in names.items() if each.path == (str(STANDARD_INPUT),)]
        if len(piped) > 1:
            raise InputError("only one source can be standard input; give its links that one")
        if len({each.kind == "ranges" for each in names.values()}) > 1:
            raise InputError('ranges cannot be mixed with other sources; check `kind = "ranges"`')
        self._sources = {
            name: _Source(Reader(campaign, name, folder, scene), folder, scratch, say)
            for name in names
        }
        self._piped = [self._sources[name] for name in piped]
        self._span, self._finished, self.closing = campaign.span, finished, False
        self._free_clock = scene.device_clock == "free"

    def __iter__(self) -> Iterator[Step | None]:
        """Yield each step, and None whenever the next one has to be waited for."""
        (start, stop), begun, sources = self._span, False, self._sources.values()
        while True:
            for source in sources:
                source.poll(self._finished and source not in self._piped, self.closing)
            if not any(source.feeds for source in sources) and (self.closing or self._finished):
                return
            self.closing |= any(not source.feeds for source in self._piped)
            begun = begun or self._begin()
            if not (step := begun and self._merged()):
                if all(feed.queue or feed.tail.drained for each in sources for feed in each.feeds):
                    yield None
            elif step[0] > stop:
                return
            elif step[0] >= start:
                yield step

    def _begin(self) -> bool:
        """Put the sources on one clock, if each has a step by now."""
        firsts, starts = {}, {}
        for name, source in self._sources.items():
            if not (times := [feed.queue[0][0] for feed in source.feeds if feed.queue]):
                return False
            firsts[name], starts[name] = np.array([min(times)]), source.reader.settings.start
        for name, moved in on_one_clock(firsts, starts).items():
            self._sources[name].shift = float(moved[0] - firsts[name][0])
        return True

    def _merged(self) -> Step | None:
        """Take the next step out of the queues, unless a file may yet add to it."""
        feeds = {feed: source for source in self._sources.values() for feed in source.feeds}
        heads = {feed: feed.queue[0][0] + feeds[feed].shift for feed in feeds if feed.queue}
        if not heads:
            return None
        earliest, now = min(heads.values()), time.monotonic()
        exact = feeds[next(iter(heads))].reader.kind == "ranges" and not self._free_clock
        pace = min(source.pace for source in feeds.values())
        limit = earliest + (_SAME_TIME if exact else _ONE_STEP * pace)
        awaited = False
        for feed, source in feeds.items():
            feed.awaited_since = None if feed.queue else feed.awaited_since
            if not feed.queue and feed.last + source.shift + _ONE_STEP * source.pace < limit:
                feed.awaited_since = feed.awaited_since or now
                awaited |= now - feed.awaited_since < PATIENCE or not feed.tail.drained
        if awaited:
            return None
        parts = [feed.queue.popleft()[1] for feed, head in heads.items() if head <= limit]
        return earliest, reduce(dict.__or__ if isinstance(parts[0], dict) else np.fmin, parts), None
