"""The search for the paths of a snapshot: add, split or merge, refine, and update the noise."""

import math

import numpy as np

from ceda._band import Band
from ceda._linear import factorise, solve_lower
from ceda._model import Fit, Rules
from ceda._moves import best_split, next_merge, try_move
from ceda._refine import refine
from ceda._residual import (
    RETRY,
    add_peaks,
    ghost_power,
    highest_peak,
    node,
    noise_floor,
    noise_level,
    noise_peaks,
    residual_power,
)
from channel.arrays import Complexes, Floats, Integers
from channel.jit import kernel

_MAX_ROUNDS = 60
_NOISE_TOLERANCE = 0.01


@kernel
def search(
    band: Band,
    rules: Rules,
    batch: Floats,
    gain: Floats,
    counts: Integers,
    noises: Floats,
    paths: Floats,
) -> None:
    """Fit each of `batch` (B, 1 + R, 2, N), writing counts (B,), noise levels (B,) and paths."""
    size = len(gain)
    for index in range(len(batch)):
        spectra = batch[index]
        tried = np.zeros((3, size))
        delay, variance, noise = np.empty(0), np.empty(0), 1.0
        fit = refine(band, rules, spectra, delay, variance, noise)
        for turn in range(_MAX_ROUNDS):
            power = residual_power(band, spectra, fit, gain)
            ghosts = ghost_power(band, rules, fit, noise)
            level = max(noise_level(band, fit, power, ghosts, noise), rules.min_noise)
            highest = highest_peak(power, ghosts, tried[0], level)
            room = len(fit.delay) < rules.max_paths
            floor = max(noise_floor(power), rules.min_noise)
            if (
                room
                and floor < 0.7 * level
                and highest > floor * rules.min_snr
                and noise_peaks(band, highest / floor) < 0.02
            ):
                level = floor
            steady = abs(level - noise) < _NOISE_TOLERANCE * noise
            moved = False
            delay, variance = fit.delay, fit.variance
            while room and not moved:
                path, hint = best_split(band, rules, fit, gain, tried[1], noise)
                if path < 0 or hint * noise < highest / 2:
                    break
                tried[1, node(fit.delay[path], size)] = RETRY * RETRY * hint
                moved, delay, variance = try_move(
                    band, rules, spectra, fit, noise, path, path - path - 1
                )
            if room and not moved:
                delay, variance = add_peaks(
                    rules, fit, power, gain, ghosts, tried[0], highest, level
                )
                moved = len(delay) > len(fit.delay)
            while not moved:
                path, partner = next_merge(band, fit, tried[2])
                if path < 0:
                    break
                moved, delay, variance = try_move(band, rules, spectra, fit, noise, path, partner)
            if not moved:
                if steady:
                    break
                delay, variance = fit.delay, fit.variance
            noise = level
            fit = refine(band, rules, spectra, delay, variance, noise)
        counts[index], noises[index] = len(fit.delay), noise
        _describe(fit, paths[index])


@kernel
def _describe(fit: Fit, out: Floats) -> None:
    """Write each path's delay, amplitude (two parts), SNR and delay deviation to `out` (5, K)."""
    count, products = len(fit.delay), fit.products
    fisher, rows = np.empty((count, count)), np.zeros((count, count))
    for k in range(count):
        amplitude = products.data[0, k] * (1 / products.atoms[0, k, k].real)
        out[0, k], out[1, k], out[2, k] = fit.delay[k], amplitude.real, amplitude.imag
        out[3, k], rows[k, k] = fit.snr[k], 1.0
        for j in range(k + 1):
            other = complex(out[1, j], out[2, j])
            fisher[k, j] = 2 * (amplitude.conjugate() * products.atoms[2, k, j] * other).real
    regular = factorise(fisher)
    solve_lower(fisher, rows)
    for k in range(count):
        total = 0.0
        for j in range(k, count):
            total += rows[k, j] ** 2
        out[4, k] = math.sqrt(total) if regular else math.inf
