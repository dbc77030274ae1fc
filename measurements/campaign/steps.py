"""One sequence of steps for sources that tick out of step."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from channel.arrays import Floats, Integers
from channel.errors import InputError
from measurements.campaign.settings import Campaign
from measurements.sounders import Sounding

MISSING = -1


def check_clock(campaign: Campaign, name: str, sounding: Sounding) -> None:
    """Refuse a source whose times cannot be related to those in the other sources' files."""
    several = len({tuple(map(Path, source.path)) for source in campaign.used.values()}) > 1
    if several and sounding.private_clock and campaign.sources[name].start is None:
        raise InputError(
            f"sources.{name}: its times are a chip's own counter, which no other source shares; "
            "give each source its `start_time`, such as 0 if they began together"
        )


def on_one_clock(
    times: Mapping[str, Floats], starts: Mapping[str, float | None]
) -> dict[str, Floats]:
    """Return each source's times, with 0 at the first snapshot of all.

    A source with a start begins then. The others share one clock, whose earliest time is 0.
    """
    shared = {name: time for name, time in times.items() if starts[name] is None}
    origin = min((time[0] for time in shared.values()), default=0.0)
    moved = {
        name: time - origin if name in shared else time - time[0] + (starts[name] or 0.0)
        for name, time in times.items()
    }
    late, early = max(moved, key=lambda n: moved[n][0]), min(moved, key=lambda n: moved[n][-1])
    if len(moved[early]) > 1 and (gap := moved[late][0] - moved[early][-1]) > 0:
        raise InputError(
            f"source {late!r} starts {gap:.6g} s after {early!r} ends; if their clocks differ, "
            "give each source its `start_time`"
        )
    first = min(time[0] for time in moved.values())
    return {name: time - first for name, time in moved.items()}


def common_steps(times: Mapping[str, Floats]) -> tuple[Floats, dict[str, Integers]]:
    """Return the times of the steps (T,), and each source's snapshot (T,) at them or `MISSING`.

    The fastest source sets the pace, and the others fill its gaps. A snapshot serves only its
    nearest step, and is never interpolated: its phase turns too fast for that.
    """
    paces = {name: np.median(np.diff(t)) if len(t) > 1 else np.inf for name, t in times.items()}
    pace = float(np.min([*paces.values()]))
    order = sorted(times, key=lambda name: (paces[name] > 1.1 * pace, times[name][0]))
    steps = times[order[0]]
    for name in order[1:]:
        apart = np.abs(steps[_nearest(steps, times[name])] - times[name])
        steps = np.union1d(steps, times[name][apart > 0.99 * pace])
    return steps, {name: _assign(time, steps, pace) for name, time in times.items()}


def _nearest(grid: Floats, values: Floats) -> Integers:
    return np.searchsorted((grid[1:] + grid[:-1]) / 2, values)


def _assign(time: Floats, steps: Floats, pace: float) -> Integers:
    # Looking a little early settles the ties of a source that is half a step behind.
    lead = 0.1 * pace if np.isfinite(pace) else 0.0
    step = _nearest(steps, time - lead)
    closest_last = np.argsort(-np.abs(steps[step] - time))
    rows = np.full(len(steps), MISSING)
    rows[step[closest_last]] = closest_last
    return rows
