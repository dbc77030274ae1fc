"""The spectra of the noise and of the sounder's pulse, measured from the recording itself."""

import numpy as np
import scipy  # loads interpolate on first use, which most commands never reach
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from channel.arrays import Complexes, Floats

_MAX_SUBBANDS = 16
_MIN_CELLS = 400
_MIN_SNAPSHOTS = 30
# Low, so that the ripple of two paths that move together is not taken for the pulse. A single
# lobe has no such ripple, and may have a flat top.
_PULSE_DEGREE, _LOBE_DEGREE = 2, 4
_DIP_DB = 1.0
_WEAKEST = 0.03  # No frequency of a fitted pulse has less of its amplitude.
_FLAT_DB, _FLAT_LOBE_DB = 3.0, 1.5
_LOBE_FLOOR, _LOBE_RIPPLE = 0.03, 1.1  # As ratios of power.
_NOISE_RANGE = 1e-7  # Below this share of the peak's power, a floor is rounding and leakage.


def _subbands(spectra: Complexes, width: int | None = None) -> tuple[Floats, Floats]:
    """Split snapshots (n, F) into S overlapping sub-bands, and each of those by delay.

    Returns their centres (S,) as frequency indices, and the powers (n * delays, S).
    """
    count = spectra.shape[1]
    width = min(max(width or 2 * count // _MAX_SUBBANDS, 10), count)
    starts = np.linspace(0, count - width, round(2 * count / width) - 1).round().astype(int)
    parts = sliding_window_view(spectra, width, axis=1)[:, starts] * np.hanning(width + 2)[1:-1]
    power = np.abs(fft.ifft(parts)) ** 2
    return starts + (width - 1) / 2, power.transpose(0, 2, 1).reshape(-1, len(starts)) + 1e-300


def noise_colour(spectra: Complexes) -> Floats | None:
    """Return the relative noise deviation (F,) in snapshots (n, F) without a background.

    It comes from the quietest delays. None means white, as far as these snapshots can tell.
    """
    centres, power = _subbands(spectra)
    if len(centres) < 2 or len(power) < _MIN_CELLS:
        return None
    # The geometric mean picks cells without favouring any colour.
    loudness = np.log(power).mean(axis=1)
    quiet = power[loudness <= np.quantile(loudness, 0.3)]
    noise = quiet.mean(axis=0)
    error = 1.5 / np.sqrt(len(quiet))
    if noise.max() < _NOISE_RANGE * power.max() or np.log(noise).std() < max(2 * error, 0.05):
        return None
    # Straight lines through the sub-bands, which go on to the edges.
    level = scipy.interpolate.make_interp_spline(centres, np.log(noise / noise.max()) / 2, k=1)
    return np.asarray(np.exp(level(np.arange(spectra.shape[1]))))


def _strongest_echoes(spectra: Complexes, width: int | None = None) -> tuple[Floats, Floats, int]:
    """Return sub-band centres (S,), the mean power (S,) of loud echoes, and their number.

    Each snapshot (n, F) gives its strongest echo, if that stands out of the noise.
    """
    centres, power = _subbands(spectra, width)
    noise = np.quantile(power, 0.2, axis=0) / -np.log(0.8)
    cells = power.reshape(len(spectra), -1, len(centres))
    strongest = cells[np.arange(len(cells)), (cells / noise).sum(axis=2).argmax(axis=1)]
    loud = strongest[(strongest / noise).mean(axis=1) > 10]
    return centres, ((loud - noise) / loud.sum(axis=1, keepdims=True)).sum(axis=0), len(loud)


def is_one_lobe(recorded: Complexes, band_bins: int) -> bool:
    """Tell whether the strongest path in whole spectra (n, K) fades towards both of their ends.

    A band-limited pulse does, whereas the ripple of close paths returns. `band_bins` is the
    number of frequencies in the chosen band.
    """
    _, echo, count = _strongest_echoes(recorded, band_bins // 4)
    if not count or echo[[0, -1]].max() > echo.max() / 4:
        return False
    level, peak = np.maximum(echo / echo.max(), _LOBE_FLOOR), int(echo.argmax())
    sides = level[peak:], level[peak::-1]
    return all((side < _LOBE_RIPPLE * np.minimum.accumulate(side)).all() for side in sides)


def pulse_colour(spectra: Complexes, moving: Complexes, one_lobe: bool) -> Floats | None:
    """Return the relative magnitude (F,) of the pulse in snapshots (n, F).

    `moving` is the same without the background. Many moving echoes are white on average, so their
    mean spectrum is the sounder's. If the recording is `one_lobe`, any path will do.
    None means nearly flat, or too few echoes to tell.
    """
    centres, echo, count = _strongest_echoes(moving)
    if count < _MIN_SNAPSHOTS and one_lobe:
        centres, echo, count = _strongest_echoes(spectra)
    if len(centres) < 2 or count < (1 if one_lobe else _MIN_SNAPSHOTS):
        return None
    level = np.log(np.maximum(echo / echo.max(), 1e-3)) / 2
    degree = _LOBE_DEGREE if one_lobe and len(centres) > 2 * _LOBE_DEGREE else _PULSE_DEGREE
    index = np.arange(spectra.shape[1])
    smooth = np.polynomial.Polynomial.fit(centres, level, min(degree, len(centres) - 1))
    if _dip(smooth(index)) * 20 / np.log(10) > _DIP_DB:  # That is fading, and no pulse.
        smooth = np.polynomial.Polynomial.fit(centres, level, 1)
    curve = smooth(index)
    measured, flat = (curve, _FLAT_LOBE_DB) if one_lobe else (smooth(centres), _FLAT_DB)
    if np.ptp(measured) * 20 / np.log(10) < flat:
        return None
    return np.asarray(np.exp(np.maximum(curve - curve.max(), np.log(_WEAKEST))))


def _dip(curve: Floats) -> float:
    """Return how far a curve (F,) falls under what it reaches on both sides."""
    left, right = np.maximum.accumulate(curve), np.maximum.accumulate(curve[::-1])[::-1]
    return float((np.minimum(left, right) - curve).max())
