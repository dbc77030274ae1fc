"""A campaign of sounder files, as blocks of signals."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from channel.arrays import Booleans, Floats, Integers, checked_time
from channel.errors import InputError, naming
from channel.scene import Scene
from channel.signals import Signals
from measurements.campaign.alignment import Link, aligned, open_links
from measurements.campaign.conversion import Converted, Layout, convert, lay_out
from measurements.campaign.feeds import Sources
from measurements.campaign.steps import MISSING, common_steps, on_one_clock
from measurements.formats.files import check_size

_BLOCK_STEPS = 100
_PEAK_OVER_NOISE = 4.5  # Times the median magnitude.


@dataclass(frozen=True, eq=False)
class Stream:
    """The L links at T steps, converted on demand.

    Attributes:
        time: (T,), s.
        rows: (T, L), each link's snapshot at each step, or `MISSING`.
        offsets: (L,), m.
        ranging: whether any link's path lengths rest on a radio's own ranges.
    """

    time: Floats
    rows: Integers
    layout: Layout
    links: list[Converted]
    offsets: list[float]
    ranging: bool

    def part(self, steps: slice) -> "Stream":
        return replace(self, time=self.time[steps], rows=self.rows[steps])

    def blocks(self, available: Booleans) -> Iterator[Signals]:
        """Yield consecutive steps. A snapshot that is not `available` (T, L) is zero."""
        frequency = self.layout.frequency
        for start in range(0, len(self.time), _BLOCK_STEPS):
            block = slice(start, start + _BLOCK_STEPS)
            rows, wanted = self.rows[block], available[block]
            spectrum = np.zeros((*rows.shape, len(frequency)), np.complex64)
            for index in np.flatnonzero(wanted.any(axis=0)):
                steps = wanted[:, index]
                spectrum[steps, index] = self.links[index].read(rows[steps, index])
            yield Signals(
                spectrum,
                frequency,
                np.array([link.pulse for link in self.links]),
                self.layout.band.carrier,
                np.array([link.noise_shape for link in self.links]),
                self.layout.starts,
            )

    def strongest_paths(self, wanted: Booleans) -> Floats:
        """Return the length of each `wanted` snapshot's strongest path (T, L), or else NaN."""
        lengths = []
        for block in self.blocks(wanted):
            distance, response = block.impulse_response(oversampling=4)
            magnitude = np.abs(response)
            peak = distance[np.arange(len(distance)), magnitude.argmax(axis=-1)]
            clear = magnitude.max(axis=-1) > _PEAK_OVER_NOISE * np.median(magnitude, axis=-1)
            lengths.append(np.where(clear, peak, np.nan))
        return np.concatenate(lengths)


def open_stream(sources: Sources, scene: Scene, notes: list[str]) -> Stream:
    """Read as much of the sources as it takes to convert any step of them."""
    campaign = sources.campaign
    names = [campaign.source_of(link) for link in campaign.links]
    # What is wrong with the samples comes before what their times lack.
    links = open_links(sources, scene)
    times = on_one_clock(
        {name: _times(name, sources) for name in names},
        {name: _start(name, sources) for name in names},
    )
    time, snapshots = common_steps(times)
    notes += [
        f"The samples of {name!r} are real, so they count as RF, whatever their center_frequency."
        for name in times
        if campaign.sources[name].center_frequency and not sources.sounding(name).is_complex
    ]
    links = aligned(links, sources, notes)
    layout = lay_out(links, campaign.band, notes)
    check_size("a block of steps", (_BLOCK_STEPS, len(links), len(layout.frequency)), 64)
    converted = [
        convert(link, start, layout, sources, times[name], notes)
        for link, start, name in zip(links, layout.starts, names, strict=True)
    ]
    rows = np.stack([snapshots[name] for name in names], axis=-1)
    for link, column in zip(links, rows.T, strict=True):
        column[~np.isin(column, link.feed.rows)] = MISSING
        notes += _losses(link)
    ranging = any(sources.sounding(name).range is not None for name in names)
    return Stream(time, rows, layout, converted, [link.offset for link in links], ranging)


def _losses(link: Link) -> Iterator[str]:
    feed, usable = link.feed, len(link.feed.spectra.usable)
    if lost := feed.spectra.sounding.snapshots - usable:
        or_else = ", or lack their first path or range" if feed.packets else ""
        yield f"{lost} snapshots of {link.name} are zero or hold NaN{or_else}, and were dropped."
    if frozen := usable - len(feed.rows):
        yield (
            f"Warning: {frozen} snapshots of {link.name} are exact copies of the one before, as "
            "from a sounder that froze, and were dropped. `simulated = true` would keep them."
        )
    elif feed.repeats:
        yield f"Warning: all snapshots of {link.name} are exact copies of the first."


def _times(name: str, sources: Sources) -> Floats:
    sounding = sources.sounding(name)
    with naming(f"sources.{name}"), naming(sounding.files[0]):
        if sounding.time is None and sounding.snapshots > 1:
            raise InputError(
                "the file states no times; give the source an `interval`, the seconds "
                "from one snapshot to the next"
            )
        try:
            return checked_time([0.0] if sounding.time is None else sounding.time)
        except InputError as error:
            raise InputError(f"{error}; put the snapshots in order, or give `interval`") from error


def _start(name: str, sources: Sources) -> float | None:
    """Return when a source begins, or None if that follows from the times in its file."""
    settings = sources.campaign.sources[name]
    if settings.start_time is None and (settings.interval or sources.sounding(name).time is None):
        return 0.0
    return settings.start_time
