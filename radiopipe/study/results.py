"""The runs of a study side by side, and their metrics."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from channel.arrays import Booleans, Floats, Integers
from channel.body import wrap
from channel.reprs import brief
from radiopipe import metrics
from radiopipe.phrases import UNKNOWN, aligned

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ANGLES = ("heading", "offset_angle")
_RESAMPLES = 1000

# The columns of the tables that people read, as templates for a row of the summary.
ACCURACY = {
    "RMSE (m)": "{rmse:.3f}",
    "95 % interval": "{rmse_low:.3f} to {rmse_high:.3f}",
    "Lost runs": "{lost_runs} of {runs}",
    "Median (m)": "{median_error:.3f}",
    "In ellipse": "{coverage:.1%}",
    "Flagged lost": "{flagged:.1%}",
    "ms per step": "{milliseconds:.2f}",
}
EVERYONE = {
    "GOSPA (m)": "{gospa:.3f}",
    "Missed part (m)": "{gospa_missed:.3f}",
    "False part (m)": "{gospa_false:.3f}",
    "Matched RMSE (m)": "{matched_rmse:.3f}",
    "Missed": "{missed:.1%}",
    "False": "{false_tracks:.1%}",
    "Switches": "{switches:.2f}",
}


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
    flagged: float = math.nan
    flagged_empty: float = math.nan
    gospa: float = math.nan
    gospa_missed: float = math.nan
    gospa_false: float = math.nan
    matched_rmse: float = math.nan
    missed: float = math.nan
    false_tracks: float = math.nan
    switches: float = math.nan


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
        lost: (R, T), 1 where the track was flagged as lost, else 0.
        people: (R, T) each, where there are several or several were asked for: the counts of
            `matched`, `missed` and `false` tracks and of `switches`, and the sum of the matched
            tracks' `squared_error` in m^2.
        links, color: the method's own.
    """

    name: str
    error: Floats
    center_error: Floats
    covered: Floats
    seconds_per_step: Floats
    parameters: Mapping[str, Floats]
    lost: Floats | None = None
    people: Mapping[str, Floats] = field(default_factory=dict)
    links: str | None = None
    color: str | None = None

    __repr__ = brief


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
        present: (R, T), 1 where somebody was there, else 0.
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
    present: Floats | None = None

    __repr__ = brief

    def aligned(self, values: Floats) -> Floats:
        """Stretch each run of `values` (R, T) to the longest, so that all runs weigh the same."""
        lengths, steps = np.isfinite(self.time).sum(axis=1, keepdims=True), self.time.shape[1]
        return np.take_along_axis(values, np.arange(steps) * lengths // steps, axis=1)

    def counted(self, values: Floats) -> Floats:
        """Return `values` (R, T) aligned, and NaN during the warm-up."""
        return self.aligned(np.where(self._warm, values, np.nan))

    @property
    def _warm(self) -> Booleans:
        return self.time >= self.warm_up - 1e-9

    def deviation(self, label: str, parameter: str) -> metrics.Spread:
        """Return how far a method's `parameter` lies from the truth; its mean is the bias."""
        miss = self.aligned(self.methods[label].parameters[parameter] - self.truth[parameter])
        angular = parameter in ANGLES
        return metrics.spread(wrap(miss) if angular else miss, angular=angular)

    def summary(self) -> list[Summary]:
        """Return each method's metrics."""
        errors = {label: self.counted(method.error) for label, method in self.methods.items()}
        lowest = np.min([metrics.rmse(error, axis=1) for error in errors.values()], axis=0)
        return [self._row(label, error, lowest) for label, error in errors.items()]

    def _row(self, label: str, error: Floats, lowest: Floats) -> Summary:
        """Sum up a method's counted `error` (R, T). `lowest` (R,) is the best RMSE of each run."""
        method = self.methods[label]
        known = error[~np.isnan(error)] if not np.isnan(error).all() else [np.nan]
        median, upper = np.percentile(known, [50, 95], method="inverted_cdf").tolist()
        return Summary(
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
            self._mean(method.covered),
            int(np.sum(metrics.rmse(error, axis=1) == lowest)),
            *self._flagged(method),
            *self._people(method),
        )

    def _mean(self, values: Floats) -> float:
        return float(metrics.known_mean(self.counted(values)))

    def _flagged(self, method: MethodResult) -> list[float]:
        """Return the share of steps flagged as lost, with somebody there and with nobody."""
        if method.lost is None or self.present is None:
            return [math.nan, math.nan]
        return [self._mean(np.where(self.present == n, method.lost, np.nan)) for n in (1, 0)]

    def _people(self, method: MethodResult) -> list[float]:
        """Return the columns from `gospa` on."""
        if not method.people:
            return []
        names = "matched", "squared_error", "missed", "false"
        matched, squared, missed, false = (self._mean(method.people[name]) for name in names)
        penalty, there = metrics.MATCH_CUTOFF**2 / 2, matched + missed or math.nan
        squares = squared + penalty * (missed + false), penalty * missed, penalty * false
        lengths = np.sqrt([*squares, squared / (matched or math.nan)])
        switches = np.nansum(method.people["switches"] * self._warm) / len(self.time)
        return [float(each) for each in (*lengths, missed / there, false / there, switches)]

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

    def __repr__(self) -> str:
        return f"<StudyResult {self.name!r}\n{self.table()}>"

    def table(self) -> str:
        """Return the main columns of the summary as text."""
        titles = ["RMSE (m)", "Lost runs", "ms per step"]
        if any(math.isfinite(row.gospa) for row in self.summary):
            titles += ["GOSPA (m)", "Switches"]
        header, *rows = cells(self.summary, {key: (ACCURACY | EVERYONE)[key] for key in titles})
        table = aligned([[title.lower() for title in header], *rows], names=2)
        return f"Simulated data.\n{table}" if self.simulated else table

    def figures(
        self, size: tuple[float, float] = (3.5, 3.0), *, legend: bool = True
    ) -> "dict[str, Figure]":
        """Draw each panel of the report as a figure of `size` inches, by names like its files'."""
        from radiopipe.study.figures import single_panels

        return single_panels(self, size, legend)


def cells(rows: Sequence[Summary], columns: Mapping[str, str]) -> list[list[str]]:
    """Return a header, and for each of `rows` its case, its method and its `columns` as text."""
    table = [["Case", "Method", *columns]]
    for row in rows:
        values = {**row._asdict(), "milliseconds": 1e3 * row.seconds_per_step}
        numbers = (template.format_map(values) for template in columns.values())
        table.append([row.case, row.method, *(UNKNOWN if "nan" in n else n for n in numbers)])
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
