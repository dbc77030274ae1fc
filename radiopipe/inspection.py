"""What any readable file holds."""

from typing import Any

import numpy as np

import measurements
from channel import Scene
from channel.arrays import Floats
from channel.errors import naming
from measurements.campaign.settings import Campaign
from radiopipe import file, metrics
from radiopipe.calibration import calibration_lines, calibration_notes
from radiopipe.inputs import Given, Input, load_scenario, recognise
from radiopipe.phrases import doubts
from radiopipe.recording import Recording
from radiopipe.recording.readings import subject_of
from radiopipe.report import diagnose

__all__ = ["inspect"]


def inspect(path: Given) -> dict[str, Any]:
    """Return facts about a file, a built-in name or a dict, in SI units and ready for JSON.

    Their `kind` is "recording", "scenario", "campaign" or "study"; or else "sounder", "qualisys",
    "detections", "ranges" or "truth", which have `campaign`, the section that would read the file.
    """
    found = recognise(path, "scenario", "campaign", "study", "recording", "other")
    if found.kind == "other":
        facts, section = measurements.describe(*found.files)
        return {**facts, "warnings": doubts(facts.get("notes", ())), "campaign": section}
    if found.kind == "study":
        return {"kind": "study", "settings": dict(found.table)}
    describers = {"recording": _recording, "scenario": _scenario, "campaign": _campaign}
    with naming(found.name):
        return {"kind": found.kind, **describers[found.kind](found)}


def mean_errors(recording: Recording) -> dict[str, float]:
    """Return the mean error in metres of each estimate that has a truth, the device's first."""
    track, truth, errors = recording.track, recording.truth, {}
    if track is None or truth is None:
        return {}
    truths = {"device": truth.device, "center": true_center_of(recording)}
    for name in ("device", "smoothed_device", "center", "smoothed_center"):
        if (estimate := getattr(track, name)) is not None:
            true = truths[name.removeprefix("smoothed_")]
            errors[name] = float(metrics.known_mean(metrics.position_error(estimate, true)))
    return {name: error for name, error in errors.items() if np.isfinite(error)}


def true_center_of(recording: Recording) -> Floats:
    """Return the true centre (T, 2) of whomever the report compares the track with."""
    subject = subject_of(recording)
    return recording.truth.center if recording.truth and subject.name == "device" else subject.truth


def warnings_of(recording: Recording) -> list[str]:
    """Return the warnings that the recording's report gives, each as one line."""
    findings = [" ".join(str(finding).split()) for finding in diagnose(recording)]
    return doubts([*recording.notes, *calibration_notes(recording)]) + findings


def _recording(found: Input) -> dict[str, Any]:
    (path,) = found.files
    recording = file.load(path, signals=False)
    signals, detections = next(file.signal_blocks(path), None), recording.detections
    facts = {
        "format_version": file.FORMAT_VERSION,
        "simulated": recording.simulated,
        "steps": len(recording.time),
        "duration": float(np.ptp(recording.time)),
        **_scene(recording.scene),
        "available": float(recording.available.mean()),
        "groups": ["signals"] * (signals is not None)
        + [name for name in ("detections", "track", "truth") if getattr(recording, name)],
    }
    if signals:
        facts["frequencies"] = len(signals.frequency)
        facts["carrier_frequency"] = signals.carrier_frequency
        facts["max_distance"] = signals.window
    if detections:
        facts |= {"detections": len(detections.distance), "threshold": detections.threshold}
    if method := recording.provenance.get("track", {}).get("method"):
        facts["method"] = method
    if (track := recording.track) and track.people:
        facts["people"] = track.people.center.shape[1]
    if track and track.calibration:
        facts["calibration"] = {k: array.tolist() for k, array in vars(track.calibration).items()}
        facts["campaign"] = calibration_lines(recording)
    facts |= {f"mean_{name}_error": error for name, error in mean_errors(recording).items()}
    notes = [*recording.notes, *calibration_notes(recording)]
    facts |= {"notes": notes, "warnings": warnings_of(recording)}
    return facts | {"provenance": dict(recording.provenance)}


def _scenario(found: Input) -> dict[str, Any]:
    scenario = load_scenario(found)
    return {
        "description": scenario.description,
        "steps": scenario.walk.steps,
        "interval": scenario.walk.interval,
        **_scene(scenario.make_scene()),
        "bandwidth": scenario.radio.bandwidth,
    }


def _campaign(found: Input) -> dict[str, Any]:
    campaign = measurements.validate(Campaign, found.table)
    return {
        "simulated": campaign.simulated,
        "anchors": list(campaign.anchors),
        "links": [f"{link.sender} → {link.receiver}" for link in campaign.links],
        "sources": list(campaign.sources),
        "truth": campaign.truth and str(campaign.truth.path),
    }


def _scene(scene: Scene) -> dict[str, Any]:
    return {"anchors": list(scene.names), "links": list(scene.link_names)}
