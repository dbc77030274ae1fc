"""Joint Newton refinement of all delays and variances, dropping the paths that fail the test."""

import math

import numpy as np

from ceda._band import Band
from ceda._fourier import squared, wrapped
from ceda._linear import factorise, solve_lower
from ceda._model import Fit, Products, Rules
from ceda._semifast import semifast
from ceda._superfast import MIN_NOISE, superfast
from channel.arrays import Floats
from channel.jit import inline, kernel

_MAX_STEPS = 40
_TOLERANCE = 0.004  # of the cost; a delay is then within a tenth of its deviation
_MAX_SHIFT = 0.3  # cells per step
_MAX_GROWTH = 1.5  # of a variance's logarithm per step
_GHOST_REACH = 2.0  # cells


@kernel
def refine(
    band: Band,
    rules: Rules,
    crossover: int,
    spectra: Floats,
    delay: Floats,
    variance: Floats,
    noise: float,
) -> Fit:
    """Return the nearest minimum of the cost at which every path passes the threshold."""
    fit = evaluate(band, crossover, spectra, delay, variance, noise)
    damping, steps = 0.0, 0
    # A crowd of paths converges slowly and its steps are dear, so each gets more slack.
    tolerance = _TOLERANCE * max(1, (len(delay) / 12) ** 2)
    while len(fit.delay):
        steps += 1
        settled = steps > _MAX_STEPS or fit.products.cost == math.inf
        delay, variance = _survivors(band, rules, fit, settled)
        if len(delay) == len(fit.delay) and not settled:
            delay, variance, damping, gain = _newton_step(band, fit, damping)
            if gain > tolerance:
                trial = evaluate(band, crossover, spectra, delay, variance, noise)
                if trial.products.cost < fit.products.cost:
                    fit, damping = trial, damping / 6
                else:
                    damping = max(5 * damping, 0.05)
                continue
            # Settled; a literal True would make numba compile the callee a second time.
            delay, variance = _survivors(band, rules, fit, gain <= tolerance)
        if len(delay) == len(fit.delay):
            break
        fit = evaluate(band, crossover, spectra, delay, variance, noise)
        damping, steps = 0.0, min(steps, _MAX_STEPS - 5)
    return fit


@inline
def ghost_share(cells: float) -> float:
    """Return how the error of a wrong pulse falls off at a distance from its path."""
    return 1 / (1 + (cells / _GHOST_REACH) ** 2)


@kernel
def evaluate(
    band: Band,
    crossover: int,
    spectra: Floats,
    delay: Floats,
    variance: Floats,
    noise: float,
) -> Fit:
    """Solve, by the superfast solver from `crossover` paths on."""
    if len(delay) >= crossover and noise > MIN_NOISE:
        products = superfast(band, spectra, delay, variance, noise)
    else:
        products = semifast(band, spectra, delay, variance, noise)
    mean, snr = np.empty(len(delay), np.complex128), np.zeros(len(delay))
    for k in range(len(delay)):
        mean[k] = variance[k] * products.data[0, k]
        gain = products.atoms[0, k, k].real
        if gain > 0:
            snr[k] = squared(products.data[0, k]) / (gain * max(1 - variance[k] * gain, 1e-14))
    return Fit(delay, variance, mean, snr, noise, products)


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
    while True:
        factor = hessian.copy()
        for i in range(2 * count):
            factor[i, i] += damping * (abs(hessian[i, i]) + (band.moment2 if i < count else 0.2))
        if factorise(factor):
            break
        if damping > 1e6:
            return fit.delay, fit.variance, damping, 0.0
        damping = max(4 * damping, 0.02)
    solve_lower(factor, gradient.reshape(1, -1))
    gain = 0.0
    for i in range(2 * count - 1, -1, -1):
        gain += gradient[i] ** 2 / 2
        gradient[i] *= factor[i, i]
        for j in range(i):
            gradient[j] -= factor[i, j] * gradient[i]
    delay, variance, reach = np.empty(count), np.empty(count), _MAX_SHIFT * band.cell
    for k in range(count):
        delay[k] = fit.delay[k] - min(max(gradient[k], -reach), reach)
        growth = min(max(-gradient[count + k], -_MAX_GROWTH), _MAX_GROWTH)
        variance[k] = fit.variance[k] * math.exp(growth)
    return delay, variance, damping, gain


@kernel
def derivatives(variance: Floats, products: Products) -> tuple[Floats, Floats]:
    """Return the cost's gradient (2 K,) and Hessian by the delays, then the log variances."""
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
            hessian[k, count + j] = hessian[count + j, k] = scale * mixed.real
            hessian[count + k, count + j] = scale * ((q * s * data[0, j]).real - squared(s) / 2)
        gradient[k] = 2 * variance[k] * (atoms[1, k, k] - data[1, k] * q).real
        gradient[count + k] = variance[k] * (atoms[0, k, k].real - squared(q))
        bend = products.curvature[k] + (atoms[2, k, k] - data[2, k] * q).real - squared(dq)
        hessian[k, k] += 2 * variance[k] * bend
        hessian[k, count + k] += gradient[k]
        hessian[count + k, k] += gradient[k]
        hessian[count + k, count + k] += gradient[count + k]
    return gradient, hessian
