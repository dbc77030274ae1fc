"""One link of a campaign that is followed live, and the snapshots that reach it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from channel import InputError
from channel.arrays import Complexes
from measurements.campaign.alignment import Link
from measurements.campaign.conversion import Converted
from measurements.campaign.settings import LinkSettings, Recording
from measurements.processing.background import median_background
from measurements.processing.clock import Clock, StaticPaths
from measurements.processing.packets import Packets
from measurements.sounders.sounding import Samples, Sounding

Snapshot = tuple[Sounding, int]
"""A sounding, and a row of it."""

OF_PACKETS = ("first_path", "range")
OPENING = 40  # Snapshots, after which a link's delays stay as they are.
_NOISE_SEEDS = 32  # A packet is continued with noise that its row decides.


def joined(snapshots: Sequence[Snapshot]) -> Sounding:
    """Return a copy of the snapshots as one recording, which holds on to no file or time."""
    first = snapshots[0][0]
    rows = [sounding.read(row, row + 1) for sounding, row in snapshots]
    samples = np.concatenate(rows, dtype=complex if first.is_complex else float)
    fields: dict[str, Any] = {
        key: np.array([getattr(sounding, key)[row] for sounding, row in snapshots])
        for key in OF_PACKETS
        if getattr(first, key) is not None
    }
    fields["read"] = lambda start, stop: samples[start:stop]
    return replace(first, snapshots=len(samples), time=None, **fields)


class Lane:
    """What the import has made of a link so far.

    Attributes:
        needs, opening: the snapshots after which its references begin, and have all been seen.
        heard: the count of its snapshots, and `due` that at which it needs its next lesson.
        last: the samples (N,) of its latest snapshot.
    """

    def __init__(self, index: int, settings: LinkSettings, source: str) -> None:
        self.index, self.settings, self.source = index, settings, source
        references = settings.offset, settings.calibration, settings.background
        own = [r for r in references if isinstance(r, Recording) and not (r.path or r.variable)]
        spans = [(1, OPENING), *(each.snapshots for each in own if each.snapshots)]
        self.needs, self.opening = np.max(spans, axis=0).tolist()
        self.heard, self.due, self.channel = 0, 1.0, 0
        self.last: Samples | None = None
        self.converted: Converted | None = None
        self._early: list[Complexes] = []  # Their median is its first background.
        self._timer: Lane | None = None  # Whose static paths give the clock; it may be this one.
        self._static: StaticPaths | None = None
        self._clock: Clock | None = None

    @property
    def young(self) -> bool:
        return self.converted is None or self.heard <= self.opening

    def measured_in(self, snapshot: Sounding) -> bool:
        """Tell whether a lone snapshot has this link's samples, and all that a packet needs."""
        parts = snapshot.read(0, 1), snapshot.first_path, snapshot.range
        own = [part[0, self.channel] for part in parts if part is not None]
        return all(np.isfinite(part).all() and part.any() for part in own)

    def begin(self, converted: Converted) -> bool:
        """Take all that the import found. Tell whether that moves the link's spectra."""
        link, before = converted.link, self.converted
        shifted = before and before.link.offset != link.offset
        moved = bool(shifted or self._clock or link.feed.clock or link.calibration)
        self.converted, self._timer, self._clock = converted, None, None
        if self.settings.learns:  # The newest is about to be read.
            self._early = [*converted.selected(link.feed.rows)[:-1]]
        return moved

    def keep_time(self, link: Link, others: dict[Link, "Lane"]) -> None:
        """Start or stop correcting the drift, as the import now does for `link`."""
        if not (clock := link.feed.clock):
            self._timer = self._clock = None
        if self._timer or not (self.converted and clock):
            return
        self._timer = next(o for k, o in others.items() if k.feed.clock is clock and k.feed.static)
        self._clock = replace(clock, shift=clock.shift[-1:], gain=clock.gain[-1:])
        self._static, first = link.feed.static, self.converted.link
        if self._static and link is not first:  # The background so far is to stay valid.
            self._static = self._static.as_in(first.feed.sample(OPENING))

    def recorded(self, snapshot: Sounding) -> Complexes | None:
        """Return the link's spectrum (1, K), unless it is not yet known or the packet is faulty."""
        if self.converted is None:
            return None
        link, samples = self.converted.link, snapshot.read(0, 1)[:, self.channel]
        spectra, row = link.feed.spectra, self.heard % _NOISE_SEEDS
        if link.feed.packets:
            try:
                packets = Packets.of(joined([(snapshot, 0)] * (row + 1)), self.channel, link.direct)
            except InputError:
                return None
            on_axis = packets.on_axis(spectra.first, spectra.sounding.samples)
            samples = on_axis.read(row, row + 1)[:, 0]
        spectrum = spectra.of_samples(samples)
        if self._timer is self and self._static and self._clock:
            self._clock = self._static.follow(spectrum, self._clock)
        return spectrum

    def steadied(self, spectrum: Complexes) -> Complexes:
        """Return a recorded spectrum (1, K) as (K,) without drift, once all clocks are read."""
        if self.converted and self._timer and (clock := self._timer._clock):
            spectrum = clock.correct(spectrum, self.converted.selection.recorded, np.zeros(1, int))
        return np.asarray(spectrum[0])

    def prior(self, spectrum: Complexes) -> Complexes | None:
        """Return the background (F,) to start from, given one more `spectrum` of the opening."""
        if not self.settings.learns:
            return self.converted.static if self.converted else None
        self._early.append(spectrum)
        return median_background(np.array(self._early))
