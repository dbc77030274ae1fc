"""The figures of a study, laid out as the paper's."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain, cycle
from textwrap import shorten
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from channel import InputError
from channel.arrays import Floats
from channel.settings import parse_hertz
from radiopipe import metrics
from radiopipe.plots import style
from radiopipe.plots.accuracy import draw_distribution
from radiopipe.plots.style import INK, MUTED, PALETTE, plain
from radiopipe.plots.timeline import EXTENTS
from radiopipe.study.plan import case_name
from radiopipe.study.results import ANGLES, CaseResult, StudyResult

MOST_CASES = 12  # whose own figures are drawn
PARAMETERS = {
    "offset_distance": "Offset (m)",
    "offset_angle": "Offset angle (°)",
    **{name: f"{label.capitalize()} (m)" for name, (label, _) in EXTENTS.items()},
}
_BOUNDS: dict[str, dict[str, Any]] = {
    "crlb": {"label": "CRLB", "color": MUTED, "ls": "-", "lw": 0.7},
    "pcrlb": {"label": "P-CRLB", "color": INK, "ls": "-.", "lw": 0.9},
    "pcrlb_unblocked": {"label": "P-CRLB*", "color": INK, "ls": ":", "lw": 1.1},
}
_LEVEL_LETTERS = 12  # per inch, beyond which the names along an axis are slanted


class Plate(NamedTuple):
    """A figure of the report. Each of its `panels` draws on the axes that it is given."""

    name: str
    title: str
    caption: str
    panels: Mapping[str, Callable[[Axes], None]]

    def draw(self) -> Figure:
        """Return the panels in one or two rows, under one legend."""
        count = len(self.panels)
        rows = 1 if count <= 3 else 2
        columns = math.ceil(count / rows)
        size = (5.6, 4.0) if count == 1 else (max(2.7 * columns, 6.2), 0.4 + 2.2 * rows)
        figure, _ = style.new_figure(rows, columns, size=size)
        for unused in figure.axes[count:]:
            unused.remove()
        for panel, ax in zip(self.panels.values(), figure.axes, strict=True):
            panel(ax)
        style.add_legend(figure)
        return figure


def single_panels(
    result: StudyResult, size: tuple[float, float], legend: bool
) -> dict[str, Figure]:
    """Return each panel of each plate as a figure of its own."""
    plates, figures = Plates(result), {}
    numbers = range(1, min(len(result.cases), MOST_CASES) + 1)
    for plate in chain(plates.across_cases(), *map(plates.of_case, numbers)):
        for name, panel in plate.panels.items():
            figure, ax = style.new_figure(size=size)
            panel(ax)
            if legend:
                style.add_legend(figure)
            figures[f"{plate.name}-{name}".rstrip("-")] = figure
    return figures


class Plates:
    """The plates of a study, in all of which a method has the same line."""

    def __init__(self, result: StudyResult) -> None:
        self._cases, self._lines = result.cases, _line_styles(result.cases)
        self._summary = {(row.case, row.method): row for row in result.summary}

    def across_cases(self) -> Iterator[Plate]:
        """Yield the error against the first swept key, or else the named cases; and the biases."""
        if len(self._cases) == 1:
            return
        key = next(iter(self._cases[0].point), "")
        curves: dict[str, dict[str, str]] = {}  # by what is held, each value's case
        for case in self._cases:
            held = case_name(case.group, {k: v for k, v in case.point.items() if k != key})
            curves.setdefault(held if key else "", {})[case.point.get(key, case.name)] = case.name
        for number, (held, curve) in enumerate(list(curves.items())[:MOST_CASES], 1):
            yield Plate(
                f"sweep-{number}",
                f"Error by {key or 'case'}{f', at {held}' * bool(held)}",
                "Bars are 95 % intervals, from resampling the runs.",
                {"": partial(self._sweep, key or "case", curve)},
            )
        for number, label in enumerate(self._lines if len(self._cases) <= len(PALETTE) else (), 1):
            names = [n for n in PARAMETERS if any(_has_bias(c, label, n) for c in self._cases)]
            yield Plate(
                f"bias-{number}",
                f"Bias of {label}",
                "The absolute value of the mean, over the runs, of estimate minus truth.",
                {name: partial(_bias, self._cases, label, name) for name in names},
            )

    def of_case(self, number: int) -> Iterator[Plate]:
        """Yield the plates of one case, counted from 1."""
        case = self._cases[number - 1]
        yield Plate(
            f"case-{number}-rmse",
            "Error over time",
            "The darker the shade, the more active links are blocked. The bounds count direct "
            "paths only: CRLB those of one step, P-CRLB also earlier ones, and P-CRLB* as if none "
            "were blocked.",
            {"": partial(self._rmse, case)},
        )
        yield Plate(
            f"case-{number}-distribution",
            "Distribution of the error",
            "Over all runs and steps.",
            {"": partial(self._distribution, case)},
        )
        # Without passive links the estimates run off by metres, and would hide all others.
        shown = [k for k, each in case.methods.items() if each.links != "active"] or case.methods
        having = {n: [k for k in shown if n in case.methods[k].parameters] for n in PARAMETERS}
        yield Plate(
            f"case-{number}-parameters",
            "Offset and extent",
            "Lines are means over the runs, and bands hold 95 % of the runs.",
            {
                name: partial(self._parameter, case, name, own)
                for name, own in having.items()
                if own
            },
        )

    def _rmse(self, case: CaseResult, ax: Axes) -> None:
        time = _time(case)
        for label, method in case.methods.items():
            ax.plot(time, metrics.rmse(case.aligned(method.error), axis=0), **self._lines[label])
        highest = ax.dataLim.y1
        for name, line in _BOUNDS.items():
            bound = metrics.rmse(case.aligned(case.bounds[name]), axis=0)
            if case.of_device and np.isfinite(bound).any():
                ax.plot(time, bound, **line)
        style.make_logarithmic(ax, "y", top=max(3 * highest, 30 * ax.dataLim.minposy))
        _over_time(ax, case, f"RMSE of the {_subject(case)} (m)")

    def _distribution(self, case: CaseResult, ax: Axes) -> None:
        for label, method in case.methods.items():
            draw_distribution(ax, case.counted(method.error), _subject(case), **self._lines[label])
        style.make_logarithmic(ax, "x")

    def _parameter(self, case: CaseResult, name: str, labels: list[str], ax: Axes) -> None:
        """Draw an offset or an extent: its mean and its 95 % interval over the runs."""
        time, angular = _time(case), name in ANGLES
        truth = case.aligned(case.truth.get(name, case.time * np.nan))
        true = metrics.spread(truth, angular=angular).mean
        for label in labels:
            values = case.aligned(case.methods[label].parameters[name])
            spread = np.array(metrics.spread(values, angular=angular))
            if angular:  # Take the turn that lies nearest to the truth.
                spread += math.tau * np.round(np.nan_to_num(true - spread[0]) / math.tau)
            mean, low, high = _as_shown(name, spread)
            ax.fill_between(time, low, high, fc=self._lines[label]["color"], alpha=0.15)
            ax.plot(time, mean, **self._lines[label])
        if name in case.truth:
            ax.plot(time, _as_shown(name, true), color=INK, ls="--", lw=0.9, label="truth")
        _over_time(ax, case, PARAMETERS[name])

    def _sweep(self, key: str, cases: Mapping[str, str], ax: Axes) -> None:
        """Draw the average RMSE against a setting, whose values are the keys of `cases`."""
        places = sorted(zip(_place_ticks(ax, list(cases)), cases.values(), strict=True))
        for label, line in self._lines.items():
            rows = [(place, self._summary.get((case, label))) for place, case in places]
            if found := [(x, row.rmse, row.rmse_low, row.rmse_high) for x, row in rows if row]:
                x, rmse, low, high = np.transpose(found)
                ax.vlines(x, low, high, color=line["color"], lw=1)
                ax.plot(x, rmse, marker="o", ms=4, **line)
        style.make_logarithmic(ax, "y")
        ax.set(xlabel=plain(key.replace("_", " ").capitalize()), ylabel="Average RMSE (m)")


def _has_bias(case: CaseResult, label: str, name: str) -> bool:
    return label in case.methods and name in case.methods[label].parameters and name in case.truth


def _bias(cases: Sequence[CaseResult], label: str, name: str, ax: Axes) -> None:
    for case, color in zip(cases, PALETTE, strict=False):
        if _has_bias(case, label, name):
            bias = _as_shown(name, np.abs(case.deviation(label, name).mean))
            ax.plot(_time(case), bias, color=color, lw=1.2, label=_label(case.name))
    ax.set(xlabel="Time (s)", ylabel=PARAMETERS[name].replace(" (", ": bias ("), ylim=(0, None))


def _line_styles(cases: Sequence[CaseResult]) -> dict[str, dict[str, Any]]:
    """Give each method its own colour, and its further variants the least similar of the rest."""
    methods = {label: method for case in cases for label, method in case.methods.items()}
    names = {label: method.name for label, method in methods.items()}
    own = {m.name: style.method_style(m.name, m.color, m.links) for m in methods.values()}
    plainest = {name: label for label, name in reversed(names.items())}
    plainest |= {name: name for name in plainest if names.get(name) == name}
    taken = {line["color"] for line in own.values()}
    free = [color for color in PALETTE if color not in taken] or list(PALETTE)
    free.sort(key=lambda color: -min(math.dist(to_rgb(color), to_rgb(used)) for used in taken))
    spare = cycle([{"color": c, "linestyle": dashes} for dashes in ("-", "-.", ":") for c in free])
    return {
        label: (own[name] if plainest[name] == label else next(spare))
        | {"label": _label(label), "linewidth": 1.2}
        for label, name in names.items()
    }


def _place_ticks(ax: Axes, values: list[str]) -> Floats:
    """Put numbers, with or without a unit, at their size, and anything else in its order."""
    try:
        places = np.array([parse_hertz(value) for value in values])
    except InputError:
        places = np.arange(len(values), dtype=float)
    if places.min() > 0 and places.max() >= 6 * places.min():
        ax.set_xscale("log")
    labels = [_label(value) for value in values]
    crowded = len(labels) * max(map(len, labels)) > _LEVEL_LETTERS * ax.bbox.width / ax.figure.dpi
    slant: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor", "size": 7}
    ax.set_xticks(places, labels, **(slant if crowded else {}))
    ax.set_xticks([], minor=True)
    return places


def _as_shown(parameter: str, values: Floats) -> Floats:
    return np.degrees(values) if parameter in ANGLES else values


def _subject(case: CaseResult) -> str:
    return "device" if case.of_device else "centre"


def _time(case: CaseResult) -> Floats:
    return np.asarray(case.aligned(case.time).mean(axis=0))


def _label(name: str) -> str:
    """Matplotlib leaves a label that starts with an underscore out of the legend."""
    text = shorten(name, 40, placeholder="…") if " " in name[:39] else name[:40]
    return plain(f" {text}" if text.startswith("_") else text)


def _over_time(ax: Axes, case: CaseResult, label: str) -> None:
    usual = np.median(case.aligned(case.blocked_links), axis=0)
    style.shade_blockage(ax, _time(case), usual[:, None] > np.arange(max(usual.max(), 1)))
    ax.set(xlabel="Time (s)", ylabel=label, xmargin=0)
