"""The channels of a campaign's sources, each steadied by its static paths."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from channel.arrays import Complexes, Integers
from channel.errors import InputError, naming
from measurements.campaign.settings import Campaign, LinkSettings, Recording
from measurements.processing.background import SAMPLED_SNAPSHOTS, Read
from measurements.processing.band import Selection
from measurements.processing.causal import DW1000_BANDWIDTH, CausalPulse
from measurements.processing.clock import Clock, StaticPaths
from measurements.processing.packets import Packets
from measurements.processing.spectra import Span, Spectra
from measurements.sounders import Sounding, open_source
from measurements.sounders.sounding import spread

_PACKET_JITTER = 32  # Samples, by which a first path's index may vary.


@dataclass(frozen=True, eq=False)
class Feed:
    """The snapshots `rows` of one channel, corrected by `clock`, which `static` gave.

    `packets` is what a packet radio recorded, before each went to its range. `repeats` counts
    the snapshots that equal the one before.
    """

    spectra: Spectra
    rows: Integers
    packets: Packets | None = None
    repeats: int = 0
    static: StaticPaths | None = None
    clock: Clock | None = None

    @property
    def file(self) -> Path:
        return self.spectra.sounding.files[0]

    @cached_property
    def pulse(self) -> CausalPulse | None:
        return CausalPulse.of(self.packets) if self.packets else None

    @property
    def nominal(self) -> Span:
        """The radio's channel if that is known, and else the frequencies that have signal."""
        sounding = self.spectra.sounding
        center, width = sounding.center_frequency, sounding.bandwidth
        if not width and self.pulse and self.pulse.known:
            width = DW1000_BANDWIDTH
        return (
            (center - width / 2, center + width / 2) if center and width else self.spectra.occupied
        )

    def chunks(self, rows: Integers) -> Iterator[Complexes]:
        """Yield the spectra at increasing `rows`, a few (n, K) at a time."""
        for chunk in self.spectra.chunks(rows):
            these, rows = rows[: len(chunk)], rows[len(chunk) :]
            yield self.clock.correct(chunk, self.spectra.frequency, these) if self.clock else chunk

    def sample(self, count: int) -> Complexes:
        """Return at most `count` spectra (n, K), spread over the recording."""
        return np.concatenate(list(self.chunks(spread(self.rows, count))))

    def mean(self) -> Complexes:
        """Return the mean spectrum (K,) of snapshots spread over the recording."""
        rows = spread(self.rows, SAMPLED_SNAPSHOTS)
        return np.asarray(sum(chunk.sum(axis=0) for chunk in self.chunks(rows)) / len(rows))

    def reader(self, selection: Selection) -> Read:
        """Return a reader of the selected spectra."""
        return lambda rows: np.concatenate([selection(chunk) for chunk in self.chunks(rows)])

    def on_grid_of(self, other: "Feed") -> "Feed | None":
        """Return these snapshots at the frequencies of `other`, if they were recorded alike."""
        feed, theirs = self, other.spectra
        if self.packets and self.packets.recorded.samples <= theirs.sounding.samples:
            moved = self.packets.on_axis(theirs.first, theirs.sounding.samples)
            feed = replace(self, spectra=Spectra.of(moved, 0))
        ours = feed.spectra.frequency
        alike = len(ours) == len(theirs.frequency) and np.allclose(ours, theirs.frequency, 1e-6)
        return feed if alike else None

    def part(self, snapshots: tuple[int, int] | None) -> "Feed":
        """Return the snapshots in an inclusive range that counts from 1."""
        first, last = snapshots or (1, self.spectra.sounding.snapshots)
        rows = self.rows[(self.rows >= first - 1) & (self.rows < last)]
        if not len(rows):
            where = f" in channel {self.spectra.channel + 1}" * (self.spectra.sounding.channels > 1)
            raise InputError(
                f"{self.file}: of its {self.spectra.sounding.snapshots} snapshots, none from "
                f"{first} to {last} holds a signal{where}; check `snapshots`, `variable` and "
                "`channel`"
            )
        return replace(self, rows=rows)


def _roomy(packets: Packets, reach: float) -> Sounding:
    """Return the packets on an axis that also holds any later one with a range up to `reach` m."""
    ahead = np.nanmax(packets.first_path) + _PACKET_JITTER
    count = packets.recorded.samples + 2 * _PACKET_JITTER + math.ceil(reach / packets.cell)
    return packets.on_axis(float(-ahead * packets.cell), count)


@dataclass
class Sources:
    """Opens a campaign's files once each, and remembers which were read.

    Attributes:
        given: soundings that are in memory, by the path that the campaign has for them.
        growing: whether more snapshots will follow, from anywhere within `max_distance`.
    """

    campaign: Campaign
    folder: Path
    files: list[Path] = field(default_factory=list)
    given: Mapping[str, Sounding] = field(default_factory=dict)
    growing: bool = False
    _soundings: dict[tuple[object, ...], Sounding] = field(default_factory=dict)
    _feeds: dict[tuple[Sounding, int], Feed] = field(default_factory=dict)

    def so_far(self, soundings: Mapping[str, Sounding]) -> "Sources":
        """Return growing sources that hold these snapshots, by name. Other files stay open."""
        others = {key: sounding for key, sounding in self._soundings.items() if len(key) > 1}
        own: dict[tuple[object, ...], Sounding] = {
            (name,): each for name, each in soundings.items()
        }
        return replace(self, files=[], growing=True, _soundings=others | own, _feeds={})

    def sounding(self, name: str, other: Recording | None = None) -> Sounding:
        """Return a source, or another recording that was made with its settings."""
        changes = other.model_dump(include={"path", "variable"}, exclude_none=True) if other else {}
        if (key := (name, *changes.items())) not in self._soundings:
            with naming(f"sources.{name}"):
                self._soundings[key] = self._open(name, changes)
            self.files += self._soundings[key].files
        return self._soundings[key]

    def _open(self, name: str, changes: dict[str, object]) -> Sounding:
        settings = self.campaign.sources[name]
        if (path := changes.get("path", settings.path[0])) in self.given:
            return self.given[str(path)]
        if not changes:
            return open_source(settings, self.folder, self.campaign.band.max_distance)
        main = self.sounding(name)
        if isinstance(path := changes.get("path"), str):
            changes = changes | {"path": (path,)}
        settings = settings.model_copy(update=changes | {"time": None, "interval": 1.0})
        try:
            other = open_source(settings, self.folder, self.campaign.band.max_distance)
        except InputError:
            if "path" not in changes or "variable" in changes:
                raise
            # The other file need not share the source's variable or its number of axes.
            other = open_source(
                settings.model_copy(update={"variable": None, "axes": None}), self.folder
            )
        return replace(
            other,
            sample_rate=other.sample_rate or main.sample_rate,
            center_frequency=other.center_frequency or main.center_frequency,
            doubt=None if other.samples == main.samples else other.doubt,
        )

    def feed(self, link: LinkSettings, direct: float, other: Recording | None = None) -> Feed:
        """Return a link's channel, in its source or in another recording. Links share feeds.

        `direct` is the distance between the link's anchors in metres, or NaN from the device.
        """
        name = self.campaign.source_of(link)
        sounding = self.sounding(name, other)
        with naming(f"sources.{name}"), naming(sounding.files[0]):
            index = self.channel(link, sounding, other)
            if (sounding, index) not in self._feeds:
                self._feeds[sounding, index] = self._feed(sounding, index, direct).part(None)
        return self._feeds[sounding, index]

    def channel(
        self, link: LinkSettings, sounding: Sounding, other: Recording | None = None
    ) -> int:
        """Return the index of a link's channel in its source, or in an `other` recording."""
        name = self.campaign.source_of(link)
        settings = self.campaign.sources[name]
        channel = link.channel or settings.channel
        if sounding.channel_names:  # Such formats have no variables but their channels.
            channel = (other and other.variable) or channel or settings.variable
        elif other and sounding.channels == 1 and sounding is not self.sounding(name):
            channel = None
        return sounding.channel_index((other and other.channel) or channel)

    def _feed(self, sounding: Sounding, channel: int, direct: float) -> Feed:
        spectra, packets = Spectra.of(sounding, channel), None
        # Noise never repeats, so a copy means that the sounder froze. Simulations may lack noise.
        repeated = spectra.repeated[:0] if self.campaign.simulated else spectra.repeated
        if sounding.first_path is not None or sounding.range is not None:
            packets = Packets.of(sounding, channel, direct)
            reach = self.campaign.band.max_distance
            spectra = Spectra.of(_roomy(packets, reach) if self.growing else packets.sounding, 0)
        fresh = np.setdiff1d(spectra.usable, repeated)
        return Feed(spectra, fresh if len(fresh) > 1 else spectra.usable, packets, len(repeated))
