"""Importing a campaign: its scene, its signals or detections, and its truth."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from channel.arrays import Booleans, Floats
from channel.detections import Detections
from channel.errors import InputError, naming
from channel.reprs import brief
from channel.scene import DEVICE, Scene
from channel.signals import Signals
from channel.truth import Truth
from measurements import mocap
from measurements.campaign import tables
from measurements.campaign.feeds import Sources
from measurements.campaign.settings import Campaign, TimeSettings
from measurements.campaign.signals import open_stream
from measurements.campaign.steps import MISSING
from measurements.campaign.truth import load_truth
from measurements.formats.files import PathLike
from measurements.formats.notes import collecting_notes
from measurements.formats.toml import read_toml, validate


@dataclass(frozen=True, eq=False)
class Imported:
    """A campaign of T steps and L links, with either `blocks` or `detections`.

    Attributes:
        time: (T,), s, 0 at the first snapshot that was recorded.
        available: (T, L), false where a link has no snapshot, or one that is dropped.
        blocks: yields the signals in consecutive blocks, anew at each call.
        settings: the campaign as resolved, ready for JSON.
        notes: sentences for the user, on what was derived or left out.
        simulated: whether the campaign says that its files are synthetic.
        inputs: every file that is read.
    """

    scene: Scene
    time: Floats
    available: Booleans
    truth: Truth | None
    detections: Detections | None
    blocks: Callable[[], Iterator[Signals]] | None
    settings: dict[str, Any]
    notes: tuple[str, ...]
    simulated: bool
    inputs: tuple[Path, ...]

    __repr__ = brief


def import_campaign(
    path: PathLike | Mapping[str, Any],
    *,
    bandwidth: float | None = None,
    data: PathLike | None = None,
) -> Imported:
    """Read a campaign, from its file or as a table, and the files that it names.

    `bandwidth` (Hz) replaces the campaign's own. Its paths count from the folder `data`, or
    else from the campaign file's, or else from the current one.
    """
    own = [] if isinstance(path, Mapping) else [Path(path)]
    folder = Path(data) if data is not None else own[0].parent if own else Path()
    with naming(own[0]) if own else nullcontext(), collecting_notes() as assumptions:
        table = dict(path) if isinstance(path, Mapping) else read_toml(path)
        imported = read_campaign(Sources(checked_campaign(table, bandwidth), folder, own))
    return replace(imported, notes=(*imported.notes, *assumptions))


def checked_campaign(table: Mapping[str, Any], bandwidth: float | None = None) -> Campaign:
    """Return the campaign in `table`, with another `bandwidth` in Hz if one is given."""
    campaign = validate(Campaign, dict(table))
    if bandwidth is None:
        return campaign
    band = campaign.band.model_dump(exclude_unset=True) | {"bandwidth": bandwidth}
    return campaign.model_copy(update={"band": validate(type(campaign.band), band)})


def scene_of(campaign: Campaign, capture: mocap.Capture | None) -> Scene:
    """Return the anchors and links, some of which may be markers of the `capture`."""
    positions = []
    for name, place in campaign.anchors.items():
        markers = [
            part for part in ([place] if isinstance(place, str) else place) if type(part) is str
        ]
        with naming(f"anchors.{name}"):
            if markers and capture is None:
                raise InputError("a marker needs a [truth] section; or give coordinates, as [x, y]")
            measured = mocap.anchor_position(capture, markers) if markers and capture else None
            positions.append((np.array(place, float) if measured is None else measured, markers))
    typed = {len(position) for position, markers in positions if not markers}
    if len(typed) > 1:
        raise InputError("anchors: give a height for all of them or for none")
    names = list(campaign.anchors)
    links = [
        (DEVICE if link.active else names.index(link.sender), names.index(link.receiver))
        for link in campaign.links
    ]
    anchors = np.array([position[: min(typed, default=3)] for position, _ in positions])
    with naming("scene"):
        room = campaign.scene.model_dump(exclude_none=True)
        return Scene(anchors, np.array(links), names=tuple(names), **room)


def read_campaign(sources: Sources, ranges: tuple[Floats, Floats] | None = None) -> Imported:
    """Import what the sources hold, or else `ranges` (T, L) that follow their times (T,)."""
    campaign = sources.campaign
    captured = load_truth(campaign.truth, sources) if campaign.truth else None
    scene = scene_of(campaign, captured.capture if captured else None)
    notes = [" ".join(campaign.note.split())] if campaign.note else []
    settings = campaign.model_dump(mode="json", by_alias=True, exclude_none=True)
    detections, blocks, truth, origin = None, None, None, 0.0
    tabled = _tabled(*ranges, campaign, scene, notes) if ranges else None
    if not (ranges or sources.given):
        tabled = tables.read_tables(sources, scene, notes)
    if tabled:
        time, origin, found, recorded = tabled
        available, steps = recorded & _unblocked(campaign, len(time), notes), _span(campaign, time)
        detections = tables.only_available(found, available).steps(steps.start, steps.stop)
        paths, ranging = partial(tables.strongest_paths, found), found.ranging is not None
        settings["band"]["max_distance"] = found.max_distance
    else:
        stream = open_stream(sources, scene, notes)
        time, recorded, band = stream.time, stream.rows != MISSING, stream.layout.band
        available, steps = recorded & _unblocked(campaign, len(time), notes), _span(campaign, time)
        blocks = partial(stream.part(steps).blocks, available[steps])
        paths = partial(stream.strongest_paths, recorded & scene.active)
        ranging = stream.ranging
        settings["band"] |= {"carrier": float(band.carrier), "bandwidth": float(band.bandwidth)}
        for link, offset in zip(settings["links"], stream.offsets, strict=True):
            link["offset"] = float(offset)
    if captured:
        with naming("truth"):
            truth, time_offset = captured.at_steps(scene, time, steps, origin, paths, notes)
        settings["truth"]["time_offset"] = time_offset
    deviations = campaign.scene.deviations(simulated=campaign.simulated, ranging=ranging)
    return Imported(
        scene=replace(scene, **deviations),
        time=time[steps],
        available=available[steps],
        truth=truth,
        detections=detections,
        blocks=blocks,
        settings=settings,
        notes=tuple(notes),
        simulated=campaign.simulated,
        inputs=tuple(dict.fromkeys(sources.files)),
    )


def _tabled(
    time: Floats, ranges: Floats, campaign: Campaign, scene: Scene, notes: list[str]
) -> tables.Tabled:
    found = (steps := tables.range_steps(campaign, scene))(time, ranges)
    steps.check()
    notes += steps.notes
    return tables.Tabled(time - time[0], time[0], found, found.count > 0)


def _span(campaign: Campaign, time: Floats) -> slice:
    """Return the steps that the `[time]` section keeps, with both of its ends."""
    span = campaign.time or TimeSettings()
    first, stop = np.searchsorted(time, [span.start - 1e-9, (span.stop or np.inf) + 1e-9])
    if first >= stop:
        raise InputError(
            f"time: no step lies between `start` and `stop`; they count from the first snapshot, "
            f"and the last is at {time[-1]:g} s"
        )
    return slice(int(first), int(stop))


def _unblocked(campaign: Campaign, steps: int, notes: list[str]) -> Booleans:
    unblocked = np.ones((steps, len(campaign.links)), bool)
    for index, link in enumerate(campaign.links):
        for first, last in link.blocked:
            unblocked[first - 1 : last, index] = False
            if first > steps:
                notes.append(
                    f"The blocked steps {first} to {last} of links[{index + 1}] lie beyond the "
                    f"recording's {steps}."
                )
    return unblocked
