"""What a path of known length reveals: the hardware's delay and its frequency response."""

from dataclasses import dataclass

import numpy as np
import scipy  # loads ndimage on first use, which most commands never reach
from scipy import fft

from channel.arrays import Complexes, Floats
from channel.scene import SPEED_OF_LIGHT
from measurements.processing.background import median_background
from measurements.processing.spectra import Span, Spectra, advance, taper

_OVERSAMPLING = 8
_WANDER = 0.15  # m, how far a path may move and still count as static.
_MIN_PEAK = 4.0  # Times the median magnitude.
_RIVAL = 0.35  # Of the magnitude; more than a side lobe has.
_DEEPEST_NOTCH = 10 ** (-30 / 20)


@dataclass(frozen=True, eq=False)
class ReferencePath:
    """The strongest static path in some snapshots.

    Attributes:
        length: m, as measured.
        centred: (K,), the snapshots' common spectrum, with that path moved to length 0.
        preceded: whether a static path that is nearly as strong arrives before it.
    """

    spectra: Spectra
    length: float
    centred: Complexes
    preceded: bool

    @staticmethod
    def find(
        spectra: Spectra, sample: Complexes, search: Span | None, wander: float = _WANDER
    ) -> "ReferencePath | None":
        """Find it in a `sample` (n, K) of `spectra`, among the measured lengths `search`.

        It may move by `wander` metres each way. None means that no path stands out of the noise.
        """
        count = fft.next_fast_len(_OVERSAMPLING * len(spectra.frequency))
        step = spectra.period / count
        start, end = search or (spectra.first, spectra.first + spectra.period)
        weight = spectra.window * advance(spectra.frequency, start)
        profile = np.stack([np.abs(fft.ifft(one * weight, count)).astype("f4") for one in sample])

        reach = max(round(wander / step), 2)
        lasting = np.quantile(
            scipy.ndimage.maximum_filter1d(profile, 2 * reach + 1, mode="wrap"), 0.25, axis=0
        )
        cell = int(lasting[: max(round((end - start) / step), 1)].argmax())
        if lasting[cell] <= _MIN_PEAK * np.median(profile):
            return None
        near = np.take(profile, cell + np.arange(-2 * reach, 2 * reach + 1), axis=1, mode="wrap")
        lengths = start + step * (cell - 2 * reach + _peaks(near))
        centred = sample * advance(spectra.frequency, lengths)
        centred *= np.exp(-1j * np.angle(centred @ spectra.window))[:, None]
        resolution = SPEED_OF_LIGHT / np.ptp(spectra.occupied)
        earlier = lasting[: max(cell - round(1.5 * resolution / step), 0)]
        preceded = bool((earlier > _RIVAL * lasting[cell]).any())
        return ReferencePath(
            spectra, float(np.median(lengths)), median_background(centred), preceded
        )

    def response(self, frequency: Floats, gate: float) -> Complexes:
        """Return the system's response at radio frequencies, from `gate` metres around the path."""
        own = self.spectra.frequency
        # Continued past the ends of the recording, which the gate would otherwise round off.
        padding = len(own) // 2
        extended = np.pad(self.centred, padding, mode="symmetric")
        lag = fft.fftfreq(len(extended)) * self.spectra.period
        gated = fft.fft(fft.ifft(extended) * taper(lag, (-gate, gate), gate / 3))
        return np.asarray(np.interp(frequency, own, gated[padding : padding + len(own)]))


def equaliser(response: Complexes, passband: Floats) -> Complexes:
    """Return the inverse of a response (K,), scaled to 1 in `passband` and limited in notches."""
    level = np.sqrt(np.average(np.abs(response) ** 2, weights=passband))
    relative = response / level
    return np.asarray(relative.conj() / (np.abs(relative) ** 2 + _DEEPEST_NOTCH**2))


def _peaks(profiles: Floats) -> Floats:
    """Return the fractional index of each row's maximum, by a parabola through three points."""
    peak = profiles[:, 1:-1].argmax(axis=1) + 1
    profiles = profiles.astype(float)
    before, at, after = (profiles[np.arange(len(peak)), peak + side] for side in (-1, 0, 1))
    curvature = np.minimum(before - 2 * at + after, -1e-30)
    return np.asarray(peak + np.clip((before - after) / curvature / 2, -1, 1))
