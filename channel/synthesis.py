"""From paths to what a receiver, or an ideal estimator behind it, delivers."""

import math

import numpy as np

from channel.arrays import Booleans, Complexes, Floats, Integers
from channel.detections import Detections
from channel.paths import Paths
from channel.pulse import range_deviation
from channel.radio import RadioSettings
from channel.scene import SPEED_OF_LIGHT
from channel.signals import Signals

_GATE = 1.0  # m before max_distance, at which a room's paths have faded to half
_OVERSAMPLING = 6  # Leaves errors 80 dB below a path at the band's edges.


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


def gridded_transfer_function(
    row: Integers, length: Floats, amplitude: Complexes, rows: int, radio: RadioSettings
) -> Complexes:
    """Return the sums (rows, F) of many paths (n,), each in its `row`, with the carrier's phase.

    A cubic spline spreads each path over four fine delays, and its spectrum is divided out again.
    """
    from scipy import fft  # Slow to import, and most commands simulate nothing.

    count = len(radio.frequency)
    size = fft.next_fast_len(_OVERSAMPLING * count)
    turns = length * ((radio.carrier + radio.frequency[count // 2]) / SPEED_OF_LIGHT)
    phase = (2 * np.pi * (turns - np.floor(turns))).astype(np.float32)
    amplitude = amplitude.astype(np.complex64) * (np.cos(phase) - 1j * np.sin(phase))
    place = length * (size / radio.max_distance)
    cell = np.floor(place)
    late = (place - cell).astype(np.float32)
    early, first = 1 - late, row * (size + 3) + (cell.astype(int) - 1) % size
    spline = early**3, 4 - 3 * late**2 * (1 + early), 4 - 3 * early**2 * (1 + late), late**3
    grid = np.zeros((rows, size + 3), np.complex64)
    for shift, share in enumerate(spline):
        np.add.at(grid.reshape(-1)[shift:], first, amplitude * share)
    grid[:, :3] += grid[:, size:]
    index = np.arange(count) - count // 2
    return np.asarray(fft.fft(grid[:, :size])[:, index] / (6 * np.sinc(index / size) ** 4))


def fading(beyond: Floats) -> Floats:
    """Return the weight of a room's paths that are `beyond` metres longer than the window."""
    return np.asarray((1 - np.tanh((beyond + _GATE) / (_GATE / 2))) / 2)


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
