"""A campaign whose source is a table of detections from another estimator."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from channel.arrays import Booleans, Floats
from channel.detections import Detections
from channel.errors import InputError, naming
from channel.pulse import Pulse
from measurements.campaign.feeds import Sources
from measurements.detection_table import is_detection_table, read_detection_table
from measurements.formats.text import peek_text, read_table
from measurements.sounders.series import expand


def find_table(sources: Sources) -> Path | None:
    """Return the campaign's table of detections, if that is what it reads."""
    campaign, files = sources.campaign, []
    for name in dict.fromkeys(map(campaign.source_of, campaign.links)):
        with naming(f"sources.{name}"):
            files += expand(sources.folder, campaign.sources[name].path)[:2]
    tables = [file for file in files if is_detection_table(file)]
    settings = campaign.sources[campaign.source_of(campaign.links[0])]
    only_path = settings.model_fields_set <= {"path", "threshold", "encoding"}
    if not tables and only_path and _is_untitled_table(files[0], settings.encoding):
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


def read_detections(path: Path, sources: Sources) -> tuple[Floats, Detections]:
    """Return the times of the steps (T,), from 0, and their paths less the links' offsets."""
    campaign = sources.campaign
    band, settings = campaign.band, campaign.sources[campaign.source_of(campaign.links[0])]
    if band.bandwidth is None:
        raise InputError("band.bandwidth is missing; give the one that the detections came from")
    offsets = np.zeros(len(campaign.links))
    for index, link in enumerate(campaign.links):
        if link.calibration or not isinstance(link.offset, float | None):
            raise InputError(
                f"links[{index + 1}]: detections cannot be calibrated; give `offset` in metres"
            )
        offsets[index] = link.offset or 0.0
    time, detections = read_detection_table(
        path,
        [(link.sender, link.receiver) for link in campaign.links],
        rms_bandwidth=Pulse(band.bandwidth, band.rolloff).rms_bandwidth,
        max_distance=band.max_distance + max(offsets.max(), 0),
        threshold=settings.threshold,
        encoding=settings.encoding,
    )
    sources.files.append(path)
    distance = detections.distance - offsets[detections.indices[1]]
    detections = replace(detections, distance=distance, max_distance=band.max_distance)
    return time - time[0], _kept(detections, (distance >= 0) & (distance <= band.max_distance))


def only_available(detections: Detections, available: Booleans) -> Detections:
    """Return the paths of the snapshots that are `available` (T, L)."""
    return _kept(detections, available[detections.indices])


def _kept(detections: Detections, keep: Booleans) -> Detections:
    count = np.zeros_like(detections.count)
    np.add.at(count, detections.indices, keep)
    distance, amplitude = detections.distance[keep], detections.amplitude[keep]
    return replace(detections, count=count, distance=distance, amplitude=amplitude)


def strongest_paths(detections: Detections) -> Floats:
    """Return each snapshot's strongest path (T, L), or its shortest without amplitudes; or NaN."""
    order = np.lexsort((-detections.distance, np.nan_to_num(detections.amplitude)))
    lengths = np.full(detections.count.shape, np.nan)
    steps, links = detections.indices
    lengths[steps[order], links[order]] = detections.distance[order]
    return lengths
