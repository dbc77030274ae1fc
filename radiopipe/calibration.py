"""What a calibration found: in words, and as lines for the campaign file."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from channel import Scene
from channel.arrays import Booleans
from measurements.campaign.settings import LinkSettings
from measurements.formats.toml import quoted, toml_key
from radiopipe.phrases import WARNING, listed, metres
from radiopipe.recording import Recording
from tracker import Calibration, Track
from tracker.calibration.correction import in_company

__all__ = ["calibration_lines", "calibration_notes"]

_VAGUE = 0.1  # m; an offset that was left alone, and is known no better, has not been confirmed


def calibration_notes(recording: Recording) -> list[str]:
    """Return sentences on the track's calibration, if it has one. A doubt begins "Warning:"."""
    if not (track := recording.track) or not (found := track.calibration):
        return []
    scene, notes = recording.scene, []
    changed, moved = found.offsets != 0, (found.anchors != scene.anchors).any()
    vague = ~changed & (found.offset_deviations > _VAGUE)

    if not (changed.any() or moved) and (reason := _refusal(scene, track, found)):
        return [f"{WARNING} calibration changes nothing, since {reason}"]

    def links(which: Booleans) -> str:
        names = np.array(scene.link_names)[which].tolist()
        return "all links" if which.all() else listed(names, most=6)

    if changed.any():
        sizes = (
            f"{scene.link_names[link]} {found.offsets[link]:+.3f} ± "
            f"{found.offset_deviations[link]:.3f}"
            for link in np.flatnonzero(changed)
        )
        notes.append(f"Calibrated: the distances were too long by, in m: {', '.join(sizes)}.")
    if (confirmed := ~changed & ~vague & (found.offset_deviations > 0)).any():
        notes.append(
            f"The walk agrees with the offsets of {links(confirmed)}, to a deviation of "
            f"{found.offset_deviations[confirmed].max():.3f} m, so they stay as they are."
        )
    if vague.any():
        notes.append(
            f"{WARNING} calibration cannot tell the offsets of {links(vague)}, and leaves them "
            f"alone: this walk does not determine them to better than "
            f"{found.offset_deviations[vague].min():.2f} m. Walk alone, for longer and through "
            "the whole room, or add links."
        )
    if moved:
        shift = np.linalg.norm(found.anchors - scene.anchors, axis=1).max()
        notes.append(
            f"The anchors were moved by up to {shift:.3f} m, and have deviations of up to "
            f"{found.anchor_deviations.max():.3f} m. No walk shows a shift or turn of them all."
        )
    else:
        notes.append("The anchors stay as given.")
    return notes


def _refusal(scene: Scene, track: Track, found: Calibration) -> str | None:
    """Return why a walk could not be used at all, if the track or the deviations show that."""
    if in_company(track):
        return "someone else seems to be there. Walk alone to calibrate."
    if (off := found.anchor_deviations.max()) > 2 * (allowed := scene.allowances[0]):
        return (
            f"the anchors seem to be up to {metres(off)} off, so their deviation of {allowed:g} m "
            f"does not hold. Measure them again, or set scene.anchor_deviation = {off:.1f}."
        )
    return None


def calibration_lines(recording: Recording) -> str:
    """Return TOML to put in place of the campaign's anchors and links; "" if nothing changed.

    An offset there is the whole one: what the campaign had, and the correction.
    """
    if not (found := recording.track and recording.track.calibration):
        return ""
    scene, sections = recording.scene, []
    if (found.anchors != scene.anchors).any():
        sections.append(_anchor_section(scene, found))
    if found.offsets.any():
        stated = recording.provenance.get("import", {}).get("links") or [{}] * len(scene.links)
        sections += [_link_section(scene, found, *pair) for pair in enumerate(stated)]
    return "\n".join(sections)


def _anchor_section(scene: Scene, found: Calibration) -> str:
    lines = [
        f"{toml_key(name)} = {_value(position.round(4).tolist())}  # ± {deviation.max():.3f} m\n"
        for name, position, deviation in zip(
            scene.names, found.anchors, found.anchor_deviations, strict=True
        )
    ]
    return "".join(["[anchors]\n", *lines])


def _link_section(scene: Scene, found: Calibration, link: int, stated: Mapping[str, Any]) -> str:
    sender, receiver = ((*scene.names, "device")[end] for end in scene.links[link])
    settings = LinkSettings.model_validate({"from": sender, "to": receiver, **stated})
    keys = settings.model_dump(mode="json", by_alias=True, exclude_defaults=True)
    offset = keys.pop("offset", 0.0) + found.offsets[link]
    keys.get("calibration", {}).pop("distance", None)  # The offset takes its place.
    lines = [f"{key} = {_value(value)}\n" for key, value in keys.items()]
    last = f"offset = {offset:.4f}  # ± {found.offset_deviations[link]:.3f} m\n"
    return "".join(["[[links]]\n", *lines, last])


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key} = {_value(each)}' for key, each in value.items())}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return quoted(value) if isinstance(value, str) else json.dumps(value)
