"""How close estimates come to the truth. NaN marks a gap in the truth, and is left out."""

import math
from typing import NamedTuple

import numpy as np

from channel.arrays import Booleans, Floats
from channel.body import wrap

__all__ = [
    "LOST_RMSE",
    "Spread",
    "coverage",
    "empirical_distribution",
    "known_mean",
    "lost_runs",
    "mean_rmse",
    "position_error",
    "rmse",
    "spread",
    "squared_mahalanobis",
    "within_ellipse",
]

LOST_RMSE = 0.5
"""m; a run whose own RMSE lies above this counts as lost."""


def position_error(estimate: Floats, truth: Floats) -> Floats:
    """Return the distance (...) in metres between positions (..., 2)."""
    return np.asarray(np.linalg.norm(np.subtract(estimate, truth), axis=-1))


def known_mean(values: Floats, axis: int | None = None) -> Floats:
    """Return the mean of what is not NaN; NaN, without a warning, where nothing is."""
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(values, axis) / np.sum(~np.isnan(values), axis))


def rmse(error: Floats, axis: int | None = None) -> Floats:
    """Return the root mean square of errors; of (runs, T), axis 0 gives the RMSE per step."""
    return np.asarray(np.sqrt(known_mean(np.square(error), axis)))


def mean_rmse(error: Floats) -> float:
    """Return the paper's average RMSE of errors (runs, T): over runs, then its mean over steps."""
    return float(known_mean(rmse(error, axis=0)))


def lost_runs(error: Floats, limit: float = LOST_RMSE) -> Booleans:
    """Tell (runs,) which runs of errors (runs, T) have an RMSE above `limit` metres."""
    return np.asarray(rmse(error, axis=-1) > limit)


def empirical_distribution(error: Floats) -> tuple[Floats, Floats]:
    """Return the errors in rising order (K,), and the share (K,) that each one reaches."""
    ordered = np.sort(error[~np.isnan(error)])
    return ordered, np.arange(1, len(ordered) + 1) / max(len(ordered), 1)


def squared_mahalanobis(estimate: Floats, covariance: Floats, truth: Floats) -> Floats:
    """Return the squared error (...) of positions (..., 2) under covariances (..., 2, 2).

    It is infinite where the covariance has collapsed, as that of a single particle does.
    """
    x, y = np.moveaxis(np.subtract(estimate, truth), -1, 0)
    xx, xy, yy = covariance[..., 0, 0], covariance[..., 0, 1], covariance[..., 1, 1]
    determinant = xx * yy - xy * xy
    with np.errstate(divide="ignore", invalid="ignore"):
        squared = (yy * x * x - 2 * xy * x * y + xx * y * y) / determinant
    return np.where((determinant <= 0) & ~np.isnan(x + y), np.inf, squared)


def within_ellipse(
    estimate: Floats, covariance: Floats, truth: Floats, level: float = 0.95
) -> Floats:
    """Return 1 (...) where the truth lies in the ellipse of probability `level`, else 0."""
    squared = squared_mahalanobis(estimate, covariance, truth)
    return np.where(np.isnan(squared), np.nan, squared <= -2 * math.log1p(-level))


def coverage(estimate: Floats, covariance: Floats, truth: Floats, level: float = 0.95) -> float:
    """Return the share of steps at which the truth lies in the ellipse of probability `level`."""
    return float(known_mean(within_ellipse(estimate, covariance, truth, level)))


class Spread(NamedTuple):
    """The mean over runs, and the 2.5th and 97.5th percentile; (T,) each."""

    mean: Floats
    low: Floats
    high: Floats


def spread(values: Floats, *, angular: bool = False) -> Spread:
    """Summarise `values` (runs, T) over the runs; angles are taken about their circular mean.

    The spread of estimate minus truth has the bias as its mean.
    """
    if angular:
        mean = np.arctan2(known_mean(np.sin(values), 0), known_mean(np.cos(values), 0))
        values = mean + wrap(values - mean)
    else:
        mean = known_mean(values, 0)
    known, limits = ~np.isnan(mean), np.full((2, len(mean)), np.nan)
    if known.any():
        limits[:, known] = np.nanpercentile(values[:, known], [2.5, 97.5], axis=0)
    return Spread(mean, *limits)
