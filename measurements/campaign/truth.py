"""A campaign's truth: from a Qualisys export or a plain table, onto the radio's steps."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from channel import InputError, Scene, Truth
from channel.arrays import Floats
from channel.errors import naming
from measurements import mocap
from measurements.campaign.settings import TruthSection
from measurements.formats.columns import name_and_unit
from measurements.formats.files import check_file, resolve
from measurements.formats.notes import note
from measurements.formats.text import peek_text
from measurements.logs import PositionSettings, read_positions
from measurements.logs.detections import peek_table
from measurements.logs.motive import is_motive
from measurements.mocap.truth import Names, into_room, resample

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

    def time_offset(
        self, scene: Scene, time: Floats, origin: float, ranges: Ranges, notes: list[str]
    ) -> float:
        """Return the capture's time at `time[0]`, which is `origin` on the radio's own clock."""
        capture, settings = self.capture, self.settings
        if settings.time_offset == "auto":
            if self.level:
                capture = capture.moved(np.eye(3), np.array([0, 0, scene.heights[1]]))
            estimate = mocap.estimate_time_offset(capture, settings, scene, time, ranges())
            notes.append(estimate.describe())
            return float(estimate.seconds)
        if self.epoch is None or "time_offset" in settings.model_fields_set:
            return settings.time_offset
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
        return float(offset)

    def at_steps(self, time: Floats, start: float) -> Truth:
        """Return the truth at `time` (T,), whose first is `start` on the capture's clock."""
        capture, settings = self.capture, self.settings
        truth = mocap.resample_truth(capture, settings, time, start)
        if not settings.device or self.level:
            return truth
        height = resample(capture, settings.device, time - time[0] + start, settings.max_gap)[:, 2]
        known = height[~np.isnan(height)]
        return replace(truth, device_height=float(np.median(known))) if known.size else truth


def load_truth(settings: TruthSection, folder: Path, carried: bool) -> Captured:
    """Read the files of the `[truth]` section. A table's lone point is the device if `carried`."""
    path = check_file(resolve(folder, settings.path))
    keys, motive = sorted(_TABLE_KEYS & settings.model_fields_set), is_motive(peek_text(path))
    if motive and "up" not in settings.model_fields_set:
        note(path, "its y was taken to point up, as Motive has it by default; or set `up`.")
        settings = settings.model_copy(update={"up": "y"})
    if mocap.is_qualisys(path):
        if keys:
            raise InputError(f"truth.{keys[0]} is for a plain table, but {path} is from Qualisys")
    elif keys or motive or ((table := peek_table(path)) and table.header and not settings.rate):
        if settings.extra_paths or settings.rate:
            raise InputError("truth: `extra_paths` and `rate` do not apply to a plain table")
        log = read_positions(path, settings)
        settings = settings.model_copy(update=_names(settings, [*log.capture.markers], carried))
        with naming(path):
            return Captured(into_room(log.capture, settings), settings, log.epoch, log.level)
    return Captured(mocap.load_capture(settings, folder), settings)


def _names(settings: TruthSection, points: list[str], carried: bool) -> dict[str, Names]:
    """Return which of a table's `points` are the device and the centre."""
    if stated := settings.model_dump(include={"device", "center"}, exclude_none=True):
        # A table's titles are read in lower case, and with spaces for underscores.
        return {
            key: tuple(name_and_unit(name, "m")[0] for name in np.ravel(names).tolist())
            for key, names in stated.items()
        }
    if titled := {"device", "center"} & {*points}:
        return {name: name for name in titled}
    if len(points) > 1:
        raise InputError(f"truth: name `device` or `center` as one of {', '.join(points)}")
    return {"device" if carried else "center": points[0]}
