"""Putting each link's path lengths right: offsets, and the drift of the sounder's clock."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from channel.arrays import Complexes
from channel.errors import InputError, naming
from measurements.campaign.feeds import Feed, Sources
from measurements.campaign.settings import LinkSettings, Recording, Reference
from measurements.processing.calibration import ReferencePath
from measurements.processing.clock import StaticPaths

_REFERENCE_SNAPSHOTS = 32
# In metres. Paths that seem to drift further may be a person, unless they are the direct path.
_MAX_DRIFT, _MAX_DRIFT_OF_DIRECT_PATH = 0.1, 0.6
_DIRECT_TOLERANCE = 0.2  # m
_JUMP = 2.5  # m, by which packets move before they are aligned.
_RINGING = 1.5  # m, for which the coupling between two antennas goes on.
_SAME_RESPONSE = 1.0  # m; links whose offsets are closer than this are not apart by a cable.


class DifferentGridError(InputError):
    """An empty room was not recorded like the signal that it is to be taken off."""


@dataclass(frozen=True, eq=False)
class Link:
    """A link on its way through the import.

    Attributes:
        index: its place among the campaign's links, and `source` the name of its source.
        name: such as "TX → RX1".
        direct: m, the distance between its anchors; NaN from the device.
        offset: m, subtracted from measured path lengths.
        calibration: the path that shows the system's response.
    """

    sources: Sources
    index: int
    settings: LinkSettings
    source: str
    name: str
    direct: float
    feed: Feed
    offset: float = 0.0
    calibration: ReferencePath | None = None

    @property
    def key(self) -> str:
        return f"links[{self.index + 1}]"

    def extent(self, links: list["Link"]) -> tuple[float, float]:
        """Return the path lengths that were recorded, up to the next link in the same response."""
        spectra = self.feed.spectra
        first = 0.0 if spectra.periodic else spectra.first - self.offset
        gaps = np.array([o.offset - self.offset for o in links if o.feed.spectra is spectra])
        gaps = gaps[np.abs(gaps) > _SAME_RESPONSE]
        gaps = gaps % spectra.period if spectra.periodic else gaps
        return first, float(np.min(gaps[gaps > _SAME_RESPONSE], initial=first + spectra.period))

    def recording(self, other: Recording) -> Feed:
        """Return another recording of this link; with its clock, if it is the link's own."""
        feed = self.sources.feed(self.index, other)
        return (self.feed if feed.spectra is self.feed.spectra else feed).part(other.snapshots)

    def empty_room(self, recording: Recording, signal: Feed) -> Complexes:
        """Return the empty room's spectrum (K,), with the delay, phase and gain of `signal`."""
        feed = self.recording(recording)
        if feed.spectra is signal.spectra:
            return feed.mean()
        if (empty := feed.on_grid_of(signal)) is None:
            raise DifferentGridError(
                f"{feed.file}: its samples or frequencies differ from those of {signal.file}; "
                "record the empty room with the same settings"
            )
        choices = [empty.mean()]
        if not self.settings.active:
            spectra = signal.spectra
            whole = spectra.first, spectra.first + spectra.period
            static = signal.static or StaticPaths.learn(spectra, whole)
            if static.stand_out and (clock := static.clock(empty.spectra)).plausible:
                choices.append(replace(empty, clock=clock).mean())
        # A person's shadow can mislead the alignment, so it has to fit the calm snapshots better.
        sample = signal.sample(_REFERENCE_SNAPSHOTS)
        return min(choices, key=lambda one: np.quantile(np.linalg.norm(sample - one, axis=1), 0.25))


def open_links(sources: Sources, indices: Iterable[int]) -> list[Link]:
    """Return some of the campaign's links as they were recorded."""
    own, source_of = sources.campaign.links, sources.campaign.source_of
    names = sources.scene.link_names
    return [
        Link(sources, i, own[i], source_of(own[i]), names[i], sources.direct(i), sources.feed(i))
        for i in indices
    ]


def aligned(links: list[Link]) -> list[Link]:
    """Return the links with steady clocks and final offsets."""
    # The offsets tell where the static paths lie, and these then sharpen the offsets.
    rough = [_calibrated(link, [], roughly=True) for link in links]
    return [_calibrated(link, link.sources.notes) for link in _steadied(rough)]


def _calibrated(link: Link, notes: list[str], roughly: bool = False) -> Link:
    stated, calibration = link.settings.offset, link.settings.calibration
    if calibration:
        with naming(f"{link.key}.calibration"):
            link = replace(link, calibration=_find(link, calibration, roughly, [])[0])
    if isinstance(stated, Reference):
        key, reference = "offset", stated
    elif calibration and calibration.distance is not None:
        key, reference = "calibration", calibration
    else:
        return replace(link, offset=stated or 0.0)
    with naming(f"{link.key}.{key}"):
        feed = link.recording(reference)
        if feed.packets and key == "offset" and not reference.search:
            length, origin = float(np.median(feed.packets.range[feed.rows])), "the first path"
        else:
            path, origin = _find(link, reference, roughly, notes)
            length = path.length
            if path.preceded and reference.distance is None:
                notes.append(
                    f"Warning: the strongest static path of {link.name} is not its first, so it "
                    "may not be the direct one; give the measured lengths of that as `search`."
                )
    offset = length - (link.direct if reference.distance is None else reference.distance)
    notes.append(f"The offset of {link.name} was derived as {offset:.3f} m, from {origin}.")
    return replace(link, offset=offset)


def _find(
    link: Link, reference: Reference, roughly: bool, notes: list[str]
) -> tuple[ReferencePath, str]:
    """Return a reference's path, and which one that is. `roughly` allows for packets that jump."""
    feed = link.recording(reference)
    sample, empty = feed.sample(_REFERENCE_SNAPSHOTS), link.settings.background
    find = partial(ReferencePath.find, feed.spectra, search=reference.search)
    # A target stands before a room, and the antennas' own coupling is often far stronger.
    excess = (reference.distance or 0.0) - link.direct
    beyond = excess > _DIRECT_TOLERANCE
    if beyond and isinstance(empty, Recording):
        with suppress(DifferentGridError):
            room = link.empty_room(empty, feed)
            target = sample - room
            if np.linalg.norm(target) < np.linalg.norm(sample) and (path := find(target)):
                found = path if reference.search else _past_coupling(path, target, room, excess)
                if not found:
                    notes.append(
                        f"Warning: the target of {link.name} was found beside the empty room's "
                        "strongest path. If that is the antennas' coupling, the offset is wrong; "
                        "give its lengths as `search`."
                    )
                return found or path, "the strongest static path that the empty room lacks"
    if not (path := find(sample) or (find(sample, wander=_JUMP) if roughly else None)):
        raise InputError(
            f"{feed.file}: no static path stands out of the noise; check `search` and "
            "`snapshots`, or give `offset` in metres"
        )
    doubt = "; if that is the antennas' coupling, give `search` or an empty-room `background`"
    return path, "the strongest static path" + (doubt if beyond and not reference.search else "")


def _past_coupling(
    path: ReferencePath, target: Complexes, room: Complexes, excess: float
) -> ReferencePath | None:
    """Return the target's path, where `path` may only be a change in the antennas' coupling.

    `target` (n, K) is without the empty `room` (K,), and lies `excess` m beyond the direct path.
    None means that the two cannot be told apart.
    """
    coupling = ReferencePath.find(path.spectra, room[None], None)
    if not coupling or abs(path.length - coupling.length) > min(excess / 2, _RINGING):
        return path
    nearest = coupling.length + excess / 2
    later = ReferencePath.find(path.spectra, target, (nearest, nearest + excess))
    return None if coupling.preceded else later


def _steadied(links: list[Link]) -> list[Link]:
    """Give each channel the clock of its passive link, or else that of its source's first."""
    sources, campaign = links[0].sources, links[0].sources.campaign
    passive, steady = [link for link in links if not link.settings.active], dict[Feed, Feed]()
    for link in passive:
        if (mode := campaign.sources[link.source].drift) and link.feed not in steady:
            first, last = link.extent(links)
            lengths = max(first, -0.5), min(last, campaign.band.max_distance)
            if feed := _with_clock(link, lengths, forced=mode is True):
                steady[link.feed] = feed
    for link in links:
        siblings = [other.feed for other in passive if other.source == link.source]
        clocks = [steady[feed].clock for feed in siblings if feed in steady]
        if clocks and not link.feed.packets and link.feed not in siblings:
            steady[link.feed] = replace(link.feed, clock=clocks[0])
        if campaign.sources[link.source].drift is True and not (clocks or sources.growing):
            raise InputError(
                f"sources.{link.source}.drift: there is no static path to correct the drift from; "
                "add the link between two anchors that this source recorded, or remove `drift`"
            )
    return [replace(link, feed=steady.get(link.feed, link.feed)) for link in links]


def _with_clock(link: Link, lengths: tuple[float, float], forced: bool) -> Feed | None:
    """Return the link's feed with its drift corrected, unless that is needless or unsafe."""
    spectra = link.feed.spectra
    if len(link.feed.rows) < 3 or lengths[1] - lengths[0] < _SAME_RESPONSE:
        return None
    static = StaticPaths.learn(spectra, (link.offset + lengths[0], link.offset + lengths[1]))
    if not static.stand_out or not (forced or static.unsteady(spectra)):
        return None
    clock = static.clock(spectra)
    miss = (static.strongest - link.offset - link.direct + _DIRECT_TOLERANCE) % spectra.period
    direct = miss < 2 * _DIRECT_TOLERANCE or link.settings.offset == Reference()
    if direct:
        limit = _MAX_DRIFT_OF_DIRECT_PATH
    else:  # Without a background to remove, the strongest path is probably the person.
        limit = 0.0 if link.settings.background == "none" else _MAX_DRIFT
    # Shifts count from the start, so a large and steady one is a failed fit. Packets lie at their
    # first path, which between two anchors cannot be a person.
    within = (
        link.feed.packets is not None
        or max(clock.range, abs(float(np.median(clock.shift)))) < limit
    )
    # No walk jumps about, and least of all with a whole room's echoes in step.
    jumping = clock.jumps and (direct or not static.lone)
    if not (forced or (clock.plausible and (within or (jumping and static.rigid(spectra))))):
        return None
    link.sources.notes.append(
        f"Drift and jitter over a range of {1e3 * clock.range:.1f} mm were corrected from the "
        f"static paths of {link.name}."
    )
    return replace(link.feed, static=static, clock=clock)
