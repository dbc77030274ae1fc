"""Tracking a whole recording."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from channel import Detections, InputError, Scene
from channel.arrays import Booleans, Floats, checked, checked_time
from tracker.calibration import Correction, correct
from tracker.calibration.correction import in_company, left_alone
from tracker.filter import Tracker
from tracker.initiation import Start
from tracker.method import PeopleCount
from tracker.methods import DEFAULT_METHOD, MethodLike
from tracker.results import Estimate, Track
from tracker.settings import Settings
from tracker.smoothing import smoothed

_LOOKOUTS = 1000  # particles that are enough to notice company


def track(
    scene: Scene,
    time: Floats,
    detections: Detections,
    available: Booleans | None = None,
    *,
    method: MethodLike = DEFAULT_METHOD,
    settings: Settings | Mapping[str, Any] | None = None,
    seed: int | np.random.Generator = 0,
    start: Start | Sequence[float] | Floats | None = None,
    smooth: bool = False,
    calibrate: bool = False,
    people: PeopleCount = 1,
    progress: Callable[[int], object] | None = None,
    **options: Any,
) -> Track:
    """Run a `Tracker` over the steps at `time` (T,) s, using the `available` snapshots (T, L).

    With `smooth`, a second filter runs backwards and the two are fused. `progress` is called
    with 1 after each step of either. `people` and the `options` go to the `Tracker`. With
    `calibrate`, offsets and anchors are first estimated from the walk, and the track uses them.
    """
    time = checked_time(time)
    shape = (len(time), len(scene.links))
    usable = np.ones(shape, bool)
    if available is not None:
        usable = checked("available", available, bool, shape)
    if detections.count.shape != shape:
        raise InputError(
            f"the detections' count has shape {detections.count.shape}, "
            f"but there are {shape[0]} steps and {shape[1]} links"
        )
    found = _calibrated(scene, time, detections, usable) if calibrate else None
    if found:
        scene, detections = found.scene, found.detections

    def run(tracker: Tracker, steps: Iterable[int], clock: Floats) -> list[Estimate]:
        estimates = []
        for step in steps:
            scan = detections.steps(step, step + 1)
            estimates.append(tracker.step(clock[step], scan, usable[step]))
            if progress:
                progress(1)
        return estimates

    def backwards(end: Start | None) -> list[Estimate]:
        later_seed = int(np.random.default_rng(seed).integers(2**32))
        return run(begin(seed=later_seed, start=end), steps[::-1], -time)

    begin = partial(Tracker, scene, method, settings=settings, people=people, **options)
    steps = range(len(time))
    forward = run(begin(seed=seed, start=start), steps, time)
    result = Track.from_estimates(forward)
    if smooth:
        result = smoothed(result, time, forward, backwards)
    return found.finish(result) if found else result


def _calibrated(scene: Scene, time: Floats, detections: Detections, usable: Booleans) -> Correction:
    """Return what the walk says about the setup; nothing, if somebody else walked along."""
    found = correct(scene, time, detections, usable)
    if scene.active.all() or found.scene is scene:
        return found
    # Wrong offsets can make one person look like two, and a calibration two people like one.
    for setup, paths in ((scene, detections), (found.scene, found.detections)):
        if in_company(track(setup, time, paths, usable, particles=_LOOKOUTS)):
            return left_alone(scene, detections)
    return found
