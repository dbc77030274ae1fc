"""Joint Newton refinement of all delays and variances, dropping the paths that fail the test."""

import math

import numpy as np

from ceda._band import Band
from ceda._fourier import squared, wrapped
from ceda._linear import PADDING, back_substitute, factorise, span
from ceda._model import Fit, Products, Rules, Snapshot
from ceda._semifast import semifast
from ceda._superfast import MIN_NOISE, superfast
from channel.arrays import Floats
from channel.jit import inline, kernel

FINE = 0.004
"""A tolerance of the cost at which a delay is within a tenth of its deviation."""
ROUGH = 0.2
"""A tolerance that leaves nothing in the residual which could pass for a path."""

_MAX_STEPS = 40
_MAX_SHIFT = 0.3  # cells per step
_MAX_GROWTH = 1.5  # of a variance's logarithm per step
_GHOST_REACH = 2.0  # cells


@kernel
def refine(
    band: Band, rules: Rules, crossover: int | None, snapshot: Snapshot, fit: Fit, tolerance: float
) -> Fit:
    """Return the nearest minimum of the cost at which every path passes the threshold."""
    damping, steps, noise = 0.0, 0, fit.noise
    # A crowd of paths converges slowly and its steps are dear, so each gets more slack.
    tolerance *= max(1.0, len(fit.delay) * len(fit.delay) / 144)
    while len(fit.delay):
        steps += 1
        settled = steps > _MAX_STEPS or fit.products.cost == math.inf
        delay, variance = _survivors(band, rules, fit, settled)
        if len(delay) == len(fit.delay) and not settled:
            delay, variance, damping, gain = _newton_step(band, fit, damping)
            if gain > tolerance:
                trial = evaluate(band, crossover, snapshot, delay, variance, noise)
                if trial.products.cost < fit.products.cost:
                    fit, damping = trial, damping / 3
                else:
                    damping = max(5 * damping, 0.1)
                continue
            # Settled; a literal True would make numba compile the callee a second time.
            delay, variance = _survivors(band, rules, fit, gain <= tolerance)
        if len(delay) == len(fit.delay):
            break
        fit = evaluate(band, crossover, snapshot, delay, variance, noise)
        damping, steps = 0.0, min(steps, _MAX_STEPS - 5)
    return fit


@inline
def ghost_share(cells: float) -> float:
    """Return how the error of a wrong pulse falls off at a distance from its path."""
    return 1 / (1 + (cells / _GHOST_REACH) ** 2)


@kernel
def evaluate(
    band: Band,
    crossover: int | None,
    snapshot: Snapshot,
    delay: Floats,
    variance: Floats,
    noise: float,
) -> Fit:
    """Solve, by the superfast solver from `crossover` paths on. None does not even compile it."""
    if crossover is not None and len(delay) >= crossover and noise > MIN_NOISE:
        products = superfast(band, snapshot.spectrum, delay, variance, noise)
    else:
        products = semifast(band, snapshot, delay, variance, noise)
    snr = np.empty(len(delay))
    for k in range(len(delay)):
        snr[k], gain = 0.0, products.atoms[0, k, k].real
        if products.cost < math.inf and gain > 0:
            snr[k] = squared(products.data[0, k]) / (gain * max(1 - variance[k] * gain, 1e-14))
    return Fit(delay, variance, snr, noise, products)


@kernel
def _survivors(band: Band, rules: Rules, fit: Fit, settled: bool) -> tuple[Floats, Floats]:
    """Return the delays and variances that stay. Until `settled`, only hopeless paths go.

    Of failing neighbours only the weakest goes, since the others may pass without it.
    """
    count = len(fit.delay)
    delay, variance, kept = np.empty(count), np.empty(count), 0
    for k in range(count):
        needed = rules.min_snr if settled else 1.0
        weakest = True
        if settled or fit.snr[k] < needed:
            for j in range(count):
                cells = abs(wrapped(fit.delay[k] - fit.delay[j])) / band.cell
                if cells < 2 and (fit.snr[j] < fit.snr[k] or (fit.snr[j] == fit.snr[k] and j < k)):
                    weakest = False
                if settled and fit.snr[j] > fit.snr[k]:
                    needed = max(needed, rules.ghost_level * fit.snr[j] * ghost_share(cells))
        if fit.snr[k] >= needed or not weakest:
            delay[kept], variance[kept] = fit.delay[k], fit.variance[k]
            kept += 1
    return delay[:kept], variance[:kept]


@kernel
def _newton_step(band: Band, fit: Fit, damping: float) -> tuple[Floats, Floats, float, float]:
    """Return new delays and variances, the damping that it took, and the expected gain."""
    count = len(fit.delay)
    gradient, hessian = derivatives(fit.variance, fit.products)
    size = 2 * count
    system, step = np.zeros((size, size + 1 + PADDING)), np.empty(size)
    while True:
        for i in range(size):
            for j in span(i, size):
                system[i, j] = hessian[i, j]
            system[i, i] += damping * (abs(hessian[i, i]) + (band.moment2 if i < count else 0.2))
            system[i, size] = gradient[i]
        if factorise(system):
            break
        if damping > 1e6:
            return fit.delay, fit.variance, damping, 0.0
        damping = max(4 * damping, 0.1)
    back_substitute(system, step)
    gain = 0.0
    for i in range(size):
        gain += step[i] * gradient[i] / 2
    delay, variance, reach = np.empty(count), np.empty(count), _MAX_SHIFT * band.cell
    for k in range(count):
        delay[k] = fit.delay[k] - min(max(step[k], -reach), reach)
        growth = min(max(-step[count + k], -_MAX_GROWTH), _MAX_GROWTH)
        variance[k] = fit.variance[k] * math.exp(growth)
    return delay, variance, damping, gain


@kernel
def derivatives(variance: Floats, products: Products) -> tuple[Floats, Floats]:
    """Return the cost's gradient (2 K,) and Hessian by the delays, then the log variances.

    Only the Hessian's upper triangle holds.
    """
    count, data, atoms = len(variance), products.data, products.atoms
    gradient, hessian = np.empty(2 * count), np.empty((2 * count, 2 * count))
    for k in range(count):
        q, dq = data[0, k].conjugate(), data[1, k].conjugate()
        for j in range(count):
            s, t, u, back = atoms[0, k, j], atoms[1, k, j], atoms[2, k, j], atoms[1, j, k]
            scale = 2 * variance[k] * variance[j]
            onto_atom, onto_slope = q * t + dq * s, q * u + dq * back.conjugate()
            shift = onto_slope * data[0, j] + onto_atom * data[1, j] - t * back - u * s.conjugate()
            mixed = onto_atom * data[0, j] - t * s.conjugate()
            hessian[k, j] = scale * shift.real
            hessian[k, count + j] = scale * mixed.real
            hessian[count + k, count + j] = scale * ((q * s * data[0, j]).real - squared(s) / 2)
        gradient[k] = 2 * variance[k] * (atoms[1, k, k] - data[1, k] * q).real
        gradient[count + k] = variance[k] * (atoms[0, k, k].real - squared(q))
        bend = products.curvature[k] + (atoms[2, k, k] - data[2, k] * q).real - squared(dq)
        hessian[k, k] += 2 * variance[k] * bend
        hessian[k, count + k] += gradient[k]
        hessian[count + k, count + k] += gradient[count + k]
    return gradient, hessian
