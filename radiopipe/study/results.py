"""The runs of a study side by side, and their metrics."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from channel.arrays import Booleans, Floats, Integers
from channel.body import wrap
from radiopipe import metrics
from radiopipe.study.plan import Case
from radiopipe.study.trial import Arrays

ANGLES = ("heading", "offset_angle")
_RESAMPLES = 1000


class Summary(NamedTuple):
    """A row of summary.csv; docs/studies.md explains the columns. Lengths are in metres."""

    case: str
    method: str
    runs: int
    rmse: float
    lost_runs: int
    seconds_per_step: float
    rmse_low: float
    rmse_high: float
    median_error: float
    error_95: float
    center_rmse: float
    coverage: float
    best_runs: int


class Bias(NamedTuple):
    """A row of parameters.csv: the last step's estimate minus the truth, over the runs."""

    case: str
    method: str
    parameter: str
    bias: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class MethodResult:
    """One method's R runs of T steps. A run that has fewer steps ends in NaN.

    Attributes:
        name: the tracking method, whatever its label.
        error, center_error: (R, T), m; `error` is the device's, or without one the centre's.
        covered: (R, T), 1 where the truth lay within the reported 95 % ellipse, else 0.
        seconds_per_step: (R,), of processor time, for tracking alone.
        parameters: (R, T) each, as in a `Track`.
    """

    name: str
    error: Floats
    center_error: Floats
    covered: Floats
    seconds_per_step: Floats
    parameters: Mapping[str, Floats]


@dataclass(frozen=True, eq=False)
class CaseResult:
    """One case's R runs of T steps.

    Attributes:
        group, point: the named case that it belongs to, and the value of each swept key.
        warm_up: s at the beginning that no metric counts.
        of_device: whether errors are the device's, and not the centre's.
        seeds: (R, 3), of the random room, of the simulation and of the trackers.
        time: (R, T), s from the first step.
        blocked_links: (R, T), how many active links had no direct path.
        bounds: (R, T) each, in m, as in `tracker.Bounds`.
        truth: (R, T) each, the true parameters where they are known.
        methods: by their labels.
    """

    name: str
    group: str
    point: Mapping[str, str]
    warm_up: float
    of_device: bool
    seeds: Integers
    time: Floats
    blocked_links: Floats
    bounds: Mapping[str, Floats]
    truth: Mapping[str, Floats]
    methods: Mapping[str, MethodResult]

    def aligned(self, values: Floats) -> Floats:
        """Stretch each run of `values` (R, T) to the longest, so that all runs weigh the same."""
        lengths, steps = np.isfinite(self.time).sum(axis=1, keepdims=True), self.time.shape[1]
        return np.take_along_axis(values, np.arange(steps) * lengths // steps, axis=1)

    def counted(self, values: Floats) -> Floats:
        """Return `values` (R, T) aligned, and NaN during the warm-up."""
        warm: Booleans = self.time >= self.warm_up - 1e-9
        return self.aligned(np.where(warm, values, np.nan))

    def deviation(self, label: str, parameter: str) -> metrics.Spread:
        """Return how far a method's `parameter` lies from the truth; its mean is the bias."""
        miss = self.aligned(self.methods[label].parameters[parameter] - self.truth[parameter])
        angular = parameter in ANGLES
        return metrics.spread(wrap(miss) if angular else miss, angular=angular)

    def summary(self) -> list[Summary]:
        """Return each method's metrics."""
        errors = {label: self.counted(method.error) for label, method in self.methods.items()}
        lowest = np.min([metrics.rmse(error, axis=1) for error in errors.values()], axis=0)
        rows = []
        for (label, method), error in zip(self.methods.items(), errors.values(), strict=True):
            known = error[~np.isnan(error)] if not np.isnan(error).all() else [np.nan]
            median, upper = np.percentile(known, [50, 95], method="inverted_cdf").tolist()
            rows.append(
                Summary(
                    self.name,
                    label,
                    len(error),
                    metrics.mean_rmse(error),
                    int(metrics.lost_runs(error).sum()),
                    float(method.seconds_per_step.mean()),
                    *_bootstrap_interval(error),
                    median,
                    upper,
                    metrics.mean_rmse(self.counted(method.center_error)),
                    float(metrics.known_mean(self.counted(method.covered))),
                    int(np.sum(metrics.rmse(error, axis=1) == lowest)),
                )
            )
        return rows

    def biases(self) -> list[Bias]:
        """Return the final bias of each parameter that a method estimates and the truth has."""
        return [
            Bias(self.name, label, name, *(float(x[-1]) for x in self.deviation(label, name)))
            for label, method in self.methods.items()
            for name in method.parameters
            if name in self.truth
        ]


@dataclass(frozen=True, eq=False)
class StudyResult:
    """A finished study.

    Attributes:
        simulated: whether any of its data are simulated.
        settings: all that the runs depend on, as in settings.json.
        summary: the rows of summary.csv.
    """

    name: str
    description: str
    simulated: bool
    settings: Mapping[str, Any]
    cases: tuple[CaseResult, ...]
    summary: tuple[Summary, ...]


def collect(case: Case, runs: Sequence[Arrays]) -> CaseResult:
    """Return a case's stored runs as one result."""
    stacked = {key: _stack([run[key] for run in runs]) for key in runs[0]}

    def under(folder: str) -> dict[str, Any]:
        inside = {key.removeprefix(f"{folder}/"): key for key in stacked if key.startswith(folder)}
        return {name: stacked[key] for name, key in inside.items() if "/" not in name}

    methods = {
        method.label: MethodResult(
            method.name, **under(f"methods/{n}"), parameters=under(f"methods/{n}/parameters")
        )
        for n, method in enumerate(case.methods, 1)
    }
    return CaseResult(
        case.name,
        case.group,
        case.point,
        case.warm_up,
        bool(stacked["of_device"].all()),
        stacked["seeds"].astype(np.int64),
        stacked["time"],
        stacked["blocked_links"],
        under("bounds"),
        under("truth"),
        methods,
    )


def _stack(rows: Sequence[Floats]) -> Floats:
    if rows[0].ndim == 0:
        return np.array(rows, float)
    table = np.full((len(rows), max(map(len, rows))), np.nan)
    for target, row in zip(table, rows, strict=True):
        target[: len(row)] = row
    return table


def _bootstrap_interval(error: Floats) -> tuple[float, float]:
    """Return the 95 % interval of the average RMSE of errors (R, T), from resampled runs."""
    runs, known = len(error), ~np.isnan(error)
    if runs == 1 or np.isinf(error).any():
        return np.nan, np.nan
    picks = np.random.default_rng(0).multinomial(runs, np.full(runs, 1 / runs), _RESAMPLES)
    with np.errstate(invalid="ignore"):
        per_step = np.sqrt(picks @ np.where(known, error, 0) ** 2 / (picks @ known.astype(float)))
    low, high = np.percentile(metrics.known_mean(per_step, axis=1), [2.5, 97.5])
    return float(low), float(high)
