"""One run: a realisation, every method on it, and what is kept of each."""

import json
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import tracker
from channel import InputError
from channel.arrays import Floats
from radiopipe.metrics import gospa, match_people, position_error, within_ellipse
from radiopipe.recording import Recording
from radiopipe.study.settings import Contender
from radiopipe.study.sources import REHEARSAL_STEPS, Seeds, Source

Arrays = dict[str, NDArray[Any]]
"""One run of one case, by the paths that results.h5 has for them, such as "methods/1/error"."""

_START_WINDOW = 1.0  # s within which the first true position still tells the start


class _Tracked(NamedTuple):
    """A track, and the processor's seconds for its forward pass and for all of it."""

    track: tracker.Track
    forward_seconds: float
    seconds: float


def run_trial(source: Source, cases: Sequence[Sequence[Contender]], seeds: Seeds) -> list[Arrays]:
    """Return the outcome of each case, given as its methods, on one realisation of `source`."""

    def key(method: Contender) -> str:
        return json.dumps(method.settings | {"label": None, "smooth": None}, sort_keys=True)

    trial = Trial(source.realise(seeds))
    # Rows that differ only in their label or in smoothing share a track, the smoothed one's.
    everyone = sorted((m for methods in cases for m in methods), key=lambda m: m.choices.smooth)
    distinct = {key(method): method for method in everyone}
    tracks = {name: trial.timed(method, seeds.tracker) for name, method in distinct.items()}
    results = []
    for methods in cases:
        arrays = {"seeds": np.array(seeds), **trial.setting(methods[0].method.settings)}
        for number, method in enumerate(methods, 1):
            arrays |= _under(f"methods/{number}", trial.outcome(method, tracks[key(method)]))
        results.append(arrays)
    return results


class Trial:
    """A recording with detections and a truth, on which methods are run and judged."""

    def __init__(self, recording: Recording) -> None:
        truth, available = recording.truth, recording.available
        assert truth is not None and recording.detections is not None
        self._scene, self._time, self._available = recording.scene, recording.time, available
        self._truth, self._detections = truth, recording.detections
        self._unblocked = available if truth.blocked is None else available & ~truth.blocked
        self._present = np.ones(len(available), bool) if truth.present is None else truth.present
        has_device = self._scene.active.any() and np.isfinite(truth.device).any()
        self._judged = "device" if has_device else "center"

    def setting(self, settings: tracker.Settings) -> Arrays:
        """Return what holds for all methods. The bounds take the motion model of `settings`."""
        found = self._detections
        known = self._scene, self._time, self._truth, found.rms_bandwidth, self._available
        bounds = tracker.position_bounds(*known, detections=found, settings=settings)
        return {
            "present": self._present,
            "time": self._time - self._time[0],
            "of_device": np.array(self._judged == "device"),
            "blocked_links": np.sum(~self._unblocked & self._scene.active, axis=1),
            **_under("truth", self._meaningful(self._truth.parameters)),
            **_under("bounds", bounds._asdict()),
        }

    def rehearse(self, method: Contender) -> None:
        """Track a few steps, which loads the kernels and refuses what does not suit the scene."""
        uncalibrated = method.choices.model_copy(update={"calibrate": False})
        self.track(method._replace(choices=uncalibrated), 0, REHEARSAL_STEPS)

    def timed(self, method: Contender, seed: int) -> _Tracked:
        """Track all steps."""
        self.rehearse(method)  # so that loading the kernels is not timed
        steps, clock = len(self._time), [time.thread_time()]
        track = self.track(method, seed, steps, lambda _: clock.append(time.thread_time()))
        return _Tracked(track, clock[steps] - clock[0], time.thread_time() - clock[0])

    def track(
        self,
        method: Contender,
        seed: int,
        steps: int,
        progress: Callable[[int], object] | None = None,
    ) -> tracker.Track:
        """Track the first `steps`."""
        choices = method.choices
        return tracker.track(
            self._scene,
            self._time[:steps],
            self._detections.steps(0, steps),
            (self._unblocked if choices.given_blockage else self._available)[:steps],
            method=method.method,
            seed=seed,
            start=self._start() if choices.given_start else None,
            smooth=choices.smooth,
            calibrate=choices.calibrate,
            people=choices.people,
            progress=progress,
        )

    def _start(self) -> tracker.Start:
        """Return the true start, about which a method that is given it spreads its particles."""
        truth = self._truth
        center = np.where(np.isnan(truth.center), truth.device, truth.center)
        known = np.isfinite(center).all(axis=1)
        if not (known.any() and self._present[0]):
            raise InputError("nobody is there at the start; set given_start = false")
        step = int(np.argmax(known))
        if (late := self._time[step] - self._time[0]) > _START_WINDOW:
            raise InputError(f"the truth begins {late:g} s late; set given_start = false")
        velocity, device = (
            None if values is None or np.isnan(values[step]).any() else values[step]
            for values in (truth.velocity, truth.device)
        )
        return tracker.Start(center[step], velocity, device)

    def outcome(self, method: Contender, tracked: _Tracked) -> Arrays:
        """Return how far a method's track is from the truth, at each step."""
        track, truth, smooth = tracked.track, self._truth, method.choices.smooth
        prefix = "smoothed_" if smooth else ""
        names = self._judged, f"{self._judged}_covariance", "center"
        estimate, covariance, center = (getattr(track, prefix + name) for name in names)
        true = getattr(truth, self._judged)
        seconds = tracked.seconds if smooth else tracked.forward_seconds
        lost = np.zeros(len(true), bool) if track.lost is None else track.lost
        arrays = {
            "error": _error(estimate, true),
            "center_error": _error(center, truth.center),
            "covered": within_ellipse(estimate, covariance, true),
            "seconds_per_step": np.array(seconds / len(true)),
            "lost": lost,
            **_under("parameters", self._meaningful(track.parameters)),
        }
        if truth.people is None and method.choices.people == 1:
            return arrays
        tracks = np.where(lost[:, None], np.nan, center)[:, None]
        if track.people is not None:
            tracks = getattr(track.people, f"{prefix}center")
        return arrays | _under("people", self._people(tracks))

    def _meaningful(self, parameters: Mapping[str, Floats]) -> Arrays:
        """Leave out the offset of a device that no link hears."""
        unheard = () if self._scene.active.any() else ("offset_distance", "offset_angle")
        return {name: values for name, values in parameters.items() if name not in unheard}

    def _people(self, tracks: Floats) -> Arrays:
        """Return what each step (T,) adds to the scores of `tracks` (T, P, 2); NaN in a gap."""
        people = self._truth.center[:, None] if self._truth.people is None else self._truth.people
        match = match_people(tracks, people)
        switches = np.zeros(len(match))
        for own in match.T:
            steps = np.flatnonzero(own >= 0)
            switches[steps[1:]] += np.diff(own[steps]) != 0
        matched = np.sum(match >= 0, axis=1)
        there, tracked = (np.isfinite(each).all(axis=2).sum(axis=1) for each in (people, tracks))
        scores = {
            "matched": matched,
            "squared_error": gospa(tracks, people).localisation,
            "missed": there - matched,
            "false": tracked - matched,
            "switches": switches,
        }
        gap = (there == 0) & self._present
        return {name: np.where(gap, np.nan, values) for name, values in scores.items()}


def _error(estimate: Floats, true: Floats) -> Floats:
    """Only a gap in the truth is NaN: an estimate that is not a number is infinitely wrong."""
    return position_error(np.where(np.isnan(estimate), np.inf, estimate), true)


def _under(folder: str, arrays: Mapping[str, NDArray[Any]]) -> Arrays:
    return {f"{folder}/{name}": values for name, values in arrays.items()}
