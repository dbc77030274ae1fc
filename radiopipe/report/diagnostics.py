"""What looks wrong in a recording, in plain words."""

from collections.abc import Iterator

import numpy as np

from channel.arrays import Booleans, Floats, runs_of
from radiopipe.metrics import LOST_RMSE, position_error, score_people
from radiopipe.phrases import listed
from radiopipe.recording import Recording
from radiopipe.recording.readings import (
    SETTLING_TIME,
    clear_of_noise,
    first_path,
    other_tracks,
    other_truths,
    paths_on,
    sees_nobody,
    step_edges,
    subject_of,
    used_links,
)
from radiopipe.report.findings import Finding
from radiopipe.report.geometry import area_findings, geometry_findings
from radiopipe.report.links import LinkCheck, check_link, link_findings
from tracker import Settings

_SHORTEST = 1.5  # s that a state must last to be worth a warning
_MISCOUNTED = 0.15  # of the person-steps, missed and false together
_PARTING_BANDWIDTH = 4e8  # Hz RMS, which a flat band has from 1.4 GHz on
_VAGUE = 1.0  # m of expected error, beyond which a position says nothing
_NEAR = 0.8  # m from the predicted first path, within which a strong one supports the track


def diagnose(recording: Recording) -> list[Finding]:
    """Return the warnings that a recording at any stage gives cause for; none if it looks sound."""
    return examine(recording)[0]


def examine(recording: Recording) -> tuple[list[Finding], list[LinkCheck]]:
    """Return the warnings, causes before their effects, and what each link shows of the person."""
    lost, nobody = lost_steps(recording), sees_nobody(recording)
    # A track that is often lost is no yardstick at its other steps either.
    trusted = ~lost & ~nobody & (lost.mean() < 0.25)
    alone = ~_company(recording)
    for center in (*other_tracks(recording).values(), *other_truths(recording).values()):
        alone &= np.isnan(center[:, 0])
    checks = [check_link(recording, n, trusted, alone) for n in range(len(recording.scene.links))]
    of_links = list(link_findings(recording, checks))
    findings = [
        *geometry_findings(recording),
        *area_findings(recording),
        *(finding for finding in of_links if finding.kind == "background"),
        *_lost_track(recording, lost),
        *_miscounted(recording),
        *_too_coarse(recording),
        *_presence(recording, nobody & ~lost),
        *(finding for finding in of_links if finding.kind != "background"),
    ]
    explained = any(finding.kind in ("offset", "background") for finding in findings)
    if not explained and any(check.reference == "track" for check in checks):
        findings += _overreach(recording, trusted)
    return findings, checks


def lost_steps(recording: Recording) -> Booleans:
    """Tell (T,) where the track stays lost: by the truth where known, else by its own signs."""
    track, truth = recording.track, recording.truth
    if track is None:
        return np.zeros(len(recording.time), bool)
    subject, nobody = subject_of(recording), sees_nobody(recording)
    placed = np.isfinite(subject.estimate).all(axis=1)
    suspect = (subject.uncertainty > _VAGUE) | _strays_from_strong_paths(recording) | ~placed
    if track.lost is not None:
        suspect |= track.lost
    # Among several people, the subject may have left while the others stay.
    suspect &= ~nobody & (placed | (track.people is None))
    if truth is not None and truth.present is not None:
        suspect |= ~truth.present & ~nobody & placed
    wrong = ~(subject.error <= LOST_RMSE)
    return _lasting(recording.time, np.where(np.isnan(subject.truth[:, 0]), suspect, wrong))


def _lasting(time: Floats, flags: Booleans) -> Booleans:
    """Return (T,) those runs of `flags` that last, not counting the time to settle."""
    lasting, edges = np.zeros(len(time), bool), step_edges(time)
    for first, stop in runs_of(flags):
        lasting[first:stop] = edges[stop] - max(edges[first], time[0] + SETTLING_TIME) >= _SHORTEST
    return lasting


def _when(time: Floats, flags: Booleans) -> str:
    spans = [
        f"from {time[first]:.1f} s to {time[stop - 1]:.1f} s" for first, stop in runs_of(flags)
    ]
    return f"In {max(100 * flags.mean(), 1):.0f} % of the steps, {listed(spans, 4)}"


def _strays_from_strong_paths(recording: Recording) -> Booleans:
    """Tell (T,) where several links hear something clearly, and few of them near the track."""
    from scipy.ndimage import uniform_filter1d  # Slow to import.

    time, detections = recording.time, recording.detections
    hearing, agreeing = np.zeros((2, len(time)))
    if detections is None or len(time) < 2:
        return hearing > 0
    for link in np.flatnonzero(used_links(recording)).tolist():
        if (path := first_path(recording, recording.track, link)) is not None:
            step, index = paths_on(detections, recording.available, link)
            strong = clear_of_noise(detections, index)
            residual = detections.distance[index] - path.length[step]
            hearing[np.unique(step[strong])] += 1
            agreeing[np.unique(step[strong & (np.abs(residual) < _NEAR)])] += 1
    second = int(np.clip(1 / np.median(np.diff(time)), 1, len(time)))
    hearing, agreeing = uniform_filter1d([hearing, agreeing], second, axis=1)
    return np.asarray((hearing > 1.5) & (agreeing < 0.45 * hearing))


def _lost_track(recording: Recording, lost: Booleans) -> Iterator[Finding]:
    if not lost.any():
        return
    truth = recording.truth
    evidence = "the links show no sign of the person where it is, or its uncertainty is large"
    if np.isfinite(subject_of(recording).error[lost]).all():
        evidence = f"it is more than {LOST_RMSE:g} m from the truth"
    elif truth is not None and truth.present is not None and not truth.present[lost].any():
        evidence = "it goes on although nobody is there"
    yield Finding(
        "lost-track",
        "The track is lost",
        f"{_when(recording.time, lost)}, {evidence}. Do not rely on it there. Look at the links "
        "at those times, and check the anchors' positions and the area.",
    )


def _miscounted(recording: Recording) -> Iterator[Finding]:
    track, truth = recording.track, recording.truth
    if track is None or track.people is None or truth is None or truth.people is None:
        return
    settled = recording.time >= recording.time[0] + SETTLING_TIME
    score = score_people(track.people.center[settled], truth.people[settled])
    if score.missed + score.false > _MISCOUNTED:
        yield Finding(
            "lost-track",
            "The tracks do not match the people",
            f"Against the truth, {100 * score.missed:.0f} % of the person-steps have no track, and "
            f"false tracks add {100 * score.false:.0f} %. More links or a wider band help.",
        )


def _too_coarse(recording: Recording) -> Iterator[Finding]:
    track, detections = recording.track, recording.detections
    if track is None or track.people is None or detections is None or recording.scene.active.all():
        return
    if detections.rms_bandwidth < _PARTING_BANDWIDTH:
        yield Finding(
            "company",
            "The band is too narrow to tell people apart",
            "One person's wall echoes then hide another's own echo. A second person is often "
            "missed, and a track may lie between two. Do not rely on the count; use 2 GHz or more.",
        )


def _company(recording: Recording) -> Booleans:
    if recording.track is None or recording.track.company is None:
        return np.zeros(len(recording.time), bool)
    return recording.track.company > 0.5


def _presence(recording: Recording, nobody: Booleans) -> Iterator[Finding]:
    time = recording.time
    if (nobody := _lasting(time, nobody)).any():
        yield Finding(
            "nobody",
            "Nobody present",
            f"{_when(time, nobody)}, the tracker sees nobody, and its positions mean nothing. If "
            "somebody was there, their paths were too weak or went with the background. If not, "
            "a campaign's [time] section can leave those steps out.",
        )
    if (company := _lasting(time, _company(recording))).any():
        yield Finding(
            "company",
            "Someone else seems to be there",
            f"{_when(time, company)}, there are echoes of a person whom the track leaves out, and "
            "who may disturb it. To follow everyone, track with --people auto.",
        )


def _overreach(recording: Recording, trusted: Booleans) -> Iterator[Finding]:
    """With few links, a tracker absorbs a wrong offset by pulling device and body apart."""
    if (track := recording.track) is None:
        return
    limit = recording.provenance.get("track", {}).get("max_offset", Settings().max_offset)
    reach = max(0.7 * limit, 0.1)
    apart = position_error(track.device, track.center)[trusted] > reach
    if apart.mean() > 0.15:
        yield Finding(
            "offset",
            "A link's offset may be wrong",
            f"In {100 * apart.mean():.0f} % of the steps, the links agree only with the device "
            f"more than {reach:.2g} m from the body's centre, which is near the limit of its "
            "reach. Check the anchors' positions, or track with --calibrate. If the device is "
            "really carried so far out, raise the tracker's max_offset.",
        )
