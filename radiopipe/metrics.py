"""How close estimates come to the truth. NaN marks a gap in the truth, and is left out."""

import math
from typing import NamedTuple

import numpy as np

from channel.arrays import Booleans, Floats, Integers, checked
from channel.body import wrap
from channel.errors import InputError

__all__ = [
    "LOST_RMSE",
    "MATCH_CUTOFF",
    "Gospa",
    "PeopleScore",
    "Spread",
    "coverage",
    "empirical_distribution",
    "gospa",
    "known_mean",
    "lost_runs",
    "match_people",
    "mean_rmse",
    "position_error",
    "rmse",
    "score_people",
    "spread",
    "squared_mahalanobis",
    "within_ellipse",
]

LOST_RMSE = 0.5
"""m; a run whose own RMSE lies above this counts as lost."""
MATCH_CUTOFF = 0.6
"""m; a track that is this far from a person is not theirs."""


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


def match_people(estimate: Floats, truth: Floats, cutoff: float = MATCH_CUTOFF) -> Integers:
    """Return (T, Q) the track that GOSPA assigns to each person, or -1 for none.

    `estimate` (T, P, 2) and `truth` (T, Q, 2) are NaN while a track or a person is absent.
    """
    return _matched(estimate, truth, cutoff, 2)[0]


class Gospa(NamedTuple):
    """The generalised optimal sub-pattern assignment metric (alpha = 2) at each step; (T,) each.

    Attributes:
        distance: m; to the power of the order, it is the sum of the other three.
        localisation, missed, false: m to that power. Each missed person and each false track costs
            half of what a match at the cutoff would.
    """

    distance: Floats
    localisation: Floats
    missed: Floats
    false: Floats


def gospa(estimate: Floats, truth: Floats, cutoff: float = MATCH_CUTOFF, order: float = 2) -> Gospa:
    """Return the GOSPA of tracks (T, P, 2) against people (T, Q, 2), each NaN while absent."""
    _, error, missed, false = _matched(estimate, truth, cutoff, order)
    parts = np.nansum(error**order, axis=1), missed * cutoff**order / 2, false * cutoff**order / 2
    return Gospa(np.sum(parts, axis=0) ** (1 / order), *parts)


class PeopleScore(NamedTuple):
    """How well several people were tracked in one run.

    Attributes:
        gospa: m, the root mean square over the steps, of order 2.
        rmse: m, of the tracks that are matched to a person.
        missed, false: people without a track and tracks without a person, as shares of the
            person-steps; NaN if nobody was ever there.
        switches: how often a person's track is another than their last. A swap counts twice.
    """

    gospa: float
    rmse: float
    missed: float
    false: float
    switches: int


def score_people(estimate: Floats, truth: Floats, cutoff: float = MATCH_CUTOFF) -> PeopleScore:
    """Score tracks (T, P, 2) against people (T, Q, 2), each NaN while absent."""
    match, error, missed, false = _matched(estimate, truth, cutoff, 2)
    person_steps = int((match >= 0).sum() + missed.sum()) or math.nan
    return PeopleScore(
        float(rmse(gospa(estimate, truth, cutoff).distance)),
        float(rmse(error)),
        int(missed.sum()) / person_steps,
        int(false.sum()) / person_steps,
        sum(int(np.count_nonzero(np.diff(tracks[tracks >= 0]))) for tracks in match.T),
    )


def _matched(
    estimate: Floats, truth: Floats, cutoff: float, order: float
) -> tuple[Integers, Floats, Integers, Integers]:
    """Return each person's track and its error (T, Q), and the counts (T,) of missed and false."""
    from scipy.optimize import linear_sum_assignment  # Slow to import.

    truth = checked("truth", truth, float, ("T", "Q", 2), finite=False)
    estimate = checked("estimate", estimate, float, (len(truth), "P", 2), finite=False)
    if not (0 < cutoff < math.inf and 1 <= order < math.inf):
        raise InputError("the cutoff must be positive, and the order 1 or more")
    match, error = np.full(truth.shape[:2], -1), np.full(truth.shape[:2], np.nan)
    for step, apart in enumerate(position_error(estimate[:, None], truth[:, :, None])):
        # Whoever is absent counts as beyond the cutoff, where a pair is as good as none.
        people, tracks = linear_sum_assignment(np.fmin(apart, cutoff) ** order)
        near = apart[people, tracks] < cutoff
        match[step, people[near]] = tracks[near]
        error[step, people[near]] = apart[people, tracks][near]
    there, tracked = (np.isfinite(each).all(axis=2).sum(axis=1) for each in (truth, estimate))
    pairs = (match >= 0).sum(axis=1)
    return match, error, there - pairs, tracked - pairs
