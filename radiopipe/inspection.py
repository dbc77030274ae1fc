"""What any readable file holds."""

import os
from pathlib import Path
from typing import Any

import numpy as np

import measurements
from channel import Scene
from channel.errors import naming
from measurements.campaign.settings import Campaign
from measurements.formats.files import PathLike
from radiopipe import file, metrics
from radiopipe.inputs import builtins, kind_of, load_scenario, locate
from radiopipe.recording import Recording

__all__ = ["inspect"]


def inspect(path: PathLike) -> dict[str, Any]:
    """Return facts about a file, in SI units and ready for JSON.

    Their `kind` is "recording", "scenario", "campaign", "study", "sounder", "qualisys" or
    "detections". The last three also have `campaign`, the section that would read the file.
    """
    if os.path.isfile(path) or str(path).lower() in builtins("scenario", "study"):  # noqa: PTH113
        path = locate(path, "scenario", "study")
        if (kind := kind_of(path)) != "other":
            with naming(path):
                return {"kind": kind, **_DESCRIBERS[kind](path)}
    facts, section = measurements.describe(path)
    return {**facts, "campaign": section}


def mean_errors(recording: Recording) -> dict[str, float]:
    """Return the mean error in metres of each estimate that has a truth, the device's first."""
    track, truth, errors = recording.track, recording.truth, {}
    if track is None or truth is None:
        return {}
    for name in ("device", "smoothed_device", "center", "smoothed_center"):
        if (estimate := getattr(track, name)) is not None:
            true = getattr(truth, name.removeprefix("smoothed_"))
            errors[name] = float(metrics.known_mean(metrics.position_error(estimate, true)))
    return {name: error for name, error in errors.items() if np.isfinite(error)}


def _recording(path: Path) -> dict[str, Any]:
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
    facts |= {f"mean_{name}_error": error for name, error in mean_errors(recording).items()}
    return facts | {"notes": list(recording.notes), "provenance": dict(recording.provenance)}


def _scenario(path: Path) -> dict[str, Any]:
    scenario = load_scenario(path)
    return {
        "description": scenario.description,
        "steps": scenario.walk.steps,
        "interval": scenario.walk.interval,
        **_scene(scenario.make_scene()),
        "bandwidth": scenario.radio.bandwidth,
    }


def _campaign(path: Path) -> dict[str, Any]:
    campaign = measurements.validate(Campaign, measurements.read_toml(path))
    return {
        "simulated": campaign.simulated,
        "anchors": list(campaign.anchors),
        "links": [f"{link.sender} → {link.receiver}" for link in campaign.links],
        "sources": list(campaign.sources),
        "truth": campaign.truth and str(campaign.truth.path),
    }


def _study(path: Path) -> dict[str, Any]:
    return {"settings": measurements.read_toml(path)}


def _scene(scene: Scene) -> dict[str, Any]:
    return {"anchors": list(scene.names), "links": list(scene.link_names)}


_DESCRIBERS = {
    "recording": _recording,
    "scenario": _scenario,
    "campaign": _campaign,
    "study": _study,
}
