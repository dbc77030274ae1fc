"""Dense multipath: a diffuse tail that decays exponentially, fitted in turn with the paths.

The tail's shape comes from Whittle's likelihood of what the paths leave at the matched filter's
output. The paths are then searched with the tail in the covariance, exactly.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, linalg

from ceda._band import Band
from ceda._fourier import subtract_paths, transform
from ceda._model import Rules
from ceda._search import search
from ceda._semifast import semifast
from ceda._superfast import NEVER
from channel.arrays import Complexes, Floats
from channel.jit import kernel

_PASSES = 3
_SURE = 60.0  # a tail is fitted around paths with an SNR above log(this * cells in the window)
_LONE = 4.0  # cells to the nearest path
_ONSETS = 5  # the tail may start at this many of the earliest paths
_LEAD = 0.5  # cells by which the tail stays behind the first path
_DECAY_STEP = 1.3
_EVIDENCE = 10.0  # the gain in log likelihood that a tail must bring
_ATOMS_PER_BIN = 1.5
_MAX_ATOMS = 1500


class _Tail(NamedTuple):
    onset: float
    decay: float
    energy: float
    noise: float


class _Background(NamedTuple):
    """A snapshot under one B: spectra (1 + R, 2, N), gain (M,), `log det B`, `y^H (I - B^-1) y`."""

    spectra: Floats
    gain: Floats
    log_det: float = 0.0
    explained: float = 0.0


class _Paths(NamedTuple):
    """What `search` found: the noise and a table (5, K)."""

    noise: float
    table: Floats

    @property
    def delay(self) -> Floats:
        return np.array(self.table[0])

    @property
    def amplitude(self) -> Complexes:
        return np.asarray(self.table[1] + 1j * self.table[2])


def search_with_tail(
    band: Band, rules: Rules, batch: Floats, noise: Floats, paths: Floats, tails: Floats
) -> None:
    """Do as `search` does, and write the onset, decay and energy of any tail to `tails` (B, 3)."""
    sure = rules._replace(min_snr=max(rules.min_snr, math.log(_SURE / band.cell)))
    for index, spectra in enumerate(batch):
        tail, background = _choose_background(band, sure, spectra)
        if tail is not None:
            tails[index] = tail[:3]
        noise[index], table = _search(band, rules, background)
        paths[index, :, : table.shape[1]] = table


def _choose_background(
    band: Band, rules: Rules, spectra: Floats
) -> tuple[_Tail | None, _Background]:
    """Return a tail only if, with its paths, it explains the snapshot better than paths alone."""
    white = _Background(spectra, np.ones(len(band.plan.order)))
    plain = _search(band, rules, white)
    if len(plain.delay) < 2:
        return None, white
    specular, onsets = _first_guess(band, plain)
    tail = None
    for _ in range(_PASSES):
        previous, tail = tail, _fit_tail(band, spectra[0], specular, onsets)
        if tail is None:
            return None, white
        if previous is not None and np.allclose(tail, previous, rtol=0.05, atol=0):
            break
        diffuse = _whiten(band, spectra[0], tail)
        specular = _search(band, rules, diffuse)
    noise = min(plain.noise, specular.noise)
    gain = _cost(band, white, plain, noise) - _cost(band, diffuse, specular, noise)
    return (tail, diffuse) if gain > _EVIDENCE else (None, white)


def _search(band: Band, rules: Rules, background: _Background) -> _Paths:
    noise, paths = np.empty(1), np.full((1, 5, rules.max_paths), np.nan)
    search(band, rules, NEVER, background.spectra[None], background.gain, noise, paths)
    return _Paths(noise[0], paths[0][:, ~np.isnan(paths[0, 0])])


def _cost(band: Band, background: _Background, paths: _Paths, noise: float) -> float:
    """Return the cost, counted from that of white noise, and the price of naming each delay."""
    variance = np.abs(paths.amplitude) ** 2 + noise
    of_paths = semifast(band, background.spectra, paths.delay, variance, noise).cost
    of_delays = np.log(np.sqrt(paths.table[3]) / band.cell).sum()
    return float(background.log_det - background.explained / noise + of_paths + of_delays)


def _first_guess(band: Band, plain: _Paths) -> tuple[_Paths, Floats]:
    """Return the paths that may be specular, and where a tail may start.

    Those are the two strongest, the lone ones, and the first, which follows the longest silence.
    """
    delay = plain.delay
    gap = np.diff(delay, prepend=delay[-1] - 1)
    first = int(gap.argmax())
    specular = np.minimum(gap, np.roll(gap, -1)) > _LONE * band.cell
    specular[[first, *np.argsort(plain.table[3])[-2:]]] = True
    lag = (delay - delay[first]) % 1
    starts = np.append(np.sort(lag[~specular])[:_ONSETS] - band.cell, 0)
    onsets = delay[first] + np.unique(np.maximum(starts, _LEAD * band.cell))
    return plain._replace(table=plain.table[:, specular]), onsets


def _fit_tail(band: Band, spectrum: Floats, specular: _Paths, onsets: Floats) -> _Tail | None:
    """Return the likeliest tail beside the `specular` paths, if there is evidence of one."""
    delay, amplitude = specular.delay, specular.amplitude
    rest = subtract_paths(spectrum, band.weight, band.omega, delay, amplitude)
    power = (transform(band.plan, rest)[:, ::2] ** 2).sum(axis=0)
    size = len(power)
    # A path takes the tail's power around it along, so the residual says nothing there.
    distance = (np.arange(size)[:, None] / size - delay + 0.5) % 1 - 0.5
    clear = (np.abs(distance) > 0.8 * band.cell).all(axis=1)
    if clear.sum() < size / 4:
        return None
    power = np.maximum(power[clear], 1e-300)

    decays = band.cell * _DECAY_STEP ** np.arange(1, max(math.log(0.4 / band.cell, _DECAY_STEP), 2))
    omega = 2 * np.pi * np.arange(size + 1)
    overlap = fft.ihfft(np.abs(fft.fft(band.weight, 2 * size)) ** 2)
    delayed = overlap * np.exp(-1j * omega * onsets[:, None, None])
    profiles = fft.irfft(delayed / (1 + 1j * omega * decays[:, None]), norm="forward")[..., ::2]
    profiles = np.ascontiguousarray(np.maximum(profiles.reshape(-1, size)[:, clear], 0))
    cost, noise, energy = _whittle(power, profiles)
    best = int(cost.argmin())
    if (math.log(power.mean()) + 1 - cost[best]) * band.bins * clear.mean() < _EVIDENCE:
        return None
    onset, decay = divmod(best, len(decays))
    return _Tail(
        onsets[onset] % 1, decays[decay], energy[best], max(noise[best], 1e-8 * energy[best])
    )


@kernel
def _whittle(power: Floats, profiles: Floats) -> Floats:
    """Fit `noise + energy * profile` to `power` (D,) for each of `profiles` (P, D).

    Returns the mean negative log likelihood, the noise and the energy as (3, P).
    """
    result, size = np.empty((3, len(profiles))), len(power)
    for index in range(len(profiles)):
        profile, noise = profiles[index], 0.0
        for m in range(size):
            noise += power[m] / (2 * size)
        energy = noise * len(power) / profile.sum()
        for _ in range(15):  # multiplicative updates keep both positive
            noise_up = noise_down = energy_up = energy_down = 0.0
            for m in range(size):
                inverse = 1 / (noise + energy * profile[m])
                noise_up += power[m] * inverse**2
                noise_down += inverse
                energy_up += profile[m] * power[m] * inverse**2
                energy_down += profile[m] * inverse
            noise, energy = noise * noise_up / noise_down, energy * energy_up / energy_down
        cost = 0.0
        for m in range(size):
            level = noise + energy * profile[m]
            cost += math.log(level) + power[m] / level
        result[0, index], result[1, index], result[2, index] = cost / size, noise, energy
    return result


def _whiten(band: Band, spectrum: Floats, tail: _Tail) -> _Background:
    """Put `tail` into the covariance.

    The tail stands as closely spaced paths of known variance, until it is far below the noise.
    """
    step = 1 / (_ATOMS_PER_BIN * len(band.weight))
    peak = tail.energy / tail.noise * -math.expm1(-step / tail.decay)
    length = min(tail.decay * math.log(max(peak / 0.03, 2)), 1)
    lag = step * (np.arange(min(math.ceil(length / step), _MAX_ATOMS)) + 0.5)
    atoms = np.exp(-1j * band.omega * (tail.onset + lag[:, None]))
    column = atoms.conj() @ (band.weight * atoms[0])
    variance = peak * np.exp((lag[0] - lag) / tail.decay)
    factor = linalg.cholesky(linalg.toeplitz(column.conj()) + np.diag(1 / variance), lower=True)
    rows = linalg.solve_triangular(factor, atoms, lower=True)
    matched = spectrum[0] + 1j * spectrum[1]
    vectors, shares = band.weight * rows, rows.conj() @ matched
    spectra = np.vstack([matched - shares @ vectors, vectors])
    seen = fft.ifft(vectors, len(band.plan.order), norm="forward")
    return _Background(
        np.ascontiguousarray(np.stack([spectra.real, spectra.imag], axis=1)),
        gain=np.maximum(1 - (seen.real**2 + seen.imag**2).sum(axis=0), 1e-12),
        log_det=np.log(variance * factor.diagonal().real ** 2).sum(),
        explained=np.vdot(shares, shares).real,
    )
