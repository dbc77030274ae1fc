"""Whether each link shows the person where the truth or the track has them."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from channel import Detections, Scene
from channel.arrays import Booleans, Floats, Integers
from radiopipe.phrases import listed
from radiopipe.recording import Recording
from radiopipe.recording.readings import clear_of_noise, first_path, known, paths_on
from radiopipe.report.findings import Finding, Kind
from tracker.calibration.explanation import tolerances

_FEWEST_STEPS, _LEAST_SHARE = 20, 0.3  # in which a link is compared, and their share of its own
_DEVIATIONS = 2.5  # of those that the scene states, by which a sound path may be off
_BEYOND_CHANCE = 4  # deviations of a count
_AGREEMENT = (0.08, 0.9)  # of the steps: the least beyond chance, and what is always enough
_CLUTTER_ERROR = 1.25  # times as many false alarms as stated are still noise
_STRAY, _STRAY_CLEAR = 0.05, 0.03  # further paths per snapshot that mean nothing, and clear ones
_REACH = 2.0  # m from the expected path, within which another may be the same one, offset
_STATIC_WIDTH, _STATIC_SHARE = 0.1, 0.85  # m, and of the steps; a person who rests stays below it
_STEADY, _LAG = 0.25, 0.1  # of its amplitude is all that it changes in this share of the steps
_STANDING, _MOSTLY = 1.0, (0.1, 0.9)  # m within which what rests stays, between these quantiles

Verdict = Literal["unknown", "sound", "silent", "elsewhere"]
Reference = Literal["truth", "track", None]


class LinkCheck(NamedTuple):
    """What one link shows of the person.

    Attributes:
        agreement: the share of steps with a detection at the expected first path; NaN if unknown.
        reference: what that path comes from.
        static: whether a strong path stays at one length throughout.
    """

    verdict: Verdict
    agreement: float = math.nan
    reference: Reference = None
    static: bool = False


def offset_tolerances(scene: Scene) -> Floats:
    """Return by how many metres (L,) a link's paths may be off without anything being at fault."""
    stated = _DEVIATIONS * math.hypot(scene.offset_deviation, scene.anchor_deviation)
    return np.maximum(tolerances(scene), stated)


def rests(values: Floats) -> bool:
    """Tell whether positions (T, 2) or lengths (T,) stay about the same, where they are known."""
    return (
        known(values) and np.ptp(np.nanquantile(values, _MOSTLY, axis=0), axis=0).max() < _STANDING
    )


def check_link(recording: Recording, link: int, trusted: Booleans, alone: Booleans) -> LinkCheck:
    """Compare a link with the truth, or else with the track at its `trusted` steps (T,).

    Unless the person is `alone` (T,), the first echo may be somebody else's.
    """
    detections, available = recording.detections, recording.available[:, link]
    if detections is None or (snapshots := int(available.sum())) < _FEWEST_STEPS:
        return LinkCheck("unknown")
    scene, (step, index) = recording.scene, paths_on(detections, recording.available, link)
    direct = bool(scene.active[link])
    static, stays = np.zeros(len(index), bool), not direct and _may_stay(recording, link)
    if not (direct or stays):
        static = _static(detections, step, index, snapshots)
    step, index, stale = step[~static], index[~static], bool(static.any())
    ranging = detections.ranging is not None and bool(detections.ranging[link])
    clear = clear_of_noise(detections, index) | ranging
    clutter = 0.0 if ranging else detections.clutter_mean
    heard = _more_than_noise(clear, clutter, snapshots)

    # With a free clock, no position says how long the device's paths are.
    walks = ((recording.truth, True), (recording.track, trusted))
    for walk, steps in () if direct and scene.device_clock == "free" else walks:
        if (expected := first_path(recording, walk, link)) is None:
            continue
        usable = available & np.isfinite(expected.length) & steps
        if (count := int(usable.sum())) < max(_FEWEST_STEPS, _LEAST_SHARE * snapshots):
            continue
        tolerance = offset_tolerances(scene)[link] + expected.leeway
        if not direct and scene.anchors[:, 2:].any():
            tolerance += scene.body_reach  # The head's echo may be too weak, and a lower one first.
        leeway = tolerance[usable].mean()
        residual = detections.distance[index] - np.where(usable, expected.length, np.nan)[step]
        agreement = len(np.unique(step[np.abs(residual) < tolerance[step]])) / count
        chance = -math.expm1(-2 * leeway * clutter / detections.max_distance)
        margin = max(_BEYOND_CHANCE * math.sqrt(chance * (1 - chance) / count), _AGREEMENT[0])
        verdict: Verdict = "sound"
        if _is_offset(step[clear], np.where(direct | alone[step], residual, np.nan)[clear], leeway):
            verdict = "elsewhere"
        elif agreement < min(chance + margin, _AGREEMENT[1]):
            near = clear[np.abs(residual) < _REACH]
            heard |= _more_than_noise(near, clutter * 2 * _REACH / detections.max_distance, count)
            verdict = "elsewhere" if heard else "silent"
        if stays and verdict == "elsewhere":  # Such an echo goes with the background.
            verdict = "unknown"
        reference: Reference = "truth" if walk is recording.truth else "track"
        return LinkCheck(verdict, agreement, reference, stale)
    return LinkCheck("unknown" if heard else "silent", static=stale)


def _is_offset(step: Integers, residual: Floats, leeway: float) -> bool:
    """Tell whether each step's first path is steadily off. A shadow's delay changes on the way."""
    first = np.fmin.reduceat(residual, np.unique(step, return_index=True)[1])
    if len(first := first[np.isfinite(first)]) < _FEWEST_STEPS:
        return False
    return bool(abs(bias := np.median(first)) > leeway > np.median(np.abs(first - bias)))


def _may_stay(recording: Recording, link: int) -> bool:
    """Tell whether the person's own echo keeps one length: at rest, or along the link."""
    for walk in (recording.truth, recording.track):
        if walk is not None and (path := first_path(recording, walk, link)):
            # A track that rests may be held by the static path itself.
            return rests(path.length) and (walk is recording.truth or not rests(walk.center))
    return False


def _static(detections: Detections, step: Integers, index: Integers, snapshots: int) -> Booleans:
    """Tell (K,) which of a link's detections are a path that is always there, and as strong.

    A person's shadow on the room's paths also stays at their lengths, but it swells and fades.
    """
    cell: Floats = np.floor(detections.distance[index] / _STATIC_WIDTH)
    clear, static = clear_of_noise(detections, index), np.zeros(len(index), bool)
    for each in np.unique(cell[clear]):
        near = (cell == each) | (cell == each + 1)  # so that no path is split by a border
        starts = np.unique(step[near & clear], return_index=True)[1]
        if len(starts) > _STATIC_SHARE * snapshots:
            strongest = np.maximum.reduceat(detections.amplitude[index[near & clear]], starts)
            lag = int(_LAG * len(starts))
            change = np.median(np.abs(strongest[lag:] - strongest[:-lag]))
            static |= near & (change < _STEADY * np.median(strongest))
    return static


def _more_than_noise(clear: Booleans, clutter: float, snapshots: int) -> bool:
    """Tell whether there are more detections (K,), or more clear ones, than noise explains."""
    by_noise = clutter * snapshots
    most = _CLUTTER_ERROR * by_noise + _BEYOND_CHANCE * math.sqrt(by_noise) + _STRAY * snapshots
    most_clear = _STRAY_CLEAR * snapshots + math.sqrt(snapshots) / 2
    return bool(len(clear) > most or clear.sum() > most_clear)


def link_findings(recording: Recording, checks: Sequence[LinkCheck]) -> dict[Kind, list[Finding]]:
    """Return the warnings of each kind of fault, with the links that have it."""
    active = recording.scene.active
    verdict = np.array([check.verdict for check in checks])
    by_truth = np.array([check.reference == "truth" for check in checks])
    cure = "Check the anchors' positions, or track with --calibrate, which estimates the offsets."
    if recording.track and recording.track.calibration:
        cure = "The calibration has not mended that; measure the offset and the anchors' positions."
    groups: list[tuple[Kind, Booleans, str, str]] = [
        (
            "no-snapshots",
            recording.available.sum(axis=0) == 0,
            "No snapshots on {}",
            "Every step is marked unavailable. Check the source's times and the blocked steps.",
        ),
        (
            "background",
            np.array([check.static for check in checks]),
            "Static paths are left on {}",
            "A strong path stays at one length throughout, and can hold the track. Unless somebody "
            "stood still all the time, the background is stale: the room or the sounder changed "
            'after the empty room was recorded. Record it again, or set background = "median".',
        ),
        (
            "no-echo",
            (verdict == "silent") & ~active,
            "No body echo on {}",
            "No detections there follow the person. The echo may be too weak, lie outside the "
            "window of path lengths, or be removed with the background. Check the antennas and "
            "cables, the link's offset and its anchors' positions.",
        ),
        (
            "no-echo",
            (verdict == "silent") & active,
            "No direct path or body echo on {}",
            "No detections there follow the device. It may be blocked throughout, or lie outside "
            "the window of path lengths. Check the link's source, offset and anchor.",
        ),
        (
            "offset",
            (verdict == "elsewhere") & by_truth,
            "The offset of {} may be wrong",
            f"The first paths are seldom where the truth puts them. {cure}",
        ),
    ]
    found: dict[Kind, list[Finding]] = {kind: [] for kind, *_ in groups}
    for kind, chosen, title, text in groups:
        if links := tuple(np.flatnonzero(chosen).tolist()):
            names = [recording.scene.link_names[link] for link in links]
            found[kind].append(Finding(kind, title.format(listed(names, most=6)), text, links))
    return found
