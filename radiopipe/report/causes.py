"""The cause of a bad fit in words, with what it costs and the line to change."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from channel import Scene
from channel.arrays import Booleans, Floats
from radiopipe.metrics import coverage, position_error, rmse
from radiopipe.phrases import listed, metres
from radiopipe.recording import Recording
from radiopipe.recording.readings import SETTLING_TIME, known, subject_of
from radiopipe.report.findings import Finding
from tracker import Settings
from tracker.calibration.explanation import Explanation, explain, offset_tolerances

_CENTIMETRES = 0.1  # m of error, up to which a result is not in doubt
_NOTABLE = 0.15  # m, of offsets that are within their stated deviation
_COVERED = 0.7  # of the steps; an ellipse that holds as many already tells of the error
_OFTEN = 0.1  # of the steps
_STRIDE = 0.25  # s over which a speed is measured
_HEADROOM = 1.25  # of the speed that is advised, over the highest that was seen
_UNITS = {"ft": 0.3048, "in": 0.0254, "cm": 0.01, "mm": 0.001}  # m
_SAME_UNIT = 0.03  # the share by which a factor may differ from a unit's


def with_cost(finding: Finding, recording: Recording, walk: Floats) -> Finding:
    """Say how far the track is from a better known `walk` (T, 2); a note if that is not far."""
    subject, track = subject_of(recording), recording.track
    walk = np.where(recording.time[:, None] >= recording.time[0] + SETTLING_TIME, walk, np.nan)
    lost = 0.0 if track is None or track.lost is None else track.lost[np.isfinite(walk[:, 0])]
    lost = float(np.mean(lost)) if np.size(lost) else 0.0
    error = float(rmse(position_error(subject.estimate, walk)))
    covered = coverage(subject.estimate, subject.covariance, walk) >= _COVERED
    parts = [f"lost in {100 * lost:.0f} % of the steps"] * (lost > _OFTEN)
    parts += [f"off by about {metres(error)}"] * (math.isfinite(error) and lost < 1 - _OFTEN)
    # An ellipse widens for a fault in the setup, which it may then cover, but not for lagging.
    doubt = lost > _OFTEN or (error > _CENTIMETRES and (finding.kind == "speed" or not covered))
    text = f"The track is {' and '.join(parts)}. {finding.text}" if parts else finding.text
    return replace(finding, text=text, warning=doubt)


def find_cause(recording: Recording, usable: Booleans, suspect: bool) -> Finding | None:
    """Return why the `usable` snapshots (T, L) fit badly; None if the setup suits them."""
    scene, track, detections = recording.scene, recording.track, recording.detections
    if track is None or detections is None:
        return None
    if track.calibration:
        scene = replace(scene, anchors=track.calibration.anchors)
        detections = detections.without_offsets(track.calibration.offsets)
    if (found := explain(scene, recording.time, detections, usable, suspect)) is None:
        return None
    if not found:
        text = "None of the usual mistakes in a setup explains that."
        return Finding("misfit", "The paths fit no walk", text)

    best, walk = found[0], np.full((len(recording.time), 2), np.nan)
    walk[best.steps] = best.positions
    truth = subject_of(recording).truth
    if best.trial.cause == "none":
        finding = _too_fast(recording, best)
        if not finding and rmse(best.offsets) > _NOTABLE:
            text = _offset(scene, best).text
            return Finding("offset", "The offsets are rough, as the scene allows", text, (), False)
    else:
        finding, *others = (_WORDS[each.trial.cause](scene, each) for each in found)
        rivals = {other.title for other in others if other.kind != finding.kind or other.links}
        if named := sorted(title[0].lower() + title[1:] for title in rivals - {finding.title}):
            doubt = f"This walk cannot rule out that instead {', or that '.join(named[:2])}."
            finding = replace(finding, text=f"{finding.text} {doubt}")
        elif usable.any(axis=0).sum() <= 2 * len(set(scene.active)):  # as many as coordinates
            finding = replace(finding, text=f"{finding.text} With so few links, that is a guess.")
    if finding is None:
        return None
    # The truth can acquit the track, but not convict it: its own axes may be at fault.
    judged = with_cost(finding, recording, walk)
    return with_cost(finding, recording, truth) if judged.warning and known(truth) else judged


def _too_fast(recording: Recording, found: Explanation) -> Finding | None:
    record = recording.provenance.get("track", {})
    if record.get("method") != "robust":
        return None
    limit, time = record.get("max_speed", Settings().max_speed), recording.time[found.steps]
    later = np.minimum(np.searchsorted(time, time + _STRIDE), len(time) - 1)[:-1]
    ways = position_error(found.positions[later], found.positions[:-1])
    speed = float(np.quantile(ways / (time[later] - time[:-1]), 1 - _OFTEN))
    if speed <= limit:
        return None
    text = (
        f"The paths fit a walk at {speed:.1f} m/s, and max_speed is {limit:g} m/s. Track with "
        f"--set max_speed={math.ceil(_HEADROOM * speed)}, unless the unit of time is wrong."
    )
    return Finding("speed", "The person moves faster than max_speed allows", text)


def _links_of(scene: Scene, anchors: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(np.flatnonzero(np.isin(scene.links, anchors).any(axis=1)).tolist())


def _swapped(scene: Scene, found: Explanation) -> Finding:
    one, other = (scene.names[anchor] for anchor in found.trial.anchors)
    title = f"The anchors {one} and {other} are swapped"
    text = "The paths fit once you exchange their positions under [anchors]."
    return Finding("swapped", title, text, _links_of(scene, found.trial.anchors))


def _scale(scene: Scene, found: Explanation) -> Finding:
    trial = found.trial
    ratio = trial.factor * (1 + found.fit.values[trial.unknowns.scale[0]])
    ratio *= np.linalg.norm(trial.unknowns.scene.anchors) / np.linalg.norm(scene.anchors)
    cure = f"Multiply the coordinates under [anchors] by {ratio:.3g}, or else correct the paths."
    for unit, size in _UNITS.items():
        if math.isclose(ratio, size, rel_tol=_SAME_UNIT):
            cure = f"The coordinates under [anchors] seem to be in {unit}; write them in metres."
        elif math.isclose(ratio, 1 / size, rel_tol=_SAME_UNIT):
            cure = f'They seem to be in {unit}; give their source distance_unit = "{unit}".'
    text = f"The paths are {ratio:.3g} times as long as the anchors allow. {cure}"
    return Finding("scale", "A scale or a unit is wrong", text)


def _heights(scene: Scene, found: Explanation) -> Finding:
    unknowns, device = found.trial.unknowns, bool(scene.active.any())
    point, key, place = ("device", "device_height", 1) if device else ("torso", "body_height", 2)
    height = unknowns.scene.heights[place] + found.fit.values[unknowns.body[place]]
    text = (
        f"The paths fit anchors about {abs(found.anchors[:, 2].mean() - height):.1f} m above the "
        f"{point}. Give each as [x, y, z] under [anchors], and state scene.{key}."
    )
    state = "wrong" if scene.anchors[:, 2:].any() else "missing"
    return Finding("heights", f"The heights are {state}", text)


def _anchor(scene: Scene, found: Explanation) -> Finding:
    (anchor,) = found.trial.anchors
    name, place = scene.names[anchor], found.anchors[anchor]
    text = (
        f"The paths put it {metres(math.dist(place, scene.anchors[anchor]))} away, "
        f"near {name} = [{', '.join(f'{value:z.2f}' for value in place)}]. Measure it again."
    )
    return Finding("anchor", f"The anchor {name} is misplaced", text, _links_of(scene, (anchor,)))


def _sketch(scene: Scene, found: Explanation) -> Finding:
    shift = position_error(found.anchors[:, :2], scene.anchors[:, :2]).max()
    text = (
        f"The paths move them by up to {metres(shift)}, so their stated deviation does not hold. "
        f"Measure them again, or set scene.anchor_deviation = {max(shift, _CENTIMETRES):.1f} and "
        "track with --calibrate."
    )
    return Finding("sketch", "Several anchors are misplaced", text)


def _offset(scene: Scene, found: Explanation) -> Finding:
    links = np.flatnonzero(np.abs(found.offsets) > offset_tolerances(scene)).tolist()
    shown = links or [int(np.abs(found.offsets).argmax())]
    sizes = listed([f"{found.offsets[n]:+.2f} m on {scene.link_names[n]}" for n in shown], 6)
    title = (
        "the offsets are" if len(links) != 1 else f"the offset of {scene.link_names[links[0]]} is"
    )
    text = f"The paths are too long by {sizes}. Add that to `offset`, or track with --calibrate."
    return Finding("offset", f"T{title[1:]} wrong", text, tuple(links))


def _delay(scene: Scene, found: Explanation) -> Finding:
    kinds = {"the device's links": scene.active, "the passive links": ~scene.active}
    delays = {name: found.offsets[links].mean() for name, links in kinds.items() if links.any()}
    sizes = listed([f"{delay:+.2f} m on {name}" for name, delay in delays.items()], 2)
    text = f"The paths are too long by {sizes}. Add that to each link's `offset`."
    return Finding("delay", "The links share a delay", text)


def _clock(scene: Scene, found: Explanation) -> Finding:
    text = (
        'Its links share a delay that changes from step to step. Set scene.device_clock = "free".'
    )
    return Finding("clock", "The device is not synchronised with the anchors", text)


_WORDS: dict[str, Callable[[Scene, Explanation], Finding]] = {
    "swapped": _swapped,
    "scale": _scale,
    "heights": _heights,
    "anchor": _anchor,
    "sketch": _sketch,
    "offset": _offset,
    "delay": _delay,
    "clock": _clock,
}
