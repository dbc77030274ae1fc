"""A warning or a note about a recording, and the stretches of time that it concerns."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from channel.arrays import Booleans, Floats, runs_of
from radiopipe.phrases import listed
from radiopipe.recording import Recording
from radiopipe.recording.readings import SETTLING_TIME, gaps, step_edges
from tracker.calibration.causes import Cause

_SHORTEST = 1.5  # s that a state must last to be worth a warning

Kind = Literal[
    "few-links",
    "mirror",
    "outside-area",
    "lost-track",
    "nobody",
    "company",
    "background",
    "no-snapshots",
    "no-echo",
    Cause,
    "speed",
    "truth-axes",
    "misfit",
    "gap",
    "vague",
]


@dataclass(frozen=True)
class Finding:
    """A warning or a note about a recording.

    Attributes:
        kind: what is wrong, for programs.
        title, text: what is wrong, and the evidence and the cure, for people.
        links: the indices of the links that it concerns.
        warning: whether it puts the result in doubt. Otherwise it is a note.
    """

    kind: Kind
    title: str
    text: str
    links: tuple[int, ...] = ()
    warning: bool = True

    def __str__(self) -> str:
        return f"{self.title}. {self.text}"


def settled(recording: Recording) -> Booleans:
    """Tell (T,) which steps come after the time that a tracker may take to find the person."""
    return np.asarray(recording.time >= recording.time[0] + SETTLING_TIME)


def flagged(recording: Recording) -> Booleans:
    """Return `track.lost` (T,), or all false where there is none."""
    lost = recording.track.lost if recording.track else None
    return np.zeros(len(recording.time), bool) if lost is None else lost


def lasting(time: Floats, flags: Booleans, shortest: float = _SHORTEST) -> Booleans:
    """Return (T,) those runs of `flags` that last, not counting gaps and the time to settle."""
    intervals, kept = np.diff(time, prepend=time[0]), np.zeros(len(time), bool)
    intervals[gaps(time)] = 0
    edges = step_edges(np.cumsum(intervals))
    for first, stop in runs_of(flags):
        kept[first:stop] = edges[stop] - max(edges[first], SETTLING_TIME) >= shortest
    return kept


def when(time: Floats, flags: Booleans) -> str:
    """Return how a sentence about the steps with `flags` (T,) begins."""
    spans = [
        f"from {time[first]:.1f} s to {time[stop - 1]:.1f} s" for first, stop in runs_of(flags)
    ]
    return f"In {max(100 * flags.mean(), 1):.0f} % of the steps, {listed(spans, most=4)}"
