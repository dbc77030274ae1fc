"""Pulse shapes, and what follows from a pulse's spectrum."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from channel.arrays import Complexes, Floats, check_number, checked_number
from channel.errors import InputError
from channel.scene import SPEED_OF_LIGHT

PulseShape = Literal["root-raised-cosine", "raised-cosine"]


@dataclass(frozen=True)
class Pulse:
    """A pulse of the raised-cosine family; `bandwidth` (Hz) is its symbol rate."""

    bandwidth: float
    rolloff: float = 0.6
    shape: PulseShape = "root-raised-cosine"

    def __post_init__(self) -> None:
        check_number(self, "bandwidth")
        check_number(self, "rolloff")
        if self.bandwidth <= 0:
            raise InputError(f"the bandwidth must be positive, not {self.bandwidth:g}")
        if not 0 <= self.rolloff <= 1:
            raise InputError(f"the roll-off must lie between 0 and 1, not {self.rolloff:g}")
        if not isinstance(self.shape, str) or self.shape not in get_args(PulseShape):
            raise InputError(f"unknown pulse shape {self.shape!r}")

    def spectrum(self, frequency: Floats) -> Floats:
        """Return the spectrum, 1 at its centre, at baseband frequencies in Hz."""
        past_edge = np.abs(frequency) / self.bandwidth - 0.5
        slope = np.clip(past_edge / max(self.rolloff, 1e-12), -0.5, 0.5)
        raised_cosine = (1 - np.sin(np.pi * slope)) / 2
        return np.asarray(raised_cosine ** (1.0 if self.shape == "raised-cosine" else 0.5))

    def frequencies(self, max_distance: float) -> Floats:
        """Return the grid (F,), in Hz, that covers the pulse and paths up to `max_distance` m."""
        spacing = SPEED_OF_LIGHT / checked_number("max_distance", max_distance, positive=True)
        count = max(round((1 + self.rolloff) * self.bandwidth / spacing), 2)
        return (np.arange(count) - (count - 1) / 2) * spacing

    @property
    def rms_bandwidth(self) -> float:
        """Hz."""
        frequency = np.linspace(-1, 1, 4001) * self.bandwidth
        return rms_bandwidth(frequency, self.spectrum(frequency))


def rms_bandwidth(frequency: Floats, spectrum: Floats | Complexes) -> float:
    """Return the spread in Hz of a spectrum's (F,) energy about its own centre."""
    energy = np.abs(spectrum) ** 2
    center = np.average(frequency, weights=energy)
    return math.sqrt(np.average((frequency - center) ** 2, weights=energy))


def range_deviation(amplitude: Floats, rms_bandwidth: float) -> Floats:
    """Return the Cramér-Rao bound, in metres, on the length of a lone path.

    `amplitude` is the square root of the path's SNR, and `rms_bandwidth` is in Hz.
    """
    return SPEED_OF_LIGHT / (math.sqrt(8) * math.pi * rms_bandwidth * np.asarray(amplitude))


def expected_false_alarms(threshold: float, rms_bandwidth: float, window: float) -> float:
    """Return how many noise peaks pass the amplitude `threshold` in `window` metres of path."""
    cells = rms_bandwidth * window / SPEED_OF_LIGHT
    return 2 * math.sqrt(math.pi) * cells * threshold * math.exp(-(threshold**2))
