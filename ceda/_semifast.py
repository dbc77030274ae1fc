"""The Woodbury solver: exact for any pulse, at a cost of K N + K^3 for K paths.

With the paths and the scatterers as the columns of A, and `H = A^H A / noise + 1 / variance`,
`u^H C^-1 v` is `u^H v / noise - (A^H u / noise)^H H^-1 (A^H v / noise)`. So one factorisation, with
every `A^H v` as a column beside H, turns all that is wanted into inner products of columns.
"""

import math

import numpy as np

from ceda._band import Band
from ceda._fourier import dot, project, scaled
from ceda._linear import PADDING, back_substitute, extrapolate, factorise, span, subtract_products
from ceda._model import Products, Snapshot
from channel.arrays import Complexes, Floats
from channel.jit import kernel

MIN_NOISE = 1e-10
"""Of the snapshot's energy. Below it, rounding errors would pass for paths."""


@kernel
def semifast(
    band: Band, snapshot: Snapshot, delay: Floats, variance: Floats, noise: float
) -> Products:
    """Solve. The columns beside H are for y, a unit vector per path, and each path's a'.

    Those for a'' are needed only for the scatterers' rows; `_add_bends` does the paths' for less.
    """
    count, size = len(delay), len(delay) + snapshot.scatterers.shape[1]
    every = np.concatenate((delay, snapshot.scatterers[0])) if size > count else delay
    unit, slope, bend = size + 1, size + 1 + count, size + 1 + 2 * count
    end = bend + count if size > count else bend
    data = project(band.omega, snapshot.spectrum, every, snapshot.memo)
    system = np.zeros((size + 1, end + PADDING // 2), np.complex128)
    atoms = np.zeros((2 * count, 2 * count + PADDING // 2), np.complex128)
    mean = np.empty(size, np.complex128)
    _correlate(band.taylor, every, 1 / noise, system, atoms)
    for k in range(size):
        prior = variance[k] if k < count else noise * snapshot.scatterers[1, k - count]
        system[k, k] += 1 / prior
        system[k, size], mean[k] = scaled(data[0, k], 1 / noise), prior
    for k in range(count):
        system[k, unit + k] = -1 / variance[k]
    if not factorise(system[:size]):
        return Products(math.inf, mean, data, atoms)

    subtract_products(system, size, system, size, end, 0, size)
    cost = system[size, size].real
    for k in range(size):
        cost += math.log(system[k, k].real ** 2 * mean[k].real)
    back_substitute(system[:size], mean)
    for k in range(count):
        subtract_products(atoms, k, system, unit + k, bend, k, size)
        data[0, k] = scaled(mean[k], 1 / variance[k])
        data[1, k] = scaled(data[1, k], 1 / noise) + system[size, slope + k].conjugate()
        data[2, k], data[3, k] = scaled(data[2, k], 1 / noise), 0
    for k in range(end - bend):
        data[2, k] += system[size, bend + k].conjugate()
        for m in span(count, size):
            data[3, k] -= dot(system[m, bend + k], system[m, unit + k])
    _add_bends(variance, mean, atoms, data)
    for k in range(count):
        atoms[k, k] += 1 / variance[k]
        subtract_products(atoms, count + k, system, slope + k, bend, 0, size)
    return Products(cost, mean, data, atoms)


@kernel
def _add_bends(variance: Floats, mean: Complexes, atoms: Complexes, data: Complexes) -> None:
    """Add the paths' share to the last two rows of `data`, using `a''^H a = -a'^H a'`.

    So far `atoms` holds `-H^-1` over both variances for the a, and `a'^H a' / noise` for the a'.
    """
    count = len(variance)
    both_slopes = atoms[count:, count:]
    for k in span(0, count):
        bend = both_slopes[k, k] * mean[k]
        curvature = variance[k] * dot(both_slopes[k, k], atoms[k, k])
        for j in span(k + 1, count):
            gram = both_slopes[k, j]
            overlap = dot(gram, atoms[k, j])
            bend, curvature = bend + gram * mean[j], curvature + variance[j] * overlap
            data[2, j] += gram.conjugate() * mean[k]
            data[3, j] += variance[k] * overlap
        data[2, k] += bend
        data[3, k] += curvature


@kernel
def _correlate(
    taylor: Complexes, delay: Floats, gain: float, system: Complexes, atoms: Complexes
) -> None:
    """Write the columns of `system` and the `a'^H a'` of `atoms`, both times `gain`."""
    size, count, nodes = len(delay), len(atoms) // 2, len(taylor)
    slopes, bends = system[:, size + 1 + count :], system[:, size + 1 + 2 * count :]
    both_slopes = atoms[count:, count:]
    for k in span(0, min(count + 1, size)):
        for j in span(k, size):
            lag = delay[k] - delay[j]
            node = np.rint(lag * nodes)
            value, slope, bend = extrapolate(taylor, int(node) & (nodes - 1), lag - node / nodes)
            system[k, j], slope, bend = scaled(value, gain), scaled(slope, gain), scaled(bend, gain)
            if k < count:
                slopes[j, k] = slope.conjugate()
            if j < count:
                slopes[k, j], both_slopes[k, j] = -slope, -bend
            elif k < count:
                bends[j, k] = bend.conjugate()
    for k in range(count + 1, size):  # the scatterers are evenly spaced
        for j in range(k, size):
            system[k, j] = system[k - 1, j - 1]
