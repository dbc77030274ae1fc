"""Importing a campaign: its scene, its signals or detections, and its truth."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from channel import Detections, InputError, Scene, Signals, Truth
from channel.arrays import Booleans, Floats
from channel.errors import naming
from channel.reprs import brief
from measurements.campaign import tables
from measurements.campaign.feeds import Sources
from measurements.campaign.settings import Campaign
from measurements.campaign.signals import Stream
from measurements.formats.files import PathLike
from measurements.formats.notes import collecting_notes
from measurements.formats.toml import read_toml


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
        table = path if isinstance(path, Mapping) else read_toml(path)
        imported = read_campaign(Sources(Campaign.of(table, bandwidth), folder), tables.read_tables)
    return replace(imported, notes=(*imported.notes, *assumptions), inputs=(*own, *imported.inputs))


def read_campaign(sources: Sources, read: Callable[[Sources], tables.Table | None]) -> Imported:
    """Import the table that `read` finds in the sources, or else their signals."""
    campaign, captured, notes = sources.campaign, sources.captured, sources.notes
    scene, settings = sources.scene, campaign.record()
    detections, blocks, truth = None, None, None
    if table := read(sources):
        origin, found = table.time[0], table.detections
        time, ranging = table.time - origin, found.ranging is not None
        available, steps = _kept(campaign, time, tables.measured(found), notes)
        detections = tables.only_available(found, available).steps(steps.start, steps.stop)
        paths = partial(tables.strongest_paths, found)
        settings["band"]["max_distance"] = found.max_distance
    else:
        stream = Stream(sources)
        origin, time, band = 0.0, stream.time, stream.layout.band
        ranging = any(sources.sounding(name).range is not None for name in campaign.used)
        available, steps = _kept(campaign, time, stream.recorded, notes)
        blocks = partial(stream.blocks, available, steps)
        paths = partial(stream.strongest_paths, stream.recorded & scene.active)
        settings["band"] |= {"carrier": float(band.carrier), "bandwidth": float(band.bandwidth)}
        for keys, converted in zip(settings["links"], stream.links, strict=True):
            keys["offset"] = float(converted.link.offset)
    if captured:
        with naming("truth"):
            offset = captured.time_offset(scene, time, origin, paths, notes)
            truth = captured.at_steps(time[steps], offset + time[steps][0] - time[0])
        settings["truth"]["time_offset"] = offset
    return Imported(
        scene=sources.uncertain_scene(ranging),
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


def _kept(
    campaign: Campaign, time: Floats, recorded: Booleans, notes: list[str]
) -> tuple[Booleans, slice]:
    """Return the `recorded` snapshots (T, L) that are not blocked, and the steps of `[time]`."""
    notes += [
        f"The blocked steps {first} to {last} of links[{number}] lie beyond the recording's "
        f"{len(time)}."
        for number, link in enumerate(campaign.links, 1)
        for first, last in link.blocked
        if first > len(time)
    ]
    first, stop = np.searchsorted(time, campaign.span).tolist()
    if first >= stop:
        raise InputError(
            f"time: no step lies between `start` and `stop`; they count from the first snapshot, "
            f"and the last is at {time[-1]:g} s"
        )
    return recorded & campaign.unblocked(np.arange(len(time))), slice(first, stop)
