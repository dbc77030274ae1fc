"""Putting each link's path lengths right: offsets, and the drift of the sounder's clock."""

from dataclasses import dataclass, replace

import numpy as np

from channel.errors import InputError, naming
from channel.scene import Scene
from measurements.campaign.feeds import Feed, Sources
from measurements.campaign.settings import LinkSettings, Reference
from measurements.processing.calibration import ReferencePath
from measurements.processing.clock import StaticPaths

_REFERENCE_SNAPSHOTS = 32
# In metres. Paths that seem to drift further may be a person, unless they are the direct path.
_MAX_DRIFT, _MAX_DRIFT_OF_DIRECT_PATH = 0.1, 0.6
_DIRECT_TOLERANCE = 0.2  # m
_SAME_RESPONSE = 1.0  # m; links whose offsets are closer than this are not apart by a cable.


@dataclass(frozen=True, eq=False)
class Link:
    """A link on its way through the import.

    Attributes:
        name: such as "TX → RX1", and `key` its place in the campaign file.
        direct: m, the distance between its anchors; NaN from the device.
        offset: m, subtracted from measured path lengths.
        calibration: the path that shows the system's response.
    """

    settings: LinkSettings
    name: str
    key: str
    direct: float
    feed: Feed
    offset: float = 0.0
    calibration: ReferencePath | None = None

    def extent(self, links: list["Link"]) -> tuple[float, float]:
        """Return the path lengths that were recorded, up to the next link in the same response."""
        spectra = self.feed.spectra
        first = 0.0 if spectra.periodic else spectra.first - self.offset
        gaps = np.array([o.offset - self.offset for o in links if o.feed.spectra is spectra])
        gaps = gaps[np.abs(gaps) > _SAME_RESPONSE]
        gaps = gaps % spectra.period if spectra.periodic else gaps
        return first, float(np.min(gaps[gaps > _SAME_RESPONSE], initial=first + spectra.period))


def open_links(sources: Sources, scene: Scene) -> list[Link]:
    """Return the campaign's links as they were recorded."""
    between = np.linalg.norm(np.diff(scene.anchors[scene.links], axis=1)[:, 0], axis=-1)
    direct = np.where(scene.active, np.nan, between)
    return [
        Link(one, scene.link_names[i], f"links[{i + 1}]", direct[i], sources.feed(one, direct[i]))
        for i, one in enumerate(sources.campaign.links)
    ]


def aligned(links: list[Link], sources: Sources, notes: list[str]) -> list[Link]:
    """Return the links with steady clocks and final offsets."""
    # The offsets tell where the static paths lie, and these then sharpen the offsets.
    links = _steadied([_calibrated(link, sources) for link in links], sources, notes)
    links = [_calibrated(link, sources) if link.feed.clock else link for link in links]
    notes += [
        f"The offset of {link.name} was derived as {link.offset:.3f} m."
        for link in links
        if link.offset and not isinstance(link.settings.offset, float)
    ]
    return links


def _calibrated(link: Link, sources: Sources) -> Link:
    stated, calibration = link.settings.offset, link.settings.calibration
    if calibration:
        with naming(f"{link.key}.calibration"):
            link = replace(link, calibration=_find(link, calibration, sources))
    if isinstance(stated, Reference):
        with naming(f"{link.key}.offset"):
            distance = link.direct if stated.distance is None else stated.distance
            return replace(link, offset=_find(link, stated, sources).length - distance)
    if link.calibration and calibration and calibration.distance is not None:
        return replace(link, offset=link.calibration.length - calibration.distance)
    return replace(link, offset=stated or 0.0)


def _find(link: Link, reference: Reference, sources: Sources) -> ReferencePath:
    feed = sources.feed(link.settings, link.direct, reference)
    feed = (link.feed if feed.spectra is link.feed.spectra else feed).part(reference.snapshots)
    with naming(feed.file):
        return ReferencePath.find(feed.spectra, feed.sample(_REFERENCE_SNAPSHOTS), reference.search)


def _steadied(links: list[Link], sources: Sources, notes: list[str]) -> list[Link]:
    """Give each channel the clock of its passive link, or else that of its source's first."""
    campaign = sources.campaign
    steady: dict[Feed, Feed] = {}
    for link in links:
        mode = campaign.sources[campaign.source_of(link.settings)].drift
        if mode and not link.settings.active and link.feed not in steady:
            first, last = link.extent(links)
            lengths = max(first, -0.5), min(last, campaign.band.max_distance)
            if feed := _with_clock(link, lengths, forced=mode is True, notes=notes):
                steady[link.feed] = feed
    for link in links:
        name = campaign.source_of(link.settings)
        siblings = [f for f in steady.values() if f.spectra.sounding is link.feed.spectra.sounding]
        passive = any(other.feed is link.feed and not other.settings.active for other in links)
        if siblings and not passive:
            steady.setdefault(link.feed, replace(link.feed, clock=siblings[0].clock))
        if campaign.sources[name].drift is True and not siblings:
            raise InputError(
                f"sources.{name}.drift: there is no static path to correct the drift from; "
                "add the link between two anchors that this source recorded, or remove `drift`"
            )
    return [replace(link, feed=steady.get(link.feed, link.feed)) for link in links]


def _with_clock(
    link: Link, lengths: tuple[float, float], forced: bool, notes: list[str]
) -> Feed | None:
    """Return the link's feed with its drift corrected, unless that is needless or unsafe."""
    spectra = link.feed.spectra
    if len(link.feed.rows) < 3 or lengths[1] - lengths[0] < _SAME_RESPONSE:
        return None
    static = StaticPaths.learn(spectra, (link.offset + lengths[0], link.offset + lengths[1]))
    if not static.stand_out or not (forced or static.unsteady(spectra)):
        return None
    clock = static.clock(spectra)
    miss = (static.strongest - link.offset - link.direct + _DIRECT_TOLERANCE) % spectra.period
    if miss < 2 * _DIRECT_TOLERANCE:
        limit = _MAX_DRIFT_OF_DIRECT_PATH
    else:  # Without a background to remove, the strongest path is probably the person.
        limit = 0.0 if link.settings.background == "none" else _MAX_DRIFT
    # Shifts count from the start, so a large and steady one is a failed fit.
    within = max(clock.range, abs(float(np.median(clock.shift)))) < limit
    if not (forced or (clock.plausible and within)):
        return None
    notes.append(
        f"Drift and jitter over a range of {1e3 * clock.range:.1f} mm were corrected from the "
        f"static paths of {link.name}."
    )
    return replace(link.feed, static=static, clock=clock)
