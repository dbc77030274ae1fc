"""The power along the path length, which shows people whose echoes no list of paths separates."""

import math
from functools import reduce

import numpy as np
from scipy import fft

from channel import SPEED_OF_LIGHT, Signals
from channel.arrays import Booleans, Complexes, Integers
from channel.detections import LEVELS_PER_DECIBEL, NOISE_LEVEL, Profile

SPACING = 0.1  # m of path between bins, at most; bodies differ by as much

_MOST_BINS = 480
_NARROWEST = 2e8  # Hz; in less, a room is a few resolution cells
_TAPER = 1.3  # times the RMS bandwidth, of a Gaussian that lowers a flat band's sidelobes
_MEMORY = 16  # snapshots in the running means
_STRETCH = 8  # bins over which the noise is averaged
_QUIET = 0.15  # the share of the stretches that is taken to hold noise alone
_TINY = np.float32(1e-30)


class Profiler:
    """Makes the profiles of consecutive blocks, each from its own and earlier snapshots alone."""

    def __init__(self) -> None:
        self._layout: tuple[int, ...] = ()

    def tune(self, signals: Signals) -> None:
        """Take the pulse, the noise's shape and the windows of `signals` from now on."""
        self._matched = _matched(signals)

    def follow(self, signals: Signals, wanted: Booleans) -> Profile | None:
        """Return the profile of the `wanted` (T, L) snapshots; None if the band is too narrow."""
        _, links, count = signals.spectrum.shape
        window = signals.window
        if count * SPEED_OF_LIGHT / window < _NARROWEST:
            return None
        bins = fft.next_fast_len(math.ceil(window / SPACING))
        fine = math.ceil(count / bins)  # samples per bin, so that no path falls between them
        kept = min(bins, _MOST_BINS)
        if self._layout != (links, kept, fine):
            self._layout, self._seen = (links, kept, fine), np.zeros((links, 1), np.float32)
            self._last, self._mean = np.zeros((2, links, kept * fine), np.complex64)
            self._unrest = np.zeros((links, max(kept // _STRETCH, 1)), np.float32)
            self._unit = np.zeros(links)
        level = np.zeros((len(wanted), links, kept, 3), np.uint8)
        for step, spectrum in enumerate(signals.spectrum):
            with np.errstate(all="ignore"):
                filtered = spectrum * self._matched
                size = np.abs(filtered).max(axis=1)
                used = np.flatnonzero(wanted[step] & (size > 0) & (size < np.inf))
                # Single precision needs a unit near the signal's, whatever the sounder's is.
                unit = self._unit[used] = np.where(self._unit > 0, self._unit, size)[used]
                scaled = (filtered[used] * (1 / unit[:, None])).astype(np.complex64)
                response = fft.ifft(scaled, bins * fine, norm="forward")[:, : kept * fine]
                level[step, used] = self._levels(response, used)
        spacing = window / bins
        return Profile(level, signals.start_distance + spacing * (1 - 1 / fine) / 2, spacing)

    def _levels(self, response: Complexes, used: Integers) -> Integers:
        """Return the levels (U, D, 3) of the `used` links (U,), given their `response` (U, S)."""
        _, kept, fine = self._layout
        seen = self._seen[used] = self._seen[used] + 1
        mean = self._mean[used]
        parts = np.array([response, response - self._last[used], response - mean])
        samples = parts.real**2 + parts.imag**2
        power = reduce(np.add, (samples[..., at::fine] for at in range(fine)))
        power[1] /= np.minimum(seen, 2)  # a difference has the noise of both snapshots
        pace = 1 / np.minimum(seen, _MEMORY)
        self._last[used], self._mean[used] = response, mean + pace * parts[2]
        # What stands still is no noise, and neither are the few bins that always change.
        unrest = self._unrest[used]
        change = np.add.reduceat(power[1], np.arange(0, kept, _STRETCH), axis=1) / _STRETCH
        unrest += (change[:, : unrest.shape[1]] - unrest) / np.clip(seen - 1, 1, _MEMORY)
        self._unrest[used], quiet = unrest, int(_QUIET * unrest.shape[1])
        noise = np.partition(unrest, quiet)[:, quiet, None]
        decibels = 10 * np.log10(power / (noise + _TINY) + _TINY)
        level = np.rint(LEVELS_PER_DECIBEL * decibels + NOISE_LEVEL)
        return np.where(level > 1, level, 1).clip(max=255).astype(np.uint8).transpose(1, 2, 0)


def _matched(signals: Signals) -> Complexes:
    """Return the filter (L, F) that whitens, matches, tapers, and moves each window to 0."""
    frequency, shape = signals.frequency, signals.noise_shape
    whitener = 1.0 if shape is None else 1 / np.where(shape > 0, shape / shape.max(), np.inf)
    pulse = signals.pulse * whitener
    pulse = pulse / np.abs(pulse).max(axis=-1, keepdims=True)
    share = np.abs(pulse) ** 2 / (np.abs(pulse) ** 2).sum(axis=-1, keepdims=True)
    squares = (frequency - (share * frequency).sum(axis=-1, keepdims=True)) ** 2
    taper = np.exp(-squares / (2 * _TAPER**2 * (share * squares).sum(axis=-1, keepdims=True)))
    turn = np.exp(2j * np.pi * signals.start_distance[:, None] * frequency / SPEED_OF_LIGHT)
    return np.asarray(pulse.conj() * whitener * taper * turn)
