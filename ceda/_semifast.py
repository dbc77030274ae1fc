"""The Woodbury solver: exact for any pulse, at a cost of K N + K^3 for K paths.

With the paths and the scatterers as the columns of A, and `H = A^H A + noise / variance`,
`noise * u^H C^-1 v` is `u^H v - (A^H u)^H H^-1 (A^H v)`. So one factorisation, with every `A^H v`
as a column beside H, turns all that is wanted into inner products of columns.
"""

import math

import numpy as np

from ceda._band import TAYLOR_TERMS, Band
from ceda._fourier import project, wrapped
from ceda._linear import PADDING, back_substitute, factorise, span, subtract_products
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
    unit, slope, bend = size + 1, size + 1 + count, size + 1 + 2 * count
    seen = project(band.omega, snapshot.spectrum, every)
    system = _correlations(band.taylor, every, count)
    data, atoms = np.empty((3, count), np.complex128), np.empty((3, count, count), np.complex128)
    mean, curvature, cost = np.empty(size, np.complex128), np.empty(count), 0.0
    for k in range(size):
        ridge = noise / variance[k] if k < count else 1 / snapshot.scatterers[1, k - count]
        system[k, k] += ridge
        system[k, size], mean[k] = seen[0, k], 0
        cost -= math.log(ridge)
    for k in range(count):
        system[k, unit + k] = 1
        for j in range(count):
            atoms[2, k, j] = -system[k, bend + j]
    if not factorise(system):
        return Products(math.inf, mean, data, atoms, curvature)
    back_substitute(system, mean)

    rows = np.zeros((2, system.shape[1]), np.complex128)
    subtract_products(rows, 0, system, size, bend + count, 0, size)
    cost += rows[0, size].real / noise
    for k in range(size):
        cost += 2 * math.log(system[k, k].real)
    for k in range(count):
        data[0, k] = mean[k] * (1 / variance[k])
        data[1, k] = (seen[1, k] + rows[0, slope + k].conjugate()) * (1 / noise)
        data[2, k] = (seen[2, k] + rows[0, bend + k].conjugate()) * (1 / noise)
    for k in range(count):
        precision, total = 1 / variance[k], 0.0
        for j in span(unit + k, bend):
            rows[0, j] = rows[1, j] = 0
        subtract_products(rows, 0, system, unit + k, bend, k, size)
        subtract_products(rows, 1, system, slope + k, bend, 0, size)
        inverse, mixed, taken = rows[0, unit:], rows[0, slope:], rows[1, slope:]
        for j in range(count):
            atoms[1, j, k] = mixed[j].conjugate() * -precision
        inverse[k] += variance[k] / noise
        for j in span(k, count):
            both = inverse[j] * (noise * precision / variance[j])
            slopes = (atoms[2, k, j] + taken[j]) * (1 / noise)
            atoms[0, k, j], atoms[0, j, k] = both, both.conjugate()
            atoms[2, k, j], atoms[2, j, k] = slopes, slopes.conjugate()
        for m in span(k, size):
            total += (system[m, bend + k].conjugate() * system[m, unit + k]).real
        curvature[k] = total * precision
    return Products(cost, mean, data, atoms, curvature)


@kernel
def with_scatterers(delay: Floats, snapshot: Snapshot) -> Floats:
    """Return the delays of the paths, and then of the scatterers."""
    every = np.empty(len(delay) + snapshot.scatterers.shape[1])
    for k in range(len(every)):
        every[k] = delay[k] if k < len(delay) else snapshot.scatterers[0, k - len(delay)]
    return every


@kernel
def _correlations(taylor: Floats, delay: Floats, count: int) -> Complexes:
    """Return the system with `A^H A`, and with `A^H a'` and `A^H a''` of the first `count`."""
    size, nodes = len(delay), 2 * (len(taylor) - 1)
    slope, bend = size + 1 + count, size + 1 + 2 * count
    system = np.zeros((size, bend + count + PADDING), np.complex128)
    for k in range(size):
        for j in range(k, size):
            if k > count:  # the scatterers are evenly spaced
                system[k, j] = system[k - 1, j - 1]
                continue
            lag = wrapped(delay[k] - delay[j])
            node, sign = int(abs(lag) * nodes + 0.5), math.copysign(1.0, lag)
            step = abs(lag) - node / nodes
            re0 = im0 = re1 = im1 = re2 = im2 = 0.0
            for term in range(2 * TAYLOR_TERMS - 2, -1, -2):
                re2, im2 = re2 * step + re1, im2 * step + im1
                re1, im1 = re1 * step + re0, im1 * step + im0
                re0, im0 = re0 * step + taylor[node, term], im0 * step + taylor[node, term + 1]
            system[k, j] = complex(re0, sign * im0)
            if j < count:
                system[k, slope + j] = complex(-sign * re1, -im1)
                system[k, bend + j] = complex(2 * re2, 2 * sign * im2)
            if k < count:
                system[j, slope + k] = complex(sign * re1, -im1)
                system[j, bend + k] = complex(2 * re2, -2 * sign * im2)
    return system
