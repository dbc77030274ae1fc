"""Splitting one path in two and merging two into one, which no small step can do.

A move is tried on the paths around it alone, with the others subtracted, so it costs little.
"""

import math

import numpy as np

from ceda._band import Band
from ceda._fourier import squared, wrapped
from ceda._model import Fit, Rules
from ceda._refine import refine
from ceda._residual import node, without_paths
from ceda._semifast import semifast
from channel.arrays import Floats
from channel.jit import inline, kernel

_NEIGHBOURHOOD = 2.5  # cells
_SPLIT_OFFSET = 0.25  # cells to either side
_MERGE_DISTANCE = 1.0  # cells


@inline
def worth(rules: Rules, snr: float) -> float:
    """Return by how much a second path beside one of `snr` must lower the cost.

    That is as much as a lone path does which just passes the test.
    """
    needed = max(rules.min_snr, rules.ghost_level * snr)
    return needed - 1 - math.log(needed)


@kernel
def best_split(
    band: Band, rules: Rules, fit: Fit, gain: Floats, tried: Floats, noise: float
) -> tuple[int, float]:
    """Return the untried path that looks most like two, or -1, and the SNR that hints at it.

    Two close paths fitted as one leave the pulse's first two derivatives in the residual.
    """
    best, highest, data = -1, 0.0, fit.products.data
    for k in range(len(fit.delay)):
        at = node(fit.delay[k], len(gain))
        slope = squared(data[1, k]) / band.moment2
        bend = squared(data[2, k] + band.moment2 * data[0, k]) / (band.moment4 - band.moment2**2)
        hint = (slope + bend) * noise / gain[at]
        needed = 0.4 * (worth(rules, fit.snr[k]) + math.log(fit.snr[k]))
        if fit.snr[k] > 3 * rules.min_snr and hint > max(highest, needed, tried[at]):
            best, highest = k, hint
    return best, highest


@kernel
def next_merge(band: Band, fit: Fit, tried: Floats) -> tuple[int, int]:
    """Return the closest untried pair of paths, the stronger first; -1 if there is none."""
    first, second, closest = -1, -1, _MERGE_DISTANCE * band.cell
    for k in range(len(fit.delay)):
        for j in range(len(fit.delay)):
            lag = wrapped(fit.delay[j] - fit.delay[k])
            if (
                fit.variance[j] < fit.variance[k]
                and abs(lag) < closest
                and not tried[node(fit.delay[k] + lag / 2, len(tried))]
            ):
                first, second, closest = k, j, abs(lag)
    if first >= 0:
        middle = fit.delay[first] + wrapped(fit.delay[second] - fit.delay[first]) / 2
        tried[node(middle, len(tried))] = 1.0
    return first, second


@kernel
def try_move(
    band: Band, rules: Rules, spectra: Floats, fit: Fit, noise: float, path: int, partner: int
) -> tuple[bool, Floats, Floats]:
    """Merge `path` with `partner`, or split it if that is -1.

    Returns whether the move pays, and all delays and variances after it.
    """
    count = len(fit.delay)
    order, near = np.empty(count, np.int64), 0  # the far paths, then the near, ending with `path`
    far = 0
    for k in range(count):
        if abs(wrapped(fit.delay[k] - fit.delay[path])) > _NEIGHBOURHOOD * band.cell:
            order[far], far = k, far + 1
        elif k != path and k != partner:
            order[count - 2 - (partner >= 0) - near], near = k, near + 1
    order[count - 2 if partner >= 0 else count - 1], order[count - 1] = partner, path
    delay, variance = np.empty(count + 1), np.empty(count + 1)
    mean = np.empty(far, np.complex128)
    for k in range(count):
        delay[k], variance[k] = fit.delay[order[k]], fit.variance[order[k]]
    for k in range(far):
        mean[k] = fit.mean[order[k]]
    local, rest = spectra.copy(), without_paths(band, spectra, delay[:far], mean)
    for n in range(rest.shape[1]):
        local[0, 0, n], local[0, 1, n] = rest[0, n], rest[1, n]
    before = semifast(band, local, delay[far:count], variance[far:count], noise).cost

    last = count - 1
    if partner >= 0:
        share = variance[last] / (variance[last] + variance[last - 1])
        delay[last - 1] += share * wrapped(delay[last] - delay[last - 1])
        variance[last - 1] += variance[last]
        stop = last
    else:
        delay[count] = delay[last] + _SPLIT_OFFSET * band.cell
        delay[last] -= _SPLIT_OFFSET * band.cell
        variance[last] = variance[count] = variance[last] / 2
        stop = count + 1
    after = refine(band, rules, local, delay[far:stop], variance[far:stop], noise)
    stop, snr = far + len(after.delay), 0.0
    for k in range(far, stop):
        delay[k], variance[k] = after.delay[k - far], after.variance[k - far]
        snr = max(snr, after.snr[k - far])
    price = (stop - count) * worth(rules, snr if partner >= 0 else fit.snr[path])
    return (
        after.products.cost + price < before - 0.1 * (stop == count),
        delay[:stop],
        variance[:stop],
    )
