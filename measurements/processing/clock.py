"""Drift and jitter of delay, phase and gain, measured against the room's static paths."""

from dataclasses import dataclass

import numpy as np
import scipy  # loads ndimage on first use, which most commands never reach
from scipy import fft

from channel.arrays import Booleans, Complexes, Floats, Integers
from channel.scene import SPEED_OF_LIGHT
from measurements.processing.background import complex_median
from measurements.processing.spectra import Span, Spectra, advance

_MAX_SHIFT = 1.0  # m
_TEMPLATE_SNAPSHOTS = 32
_SIGNIFICANT = 15.0  # Fitting three parameters to noise gains 1.5 noise powers.


@dataclass(frozen=True, eq=False)
class Clock:
    """How the T snapshots of a sounding depart from a steady one.

    Attributes:
        shift: (T,), m, by which every path reads too long.
        gain: (T,), which remains after that shift is undone.
        significant: whether the departures are more than noise would cause.
    """

    shift: Floats
    gain: Complexes
    significant: bool

    @property
    def plausible(self) -> bool:
        """Whether the static paths were there at all, at about their own strength."""
        return bool(0.5 < np.median(np.abs(self.gain)) < 2)

    def correct(self, spectra: Complexes, frequency: Floats, rows: Integers) -> Complexes:
        """Return the spectra (n, K) of the snapshots `rows` as a steady clock would have them."""
        return spectra * advance(frequency, self.shift[rows]) / self.gain[rows, None]


@dataclass(frozen=True, eq=False)
class StaticPaths:
    """The static part of a channel's impulse response.

    Attributes:
        frequency, window: (K,), the radio frequencies and their weights.
        cells: (K,), true at the delays that count.
        response: (K,), over delay; zero outside `cells`.
    """

    frequency: Floats
    window: Floats
    cells: Booleans
    response: Complexes

    @staticmethod
    def learn(spectra: Spectra, lengths: Span) -> "StaticPaths":
        """Learn the paths within the measured `lengths`, as they lie when the recording starts."""
        frequency, window = spectra.frequency, spectra.window
        delay = np.arange(len(frequency)) * spectra.period / len(frequency)
        cells = (delay - lengths[0]) % spectra.period < lengths[1] - lengths[0]
        sample = spectra.sample(_TEMPLATE_SNAPSHOTS)
        responses = fft.ifft(sample * window) * cells
        typical = np.argsort(np.linalg.norm(responses, axis=1))[len(sample) // 2]
        paths = StaticPaths(frequency, window, cells, responses[typical])
        for _ in range(2):
            shift, gain, _ = paths._fit(sample)
            gain /= np.median(np.abs(gain))
            aligned = sample * advance(frequency, shift - _at_start(shift)) / gain[:, None]
            # Keep the recording's own phase, which a shift by part of a wavelength turns.
            aligned *= np.exp(1j * np.angle(np.vdot(aligned * window, sample * window)))
            response = complex_median(fft.ifft(aligned * window)) * cells
            paths = StaticPaths(frequency, window, cells, response)
        return paths

    @property
    def stand_out(self) -> bool:
        """Whether there is more to the response than noise, or nothing at all."""
        magnitude = np.abs(self.response[self.cells])
        return bool(magnitude.size > 8 and magnitude.max() > 4 * np.median(magnitude))

    @property
    def strongest(self) -> float:
        """The measured length of the strongest path, in metres, modulo the record's period."""
        cell = SPEED_OF_LIGHT / (self.frequency[1] - self.frequency[0]) / len(self.frequency)
        return float(np.abs(self.response).argmax() * cell)

    def clock(self, spectra: Spectra) -> Clock:
        """Measure each snapshot. Where the paths are shadowed, its neighbours stand in."""
        rows = spectra.usable
        fits = [self._fit(chunk) for chunk in spectra.chunks(rows)]
        shift, gain, benefit = (np.concatenate(part) for part in zip(*fits, strict=True))
        level = np.quantile(np.abs(gain), 0.5, method="nearest")
        clear = np.abs(np.log2(np.abs(gain) / level)) < 1
        every = np.arange(spectra.sounding.snapshots)
        turn = np.interp(every, rows[clear], np.unwrap(np.angle(gain[clear])))
        return Clock(
            shift=np.interp(every, rows[clear], shift[clear]),
            gain=np.interp(every, rows[clear], np.abs(gain[clear])) * np.exp(1j * turn),
            significant=bool(np.quantile(benefit, 0.9) > _SIGNIFICANT),
        )

    def _fit(self, spectra: Complexes) -> tuple[Floats, Complexes, Floats]:
        """Return each snapshot's shift, its gain, and the misfit that they remove, in noise powers.

        This is Gauss-Newton on weighted least squares. A delay weighs less the worse it fits,
        so that a body's echo does not pull the estimate.
        """
        template = fft.fft(self.response)
        wavenumber = 2j * np.pi * self.frequency / SPEED_OF_LIGHT
        mean_wavenumber = np.average(wavenumber, weights=np.abs(template) ** 2 + 1e-300)
        slope = fft.ifft((mean_wavenumber - wavenumber) * template)
        basis = np.stack([self.response, slope], axis=-1)[self.cells]
        products = (basis.conj()[:, :, None] * basis[:, None, :]).reshape(-1, 4)
        floor = 1e-10 * np.abs(self.response).max() ** 2 + 1e-300
        weighted = spectra * self.window
        shift, weight = self._coarse_shift(weighted * template.conj()), np.ones((1, len(basis)))
        for _ in range(4):
            seen = fft.ifft(weighted * advance(self.frequency, shift))[:, self.cells]
            gram = np.linalg.pinv((weight @ products).reshape(-1, 2, 2), hermitian=True)
            fitted = (gram @ ((weight * seen) @ basis.conj())[..., None])[..., 0]
            misfit = np.abs(seen - fitted @ basis.T) ** 2
            noise = np.median(misfit, axis=1, keepdims=True) + floor
            weight = 1 / np.maximum(scipy.ndimage.uniform_filter1d(misfit, 7), 2 * noise)
            gain = np.where(fitted[:, 0] == 0, 1e-30, fitted[:, 0])
            step = np.clip((fitted[:, 1] / gain).real, -self._max_step, self._max_step)
            shift, gain = shift + step, gain * np.exp(mean_wavenumber * step)
        before = np.abs(fft.ifft(weighted) - self.response)[:, self.cells] ** 2
        return shift, gain, (weight * (before - misfit)).sum(axis=1)

    @property
    def _max_step(self) -> float:
        """Half the resolution in metres, beyond which a linear fit does not hold."""
        bandwidth = np.count_nonzero(self.window) * (self.frequency[1] - self.frequency[0])
        return float(SPEED_OF_LIGHT / bandwidth / 2)

    def _coarse_shift(self, cross_spectra: Complexes) -> Floats:
        count = fft.next_fast_len(2 * len(self.frequency))
        lag = fft.fftfreq(count, (self.frequency[1] - self.frequency[0]) / SPEED_OF_LIGHT)
        near = np.abs(lag) <= _MAX_SHIFT
        return np.asarray(lag[near][np.abs(fft.ifft(cross_spectra, count)[:, near]).argmax(axis=1)])


def _at_start(shift: Floats) -> float:
    """Return where the trend of the early snapshots begins, so that jitter averages out."""
    early = shift[: max(len(shift) // 2, 1)]
    if len(early) < 4:
        return float(np.median(shift))
    lag = len(early) // 2
    pace = np.median(early[lag:] - early[:-lag]) / lag
    return float(np.median(early - pace * np.arange(len(early))))
