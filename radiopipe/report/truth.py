"""Where a track and its truth disagree, and whether the truth's axes are to blame."""

from collections.abc import Iterator

import numpy as np

from channel.arrays import Floats
from radiopipe.metrics import LOST_RMSE, position_error, rmse, score_people, within_ellipse
from radiopipe.phrases import metres
from radiopipe.recording import Recording
from radiopipe.recording.readings import sees_nobody, subject_of
from radiopipe.report.findings import Finding, flagged, lasting, settled, when

_FEWEST_STEPS = 20
_MENDED = 0.35  # of the error and of the walk's size, the most that the right axes leave
_FLAT = 0.1  # of the track's extent, the most that a height varies on a walk
_MISCOUNTED = 0.15  # of the person-steps, missed and false together


def axes_finding(recording: Recording) -> Finding | None:
    """Return a warning if the truth has the track's shape, but in other axes."""
    subject = subject_of(recording)
    steps = np.isfinite(subject.error) & settled(recording) & ~flagged(recording)
    if steps.sum() < _FEWEST_STEPS or (error := float(np.median(subject.error[steps]))) < LOST_RMSE:
        return None
    estimate, truth = subject.estimate[steps], subject.truth[steps]
    if (cure := _other_axes(estimate, truth, error)) is None:
        return None
    text = f"The two have one shape, yet lie about {metres(error)} apart. {cure}"
    return Finding("truth-axes", "The truth's axes differ from the track's", text)


def _other_axes(estimate: Floats, truth: Floats, error: float) -> str | None:
    """Return how to lay the `truth` (K, 2) onto the `estimate` (K, 2), if that can be done."""
    ours, theirs = estimate - estimate.mean(axis=0), truth - truth.mean(axis=0)
    limit = _MENDED * min(error, float(rmse(np.linalg.norm(ours, axis=1))))
    left, _, right = np.linalg.svd(theirs.T @ ours)
    turn = left @ right
    if np.median(position_error(theirs @ turn, ours)) < limit:
        if np.linalg.det(turn) < 0:
            return (
                "One is the mirror image of the other. Exchange or negate an axis of the truth, "
                "or check that the anchors are not mirrored."
            )
        x, y = estimate.mean(axis=0) - truth.mean(axis=0) @ turn
        return (
            f"Under [truth], rotation = {np.degrees(np.arctan2(turn[0, 1], turn[0, 0])):z.0f} and "
            f"translation = [{x:z.2f}, {y:z.2f}] bring them together, after any that it has."
        )
    up = int(theirs.std(axis=0).argmin())
    level = theirs[:, 1 - up]
    along = ours @ np.linalg.lstsq(ours, level)[0]
    flat = theirs[:, up].std() < _FLAT * np.linalg.svd(ours)[1][-1] / np.sqrt(len(ours))
    if flat and np.median(np.abs(along - level)) < min(limit, _MENDED * level.std()):
        axis = "xy"[up]
        return (
            f'The truth\'s {axis} hardly changes, like a height. Set up = "{axis}" under [truth].'
        )
    return None


def truth_findings(recording: Recording) -> Iterator[Finding]:
    """Yield warnings where the tracks are far from the people, or there without anybody."""
    track, truth, time = recording.track, recording.truth, recording.time
    if track is None or truth is None:
        return
    subject, late = subject_of(recording), settled(recording)
    used = ~sees_nobody(recording) & ~flagged(recording)
    inside = within_ellipse(subject.estimate, subject.covariance, subject.truth) == 1
    far = lasting(time, used & (subject.error > LOST_RMSE) & ~inside)
    if far.any():
        text = f"{when(time, far)}, it is off by about {metres(rmse(subject.error[far]))}."
        doubt = bool(rmse(subject.error[late]) > LOST_RMSE)
        yield Finding("lost-track", "The track is far from the truth", text, warning=doubt)
    placed = used & np.isfinite(subject.estimate[:, 0])
    if truth.present is not None and (ghost := lasting(time, placed & ~truth.present)).any():
        text = f"{when(time, ghost)}, it goes on although nobody is there."
        yield Finding("lost-track", "The track follows nobody", text)
    if track.people is not None and truth.people is not None:
        score = score_people(track.people.center[late], truth.people[late])
        if score.missed + score.false > _MISCOUNTED:
            yield Finding(
                "lost-track",
                "The tracks do not match the people",
                f"Against the truth, {100 * score.missed:.0f} % of the person-steps have no track, "
                f"and false tracks add {100 * score.false:.0f} %. More links or a wider band help.",
            )
