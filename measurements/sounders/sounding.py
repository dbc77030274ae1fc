"""What every sounder reader returns."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from channel.arrays import Floats, Integers
from channel.errors import InputError, suggest

Samples = NDArray[Any]
"""Real or complex numbers."""

MIN_SAMPLES = 8  # In a snapshot.
SAMPLES_PER_READ = 2**18


@dataclass(frozen=True, eq=False)
class Sounding:
    """T snapshots of C channels with N samples each, read on demand, and what the file states.

    Attributes:
        kind: the format, for people.
        files: all that are read; errors name the first.
        read: returns the snapshots from `start` up to `stop` as (stop - start, C, N).
        time: (T,), s, on the sounder's own clock.
        unitless_time: the name of the times, if they state no unit and were taken as seconds.
        private_clock: whether the times are a chip's own counter, which no other source shares.
        sample_rate, center_frequency: Hz, of time-domain samples.
        bandwidth: Hz, of the radio's channel, where the file states one.
        first_delay: s, of the first time-domain sample.
        frequency: (N,), Hz, of frequency-domain samples.
        periodic: whether paths beyond the last sample come in again at the first.
        first_path: (T, C), where a packet radio saw the first path, in samples as the file counts.
        range: (T, C), m, the range that a packet radio reported. Both are NaN where unknown.
        monostatic: whether the format is that of a radar, which receives where it sends.
        unmeasured: the named channels that hold nothing but placeholders.
        variable, axes: where the samples were found, for formats that leave a choice.
        doubt: why the axes are only a guess. An import refuses such a sounding.
    """

    kind: str
    files: tuple[Path, ...]
    snapshots: int
    channels: int
    samples: int
    is_complex: bool
    read: Callable[[int, int], Samples]
    time: Floats | None = None
    unitless_time: str | None = None
    private_clock: bool = False
    sample_rate: float | None = None
    center_frequency: float | None = None
    bandwidth: float | None = None
    first_delay: float = 0.0
    frequency: Floats | None = None
    periodic: bool = False
    first_path: Floats | None = None
    range: Floats | None = None
    monostatic: bool = False
    channel_names: tuple[str, ...] = ()
    unmeasured: frozenset[str] = frozenset()
    variable: str | None = None
    axes: tuple[str, ...] | None = None
    doubt: str | None = None

    @staticmethod
    def of(kind: str, path: Path, array: Samples, **stated: Any) -> "Sounding":
        """Wrap snapshots (T, C, N) that are already in memory."""
        snapshots, channels, samples = array.shape
        layout = snapshots, channels, samples, np.iscomplexobj(array)
        return Sounding(kind, (path,), *layout, lambda start, stop: array[start:stop], **stated)

    def channel_index(self, channel: int | str | None) -> int:
        """Return the index of a channel that is given by name or counted from 1."""
        if channel is None and self.channels == 1:
            return 0
        if isinstance(channel, str) and not channel.isdecimal():
            folded = [name.casefold() for name in self.channel_names]
            if channel.casefold() in folded:
                return folded.index(channel.casefold())
            known = self.channel_names or map(str, range(1, self.channels + 1))
            raise InputError(f"there is no channel {channel!r}; {suggest(channel, known)}")
        if channel is None or not 1 <= int(channel) <= self.channels:
            parts = self.channels == 2 and self.axes and not self.is_complex
            names = f" ({', '.join(self.channel_names)})" if self.channel_names else ""
            raise InputError(
                f"there are {self.channels} channels{names}; set `channel` to "
                + ("one of these names or " if names else "")
                + f"a number from 1 to {self.channels}"
                + (', or call that axis "iq" in `axes`' if parts else "")
            )
        return int(channel) - 1

    def with_channels(self, names: Sequence[str]) -> "Sounding":
        """Return only the channels of these names, in this order."""
        keep = [self.channel_names.index(name) for name in names]
        return replace(
            self,
            channels=len(keep),
            channel_names=tuple(names),
            read=lambda start, stop: self.read(start, stop)[:, keep],
            first_path=None if self.first_path is None else self.first_path[:, keep],
            range=None if self.range is None else self.range[:, keep],
        )

    def chunks(self, rows: Integers, channel: int) -> Iterator[Samples]:
        """Yield one channel of the snapshots at increasing `rows`, a few (n, N) at a time."""
        span = max(SAMPLES_PER_READ // (self.channels * self.samples), 1)
        for group in np.split(rows, np.flatnonzero(np.diff(rows // span)) + 1):
            if len(group):
                samples = self.read(int(group[0]), int(group[-1]) + 1)[group - group[0], channel]
                yield samples.astype(complex if self.is_complex else float)


def overlaps(starts: Integers, start: int, stop: int) -> Iterator[tuple[int, int, int]]:
    """Yield each part that holds rows from `start` up to `stop`, and which of its own they are.

    The P parts begin at the rows `starts` (P + 1,), of which the last is where they end.
    """
    for part in range(np.searchsorted(starts, start, "right") - 1, np.searchsorted(starts, stop)):
        yield part, max(start - starts[part], 0), min(stop, starts[part + 1]) - starts[part]


def spread(rows: Integers, count: int) -> Integers:
    """Return at most `count` of `rows`, evenly spread."""
    places = np.linspace(0, len(rows) - 1, min(count, len(rows))).round().astype(int)
    return np.asarray(rows[places])
