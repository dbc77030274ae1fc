"""The spectra of the noise and of the sounder's pulse, measured from the recording itself."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from channel.arrays import Complexes, Floats

_MAX_SUBBANDS = 16
_MIN_CELLS = 400
_MIN_SNAPSHOTS = 30
_PULSE_DEGREE = 2
_NOISE_RANGE = 1e-7  # Below this share of the peak's power, a floor is rounding and leakage.


def _subbands(spectra: Complexes) -> tuple[Floats, Floats]:
    """Split snapshots (n, F) into S overlapping sub-bands, and each of those by delay.

    Returns their centres (S,) as frequency indices, and the powers (n * delays, S).
    """
    count = spectra.shape[1]
    width = min(max(2 * count // _MAX_SUBBANDS, 10), count)
    starts = np.linspace(0, count - width, round(2 * count / width) - 1).round().astype(int)
    parts = sliding_window_view(spectra, width, axis=1)[:, starts] * np.hanning(width + 2)[1:-1]
    power = np.abs(fft.ifft(parts)) ** 2
    return starts + (width - 1) / 2, power.transpose(0, 2, 1).reshape(-1, len(starts)) + 1e-300


def _curve(centres: Floats, power: Floats, count: int) -> Floats:
    """Return the amplitude (F,) through the sub-bands' powers, continued straight to the edges."""
    level = np.log(power / power.max()) / 2
    slopes = np.diff(level)[[0, -1]] / np.diff(centres)[[0, -1]]
    knots = np.array([-1, *centres, count])
    edges = level[[0, -1]] + slopes * (knots[[0, -1]] - centres[[0, -1]])
    return np.asarray(np.exp(np.interp(np.arange(count), knots, [edges[0], *level, edges[1]])))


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
    return _curve(centres, noise, spectra.shape[1])


def pulse_colour(spectra: Complexes) -> Floats | None:
    """Return the relative magnitude (F,) of the pulse in snapshots (n, F) without a background.

    Moving echoes are white on average, so their mean spectrum is the sounder's. None means
    flat within 3 dB, or too few echoes to tell.
    """
    centres, power = _subbands(spectra)
    if len(centres) < 2:
        return None
    noise = np.quantile(power, 0.2, axis=0) / -np.log(0.8)
    cells = power.reshape(len(spectra), -1, len(centres))
    strongest = cells[np.arange(len(cells)), (cells / noise).sum(axis=2).argmax(axis=1)]
    loud = strongest[(strongest / noise).mean(axis=1) > 10]
    if len(loud) < _MIN_SNAPSHOTS:
        return None
    total = loud.sum(axis=1, keepdims=True)
    echo = ((loud - noise) / total).mean(axis=0)
    level = np.log(np.maximum(echo / echo.max(), 1e-3)) / 2
    # A low degree, so that the ripple of two paths that move together is not taken for the pulse.
    smooth = np.polynomial.Polynomial.fit(centres, level, min(_PULSE_DEGREE, len(centres) - 1))
    if np.ptp(smooth(centres)) < np.log(2) / 2:
        return None
    return np.asarray(np.exp(np.clip(smooth(np.arange(spectra.shape[1])), np.log(0.03), 0)))
