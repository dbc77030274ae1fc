"""The pipeline's stage: signals in, detections out."""

from collections.abc import Iterable, Iterator
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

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
    results = find_all(_batches(blocks, available, chosen), chosen, jobs)
    return (block.detections(found) for block, found in results)


@dataclass(frozen=True, eq=False)
class _Block(Batch):
    """The `wanted` (T, L) snapshots of some signals; `window` is in m and `bandwidth` in Hz."""

    wanted: Booleans
    window: float
    bandwidth: float
    profile: Profile | None

    @staticmethod
    def of(signals: Signals, wanted: Booleans, settings: Settings, radio: "_Radio") -> "_Block":
        links, window = radio.links, signals.window
        bandwidth = float(np.mean([link.rms_bins for link in links])) * SPEED_OF_LIGHT / window
        if settings.false_alarms is None:
            threshold = settings.threshold or DEFAULT_THRESHOLD
        else:
            threshold = threshold_for(settings.false_alarms, bandwidth, window)
        spectra = [signals.spectrum[steps, index] for index, steps in enumerate(wanted.T)]
        profile = radio.profiler.follow(signals, wanted)
        return _Block(links, spectra, threshold, False, wanted, window, bandwidth, profile)

    def detections(self, found: list[Found]) -> Detections:
        most = max(part.delay.shape[1] for part in found)
        delay, snr = np.full((2, *self.wanted.shape, most), np.nan)
        for index, part in enumerate(found):
            place = self.wanted[:, index], index, slice(part.delay.shape[1])
            delay[place], snr[place] = part.delay, part.snr
        present = ~np.isnan(delay)
        return Detections(
            count=present.sum(axis=-1),
            distance=delay[present] * self.window,
            amplitude=np.sqrt(snr[present]),
            threshold=self.threshold,
            max_distance=self.window,
            rms_bandwidth=self.bandwidth,
            false_alarms=expected_false_alarms(self.threshold, self.bandwidth, self.window),
            profile=self.profile,
        )


class _Radio:
    """What one block hands on to the next. Live, its links would cost more than the paths."""

    def __init__(self) -> None:
        self.links: list[Link] = []
        self.profiler = Profiler()
        self._setup: list[Any] = []

    def tune(self, signals: Signals) -> None:
        """Make the links and the profiler suit `signals`."""
        shape = 1.0 if signals.noise_shape is None else signals.noise_shape
        setup: list[Any] = [signals.frequency, signals.pulse, shape, signals.start_distance]
        if not (self.links and all(map(np.array_equal, setup, self._setup))):
            self.links, self._setup = _links(signals), deepcopy(setup)
            self.profiler.tune(signals)


def _batches(
    blocks: Iterable[Signals], available: Booleans | None, settings: Settings
) -> Iterator[_Block]:
    done, radio = 0, _Radio()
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
        radio.tune(signals)
        yield _Block.of(signals, wanted, settings, radio)
    if available is not None and len(available) != done:
        raise InputError(f"available has shape {available.shape}, but there are {done} steps")


def _links(signals: Signals) -> list[Link]:
    shape = signals.spectrum.shape[1:]
    if not shape[0]:
        raise InputError("the signals have no links")
    pulses = np.broadcast_to(signals.pulse, shape)
    noise_shapes = np.broadcast_to(
        1.0 if signals.noise_shape is None else signals.noise_shape, shape
    )
    links = []
    for index, start in enumerate(signals.start_distance / signals.window):
        with naming(f"link {index + 1}"):
            links.append(Link.build(pulses[index], noise_shapes[index], start))
    return links
