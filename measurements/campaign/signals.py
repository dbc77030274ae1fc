"""A campaign of sounder files, as blocks of signals."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from channel import InputError, Signals
from channel.arrays import Booleans, Complexes, Floats, Integers, checked_time
from channel.errors import naming
from measurements.campaign.alignment import aligned, open_links
from measurements.campaign.conversion import Converted, Layout
from measurements.campaign.feeds import Sources
from measurements.campaign.steps import check_clock, common_steps, on_one_clock
from measurements.formats.files import check_size
from measurements.processing.stretches import find_stretches

_BLOCK_STEPS = 100
_PEAK_OVER_NOISE = 4.5  # Times the median magnitude.


class Stream:
    """The L links at T steps. It reads as much as it takes to convert any step on demand.

    Attributes:
        time: (T,), s.
        recorded: (T, L), true where a link has a snapshot.
    """

    def __init__(self, sources: Sources) -> None:
        campaign, notes = sources.campaign, sources.notes
        # What is wrong with the samples comes before what their times lack.
        links = open_links(sources, range(len(campaign.links)))
        self.time, snapshots = common_steps(_times(sources))
        notes += [
            f"The samples of {name!r} are real, so they count as RF, whatever their "
            "center_frequency."
            for name, source in campaign.used.items()
            if source.center_frequency and not sources.sounding(name).is_complex
        ]
        links = aligned(links)
        self.layout = Layout.of(links)
        check_size("a block of steps", (_BLOCK_STEPS, len(links), len(self.layout.frequency)), 64)
        self.links = [Converted(link, self.layout) for link in links]
        self._rows = [snapshots[link.source] for link in links]
        self.recorded = np.column_stack(
            [np.isin(snapshots[link.source], link.feed.rows) for link in links]
        )
        notes += [loss for link in links for loss in link.feed.losses(link.name)]

        # A fixed background between anchors leaves paths behind when the room changes.
        fixed = np.array([each.static is not None for each in self.links])
        self._watched, self._stretches = np.flatnonzero(fixed & ~sources.scene.active), None
        if watched := [self.links[index] for index in self._watched]:
            read = partial(self._read, available=self.recorded, links=self._watched)
            medians = np.array([each.link.settings.learns for each in watched])
            self._stretches = stretches = find_stretches(read, self.time, medians)
            for each, refuted in zip(watched, stretches.refuted, strict=True):
                notes += each.doubts(refuted, stretches.walked)
            notes += stretches.notes

    def blocks(self, available: Booleans, steps: slice = slice(None)) -> Iterator[Signals]:
        """Yield the `steps`, a few at a time. A snapshot that is not `available` (T, L) is zero."""
        first, stop, _ = steps.indices(len(self.time))
        for start in range(first, stop, _BLOCK_STEPS):
            block = slice(start, min(start + _BLOCK_STEPS, stop))
            spectrum = self._read(block, available, np.arange(len(self.links)))
            if self._stretches:
                watched = spectrum[:, self._watched]
                spectrum[:, self._watched] = self._stretches.cleared(self.time[block], watched)
            yield self.layout.signals(spectrum, self.links)

    def _read(self, steps: slice, available: Booleans, links: Integers) -> Complexes:
        """Return the spectra (n, len(links), F) of some steps, zero where not `available`."""
        shape = len(self.time[steps]), len(links), len(self.layout.frequency)
        spectrum = np.zeros(shape, np.complex64)
        for place, link in enumerate(links):
            if (wanted := available[steps, link]).any():
                spectrum[wanted, place] = self.links[link].read(self._rows[link][steps][wanted])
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


def _times(sources: Sources) -> dict[str, Floats]:
    """Return the times of each source's snapshots, on one clock."""
    times, starts = {}, {}
    for name, source in sources.campaign.used.items():
        sounding = sources.sounding(name)
        with naming(f"sources.{name}"), naming(sounding.files[0]):
            if sounding.time is None and sounding.snapshots > 1:
                raise InputError(
                    "the file states no times; give the source an `interval`, the seconds "
                    "from one snapshot to the next"
                )
            try:
                times[name] = checked_time([0.0] if sounding.time is None else sounding.time)
            except InputError as error:
                cure = "put the snapshots in order, or give `interval`"
                raise InputError(f"{error}; {cure}") from error
        starts[name] = (source.start or 0.0) if sounding.time is None else source.start
        check_clock(sources.campaign, name, sounding)
    return on_one_clock(times, starts)
