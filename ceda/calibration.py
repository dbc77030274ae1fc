"""A pulse measured from snapshots of one known path."""

import numpy as np
from numpy.typing import ArrayLike

from ceda._grid import MAX_WINDOWS, Grid
from channel import InputError
from channel.arrays import Complexes, checked


def measure_pulse(
    calibration: ArrayLike,
    frequency: ArrayLike | None = None,
    *,
    delay: float | None = None,
    duration: float | None = None,
) -> Complexes:
    """Return the pulse's spectrum (F,), such that the calibration path has the amplitude 1.

    Args:
        calibration: (F,) or repeats (..., F), which are averaged after aligning their phases.
            Repeats that are not finite are left out.
        frequency: (F,), Hz, as for `estimate`.
        delay: s, of the calibration path. By default that is where the response peaks, and
            later delays then mean the pulse's peak.
        duration: s. Only what lies within half of it from the peak is kept, which removes the
            room's echoes and most of the noise.
    """
    grid, repeats, _ = Grid.with_spectra(frequency, calibration)
    repeats = repeats[np.isfinite(repeats).all(axis=1)]
    if not repeats.any():
        raise InputError("calibration has no snapshot that is finite and not zero")
    scale = np.abs(repeats).max()
    repeats = repeats / scale
    reference = repeats[np.linalg.norm(repeats, axis=1).argmax()]
    repeats = repeats[repeats.any(axis=1)]
    phase = np.angle(repeats @ reference.conj())
    phase -= np.angle(np.exp(1j * phase).sum())
    response = (repeats * np.exp(-1j * phase)[:, None]).mean(axis=0)[grid.index]

    hertz = grid.first + grid.spacing * grid.index
    peak = _peak(grid.spread(response)) / grid.spacing
    if duration is not None:
        width = float(checked("duration", duration, float, ())) * grid.spacing
        if not 0 < width < 1:
            raise InputError(f"duration must lie between 0 and the window, {1 / grid.spacing:g} s")
        shift = np.exp(2j * np.pi * hertz * peak)
        response = _gated(grid, response * shift, width) / shift
    known = peak if delay is None else float(checked("delay", delay, float, ()))
    if abs(known) * grid.spacing > MAX_WINDOWS:
        raise InputError(f"delay is {known:g} s, but the window is {1 / grid.spacing:g} s long")
    return np.asarray(scale * response * np.exp(2j * np.pi * hertz * known))


def _peak(response: Complexes) -> float:
    """Return where the impulse response is highest, as a fraction of the window."""
    level = np.abs(np.fft.ifft(response, 32 * len(response)))
    top = int(level.argmax())
    before, middle, after = level.take([top - 1, top, top + 1], mode="wrap")
    bend = 4 * middle - 2 * (before + after)
    return float(top + ((after - before) / bend if bend else 0)) / len(level)


def _gated(grid: Grid, response: Complexes, width: float) -> Complexes:
    """Project onto the Slepian sequences of the gate. A window would bend the band's edges."""
    from scipy.signal.windows import dpss  # slow to import, and seldom needed

    size = int(grid.index.max()) + 1
    basis = dpss(size, size * width / 2, min(int(size * width) + 6, size)).T[grid.index]
    return np.asarray(basis @ np.linalg.lstsq(basis, response)[0])
