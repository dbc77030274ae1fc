"""The search for the paths of a snapshot: add, split or merge, update the noise, and refine."""

import math

import numpy as np

from ceda._band import Band
from ceda._linear import factorise, solve_lower
from ceda._model import Fit, Rules
from ceda._moves import make_moves
from ceda._refine import refine
from ceda._residual import add_peaks, examine
from ceda._semifast import semifast
from channel.arrays import Floats
from channel.jit import kernel

_EARLY_ROUNDS = 8
_MAX_ROUNDS = 40
_NOISE_TOLERANCE = 0.01
_VAGUE = 1e3


@kernel
def search(
    band: Band,
    rules: Rules,
    crossover: int,
    batch: Floats,
    gain: Floats,
    noise: Floats,
    paths: Floats,
) -> None:
    """Fit each of `batch` (B, 1 + R, 2, N), writing to `noise` (B,) and `paths` (B, 5, K)."""
    for index in range(len(batch)):
        spectra, tried = batch[index], np.zeros((3, len(gain)))
        fit = refine(band, rules, crossover, spectra, np.empty(0), np.empty(0), 1.0)
        for done in range(_MAX_ROUNDS):
            residual = examine(band, rules, spectra, gain, fit, tried[0], done < _EARLY_ROUNDS)
            moved, delay, variance = make_moves(
                band, rules, crossover, spectra, fit, residual, tried[1:]
            )
            if not moved:
                steady = abs(residual.noise / fit.noise - 1) < _NOISE_TOLERANCE
                if steady and not len(residual.delay):
                    break
                delay, variance = add_peaks(rules, fit, residual, tried[0])
            fit = refine(band, rules, crossover, spectra, delay, variance, residual.noise)
        noise[index] = fit.noise
        _describe(band, spectra, fit, paths[index])


@kernel
def _describe(band: Band, spectra: Floats, fit: Fit, out: Floats) -> None:
    """Write each path's delay, amplitude (two parts), SNR and delay deviation to `out` (5, K).

    With the priors made vague, the amplitudes are the least-squares ones and the deviations the
    Cramér-Rao bound at these estimates.
    """
    count, vague = len(fit.delay), np.empty(len(fit.delay))
    for k in range(count):
        vague[k] = _VAGUE * fit.variance[k]
    products = semifast(band, spectra, fit.delay, vague, fit.noise)
    amplitude = np.empty(count, np.complex128)
    fisher, rows = np.empty((count, count)), np.zeros((count, count))
    for k in range(count):
        amplitude[k], rows[k, k] = vague[k] * products.data[0, k], 1.0
        for j in range(k + 1):
            coupling = amplitude[k].conjugate() * products.atoms[2, k, j] * amplitude[j]
            fisher[k, j] = 2 * coupling.real
    regular = factorise(fisher)
    solve_lower(fisher, rows)
    for k in range(count):
        rank, variance = 0, 0.0
        for j in range(count):
            rank += (fit.delay[j] % 1, j) < (fit.delay[k] % 1, k)
            variance += rows[k, j] ** 2
        out[0, rank] = min(fit.delay[k] % 1, 1 - 1e-12)
        out[1, rank], out[2, rank], out[3, rank] = amplitude[k].real, amplitude[k].imag, fit.snr[k]
        out[4, rank] = math.sqrt(variance) if regular else math.inf
