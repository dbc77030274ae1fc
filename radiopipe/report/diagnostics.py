"""What looks wrong in a recording, in plain words. One cause gives one line."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from channel.arrays import Booleans, Floats
from radiopipe.metrics import known_mean, position_error
from radiopipe.phrases import WARNING, listed, metres
from radiopipe.recording import Recording
from radiopipe.recording.readings import (
    clear_of_noise,
    first_path,
    gaps,
    known,
    other_tracks,
    other_truths,
    paths_on,
    sees_nobody,
    subject_of,
    used_links,
)
from radiopipe.report.causes import find_cause, with_cost
from radiopipe.report.findings import Finding, flagged, lasting, when
from radiopipe.report.geometry import area_findings, geometry_findings
from radiopipe.report.links import LinkCheck, check_link, link_findings, rests
from radiopipe.report.truth import axes_finding, truth_findings
from tracker import Settings
from tracker.calibration.correction import in_company
from tracker.evidence.witness import limitation

_PARTING_BANDWIDTH = 4e8  # Hz RMS, which a flat band has from 1.4 GHz on
_VAGUE = 1.0  # m of expected error, beyond which a position says little
_NEAR = 0.8  # m from the predicted first path, within which one supports the track
_SEVERAL, _FEW = 1.5, 0.45  # links that hear something, and the share of them that agree
_SOMETIMES, _OFTEN = 0.15, 0.25  # of the steps
_VISIT = 2.0  # s; a door that swings looks like company for less
_GOOD_FIT = 0.75
_WALKING = 0.2  # m/s
_STRAINED, _LEAST_REACH = 0.7, 0.1  # of max_offset; and m, which is no strain whatever that is


def diagnose(recording: Recording) -> list[Finding]:
    """Return the faults of a recording at any stage; none if it looks sound.

    They are its warnings, and the notes on links that are at fault but cost the track little.
    """
    return [finding for finding in examine(recording)[0] if finding.warning or finding.links]


def remarks(recording: Recording) -> list[str]:
    """Return all warnings and notes, each as one line. A warning begins "Warning:"."""
    lines = (f"{WARNING * finding.warning} {finding}" for finding in examine(recording)[0])
    return [" ".join(line.split()) for line in lines]


def examine(recording: Recording) -> tuple[list[Finding], list[LinkCheck]]:
    """Return the warnings and notes, causes first, and what each link shows of the person."""
    time, nobody = recording.time, sees_nobody(recording)
    lost = lasting(time, _lost(recording))
    astray = lasting(time, _strays_from_strong_paths(recording) & ~lost & ~nobody)
    # A track that is often wrong is no yardstick at its other steps either.
    trusted = ~lost & ~astray & ~nobody & (np.mean(lost | astray) < _OFTEN)
    single = np.ones(len(time), bool)
    for center in (*other_tracks(recording).values(), *other_truths(recording).values()):
        single &= np.isnan(center[:, 0])
    alone = single & ~_company(recording)
    checks = [check_link(recording, n, trusted, alone) for n in range(len(recording.scene.links))]

    faults, failed = link_findings(recording, checks), np.any(lost | astray | lasting(time, nobody))
    heard = used_links(recording) & [check.verdict != "silent" for check in checks]
    cause = _cause(recording, recording.available & heard & single[:, None], bool(failed))
    unexplained = f" {cause.text}" if cause and cause.kind == "misfit" else ""
    named = [cause] if cause and not unexplained else []
    basic = [*geometry_findings(recording), *faults["no-snapshots"]]
    if named and named[0].warning:  # It stands for all of its effects.
        return [*basic, *named, *_notes(recording)], checks

    held = bool(failed) or _often_stands(recording)  # Otherwise static paths have done no harm.
    stale = [replace(each, warning=held) for each in faults["background"]]
    if silent := faults["no-echo"]:  # which is then why the track is lost
        silent[0] = replace(silent[0], text=f"{silent[0].text} {_lost_in(time, lost)}".strip())
    offsets = faults["offset"]
    if recording.track:
        offsets = [with_cost(each, recording, subject_of(recording).truth) for each in offsets]
    effects = [
        *area_findings(recording),
        *_lost_track(recording, lost & (not silent), astray, unexplained),
        *truth_findings(recording),
        *_counting(recording),
        *_presence(recording, nobody & ~lost),
    ]
    named = named or offsets or _overreach(recording)
    return [*basic, *stale, *effects, *silent, *named, *_notes(recording)], checks


def _cause(recording: Recording, usable: Booleans, failed: bool) -> Finding | None:
    """Return the mistake in the setup or in the truth's axes that the `usable` snapshots show."""
    track, cause = recording.track, None
    # Who stands still shadows the same links throughout, which would pass for a wrong setup. So
    # would the first paths of two people, whom the tracker has told apart.
    crowded = track and in_company(track) and _visits(recording).any()
    if track and (failed or not rests(track.center)) and not crowded:
        ignores_a_link = track.fit is not None and np.any(known_mean(track.fit, 0) < _GOOD_FIT)
        cause = find_cause(
            recording, usable, bool(failed or ignores_a_link or _overreach(recording))
        )
    if cause and cause.warning and cause.kind not in ("misfit", "speed"):
        return cause
    return axes_finding(recording) or cause


def _often_stands(recording: Recording) -> bool:
    track = recording.track
    return not (track and np.mean(np.linalg.norm(track.velocity, axis=1) > _WALKING) > 1 - _OFTEN)


def _lost(recording: Recording) -> Booleans:
    """Tell (T,) where the track is lost, unless that is only because nobody is there."""
    if (track := recording.track) is None:
        return np.zeros(len(recording.time), bool)
    subject = subject_of(recording)
    placed, there = np.isfinite(subject.estimate[:, 0]), np.isfinite(subject.truth[:, 0])
    lost = flagged(recording) | ~placed
    # Among several people, the subject may have left while the others stay.
    return np.asarray(lost & (there | ~sees_nobody(recording) & (placed | (track.people is None))))


def _overreach(recording: Recording) -> list[Finding]:
    """With few links, a tracker absorbs a wrong offset by pulling device and body apart."""
    track = recording.track
    if track is None or recording.scene.active.all():  # Then only the device is seen.
        return []
    limit = recording.provenance.get("track", {}).get("max_offset", Settings().max_offset)
    apart = position_error(track.device, track.center)
    if np.mean(apart > max(_STRAINED * limit, _LEAST_REACH)) <= _SOMETIMES:
        return []
    reach = metres(np.nanquantile(apart, 1 - _SOMETIMES))
    text = (
        f"The links agree only with the device up to {reach} from the body's centre, and the track "
        "may be about as far off. Check the anchors' positions and the offsets. If the device is "
        "really carried so far out, raise max_offset."
    )
    return [Finding("offset", "A link's offset may be wrong", text)]


def _strays_from_strong_paths(recording: Recording) -> Booleans:
    """Tell (T,) where several links hear something clearly, and few of them near the track.

    It stands in for a method that does not measure its own fit.
    """
    from scipy.ndimage import uniform_filter1d  # Slow to import.

    time, detections, scene = recording.time, recording.detections, recording.scene
    hearing, agreeing = np.zeros((2, len(time)))
    if detections is None or len(time) < 2:
        return hearing > 0
    timed = ~scene.active | (scene.device_clock != "free")
    for link in np.flatnonzero(used_links(recording) & timed).tolist():
        if (path := first_path(recording, recording.track, link)) is not None:
            step, index = paths_on(detections, recording.available, link)
            strong = clear_of_noise(detections, index)
            residual = detections.distance[index] - path.length[step]
            hearing[np.unique(step[strong])] += 1
            # The person's own echo may be faint beside a wall's.
            agreeing[np.intersect1d(step[strong], step[np.abs(residual) < _NEAR])] += 1
    second = int(np.clip(1 / np.median(np.diff(time)), 1, len(time)))
    hearing, agreeing = uniform_filter1d([hearing, agreeing], second, axis=1)
    return np.asarray((hearing > _SEVERAL) & (agreeing < _FEW * hearing))


def _lost_in(time: Floats, lost: Booleans) -> str:
    advice = "no position fits what was measured, so do not use the track there."
    return f"{when(time, lost)}, {advice}" if lost.any() else ""


def _lost_track(
    recording: Recording, lost: Booleans, astray: Booleans, unexplained: str
) -> Iterator[Finding]:
    time = recording.time
    if lost.any():
        yield Finding("lost-track", "The track is lost", _lost_in(time, lost) + unexplained)
    elif astray.any() and not known(subject_of(recording).error[astray]):
        text = f"{when(time, astray)}, the strong paths lie over {_NEAR:g} m from the track's."
        yield Finding("lost-track", "The track strays from the paths", text + unexplained)


def _counting(recording: Recording) -> Iterator[Finding]:
    """Tell where people had to be counted without the learnt evidence that separates them."""
    track, detections, passive = recording.track, recording.detections, ~recording.scene.active
    if track is None or track.people is None or detections is None or not passive.any():
        return
    snapshots = recording.available[:, passive].sum(axis=0).max()
    interval = np.ptp(recording.time) / max(snapshots - 1, 1)
    if (reason := limitation(recording.scene, detections, float(interval))) is None:
        return
    text = f"People were counted from the detected paths alone, since {reason}."
    if detections.rms_bandwidth < _PARTING_BANDWIDTH:
        text += " A second person is then often missed, and a track may lie between two."
        yield Finding("company", "The band is too narrow to tell people apart", text)
    else:
        yield Finding("company", "The learnt evidence was not used", text, warning=False)


def _company(recording: Recording) -> Booleans:
    if recording.track is None or recording.track.company is None:
        return np.zeros(len(recording.time), bool)
    return recording.track.company > 0.5


def _visits(recording: Recording) -> Booleans:
    """Tell (T,) where there is company for long enough to warn of it."""
    return lasting(recording.time, _company(recording), _VISIT)


def _presence(recording: Recording, nobody: Booleans) -> Iterator[Finding]:
    time = recording.time
    if (nobody := lasting(time, nobody)).any():
        yield Finding(
            "nobody",
            "Nobody present",
            f"{when(time, nobody)}, the tracker sees nobody, and its positions mean nothing. If "
            "somebody was there, their paths were too weak or went with the background. If not, "
            "a campaign's [time] section can leave those steps out.",
        )
    if (company := _visits(recording)).any():
        yield Finding(
            "company",
            "Someone else seems to be there",
            f"{when(time, company)}, there are echoes of a person whom the track leaves out, and "
            "who may disturb it. To follow everyone, track with --people auto.",
        )


def _notes(recording: Recording) -> Iterator[Finding]:
    time, subject = recording.time, subject_of(recording)
    if spans := [f"from {time[step - 1]:.1f} s to {time[step]:.1f} s" for step in gaps(time)]:
        text = f"There are no steps {listed(spans, most=4)}, so nothing is known of the walk there."
        yield Finding("gap", "The recording has a gap", text, warning=False)
    if (vague := lasting(time, (subject.uncertainty > _VAGUE) & ~_lost(recording))).any():
        size = metres(np.median(subject.uncertainty[vague]))
        text = f"{when(time, vague)}, the tracker expects an error of about {size}."
        yield Finding("vague", "The links fix the position only roughly", text, warning=False)
