"""The search for the paths of a snapshot: add, split or merge, update the noise, and refine."""

import math

import numpy as np

from ceda._band import Band
from ceda._fourier import new_memo
from ceda._linear import PADDING, factorise
from ceda._model import Fit, Rules, Snapshot
from ceda._moves import make_moves
from ceda._refine import FINE, ROUGH, evaluate, refine
from ceda._residual import add_peaks, examine
from ceda._semifast import semifast
from channel.arrays import Floats
from channel.jit import kernel

_EARLY_ROUNDS = 8
_MAX_ROUNDS = 40
_NOISE_TOLERANCE = 0.01
_VAGUE = 1e3
_MEMO_SLOTS = 256


@kernel
def search(
    band: Band,
    rules: Rules,
    crossover: int | None,
    batch: Floats,
    scatterers: Floats,
    gain: Floats,
    noise: Floats,
    paths: Floats,
) -> None:
    """Fit each of `batch` (B, 2, N), writing to `noise` (B, 2) and `paths` (B, 5, K).

    `gain` (M,) is `a^H B^-1 a` on the grid, under the `scatterers`. Beside the noise stands the
    residual's evenness.
    """
    for index in range(len(batch)):
        snapshot = Snapshot(batch[index], scatterers, new_memo(_MEMO_SLOTS))
        tried = np.zeros((3, len(gain)))
        fit = evaluate(band, crossover, snapshot, np.empty(0), np.empty(0), 1.0)
        for done in range(_MAX_ROUNDS):
            residual = examine(band, rules, snapshot, gain, fit, tried[0], done < _EARLY_ROUNDS)
            noise[index, 1] = residual.evenness
            moved, delay, variance = make_moves(
                band, rules, crossover, snapshot, fit, residual, tried[1:]
            )
            if not moved:
                steady = abs(residual.noise / fit.noise - 1) < _NOISE_TOLERANCE
                if steady and not len(residual.delay):
                    break
                delay, variance = add_peaks(rules, fit, residual, tried[0])
            fit = evaluate(band, crossover, snapshot, delay, variance, residual.noise)
            fit = refine(band, rules, crossover, snapshot, fit, ROUGH)
        fit = refine(band, rules, crossover, snapshot, fit, FINE)
        noise[index, 0] = fit.noise
        _describe(band, snapshot, fit, rules.unbiased, paths[index])


@kernel
def _describe(band: Band, snapshot: Snapshot, fit: Fit, unbiased: bool, out: Floats) -> None:
    """Write each path's delay, amplitude (two parts), SNR and delay deviation to `out` (5, K).

    If `unbiased`, the priors are made vague. Then the amplitudes are the least-squares ones
    and the deviations the Cramér-Rao bound at these estimates. Otherwise they are infinite.
    """
    count = len(fit.delay)
    delay, vague = np.empty(count), np.empty(count)
    for k in range(count):
        delay[k], vague[k] = min(fit.delay[k] % 1, 1 - 1e-12), _VAGUE * fit.variance[k]
    products = semifast(band, snapshot, fit.delay, vague, fit.noise) if unbiased else fit.products
    if products.cost == math.inf:
        products = fit.products
    amplitude = products.mean
    fisher = np.zeros((count, 2 * count + PADDING))  # beside the identity, which gives its inverse
    for k in range(count):
        fisher[k, count + k] = 1.0
        for j in range(k, count):
            slopes = products.atoms[count + k, count + j]
            fisher[k, j] = 2 * (amplitude[k].conjugate() * slopes * amplitude[j]).real
    regular = unbiased and factorise(fisher)
    for k in range(count):
        rank, variance = 0, 0.0
        for j in range(count):
            rank += delay[j] < delay[k] or (delay[j] == delay[k] and j < k)
            variance += fisher[j, count + k] ** 2
        out[0, rank] = delay[k]
        out[1, rank], out[2, rank], out[3, rank] = amplitude[k].real, amplitude[k].imag, fit.snr[k]
        out[4, rank] = math.sqrt(variance) if regular else math.inf
