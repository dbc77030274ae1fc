"""From the spectra of one link to the kernels' units, and back."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ceda._band import Band, make_band
from ceda._dense import reconsider, suspects
from ceda._fourier import scaled, squared
from ceda._grid import MAX_WINDOWS
from ceda._model import Paths, Rules
from ceda._search import search
from ceda.settings import Settings, Solver
from channel import SPEED_OF_LIGHT, InputError, expected_false_alarms
from channel.arrays import Booleans, Complexes, Floats, Integers
from channel.jit import kernel

_NEGLIGIBLE = 1e-14  # of the whitened pulse's highest energy
_MAX_PATHS = 100  # beside the false alarms
_WORTH_COMPILING = 1.5  # times the crossover; with fewer paths, superfast saves too little
_FLAT = 1e-5  # relative ripple, as from rounding to single precision


class Found(NamedTuple):
    """The M paths of B snapshots, each of which has a number of `paths` (B,), sorted by delay.

    Delays and their deviations are fractions of the window, and the amplitudes' phases hold at
    the link's first frequency. `noise` is (B,). `tail` is (B, 3): onset, decay and energy.
    """

    delay: Floats
    amplitude: Complexes
    snr: Floats
    deviation: Floats
    paths: Integers
    noise: Floats
    tail: Floats

    @staticmethod
    def join(parts: "list[Found]") -> "Found":
        return Found(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True, eq=False)
class Link:
    """A pulse in its noise.

    Attributes:
        band: of the whitened pulse.
        used: the frequencies from the first that carries the pulse to the last.
        matched: the filter that whitens and matches these, and moves the window's start to 0.
        energy: of the whitened pulse.
        start: of the window, as a fraction of its length.
        flat: whether the whitened pulse has the same energy at all used frequencies.
    """

    band: Band
    used: slice
    matched: Complexes
    energy: float
    start: float
    flat: bool

    @classmethod
    def build(cls, pulse: Complexes, noise_shape: Floats | None, start: float) -> Self:
        """Frequencies (F,) where `pulse` or `noise_shape` is zero count as missing."""
        if not abs(start) < MAX_WINDOWS:
            raise InputError(f"the window's start lies {start:.3g} windows from 0; check its unit")
        whitener: Floats | float = 1.0
        with np.errstate(all="ignore"):
            if noise_shape is not None:
                whitener = 1 / np.where(noise_shape > 0, noise_shape, np.inf)
            pulse = pulse * whitener
            weight = pulse.real**2 + pulse.imag**2
            highest, energy = weight.max(), float(weight.sum())
        if not energy < math.inf:
            raise InputError("pulse over noise_shape is too large to square; scale it down")
        present = weight > _NEGLIGIBLE * highest
        index = np.flatnonzero(present)
        if len(index) < 2:
            raise InputError(
                "pulse and noise_shape must both be non-zero at two frequencies or more"
            )
        used = slice(index[0], index[-1] + 1)
        weight = weight[used]
        flat = weight.min() > (1 - _FLAT) * highest
        band = make_band(np.full(len(weight), 1 / len(weight)) if flat else weight / energy)
        matched = (pulse.conj() * (present * whitener / math.sqrt(energy)))[used]
        if start:
            matched *= np.exp(1j * start * band.omega)
        return cls(band, used, matched, energy, start, bool(flat))

    @property
    def rms_bins(self) -> float:
        """The whitened pulse's RMS bandwidth over the frequency spacing."""
        return 1 / (math.sqrt(12) * self.band.cell)

    def find(
        self, settings: Settings, threshold: float, spectra: Complexes, unbiased: bool = False
    ) -> Found:
        """Return the paths of `spectra` (B, F); `unbiased` is as in `Rules`."""
        band, rules = self.band, self._rules(settings, threshold, unbiased)
        batch, scale = np.zeros((len(spectra), 2, len(self.matched))), np.empty(len(spectra))
        _prepare(np.array(spectra[:, self.used], complex, order="C"), self.matched, batch, scale)
        levels, tail = np.empty((len(batch), 2)), np.full((len(batch), 3), np.nan)
        paths = np.full((len(batch), 5, rules.max_paths), np.nan)
        crossover = self._crossover(settings.solver, rules.max_paths)
        white = np.empty((2, 0)), np.ones(len(band.plan.order))
        search(band, rules, crossover, batch, *white, levels, paths)
        (noise, evenness), asked = levels.T, settings.dense_multipath is True
        for index in np.flatnonzero(self._dense(settings, rules, paths, evenness) & (scale > 0)):
            spectrum = batch[index, 0] + 1j * batch[index, 1]
            plain = Paths.of(noise[index], paths[index])
            diffuse, (noise[index], table) = reconsider(band, rules, spectrum, plain, asked)
            paths[index] = np.nan
            paths[index, :, : table.shape[1]] = table
            if diffuse:
                onset = diffuse.onset / len(band.plan.order) + self.start
                tail[index] = onset, diffuse.decay, diffuse.energy * scale[index] ** 2 / self.energy
        snapshot, slot = np.nonzero(~np.isnan(paths[:, 0]))
        delay, real, imaginary, snr, deviation = paths[snapshot, :, slot].T
        delay = delay + self.start
        first_omega = band.omega[0] - 2 * math.pi * self.used.start
        size = scale[snapshot] / math.sqrt(self.energy)
        amplitude = (real + 1j * imaginary) * size * np.exp(-1j * first_omega * delay)
        count = np.bincount(snapshot, minlength=len(batch))
        return Found(delay, amplitude, snr, deviation, count, noise * scale**2, tail)

    def _dense(
        self, settings: Settings, rules: Rules, paths: Floats, evenness: Floats
    ) -> Booleans | bool:
        """Return where (B,) to try a tail, given what paths alone have found."""
        if settings.dense_multipath != "auto" or settings.solver == "superfast":
            return settings.dense_multipath is True
        tried = suspects(self.band, self._false_alarms(math.sqrt(rules.min_snr)), paths, evenness)
        if settings.max_paths == rules.max_paths:  # a list cut short may leave any residual
            tried &= np.isnan(paths[:, 0, -1])
        return tried

    def _false_alarms(self, threshold: float) -> float:
        return expected_false_alarms(threshold, self.rms_bins, SPEED_OF_LIGHT)

    def _rules(self, settings: Settings, threshold: float, unbiased: bool) -> Rules:
        wanted = settings.max_paths or _MAX_PATHS + int(2 * self._false_alarms(threshold))
        most = min(wanted, max(int(self.band.bins / 3 + 1e-9), 1))
        return Rules(threshold**2, settings.pulse_error**2, most, unbiased)

    def _crossover(self, solver: Solver, most: int) -> int | None:
        """Return from how many paths on the superfast solver is used, given `most` at most."""
        if solver == "superfast":
            if not self.flat:
                raise InputError(
                    "the superfast solver needs a flat spectrum, but pulse over noise_shape "
                    "varies or has gaps: use solver 'auto' or 'semifast'"
                )
            return 0
        crossover = measured_crossover(len(self.band.weight))
        worthwhile = self.flat and most > _WORTH_COMPILING * crossover
        return crossover if solver == "auto" and worthwhile else None


def measured_crossover(size: int) -> int:
    """Return the number of paths from which superfast is the faster at `size` frequencies."""
    return round(4 * math.sqrt(size))


@kernel
def _prepare(spectra: Complexes, matched: Complexes, batch: Floats, scale: Floats) -> None:
    """Write the matched spectra to `batch` (B, 2, N), over the `scale` (B,) that gives energy 1.

    A snapshot that is zero has the scale 0, and one that is not finite NaN. Both are skipped.
    """
    size = len(matched)
    for index in range(len(spectra)):
        row, energy = spectra[index], 0.0
        for n in range(size):
            row[n] = row[n] * matched[n] if matched[n] else 0j
        # Beside a store, the order of this sum would depend on where the arrays lie in memory.
        for n in range(size):
            energy += squared(row[n])
        scale[index] = math.sqrt(energy * size) if math.isfinite(energy) else math.nan
        if scale[index] > 0:
            for n in range(size):
                value = scaled(row[n], 1 / scale[index])
                batch[index, 0, n], batch[index, 1, n] = value.real, value.imag
