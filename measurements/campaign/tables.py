"""A campaign whose sources are tables: logs of ranges, or detections from another estimator."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from channel import Detections, InputError, Pulse, Scene
from channel.arrays import Booleans, Floats
from channel.errors import naming
from measurements.campaign.feeds import Sources
from measurements.campaign.settings import Campaign
from measurements.campaign.steps import on_one_clock
from measurements.formats.notes import note
from measurements.formats.text import peek_text, read_table
from measurements.logs import RangeSteps, Selection, read_log
from measurements.logs.detections import is_detection_table
from measurements.logs.rounds import in_rounds
from measurements.logs.rows import Rows, check_reach, window_notes
from measurements.logs.steps import scene_reach


class Table(NamedTuple):
    """The times (T,) in seconds on the tables' own clock, and the paths less their offsets."""

    time: Floats
    detections: Detections


def read_tables(sources: Sources) -> Table | None:
    """Return the campaign's ranges or detections, or None if it reads signals."""
    if not (found := read_rows(sources)):
        return None
    (rows, ranging), scene = found, sources.scene
    with naming(sources.files[-1]):
        if not ranging:
            return from_paths(sources.campaign, scene, rows, sources.notes)
        table = from_ranges(sources, *rows.as_steps(len(scene.links)))
    sources.notes += [
        f"Warning: the link {scene.link_names[link]} has no range; check the name of its anchor, "
        "or its `id` or `column`. If the others are differences to it, name it as `reference`."
        for link in np.flatnonzero(~table.detections.count.any(axis=0))
    ]
    return table


def from_ranges(sources: Sources, time: Floats, *readings: Floats) -> Table:
    """Return a whole walk's ranges (T, L), which their amplitudes may follow, as detections."""
    steps = range_steps(sources)
    detections = steps(time, *readings)
    steps.check()
    sources.notes += steps.notes
    return Table(time, detections)


def range_steps(sources: Sources) -> RangeSteps:
    """Return what turns the campaign's ranges into detections."""
    campaign, band = sources.campaign, sources.campaign.band
    offsets, threshold = _offsets(campaign), campaign.first_source.threshold
    return RangeSteps(sources.scene, offsets, band.reach, band.bandwidth, band.rolloff, threshold)


def from_paths(campaign: Campaign, scene: Scene, rows: Rows, notes: list[str]) -> Table:
    """Return the paths that lie in the window once their offsets are taken off."""
    band, distance = campaign.band, rows.distance - _offsets(campaign)[rows.link]
    reach, threshold = band.reach or scene_reach(scene), campaign.first_source.threshold
    short, far, total = distance < 0, distance > reach, np.isfinite(distance).sum()
    check_reach(far.sum(), total, reach)
    if band.bandwidth is None:
        raise InputError("band.bandwidth is missing; give the one that the detections came from")
    notes += window_notes("paths", total, short.sum(), far.sum(), reach)
    rows = rows._replace(distance=np.where(short | far, np.nan, distance))
    rms_bandwidth = Pulse(band.bandwidth, band.rolloff).rms_bandwidth
    return Table(*rows.detections(len(scene.links), threshold, reach, rms_bandwidth))


def read_rows(sources: Sources) -> tuple[Rows, bool] | None:
    """Return the rows of all sources on one clock, and whether they are ranges; or else None."""
    campaign, logs = sources.campaign, dict[str, Rows]()
    ranging = any(source.kind == "ranges" for source in campaign.used.values())
    if not (ranging or _has_table(sources)):
        return None
    ends = [(link.sender, link.receiver) for link in campaign.links]
    for name, source in campaign.used.items():
        selections = {
            index: Selection(link.column, link.receiver if link.id is None else str(link.id))
            for index, link in campaign.links_of(name).items()
        }
        with naming(f"sources.{name}"):
            if ranging and source.kind != "ranges":
                raise InputError(
                    'ranges cannot be mixed with other sources; add kind = "ranges" if it has them'
                )
            sources.files += (paths := sources.paths(name))
            logs[name] = read_log(paths, source, selections, ends, ranges=ranging)
    rows = _on_one_clock(logs, campaign)
    if not ranging and (ranging := campaign.first_source.kind is None and rows.look_like_ranges):
        note(
            paths[0],
            "it has no amplitudes and one row per link and time, so it is taken as ranges, "
            'where a missing row was not measured; or else set kind = "detections".',
        )
    if ranging and campaign.scene.device_clock == "free":
        rows = in_rounds(rows.take(~np.isnan(rows.distance)))
    return rows, ranging


def _on_one_clock(logs: dict[str, Rows], campaign: Campaign) -> Rows:
    starts = {name: campaign.sources[name].start_time for name in logs}
    spans = {name: np.array([rows.time.min(), rows.time.max()]) for name, rows in logs.items()}
    moved = on_one_clock(spans, starts)
    # The clock that stays is that of a source without a start, if there is one.
    shifts = {name: moved[name][0] - spans[name][0] for name in logs}
    kept = shifts[min(logs, key=lambda name: starts[name] is not None)]
    for name, rows in logs.items():
        if starts[name] is not None:
            logs[name] = rows._replace(time=rows.time + (shifts[name] - kept))
    return Rows.join(list(logs.values()))


def _offsets(campaign: Campaign) -> Floats:
    for number, link in enumerate(campaign.links, 1):
        if link.calibration or not isinstance(link.offset, float | None):
            raise InputError(
                f"links[{number}]: detections cannot be calibrated by a reference; give "
                "`offset` in metres, or estimate it with --calibrate"
            )
    return np.array([link.offset or 0.0 for link in campaign.links])


def _has_table(sources: Sources) -> bool:
    """Tell whether the campaign reads a table of detections."""
    files = [file for name in sources.campaign.used for file in sources.paths(name)[:2]]
    tables = [file for file in files if is_detection_table(file)]
    settings = sources.campaign.first_source
    only_path = settings.model_fields_set <= {"path", "threshold", "encoding", "where"}
    if not tables and (
        settings.kind == "detections"
        or (only_path and _is_untitled_table(files[0], settings.encoding))
    ):
        tables = files[:1]
    if tables and set(files) != {tables[0]}:
        raise InputError(
            f"{tables[0]}: a table of detections must be the campaign's only file; "
            "put every link's detections into it"
        )
    return bool(tables)


def _is_untitled_table(path: Path, encoding: str | None) -> bool:
    """Samples in a table without a header would need a rate, so these are detections."""
    if not (text := peek_text(path)) or "!" in text or "#" in text:
        return False
    try:
        table = read_table(path, encoding=encoding)
    except InputError:
        return False
    return not table.header and table.width in (3, 4)


def measured(detections: Detections) -> Booleans:
    """Tell (T, L) which snapshots were measured: all but those of ranging links without a range."""
    ranging = False if detections.ranging is None else detections.ranging
    return np.asarray(~(ranging & (detections.count == 0)))


def only_available(detections: Detections, available: Booleans) -> Detections:
    """Return the paths of the snapshots that are `available` (T, L)."""
    keep = available[detections.indices]
    distance, amplitude = detections.distance[keep], detections.amplitude[keep]
    count = detections.count * available
    return replace(detections, count=count, distance=distance, amplitude=amplitude)


def strongest_paths(detections: Detections) -> Floats:
    """Return each snapshot's strongest path (T, L), or its shortest without amplitudes; or NaN."""
    order = np.lexsort((-detections.distance, np.nan_to_num(detections.amplitude)))
    lengths = np.full(detections.count.shape, np.nan)
    steps, links = detections.indices
    lengths[steps[order], links[order]] = detections.distance[order]
    return lengths
