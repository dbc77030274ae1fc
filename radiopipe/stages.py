"""The stages, each from a recording to a new one. None changes its input."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import ceda
import tracker
from channel import Detections, InputError, Scenario, Signals
from channel.arrays import Booleans, Floats, checked
from channel.errors import suggest
from measurements import validate
from measurements.formats.files import PathLike
from radiopipe import sources
from radiopipe.file.layout import steps_per_block
from radiopipe.recording import Recording

__all__ = ["detect", "import_campaign", "simulate", "track"]

Advance = Callable[[int], object]
"""Is told how many more steps are done."""

NO_SIGNALS = "there are no signals to detect paths in; start from a file that has /signals"
NO_DETECTIONS = "there are no detections to track; run 'radiopipe detect' first, or 'radiopipe run'"

_FARTHEST_START = 1e4  # m from the anchors


def simulate(
    scenario: Scenario | PathLike = "paper",
    *,
    bandwidth: float | str | None = None,
    seed: int = 0,
    level: str = "signals",
) -> Recording:
    """Simulate a scenario, given as itself, as a TOML file or by its built-in name.

    Args:
        bandwidth: Hz, or text such as "500 MHz"; replaces the scenario's own.
        level: "signals", or "detections" to draw those from the paper's measurement model.
    """
    return sources.from_scenario(scenario, bandwidth, seed, level).in_memory()


def import_campaign(
    path: PathLike, *, bandwidth: float | str | None = None, data: PathLike | None = None
) -> Recording:
    """Read a campaign file and the files that it names.

    Args:
        bandwidth: Hz, or text such as "500 MHz"; replaces the campaign's own.
        data: the folder from which its paths count; the campaign file's by default.
    """
    return sources.from_campaign(path, bandwidth, data).in_memory()


def detect(
    recording: Recording,
    threshold: float | None = None,
    *,
    false_alarms: float | None = None,
    jobs: int | None = None,
    progress: Advance | None = None,
    **settings: Any,
) -> Recording:
    """Find the paths in the signals. Earlier detections and their track are dropped.

    Args:
        threshold: the square root of the SNR that a path must reach; 2 by default.
        false_alarms: the expected count per snapshot, as another way to give the threshold.
        jobs: threads; one per core by default. The result does not depend on it.
        progress: is called with the number of steps just done.
        settings: any other field of `ceda.Settings`, such as `dense_multipath=True`.
    """
    detecting = Detecting.of(jobs, threshold=threshold, false_alarms=false_alarms, **settings)
    if recording.signals is None:
        raise InputError(NO_SIGNALS)
    return detecting.apply(recording, _in_blocks(recording.signals), progress)


def track(
    recording: Recording,
    method: str = tracker.DEFAULT_METHOD,
    *,
    seed: int = 0,
    particles: int | None = None,
    start: tracker.Start | Sequence[float] | Floats | None = None,
    smooth: bool = False,
    settings: tracker.Settings | Mapping[str, Any] | None = None,
    progress: Advance | None = None,
    **changes: Any,
) -> Recording:
    """Follow the person through the detections. An earlier track is replaced.

    Args:
        method: one of `METHODS`.
        start: (x, y) in metres; without it the tracker searches.
        smooth: also estimate each step from all steps, which takes a second pass.
        progress: is called with the number of steps just done, in each pass.
        changes: any field of `tracker.Settings`; like `particles`, they overrule `settings`.
    """
    tracking = Tracking.of(method, seed, start, smooth, settings, particles=particles, **changes)
    return tracking.apply(recording, progress)


@dataclass(frozen=True)
class Detecting:
    """The options of `detect`, checked before any work is done."""

    settings: ceda.Settings
    jobs: int

    @staticmethod
    def of(jobs: int | None = None, **settings: Any) -> "Detecting":
        return Detecting(validate(ceda.Settings, given(settings)), checked_jobs(jobs))

    def apply(
        self, recording: Recording, blocks: Iterable[Signals], progress: Advance | None
    ) -> Recording:
        """Return the recording with the detections in `blocks`, its signals."""
        settings, parts = self.settings.model_dump(), []
        for part in self._detections(blocks, recording.available):
            parts.append(part)
            if progress:
                progress(len(part.count))
        detections, before = Detections.join(parts), recording.without_detections()
        if self.settings.false_alarms is None:
            settings["threshold"] = float(detections.threshold)
        provenance = {**before.provenance, "detect": sources.record(**settings)}
        return replace(before, detections=detections, provenance=provenance)

    def _detections(self, blocks: Iterable[Signals], available: Booleans) -> Iterator[Detections]:
        """Yield each block's detections in order, reading a block ahead so that no thread idles."""
        detect = partial(ceda.detect, **self.settings.model_dump())
        running: deque[Future[Detections]] = deque()
        done, pool = 0, ThreadPoolExecutor(self.jobs)
        try:
            for block in blocks:
                steps = len(block.spectrum)
                # Where blocks are too few to go round, the threads share each of them.
                shared = not running and (self.jobs == 1 or len(available) < 4 * self.jobs * steps)
                job = partial(detect, block, available[done : done + steps])
                done += steps
                if shared:
                    yield job(jobs=self.jobs)
                    continue
                running.append(pool.submit(job))
                if len(running) > self.jobs:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


@dataclass(frozen=True)
class Tracking:
    """The options of `track`, checked before any work is done."""

    method: str
    seed: int
    start: tracker.Start | None
    smooth: bool
    settings: tracker.Settings

    @staticmethod
    def of(
        method: str = tracker.DEFAULT_METHOD,
        seed: int = 0,
        start: tracker.Start | Sequence[float] | Floats | None = None,
        smooth: bool = False,
        settings: tracker.Settings | Mapping[str, Any] | None = None,
        **changes: Any,
    ) -> "Tracking":
        name = checked_method(method)
        if start is not None and not isinstance(start, tracker.Start):
            start = tracker.Start(checked("start", start, float, (2,)))
        if not isinstance(settings, tracker.Settings):
            settings = validate(tracker.Settings, settings or {})
        base = settings.model_dump(exclude_unset=True)
        settings = validate(tracker.Settings, base | given(changes))
        return Tracking(name, sources.checked_seed(seed), start, bool(smooth), settings)

    def check(self, recording: Recording) -> None:
        """Refuse a method or a start that does not suit the recording's scene."""
        anchor = recording.scene.anchors[0, :2]
        if self.start and abs(self.start.center - anchor).max() > _FARTHEST_START:
            raise InputError("start lies kilometres from the anchors; give it in metres")
        tracker.Tracker(recording.scene, self.method, settings=self.settings)

    def apply(self, recording: Recording, progress: Advance | None) -> Recording:
        """Return the recording with a new track."""
        if recording.detections is None:
            raise InputError(NO_DETECTIONS)
        self.check(recording)
        options = {field.name: getattr(self, field.name) for field in fields(self)}
        inputs = (recording.scene, recording.time, recording.detections, recording.available)
        result = tracker.track(*inputs, **options, progress=progress)
        record = sources.record(
            method=self.method,
            seed=self.seed,
            start=self.start and self.start.center.tolist(),
            smooth=self.smooth,
            **self.settings.model_dump(mode="json"),
        )
        for name in ("velocity", "device"):
            if (value := getattr(self.start, name, None)) is not None:
                record[f"start_{name}"] = value.tolist()
        before = recording.without_track()
        return replace(before, track=result, provenance={**before.provenance, "track": record})


def checked_method(method: str) -> str:
    """Return a method's name as `METHODS` spells it."""
    if (name := str(method).lower().replace("_", "-")) not in tracker.METHODS:
        raise InputError(f"unknown method {method!r}; {suggest(name, tracker.METHODS)}")
    return name


def checked_jobs(jobs: int | None) -> int:
    """Return the number of workers; None and -1 ask for one per core."""
    if jobs is None or jobs == -1:
        from joblib import cpu_count  # slow to import; it also knows a container's limit

        return int(cpu_count())
    if jobs < 1:
        raise InputError(f"jobs is {jobs}; give 1 or more, or leave it out to use every core")
    return jobs


def given(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that have a value."""
    return {name: value for name, value in options.items() if value is not None}


def _in_blocks(signals: Signals) -> Iterator[Signals]:
    size = steps_per_block(*signals.spectrum.shape[1:])
    for start in range(0, len(signals.spectrum), size):
        yield replace(signals, spectrum=signals.spectrum[start : start + size])
