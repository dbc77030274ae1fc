"""What the plots, the summary and the diagnostics read from a recording. It draws nothing."""

from dataclasses import replace
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from channel import Detections, InputError, Scene, Truth
from channel.arrays import Booleans, Floats, Integers
from channel.body import rotate
from channel.errors import suggest
from channel.floor_plan import FloorPlan
from channel.room import InteriorSettings, Walls
from channel.scene import BODY_RADIUS, directions
from radiopipe.metrics import known_mean, position_error
from radiopipe.recording import Recording
from tracker import Track
from tracker.methods import BUILT_IN

Part = TypeVar("Part")
LONG_WALK = 180.0
"""s, beyond which a picture of a whole walk is too dense to show its details."""
SETTLING_TIME = 2.0
"""s that a tracker may take to find the person."""

_LEAP = 0.2  # m in one step, beyond what the velocity explains
_GAP = (1.0, 10)  # s, and usual intervals: a pause that is longer than both is a gap
_UNSIZED = 0.1  # m of path by which a body's echo may differ from a typical one's


class Subject(NamedTuple):
    """The point by which a track is judged: the device, or else the body's centre.

    Positions are (T, 2) in m, and NaN where unknown; the covariances are (T, 2, 2) in m^2.
    """

    name: str
    estimate: Floats
    smoothed: Floats
    covariance: Floats
    truth: Floats
    smoothed_covariance: Floats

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
        return _root_trace(self.covariance)

    @property
    def smoothed_uncertainty(self) -> Floats:
        """(T,), m, likewise."""
        return _root_trace(self.smoothed_covariance)


def _root_trace(covariance: Floats) -> Floats:
    return np.asarray(np.sqrt(np.abs(np.trace(covariance, axis1=1, axis2=2))))


def subject_of(recording: Recording) -> Subject:
    """Return the device if it was tracked, unless only the centre has a truth to compare with.

    There is no estimate where the tracker sees nobody, unless the truth has someone: that is an
    error, and must count.
    """
    track, truth, steps = recording.track, recording.truth, len(recording.time)
    device = known(track.device) if track else bool(recording.scene.active.any())
    if truth and known(truth.center) and not known(truth.device):
        device = False
    point = "device" if device else "center"

    def read(owner: object, name: str, *shape: int) -> Floats:
        values: Floats | None = getattr(owner, name, None)
        return np.full((steps, *shape), np.nan) if values is None else values

    true = read(truth, point, 2)
    if track and truth and truth.people is not None and truth.people.size and not device:
        # Without a device nothing singles out the first person, so the track may follow any.
        apart = known_mean(position_error(truth.people, track.center[:, None]), axis=0)
        true = truth.people[:, np.nan_to_num(apart, nan=np.inf).argmin()]
    hidden = sees_nobody(recording) & np.isnan(true).any(axis=1)

    def estimated(name: str, *shape: int) -> Floats:
        values = read(track, name, *shape).copy()
        values[hidden] = np.nan
        return values

    return Subject(
        "device" if device else "body's centre",
        estimated(point, 2),
        estimated(f"smoothed_{point}", 2),
        estimated(f"{point}_covariance", 2, 2),
        true,
        estimated(f"smoothed_{point}_covariance", 2, 2),
    )


def sees_nobody(recording: Recording) -> Booleans:
    """Tell (T,) where the tracker holds it likelier than not that nobody is there."""
    if recording.track is None or recording.track.present is None:
        return np.zeros(len(recording.time), bool)
    return recording.track.present < 0.5


def other_tracks(recording: Recording) -> dict[int, Floats]:
    """Return the centres (T, 2) of everyone tracked beside the subject, by their index."""
    if (track := recording.track) is None or track.people is None:
        return {}
    return _besides(track.people.center, track.center)


def other_truths(recording: Recording) -> dict[int, Floats]:
    """Return the true centres (T, 2) of everyone beside the subject, by their index."""
    if (truth := recording.truth) is None or truth.people is None:
        return {}
    subject = subject_of(recording)
    return _besides(truth.people, truth.center if subject.name == "device" else subject.truth)


def _besides(people: Floats, own: Floats) -> dict[int, Floats]:
    shared = (position_error(people, own[:, None]) < 1e-6).sum(axis=0)
    own_index = shared.argmax() if shared.any() else None
    return {n: at for n, at in enumerate(people.swapaxes(0, 1)) if n != own_index and known(at)}


def room_of(recording: Recording) -> tuple[Floats, Floats]:
    """Return the walls (W, 2, 2), each from end to end, and a simulation's furniture (N, 2); m."""
    try:
        room = InteriorSettings(**recording.provenance["simulate"]["scenario"]["room"])
    except (KeyError, TypeError, ValueError):
        room = InteriorSettings()
    simulated, scene = Walls.of(room), recording.scene
    walls = simulated.ends[simulated.reflection > 0]
    if scene.walls is not None:
        walls = FloorPlan.of(scene.walls, scene.inner_walls).walls
    return walls, np.reshape(room.furniture, (-1, 3))[:, :2]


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


def trait_of(recording: Recording, trait: Literal["links", "color"]) -> str | None:
    """Return the tracking method's links or colour: as recorded, or else the built-in one's."""
    recorded = recording.provenance.get("track", {}).get(trait)
    built_in = getattr(BUILT_IN.get(method_of(recording)), trait, None)
    return recorded if isinstance(recorded, str) else built_in


def used_links(recording: Recording) -> Booleans:
    """Tell (L,) which links have snapshots that the tracking method listens to."""
    active = recording.scene.active
    listened = {"active": active, "passive": ~active}.get(trait_of(recording, "links") or "", True)
    return np.asarray(recording.available.any(axis=0) & listened)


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


def scene_of(recording: Recording) -> Scene:
    """Return the scene with its calibrated anchors, and with heights where it states none.

    Those are the truth's, or else the track's.
    """
    scene, track = recording.scene, recording.track
    changes: dict[str, Any] = {}
    for name in ("device_height", "body_height"):
        if track and known(inferred := track.parameters.get(name, np.empty(0))):
            changes[name] = float(np.nanmedian(inferred))
    if recording.truth and recording.truth.device_height is not None:
        changes["device_height"] = recording.truth.device_height
    changes = {name: height for name, height in changes.items() if getattr(scene, name) is None}
    if track and track.calibration:
        changes["anchors"] = track.calibration.anchors
    return replace(scene, **changes)


class FirstPath(NamedTuple):
    """A link's earliest path as it is measured.

    Attributes:
        length: (T,), m.
        leeway: (T,), m, what an unknown height or size of the body may add or take.
    """

    length: Floats
    leeway: Floats


def first_path(recording: Recording, walk: Track | Truth | None, link: int) -> FirstPath | None:
    """Return a link's direct path, or its echo off the body's near side, if the walk gives it."""
    if walk is None:
        return None
    scene, track = scene_of(recording), recording.track
    scene = replace(scene, links=scene.links[[link]])
    radius = np.full(len(walk.center), BODY_RADIUS)
    if (axes := body_axes(walk)) is not None:
        # An oval body reaches as far towards the link as a round one of this radius.
        towards = directions(scene.legs(walk.device, walk.center, 0.0)[:, 0]).sum(axis=1)[:, :2]
        along, across = directions(rotate(towards, -axes[2])).T
        radius = np.nan_to_num(np.hypot(axes[0] * along, axes[1] * across), nan=BODY_RADIUS)
    legs = scene.legs(walk.device, walk.center, radius[:, None], scene.body_reach)[:, 0]
    length = np.linalg.norm(legs, axis=-1).sum(axis=-1)
    if track and track.calibration:
        length += track.calibration.offsets[link]
    passive = not scene.active[0]
    steepness = np.abs(directions(legs)[..., 2].sum(axis=-1))
    leeway = 2 * scene.height_deviations[passive] * steepness + _UNSIZED * (
        passive and axes is None
    )
    return FirstPath(length, leeway) if known(length) else None


def paths_on(detections: Detections, available: Booleans, link: int) -> tuple[Integers, Integers]:
    """Return the step (K,) and the index (K,) of each detection in a link's available snapshots."""
    steps, links = detections.indices
    index = np.flatnonzero((links == link) & available[steps, link])
    return steps[index], index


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


def gaps(time: Floats) -> Integers:
    """Return the steps (G,) that follow a stretch of `time` (T,) in which nothing was recorded."""
    intervals = np.diff(time)
    usual = np.median(intervals) if len(intervals) else 0.0
    return np.flatnonzero(intervals > max(_GAP[0], _GAP[1] * usual)) + 1


def broken(time: Floats, values: Floats, shown: Integers) -> Floats:
    """Return `values` (T, ...) at the steps `shown`, with a NaN that breaks a line at each gap."""
    stretch = np.searchsorted(gaps(time), shown, side="right")
    return np.insert(values[shown].astype(float), np.flatnonzero(np.diff(stretch)) + 1, np.nan, 0)


def thinned(time: Floats, values: Floats, most: int = 1500) -> tuple[Floats, Floats]:
    """Return about `most` points at most of a series (T,), with its peaks, dips and gaps."""
    shown = np.arange(len(time))
    if len(time) > most:
        starts = np.union1d(bin_starts(len(time), most // 2), gaps(time))
        order = np.searchsorted(starts, shown, side="right")
        extremes = [np.lexsort((sign * values, order))[starts] for sign in (1, -1)]
        shown = np.unique(extremes)
    return broken(time, time, shown), broken(time, values, shown)


def step_edges(time: Floats) -> Floats:
    """Return the borders (T + 1,) of the steps at `time` (T,), halfway between them."""
    if len(time) == 1:
        return np.asarray(time[0] + np.array([-0.5, 0.5]))
    middles = (time[1:] + time[:-1]) / 2
    return np.concatenate([[2 * time[0] - middles[0]], middles, [2 * time[-1] - middles[-1]]])
