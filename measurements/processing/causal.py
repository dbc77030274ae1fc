"""The pulse of a packet radio, from its packets.

Its filters are analogue: the pulse rises at once, and then rings. A symmetric model of such a
pulse predicts lobes ahead of the first path that are not there, and an estimator invents paths
to cancel them. The causal pulse with a given magnitude is the one of minimum phase.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from channel.arrays import Complexes, Floats
from measurements.processing.packets import Packets
from measurements.sounders import decaranging

_BEFORE, _AFTER = 8, 56  # Samples around the first path that hold most of a room's energy.
_OWN = 8  # Samples after the first path that its pulse fills.
_RISING = 1.25  # From the index to the next sample. A DW1000 has about 1.8, and a peak under 1.
_PRECURSOR = 1.2e-3  # Of the peak's power. A DW1000 has a third of it, and a raised cosine more.
# Where noise hides a filter's skirt, it falls this much faster than between the two levels. The
# factor sets how softly the pulse begins, and was chosen on the links that are named below.
_SKIRT_DB, _STEEPER = (-8.0, -20.0), 1.5
_ALONE = 0.97  # Of the energy. A first path with this share shows the pulse by itself.
_FADING_DB = 5.0  # Rooms put the spectrum 2 to 3.6 dB off the pulse's, root mean square.
# Within this many sample rates of the carrier, the links named below are 2.9 dB or more under
# their peaks. Rooms gave a flat filter up to 1.9 dB.
_MIDDLE, _DIP_DB = 0.075, 2.5

# Frequencies count in sample rates. The grid is twice as wide as the samples, for the skirts.
_GRID = np.arange(-256, 256) / 256
_DW1000_RATE, DW1000_BANDWIDTH = 998.4e6, 499.2e6
_DW1000_HIGHEST = 7e9  # Hz; channel 9 lies beyond.
# The power in dB at 0, 0.025, ... sample rates from the carrier: the mean over twelve links of
# Marcin Kolakowski's recordings in an apartment (doi:10.5281/zenodo.4742391, CC BY 4.0).
_DW1000_DB = -7.5, -6.7, -5.9, -5.6, -4.8, -3.3, -2.1, -0.6, 0, -1.5, -4.3, -9.1, -14.4, -19.5, -25


@dataclass(frozen=True, eq=False)
class CausalPulse:
    """A pulse with the `logarithm` of its spectrum at radio frequencies `frequency`, in Hz.

    A path's length is where its pulse rises through half, which is what the radio reports.
    `known` is true for the pulse of the DW1000, and false for one that was learnt.
    """

    frequency: Floats
    logarithm: Complexes
    known: bool

    @staticmethod
    def of(packets: Packets) -> "CausalPulse | None":
        """Return the pulse, if the packets show that it is causal and begins at their index."""
        near = packets.around_first_path(_BEFORE, _AFTER)
        if not len(near) or not _starts_abruptly(near):
            return None
        rate, center = packets.recorded.sample_rate or 0.0, packets.recorded.center_frequency
        level = _mean_level(near)
        known = math.isclose(rate, _DW1000_RATE, rel_tol=0.005) and _may_be_dw1000(near, level)
        # Only the DW1000's own program vouches for the chip. Elsewhere the spectrum has to.
        known &= (center or 0.0) < _DW1000_HIGHEST and (
            packets.recorded.kind == decaranging.KIND or _dips(level)
        )
        logarithm = _minimum_phase(_with_skirts(_dw1000_level() if known else level))
        return CausalPulse((center or 0.0) + rate * _GRID, logarithm, known)

    def spectrum(self, frequency: Floats) -> Complexes:
        """Return the pulse (F,) at radio frequencies, at most 1."""
        return np.asarray(np.exp(np.interp(frequency, self.frequency, self.logarithm)))


def _starts_abruptly(near: Complexes) -> bool:
    """Tell whether the index lies on a rising edge, with no lobe of the pulse ahead of it."""
    power = np.median(np.abs(near) ** 2, axis=0)
    noise, lobes = power[: _BEFORE - 4].mean(), power[_BEFORE - 4 : _BEFORE - 1].mean()
    rising = power[_BEFORE + 1] > _RISING**2 * power[_BEFORE]
    return bool(rising and lobes - noise < _PRECURSOR * power[_BEFORE : _BEFORE + _OWN].max())


def _mean_level(near: Complexes) -> Floats:
    """Return the smoothed power in dB on the grid. Over many paths, fading averages out."""
    count = len(_GRID) // 2
    power = (np.abs(fft.fft(near, count)) ** 2).mean(axis=0)
    power = np.convolve(np.tile(power, 3), np.hanning(count // 10), "same")[count:-count]
    level = 10 * np.log10(fft.fftshift(power) / power.max() + 1e-12)
    return np.asarray(np.interp(_GRID, fft.fftshift(fft.fftfreq(count)), level, -120, -120))


def _dw1000_level() -> Floats:
    return np.asarray(np.interp(np.abs(_GRID), 0.025 * np.arange(len(_DW1000_DB)), _DW1000_DB))


def _may_be_dw1000(near: Complexes, level: Floats) -> bool:
    """One room's fading hides the pulse, so the chip's own is better unless it is ruled out."""
    energy, known = (np.abs(near) ** 2).sum(axis=0), _dw1000_level()
    alone = energy[: _BEFORE + _OWN].sum() > _ALONE * energy.sum()
    return bool(not alone and np.std((level - known)[known > _SKIRT_DB[1]]) < _FADING_DB)


def _dips(level: Floats) -> bool:
    """Tell whether a level in dB sinks towards the carrier, as that of a DW1000 does."""
    shoulders = _dw1000_level() > -_DIP_DB
    return bool(level[shoulders].mean() - level[np.abs(_GRID) < _MIDDLE].mean() > _DIP_DB)


def _with_skirts(level: Floats) -> Floats:
    """Return a level in dB with both its ends continued straight down."""
    upper, lower = _SKIRT_DB
    for outwards in (_GRID, -_GRID):
        shoulder, foot = (outwards[level > edge].max() for edge in _SKIRT_DB)
        slope = _STEEPER * (upper - lower) / max(foot - shoulder, 0.02)
        level = np.where(outwards > foot, lower - slope * (outwards - foot), level)
    return level


def _minimum_phase(level: Floats) -> Complexes:
    """Return the logarithm of the causal spectrum with this level in dB, timed by its rise."""
    count = len(level)
    cepstrum = fft.ifft(fft.ifftshift(level)) * math.log(10) / 20
    cepstrum[1 : count // 2] *= 2
    cepstrum[count // 2 + 1 :] = 0
    logarithm = fft.fftshift(fft.fft(cepstrum))
    fine = 32  # Points of the pulse per sample.
    pulse = np.abs(fft.ifft(np.exp(logarithm), fine * count // 2))
    crest = np.argmax((np.diff(pulse) < 0) & (pulse[:-1] > pulse.max() / 3))
    rise = np.argmax(pulse > pulse[crest] / 2) / fine
    return np.asarray(logarithm + 2j * np.pi * _GRID * rise)
