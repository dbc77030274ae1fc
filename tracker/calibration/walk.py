"""The whole walk of centre and device as one spline, whose normal equations are banded."""

import numpy as np
import scipy  # loads sparse and linalg on first use

from channel.arrays import Floats, Integers

CENTER, DEVICE = 0, 1

_LONGEST_GAP = 2.0  # s; a longer one says no more about where the walk goes on
_SHORTEST_SPACING = 0.1  # s between knots
_ACCELERATION = 0.5  # m/s per root second, the scale of a heavy-tailed change of velocity
_TAIL = 6  # squared scales, beyond which such a change costs little more
_TETHER = (0.3, 5.0)  # m between device and centre, and s for which that stays alike
_DAMPING = 1e-4  # 1/m^2; holds a walk in place where no link sees it
_KNOT = 4  # numbers: x and y of the centre, then of the device
_SPAN = 3  # knots bear on a step
_BANDS, _PER_PATH = (
    _SPAN * _KNOT,
    _SPAN * 2,
)  # numbers, within reach of each other and behind a path


def walking_clock(time: Floats) -> Floats:
    """Return the `time` (T,) from 0, with long gaps cut short."""
    return np.cumsum(np.minimum(np.diff(time, prepend=time[0]), _LONGEST_GAP))


class Walk:
    """A quadratic B-spline through T steps, with a knot about every `interval` seconds."""

    def __init__(self, clock: Floats, interval: float, start: Floats) -> None:
        self._spacing = max(interval, _SHORTEST_SPACING)
        place = clock / self._spacing + 0.5
        first, part = place.astype(int), place % 1
        self._knots = first[:, None] + np.arange(_SPAN)
        self._shares = np.column_stack([(1 - part) ** 2, 1 + 2 * part * (1 - part), part**2]) / 2
        times = (np.arange(first[-1] + _SPAN) - 1) * self._spacing
        self._points = np.column_stack([np.interp(times, clock, axis) for axis in start.T] * 2)

    def positions(self) -> Floats:
        """Return centre and device (T, 2, 2), in metres."""
        return self.at_steps(self._points.ravel())

    def at_steps(self, values: Floats) -> Floats:
        """Return `values` of the knots' numbers (4 K, ...) as those of the steps (T, 2, 2, ...)."""
        knots = values.reshape(-1, 2, 2, *values.shape[1:])
        return np.asarray(np.einsum("tk,tk...->t...", self._shares, knots[self._knots]))

    def slopes(self, step: Integers, point: Integers, by_point: Floats) -> "scipy.sparse.csr_array":
        """Return the slopes (N, 4 K) of paths that have slopes (N, 2) by a `point` at a `step`."""
        columns = (_KNOT * self._knots[step] + 2 * point[:, None])[..., None] + np.arange(2)
        values = self._shares[step][..., None] * by_point[:, None]
        entries = (values.ravel(), columns.ravel(), _PER_PATH * np.arange(len(step) + 1))
        return scipy.sparse.csr_array(entries, (len(step), self._points.size))

    def respond(
        self, slopes: "scipy.sparse.csr_array", weights: Floats, misses: Floats, others: Floats
    ) -> tuple[Floats, Floats]:
        """Return how the knots should move (4 K,) to suit N paths, and by each unknown (4 K, P).

        `misses` (N,) are measured less expected lengths, and `others` (N, P) the slopes by the
        unknowns.
        """
        bands, pull = self._prior()
        right = slopes.T @ (weights[:, None] * np.column_stack([misses, -others]))
        right[:, 0] += pull
        bands += _information(slopes, weights)
        moves = scipy.linalg.solveh_banded(bands, right, lower=True, check_finite=False)
        return moves[:, 0], moves[:, 1:]

    def evidence(self, slopes: "scipy.sparse.csr_array", weights: Floats) -> float:
        """Return the log probability, beforehand, of a walk as close to this as N paths demand."""
        bands, pull = self._prior()
        before, after = (
            np.log(scipy.linalg.cholesky_banded(each, lower=True, check_finite=False)[0]).sum()
            for each in (bands, bands + _information(slopes, weights))
        )
        return float(before - after + pull @ self._points.ravel() / 2)

    def slack(self, knots: Floats | None = None) -> Floats:
        """Return the device's offsets from the centre (2 K, ...), in deviations of the tether.

        They are those of the walk, or of other numbers for its `knots` (4 K, ...).
        """
        knots = self._points.ravel() if knots is None else knots
        pairs = knots.reshape(-1, 2, 2, *knots.shape[1:])
        length, duration = _TETHER
        apart = (pairs[:, DEVICE] - pairs[:, CENTER]).reshape(-1, *knots.shape[1:])
        return np.asarray(apart * np.sqrt(self._spacing / duration) / length)

    def move(self, change: Floats) -> None:
        """Add `change` (4 K,) to the knots."""
        self._points += change.reshape(-1, _KNOT)

    def _prior(self) -> tuple[Floats, Floats]:
        """Return the lower bands of the prior's information, and its pull on the knots (4 K,)."""
        bands, pull = np.zeros((_BANDS, *self._points.shape)), np.zeros_like(self._points)
        bands[0] = _DAMPING
        bends, stencil = np.diff(self._points, 2, axis=0), (1, -2, 1)
        squares = np.repeat(bends[:, ::2] ** 2 + bends[:, 1::2] ** 2, 2, axis=1)
        weights = 1 / (_ACCELERATION**2 * self._spacing**3 + squares / _TAIL)
        for one in range(_SPAN):
            knots = slice(one, one + len(bends))
            pull[knots] -= stencil[one] * weights * bends
            for other in range(one, _SPAN):
                bands[_KNOT * (other - one), knots] += stencil[one] * stencil[other] * weights
        length, duration = _TETHER
        weight = self._spacing / (duration * length**2)
        bands[0] += weight
        bands[2, :, :2] -= weight
        pull += weight * (np.roll(self._points, 2, axis=1) - self._points)
        return bands.reshape(_BANDS, -1), pull.ravel()


def _information(slopes: "scipy.sparse.csr_array", weights: Floats) -> Floats:
    """Return the lower bands of what N paths say about the knots."""
    values, columns = slopes.data.reshape(-1, _PER_PATH), slopes.indices.reshape(-1, _PER_PATH)
    one, other = np.triu_indices(_PER_PATH)
    at = (columns[:, other] - columns[:, one]) * slopes.shape[1] + columns[:, one]
    products = weights[:, None] * values[:, one] * values[:, other]
    bands = np.bincount(at.ravel(), products.ravel(), _BANDS * slopes.shape[1])
    return np.asarray(bands, float).reshape(_BANDS, -1)
