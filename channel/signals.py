"""Impulse responses, held as spectra."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from channel.arrays import (
    Complexes,
    Floats,
    check_field,
    check_number,
    checked_list,
    checked_number,
)
from channel.errors import InputError
from channel.reprs import brief
from channel.scene import SPEED_OF_LIGHT


@dataclass(frozen=True, eq=False)
class Signals:
    """The snapshots of T steps and L links at F frequencies.

    A path of length d adds `amplitude * pulse * exp(-2j pi frequency d / c)` to a snapshot.
    Long recordings travel as a sequence of such blocks.

    Attributes:
        spectrum: (T, L, F).
        frequency: (F,), Hz, baseband, evenly spaced.
        pulse: (F,) or (L, F), the pulse's spectrum at any scale.
        carrier_frequency: Hz.
        noise_shape: (F,) or (L, F), relative noise deviation; white if None.
        start_distance: (L,), m; a link's paths lie in `[start, start + window)`. 0 by default.
    """

    spectrum: Complexes
    frequency: Floats
    pulse: Complexes
    carrier_frequency: float
    noise_shape: Floats | None = None
    start_distance: Floats = field(default=None)  # type: ignore[arg-type]

    __repr__ = brief

    def __post_init__(self) -> None:
        single = getattr(self.spectrum, "dtype", None) == np.complex64
        precision = np.complex64 if single else np.complex128
        check_field(self, "spectrum", precision, ("T", "L", "F"), finite=False)
        _, links, count = self.spectrum.shape
        if self.start_distance is None:
            object.__setattr__(self, "start_distance", np.zeros(links))
        check_field(self, "frequency", float, (count,))
        check_field(self, "pulse", complex, (count,), (links, count))
        check_field(self, "noise_shape", float, (count,), (links, count))
        check_field(self, "start_distance", float, (links,))
        check_number(self, "carrier_frequency", least=0)
        spacing = np.diff(self.frequency)
        if count < 2 or spacing.min() <= 0 or np.ptp(spacing) > 1e-2 * spacing.mean():
            raise InputError("frequency must hold two or more increasing, evenly spaced values")
        if not np.abs(self.pulse).max(axis=-1).all():
            raise InputError("pulse is zero at every frequency")
        if self.noise_shape is not None and (self.noise_shape < 0).any():
            raise InputError("noise_shape must not be negative")

    @property
    def window(self) -> float:
        """The span of path lengths that the frequency spacing tells apart, in metres."""
        return float(SPEED_OF_LIGHT * (len(self.frequency) - 1) / np.ptp(self.frequency))

    def impulse_response(self, oversampling: int = 2) -> tuple[Floats, Complexes]:
        """Return path lengths (L, D), in metres, and the responses (T, L, D) at them.

        The pulse's phase is taken out, so a lone path peaks at its length with its amplitude.
        """
        count = round(checked_number("oversampling", oversampling, 1) * len(self.frequency))
        lag = np.arange(count) * self.window / count
        phase_per_metre = 2j * np.pi * self.frequency / SPEED_OF_LIGHT
        weight = np.exp(self.start_distance[:, None] * phase_per_metre - 1j * np.angle(self.pulse))
        weight /= np.abs(self.pulse).sum(axis=-1, keepdims=True)
        response = np.fft.ifft(self.spectrum * weight, count, norm="forward")
        return self.start_distance[:, None] + lag, response * np.exp(phase_per_metre[0] * lag)

    @staticmethod
    def join(blocks: Iterable["Signals"]) -> "Signals":
        """Return consecutive blocks as one."""
        parts = checked_list("blocks", blocks, Signals)
        if len({part.spectrum.shape[1:] for part in parts}) != 1:
            raise InputError("give one or more blocks, all of the same links and frequencies")
        return replace(parts[0], spectrum=np.concatenate([part.spectrum for part in parts]))
