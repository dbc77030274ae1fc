"""The Woodbury solver: exact for any pulse, at a cost of K N + K^3 for K paths.

With the paths and the scatterers as the columns of A, and `H = A^H A / noise + 1 / variance`,
`u^H C^-1 v` is `u^H v / noise - (A^H u / noise)^H H^-1 (A^H v / noise)`. So one factorisation, with
every `A^H v` as a column beside H, turns all that is wanted into inner products of columns.
"""

import math

import numpy as np

from ceda._band import Band
from ceda._fourier import project, scaled, wrapped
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
    """Solve. The columns beside H are for y, a unit vector per path, and each path's a' and a''."""
    count, every = len(delay), with_scatterers(delay, snapshot)
    size = len(every)
    unit, bend = size + 1, size + 1 + 2 * count
    data = project(band.omega, snapshot.spectrum, every, snapshot.memo)
    system = np.zeros((size + 1, bend + count + PADDING), np.complex128)
    atoms = np.zeros((2 * count, 2 * count + PADDING), np.complex128)
    mean = np.empty(size, np.complex128)
    _correlate(band.taylor, every, 1 / noise, system, atoms)
    for k in range(size):
        prior = variance[k] if k < count else noise * snapshot.scatterers[1, k - count]
        system[k, k] += 1 / prior
        system[k, size], mean[k] = scaled(data[0, k], 1 / noise), prior
    for k in range(count):
        system[k, unit + k], atoms[k, k] = -1 / variance[k], 1 / variance[k]
    if not factorise(system[:size]):
        return Products(math.inf, mean, data, atoms)

    subtract_products(system, size, system, size, bend + count, 0, size)
    for k in range(2 * count):
        subtract_products(atoms, k, system, unit + k, bend, k if k < count else 0, size)
    cost = system[size, size].real
    for k in range(size):
        cost += math.log(system[k, k].real ** 2 * mean[k].real)
    back_substitute(system[:size], mean)
    for k in range(count):
        data[0, k] = scaled(mean[k], 1 / variance[k])
        for order in range(1, 3):
            rest = system[size, unit + order * count + k].conjugate()
            data[order, k] = scaled(data[order, k], 1 / noise) + rest
        curvature = 0.0
        for m in span(k, size):
            curvature -= (system[m, bend + k].conjugate() * system[m, unit + k]).real
        data[3, k] = curvature
    return Products(cost, mean, data, atoms)


@kernel
def with_scatterers(delay: Floats, snapshot: Snapshot) -> Floats:
    """Return the delays of the paths, and then of the scatterers."""
    every = np.empty(len(delay) + snapshot.scatterers.shape[1])
    for k in range(len(every)):
        every[k] = delay[k] if k < len(delay) else snapshot.scatterers[0, k - len(delay)]
    return every


@kernel
def _correlate(
    taylor: Complexes, delay: Floats, gain: float, system: Complexes, atoms: Complexes
) -> None:
    """Write `A^H A`, `A^H a'` and `A^H a''` to `system`, and `a'^H a'` to `atoms`, times `gain`."""
    size, count, nodes = len(delay), len(atoms) // 2, 2 * (len(taylor) - 1)
    slopes, bends = system[:, size + 1 + count :], system[:, size + 1 + 2 * count :]
    both_slopes = atoms[count:, count:]
    for k in span(0, min(count + 1, size)):
        for j in span(k, size):
            lag = wrapped(delay[k] - delay[j])
            node, sign = np.rint(abs(lag) * nodes), math.copysign(gain, lag)
            value, slope, bend = extrapolate(taylor, int(node), abs(lag) - node / nodes)
            slope = complex(sign * slope.real, gain * slope.imag)
            bend = complex(gain * bend.real, sign * bend.imag)
            system[k, j] = complex(gain * value.real, sign * value.imag)
            if k < count:
                slopes[j, k], bends[j, k] = slope.conjugate(), bend.conjugate()
            if j < count:
                slopes[k, j], bends[k, j], both_slopes[k, j] = -slope, bend, -bend
    for k in range(count + 1, size):  # the scatterers are evenly spaced
        for j in range(k, size):
            system[k, j] = system[k - 1, j - 1]
