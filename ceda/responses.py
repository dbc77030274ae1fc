"""The way in for impulse responses in the time domain."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ceda._grid import BATCH_SHAPES
from ceda.estimation import Estimate, estimate
from ceda.settings import checked_settings
from channel import InputError
from channel.arrays import Booleans, Complexes, Floats, checked, checked_number

_MIN_SAMPLES = 5  # so that a real response has two frequencies
_PARTS = 16  # of the band; without a pulse, each must carry its share of the signal
_EMPTY = 0.03  # of the strongest part's power
_FADED = 0.2  # of the parts may be empty, since close paths can cancel there


def estimate_response(
    response: ArrayLike,
    sample_rate: float,
    pulse: ArrayLike | None = None,
    *,
    band: tuple[float, float] | None = None,
    start_delay: float = 0.0,
    jobs: int = 1,
    **settings: Any,
) -> Estimate:
    """Fit `response(t) = sum(amplitude * pulse(t - delay)) + white noise`.

    A path in a real response may turn the pulse's phase, so its amplitude is complex too.
    `noise_variance` is per sample, and `settings` are the fields of `Settings`.

    Args:
        response: (S,) or a batch (..., S), real or complex samples.
        sample_rate: Hz.
        pulse: (P <= S,), samples of one pulse at that rate. Its peak marks its delay. By default
            it is one sample of height 1, cut to the band.
        band: the lowest and the highest frequency to use, in Hz; all by default. A real response
            has those from 0 to half the sample rate, and a complex one the negative ones too.
        start_delay: s, the time of the first sample.
    """
    samples = checked("response", response, complex, *BATCH_SHAPES, finite=False)
    rate = checked_number("sample_rate", sample_rate, positive=True)
    start, size = checked_number("start_delay", start_delay), samples.shape[-1]
    if size < _MIN_SAMPLES:
        raise InputError(
            f"response has shape {samples.shape}, but its last axis must hold "
            f"{_MIN_SAMPLES} samples or more"
        )
    real = not np.nan_to_num(samples.imag).any()
    frequency = np.fft.fftfreq(size, 1 / rate)
    used = _within(frequency, band, real)
    with np.errstate(all="ignore"):  # a snapshot that is not finite stays so
        spectrum = np.fft.fft(samples)[..., used]
    if pulse is None and band is None:
        _check_filled(spectrum[..., frequency[used].argsort()])
    found = estimate(
        spectrum,
        frequency[used],
        None if pulse is None else _centred(pulse, size, real)[used],
        start_delay=-0.5 / rate,  # a path at the first sample must not wrap to the last
        jobs=jobs,
        **checked_settings(**settings).model_dump(),
    )
    return replace(
        found,
        delay=found.delay + start,
        tail_onset=found.tail_onset + start,
        noise_variance=found.noise_variance / size,
    )


def _within(frequency: Floats, band: tuple[float, float] | None, real: bool) -> Booleans:
    """Return which frequencies to use. The negative ones of a real response tell nothing new."""
    low, high = (-np.inf, np.inf) if band is None else checked("band", band, float, (2,))
    used = (frequency >= low) & (frequency <= high) & (frequency > (0 if real else -np.inf))
    if np.count_nonzero(used) < 2:
        raise InputError(
            f"band must hold two or more of the response's frequencies, which lie between "
            f"{0 if real else frequency.min():g} and {frequency.max():g} Hz"
        )
    return used


def _centred(pulse: ArrayLike, size: int, real: bool) -> Complexes:
    """Return the spectrum (S,) of `pulse`, with the sample where its envelope peaks at time 0."""
    samples = checked("pulse", pulse, complex, ("P",))
    if not 0 < len(samples) <= size or not samples.any():
        raise InputError(f"pulse must have 1 to {size} samples, like the response, and not be zero")
    if real and samples.imag.any():
        raise InputError("pulse is complex, but the response is real")
    spectrum, turns = np.fft.fft(samples, size), np.fft.fftfreq(size)
    peak = np.abs(np.fft.ifft(spectrum * (turns >= 0) if real else spectrum)).argmax()
    return np.asarray(spectrum * np.exp(2j * np.pi * turns * peak))


def _check_filled(spectrum: Complexes) -> None:
    """Refuse to take a pulse of several samples for one sample: it would pass for several paths."""
    rows = spectrum.reshape(-1, spectrum.shape[-1])
    rows = np.abs(rows[np.isfinite(rows).all(axis=1)])
    if not rows.any():
        return
    power = ((rows / rows.max()) ** 2).sum(axis=0)
    parts = np.array([part.mean() for part in np.array_split(power, min(_PARTS, len(power)))])
    if np.mean(parts < _EMPTY * parts.max()) > _FADED:
        raise InputError(
            "response fills only part of its sampled band, so its pulse is wider than a sample: "
            "give pulse, the samples around one lone path, or band=(low, high) in Hz "
            "where the pulse's spectrum is flat"
        )
