"""From paths to what a receiver, or an ideal estimator behind it, delivers."""

import math

import numpy as np

from channel.arrays import Booleans, Complexes, Floats
from channel.detections import Detections
from channel.paths import Paths
from channel.pulse import range_deviation
from channel.scenario import RadioSettings
from channel.scene import SPEED_OF_LIGHT
from channel.signals import Signals


def synthesise_signals(
    response: Complexes, available: Booleans, radio: RadioSettings, rng: np.random.Generator
) -> Signals:
    """Return responses (T, L, F) as snapshots in noise of variance 1; zero where unavailable."""
    frequency, shape = radio.frequency, pulse_shape(radio)
    size = (*available.shape, 2 * len(frequency))
    spectrum = rng.standard_normal(size, np.float32).view(np.complex64) * math.sqrt(0.5)
    spectrum += shape * response
    spectrum[~available] = 0
    return Signals(spectrum, frequency, shape.astype(complex), radio.carrier)


def pulse_shape(radio: RadioSettings) -> Floats:
    """Return the pulse's spectrum (F,), with an energy of 1."""
    shape = radio.make_pulse().spectrum(radio.frequency)
    return np.asarray(shape / np.linalg.norm(shape))


def transfer_function(paths: Paths, frequency: Floats) -> Complexes:
    """Return the sum of the paths (T, L, F) at evenly spaced frequencies (F,) in Hz."""
    # Each frequency is a coarse plus a fine one, so 2 sqrt(F) exponentials serve all F.
    stride = math.isqrt(len(frequency))
    phase = -2j * np.pi * paths.distance / SPEED_OF_LIGHT
    coarse = paths.amplitude[..., None, :] * np.exp(phase[..., None, :] * frequency[::stride, None])
    fine = np.exp(phase[..., None] * (frequency[:stride] - frequency[0]))
    return np.asarray((coarse @ fine).reshape(*phase.shape[:2], -1)[..., : len(frequency)])


def draw_detections(
    paths: Paths, available: Booleans, radio: RadioSettings, rng: np.random.Generator
) -> Detections:
    """Return the paths with Rician amplitudes and Fisher range noise, among Poisson clutter."""
    rms_bandwidth = radio.make_pulse().rms_bandwidth
    step, link, _ = present = np.nonzero(paths.amplitude)
    noise = rng.normal(0, math.sqrt(0.5), (2, len(step)))
    amplitude = np.hypot(np.abs(paths.amplitude[present]) + noise[0], noise[1])
    distance = rng.normal(paths.distance[present], range_deviation(amplitude, rms_bandwidth))

    false = np.repeat(np.arange(available.size), rng.poisson(radio.clutter_mean, available.size))
    snapshot = np.concatenate([step * available.shape[1] + link, false])
    distance = np.concatenate([distance, rng.uniform(0, radio.max_distance, len(false))])
    false_amplitude = np.sqrt(radio.threshold**2 + rng.exponential(1.0, len(false)))
    amplitude = np.concatenate([amplitude, false_amplitude])

    in_window = (distance >= 0) & (distance < radio.max_distance)
    kept = in_window & (amplitude >= radio.threshold) & available.ravel()[snapshot]
    order = np.flatnonzero(kept)[np.lexsort((distance[kept], snapshot[kept]))]
    return Detections(
        np.bincount(snapshot[kept], minlength=available.size).reshape(available.shape),
        distance[order],
        amplitude[order],
        radio.threshold,
        radio.max_distance,
        rms_bandwidth,
        radio.clutter_mean,
    )
