"""A campaign whose sources are tables: logs of ranges, or detections from another estimator."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from channel.arrays import Booleans, Floats
from channel.detections import Detections
from channel.errors import InputError, naming
from channel.pulse import Pulse
from channel.scene import Scene
from measurements.campaign.feeds import Sources
from measurements.campaign.settings import Campaign, Source
from measurements.campaign.steps import on_one_clock
from measurements.formats.notes import note
from measurements.formats.text import peek_text, read_table
from measurements.logs import RangeSteps, Selection, read_log
from measurements.logs.detections import is_detection_table
from measurements.logs.rounds import in_rounds
from measurements.logs.rows import Rows, check_reach, window_notes
from measurements.logs.steps import scene_reach
from measurements.sounders.series import expand


class Tabled(NamedTuple):
    """What a campaign's tables hold.

    Attributes:
        time: (T,), s, from 0.
        origin: s, the first step on the tables' own clock.
        detections: less the links' offsets.
        measured: (T, L), false where a ranging link has no range.
    """

    time: Floats
    origin: float
    detections: Detections
    measured: Booleans


def read_tables(sources: Sources, scene: Scene, notes: list[str]) -> Tabled | None:
    """Return the campaign's ranges or detections, or None if it reads signals."""
    campaign = sources.campaign
    if not (found := _read_rows(sources)):
        return None
    rows, ranging, file = found
    if not ranging:
        with naming(file):
            time, paths = _detections(rows, campaign, scene, notes)
        return Tabled(time - time[0], time[0], paths, np.ones(paths.count.shape, bool))
    (time, *readings), steps = rows.as_steps(len(campaign.links)), range_steps(campaign, scene)
    ranges = steps(time, *readings)
    with naming(file):
        steps.check()
    notes += [
        f"Warning: the link {scene.link_names[link]} has no range; check the name of its anchor, "
        "or its `id` or `column`. If the others are differences to it, name it as `reference`."
        for link in np.flatnonzero(~ranges.count.any(axis=0))
    ]
    notes += steps.notes
    return Tabled(time - time[0], time[0], ranges, ranges.count > 0)


def read_ranges(sources: Sources) -> tuple[Floats, Floats] | None:
    """Return the times (T,) and the ranges (T, L) as they were logged, if the campaign has any."""
    found = _read_rows(sources)
    return found[0].as_steps(len(sources.campaign.links))[:2] if found and found[1] else None


def range_steps(campaign: Campaign, scene: Scene) -> RangeSteps:
    """Return what turns the campaign's ranges into detections."""
    band, threshold = campaign.band, _first_source(campaign).threshold
    reach = band.max_distance if "max_distance" in band.model_fields_set else None
    return RangeSteps(scene, _offsets(campaign), reach, band.bandwidth, band.rolloff, threshold)


def _first_source(campaign: Campaign) -> Source:
    return campaign.sources[campaign.source_of(campaign.links[0])]


def _read_rows(sources: Sources) -> tuple[Rows, bool, Path] | None:
    """Return the rows of all sources on one clock, whether they are ranges, and the first file."""
    campaign, selections = sources.campaign, dict[str, dict[int, Selection]]()
    for index, link in enumerate(campaign.links):
        label = link.receiver if link.id is None else str(link.id)
        selections.setdefault(campaign.source_of(link), {})[index] = Selection(link.column, label)
    ranging = any(campaign.sources[name].kind == "ranges" for name in selections)
    if not (ranging or _has_table(sources)):
        return None
    names, logs = [(link.sender, link.receiver) for link in campaign.links], dict[str, Rows]()
    for name, own in selections.items():
        with naming(f"sources.{name}"):
            if ranging and campaign.sources[name].kind != "ranges":
                raise InputError(
                    'ranges cannot be mixed with other sources; add kind = "ranges" if it has them'
                )
            sources.files += (paths := expand(sources.folder, campaign.sources[name].path))
            logs[name] = read_log(paths, campaign.sources[name], own, names, ranges=ranging)
    rows, file = _on_one_clock(logs, campaign), paths[0]
    if not ranging and (ranging := _first_source(campaign).kind is None and rows.look_like_ranges):
        note(
            file,
            "it has no amplitudes and one row per link and time, so it is taken as ranges, "
            'where a missing row was not measured; or else set kind = "detections".',
        )
    if ranging and campaign.scene.device_clock == "free":
        rows = in_rounds(rows.take(~np.isnan(rows.distance)))
    return rows, ranging, file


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
    offsets = np.zeros(len(campaign.links))
    for index, link in enumerate(campaign.links):
        if link.calibration or not isinstance(link.offset, float | None):
            raise InputError(
                f"links[{index + 1}]: detections cannot be calibrated by a reference; give "
                "`offset` in metres, or estimate it with --calibrate"
            )
        offsets[index] = link.offset or 0.0
    return offsets


def _detections(
    rows: Rows, campaign: Campaign, scene: Scene, notes: list[str]
) -> tuple[Floats, Detections]:
    """Return the times, and the paths that lie in the window once their offsets are taken off."""
    band, distance = campaign.band, rows.distance - _offsets(campaign)[rows.link]
    reach = band.max_distance if "max_distance" in band.model_fields_set else scene_reach(scene)
    short, far, total = distance < 0, distance > reach, np.isfinite(distance).sum()
    check_reach(far.sum(), total, reach)
    if band.bandwidth is None:
        raise InputError("band.bandwidth is missing; give the one that the detections came from")
    notes += window_notes("paths", total, short.sum(), far.sum(), reach)
    rows = rows._replace(distance=np.where(short | far, np.nan, distance))
    rms_bandwidth = Pulse(band.bandwidth, band.rolloff).rms_bandwidth
    return rows.detections(
        len(scene.links), _first_source(campaign).threshold, reach, rms_bandwidth
    )


def _has_table(sources: Sources) -> bool:
    """Tell whether the campaign reads a table of detections."""
    campaign, files = sources.campaign, []
    for name in dict.fromkeys(map(campaign.source_of, campaign.links)):
        with naming(f"sources.{name}"):
            files += expand(sources.folder, campaign.sources[name].path)[:2]
    tables = [file for file in files if is_detection_table(file)]
    settings = _first_source(campaign)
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
