"""The pipeline's stage: signals in, detections out."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ceda._band import make_band
from ceda._model import Rules
from ceda._search import search
from ceda.settings import DEFAULT_PULSE_ERROR, Solver, checked_settings, threshold_for
from channel import SPEED_OF_LIGHT, Detections, Signals, expected_false_alarms
from channel.arrays import Booleans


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
    """Return the paths of every available snapshot."""
    checked_settings(threshold=threshold, false_alarms=false_alarms, solver=solver)
    steps, links, size = signals.spectrum.shape
    shape = np.broadcast_to(
        1.0 if signals.noise_shape is None else signals.noise_shape, (links, size)
    )
    whitener = np.divide(shape.max(), shape, out=np.zeros((links, size)), where=shape > 0)
    pulse = signals.pulse * whitener
    pulse /= np.linalg.norm(pulse, axis=1, keepdims=True)
    bands = [make_band(np.abs(row) ** 2) for row in pulse]
    rms = float(
        np.mean([1 / band.cell for band in bands]) / 12**0.5 * SPEED_OF_LIGHT / signals.window
    )
    gamma = threshold or (threshold_for(false_alarms, rms, signals.window) if false_alarms else 2.0)
    most = max_paths or max(min(int(min(band.bins for band in bands) / 3), 120), 1)
    rules = Rules(float(gamma) ** 2, float(pulse_error) ** 2, most, 1 << 30, 1e-10)
    distance, snr = np.full((2, steps, links, most), np.nan)

    def run(link: int) -> None:
        turn = np.exp(
            2j * np.pi * signals.frequency * signals.start_distance[link] / SPEED_OF_LIGHT
        )
        white = np.where(whitener[link] > 0, signals.spectrum[:, link], 0) * whitener[link]
        scale = np.linalg.norm(white, axis=1)
        good = (
            np.isfinite(scale) & (scale > 0) & (True if available is None else available[:, link])
        )
        matched = white[good] / scale[good, None] * (pulse[link].conj() * turn)
        batch = np.stack([matched.real, matched.imag], axis=1)[:, None].copy()
        paths = np.full((len(batch), 5, most), np.nan)
        gain = np.ones(len(bands[link].plan.order))
        search(
            bands[link],
            rules,
            batch,
            gain,
            np.zeros(len(batch), np.int64),
            np.zeros(len(batch)),
            paths,
        )
        distance[good, link] = signals.start_distance[link] + paths[:, 0] % 1 * signals.window
        snr[good, link] = paths[:, 3]

    with ThreadPoolExecutor(max(jobs, 1)) as pool:
        list(pool.map(run, range(links)))
    order = np.argsort(distance, axis=-1)
    distance, snr = np.take_along_axis(distance, order, -1), np.take_along_axis(snr, order, -1)
    found = np.isfinite(distance)
    clutter = expected_false_alarms(gamma, rms, signals.window)
    return Detections(
        found.sum(-1), distance[found], np.sqrt(snr[found]), gamma, signals.window, rms, clutter
    )
