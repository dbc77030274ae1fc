"""Splitting one path in two and merging two into one, which no small step can do.

A move is tried on the paths around it alone, with the others subtracted, so it costs little.
"""

import math

import numpy as np

from ceda._band import Band
from ceda._fourier import new_memo, squared, subtract_paths, wrapped
from ceda._model import Fit, Rules, Snapshot
from ceda._refine import evaluate, refine
from ceda._residual import Residual, node
from channel.arrays import Floats
from channel.jit import inline, kernel

_NEIGHBOURHOOD = 2.5  # cells
_CLEAR = 2 * _NEIGHBOURHOOD  # cells between two moves of one round
_SPLIT_OFFSET = 0.25  # cells to either side
_MERGE_DISTANCE = 1.0  # cells
_TOLERANCE = 0.02  # of the cost; a split starts near a saddle, where steps gain little
_MEMO_SLOTS = 8
_RETRY = 1.3  # how much the hint at a split must grow before it is tried again


@kernel
def make_moves(
    band: Band,
    rules: Rules,
    crossover: int | None,
    snapshot: Snapshot,
    fit: Fit,
    residual: Residual,
    tried: Floats,
) -> tuple[bool, Floats, Floats]:
    """Return whether any move pays, and the delays and variances after all that do.

    Splits compete with the residual's peaks, and merges wait until there are none. `tried` (2, M)
    remembers both.
    """
    delay, variance, count = np.empty(rules.max_paths), np.empty(rules.max_paths), 0
    room, moved = rules.max_paths - len(fit.delay), False
    moved_at = np.empty(len(fit.delay))  # cells from each path to the nearest move
    for k in range(len(moved_at)):
        moved_at[k] = math.inf
    while True:
        path = partner = _next_split(band, rules, fit, residual, moved_at, tried[0]) if room else -1
        if path < 0 and not len(residual.snr):
            path, partner = _next_merge(band, fit, moved_at, tried[1])
        if path < 0:
            break
        spectrum, near, near_variance = _isolate(band, fit, residual, path, partner)
        local = Snapshot(spectrum, snapshot.scatterers, new_memo(_MEMO_SLOTS))
        before = evaluate(band, crossover, local, near, near_variance, fit.noise).products.cost
        start, start_variance = _start(band, near, near_variance, path == partner)
        after = evaluate(band, crossover, local, start, start_variance, fit.noise)
        after = refine(band, rules, crossover, local, after, _TOLERANCE)
        added = len(after.delay) - len(near)
        price = added * _worth(rules, residual, fit.delay[path]) if added else 0.1
        if after.products.cost + price < before:
            room, moved = room - max(added, 0), True
            for k in range(len(after.delay)):
                delay[count], variance[count], count = after.delay[k], after.variance[k], count + 1
            for k in range(len(fit.delay)):
                moved_at[k] = min(moved_at[k], _cells(band, fit, k, path))
    for k in range(len(fit.delay)):
        if moved_at[k] > _NEIGHBOURHOOD:
            delay[count], variance[count], count = fit.delay[k], fit.variance[k], count + 1
    return moved, delay[:count], variance[:count]


@inline
def _cells(band: Band, fit: Fit, first: int, second: int) -> float:
    return abs(wrapped(fit.delay[first] - fit.delay[second])) / band.cell


@inline
def _worth(rules: Rules, residual: Residual, delay: float) -> float:
    """Return by how much one more path must lower the cost: as a lone one does that just passes."""
    ghost = residual.ghosts[node(delay, len(residual.ghosts))] / residual.noise
    needed = max(rules.min_snr, float(ghost))
    return needed - 1 - math.log(needed)


@kernel
def _next_split(
    band: Band, rules: Rules, fit: Fit, residual: Residual, moved_at: Floats, tried: Floats
) -> int:
    """Two close paths fitted as one leave the pulse's first two derivatives in the residual."""
    best, highest = -1, residual.snr[0] / 2 if len(residual.snr) else 0.0
    data = fit.products.data
    for k in range(len(fit.delay)):
        if moved_at[k] <= _CLEAR or fit.snr[k] < 3 * rules.min_snr:
            continue
        at = node(fit.delay[k], len(tried))
        slope = squared(data[1, k]) / band.moment2
        bend = squared(data[2, k] + band.moment2 * data[0, k]) / (band.moment4 - band.moment2**2)
        hint = (slope + bend) * fit.noise**2 / (residual.noise * residual.gain[at])
        needed = 0.4 * (_worth(rules, residual, fit.delay[k]) + math.log(fit.snr[k]))
        if hint > max(highest, needed, tried[at]):
            best, highest = k, hint
    if best >= 0:
        tried[node(fit.delay[best], len(tried))] = _RETRY * highest
    return best


@kernel
def _next_merge(band: Band, fit: Fit, moved_at: Floats, tried: Floats) -> tuple[int, int]:
    first, second, middle, closest = -1, -1, 0, _MERGE_DISTANCE * band.cell
    for k in range(len(fit.delay)):
        for j in range(k):
            lag = wrapped(fit.delay[j] - fit.delay[k])
            if abs(lag) < closest and moved_at[k] > _CLEAR:
                at = node(fit.delay[k] + lag / 2, len(tried))
                if not tried[at]:
                    first, second, middle, closest = k, j, at, abs(lag)
    if first >= 0:
        tried[middle] = 1.0
    return first, second


@kernel
def _isolate(
    band: Band, fit: Fit, residual: Residual, path: int, partner: int
) -> tuple[Floats, Floats, Floats]:
    """Return the residual with the near paths put back, and those, ending with the two given."""
    count = len(fit.delay)
    delay, variance, back = np.empty(count), np.empty(count), np.empty(count, np.complex128)
    near = count - (1 if path == partner else 2)
    for k in range(count):
        if k == path:
            place = count - 1
        elif k == partner:
            place = count - 2
        elif _cells(band, fit, k, path) > _NEIGHBOURHOOD:
            continue
        else:
            place = near = near - 1
        delay[place], variance[place] = fit.delay[k], fit.variance[k]
        back[place] = -fit.products.mean[k]
    spectrum = subtract_paths(residual.spectrum, band.weight, band.omega, delay[near:], back[near:])
    return spectrum, delay[near:], variance[near:]


@kernel
def _start(band: Band, delay: Floats, variance: Floats, split: bool) -> tuple[Floats, Floats]:
    """Return the paths with the last one split, or else with the last two merged."""
    count, last = len(delay) + (1 if split else -1), len(delay) - 1
    new_delay, new_variance = np.empty(count), np.empty(count)
    for k in range(last):
        new_delay[k], new_variance[k] = delay[k], variance[k]
    if split:
        new_delay[last] = delay[last] - _SPLIT_OFFSET * band.cell
        new_delay[last + 1] = delay[last] + _SPLIT_OFFSET * band.cell
        new_variance[last] = new_variance[last + 1] = variance[last] / 2
    else:
        new_variance[last - 1] += variance[last]
        share = variance[last] / new_variance[last - 1]
        new_delay[last - 1] += share * wrapped(delay[last] - delay[last - 1])
    return new_delay, new_variance
