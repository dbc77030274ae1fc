"""What the plots, the summary and the diagnostics read from a recording."""

from typing import NamedTuple, TypeVar

import numpy as np

from channel import Detections, InputError, Scene, Truth
from channel.arrays import Booleans, Floats, Integers
from channel.errors import suggest
from radiopipe.metrics import position_error
from radiopipe.recording import Recording
from tracker import Track

Part = TypeVar("Part")
LONG_WALK = 180.0
"""s, beyond which a picture of a whole walk no longer shows its details."""
SETTLING_TIME = 2.0
"""s that a tracker may take to find the person."""

_LEAP = 0.2  # m in one step, beyond what the velocity explains


class Subject(NamedTuple):
    """The point by which a track is judged: the device, or else the body's centre.

    Positions are (T, 2) in m, and NaN where unknown; the covariance is (T, 2, 2) in m^2.
    """

    name: str
    estimate: Floats
    smoothed: Floats
    covariance: Floats
    truth: Floats

    @property
    def error(self) -> Floats:
        """(T,), m."""
        return position_error(self.estimate, self.truth)

    @property
    def smoothed_error(self) -> Floats:
        """(T,), m."""
        return position_error(self.smoothed, self.truth)

    @property
    def uncertainty(self) -> Floats:
        """(T,), m, the root-mean-square error that the tracker expects."""
        return np.asarray(np.sqrt(np.abs(np.trace(self.covariance, axis1=1, axis2=2))))


def subject_of(recording: Recording) -> Subject:
    """Return the device if it was tracked, unless only the centre has a truth to compare with."""
    track, truth, steps = recording.track, recording.truth, len(recording.time)
    device = known(track.device) if track else bool(recording.scene.active.any())
    if truth and known(truth.center) and not known(truth.device):
        device = False
    point = "device" if device else "center"

    def read(owner: object, name: str, *shape: int) -> Floats:
        values: Floats | None = getattr(owner, name, None)
        return np.full((steps, *shape), np.nan) if values is None else values

    return Subject(
        "device" if device else "body's centre",
        read(track, point, 2),
        read(track, f"smoothed_{point}", 2),
        read(track, f"{point}_covariance", 2, 2),
        read(truth, point, 2),
    )


def first_found(recording: Recording) -> int:
    """Return the step at which the track's last leap within the settling time ends, or else 0."""
    if (track := recording.track) is None:
        return 0
    time = recording.time[recording.time <= recording.time[0] + SETTLING_TIME]
    before, after = slice(len(time) - 1), slice(1, len(time))
    expected = track.center[before] + track.velocity[before] * np.diff(time)[:, None]
    leaps = np.flatnonzero(position_error(track.center[after], expected) > _LEAP)
    return int(leaps.max(initial=-1)) + 1


def known(values: Floats | None) -> bool:
    """Tell whether there is at least one finite value."""
    return values is not None and bool(np.isfinite(values).any())


def required(part: Part | None, name: str) -> Part:
    """Return a part of a recording without which a plot has nothing to show."""
    if part is None:
        raise InputError(f"this plot needs {name}, which the recording does not have")
    return part


def method_of(recording: Recording) -> str:
    """Return the name of the method that made the track, or "track" if none is recorded."""
    return str(recording.provenance.get("track", {}).get("method", "track"))


def link_index(scene: Scene, link: int | str) -> int:
    """Return the index of a link that is given by its index, or by a name like "TX -> RX1"."""
    if isinstance(link, str):
        name = link if link in scene.link_names else link.replace("->", "→")
        if name not in scene.link_names:
            raise InputError(f"there is no link {link!r}; {suggest(name, scene.link_names)}")
        return scene.link_names.index(name)
    if not 0 <= link < len(scene.links):
        raise InputError(f"there is no link {link}; they count from 0 to {len(scene.links) - 1}")
    return link


def main_path(scene: Scene, walk: Track | Truth | None, link: int) -> Floats | None:
    """Return a link's direct path, or its path over the body's centre, (T,) in m, if known."""
    if walk is None:
        return None
    alone = Scene(scene.anchors, scene.links[[link]], None, (), *scene.heights[1:])
    length = alone.path_lengths(walk.device, walk.center)[:, 0]
    return length if known(length) else None


def paths_on(detections: Detections, available: Booleans, link: int) -> tuple[Integers, Integers]:
    """Return the step (K,) and the index (K,) of each detection in a link's available snapshots."""
    count = detections.count
    first = np.cumsum(count).reshape(count.shape)[:, link] - count[:, link]
    own = count[:, link] * available[:, link]
    step = np.repeat(np.arange(len(count)), own)
    return step, first[step] + np.arange(len(step)) - (np.cumsum(own) - own)[step]


def clear_of_noise(detections: Detections, index: Integers) -> Booleans:
    """Tell (K,) which detections are so strong that noise gives one in about 100 snapshots."""
    margin = np.log(max(detections.clutter_mean / 0.01, 1))
    return np.asarray(detections.amplitude[index] ** 2 > detections.threshold**2 + margin)


def body_axes(walk: Track | Truth) -> tuple[Floats, Floats, Floats] | None:
    """Return the body's semi-axes along and across its heading (m), and that (rad); (T,) each."""
    given = walk.parameters
    if {"half_length", "half_width", "heading"} <= given.keys():
        return given["half_length"], given["half_width"], given["heading"]
    if "radius" in given:
        return given["radius"], given["radius"], np.zeros(len(walk.center))
    return None


def spaced(count: int, most: int) -> Integers:
    """Return at most `most` evenly spaced indices below `count`, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def bin_starts(count: int, most: int) -> Integers:
    """Return where each of at most `most` nearly equal runs of `count` items begins."""
    bins = min(count, most)
    return np.arange(bins) * count // bins


def thinned(time: Floats, values: Floats, most: int = 1500) -> tuple[Floats, Floats]:
    """Return at most `most` points of a series (T,) that keep its peaks and its dips."""
    if len(time) <= most:
        return time, values
    starts = bin_starts(len(time), most // 2)
    extremes = [np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)]
    return np.repeat(time[starts], 2), np.column_stack(extremes).ravel()
