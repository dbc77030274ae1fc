"""One link of a campaign that is followed live, and the snapshots that reach it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from channel.arrays import Complexes
from channel.errors import InputError
from measurements.campaign.alignment import Link
from measurements.campaign.conversion import Converted
from measurements.campaign.settings import LinkSettings, Recording
from measurements.processing.clock import Clock, StaticPaths
from measurements.processing.packets import Packets
from measurements.sounders.sounding import Samples, Sounding

OPENING = 40  # Snapshots, after which a link's delays stay as they are.
_NOISE_SEEDS = 32  # A packet is continued with noise that its row decides.
_ONLY = np.zeros(1, int)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A copy of one snapshot's `samples` (C, N), and of what its `packet` states, each (C,)."""

    sounding: Sounding
    samples: Samples
    packet: dict[str, Samples]

    @staticmethod
    def of(sounding: Sounding, row: int) -> "Snapshot":
        stated = {"first_path": sounding.first_path, "range": sounding.range}
        packet = {key: np.array(each[row]) for key, each in stated.items() if each is not None}
        samples = sounding.read(row, row + 1)[0].astype(complex if sounding.is_complex else float)
        # Its own sounding lets go of the file that it came from.
        return Snapshot(joined([Snapshot(sounding, samples, packet)]), samples, packet)

    def holds(self, channel: int) -> bool:
        """Tell whether a channel was measured."""
        parts = [part[channel] for part in (self.samples, *self.packet.values())]
        return all(np.isfinite(part).all() and part.any() for part in parts)


def joined(snapshots: list[Snapshot]) -> Sounding:
    """Return snapshots as one recording, without times."""
    first, samples = snapshots[0], [each.samples for each in snapshots]
    fields: dict[str, Any] = {k: np.array([s.packet[k] for s in snapshots]) for k in first.packet}
    fields["read"] = lambda start, stop: np.array(samples[start:stop])
    return replace(first.sounding, snapshots=len(samples), time=None, **fields)


@dataclass(eq=False)
class Lane:
    """What the import has made of a link so far.

    Attributes:
        needs, opening: the snapshots after which its references begin, and have all been seen.
        heard: the count of its snapshots, and `due` that at which it needs its next lesson.
        timer: the lane whose `static` paths give this one its `clock`; it may be itself.
        early: its spectra (F,) during the opening, whose median is its first background.
    """

    settings: LinkSettings
    source: str
    heard: int = 0
    due: float = 1
    channel: int = 0
    last: Samples | None = None
    link: Link | None = None
    converted: Converted | None = None
    timer: "Lane | None" = None
    static: StaticPaths | None = None
    clock: Clock | None = None
    early: list[Complexes] = field(default_factory=list)

    def __post_init__(self) -> None:
        references = self.settings.offset, self.settings.calibration, self.settings.background
        own = [r for r in references if isinstance(r, Recording) and not (r.path or r.variable)]
        spans = [(1, OPENING), *(each.snapshots for each in own if each.snapshots)]
        self.needs, self.opening = np.max(spans, axis=0).tolist()
        self.learns = not self.settings.active and self.settings.background is None
        self.empty = not self.settings.active and isinstance(self.settings.background, Recording)

    @property
    def young(self) -> bool:
        return self.link is None or self.heard <= self.opening

    def begin(self, link: Link, converted: Converted) -> bool:
        """Take all that the import found. Tell whether that moves the link's spectra."""
        moved = bool(
            self.clock or link.feed.clock or (self.link and self.link.offset != link.offset)
        )
        self.link, self.converted, self.timer, self.clock = link, converted, None, None
        if self.learns:  # The newest is about to be read.
            self.early = [*link.feed.reader(converted.selection)(link.feed.rows)[:-1]]
        return moved or link.calibration is not None

    def keep_time(self, link: Link, others: dict[Link, "Lane"]) -> None:
        """Start or stop correcting the drift, as the import now does for `link`."""
        if not (clock := link.feed.clock):
            self.timer = self.clock = None
        if self.timer or not (self.link and clock):
            return
        self.timer = next(o for k, o in others.items() if k.feed.clock is clock and k.feed.static)
        self.clock = replace(clock, shift=clock.shift[-1:], gain=clock.gain[-1:])
        self.static = link.feed.static
        if self.static and link is not self.link:  # The background so far is to stay valid.
            self.static = self.static.as_in(self.link.feed.sample(OPENING))

    def recorded(self, snapshot: Snapshot) -> Complexes | None:
        """Return the link's spectrum (1, K), unless it is not yet known or the packet is faulty."""
        if self.link is None:
            return None
        spectra, samples = self.link.feed.spectra, snapshot.samples[None, self.channel]
        if self.link.feed.packets:
            row = self.heard % _NOISE_SEEDS
            try:
                packets = Packets.of(joined([snapshot] * (row + 1)), self.channel, self.link.direct)
            except InputError:
                return None
            on_axis = packets.on_axis(spectra.first, spectra.sounding.samples)
            samples = on_axis.read(row, row + 1)[:, 0]
        spectrum = spectra.of_samples(samples)
        if self.timer is self and self.static and self.clock:
            self.clock = self.static.follow(spectrum, self.clock)
        return spectrum

    def steadied(self, spectrum: Complexes) -> Complexes:
        """Return a recorded spectrum (1, K) as (K,) without drift, once all clocks are read."""
        if self.link and self.timer and self.timer.clock:
            spectrum = self.timer.clock.correct(spectrum, self.link.feed.spectra.frequency, _ONLY)
        return np.asarray(spectrum[0])
