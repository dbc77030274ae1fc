"""The result of a recording in words and numbers."""

from collections.abc import Sequence
from typing import NamedTuple, SupportsFloat

import numpy as np

from channel import Scene
from channel.arrays import Floats
from radiopipe.metrics import MATCH_CUTOFF, coverage, rmse, score_people
from radiopipe.phrases import UNKNOWN, counted
from radiopipe.recording import Recording
from radiopipe.recording.readings import (
    SETTLING_TIME,
    Subject,
    first_found,
    known,
    method_of,
    sees_nobody,
    subject_of,
)
from radiopipe.report.findings import settled
from radiopipe.report.links import LinkCheck
from tracker import Calibration

_NOTABLE = 0.05  # of the steps
_SETTLED = 0.8  # of the error; where less is left after the settling time, that is worth saying
_HONEST, _FEWEST_STEPS = 0.8, 20  # of the steps lie in an honest ellipse, if there are so many
_STRIDE = 0.5  # s between the samples of a walk's length, which keeps the jitter out of it


class Summary(NamedTuple):
    """A few sentences, and headline figures as a value and what it measures."""

    text: str
    numbers: list[tuple[str, str]]


def summarise(recording: Recording) -> Summary:
    """Return the result of the last stage that has run."""
    if recording.track is None:
        return _before_tracking(recording)
    subject, method = subject_of(recording), method_of(recording)
    tracker = "The tracker" if method == "track" else f"The method “{method}”"
    opening = f"{tracker} tracked the {subject.name} over {_duration(recording)}"
    nobody = sees_nobody(recording)
    if nobody.all() and not known(subject.error):
        return Summary(
            f"Nobody present: {tracker.replace('T', 't', 1)} saw no one in {_duration(recording)}.",
            [],
        )
    if not known(subject.estimate):
        return Summary(f"{tracker} gave no position in {_duration(recording)}.", [])
    describe = _against_truth if known(subject.error) else _without_truth
    text, numbers = describe(recording, subject, opening)
    if nobody.mean() >= _NOTABLE:
        text += f" It sees nobody in {_percent(nobody.mean())} of the steps."
    crowd = _everyone(recording)
    return Summary(text + crowd.text, numbers + crowd.numbers)


def _everyone(recording: Recording) -> Summary:
    """Return what is to be added where several people were tracked."""
    track, truth = recording.track, recording.truth
    if track is None or track.people is None:
        return Summary("", [])
    there = np.isfinite(track.people.center[..., 0])
    most, tracks = int(there.sum(axis=1).max()), int(there.any(axis=0).sum())
    text = f" In all it has {counted(tracks, 'track')}, up to {most} at a time."
    if truth is None or truth.people is None:
        return Summary(text, [])
    score = score_people(track.people.center, truth.people)
    if not np.isfinite(score.rmse):
        return Summary(f"{text} None comes within {MATCH_CUTOFF:g}\u00a0m of a person.", [])
    text += (
        f" Of the person-steps, {_percent(score.missed)} are missed and {_percent(score.false)} "
        f"false. Identity switches: {score.switches}."
    )
    return Summary(text, [(_length(score.rmse), "root-mean-square error of everyone matched")])


def describe_size(recording: Recording) -> str:
    """Return how many steps, anchors and links there are."""
    scene = recording.scene
    kinds = {"active link": int(scene.active.sum()), "passive link": int((~scene.active).sum())}
    counts = {"step": len(recording.time), "anchor": len(scene.anchors), **kinds}
    parts = [counted(count, noun) for noun, count in counts.items() if count]
    return " · ".join(part.replace(" ", "\u00a0") for part in parts)


def link_table(
    recording: Recording, checks: Sequence[LinkCheck]
) -> tuple[list[str], list[Sequence[str]]]:
    """Return the header and the rows of a table of the links, with the columns that are known."""
    available, track = recording.available, recording.track
    columns = {
        "Link": list(recording.scene.link_names),
        "Steps": [str(count) for count in available.sum(axis=0)],
    }

    def add(title: str, values: Floats, form: str) -> None:
        if known(values):
            columns[title] = [form.format(v) if np.isfinite(v) else UNKNOWN for v in values]

    def mean_per_snapshot(values: np.ndarray) -> Floats:
        with np.errstate(invalid="ignore"):
            return np.asarray(np.sum(values, axis=0, where=available) / available.sum(axis=0))

    if recording.detections is not None:
        add("Paths per step", mean_per_snapshot(recording.detections.count), "{:.1f}")
    if track is not None and track.blockage is not None:
        add("Blocked (%)", 100 * mean_per_snapshot(track.blockage), "{:.0f}")
    add("First path found (%)", np.array([100 * check.agreement for check in checks]), "{:.0f}")
    return list(columns), list(zip(*columns.values(), strict=True))


def calibration_table(scene: Scene, found: Calibration) -> tuple[list[str], list[Sequence[str]]]:
    """Return the header and the rows of a table of what was estimated from the walk."""
    rows: list[Sequence[str]] = []
    anchors = zip(scene.names, scene.anchors, found.anchors, found.anchor_deviations, strict=True)
    for name, *values in anchors:
        for axis, stated, estimate, deviation in zip("xy", *values, strict=False):
            rows.append(
                [f"{name}: {axis}", f"{stated:z.3f}", f"{estimate:z.3f}", f"{deviation:.3f}"]
            )
    offsets = zip(scene.link_names, found.offsets, found.offset_deviations, strict=True)
    for name, offset, deviation in offsets:
        rows.append([f"{name}: further offset", "0", f"{offset:+z.3f}", f"{deviation:.3f}"])
    return ["Quantity", "Stated (m)", "Estimated (m)", "Deviation (m)"], rows


def _percent(share: SupportsFloat) -> str:
    return f"{100 * float(share):.0f}\u00a0%"


def _length(value: SupportsFloat) -> str:
    metres = float(value)
    return f"{100 * metres:.1f}\u00a0cm" if round(metres, 3) < 1 else f"{metres:.2f}\u00a0m"


def _duration(recording: Recording) -> str:
    seconds = np.ptp(recording.time)
    return f"{seconds:,.{1 if seconds >= 1 else 3}f}\u00a0s" if seconds else "a single step"


def _against_truth(recording: Recording, subject: Subject, opening: str) -> Summary:
    error = subject.error
    mean, tail = _length(np.nanmean(error)), _length(np.nanpercentile(error, 95))
    text = f"{opening}, with a mean error of {mean}. In 95\u00a0% of the steps it is within {tail}."
    numbers = [(mean, "mean error"), (_length(rmse(error)), "root-mean-square error")]
    numbers.append((tail, "95th percentile of the error"))
    if known(later := error[settled(recording)]) and rmse(later) < _SETTLED * rmse(error):
        text += (
            f" After the first {SETTLING_TIME:g}\u00a0s, in which it settles, the "
            f"root-mean-square error is {_length(rmse(later))}."
        )
    if known(subject.smoothed_error):
        smoothed = _length(np.nanmean(subject.smoothed_error))
        text += f" Smoothed, the mean error is {smoothed}."
        numbers.append((smoothed, "mean error, smoothed"))
    if np.isfinite(share := coverage(subject.estimate, subject.covariance, subject.truth)):
        numbers.append((_percent(share), "of steps have the truth in the 95\u00a0% ellipse"))
        if share < _HONEST and len(error) >= _FEWEST_STEPS:
            text += " The tracker understates its uncertainty."
    if np.isfinite(share := coverage(subject.smoothed, subject.smoothed_covariance, subject.truth)):
        numbers.append((_percent(share), "have it in the smoothed ellipse"))
    if (compared := int(np.isfinite(error).sum())) < len(error):
        text += f" Track and truth can be compared at {compared:,} of {len(error):,} steps."
    return Summary(text, numbers)


def _without_truth(recording: Recording, subject: Subject, opening: str) -> Summary:
    text, numbers = f"{opening}.", []
    position = subject.smoothed if known(subject.smoothed) else subject.estimate
    found = np.isfinite(position).all(axis=1) & (np.arange(len(position)) >= first_found(recording))
    if recording.track is not None and recording.track.lost is not None:
        seen = ~recording.track.lost
        numbers.append((_percent(seen.mean()), "of steps show the person"))
        found &= seen
    if found.sum() > 1:
        _, first = np.unique(recording.time[found] // _STRIDE, return_index=True)
        way = position[found][[*first, -1]]
        walked = f"{np.linalg.norm(np.diff(way, axis=0), axis=1).sum():.1f}\u00a0m"
        start, end = (f"({x:z.1f},\u00a0{y:z.1f})\u00a0m" for x, y in way[[0, -1]])
        text += f" The track runs about {walked}, from {start} to {end}."
        numbers.insert(0, (walked, "length of the track"))
    text += " There is no truth to compare it with"
    if known(subject.uncertainty):
        expected = _length(np.nanmedian(subject.uncertainty))
        text += f"; the tracker itself expects an error of about {expected}"
        numbers.append((expected, "median error that the tracker expects"))
    if known(subject.smoothed_uncertainty):
        numbers.append((_length(np.nanmedian(subject.smoothed_uncertainty)), "the same, smoothed"))
    return Summary(f"{text}.", numbers)


def _before_tracking(recording: Recording) -> Summary:
    snapshots, detections = int(recording.available.sum()), recording.detections
    numbers = [(f"{snapshots:,}", "snapshots")]
    if len(recording.time) > 1:
        numbers.append((f"{1 / np.median(np.diff(recording.time)):.3g}\u00a0Hz", "step rate"))
    held = f"{counted(snapshots, 'snapshot')} over {_duration(recording)}"
    if detections is None:
        text = f"The recording has {held}. No paths are detected yet: “radiopipe detect” is next."
        return Summary(text, numbers)
    paths = int(detections.count[recording.available].sum())
    numbers.append((f"{paths / max(snapshots, 1):.1f}", "paths per snapshot"))
    numbers.append((f"{detections.clutter_mean:.2g}", "of them expected from noise alone"))
    text = f"The recording has {counted(paths, 'detected path')} in {held}."
    return Summary(f"{text} It is not tracked yet: “radiopipe track” is next.", numbers)
