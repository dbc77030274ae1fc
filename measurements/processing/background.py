"""The static background of a link: the direct path between anchors, walls and furniture."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import fft

from channel.arrays import Booleans, Complexes, Floats, Integers
from channel.signals import Signals
from measurements.sounders.sounding import spread

Read = Callable[[Integers], Complexes]
"""Returns a link's spectra (n, F) for increasing snapshot numbers (n,)."""

SAMPLED_SNAPSHOTS = 400
MIN_FOR_MEDIAN = 3
_RUNNING_SNAPSHOTS = 64
_PEAK_OVER_NOISE = 30.0  # Noise does not reach this multiple of its median power.


def complex_median(values: Complexes) -> Complexes:
    """Return the median over the first axis, of real and imaginary parts apart."""
    return np.asarray(np.median(values.real, axis=0) + 1j * np.median(values.imag, axis=0))


def median_background(spectra: Complexes) -> Complexes:
    """Return the background (F,) of snapshots (n, F).

    The median is taken at each delay, where a walker is present only now and then.
    """
    return np.asarray(fft.fft(complex_median(fft.ifft(spectra))))


def without_background(
    signals: Signals, links: Booleans, available: Booleans | None = None
) -> Signals:
    """Take a recording's default background off the chosen `links` (L,) of a whole run.

    Only the snapshots that are `available` (T, L) count and change.
    """
    spectrum = signals.spectrum.copy()
    for link in np.flatnonzero(links):
        rows = np.arange(len(spectrum)) if available is None else np.flatnonzero(available[:, link])
        if len(rows) >= MIN_FOR_MEDIAN:
            sample = spectrum[spread(rows, SAMPLED_SNAPSHOTS), link]
            spectrum[rows, link] -= median_background(sample)
    return replace(signals, spectrum=spectrum)


def background_behind_device(spectra: Complexes, following: Complexes) -> Complexes | None:
    """Return an active link's background (F,), from snapshots and those that follow them (n, F).

    Only snapshots in which the device moves count, because a resting device is static too.
    If it never moves, there is no telling the two apart, and the result is None.
    """
    change = np.abs(fft.ifft(following - spectra)) ** 2
    peak = change.max(axis=1)
    noise = max(np.median(change), 1e-8 * np.abs(fft.ifft(spectra)).max() ** 2)
    moving = peak > max(_PEAK_OVER_NOISE * noise, np.quantile(peak, 0.95) / 30)
    return median_background(spectra[moving]) if moving.sum() >= 8 else None


def running_background(read: Read, rows: Integers, time: Floats, duration: float) -> Read:
    """Return the backgrounds of a room that changes: medians over `duration` seconds.

    They are taken a quarter of that apart and interpolated. `rows` are the usable snapshots,
    and `time` holds every snapshot's.
    """
    times = time[rows]
    pace = duration / 4

    @lru_cache(maxsize=4)
    def at_knot(knot: int) -> Complexes:
        # Near the ends the stretch moves inwards, and it always holds several snapshots.
        begin = max(min(times[0] + knot * pace - duration / 2, times[-1] - duration), times[0])
        first, stop = np.searchsorted(times, [begin, begin + duration])
        stretch = rows[max(min(first, stop - 5), 0) : max(stop, 4) + 1]
        return median_background(read(spread(stretch, _RUNNING_SNAPSHOTS)))

    def backgrounds(wanted: Integers) -> Complexes:
        knots, shares = np.divmod((time[wanted] - times[0]) / pace, 1)
        return np.array(
            [
                (1 - share) * at_knot(int(knot)) + share * at_knot(int(knot) + 1)
                for knot, share in zip(knots, shares, strict=True)
            ]
        )

    return backgrounds
