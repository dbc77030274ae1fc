"""From paths to what a receiver delivers."""

import math

import numpy as np

from channel.arrays import Booleans, Complexes, Floats, Integers
from channel.radio import RadioSettings
from channel.scene import SPEED_OF_LIGHT
from channel.signals import Signals

NEAR_FIELD = 0.05  # m; the 1/d law stops here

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


def transfer_function(
    length: Floats, amplitude: Floats | Complexes, frequency: Floats
) -> Complexes:
    """Return the sum (..., F) of paths (..., K) at evenly spaced frequencies (F,) in Hz."""
    # Each frequency is a coarse plus a fine one, so 2 sqrt(F) exponentials serve all F.
    stride = math.isqrt(len(frequency))
    phase = -2j * np.pi * length / SPEED_OF_LIGHT
    coarse = amplitude[..., None, :] * np.exp(phase[..., None, :] * frequency[::stride, None])
    fine = np.exp(phase[..., None] * (frequency[:stride] - frequency[0]))
    return np.asarray((coarse @ fine).reshape(*length.shape[:-1], -1)[..., : len(frequency)])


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


def complex_normal(shape: tuple[int, ...], rng: np.random.Generator) -> Complexes:
    """Return circular Gaussians of variance 1."""
    return np.asarray(rng.normal(0, math.sqrt(0.5), (*shape, 2)) @ [1, 1j])
