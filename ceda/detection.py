"""The pipeline's stage: signals in, detections out."""

import numpy as np

from ceda._link import Link
from ceda._threads import find_all
from ceda.settings import DEFAULT_PULSE_ERROR, Solver, checked_settings, threshold_for
from channel import SPEED_OF_LIGHT, Detections, Signals, expected_false_alarms
from channel.arrays import Booleans, checked
from channel.errors import naming

DEFAULT_THRESHOLD = 2.0


def detect(
    signals: Signals,
    available: Booleans | None = None,
    *,
    threshold: float | None = None,
    false_alarms: float | None = None,
    solver: Solver = "auto",
    dense_multipath: bool = False,
    pulse_error: float = DEFAULT_PULSE_ERROR,
    max_paths: int | None = None,
    jobs: int = 1,
) -> Detections:
    """Return the paths of every snapshot, sorted by distance. The default threshold is 2.

    A snapshot that is zero, not finite or not `available` (T, L) has no paths. Each one is fitted
    on its own, so neither the split into blocks nor `jobs` (threads; -1 for one per core) changes
    the result. `Settings` describes the other arguments.
    """
    settings = checked_settings(
        threshold=threshold,
        false_alarms=false_alarms,
        solver=solver,
        dense_multipath=dense_multipath,
        pulse_error=pulse_error,
        max_paths=max_paths,
    )
    shape = signals.spectrum.shape[:2]
    wanted = (
        np.ones(shape, bool) if available is None else checked("available", available, bool, shape)
    )
    links, window = _links(signals), signals.window
    bandwidth = float(np.mean([link.rms_bins for link in links])) * SPEED_OF_LIGHT / window
    if settings.false_alarms is None:
        threshold = settings.threshold or DEFAULT_THRESHOLD
    else:
        threshold = threshold_for(settings.false_alarms, bandwidth, window)
    spectra = [signals.spectrum[steps, index] for index, steps in enumerate(wanted.T)]
    found = find_all(links, spectra, settings, threshold, jobs)

    delay, snr = np.full((2, *shape, max(part.delay.shape[1] for part in found)), np.nan)
    for index, part in enumerate(found):
        place = wanted[:, index], index, slice(part.delay.shape[1])
        delay[place], snr[place] = part.delay, part.snr
    present = ~np.isnan(delay)
    return Detections(
        count=present.sum(axis=-1),
        distance=delay[present] * window,
        amplitude=np.sqrt(snr[present]),
        threshold=threshold,
        max_distance=window,
        rms_bandwidth=bandwidth,
        false_alarms=expected_false_alarms(threshold, bandwidth, window),
    )


def _links(signals: Signals) -> list[Link]:
    shape = signals.spectrum.shape[1:]
    pulses = np.broadcast_to(signals.pulse, shape)
    noise_shapes = np.broadcast_to(
        1.0 if signals.noise_shape is None else signals.noise_shape, shape
    )
    links = []
    for index, start in enumerate(signals.start_distance / signals.window):
        with naming(f"link {index + 1}"):
            links.append(Link.build(pulses[index], noise_shapes[index], start))
    return links
