"""The Woodbury solver: exact for any pulse, at a cost of K N + K^3 for K paths.

A diffuse tail enters as R vectors f with `B^-1 = I - sum f f^H`.
"""

import math

import numpy as np

from ceda._band import Band
from ceda._fourier import project, squared, wrapped
from ceda._linear import factorise, solve_lower
from ceda._model import Products
from channel.arrays import Complexes, Floats
from channel.jit import kernel

MIN_NOISE = 1e-10
"""Of the snapshot's energy. Below it, rounding errors would pass for paths."""


@kernel
def semifast(
    band: Band, spectra: Floats, delay: Floats, variance: Floats, noise: float
) -> Products:
    """Solve for `spectra` (1 + R, 2, N): `B^-1 y` and each f, times the pulse's conjugate."""
    count = len(delay)
    seen = project(band.omega, spectra, delay)
    gram = _gram(band.taylor, delay, seen)
    data, atoms = np.zeros((3, count), np.complex128), np.zeros((3, count, count), np.complex128)
    curvature = np.zeros(count)

    # H = A^H A + noise / variance = L L^H. Every product is one of two rows that L^-1 has whitened.
    factor, rows = gram[0], np.zeros((2 * count + 1, count), np.complex128)
    for k in range(count):
        factor[k, k] += noise / variance[k]
        rows[k, k], rows[2 * count, k] = 1.0, seen[0, k, 0]
        for m in range(count):
            rows[count + k, m] = gram[1, k, m].conjugate()
    if not factorise(factor):
        return Products(math.inf, data, atoms, curvature)
    solve_lower(factor, rows)
    unit, slope, signal = rows[:count], rows[count:], rows[2 * count]

    cost = 0.0
    for k in range(count):
        cost += math.log(variance[k] / (noise * factor[k, k].real ** 2))
        cost -= squared(signal[k]) / noise
        data[1, k], data[2, k] = seen[1, k, 0] / noise, seen[2, k, 0] / noise
    for j in range(count):
        mean = 0j
        for m in range(j, count):
            mean += unit[j, m].conjugate() * signal[m]
        precision = 1 / variance[j]
        data[0, j] = mean * precision
        for k in range(count):
            data[1, k] -= gram[1, k, j] * mean * (1 / noise)
            data[2, k] -= gram[2, k, j] * mean * (1 / noise)
            inverse = mixed = 0j
            for m in range(j, count):
                inverse += unit[k, m].conjugate() * unit[j, m]
                mixed += slope[k, m].conjugate() * unit[j, m]
            atoms[0, k, j] = ((k == j) - inverse * (noise / variance[k])) * precision
            atoms[1, k, j] = mixed * precision
            curvature[j] += (gram[2, j, k] * inverse).real * precision
        for k in range(j + 1):
            both = gram[3, k, j]
            for m in range(count):
                both -= slope[k, m].conjugate() * slope[j, m]
            atoms[2, k, j], atoms[2, j, k] = both * (1 / noise), both.conjugate() * (1 / noise)
    return Products(cost, data, atoms, curvature)


@kernel
def _gram(taylor: Floats, delay: Floats, seen: Complexes) -> Complexes:
    """Return `a^H B^-1 a`, `a'^H B^-1 a`, `a''^H B^-1 a` and `a'^H B^-1 a'` as (4, K, K)."""
    count, size = len(delay), 2 * (len(taylor) - 1)
    gram = np.empty((4, count, count), np.complex128)
    for k in range(count):
        for j in range(k + 1):
            lag = wrapped(delay[k] - delay[j])
            late, early = (k, j) if lag >= 0 else (j, k)
            node = int(abs(lag) * size + 0.5)
            step = abs(lag) - node / size
            re0 = im0 = re1 = im1 = re2 = im2 = 0.0
            for term in range(taylor.shape[1] - 1, -1, -1):
                re2, im2 = re2 * step + re1, im2 * step + im1
                re1, im1 = re1 * step + re0, im1 * step + im0
                re0, im0 = re0 * step + taylor[node, term, 0], im0 * step + taylor[node, term, 1]
            for row, column, sign in ((late, early, 1.0), (early, late, -1.0)):
                gram[0, row, column] = complex(re0, sign * im0)
                gram[1, row, column] = complex(sign * re1, im1)
                gram[2, row, column] = complex(2 * re2, 2 * sign * im2)
                gram[3, row, column] = -gram[2, row, column]
    for r in range(1, seen.shape[2]):
        for k in range(count):
            for j in range(count):
                for order in range(3):
                    gram[order, k, j] -= seen[order, k, r] * seen[0, j, r].conjugate()
                gram[3, k, j] -= seen[1, k, r] * seen[1, j, r].conjugate()
    return gram
