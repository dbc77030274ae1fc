"""Whether each link shows the person where the truth or the track has them.

These checks only count steps. To measure an offset is the job of the tracker's calibration.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from channel import Detections, Truth, range_deviation
from channel.arrays import Booleans, Floats, Integers
from radiopipe.phrases import listed
from radiopipe.recording import Recording
from radiopipe.recording.readings import clear_of_noise, first_path, paths_on
from radiopipe.report.findings import Finding, Kind

_FEWEST_STEPS = 20
_DIRECT_TOLERANCE, _ECHO_TOLERANCE = 0.1, 0.25  # m by which a first path may be off
_LEAST_AGREEMENT = 0.08  # of the steps, beyond chance; at 500 MHz a far echo is seldom detected
_MOSTLY = 0.5  # of the steps with a clear path, in which one comes early on a link that is off
_REACH = 2.0  # m from the expected path, within which another may be the same one, offset
_STATIC_WIDTH, _STATIC_SHARE = 0.1, 0.85  # m, and of the steps; a person who rests stays below it
_STANDING = 1.0  # m, within which a walk stays if it may be a static path's cause

Verdict = Literal["unknown", "sound", "silent", "early", "late", "elsewhere"]


class LinkCheck(NamedTuple):
    """What one link shows of the person.

    Attributes:
        agreement: the share of steps with a detection at the expected first path; NaN if unknown.
        reference: what that path comes from.
        static: whether a strong path stays at one length throughout.
    """

    verdict: Verdict
    agreement: float = math.nan
    reference: Literal["truth", "track", None] = None
    static: bool = False


def check_link(recording: Recording, link: int, trusted: Booleans, alone: Booleans) -> LinkCheck:
    """Compare a link with the truth, or else with the track at its `trusted` steps (T,).

    Unless the person is `alone` (T,), an early echo may be somebody else's.
    """
    detections, available = recording.detections, recording.available[:, link]
    if detections is None or (snapshots := int(available.sum())) < _FEWEST_STEPS:
        return LinkCheck("unknown")
    step, index = paths_on(detections, recording.available, link)
    direct = bool(recording.scene.active[link])
    static = np.zeros(len(index), bool)
    if not direct and not _stands(recording.truth):
        static = _static(detections, step, index, snapshots)
    step, index, stale = step[~static], index[~static], bool(static.any())
    ranging = detections.ranging is not None and bool(detections.ranging[link])
    clear = clear_of_noise(detections, index) | ranging
    clutter = 0.0 if ranging else detections.clutter_mean
    heard = _more_than_noise(clear, clutter, snapshots)

    for walk, steps in ((recording.truth, True), (recording.track, trusted)):
        if (expected := first_path(recording, walk, link)) is None:
            continue
        usable = available & np.isfinite(expected.length) & steps
        if (count := int(usable.sum())) < max(_FEWEST_STEPS, 0.3 * snapshots):
            continue
        tolerance = (_DIRECT_TOLERANCE if direct else _ECHO_TOLERANCE) + expected.leeway
        residual = np.where(
            usable[step], detections.distance[index] - expected.length[step], np.nan
        )
        noise = np.nan_to_num(
            range_deviation(detections.amplitude[index], detections.rms_bandwidth)
        )
        agreement = _steps(step, np.abs(residual) < tolerance[step]) / count
        chance = -math.expm1(-2 * tolerance[usable].mean() * clutter / detections.max_distance)
        margin = max(4 * math.sqrt(chance * (1 - chance) / count), _LEAST_AGREEMENT)
        early = clear & (residual > -_REACH) & (residual < -tolerance[step] - noise)
        early_steps = _steps(step, early & (direct | alone[step]))
        verdict: Verdict = "sound"
        if early_steps > max(_MOSTLY * _steps(step, clear & usable[step]), 0.15 * count):
            verdict = "early"
        elif direct and _steadily_late(step[clear], residual[clear], expected.length, tolerance):
            verdict = "late"
        elif agreement < min(chance + margin, 0.9):
            near = clear[np.abs(residual) < _REACH]
            heard |= _more_than_noise(near, clutter * 2 * _REACH / detections.max_distance, count)
            verdict = "elsewhere" if heard else "silent"
        return LinkCheck(verdict, agreement, "truth" if walk is recording.truth else "track", stale)
    return LinkCheck("unknown" if heard else "silent", static=stale)


def _steps(step: Integers, chosen: Booleans) -> int:
    return len(np.unique(step[chosen]))


def _steadily_late(step: Integers, residual: Floats, expected: Floats, tolerance: Floats) -> bool:
    """Tell whether the first of the paths (K,) mostly trails the `expected` one (T,) by one amount.

    A shadow makes it late too, but by an amount that changes as the person moves.
    """
    first = np.full(len(expected), np.nan)
    np.fmin.at(first, step, np.where(np.abs(residual) < _REACH, residual, np.nan))
    late = first > tolerance
    if late.sum() < max(_FEWEST_STEPS, _MOSTLY * np.isfinite(first).sum()):
        return False
    varying = np.subtract(*np.percentile([first[late], expected[late]], [80, 20], axis=1))
    return bool(varying[0] < _DIRECT_TOLERANCE and varying[1] > _STANDING / 2)


def _stands(truth: Truth | None) -> bool:
    if truth is None:
        return False
    places = np.where(np.isnan(truth.center), truth.device, truth.center)
    places = places[np.isfinite(places).all(axis=1)]
    return len(places) > 0 and bool(np.ptp(places, axis=0).max() < _STANDING)


def _static(detections: Detections, step: Integers, index: Integers, snapshots: int) -> Booleans:
    """Tell (K,) which of a link's detections lie at a length that is nearly always occupied."""
    cell: Floats = np.floor(detections.distance[index] / _STATIC_WIDTH)
    clear = clear_of_noise(detections, index)
    # Each path also counts for the next cell, so that none is split by a border.
    visits = np.unique((cell[clear] + np.array([[0], [1]])) * 1j + step[clear])
    cells, count = np.unique(visits.imag, return_counts=True)
    busy = cells[count > _STATIC_SHARE * snapshots]
    return np.isin(cell, [busy, busy - 1])


def _more_than_noise(clear: Booleans, clutter: float, snapshots: int) -> bool:
    """Tell whether there are more detections (K,), or more clear ones, than noise explains."""
    by_noise = clutter * snapshots
    return bool(
        len(clear) > 1.25 * by_noise + 4 * math.sqrt(by_noise) + 0.05 * snapshots
        or clear.sum() > 0.03 * snapshots + 0.5 * math.sqrt(snapshots)
    )


def link_findings(recording: Recording, checks: Sequence[LinkCheck]) -> Iterator[Finding]:
    """Yield a warning for each kind of fault, with the links that have it."""
    active = recording.scene.active
    verdict = np.array([check.verdict for check in checks])
    static = np.array([check.static for check in checks])
    reference = "truth" if any(check.reference == "truth" for check in checks) else "track"
    # A track that static paths drag along is no yardstick for offsets.
    judged = reference == "truth" or not static.any()
    cure = "Check the anchors' positions, or track with --calibrate, which estimates the offsets."
    if recording.track and recording.track.calibration:
        cure = "The calibration has not mended that; measure the offset and the anchors' positions."
    if reference == "track":
        cure += " The fault may be another link's."
    groups: list[tuple[Kind, Booleans, str, str]] = [
        (
            "no-snapshots",
            recording.available.sum(axis=0) == 0,
            "No snapshots on {}",
            "Every step is marked unavailable. Check the source's times and the blocked steps.",
        ),
        (
            "background",
            static,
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
            (verdict == "early") & judged,
            "The offset of {} may be wrong",
            f"Strong paths keep arriving before the first one that the {reference} allows. {cure}",
        ),
        (
            "offset",
            np.isin(verdict, ("late", "elsewhere")) & judged,
            "The offset of {} may be wrong",
            f"There are paths, but seldom where the {reference} puts the first. {cure}",
        ),
    ]
    for kind, chosen, title, text in groups:
        if links := tuple(np.flatnonzero(chosen).tolist()):
            names = [recording.scene.link_names[link] for link in links]
            yield Finding(kind, title.format(listed(names, 6)), text, links)
