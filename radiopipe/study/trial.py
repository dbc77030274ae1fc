"""One run: a realisation, every method on it, and what is kept of each."""

import json
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import tracker
from channel import Detections, InputError, Truth
from channel.arrays import Floats
from radiopipe.metrics import gospa, match_people, position_error, within_ellipse
from radiopipe.recording import Recording
from radiopipe.study.contenders import Contender
from radiopipe.study.sources import REHEARSAL_STEPS, Seeds, Source

Arrays = dict[str, NDArray[Any]]
"""One run of one case, by paths such as "methods/1/error"."""

_START_WINDOW = 1.0  # s within which the first true position still tells the start


class _Tracked(NamedTuple):
    """A track, and the processor's seconds for its forward pass and for all of it."""

    track: tracker.Track
    forward_seconds: float
    seconds: float


def run_trial(source: Source, cases: Sequence[Sequence[Contender]], seeds: Seeds) -> list[Arrays]:
    """Return the outcome of each case, given as its methods, on one realisation of `source`."""
    recording = source.realise(seeds)
    shared = _shared(recording) | {"seeds": np.array(seeds)}
    # Rows that differ only in their label or in smoothing share a track, the smoothed one's.
    everyone = sorted((each for methods in cases for each in methods), key=lambda each: each.smooth)
    tracks = {
        key: _timed(recording, method, seeds.tracker)
        for key, method in {_tracking(each): each for each in everyone}.items()
    }
    results = []
    for methods in cases:
        arrays = shared | _under("bounds", _bounds(recording, methods[0].tracker))
        for number, method in enumerate(methods, 1):
            outcome = _outcome(recording, method, tracks[_tracking(method)])
            arrays |= _under(f"methods/{number}", outcome)
        results.append(arrays)
    return results


def rehearse(recording: Recording, method: Contender) -> None:
    """Track a few steps, which loads the kernels and refuses what does not suit the recording."""
    _track(recording, replace(method, calibrate=False), 0, REHEARSAL_STEPS)


def _tracking(method: Contender) -> str:
    return json.dumps(method.settings | {"label": None, "smooth": None}, sort_keys=True)


def _start(recording: Recording) -> tracker.Start:
    """Return the true start, about which a method that is given it spreads its particles."""
    truth = _truth(recording)
    center = np.where(np.isnan(truth.center), truth.device, truth.center)
    known = np.isfinite(center).all(axis=1)
    if not known.any() or (truth.present is not None and not truth.present[0]):
        raise InputError("nobody is there at the start; set given_start = false")
    step = int(np.argmax(known))
    if (late := recording.time[step] - recording.time[0]) > _START_WINDOW:
        raise InputError(f"the truth begins {late:g} s late; set given_start = false")
    velocity, device = (
        None if values is None or np.isnan(values[step]).any() else values[step]
        for values in (truth.velocity, truth.device)
    )
    return tracker.Start(center[step], velocity, device)


def _truth(recording: Recording) -> Truth:
    assert recording.truth is not None
    return recording.truth


def _detections(recording: Recording) -> Detections:
    assert recording.detections is not None
    return recording.detections


def _judges_device(recording: Recording) -> bool:
    return bool(recording.scene.active.any() and np.isfinite(_truth(recording).device).any())


def _unblocked(recording: Recording) -> NDArray[np.bool_]:
    blocked = _truth(recording).blocked
    return recording.available if blocked is None else recording.available & ~blocked


def _shared(recording: Recording) -> Arrays:
    truth = _truth(recording)
    present = np.ones(len(recording.time), bool) if truth.present is None else truth.present
    return {
        "present": present,
        "time": recording.time - recording.time[0],
        "of_device": np.array(_judges_device(recording)),
        "blocked_links": np.sum(~_unblocked(recording) & recording.scene.active, axis=1),
        **_under("truth", truth.parameters),
    }


def _bounds(recording: Recording, settings: tracker.Settings) -> Arrays:
    found = _detections(recording)
    return tracker.position_bounds(
        recording.scene,
        recording.time,
        _truth(recording),
        found.rms_bandwidth,
        recording.available,
        detections=found,
        settings=settings,
    )._asdict()


def _timed(recording: Recording, method: Contender, seed: int) -> _Tracked:
    rehearse(recording, method)  # so that loading the kernels is not timed
    steps, clock = len(recording.time), [time.thread_time()]
    track = _track(recording, method, seed, steps, lambda _: clock.append(time.thread_time()))
    return _Tracked(track, clock[steps] - clock[0], time.thread_time() - clock[0])


def _outcome(recording: Recording, method: Contender, tracked: _Tracked) -> Arrays:
    track, truth, prefix = tracked.track, _truth(recording), "smoothed_" if method.smooth else ""
    point = "device" if _judges_device(recording) else "center"
    estimate, true = getattr(track, prefix + point), getattr(truth, point)
    center, covariance = (
        getattr(track, prefix + name) for name in ("center", f"{point}_covariance")
    )
    seconds = tracked.seconds if method.smooth else tracked.forward_seconds
    lost = np.zeros(len(true), bool) if track.lost is None else track.lost
    arrays = {
        "error": _error(estimate, true),
        "center_error": _error(center, truth.center),
        "covered": within_ellipse(estimate, covariance, true),
        "seconds_per_step": np.array(seconds / len(recording.time)),
        "lost": lost,
        **_under("parameters", track.parameters),
    }
    if truth.people is None and method.people == 1:
        return arrays
    tracks = np.where(lost[:, None], np.nan, center)[:, None]
    if track.people is not None:
        tracks = getattr(track.people, f"{prefix}center")
    return arrays | _under("people", _people(tracks, truth))


def _people(tracks: Floats, truth: Truth) -> Arrays:
    """Return what each step (T,) adds to the scores of `tracks` (T, P, 2); NaN in truth gaps."""
    people = truth.center[:, None] if truth.people is None else truth.people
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
    gap = (there == 0) & (True if truth.present is None else truth.present)
    return {name: np.where(gap, np.nan, values) for name, values in scores.items()}


def _track(
    recording: Recording,
    method: Contender,
    seed: int,
    steps: int,
    progress: Callable[[int], object] | None = None,
) -> tracker.Track:
    available = _unblocked(recording) if method.given_blockage else recording.available
    return tracker.track(
        recording.scene,
        recording.time[:steps],
        _detections(recording).steps(0, steps),
        available[:steps],
        method=method.method,
        seed=seed,
        start=_start(recording) if method.given_start else None,
        smooth=method.smooth,
        calibrate=method.calibrate,
        people=method.people,
        progress=progress,
    )


def _error(estimate: NDArray[Any], true: NDArray[Any]) -> NDArray[Any]:
    """Only a gap in the truth is NaN: an estimate that is not a number is infinitely wrong."""
    return position_error(np.where(np.isnan(estimate), np.inf, estimate), true)


def _under(folder: str, arrays: Mapping[str, NDArray[Any]]) -> Arrays:
    return {f"{folder}/{name}": values for name, values in arrays.items()}
