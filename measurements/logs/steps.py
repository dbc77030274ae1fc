"""From a ranging radio's readings to detections, all at once or as they arrive."""

import math
from collections import Counter, deque
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from channel.arrays import Booleans, Floats
from channel.detections import Detections
from channel.errors import InputError
from channel.pulse import Pulse
from channel.scene import Scene
from measurements.logs.rows import Rows, check_reach, look_like_differences, window_notes

_RANGING_BANDWIDTH = 499.2e6  # Hz, of an IEEE 802.15.4 channel
_LEAST_REACH = 30.0  # m
_RADIO_REACH = 200.0  # m; readings that are mostly longer are in another unit
_IN_A_ROW, _MARGIN = 9, 1.25  # So many readings show that the device is far, and not a glitch.
_LONG_GAP, _LONG_GAP_IN_STEPS = 2.0, 10  # s, and usual steps
_FIXING_LINKS = 3
_JUDGED = 1000  # readings that are enough to tell ranges from differences

# A radio at rest scatters by this much, in m, and a run of repeats this unlikely is no chance.
_RESTING_SCATTER, _CHANCE = 0.01, 1e-6
# Second differences beyond both, in m and in last digits, show that readings scatter at all.
_NOISY, _NOISY_DIGITS = 0.015, 2.5
_TICK = 0.0047  # m, the step of an IEEE 802.15.4 radio's clock, whatever digits a log shows
_LEAST_REPEATS, _REMEMBERED = 3, 100


def scene_reach(scene: Scene) -> float:
    """Return a path length, in metres, that no direct path or first echo in the scene exceeds."""
    return max(_LEAST_REACH, 2 * _diagonal(scene))


def _diagonal(scene: Scene) -> float:
    points = [part for part in (scene.anchors[:, :2], scene.area, scene.walls) if part is not None]
    return math.hypot(*np.ptp(np.concatenate(points), axis=0))


class RangeSteps:
    """Turns consecutive blocks of ranges into detections, and keeps notes on what it leaves out.

    `offsets` (L,) are taken off, in metres. Without a `max_distance`, the window covers the scene
    and grows if the device leaves it. With a free clock, a round's shortest range becomes 0.
    """

    def __init__(
        self,
        scene: Scene,
        offsets: Floats | float = 0.0,
        max_distance: float | None = None,
        bandwidth: float | None = None,
        rolloff: float = 0.6,
        threshold: float | None = None,
    ) -> None:
        self._scene, self._offsets, self._threshold = scene, offsets, threshold
        self._grows, self._reach = max_distance is None, max_distance or scene_reach(scene)
        self._rms_bandwidth = Pulse(bandwidth or _RANGING_BANDWIDTH, rolloff).rms_bandwidth
        self._free = scene.active & (scene.device_clock == "free")
        self._frozen = FrozenReadings(len(scene.links))
        self._counts, self._held = Counter[str](), Counter[int]()
        self._first: Floats = np.empty(0)  # readings
        self._latest: Floats = np.empty(0)  # distances
        self._remarks: list[str] = []

    def __call__(self, time: Floats, ranges: Floats, amplitude: Floats | None = None) -> Detections:
        """Return the detections in `ranges` (T, L), which are NaN where not measured."""
        known = np.isfinite(ranges)
        distance = np.where(known, ranges - self._offsets, np.nan)
        # Radios report a failed exchange as 0 or -1, but a reference anchor always reads 0.
        short = known & ~self._free & ((ranges <= 0) | (distance < 0))
        held = self._frozen(np.where(known & ~short & (ranges != 0), ranges, np.nan))
        distance[short | held] = np.nan
        far = self._far(distance)
        distance[far] = np.nan
        rounds = distance[:, self._free]
        distance[:, self._free] -= np.fmin.reduce(rounds, axis=1, keepdims=True, initial=np.inf)
        self._held.update(np.nonzero(held)[1].tolist())
        self._counts.update(all=known.sum(), short=short.sum(), far=far.sum())
        if len(self._first) < _JUDGED:
            self._first = np.concatenate([self._first, ranges[known & ~self._free]])
        self._remarks = _gap_notes(time) or self._remarks
        rows, links = Rows.of_steps(distance, amplitude), len(self._free)
        found = rows.detections(links, self._threshold, self._reach, self._rms_bandwidth)[1]
        return replace(found, false_alarms=0.0, ranging=np.ones(links, bool))

    def _far(self, distance: Floats) -> Booleans:
        """Mark the distances (T, L) beyond the window, or too far from the rest of their round."""
        new = distance[~np.isnan(distance) & ~self._free]
        if self._grows and new.size:
            recent = np.concatenate([self._latest, new])
            usual = np.median(sliding_window_view(recent, min(_IN_A_ROW, len(recent))), axis=1)
            self._latest = recent[1 - _IN_A_ROW :]
            if np.median(usual) < _RADIO_REACH:
                needed = _MARGIN * float(usual.max()) + _diagonal(self._scene)
                self._reach = max(self._reach, needed)
        far = ~self._free & (distance > self._reach)
        if self._free.any():
            rounds = np.sort(distance[:, self._free], axis=1)  # NaN comes last.
            middle = rounds[np.arange(len(rounds)), np.isfinite(rounds).sum(axis=1) // 2]
            far |= self._free & (np.abs(distance - middle[:, None]) > self._reach / 2)
        return far

    def check(self) -> None:
        """Refuse the readings so far, if they can hardly be ranges in metres."""
        if look_like_differences(self._first):
            raise InputError(
                "many ranges are negative, as range differences are; if that is what they are, "
                'set scene.device_clock = "free"'
            )
        check_reach(self._counts["far"], self._counts["all"] - self._counts["short"], self._reach)

    @property
    def notes(self) -> list[str]:
        """What was left out so far, and why."""
        counts = self._counts
        notes = window_notes("ranges", counts["all"], counts["short"], counts["far"], self._reach)
        if self._held:
            names = [self._scene.names[self._scene.links[link, 1]] for link in sorted(self._held)]
            left = (links := len(self._free)) - self._frozen.most_at_once
            few = f" At times that leaves {left} of {links} links." if left < _FIXING_LINKS else ""
            notes.append(
                f"{'Warning: ' * bool(few)}{self._held.total()} ranges to {', '.join(names)} only "
                f"repeat the one before, as from a radio that froze, and were dropped.{few}"
            )
        return notes + self._remarks


def _gap_notes(time: Floats) -> list[str]:
    steps = np.diff(time)
    # Rounds may be far apart, with only milliseconds between their readings.
    usual = np.quantile(steps, 0.95, method="lower") if steps.size else 0.0
    if not (gaps := np.sum(steps > max(_LONG_GAP, _LONG_GAP_IN_STEPS * usual))):
        return []
    start, length = time[steps.argmax()] - time[0], steps.max()
    more = f", and in {gaps - 1} shorter gaps" if gaps > 1 else ""
    return [f"Nothing was measured for {length:.0f} s, from {start:.1f} s on{more}."]


@dataclass
class _Run:
    """A link's repeats of one reading, after another `before` it."""

    value: float = math.nan
    before: float = math.nan
    repeats: int = 0
    next_look: float = _LEAST_REPEATS
    stuck: bool = False


class FrozenReadings:
    """Finds links that repeat their last range for longer than their radio's noise allows.

    The noise is learnt from the readings so far. Where it is no more than their last digit, as in
    a coarse or a smoothed log, a tag at rest repeats itself too, and nothing counts as frozen.
    """

    def __init__(self, links: int) -> None:
        self.most_at_once, self._runs = 0, [_Run() for _ in range(links)]
        # Of the latest changes on any link: the reading, its second difference, the run before.
        self._changes: deque[tuple[float, float, int]] = deque(maxlen=_REMEMBERED)

    def __call__(self, ranges: Floats) -> Booleans:
        """Mark the frozen among the next `ranges` (T, L), back to the first repeat among them."""
        frozen, known = np.zeros(ranges.shape, bool), ~np.isnan(ranges)
        unmarked = [0] * len(self._runs)  # each link's first step of those that may be frozen
        for step, link in np.argwhere(known).tolist():
            if (value := ranges.item(step, link)) != (run := self._runs[link]).value:
                if not run.stuck and not math.isnan(run.before):
                    bend = abs(value - 2 * run.value + run.before)
                    self._changes.append((value, bend, run.repeats + 1))
                self._runs[link], unmarked[link] = _Run(value, run.value), step + 1
                continue
            run.repeats += 1
            if not run.stuck and run.repeats >= run.next_look:
                longest = self._longest_run()
                run.next_look, run.stuck = min(longest, 2 * run.repeats), run.repeats >= longest
                self.most_at_once = max(self.most_at_once, sum(one.stuck for one in self._runs))
            if run.stuck:
                frozen[unmarked[link] : step + 1, link], unmarked[link] = True, step + 1
        return frozen & known

    def _longest_run(self) -> float:
        """Return how often a working radio might repeat a reading."""
        if len(self._changes) < _REMEMBERED / 5:
            return math.inf
        values, bends, runs = np.array(self._changes).T
        digit = np.diff(np.unique(values.round(6))).min(initial=1.0)
        if np.quantile(bends, 0.75) <= max(_NOISY, _NOISY_DIGITS * digit):
            return math.inf
        resting = math.erf(max(digit, _TICK) / 2 / (math.sqrt(2) * _RESTING_SCATTER))
        # A logger that is faster than its radio writes every reading several times.
        repeat = max(resting, 1 - 1 / float(runs.mean()))
        return math.log(_CHANCE) / math.log(repeat) if repeat < 1 else math.inf
