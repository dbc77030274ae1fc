"""A campaign's truth: from a Qualisys export or a plain table, onto the radio's steps."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from channel.arrays import Floats
from channel.errors import InputError, naming
from channel.scene import Scene
from channel.truth import Truth
from measurements import mocap
from measurements.campaign.feeds import Sources
from measurements.campaign.settings import TruthSection
from measurements.formats.columns import name_and_unit
from measurements.formats.files import check_file, resolve
from measurements.formats.notes import note
from measurements.formats.text import peek_text
from measurements.logs import PositionSettings, read_positions
from measurements.logs.detections import peek_table
from measurements.logs.motive import is_motive
from measurements.mocap.truth import into_room, resample

Ranges = Callable[[], Floats]
"""Returns the strongest path (T, L) of each snapshot, at least on the active links."""

_TABLE_KEYS = {*PositionSettings.model_fields, "clock_offset"} - {"encoding"}


@dataclass(frozen=True, eq=False)
class Captured:
    """A capture in the room's frame, and the settings that name its points.

    Attributes:
        epoch: s, a table's own time at the capture's 0; None for a Qualisys export.
        level: whether it comes from a table without heights.
    """

    capture: mocap.Capture
    settings: TruthSection
    epoch: float | None = None
    level: bool = False

    def at_steps(
        self,
        scene: Scene,
        time: Floats,
        steps: slice,
        origin: float,
        ranges: Ranges,
        notes: list[str],
    ) -> tuple[Truth, float]:
        """Return the truth at `time[steps]`, and the capture's time at `time[0]`.

        `origin` is the same moment on the radio's own clock.
        """
        capture, settings = self.capture, self.settings
        if self.level:
            capture = capture.moved(np.eye(3), np.array([0, 0, scene.heights[1]]))
        if (offset := settings.time_offset) == "auto":
            estimate = mocap.estimate_time_offset(capture, settings, scene, time, ranges())
            offset = estimate.seconds
            notes.append(estimate.describe())
        elif self.epoch is not None and "time_offset" not in settings.model_fields_set:
            offset = origin - self.epoch + (settings.clock_offset or 0.0)
            if offset > capture.time[-1] or offset + time[-1] < capture.time[0]:
                raise InputError(
                    f"its clock starts at {self.epoch + capture.time[0]:.3f} s and the radio's at "
                    f"{origin:.3f} s, so they do not overlap; give by how much it is ahead as "
                    '`clock_offset`, or set time_offset = "auto"'
                )
            if settings.clock_offset is None:
                notes.append(
                    "The truth is taken to share the radio's clock; or else give "
                    'truth.clock_offset, or time_offset = "auto".'
                )
        start = offset + time[steps][0] - time[0]
        truth = mocap.resample_truth(capture, settings, time[steps], start)
        if settings.device and not self.level:
            moments = time[steps] - time[0] + offset
            height = resample(capture, settings.device, moments, settings.max_gap)[:, 2]
            if not np.isnan(height).all():
                truth = replace(truth, device_height=float(np.nanmedian(height)))
        return truth, float(offset)


def load_truth(settings: TruthSection, sources: Sources) -> Captured:
    """Read the files of the `[truth]` section."""
    paths = [resolve(sources.folder, path) for path in (settings.path, *settings.extra_paths)]
    sources.files += paths
    keys = sorted(_TABLE_KEYS & settings.model_fields_set)
    if (
        motive := is_motive(peek_text(path := check_file(paths[0])))
    ) and "up" not in settings.model_fields_set:
        note(path, "its y was taken to point up, as Motive has it by default; or set `up`.")
        settings = settings.model_copy(update={"up": "y"})
    if mocap.is_qualisys(path):
        if keys:
            raise InputError(f"truth.{keys[0]} is for a plain table, but {path} is from Qualisys")
    elif keys or motive or ((table := peek_table(path)) and table.header and not settings.rate):
        if settings.extra_paths or settings.rate:
            raise InputError("truth: `extra_paths` and `rate` do not apply to a plain table")
        log = read_positions(path, settings)
        settings = _with_names(settings, log.capture, sources)
        with naming(path):
            return Captured(into_room(log.capture, settings), settings, log.epoch, log.level)
    return Captured(mocap.load_capture(settings, sources.folder), settings)


def _with_names(settings: TruthSection, capture: mocap.Capture, sources: Sources) -> TruthSection:
    """Name the device and the centre by a table's titles, if the settings name neither."""
    if stated := settings.model_dump(include={"device", "center"}, exclude_none=True):
        # A table's titles are read in lower case, and with spaces for underscores.
        for key, names in stated.items():
            own = [names] if isinstance(names, str) else names
            stated[key] = tuple(name_and_unit(name, "m")[0] for name in own)
        return settings.model_copy(update=stated)
    points = list(capture.markers)
    if names := {str(name): name for name in points if name in ("device", "center")}:
        return settings.model_copy(update=names)
    if len(points) > 1:
        raise InputError(f"truth: name `device` or `center` as one of {', '.join(points)}")
    carried = any(link.active for link in sources.campaign.links)
    return settings.model_copy(update={"device" if carried else "center": points[0]})
