"""Drift and jitter of delay, phase and gain, measured against the room's static paths."""

from dataclasses import dataclass, replace

import numpy as np
import scipy  # loads ndimage on first use, which most commands never reach
from scipy import fft

from channel.arrays import Booleans, Complexes, Floats, Integers
from channel.scene import SPEED_OF_LIGHT
from measurements.processing.background import complex_median
from measurements.processing.spectra import Span, Spectra, advance

# The search reaches this far each way. A packet radio's response jumps by several cells.
_MAX_SHIFT, _MAX_SHIFT_CELLS = 1.0, 8  # m; resolution cells
_TEMPLATE_SNAPSHOTS, _JUDGED_SNAPSHOTS = 32, 120
_SIGNIFICANT = 6.0  # Noise powers. Noise alone gives a phase about 1.
_EXPLAINED = 10.0  # A correction that divides the residue by this has found its cause.
_LONE = 0.8  # With this share of the static energy, the strongest path has no witnesses.
_ALIKE = 0.2  # Of the energy, which may differ: a person, and noise.
_JITTER = 0.12  # The typical step over the whole range; independent values have 0.23 to 0.29.
_MIN_FOR_JITTER = 16  # Snapshots. In fewer, a walk takes such steps too.
_ALL = slice(None)


@dataclass(frozen=True, eq=False)
class Clock:
    """How the T snapshots of a sounding depart from a steady one.

    Attributes:
        shift: (T,), m, by which every path reads too long.
        gain: (T,), which remains after that shift is undone.
        random: whether the phase is new in every snapshot.
    """

    shift: Floats
    gain: Complexes
    random: bool = False

    @property
    def plausible(self) -> bool:
        """Whether the static paths were there at all, at about their own strength."""
        return bool(0.5 < np.median(np.abs(self.gain)) < 2)

    @property
    def range(self) -> float:
        """Of the shifts, in metres."""
        return float(np.ptp(np.quantile(self.shift, [0.02, 0.98])))

    @property
    def jumps(self) -> bool:
        """Whether each shift is unrelated to the last, as no walk is."""
        steps = np.abs(np.diff(self.shift))
        return len(self.shift) >= _MIN_FOR_JITTER and bool(np.median(steps) > _JITTER * self.range)

    @property
    def at_start(self) -> float:
        """The shift at which the early snapshots' trend begins, so that jitter averages out."""
        early = self.shift[: len(self.shift) // 2]
        if len(early) < 4 or self.jumps:
            return float(np.median(self.shift))
        lag = len(early) // 2
        pace = np.median(early[lag:] - early[:-lag]) / lag
        return float(np.median(early - pace * np.arange(len(early))))

    def correct(
        self, spectra: Complexes, frequency: Floats, rows: Integers | slice = _ALL
    ) -> Complexes:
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
            fit, _ = paths._fit(sample)
            steady = Clock(fit.shift - fit.at_start, fit.gain / np.median(np.abs(fit.gain)))
            aligned = steady.correct(sample, frequency)
            # Keep the recording's own phase, which a shift by part of a wavelength turns.
            aligned *= np.exp(1j * np.angle(np.vdot(aligned * window, sample * window)))
            paths = paths.as_in(aligned)
        return paths

    @property
    def stand_out(self) -> bool:
        """Whether there is more to the response than noise, or nothing at all."""
        magnitude = np.abs(self.response[self.cells])
        return bool(magnitude.size > 8 and magnitude.max() > 4 * np.median(magnitude))

    @property
    def strongest(self) -> float:
        """The measured length of the strongest path, in metres, modulo the record's period."""
        return float(np.abs(self.response).argmax() * self._cell)

    @property
    def lone(self) -> bool:
        """Whether the strongest path is nearly all there is."""
        power = np.abs(self.response) ** 2
        reach = round(1.5 * self._resolution / self._cell)
        own = power.take(power.argmax() + np.arange(-reach, reach + 1), mode="wrap")
        return bool(own.sum() > _LONE * power.sum())

    def unsteady(self, spectra: Spectra) -> bool:
        """Tell whether the sounder moves these paths, and not only a person who shadows them.

        A person changes their magnitude along with their phase, and each path in another way.
        A clock turns the phase even where the magnitude is usual, and an amplifier scales all
        paths alike.
        """
        sample = spectra.sample(_JUDGED_SNAPSHOTS)
        fit, snr = self._fit(sample)
        gain = self._at_centre(fit)
        departure = np.log(gain / (complex_median(gain) or 1.0))
        calm = np.abs(departure.real) <= np.median(np.abs(departure.real))
        turned = np.quantile((snr * departure.imag**2)[calm], 0.85)
        if turned > max(_SIGNIFICANT, 2 * np.quantile(snr * departure.real**2, 0.9)):
            return True
        corrected = fit.correct(sample, self.frequency)
        explained = self._residue(sample) > _EXPLAINED * self._residue(corrected)
        # Shadowing a lone path explains it just as well, but only now and then.
        return bool(explained.mean() > (0.5 if self.lone else 0.1))

    def rigid(self, spectra: Spectra) -> bool:
        """Tell whether the snapshots are much alike, once each is aligned with these paths."""
        sample = spectra.sample(_TEMPLATE_SNAPSHOTS)
        corrected = self._fit(sample)[0].correct(sample, self.frequency)
        return bool(np.median(self._residue(corrected)) < _ALIKE)

    def clock(self, spectra: Spectra) -> Clock:
        """Measure each snapshot. Where the paths are shadowed, its neighbours stand in."""
        rows = spectra.usable
        fits = [self._fit(chunk)[0] for chunk in spectra.chunks(rows)]
        fit = Clock(np.hstack([one.shift for one in fits]), np.hstack([one.gain for one in fits]))
        level = np.quantile(np.abs(fit.gain), 0.5, method="nearest")
        clear = np.abs(np.log2(np.abs(fit.gain) / level)) < 1
        # Neighbours know nothing of a phase that is new in every packet.
        turns = np.angle(self._at_centre(fit))
        random = len(rows) > 2 and np.median(np.cos(np.diff(turns, 2))) < 0.7
        timed = clear | random
        every = np.arange(spectra.sounding.snapshots)
        turn = np.interp(every, rows[timed], np.unwrap(np.angle(fit.gain[timed])))
        return Clock(
            shift=np.interp(every, rows[timed], fit.shift[timed]),
            gain=np.interp(every, rows[clear], np.abs(fit.gain[clear])) * np.exp(1j * turn),
            random=bool(random),
        )

    def follow(self, spectra: Complexes, last: Clock) -> Clock:
        """Measure one snapshot (1, K). Where the paths are shadowed, the `last` one stands in."""
        fit = replace(self._fit(spectra)[0], random=last.random)
        if abs(np.log2(abs(fit.gain[0]))) < 1:
            return fit
        # It knows nothing of a phase that is new in every packet.
        return replace(fit, gain=fit.gain / abs(fit.gain) * abs(last.gain)) if last.random else last

    def as_in(self, spectra: Complexes) -> "StaticPaths":
        """Return these paths with the delay, phase and gain that they have in `spectra` (n, K)."""
        return replace(self, response=complex_median(fft.ifft(spectra * self.window)) * self.cells)

    def _fit(self, spectra: Complexes) -> tuple[Clock, Floats]:
        """Return the clock of snapshots (n, K), and the SNR (n,) of their undisturbed static paths.

        This is Gauss-Newton on weighted least squares. A delay weighs less the worse it fits,
        so that a body's echo does not pull the estimate.
        """
        template = fft.fft(self.response)
        wavenumber = 2j * np.pi * self.frequency / SPEED_OF_LIGHT
        mean_wavenumber = 2j * np.pi * self._centre / SPEED_OF_LIGHT
        slope = fft.ifft((mean_wavenumber - wavenumber) * template)
        basis = np.stack([self.response, slope], axis=-1)[self.cells]
        products = (basis.conj()[:, :, None] * basis[:, None, :]).reshape(-1, 4)
        floor = 1e-10 * np.abs(self.response).max() ** 2 + 1e-300
        max_step = self._resolution / 2  # Beyond it, a linear fit does not hold.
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
            step = np.clip((fitted[:, 1] / gain).real, -max_step, max_step)
            shift, gain = shift + step, gain * np.exp(mean_wavenumber * step)
        return Clock(shift, gain), weight @ products[:, 0].real

    def _coarse_shift(self, cross_spectra: Complexes) -> Floats:
        count = fft.next_fast_len(2 * len(self.frequency))
        lag = fft.fftfreq(count, (self.frequency[1] - self.frequency[0]) / SPEED_OF_LIGHT)
        near = np.abs(lag) <= max(_MAX_SHIFT, _MAX_SHIFT_CELLS * self._resolution)
        return np.asarray(lag[near][np.abs(fft.ifft(cross_spectra, count)[:, near]).argmax(axis=1)])

    def _at_centre(self, fit: Clock) -> Complexes:
        """Return the gains (n,) with their shifts left in, at the centre of the band."""
        return np.asarray(fit.gain * advance(np.array(self._centre), -fit.shift))

    def _residue(self, spectra: Complexes) -> Floats:
        """Return the share of each snapshot's energy (n,) that the median of all leaves."""
        responses = fft.ifft(spectra * self.window)[:, self.cells]
        left = np.linalg.norm(responses - complex_median(responses), axis=1)
        return np.asarray((left / np.median(np.linalg.norm(responses, axis=1))) ** 2 + 1e-12)

    @property
    def _centre(self) -> float:
        """Hz."""
        power = np.abs(fft.fft(self.response)) ** 2 + 1e-300
        return float(np.average(self.frequency, weights=power))

    @property
    def _cell(self) -> float:
        """The metres from one delay to the next."""
        return float(SPEED_OF_LIGHT / (self.frequency[1] - self.frequency[0]) / len(self.frequency))

    @property
    def _resolution(self) -> float:
        """Metres."""
        return self._cell * len(self.window) / int(np.count_nonzero(self.window))
