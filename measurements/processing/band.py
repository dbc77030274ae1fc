"""Cutting one band and one stretch of path lengths out of recorded spectra."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft

from channel.arrays import Complexes, Floats
from channel.errors import InputError
from channel.pulse import Pulse
from channel.scene import SPEED_OF_LIGHT
from channel.settings import format_hertz
from measurements.processing.spectra import NOT_RF, Span, Spectra, advance, taper

_MIN_FREQUENCIES = 8
_MAX_FREQUENCIES = 2**16
_MIN_AUDIBLE = 0.7


def format_span(span: Span) -> str:
    """Return a range of frequencies as text, to four digits."""
    return " to ".join(format_hertz(float(f"{edge:.4g}")) for edge in span)


@dataclass(frozen=True)
class Band:
    """A raised-cosine filter at `carrier`; `recorded` is the range that every source has. In Hz."""

    carrier: float
    bandwidth: float
    rolloff: float
    recorded: Span

    @property
    def span(self) -> Span:
        return self.carrier - self.bandwidth / 2, self.carrier + self.bandwidth / 2

    def share_within(self, span: Span) -> float:
        """Return the part of the band that lies within `span`."""
        return (min(span[1], self.span[1]) - max(span[0], self.span[0])) / self.bandwidth

    def check(self, spectra: Spectra) -> None:
        """Refuse a band that is not all recorded, or for which there is too little signal."""
        inside = self.share_within(spectra.span) > 0.995
        if not inside or self.share_within(spectra.audible) < _MIN_AUDIBLE:
            has = format_span(spectra.span)
            if has != (occupied := format_span(spectra.occupied)):
                has += f", with signal from {occupied}"
            beyond = not spectra.sounding.is_complex and self.span[0] > spectra.span[1]
            raise InputError(
                f"the band {format_span(self.span)} lies outside the recording, which has {has}; "
                "choose a carrier and a bandwidth within that" + (f". {NOT_RF}" if beyond else "")
            )

    def response(self, frequency: Floats) -> Floats:
        """Return the filter at radio frequencies. It ends smoothly where the recording does."""
        shape = Pulse(self.bandwidth, self.rolloff, "raised-cosine")
        edge = taper(frequency, self.recorded, self.bandwidth / 25)
        return np.minimum(shape.spectrum(frequency - self.carrier), edge)

    def frequencies(self, window: float) -> Floats:
        """Return the baseband grid (F,) for `window` metres, as far as the filter passes half."""
        spacing = SPEED_OF_LIGHT / window
        count = round(self.bandwidth / spacing)
        if not _MIN_FREQUENCIES <= count <= _MAX_FREQUENCIES:
            raise InputError(
                f"{format_hertz(self.bandwidth)} over {window:.3g} m gives {count} frequencies, "
                f"but {_MIN_FREQUENCIES} to {_MAX_FREQUENCIES} are needed; "
                "change the bandwidth or max_distance"
            )
        grid = (np.arange(count) - (count - 1) / 2) * spacing
        return grid[self.response(self.carrier + grid) >= 0.499]


@dataclass(frozen=True, eq=False)
class Selection:
    """The linear map from a channel's spectra (n, K) to one link's (n, F).

    It filters, keeps `window` metres of the impulse response from the path length `start`, and
    transforms back. Paths outside that stretch are gone, and so cannot alias into it.

    Attributes:
        weight: (K,), the filter, with any equaliser.
        recorded: (K,), Hz, the radio frequencies of the input.
        frequency: (F,), Hz, the baseband frequencies of the output.
        offset: m, subtracted from measured path lengths.
    """

    weight: Complexes
    recorded: Floats
    carrier: float
    frequency: Floats
    offset: float
    start: float
    window: float

    @cached_property
    def _passed(self) -> slice:
        bins = np.flatnonzero(self.weight)
        return slice(bins[0], bins[-1] + 1)

    @cached_property
    def _before(self) -> Complexes:
        """Filters the passed frequencies, and moves the stretch to the path length 0."""
        return (self.weight * advance(self.recorded, self.offset + self.start))[self._passed]

    @cached_property
    def _regrid(self) -> Callable[[Complexes], Complexes]:
        radio = self.recorded[self._passed]
        spacing, lowest = radio[1] - radio[0], radio[0] - self.carrier - self.frequency[0]
        return _regridding(len(radio), spacing, lowest, self.window, len(self.frequency))

    @cached_property
    def _after(self) -> Complexes:
        """Moves the stretch back."""
        return advance(self.carrier + self.frequency, -self.start)

    def __call__(self, spectra: Complexes) -> Complexes:
        return self._regrid(spectra[:, self._passed] * self._before) * self._after

    @staticmethod
    def each(selections: Sequence["Selection"], spectra: Sequence[Complexes]) -> list[Complexes]:
        """Apply each to its own spectrum (K,). Those on one grid go together, which is faster."""
        weighted = [own[s._passed] * s._before for s, own in zip(selections, spectra, strict=True)]
        regridded: dict[int, Complexes] = {}
        for regrid in {one._regrid for one in selections}:
            alike = [place for place, one in enumerate(selections) if one._regrid is regrid]
            regridded |= zip(alike, regrid(np.array([weighted[k] for k in alike])), strict=True)
        return [regridded[place] * one._after for place, one in enumerate(selections)]


@lru_cache(maxsize=16)
def _regridding(
    inputs: int, spacing: float, lowest: float, window: float, outputs: int
) -> Callable[[Complexes], Complexes]:
    """Return the way from spectra (n, inputs) to those (n, outputs) of their first `window` m.

    The input's frequencies are `spacing` apart, and begin `lowest` Hz above the output's.
    """
    from scipy.signal import CZT  # Slow to import, and most commands never get here.

    ratio = spacing * window / SPEED_OF_LIGHT
    count = fft.next_fast_len(math.ceil((inputs - 1) * ratio) + 2)
    to_delays = CZT(inputs, count, np.exp(2j * np.pi * ratio / count))
    recentre = ratio * advance(np.arange(count) * window / count, lowest)
    return lambda spectra: fft.fft(to_delays(spectra) * recentre, norm="forward")[:, :outputs]
