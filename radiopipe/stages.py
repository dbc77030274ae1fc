"""The stages, each from a recording to a new one. None changes its input."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

from numpy.typing import ArrayLike

import ceda
import tracker
from channel import Detections, InputError, Scene, Signals
from channel.arrays import Floats, check_type, checked
from measurements import validate
from measurements.arrays.importer import import_arrays
from measurements.formats.files import PathLike
from radiopipe.inputs import Given, sources
from radiopipe.recording import Recording
from tracker.filter import checked_people
from tracker.method import PeopleCount
from tracker.methods import MethodLike

__all__ = ["detect", "from_arrays", "import_campaign", "simulate", "track"]

Advance = Callable[[int], object]
"""Is told how many more steps are done."""

NO_SIGNALS = "there are no signals to detect paths in; start from a file that has /signals"
NO_DETECTIONS = "there are no detections to track; run 'radiopipe detect' first, or 'radiopipe run'"

_FARTHEST_START = 1e4  # m from the anchors


def simulate(
    scenario: Given = "paper",
    *,
    bandwidth: float | str | None = None,
    seed: int = 0,
    level: str = "signals",
) -> Recording:
    """Simulate a scenario, given by its built-in name, as a TOML file, as a dict or as itself.

    Args:
        bandwidth: Hz, or text such as "500 MHz"; replaces the scenario's own.
        level: "signals", or "detections" to draw those from the paper's measurement model.
    """
    return sources.from_scenario(scenario, bandwidth, seed, level).in_memory()


def import_campaign(
    path: Given, *, bandwidth: float | str | None = None, data: PathLike | None = None
) -> Recording:
    """Read a campaign, given as a TOML file or as a dict, and the files that it names.

    Args:
        bandwidth: Hz, or text such as "500 MHz"; replaces the campaign's own.
        data: the folder from which its paths count; by default the campaign file's, or for a
            dict the current one.
    """
    return sources.from_campaign(path, bandwidth, data).in_memory()


def from_arrays(
    h: ArrayLike,
    *,
    time: ArrayLike | None = None,
    delays: ArrayLike | None = None,
    snr_db: float | None = None,
    **setup: Any,
) -> Recording:
    """Make a recording from raw arrays, as a campaign would from their files.

    Args:
        h: (T, L, N) impulse responses or spectra, with their static paths; (T, L) ranges in
            metres; or with `delays`, (T, L, P) baseband gains of paths. NaN is not measured.
        time: (T,), s; or else give `interval`. The recording counts from the first.
        delays: (T, L, P), s, of a ray tracer's paths; negative or NaN where there is none.
        snr_db: adds noise, this far under a link's usual strongest moving path. Paths get 30.
        setup: `anchors` (J, 2) or (J, 3), `links` as pairs of their indices with -1 for the
            device, and a campaign's other keys, such as `frequency` (N,), `bandwidth` or `area`.
    """
    imported = import_arrays(h, time, delays, snr_db, setup)
    return sources.from_import("h", imported).in_memory()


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
    if (blocks := sources.from_memory(recording).blocks) is None:
        raise InputError(NO_SIGNALS)
    return detecting.apply(recording, blocks(), progress)


def track(
    recording: Recording,
    method: MethodLike = tracker.DEFAULT_METHOD,
    *,
    seed: int = 0,
    particles: int | None = None,
    start: tracker.Start | Sequence[float] | Floats | None = None,
    smooth: bool = False,
    calibrate: bool = False,
    people: PeopleCount = 1,
    settings: tracker.Settings | Mapping[str, Any] | None = None,
    progress: Advance | None = None,
    **changes: Any,
) -> Recording:
    """Follow the person through the detections. An earlier track is replaced.

    Args:
        method: a name, such as one of `METHODS`; or a `Method`, or a class or function that
            builds an object with `step`.
        start: (x, y) in metres; without it the tracker searches.
        smooth: also estimate each step from all steps.
        calibrate: estimate the links' offsets and the anchors from the walk, and track with them.
        people: how many to follow, or "auto".
        progress: is called with the number of steps just done, in each pass.
        changes: the method's own keywords, or fields of `tracker.Settings`. Like `particles`,
            they overrule `settings`.
    """
    check_type("recording", recording, Recording)
    options = (method, seed, start, smooth, calibrate, people, settings)
    return Tracking.of(*options, particles=particles, **changes).apply(recording, progress)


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
        for part in ceda.detect_blocks(blocks, recording.available, jobs=self.jobs, **settings):
            parts.append(part)
            if progress:
                progress(len(part.count))
        detections, before = Detections.join(parts), recording.without_detections()
        provenance = {**before.provenance, "detect": self.record(detections)}
        return replace(before, detections=detections, provenance=provenance)

    def record(self, detections: Detections) -> dict[str, Any]:
        """Return the provenance of `detections` that were found with these options."""
        settings = self.settings.model_dump()
        if self.settings.false_alarms is None:
            settings["threshold"] = float(detections.threshold)
        return sources.record(**settings)


@dataclass(frozen=True)
class Tracking:
    """The options of `track`, checked before any work is done. The method holds its settings."""

    method: tracker.Method
    seed: int
    start: tracker.Start | None
    smooth: bool
    calibrate: bool
    people: PeopleCount

    @staticmethod
    def of(
        method: MethodLike = tracker.DEFAULT_METHOD,
        seed: int = 0,
        start: tracker.Start | Sequence[float] | Floats | None = None,
        smooth: bool = False,
        calibrate: bool = False,
        people: PeopleCount | str = 1,
        settings: tracker.Settings | Mapping[str, Any] | None = None,
        **changes: Any,
    ) -> "Tracking":
        # None leaves a shared setting as it is; to a method's own keyword it is a value.
        shared = tracker.Settings.model_fields
        changes = {k: value for k, value in changes.items() if value is not None or k not in shared}
        if start is not None and not isinstance(start, tracker.Start):
            start = tracker.Start(checked("start", start, float, (2,)))
        return Tracking(
            configured(configured(tracker.find_method(method), settings), changes),
            sources.checked_seed(seed),
            start,
            bool(smooth),
            bool(calibrate),
            checked_people(people),
        )

    def begin(self, scene: Scene) -> tracker.Tracker:
        """Return a tracker before its first step, or refuse what `apply` would."""
        self._check_start(scene)
        options = {name: getattr(self, name) for name in ("seed", "start", "people")}
        return tracker.Tracker(scene, self.method, **options)

    def apply(self, recording: Recording, progress: Advance | None) -> Recording:
        """Return the recording with a new track."""
        if recording.detections is None:
            raise InputError(NO_DETECTIONS)
        self._check_start(recording.scene)
        inputs = (recording.scene, recording.time, recording.detections, recording.available)
        result = tracker.track(*inputs, **vars(self), progress=progress)
        before = recording.without_track()
        provenance = {**before.provenance, "track": self.record()}
        return replace(before, track=result, provenance=provenance)

    def _check_start(self, scene: Scene) -> None:
        if self.start and abs(self.start.center - scene.anchors[0, :2]).max() > _FARTHEST_START:
            raise InputError("start lies kilometres from the anchors; give it in metres")

    def record(self) -> dict[str, Any]:
        """Return the provenance of a track that was made with these options."""
        record = self.method.record | sources.record(
            seed=self.seed,
            start=self.start and self.start.center.tolist(),
            smooth=self.smooth,
            calibrate=self.calibrate,
            people=self.people,
        )
        for name in ("velocity", "device"):
            if (value := getattr(self.start, name, None)) is not None:
                record[f"start_{name}"] = value.tolist()
        return record


def configured(
    method: tracker.Method, settings: tracker.Settings | Mapping[str, Any] | None
) -> tracker.Method:
    """Return the method with other settings, the shared ones read as in any settings file."""
    if not (isinstance(settings, Mapping) and method.takes("settings")):
        return method.using(settings)
    known = tracker.Settings.model_fields
    shared = {key: value for key, value in settings.items() if method.setting_named(key) in known}
    own = {key: value for key, value in settings.items() if key not in shared}
    return method.using(own).using(validate(tracker.Settings, shared))


def checked_jobs(jobs: int | None) -> int:
    """Return the number of workers; None and -1 ask for one per core."""
    if jobs is None or jobs == -1:
        from joblib import cpu_count  # slow to import; it also knows a container's limit

        return int(cpu_count())
    if not isinstance(jobs, Integral) or jobs < 1:
        raise InputError(f"jobs is {jobs!r}; give 1 or more, or leave it out to use every core")
    return jobs


def given(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that have a value."""
    return {name: value for name, value in options.items() if value is not None}
