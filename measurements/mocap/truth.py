"""From a capture to truth: into the room's frame and onto the radio's clock."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from channel.arrays import Floats, checked_time
from channel.errors import InputError, naming
from channel.settings import Hertz, Settings
from channel.truth import Truth
from measurements.formats.files import resolve
from measurements.mocap.capture import Capture
from measurements.mocap.qualisys import read_qualisys

Names = str | Annotated[tuple[str, ...], Field(min_length=1)]

# Each is the shortest turn that brings the axis up, so that the frame stays right-handed.
_UPRIGHT = {
    "z": [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
    "-z": [[1, 0, 0], [0, -1, 0], [0, 0, -1]],
    "y": [[1, 0, 0], [0, 0, -1], [0, 1, 0]],
    "-y": [[1, 0, 0], [0, 0, 1], [0, -1, 0]],
    "x": [[0, 0, -1], [0, 1, 0], [1, 0, 0]],
    "-x": [[0, 0, 1], [0, 1, 0], [-1, 0, 0]],
}
_ANCHOR_TOLERANCE = 0.05  # m


class TruthSettings(Settings):
    """The `[truth]` table of a campaign file.

    Attributes:
        path: the Qualisys export.
        extra_paths: further exports of the same capture, such as the 6DOF TSV beside the 3D one.
        device, center: a marker, a rigid body, or several to average.
        time_offset: s, the mocap time of the first snapshot, or "auto".
        up: the capture's axis that points up.
        rotation: degrees, anticlockwise from above, by which the upright capture is turned.
        translation: m, where the capture's origin lies in the room.
        max_gap: s, the longest gap that is bridged by a straight line.
        rate: Hz, in place of the file's own.
        encoding: the code page of a text file that is not Unicode.
    """

    path: str
    extra_paths: tuple[str, ...] = ()
    device: Names | None = None
    center: Names | None = None
    time_offset: float | Literal["auto"] = 0.0
    up: Literal["x", "y", "z", "-x", "-y", "-z"] = "z"
    rotation: float = 0.0
    translation: Annotated[tuple[float, ...], Field(min_length=2, max_length=3)] = (0.0, 0.0)
    max_gap: Annotated[float, Field(ge=0)] = 0.2
    rate: Hertz | None = None
    encoding: str | None = None


def load_capture(settings: TruthSettings, folder: Path) -> Capture:
    """Read the capture, whose paths count from `folder`, and move it into the room's frame."""
    paths = [resolve(folder, path) for path in (settings.path, *settings.extra_paths)]
    capture, *extras = (
        read_qualisys(path, rate=settings.rate, encoding=settings.encoding) for path in paths
    )
    for path, extra in zip(paths[1:], extras, strict=True):
        if len(extra.time) != len(capture.time) or extra.rate != capture.rate:
            raise InputError(
                f"{path}: its frames are not those of {paths[0]}; export both from one capture"
            )
        markers = {**extra.markers, **capture.markers}
        capture = replace(capture, markers=markers, bodies={**extra.bodies, **capture.bodies})
    with naming(paths[0]):
        return into_room(capture, settings)


def into_room(capture: Capture, settings: TruthSettings) -> Capture:
    """Return the capture in the room's frame, if it has what the settings name."""
    for key, names in (("device", settings.device), ("center", settings.center)):
        with naming(f"truth.{key}"):
            if names is not None:
                _seen(capture, names)
    cosine, sine = np.cos(np.radians(settings.rotation)), np.sin(np.radians(settings.rotation))
    turn = np.array([[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]])
    return capture.moved(turn @ _UPRIGHT[settings.up], np.array([*settings.translation, 0.0][:3]))


def anchor_position(capture: Capture, name: str | Sequence[str]) -> Floats:
    """Return where a marker, a body or the mean of several stands (3,), in metres."""
    seen = _seen(capture, name)
    position = np.median(seen, axis=0)
    spread = np.quantile(np.linalg.norm(seen - position, axis=1), 0.75)
    if spread > _ANCHOR_TOLERANCE:
        raise InputError(
            f"{name!r} moves by {spread:.2f} m and more, so it cannot be an anchor; "
            "name a marker that stands still, or give the anchor's coordinates"
        )
    return np.asarray(position)


def resample_truth(
    capture: Capture, settings: TruthSettings, time: Floats, time_offset: float
) -> Truth:
    """Return the truth at the snapshots' `time` (T,), whose first is at mocap time `time_offset`.

    It is NaN outside the capture, in gaps longer than `settings.max_gap`, and where not named.
    """
    time = checked_time(time)
    mocap_time = time - time[0] + time_offset
    if mocap_time[0] > capture.time[-1] or mocap_time[-1] < capture.time[0]:
        raise InputError(
            f"the snapshots, at mocap times {mocap_time[0]:g} to {mocap_time[-1]:g} s, lie outside "
            f"the capture's {capture.time[0]:g} to {capture.time[-1]:g} s; set truth.time_offset"
        )
    center, device = (
        np.full((len(time), 2), np.nan)
        if names is None
        else resample(capture, names, mocap_time, settings.max_gap)[:, :2]
        for names in (settings.center, settings.device)
    )
    return Truth(center, device)


def resample(capture: Capture, names: Names, time: Floats, max_gap: float) -> Floats:
    """Return the mean of `names` (T, 3) at mocap times (T,). Each is bridged on its own."""
    if not isinstance(names, str):
        return np.asarray(np.mean([resample(capture, n, time, max_gap) for n in names], axis=0))
    position = capture.locate(names)
    seen = ~np.isnan(position[:, 0])
    if not seen.any():
        return np.full((len(time), 3), np.nan)
    known = capture.time[seen]
    values = np.stack([np.interp(time, known, axis) for axis in position[seen].T], axis=-1)
    period, slack = 1 / capture.rate, 2e-5  # QTM rounds times to five decimals.
    edges = np.concatenate([[-np.inf], known, [np.inf]])
    after = np.searchsorted(known, time) + 1
    bridged = edges[after] - edges[after - 1] <= max_gap + period + slack
    on_frame = np.minimum(edges[after] - time, time - edges[after - 1]) <= slack
    return np.where((bridged | on_frame)[:, None], values, np.nan)


def _seen(capture: Capture, names: str | Sequence[str]) -> Floats:
    position = capture.locate(names)
    if (lost := np.isnan(position[:, 0])).all():
        raise InputError(f"{names!r} is missing from every frame; name a marker that was seen")
    return np.asarray(position[~lost])
