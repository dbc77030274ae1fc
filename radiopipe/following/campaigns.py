"""A campaign's steps, while its sources are still being written."""

import re
import time
from collections import deque
from collections.abc import Callable, Iterator
from fnmatch import fnmatchcase
from functools import reduce
from operator import or_
from pathlib import Path
from shutil import rmtree
from typing import Any

import numpy as np

from channel import InputError, Scene
from channel.arrays import Booleans
from measurements.campaign.settings import Campaign
from measurements.campaign.steps import on_one_clock
from measurements.sounders.series import expand
from radiopipe.following.feeds import PATIENCE, Feed
from radiopipe.following.readers import Reader
from radiopipe.following.tails import STANDARD_INPUT, Tail

_SAME_TIME = 1e-9  # s
_USUAL_PACE = 0.1  # s, until a source has shown its own
_ONE_STEP = 0.6  # of the pace: snapshots of several sources that are this close form one step
_LISTING_SHARE = 0.1  # of the time, at most, goes into listing a folder

Step = tuple[float, Any, Booleans | None]
"""The arguments of `Live.step`."""


class _Source:
    """The open files of one source: a sounder's current one, or a log for each link at most."""

    def __init__(self, reader: Reader, scratch: Path, say: Callable[[str], None]) -> None:
        self.reader, self._scratch, self._say = reader, scratch, say
        self.piped = reader.settings.path == (str(STANDARD_INPUT),)
        self.feeds: list[Feed] = []
        self.shift, self.pace = 0.0, _USUAL_PACE
        self._waiting = deque([STANDARD_INPUT] if self.piped else [])
        self._known: dict[str, None] = {}  # in their order
        self._next_listing = self._next_start = 0.0

    def poll(self, finished: bool, closing: bool) -> None:
        """Read on in each file whose steps have all been taken, and pass on to later files."""
        finished &= not self.piped
        if not (self._waiting or self.piped or (finished and self.reader.first)):
            try:
                self._waiting += (path for path in self._listed() if str(path) not in self._known)
                self._known |= dict.fromkeys(map(str, self._waiting))
            except InputError as error:
                if not (self.feeds or self.reader.first):
                    if finished or closing:
                        raise
                    self._say(f"Waiting, since {error}.")
        most = len(self.reader.links) if self.reader.kind == "ranges" else 1
        while True:
            while self._waiting and len(self.feeds) < most:
                tail = Tail(self._waiting.popleft(), self._scratch)
                self.feeds.append(Feed(tail, self.reader, self._next_start, self._say))
            for place, feed in enumerate(self.feeds):
                if not (feed.queue or feed.done):
                    feed.poll(finished or place < len(self._waiting), closing or finished)
                    self.pace = feed.pace or self.pace
            if not (spent := [feed for feed in self.feeds if feed.done and not feed.queue]):
                return
            for feed in spent:
                self._close(feed)

    def _listed(self) -> list[Path]:
        """Return the file with the next number, which is quick to find; or now and then all."""
        patterns, start = self.reader.settings.path, time.monotonic()
        if self._known:
            last = Path(next(reversed(self._known)))
            stem = re.sub(r"\d+(?=\D*$)", lambda n: str(int(n[0]) + 1).zfill(len(n[0])), last.stem)
            path = last.with_stem(stem)
            wanted = fnmatchcase(path.name, Path(patterns[-1]).name)
            if wanted and str(path) not in self._known and path.is_file():
                return [path]
            if start < self._next_listing:
                return []
        paths = expand(self.reader.folder, patterns)
        self._next_listing = start + (time.monotonic() - start) / _LISTING_SHARE
        return paths

    def _close(self, feed: Feed) -> None:
        if interval := self.reader.settings.interval:  # A file without steps counts as a lost one.
            self._next_start = max(feed.last, feed.shift) + interval
        self.feeds.remove(feed)
        if not (self.reader.first and self.reader.first.parent == feed.tail.folder):
            rmtree(feed.tail.folder)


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
        self._sources = {
            name: _Source(Reader(campaign, name, folder, scene), scratch, say)
            for name in campaign.used
        }
        if sum(source.piped for source in self._sources.values()) > 1:
            raise InputError("only one source can be standard input; give its links that one")
        if len({source.kind == "ranges" for source in campaign.used.values()}) > 1:
            raise InputError('ranges cannot be mixed with other sources; check `kind = "ranges"`')
        self._finished, self.closing = finished, False
        self._stop, self._free_clock = campaign.span[1], scene.device_clock == "free"

    def __iter__(self) -> Iterator[Step | None]:
        """Yield each step up to the campaign's `stop`, and None whenever one has to be awaited."""
        begun, sources = False, self._sources.values()
        while True:
            for source in sources:
                source.poll(self._finished, self.closing)
            if not any(source.feeds for source in sources) and (self.closing or self._finished):
                return
            self.closing |= any(source.piped and not source.feeds for source in sources)
            begun = begun or self._begin()
            if step := begun and self._merged():
                if step[0] > self._stop:
                    return
                yield step
            elif all(feed.queue or feed.tail.drained for each in sources for feed in each.feeds):
                yield None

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
        parts = {feed: feed.queue.popleft()[1] for feed, head in heads.items() if head <= limit}
        return earliest, _combined(parts), None


def _combined(parts: dict[Feed, Any]) -> Any:
    """Return what several files hold of one step: snapshots by their sources, or ranges (L,)."""
    first, *others = parts.values()
    if isinstance(first, dict) or not others:
        return reduce(or_, others, first)
    shortest, longest = np.fmin.reduce([first, *others]), np.fmax.reduce([first, *others])
    if (longest > shortest).any():
        raise InputError(
            f"{' and '.join(feed.tail.name for feed in parts)} overlap in time; for a file per "
            "anchor, give each its own source, or name the `anchor` column"
        )
    return shortest
