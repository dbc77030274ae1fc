"""Joint Newton refinement of all delays and variances, dropping the paths that fail the test."""

import math

import numpy as np

from ceda._band import Band
from ceda._fourier import dot, squared, wrapped
from ceda._linear import PADDING, back_substitute, factorise, span
from ceda._model import Fit, Rules, Snapshot
from ceda._semifast import semifast
from ceda._superfast import MIN_NOISE, superfast
from channel.arrays import Booleans, Complexes, Floats
from channel.jit import inline, kernel

FINE = 0.004
"""A tolerance of the cost at which a delay is within a tenth of its deviation."""
ROUGH = 0.2
"""A tolerance that leaves nothing in the residual which could pass for a path."""

_MAX_STEPS = 40
_MAX_SHIFT = 0.3  # cells per step
_MAX_GROWTH = 1.5  # of a variance's logarithm per step
_GHOST_REACH = 2.0  # cells
_NEIGHBOURS = 2.0  # cells


@kernel
def refine(
    band: Band, rules: Rules, crossover: int | None, snapshot: Snapshot, fit: Fit, tolerance: float
) -> Fit:
    """Return the nearest minimum of the cost at which every path passes the threshold."""
    damping, steps, noise = 0.0, 0, fit.noise
    # A crowd of paths converges slowly and its steps are dear, so each gets more slack.
    tolerance *= max(1.0, len(fit.delay) * len(fit.delay) / 144)
    failing = np.empty(len(fit.delay), np.bool_)
    while len(fit.delay):
        steps += 1
        settled = steps > _MAX_STEPS or fit.products.cost == math.inf
        failures = _test(rules, band.cell, fit.delay, fit.snr, settled, failing)
        if not failures and not settled:
            system = derivatives(fit.variance, fit.products.data, fit.products.atoms)
            factors, damping, gain = _damped(system, damping, band.moment2)
            if gain > tolerance:
                delay, variance = _stepped(fit.delay, fit.variance, factors, _MAX_SHIFT * band.cell)
                trial = evaluate(band, crossover, snapshot, delay, variance, noise)
                if trial.products.cost < fit.products.cost:
                    fit, damping = trial, damping / 3
                else:
                    damping = max(5 * damping, 0.1)
                continue
            # Settled; a literal True would make numba compile the callee a second time.
            failures = _test(rules, band.cell, fit.delay, fit.snr, gain <= tolerance, failing)
        if not failures:
            break
        delay, variance = _without(fit.delay, failing), _without(fit.variance, failing)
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
        snr[k], gain = 0.0, products.atoms[k, k].real
        if products.cost < math.inf and gain > 0:
            snr[k] = squared(products.data[0, k]) / (gain * max(1 - variance[k] * gain, 1e-14))
    return Fit(delay, variance, snr, noise, products)


@kernel
def _test(
    rules: Rules, cell: float, delay: Floats, snr: Floats, settled: bool, failing: Booleans
) -> int:
    """Mark the paths that must go, and count them. Until `settled`, only hopeless ones do.

    Of failing neighbours only the weakest goes, since the others may pass without it.
    """
    failures = 0
    for k in range(len(delay)):
        fails = not snr[k] >= (rules.min_snr if settled else 1.0)
        for j in range(len(delay) if settled else 0):
            if rules.ghost_level * snr[j] > snr[k]:
                share = ghost_share(wrapped(delay[k] - delay[j]) / cell)
                fails |= rules.ghost_level * snr[j] * share > snr[k]
        for j in range(len(delay) if fails else 0):
            weaker = snr[j] < snr[k] or (snr[j] == snr[k] and j < k)
            fails &= not (weaker and abs(wrapped(delay[k] - delay[j])) < _NEIGHBOURS * cell)
        failing[k], failures = fails, failures + fails
    return failures


@kernel
def _without(values: Floats, failing: Booleans) -> Floats:
    kept, count = np.empty(len(values)), 0
    for k in range(len(values)):
        kept[count], count = values[k], count + (not failing[k])
    return kept[:count]


@kernel
def _damped(system: Floats, damping: float, moment2: float) -> tuple[Floats, float, float]:
    """Return Newton's system factorised, the damping that this took, and the expected gain."""
    size, gain = len(system), 0.0
    while True:
        factors = system.copy()
        for i in range(size):
            factors[i, i] += damping * (abs(system[i, i]) + (moment2 if 2 * i < size else 0.2))
        if factorise(factors):
            break
        if damping > 1e6:
            return factors, damping, gain
        damping = max(4 * damping, 0.1)
    for i in range(size):
        gain += factors[i, size] ** 2 / 2
    return factors, damping, gain


@kernel
def _stepped(delay: Floats, variance: Floats, system: Floats, most: float) -> tuple[Floats, Floats]:
    """Return both after the step of a factorised `system`, which shifts no delay beyond `most`."""
    count, step = len(delay), np.empty(len(system))
    back_substitute(system, step)
    for k in range(count):
        step[k] = delay[k] - min(max(step[k], -most), most)
        growth = min(max(-step[count + k], -_MAX_GROWTH), _MAX_GROWTH)
        step[count + k] = variance[k] * math.exp(growth)
    return step[:count], step[count:]


@kernel
def derivatives(variance: Floats, data: Complexes, atoms: Complexes) -> Floats:
    """Return the system of the cost's Hessian and gradient, by the delays and the log variances.

    `data` and `atoms` are as in `Products`.
    """
    count = len(variance)
    system = np.zeros((2 * count, 2 * count + 1 + PADDING))
    mixed, by_variances, gradient = system[:, count:], system[count:, count:], system[:, 2 * count]
    one_slope, both_slopes = atoms[:, count:], atoms[count:, count:]
    for k in span(0, count):
        q, dq = data[0, k].conjugate(), data[1, k].conjugate()
        for j in span(k, count):
            s, u = atoms[k, j].conjugate(), both_slopes[k, j].conjugate()
            t, back = one_slope[j, k], one_slope[k, j].conjugate()
            plain, first, second = q * data[0, j] - s, dq * data[0, j], q * data[1, j]
            shift = dot(u, plain) + dot(back, first - t) + dot(t, second)
            scale = 2 * variance[k] * variance[j]
            system[k, j] = scale * (shift + dot(s, dq * data[1, j]))
            mixed[j, k] = scale * (dot(back, plain) + dot(s, second))
            mixed[k, j] = scale * (dot(t, plain) + dot(s, first))
            by_variances[k, j] = scale * (dot(s, plain) + squared(s) / 2)
        by_delay = 2 * variance[k] * (one_slope[k, k] - data[1, k] * q).real
        by_variance = variance[k] * (atoms[k, k].real - squared(q))
        bend = (data[3, k] + both_slopes[k, k] - data[2, k] * q).real - squared(dq)
        gradient[k], gradient[count + np.intp(k)] = by_delay, by_variance
        system[k, k] += 2 * variance[k] * bend
        mixed[k, k] += by_delay
        by_variances[k, k] += by_variance
    return system
