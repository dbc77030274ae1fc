"""One run: a realisation, every method on it, and what is kept of each."""

import time
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

import tracker
from channel import Detections, InputError, Truth
from channel.settings import Settings
from radiopipe.metrics import position_error, within_ellipse
from radiopipe.recording import Recording
from radiopipe.study.sources import REHEARSAL_STEPS, Seeds, Source

Arrays = dict[str, NDArray[Any]]
"""One run of one case, by paths such as "methods/1/error"."""

_START_WINDOW = 1.0  # s within which the first true position still tells the start


class Method(Settings):
    """A tracker, and what it is told."""

    name: str
    label: str
    tracker: Annotated[tracker.Settings, Field(default_factory=tracker.Settings)]
    smooth: bool
    given_start: bool
    given_blockage: bool


def run_trial(source: Source, cases: Sequence[Sequence[Method]], seeds: Seeds) -> list[Arrays]:
    """Return the outcome of each case, given as its methods, on one realisation of `source`."""
    recording = source.realise(seeds)
    shared = _shared(recording) | {"seeds": np.array(seeds)}
    outcomes = {
        method: _outcome(recording, method, seeds.tracker)
        for method in dict.fromkeys(method for methods in cases for method in methods)
    }
    results = []
    for methods in cases:
        arrays = shared | _under("bounds", _bounds(recording, methods[0].tracker))
        for number, method in enumerate(methods, 1):
            arrays |= _under(f"methods/{number}", outcomes[method])
        results.append(arrays)
    return results


def rehearse(recording: Recording, method: Method) -> None:
    """Track a few steps, which loads the kernels and refuses what does not suit the recording."""
    _track(recording, method, 0, REHEARSAL_STEPS)


def _start(recording: Recording) -> tracker.Start:
    """Return the true start, about which a method that is given it spreads its particles."""
    truth = _truth(recording)
    center = np.where(np.isnan(truth.center), truth.device, truth.center)
    step = int(np.argmax(np.isfinite(center).all(axis=1)))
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
    return {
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


def _outcome(recording: Recording, method: Method, seed: int) -> Arrays:
    rehearse(recording, method)  # so that loading the kernels is not timed
    began = time.thread_time()
    track = _track(recording, method, seed, len(recording.time))
    seconds = time.thread_time() - began

    truth, prefix = _truth(recording), "smoothed_" if method.smooth else ""
    point = "device" if _judges_device(recording) else "center"
    estimate, true = getattr(track, prefix + point), getattr(truth, point)
    covariance = getattr(track, f"{point}_covariance")
    covered = np.full(len(true), np.nan)
    if covariance is not None and not method.smooth:
        covered = within_ellipse(estimate, covariance, true)
    return {
        "error": _error(estimate, true),
        "center_error": _error(getattr(track, f"{prefix}center"), truth.center),
        "covered": covered,
        "seconds_per_step": np.array(seconds / len(recording.time)),
        **_under("parameters", track.parameters),
    }


def _track(recording: Recording, method: Method, seed: int, steps: int) -> tracker.Track:
    available = _unblocked(recording) if method.given_blockage else recording.available
    return tracker.track(
        recording.scene,
        recording.time[:steps],
        _detections(recording).steps(0, steps),
        available[:steps],
        method=method.name,
        settings=method.tracker,
        seed=seed,
        start=_start(recording) if method.given_start else None,
        smooth=method.smooth,
    )


def _error(estimate: NDArray[Any], true: NDArray[Any]) -> NDArray[Any]:
    """Only a gap in the truth is NaN: an estimate that is not a number is infinitely wrong."""
    return position_error(np.where(np.isnan(estimate), np.inf, estimate), true)


def _under(folder: str, arrays: Mapping[str, NDArray[Any]]) -> Arrays:
    return {f"{folder}/{name}": values for name, values in arrays.items()}
