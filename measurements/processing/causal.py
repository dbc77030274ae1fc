"""The pulse of a packet radio, learnt from its packets.

Its filters are analogue: the pulse rises at once, and then rings. A symmetric model of such a
pulse predicts lobes ahead of the first path that are not there, and an estimator invents paths
to cancel them. The causal pulse with a given magnitude is the one of minimum phase.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from channel.arrays import Complexes, Floats
from measurements.processing.packets import Packets

_BEFORE, _AFTER = 8, 56  # Samples around the first path that hold most of a room's energy.
_ORDER = 5  # Samples over which the pulse may have detail. Later echoes are the room's.
_FLOOR = 1e-3  # Of the spectrum's highest power.
_MIN_OCCUPIED = 0.4  # Of the sampled band, without which the magnitude leaves the phase open.
_RISING = 1.25  # From the index to the next sample. A DW1000 has about 1.8, and a peak under 1.
_PRECURSOR = 2e-3  # Of the peak's power. The raised cosines have 6e-3 and more.


@dataclass(frozen=True, eq=False)
class CausalPulse:
    """A pulse whose logarithm is the transform of `cepstrum`, in samples at `rate` Hz."""

    cepstrum: Complexes
    rate: float
    center: float

    @staticmethod
    def learn(packets: Packets) -> "CausalPulse | None":
        """Return the pulse, if the packets show that it is causal and begins at their index."""
        near = packets.around_first_path(_BEFORE, _AFTER)
        if not len(near) or not _starts_abruptly(near):
            return None
        # Over many paths, fading averages out, and the pulse's own spectrum remains.
        power = (np.abs(fft.fft(near, 2 * near.shape[1])) ** 2).mean(axis=0)
        power = np.convolve(np.tile(power, 3), np.hanning(9), "same")[len(power) : -len(power)]
        power /= power.max()
        if np.mean(power > 0.03) < _MIN_OCCUPIED:
            return None
        cepstrum = fft.ifft(np.log(np.maximum(power, _FLOOR)))[1 : _ORDER + 1]
        recorded = packets.recorded
        return CausalPulse(cepstrum, recorded.sample_rate or 0, recorded.center_frequency or 0)

    def spectrum(self, frequency: Floats) -> Complexes:
        """Return the pulse (F,) at radio frequencies, at most 1. A path's length is its onset."""
        turns = np.outer((frequency - self.center) / self.rate, np.arange(1, _ORDER + 1))
        logarithm = np.exp(-2j * np.pi * turns) @ self.cepstrum
        return np.asarray(np.exp(logarithm - logarithm.real.max()))


def _starts_abruptly(near: Complexes) -> bool:
    """Tell whether the index lies on a rising edge, with no lobe of the pulse ahead of it."""
    power = np.median(np.abs(near) ** 2, axis=0)
    noise, lobes = power[: _BEFORE - 4].mean(), power[_BEFORE - 4 : _BEFORE - 1].mean()
    peak = power[_BEFORE : _BEFORE + 8].max()
    rising = power[_BEFORE + 1] > _RISING**2 * power[_BEFORE]
    return bool(rising and lobes - noise < _PRECURSOR * peak)
