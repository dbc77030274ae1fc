"""One channel of a sounding as spectra over all the radio frequencies that it recorded."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # loads ndimage on first use, which most commands never reach
from scipy import fft

from channel.arrays import Complexes, Floats, Integers
from channel.errors import InputError
from channel.scene import SPEED_OF_LIGHT
from measurements.sounders.sounding import Samples, Sounding, spread

Span = tuple[float, float]

NOT_RF = (
    "Real samples count as RF. If I and Q are interleaved in them, title the columns real0, imag0, "
    "real1 and so on, or save x[..., 0::2] + 1j * x[..., 1::2]; magnitudes will not do"
)
_WORD_BITS = (8, 12, 14, 16, 18, 24, 32)
_LOOKED_AT = 4  # Snapshots.
_LOPSIDED = 5.0  # Magnitudes reach this much further above their median than below it.


def advance(frequency: Floats, distance: float | Floats) -> Complexes:
    """Return the factors (..., K) that shorten every path by `distance` (...) metres."""
    return np.asarray(np.exp(2j * np.pi / SPEED_OF_LIGHT * np.multiply.outer(distance, frequency)))


def taper(position: Floats, span: Span, ramp: float) -> Floats:
    """Return 1 within `span`, falling smoothly to 0 over the last `ramp` before each end."""
    margin = np.minimum(position - span[0], span[1] - position)
    return np.asarray(np.sin(np.pi / 2 * np.clip(margin / ramp, 0, 1)) ** 2)


@dataclass(frozen=True, eq=False)
class Spectra:
    """A path of measured length d adds a multiple of `exp(-2j pi frequency d / c)` to each.

    Attributes:
        frequency: (K,), Hz, increasing and evenly spaced.
        bins: (K,), where each frequency lies in a snapshot or, in the time domain, in its FFT.
    """

    sounding: Sounding
    channel: int
    frequency: Floats
    bins: Integers

    @staticmethod
    def of(sounding: Sounding, channel: int) -> "Spectra":
        """Return a channel's spectra, or refuse a sounding that leaves their frequencies open."""
        if sounding.doubt:
            raise InputError(sounding.doubt)
        _check_values(sounding, channel)
        frequency = _frequencies(sounding)
        bins = np.argsort(frequency)
        spacing = np.diff(frequency[bins])
        if spacing.min() <= 0 or np.ptp(spacing) > 0.05 * spacing.mean():
            raise InputError("the frequencies must be evenly spaced; record a linear sweep")
        even = np.linspace(frequency[bins[0]], frequency[bins[-1]], len(bins))
        return Spectra(sounding, channel, even, bins)

    @property
    def spacing(self) -> float:
        """Hz."""
        return float(np.ptp(self.frequency) / (len(self.frequency) - 1))

    @property
    def span(self) -> Span:
        """The recorded frequencies in Hz, each standing for one spacing."""
        low, high = self.frequency[[0, -1]]
        return max(low - self.spacing / 2, 0.0), high + self.spacing / 2

    @property
    def period(self) -> float:
        """The range of path lengths that a snapshot holds, in metres."""
        return SPEED_OF_LIGHT / self.spacing

    @property
    def first(self) -> float:
        """The measured path length of the first sample, in metres."""
        return self.sounding.first_delay * SPEED_OF_LIGHT

    @property
    def periodic(self) -> bool:
        return self.sounding.periodic or self.sounding.frequency is not None

    @property
    def usable(self) -> Integers:
        """The snapshots that are finite and not silent."""
        return self._survey[0]

    @property
    def repeated(self) -> Integers:
        """Those of them that equal the one before, sample for sample."""
        return self._survey[1]

    @cached_property
    def _survey(self) -> tuple[Integers, Integers]:
        good, same, last = [], [], np.zeros((1, self.sounding.samples))
        for samples in self.sounding.chunks(np.arange(self.sounding.snapshots), self.channel):
            good.append(np.isfinite(samples).all(axis=1) & samples.any(axis=1))
            same.append(good[-1] & (samples == np.vstack([last, samples[:-1]])).all(axis=1))
            last = samples[-1:]
        return np.flatnonzero(np.concatenate(good)), np.flatnonzero(np.concatenate(same))

    def chunks(self, rows: Integers) -> Iterator[Complexes]:
        """Yield the spectra at increasing `rows`, a few (n, K) at a time."""
        return map(self.of_samples, self.sounding.chunks(rows, self.channel))

    def of_samples(self, samples: Samples) -> Complexes:
        """Return the spectra (n, K) of any samples (n, N) that were recorded like these."""
        return np.asarray(self._transform(samples) * self._from_first)

    @cached_property
    def _from_first(self) -> Complexes:
        return advance(self.frequency, -self.first)

    def sample(self, count: int) -> Complexes:
        """Return at most `count` spectra, spread over the usable ones."""
        return np.concatenate(list(self.chunks(spread(self.usable, count))))

    def _transform(self, samples: Samples) -> Samples:
        if self.sounding.frequency is not None:
            return samples[:, self.bins]
        transform = fft.fft if self.sounding.is_complex else fft.rfft
        return np.asarray(transform(samples)[:, self.bins])

    @cached_property
    def occupied(self) -> Span:
        """The frequencies within 20 dB of the strongest, often far fewer than were sampled."""
        return self._stretch_above(self._power.max() / 100)

    @cached_property
    def audible(self) -> Span:
        """The frequencies within 30 dB of the strongest, or 10 dB over the quietest."""
        floor = float(np.quantile(self._power, 0.05))
        return self._stretch_above(min(self._power.max() / 1000, 10 * floor))

    @cached_property
    def _power(self) -> Floats:
        if self.sounding.frequency is not None:  # A sweep covers just what it is meant to.
            return np.ones(len(self.bins))
        count = self.sounding.samples
        fade = 1.0 if self.periodic else taper(np.arange(count) + 0.5, (0, count), count / 20)
        chunks = self.sounding.chunks(spread(self.usable, 16), self.channel)
        power = sum((np.abs(self._transform(x * fade)) ** 2).sum(axis=0) for x in chunks)
        return np.asarray(scipy.ndimage.median_filter(power, len(self.bins) // 40 | 1))

    def _stretch_above(self, level: float) -> Span:
        """Return the most powerful stretch of frequencies over `level`, notches and all."""
        strong = np.flatnonzero(self._power >= level)
        stretches = np.split(strong, np.flatnonzero(np.diff(strong) > len(self.bins) / 8) + 1)
        low, high = self.frequency[max(stretches, key=lambda s: self._power[s].sum())[[0, -1]]]
        return max(low - self.spacing / 2, 0.0), high + self.spacing / 2

    @cached_property
    def window(self) -> Floats:
        """(K,), a weight over the occupied frequencies that keeps each path compact."""
        low, high = self.occupied
        return taper(self.frequency, self.occupied, (high - low) / 4)


def _check_values(sounding: Sounding, channel: int) -> None:
    """Refuse samples that have lost their sign or their phase on the way into the file."""
    chunks = sounding.chunks(spread(np.arange(sounding.snapshots), _LOOKED_AT), channel)
    parts = np.concatenate([np.zeros(0), *(chunk.view(float).ravel() for chunk in chunks)])
    parts = parts[np.isfinite(parts) & (parts != 0)]
    if not parts.size or parts.min() < 0:
        return
    for bits in _WORD_BITS:
        # Small numbers of both signs lie at both ends of an unsigned word.
        low, high = np.mean(parts < 2 ** (bits - 3)), np.mean(parts > 7 * 2 ** (bits - 3))
        if parts.max() < 2**bits and min(low, high) > 1 / 4 and not (parts % 1).any():
            raise InputError(
                f"the samples have lost their sign: they are {bits}-bit integers that were saved "
                f"as unsigned. Subtract {2**bits} from each part that is {2 ** (bits - 1)} or more"
            )
    middle = np.median(parts)
    lopsided = parts.max() - middle > _LOPSIDED * (middle - parts.min())
    if lopsided and parts.min() < middle / 2 and not sounding.is_complex:
        raise InputError(
            "no sample is negative, so these are magnitudes, which lack the phase that finding "
            "paths needs; save the real and the imaginary part"
        )


def _frequencies(sounding: Sounding) -> Floats:
    rate, center, stated = sounding.sample_rate, sounding.center_frequency, sounding.frequency
    if stated is not None:
        if not sounding.is_complex:
            raise InputError("the spectra are real, so they lack their phase; save complex values")
        if center and stated.max() < center:
            return stated + center
        if stated.min() < 0:
            raise InputError("the frequencies are baseband; give the source a `center_frequency`")
        return stated
    if rate is None:
        raise InputError(
            'the file states no sample rate; give the source a `sample_rate` such as "6.95 GHz", '
            "or a `frequency` if it holds spectra"
        )
    if not sounding.is_complex:
        if center and center > rate:
            raise InputError(f"the samples are real, and too slow for their carrier. {NOT_RF}")
        return np.asarray(fft.rfftfreq(sounding.samples, 1 / rate))
    if center is None:
        raise InputError(
            "the samples are complex, and the file does not state their carrier; "
            "give the source a `center_frequency`"
        )
    return np.asarray(center + fft.fftfreq(sounding.samples, 1 / rate))
