"""The estimator on its own: spectra in, paths out."""

import warnings
from dataclasses import dataclass, fields, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ceda._grid import Grid
from ceda._link import Link
from ceda._stream import find_all
from ceda.settings import DEFAULT_PULSE_ERROR, Choice, Solver, checked_settings, threshold_for
from channel import SPEED_OF_LIGHT, InputError, expected_false_alarms
from channel.arrays import Booleans, Complexes, Floats, Integers, checked
from channel.reprs import brief

DEFAULT_FALSE_ALARMS = 0.01
_SPREAD = 0.3  # a spectrum's least squared mean size over its mean square; noise has 0.79
_threshold_for = lru_cache(threshold_for)


@dataclass(frozen=True, eq=False)
class Estimate:
    """The paths of one snapshot, or of a batch (...) padded with NaN to its longest list.

    Times are in seconds if the frequencies were in Hz. Index a batch to get one snapshot's paths
    without padding.

    Attributes:
        delay: (..., K), increasing.
        amplitude: (..., K), by least squares, as a multiple of the pulse; the phase is at 0 Hz.
        normalised_amplitude: (..., K), the square root of the component SNR.
        delay_deviation: (..., K), the Cramér-Rao bound at the estimate.
        noise_variance: (...), per frequency, where `noise_shape` is 1. It is 0 for a snapshot of
            zeros, NaN for one that is not finite, and 100 dB under the energy of a noiseless one.
        tail_onset, tail_decay, tail_power: (...), the diffuse tail's start, its time to fall by
            1 / e, and the sum of its squared amplitudes; NaN where none was fitted.
        threshold: the normalised amplitude that a path had to reach.
        false_alarms: the expected count per snapshot.
    """

    delay: Floats
    amplitude: Complexes
    normalised_amplitude: Floats
    delay_deviation: Floats
    noise_variance: Floats
    tail_onset: Floats
    tail_decay: Floats
    tail_power: Floats
    threshold: float
    false_alarms: float

    __repr__ = brief

    @property
    def count(self) -> Integers:
        """(...), the number of paths."""
        return np.count_nonzero(~np.isnan(self.delay), axis=-1)  # type: ignore[no-any-return]

    def __getitem__(self, index: Any) -> "Estimate":
        longest = np.max(self.count[index], initial=0)
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        picked = {
            name: array[index][..., :longest] if array.ndim == self.delay.ndim else array[index]
            for name, array in arrays.items()
            if isinstance(array, np.ndarray)
        }
        return replace(self, **picked)


def estimate(
    spectrum: ArrayLike,
    frequency: ArrayLike | None = None,
    pulse: ArrayLike | None = None,
    *,
    noise_shape: ArrayLike | None = None,
    start_delay: float = 0.0,
    threshold: float | None = None,
    false_alarms: float | None = None,
    solver: Solver = "auto",
    dense_multipath: Choice = "auto",
    pulse_error: float = DEFAULT_PULSE_ERROR,
    max_paths: int | None = None,
    jobs: int = 1,
) -> Estimate:
    """Fit `spectrum = sum(amplitude * pulse * exp(-2j pi frequency delay)) + noise`.

    The default threshold admits 0.01 false alarms per snapshot. `Settings` describes the arguments
    from `threshold` to `max_paths`. `estimate_response` takes samples in time.

    Args:
        spectrum: (F,) or a batch (..., F).
        frequency: (F,), Hz, on an even grid, in any order and with any gaps; 0, 1, ... by default.
        pulse: (F,), the pulse's spectrum; 1 by default. A zero marks a missing frequency,
            which may hold NaN.
        noise_shape: (F,), the relative noise deviation; white by default. Zeros as in `pulse`.
        start_delay: s; the paths lie in `[start_delay, start_delay + 1 / spacing)`.
        jobs: threads; -1 for one per core.
    """
    settings = checked_settings(
        threshold=threshold,
        false_alarms=false_alarms,
        solver=solver,
        dense_multipath=dense_multipath,
        pulse_error=pulse_error,
        max_paths=max_paths,
    )
    grid, spectra, shape = Grid.with_spectra(frequency, spectrum)
    if pulse is None and noise_shape is None and _looks_like_response(spectra, grid):
        warnings.warn(
            "spectrum looks like an impulse response in the time domain; "
            "if it is one, use ceda.estimate_response",
            stacklevel=2,
        )
    link = _link(grid, pulse, noise_shape, start_delay)
    bandwidth, window = link.rms_bins * grid.spacing, SPEED_OF_LIGHT / grid.spacing
    threshold = settings.threshold or _threshold_for(
        settings.false_alarms or DEFAULT_FALSE_ALARMS, bandwidth, window
    )
    find = partial(link.find, settings, threshold, unbiased=True)
    ((_, found),) = find_all([(None, [(find, spectra)])], jobs)

    filled = np.arange(found.paths.max(initial=0)) < found.paths.reshape(*shape, 1)
    delay, amplitude, snr, deviation = (_padded(values, filled) for values in found[:4])
    onset, decay, power = found.tail.T.reshape(3, *shape)
    return Estimate(
        delay=delay / grid.spacing,
        amplitude=amplitude * np.exp(2j * np.pi * grid.first / grid.spacing * delay),
        normalised_amplitude=np.sqrt(snr),
        delay_deviation=deviation / grid.spacing,
        noise_variance=found.noise.reshape(shape)[()],
        tail_onset=onset / grid.spacing,
        tail_decay=decay / grid.spacing,
        tail_power=power,
        threshold=threshold,
        false_alarms=expected_false_alarms(threshold, bandwidth, window),
    )


def _padded(values: Any, filled: Booleans) -> Any:
    table = np.full(filled.shape, np.nan, values.dtype)
    table[filled] = values
    return table


def _looks_like_response(spectra: Complexes, grid: Grid) -> bool:
    """Paths spread their energy over all frequencies, and only one at delay 0 keeps them real."""
    if not len(spectra):
        return False
    row = spectra[len(spectra) // 2, grid.index]
    if not np.count_nonzero(row.imag):
        return bool(row.real.min() < row.real.max())
    size = np.abs(row)
    total = float(size.sum())
    return total * total < _SPREAD * len(row) * float(np.vdot(size, size))


def _link(grid: Grid, pulse: ArrayLike | None, noise_shape: ArrayLike | None, start: float) -> Link:
    size = grid.index.shape
    if pulse is None and noise_shape is None and start == 0 and grid.complete:
        return _flat_link(*size)
    response = np.ones(size, complex) if pulse is None else checked("pulse", pulse, complex, size)
    deviation = None
    if noise_shape is not None:
        deviation = grid.spread(checked("noise_shape", noise_shape, float, size))
        if (deviation < 0).any():
            raise InputError("noise_shape must not be negative")
    start = float(checked("start_delay", start, float, ()))
    return Link.build(grid.spread(response), deviation, start * grid.spacing)


@lru_cache(maxsize=8)
def _flat_link(size: int) -> Link:
    return Link.build(np.ones(size, complex), None, 0.0)
