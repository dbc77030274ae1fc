"""A campaign whose sources are tables: logs of ranges, or detections from another estimator."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from channel.arrays import Booleans, Floats
from channel.detections import Detections
from channel.errors import InputError, naming
from channel.pulse import Pulse
from measurements.campaign.feeds import Sources
from measurements.campaign.settings import Campaign
from measurements.campaign.steps import on_one_clock
from measurements.formats.notes import note
from measurements.formats.text import peek_text, read_table
from measurements.logs import Selection, read_ranges
from measurements.logs.detections import is_detection_table, read_rows
from measurements.logs.paths import Rows
from measurements.sounders.series import expand

_RANGING_BANDWIDTH = 499.2e6  # Hz, of an IEEE 802.15.4 channel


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


def read_tables(sources: Sources, notes: list[str]) -> Tabled | None:
    """Return the campaign's ranges or detections, or None if it reads signals."""
    campaign = sources.campaign
    used = {name: campaign.sources[name] for name in map(campaign.source_of, campaign.links)}
    settings = next(iter(used.values()))
    names = [(link.sender, link.receiver) for link in campaign.links]
    if ranging := any(source.kind == "ranges" for source in used.values()):
        rows = _read_logs(sources, names)
    elif path := _find_table(sources):
        sources.files.append(path)
        with naming(path):
            rows = read_rows(settings.table(path), names, settings, settings.distance_unit)
            rows.check_reach(_reach(campaign))
        if ranging := settings.kind is None and rows.look_like_ranges:
            note(
                path,
                "it has no amplitudes and one row per link and time, so it is taken as ranges, "
                'where a missing row was not measured; or else set kind = "detections".',
            )
    else:
        return None

    band = campaign.band
    if (bandwidth := band.bandwidth or _RANGING_BANDWIDTH * ranging) == 0:
        raise InputError("band.bandwidth is missing; give the one that the detections came from")
    rms_bandwidth = Pulse(bandwidth, band.rolloff).rms_bandwidth
    rows = _in_window(rows, campaign, ranging, notes)
    time, found = rows.detections(len(names), settings.threshold, band.max_distance, rms_bandwidth)
    if not ranging:
        return Tabled(time - time[0], time[0], found, np.ones(found.count.shape, bool))
    for link in np.flatnonzero(~found.count.any(axis=0)):
        notes.append(
            f"Warning: the link {' → '.join(names[link])} has no range; check the name of its "
            "anchor, or its `id` or `column`."
        )
    found = replace(found, false_alarms=0.0, ranging=np.ones(len(names), bool))
    return Tabled(time - time[0], time[0], found, found.count > 0)


def _read_logs(sources: Sources, names: list[tuple[str, str]]) -> Rows:
    campaign, selections = sources.campaign, dict[str, dict[int, Selection]]()
    for index, link in enumerate(campaign.links):
        label = link.receiver if link.id is None else str(link.id)
        selections.setdefault(campaign.source_of(link), {})[index] = Selection(link.column, label)
    logs = {}
    for name, own in selections.items():
        with naming(f"sources.{name}"):
            if (settings := campaign.sources[name]).kind != "ranges":
                raise InputError(
                    'ranges cannot be mixed with other sources; add kind = "ranges" if it has them'
                )
            sources.files += (paths := expand(sources.folder, settings.path))
            logs[name] = read_ranges(paths, settings, own, names)
            with naming(paths[0]):
                logs[name].check_reach(_reach(campaign))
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


def _reach(campaign: Campaign) -> float:
    return campaign.band.max_distance + max(float(_offsets(campaign).max()), 0)


def _in_window(rows: Rows, campaign: Campaign, ranging: bool, notes: list[str]) -> Rows:
    """Take the offsets off the rows, and the paths out that then lie outside the window."""
    distance, limit = rows.distance - _offsets(campaign)[rows.link], campaign.band.max_distance
    # Radios report a failed exchange as 0 or -1.
    short, long = (distance < 0) | (ranging & (rows.distance <= 0)), distance > limit
    for outside, where in (
        (short, "are 0 or less, as written or after their offset"),
        (long, f"lie beyond band.max_distance, {limit:g} m"),
    ):
        if outside.any():
            notes.append(
                f"{outside.sum()} of {np.isfinite(distance).sum()} "
                f"{'ranges' if ranging else 'paths'} {where}, and are left out."
            )
    return rows._replace(distance=np.where(short | long, np.nan, distance))


def _find_table(sources: Sources) -> Path | None:
    """Return the campaign's table of detections, if that is what it reads."""
    campaign, files = sources.campaign, []
    for name in dict.fromkeys(map(campaign.source_of, campaign.links)):
        with naming(f"sources.{name}"):
            files += expand(sources.folder, campaign.sources[name].path)[:2]
    tables = [file for file in files if is_detection_table(file)]
    settings = campaign.sources[campaign.source_of(campaign.links[0])]
    only_path = settings.model_fields_set <= {"path", "threshold", "encoding"}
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
    return tables[0] if tables else None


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
