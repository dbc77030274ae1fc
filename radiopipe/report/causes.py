"""The cause of a bad fit in words, with what it costs and the line to change."""

import math
from dataclasses import replace

import numpy as np

from channel import Scene
from channel.arrays import Booleans, Floats
from radiopipe.metrics import coverage, position_error, rmse
from radiopipe.phrases import listed, metres
from radiopipe.recording import Recording
from radiopipe.recording.readings import known, subject_of
from radiopipe.report.findings import Finding, flagged, settled
from radiopipe.report.links import offset_tolerances
from tracker import Settings
from tracker.calibration.causes import Cause
from tracker.calibration.explanation import Explanation, explain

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
    subject, walk = subject_of(recording), np.where(settled(recording)[:, None], walk, np.nan)
    compared = np.isfinite(walk[:, 0])
    lost = float(flagged(recording)[compared].mean()) if compared.any() else 0.0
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
    finding: Finding | None
    if best.trial.cause:
        finding = _among(scene, found, int(usable.any(axis=0).sum()))
    elif not (finding := _too_fast(recording, best)):
        title, text = "The offsets are rough, as the scene allows", _offset(scene, best)[1]
        rough = rmse(best.offsets) > _NOTABLE
        return Finding("offset", title, text, warning=False) if rough else None
    # The truth can acquit the track, but not convict it: its own axes may be at fault.
    judged, truth = with_cost(finding, recording, walk), subject_of(recording).truth
    return with_cost(finding, recording, truth) if judged.warning and known(truth) else judged


def _among(scene: Scene, found: list[Explanation], links: int) -> Finding:
    """Return the first of the causes that were `found` on so many links, and how sure it is."""
    finding, *others = (
        _in_words(scene, each, cause) for each in found if (cause := each.trial.cause)
    )
    rivals = {other.title for other in others if other.kind != finding.kind or other.links}
    if named := sorted(title[0].lower() + title[1:] for title in rivals - {finding.title}):
        doubt = f"This walk cannot rule out that instead {', or that '.join(named[:2])}."
    elif links <= 2 * len(set(scene.active)):  # as many as coordinates
        doubt = "With so few links, that is a guess."
    else:
        return finding
    return replace(finding, text=f"{finding.text} {doubt}")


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


def _in_words(scene: Scene, found: Explanation, cause: Cause) -> Finding:
    blamed = found.trial.anchors
    names, links = [scene.names[each] for each in blamed], np.isin(scene.links, blamed).any(axis=1)
    shifts = position_error(found.anchors[:, :2], scene.anchors[:, :2])
    match cause:
        case "swapped":
            title = f"The anchors {' and '.join(names)} are swapped"
            text = "The paths fit once you exchange their positions under [anchors]."
        case "scale":
            title, text = "A scale or a unit is wrong", _scale(scene, found)
        case "heights":
            title = f"The heights are {'wrong' if scene.anchors[:, 2:].any() else 'missing'}"
            text = _heights(scene, found)
        case "anchor":
            place = ", ".join(f"{value:z.2f}" for value in found.anchors[blamed])
            title = f"The anchor {names[0]} is misplaced"
            text = (
                f"The paths put it {metres(shifts[blamed])} away, near {names[0]} = [{place}]. "
                "Measure it again."
            )
        case "sketch":
            title = "Several anchors are misplaced"
            text = (
                f"The paths move them by up to {metres(shifts.max())}, so their stated deviation "
                "does not hold. Measure them again, or set scene.anchor_deviation = "
                f"{max(shifts.max(), _CENTIMETRES):.1f} and track with --calibrate."
            )
        case "offset":
            title, text, links = _offset(scene, found)
        case "delay":
            title, text = "The links share a delay", _delay(scene, found)
        case "clock":
            title = "The device is not synchronised with the anchors"
            text = (
                "Its links share a delay that changes from step to step. "
                'Set scene.device_clock = "free".'
            )
    return Finding(cause, title, text, tuple(np.flatnonzero(links).tolist()))


def _scale(scene: Scene, found: Explanation) -> str:
    trial = found.trial
    ratio = trial.factor * (1 + found.fit.values[trial.unknowns.scale[0]])
    ratio *= np.linalg.norm(trial.unknowns.scene.anchors) / np.linalg.norm(scene.anchors)
    cure = f"Multiply the coordinates under [anchors] by {ratio:.3g}, or else correct the paths."
    for unit, size in _UNITS.items():
        if math.isclose(ratio, size, rel_tol=_SAME_UNIT):
            cure = f"The coordinates under [anchors] seem to be in {unit}; write them in metres."
        elif math.isclose(ratio, 1 / size, rel_tol=_SAME_UNIT):
            cure = f'They seem to be in {unit}; give their source distance_unit = "{unit}".'
    return f"The paths are {ratio:.3g} times as long as the anchors allow. {cure}"


def _heights(scene: Scene, found: Explanation) -> str:
    unknowns, device = found.trial.unknowns, bool(scene.active.any())
    point, key, place = ("device", "device_height", 1) if device else ("torso", "body_height", 2)
    height = unknowns.scene.heights[place] + found.fit.values[unknowns.body[place]]
    return (
        f"The paths fit anchors about {abs(found.anchors[:, 2].mean() - height):.1f} m above the "
        f"{point}. Give each as [x, y, z] under [anchors], and state scene.{key}."
    )


def _offset(scene: Scene, found: Explanation) -> tuple[str, str, Booleans]:
    """Return a title, a text, and the links (L,) that are further off than the scene allows."""
    wrong, names = np.abs(found.offsets) > offset_tolerances(scene), scene.link_names
    shown = np.flatnonzero(wrong).tolist() or [int(np.abs(found.offsets).argmax())]
    sizes = listed([f"{found.offsets[link]:+.2f} m on {names[link]}" for link in shown], most=6)
    subject = f"offset of {names[shown[0]]} is" if wrong.sum() == 1 else "offsets are"
    text = f"The paths are too long by {sizes}. Add that to `offset`, or track with --calibrate."
    return f"The {subject} wrong", text, wrong


def _delay(scene: Scene, found: Explanation) -> str:
    kinds = {"the device's links": scene.active, "the passive links": ~scene.active}
    delays = {name: found.offsets[links].mean() for name, links in kinds.items() if links.any()}
    sizes = " and ".join(f"{delay:+.2f} m on {name}" for name, delay in delays.items())
    return f"The paths are too long by {sizes}. Add that to each link's `offset`."
