"""A campaign of sounder files, as blocks of signals."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from channel.arrays import Booleans, Complexes, Floats, Integers, checked_time
from channel.errors import InputError, naming
from channel.scene import Scene
from channel.signals import Signals
from measurements.campaign.alignment import Link, aligned, open_links
from measurements.campaign.backgrounds import doubts
from measurements.campaign.conversion import Converted, Layout, convert, lay_out
from measurements.campaign.feeds import Sources
from measurements.campaign.settings import Recording
from measurements.campaign.steps import MISSING, common_steps, on_one_clock
from measurements.formats.files import check_size
from measurements.processing.stretches import Stretches, find_stretches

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
        watched: (W,), the links between anchors that have a fixed background.
        stretches: what that leaves on them, as the room changes.
    """

    time: Floats
    rows: Integers
    layout: Layout
    links: list[Converted]
    offsets: list[float]
    ranging: bool
    watched: Integers
    stretches: Stretches | None

    def part(self, steps: slice) -> "Stream":
        return replace(self, time=self.time[steps], rows=self.rows[steps])

    def blocks(self, available: Booleans) -> Iterator[Signals]:
        """Yield consecutive steps. A snapshot that is not `available` (T, L) is zero."""
        for start in range(0, len(self.time), _BLOCK_STEPS):
            block = slice(start, start + _BLOCK_STEPS)
            spectrum = self.read(block, available, np.arange(len(self.links)))
            if self.stretches:
                watched = spectrum[:, self.watched]
                spectrum[:, self.watched] = self.stretches.cleared(self.time[block], watched)
            yield Signals(
                spectrum,
                self.layout.frequency,
                np.array([link.pulse for link in self.links]),
                self.layout.band.carrier,
                np.array([link.noise_shape for link in self.links]),
                self.layout.starts,
            )

    def read(self, steps: slice, available: Booleans, links: Integers) -> Complexes:
        """Return the spectra (n, len(links), F) of some steps, zero where not `available`."""
        rows = self.rows[steps]
        spectrum = np.zeros((len(rows), len(links), len(self.layout.frequency)), np.complex64)
        for place, link in enumerate(links):
            if (wanted := available[steps, link]).any():
                spectrum[wanted, place] = self.links[link].read(rows[wanted, link])
        return spectrum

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
    links = open_links(sources, scene, range(len(names)))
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
    offsets, fixed = [link.offset for link in links], [one.static is not None for one in converted]
    watched = np.flatnonzero(fixed & ~scene.active)
    stream = Stream(time, rows, layout, converted, offsets, ranging, watched, None)
    return _with_stretches(stream, links, notes) if len(watched) else stream


def _with_stretches(stream: Stream, links: list[Link], notes: list[str]) -> Stream:
    read = partial(stream.read, available=stream.rows != MISSING, links=stream.watched)
    empty = np.array([isinstance(links[i].settings.background, Recording) for i in stream.watched])
    stretches = find_stretches(read, stream.time, ~empty)
    for index, refuted in zip(stream.watched[empty], stretches.refuted[empty], strict=True):
        if (static := (clean := stream.links[index]).static) is not None:
            notes += doubts(links[index], clean.read, static, refuted, stretches.walked)
    notes += stretches.notes
    return replace(stream, stretches=stretches)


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
    used = map(sources.campaign.source_of, sources.campaign.links)
    several = len({sources.sounding(other).files for other in used}) > 1
    if settings.start_time is None and several and sources.sounding(name).private_clock:
        raise InputError(
            f"sources.{name}: its times are a chip's own counter, which no other source shares; "
            "give each source its `start_time`, such as 0 if they began together"
        )
    return settings.start_time
