"""The pipeline's stage: signals in, detections out."""

from collections.abc import Iterable, Iterator
from copy import deepcopy
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ceda._link import Found, Link
from ceda._stream import Batch, find_all
from ceda.profiles import Profiler
from ceda.settings import (
    DEFAULT_PULSE_ERROR,
    Choice,
    Settings,
    Solver,
    checked_settings,
    threshold_for,
)
from channel import SPEED_OF_LIGHT, Detections, InputError, Signals, expected_false_alarms
from channel.arrays import Booleans, checked
from channel.detections import Profile
from channel.errors import naming

DEFAULT_THRESHOLD = 2.0
_SETUP = ("frequency", "pulse", "noise_shape", "start_distance")  # what links are made from


def detect(
    signals: Signals,
    available: Booleans | None = None,
    *,
    threshold: float | None = None,
    false_alarms: float | None = None,
    solver: Solver = "auto",
    dense_multipath: Choice = "auto",
    pulse_error: float = DEFAULT_PULSE_ERROR,
    max_paths: int | None = None,
    jobs: int = 1,
) -> Detections:
    """Return the paths of every snapshot, sorted by distance. The default threshold is 2.

    A snapshot that is zero, not finite or not `available` (T, L) has no paths. Each one is fitted
    on its own, so neither the split into blocks nor `jobs` (threads; -1 for one per core) changes
    the result. The `profile` also depends on earlier snapshots, so give a recording's blocks to
    `detect_blocks`. `Settings` describes the other arguments.
    """
    (detections,) = detect_blocks(
        [signals],
        available,
        threshold=threshold,
        false_alarms=false_alarms,
        solver=solver,
        dense_multipath=dense_multipath,
        pulse_error=pulse_error,
        max_paths=max_paths,
        jobs=jobs,
    )
    return detections


def detect_blocks(
    blocks: Iterable[Signals], available: Booleans | None = None, *, jobs: int = 1, **settings: Any
) -> Iterator[Detections]:
    """Return an iterator over the detections of consecutive blocks, as `detect` finds them.

    Only the few blocks that keep `jobs` threads busy are read ahead, so memory stays flat.
    `available` (T, L) covers the steps of all blocks, and `settings` are the fields of `Settings`.
    """
    chosen = checked_settings(**settings)
    if not isinstance(blocks, Iterable):
        raise InputError(f"blocks must be a sequence of Signals, not {type(blocks).__name__}")
    if available is not None:
        available = checked("available", available, bool, ("T", "L"))
    batches = _batches(_with_wanted(blocks, available), chosen)
    return (block.detections(found) for block, found in find_all(batches, jobs))


class _Block(NamedTuple):
    """The `wanted` (T, L) snapshots of some signals; `window` is in m and `bandwidth` in Hz."""

    wanted: Booleans
    threshold: float
    window: float
    bandwidth: float
    profile: Profile | None

    def detections(self, found: Found) -> Detections:
        link, step = np.nonzero(self.wanted.T)
        count = np.zeros(self.wanted.shape, np.int64)
        count[step, link] = found.paths
        order = np.argsort(step.repeat(found.paths), kind="stable")
        return Detections(
            count=count,
            distance=found.delay[order] * self.window,
            amplitude=np.sqrt(found.snr[order]),
            threshold=self.threshold,
            max_distance=self.window,
            rms_bandwidth=self.bandwidth,
            false_alarms=expected_false_alarms(self.threshold, self.bandwidth, self.window),
            profile=self.profile,
        )


def _batches(
    blocks: Iterable[tuple[Signals, Booleans]], settings: Settings
) -> Iterator[tuple[_Block, Batch]]:
    """A block reuses the last one's links: live, building them would cost more than the paths."""
    profiler = Profiler()
    last: list[Any] = []
    for signals, wanted in blocks:
        setup = [getattr(signals, name) for name in _SETUP]
        if not (last and all(map(np.array_equal, setup, last))):
            links, last = _links(signals), deepcopy(setup)
            profiler.tune(signals)
        window, threshold = signals.window, settings.threshold or DEFAULT_THRESHOLD
        bandwidth = float(np.mean([link.rms_bins for link in links])) * SPEED_OF_LIGHT / window
        if settings.false_alarms:
            threshold = threshold_for(settings.false_alarms, bandwidth, window)
        batch: Batch = [
            (partial(link.find, settings, threshold), signals.spectrum[wanted[:, index], index])
            for index, link in enumerate(links)
        ]
        yield _Block(wanted, threshold, window, bandwidth, profiler.follow(signals, wanted)), batch


def _with_wanted(
    blocks: Iterable[Signals], available: Booleans | None
) -> Iterator[tuple[Signals, Booleans]]:
    """Yield each block with its part of `available`."""
    done = 0
    for signals in blocks:
        if not isinstance(signals, Signals):
            raise InputError(
                f"signals must be channel.Signals, not {type(signals).__name__}; "
                "ceda.estimate takes plain arrays"
            )
        steps, links, _ = signals.spectrum.shape
        wanted = np.ones((steps, links), bool) if available is None else available[done:][:steps]
        done += steps
        if available is not None and wanted.shape != (steps, links):
            raise InputError(
                f"available has shape {available.shape}, "
                f"but the signals have {links} links and at least {done} steps"
            )
        yield signals, wanted
    if available is not None and len(available) != done:
        raise InputError(f"available has shape {available.shape}, but there are {done} steps")


def _links(signals: Signals) -> list[Link]:
    shape = signals.spectrum.shape[1:]
    if not shape[0]:
        raise InputError("the signals have no links")
    pulses = np.broadcast_to(signals.pulse, shape)
    noises = np.broadcast_to(1.0 if signals.noise_shape is None else signals.noise_shape, shape)
    links = []
    for index, start in enumerate(signals.start_distance / signals.window):
        with naming(f"link {index + 1}"):
            links.append(Link.build(pulses[index], noises[index], start))
    return links
