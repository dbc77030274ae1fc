"""The channels of a campaign's sources, each steadied by its static paths."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from channel import DEVICE, InputError, Scene
from channel.arrays import Complexes, Integers
from channel.errors import naming
from channel.scene import ANCHOR_ALLOWANCE, OFFSET_ALLOWANCE
from measurements import mocap
from measurements.campaign.settings import Campaign, LinkSettings, Recording
from measurements.campaign.truth import Captured, load_truth
from measurements.formats.files import resolve
from measurements.processing.background import SAMPLED_SNAPSHOTS
from measurements.processing.causal import DW1000_BANDWIDTH, CausalPulse
from measurements.processing.clock import Clock, StaticPaths
from measurements.processing.packets import Packets
from measurements.processing.spectra import Span, Spectra
from measurements.sounders import Sounding, open_source
from measurements.sounders.series import expand
from measurements.sounders.sounding import spread

_ITSELF = Recording()
_PACKET_JITTER = 32  # Samples, by which a first path's index may vary.
# How well a lab knows its setup unless it says so, in m. The antenna delays of ranging radios
# are seldom calibrated, and those of a sounder usually are.
_USUAL_ANCHOR_DEVIATION = 0.02
_USUAL_OFFSET_DEVIATION, _RANGING_OFFSET_DEVIATION = 0.03, 0.15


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

    def losses(self, name: str) -> Iterator[str]:
        """Say which snapshots of the link `name` were dropped."""
        usable = len(self.spectra.usable)
        if lost := self.spectra.sounding.snapshots - usable:
            or_else = ", or lack their first path or range" if self.packets else ""
            yield f"{lost} snapshots of {name} are zero or hold NaN{or_else}, and were dropped."
        if frozen := usable - len(self.rows):
            yield (
                f"Warning: {frozen} snapshots of {name} are exact copies of the one before, as "
                "from a sounder that froze, and were dropped. `simulated = true` would keep them."
            )
        elif self.repeats:
            yield f"Warning: all snapshots of {name} are exact copies of the first."


class Sources:
    """Opens a campaign's files once each.

    Attributes:
        files: those that were read.
        notes: for the user, on what was derived or left out.
        soundings: by their source, and the path and the variable that replace the source's own.
        growing: whether more snapshots will follow, from anywhere within `max_distance`.
    """

    def __init__(self, campaign: Campaign, folder: Path) -> None:
        self.campaign, self.folder, self.growing = campaign, folder, False
        self.files: list[Path] = []
        self.notes = [" ".join(campaign.note.split())] if campaign.note else []
        self.soundings: dict[tuple[str, object, object], Sounding] = {}
        self._feeds: dict[tuple[Sounding, int], Feed] = {}

    def grow(self, soundings: Mapping[str, Sounding]) -> None:
        """Start anew, with these snapshots for the sources so named. Other files stay open."""
        self.soundings |= {(name, None, None): each for name, each in soundings.items()}
        self.growing, self.notes, self._feeds = True, [], {}

    @cached_property
    def captured(self) -> Captured | None:
        if not (truth := self.campaign.truth):
            return None
        self.files += (resolve(self.folder, path) for path in (truth.path, *truth.extra_paths))
        return load_truth(truth, self.folder, any(link.active for link in self.campaign.links))

    @cached_property
    def scene(self) -> Scene:
        """The anchors and links. It reads the truth only if an anchor is one of its markers."""
        places, typed, positions = self.campaign.anchors, set[int](), []
        for name, place in places.items():
            if not isinstance((parts := np.ravel(place).tolist())[0], str):
                typed.add(len(parts))
                positions.append(np.array(parts))
            elif captured := self.captured:
                with naming(f"anchors.{name}"):
                    positions.append(mocap.anchor_position(captured.capture, parts))
            else:
                cure = "or give coordinates, as [x, y]"
                raise InputError(f"anchors.{name}: a marker needs a [truth] section; {cure}")
        if len(typed) > 1:
            raise InputError("anchors: give a height for all of them or for none")
        anchors = np.array([position[: min(typed, default=3)] for position in positions])
        names = tuple(places)
        links = [
            (DEVICE if link.active else names.index(link.sender), names.index(link.receiver))
            for link in self.campaign.links
        ]
        with naming("scene"):
            room = self.campaign.scene.model_dump(exclude_none=True)
            return Scene(anchors, np.array(links), names=names, **room)

    def uncertain_scene(self, ranging: bool) -> Scene:
        """Return the scene with its deviations and allowances: as stated, or else as is usual."""
        settings, fields = self.campaign.scene, dict[str, Any]()
        offset = _RANGING_OFFSET_DEVIATION if ranging else _USUAL_OFFSET_DEVIATION
        for name, stated, usual, allowed in (
            ("anchor", settings.anchor_deviation, _USUAL_ANCHOR_DEVIATION, ANCHOR_ALLOWANCE),
            ("offset", settings.offset_deviation, offset, OFFSET_ALLOWANCE),
        ):
            deviation = usual * (not self.campaign.simulated) if stated is None else stated
            allowance = allowed if stated is None else stated
            # The scene takes a deviation as its own allowance, and one of 0 as not given.
            fields[f"{name}_deviation"] = deviation
            fields[f"{name}_allowance"] = None if allowance == (deviation or allowed) else allowance
        return replace(self.scene, **fields)

    def direct(self, link: int) -> float:
        """Return the distance between a link's anchors in metres, or NaN from the device."""
        ends = self.scene.links[link]
        return math.nan if ends[0] == DEVICE else math.dist(*self.scene.anchors[ends])

    def paths(self, name: str) -> list[Path]:
        """Return a source's files."""
        with naming(f"sources.{name}"):
            return expand(self.folder, self.campaign.sources[name].path)

    def sounding(self, name: str, other: Recording = _ITSELF) -> Sounding:
        """Return a source, or another recording that was made with its settings."""
        if (key := (name, other.path, other.variable)) not in self.soundings:
            with naming(f"sources.{name}"):
                self.soundings[key] = self._open(name, other)
            self.files += self.soundings[key].files
        return self.soundings[key]

    def _open(self, name: str, recording: Recording) -> Sounding:
        settings, reach = self.campaign.sources[name], self.campaign.band.max_distance
        if not (changes := recording.model_dump(include={"path", "variable"}, exclude_none=True)):
            return open_source(settings, self.folder, reach)
        main = self.sounding(name)
        if isinstance(recording.path, str):
            changes["path"] = (recording.path,)
        settings = settings.model_copy(update=changes | {"time": None, "interval": 1.0})
        try:
            other = open_source(settings, self.folder, reach)
        except InputError:
            if "variable" in changes:
                raise
            # The other file need not share the source's variable or its number of axes.
            settings = settings.model_copy(update={"variable": None, "axes": None})
            other = open_source(settings, self.folder)
        return replace(
            other,
            sample_rate=other.sample_rate or main.sample_rate,
            center_frequency=other.center_frequency or main.center_frequency,
            doubt=None if other.samples == main.samples else other.doubt,
        )

    def feed(self, link: int, other: Recording = _ITSELF) -> Feed:
        """Return a link's channel, in its source or in another recording. Links share feeds."""
        name = self.campaign.source_of(self.campaign.links[link])
        sounding = self.sounding(name, other)
        with naming(f"sources.{name}"), naming(sounding.files[0]):
            key = sounding, self.channel(self.campaign.links[link], sounding, other)
            if key not in self._feeds:
                self._feeds[key] = self._feed(*key, self.direct(link)).part(None)
        return self._feeds[key]

    def channel(self, link: LinkSettings, sounding: Sounding, other: Recording = _ITSELF) -> int:
        """Return the index of a link's channel in its source, or in an `other` recording."""
        settings = self.campaign.sources[self.campaign.source_of(link)]
        channel = link.channel or settings.channel
        if sounding.channel_names:  # Such formats have no variables but their channels.
            channel = other.variable or channel or settings.variable
        elif sounding.channels == 1 and (other.path or other.variable):
            channel = None
        return sounding.channel_index(other.channel or channel)

    def _feed(self, sounding: Sounding, channel: int, direct: float) -> Feed:
        spectra, packets = Spectra.of(sounding, channel), None
        # Noise never repeats, so a copy means that the sounder froze. Simulations may lack noise.
        repeated = spectra.repeated[:0] if self.campaign.simulated else spectra.repeated
        if sounding.first_path is not None or sounding.range is not None:
            packets = Packets.of(sounding, channel, direct)
            spectra = Spectra.of(self._roomy(packets) if self.growing else packets.sounding, 0)
        fresh = np.setdiff1d(spectra.usable, repeated)
        return Feed(spectra, fresh if len(fresh) > 1 else spectra.usable, packets, len(repeated))

    def _roomy(self, packets: Packets) -> Sounding:
        """Return the packets on an axis that also holds any later one within `max_distance`."""
        ahead = np.nanmax(packets.first_path) + _PACKET_JITTER
        more = 2 * _PACKET_JITTER + math.ceil(self.campaign.band.max_distance / packets.cell)
        return packets.on_axis(float(-ahead * packets.cell), packets.recorded.samples + more)
