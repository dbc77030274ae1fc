"""The figures of a study, laid out as the paper's."""

import math
from collections.abc import Mapping, Sequence
from itertools import cycle
from textwrap import shorten
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from channel import InputError
from channel.arrays import Floats
from channel.settings import parse_hertz
from radiopipe import metrics
from radiopipe.plots.style import (
    INK,
    MUTED,
    PALETTE,
    label_logarithmic,
    method_style,
    new_figure,
    plain,
    shade_blockage,
)
from radiopipe.plots.timeline import EXTENTS
from radiopipe.recording.readings import spaced
from radiopipe.study.results import ANGLES, CaseResult, Summary

Lines = Mapping[str, Mapping[str, Any]]
"""How the method with each label is drawn."""

PARAMETERS = {
    "offset_distance": "Offset",
    "offset_angle": "Offset angle",
    **{name: label.capitalize() for name, (label, _) in EXTENTS.items()},
}
_BOUNDS = {
    "crlb": {"label": "CRLB", "color": MUTED, "ls": "-", "lw": 0.7},
    "pcrlb": {"label": "P-CRLB", "color": INK, "ls": "-.", "lw": 0.9},
    "pcrlb_unblocked": {"label": "P-CRLB*", "color": INK, "ls": ":", "lw": 1.1},
}
_SIZE = (5.6, 4.0)


def line_styles(cases: Sequence[CaseResult]) -> Lines:
    """Give each method its own colour, and its further variants the least similar of the rest."""
    methods = {label: method for case in cases for label, method in case.methods.items()}
    names = {label: method.name for label, method in methods.items()}
    styles = {
        each.name: method_style(each.name, each.color, each.links) for each in methods.values()
    }
    plainest = {name: label for label, name in reversed(names.items())}
    plainest |= {name: name for name in plainest if names.get(name) == name}
    taken = {style["color"] for style in styles.values()}
    free = [color for color in PALETTE if color not in taken] or list(PALETTE)
    free.sort(key=lambda color: -min(math.dist(to_rgb(color), to_rgb(used)) for used in taken))
    spare = cycle([{"color": c, "linestyle": dashes} for dashes in ("-", "-.", ":") for c in free])
    return {
        label: (styles[name] if plainest[name] == label else next(spare))
        | {"label": _label(label), "linewidth": 1.2}
        for label, name in names.items()
    }


def error_figure(case: CaseResult, lines: Lines) -> Figure:
    """Draw the RMSE at each step, with the bounds and the blockage."""
    figure, ax = new_figure(size=_SIZE)
    time = _time(case)
    for label, method in case.methods.items():
        ax.plot(time, metrics.rmse(case.aligned(method.error), axis=0), **lines[label])
    highest = ax.dataLim.y1
    for name, line in _BOUNDS.items():
        bound = metrics.rmse(case.aligned(case.bounds[name]), axis=0)
        if case.of_device and np.isfinite(bound).any():
            ax.plot(time, bound, **line)
    if highest > 0:
        _logarithmic(ax, ax.yaxis)
        ax.set_ylim(top=min(ax.get_ylim()[1], max(3 * highest, 30 * ax.dataLim.minposy)))
    _over_time(ax, case, f"RMSE of the {_subject(case)} (m)")
    return _with_legend(figure, 4)


def distribution_figure(case: CaseResult, lines: Lines) -> Figure:
    """Draw the empirical distribution of the errors of all runs and steps."""
    figure, ax = new_figure(size=_SIZE)
    for label, method in case.methods.items():
        error, share = metrics.empirical_distribution(case.counted(method.error))
        shown = spaced(len(error), 500)[1:] if len(error) > 500 else slice(None)
        ax.step(error[shown], 100 * share[shown], where="post", **lines[label])
    if ax.dataLim.x1 > 0:
        _logarithmic(ax, ax.xaxis)
    ax.set(xlabel=f"Error of the {_subject(case)} (m)", ylabel="Steps within (%)", ylim=(0, 102))
    return _with_legend(figure, 4)


def parameter_figure(case: CaseResult, lines: Lines) -> Figure | None:
    """Draw the offset and the extents: their mean and 95 % interval over the runs."""
    shown = {label: each.parameters for label, each in case.methods.items()}
    # Without passive links the estimates run off by metres, and would hide all others.
    shown = {k: v for k, v in shown.items() if case.methods[k].links != "active"} or shown
    names = [name for name in PARAMETERS if any(name in each for each in shown.values())]
    if not names:
        return None
    figure, axes = _panels(len(names))
    time = _time(case)
    for name, ax in zip(names, axes, strict=True):
        scale, unit = _unit(name)
        true = _spread(case, case.truth[name], name).mean if name in case.truth else None
        for label in (label for label in shown if name in shown[label]):
            mean, low, high = _spread(case, shown[label][name], name, true)
            ax.fill_between(time, scale * low, scale * high, fc=lines[label]["color"], alpha=0.15)
            ax.plot(time, scale * mean, **lines[label])
        if true is not None:
            ax.plot(time, scale * true, color=INK, ls="--", lw=0.9, label="truth")
        _over_time(ax, case, f"{PARAMETERS[name]} ({unit})")
    return _with_legend(figure, 6)


def bias_figure(cases: Sequence[CaseResult], label: str) -> Figure | None:
    """Draw one method's absolute bias in the offset and the extents, with a line per case."""
    cases = [case for case in cases if label in case.methods]
    known = [case.methods[label].parameters.keys() & case.truth.keys() for case in cases]
    names = [name for name in PARAMETERS if all(name in each for each in known)]
    if not names:
        return None
    figure, axes = _panels(len(names))
    for name, ax in zip(names, axes, strict=True):
        scale, unit = _unit(name)
        for case in cases:
            bias = scale * np.abs(case.deviation(label, name).mean)
            ax.plot(_time(case), bias, lw=1.2, label=_label(case.name))
        ax.set(xlabel="Time (s)", ylabel=f"{PARAMETERS[name]}: bias ({unit})", ylim=(0, None))
    return _with_legend(figure, 4)


def sweep_figure(key: str, rows: Mapping[str, Sequence[Summary]], lines: Lines) -> Figure:
    """Draw the average RMSE against a setting, from the summary `rows` at each of its values."""
    figure, ax = new_figure(size=_SIZE)
    places = dict(zip(rows, _place_ticks(ax, list(rows)), strict=True))
    for label, line in lines.items():
        found = [
            (places[value], row.rmse, row.rmse_low, row.rmse_high)
            for value in rows
            for row in rows[value]
            if row.method == label
        ]
        if found:
            x, rmse, low, high = np.array(sorted(found)).T
            ax.vlines(x, low, high, color=line["color"], lw=1)
            ax.plot(x, rmse, marker="o", ms=4, **line)
    if ax.dataLim.y1 > 0:
        _logarithmic(ax, ax.yaxis)
    ax.set(xlabel=plain(key.replace("_", " ").capitalize()), ylabel="Average RMSE (m)")
    return _with_legend(figure, 4)


def _place_ticks(ax: Axes, values: list[str]) -> Floats:
    """Put numbers, with or without a unit, at their size, and anything else in its order."""
    try:
        places = np.array([parse_hertz(value) for value in values])
    except InputError:
        places = np.arange(len(values), dtype=float)
    if places.min() > 0 and places.max() >= 6 * places.min():
        ax.set_xscale("log")
    slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if sum(map(len, values)) > 45 else {}
    ax.set_xticks(places, [_label(value) for value in values], **slant)
    ax.xaxis.set_minor_locator(NullLocator())
    return places


def _spread(
    case: CaseResult, values: Floats, name: str, near: Floats | None = None
) -> metrics.Spread:
    """Return the spread over the runs; that of an angle takes the turn that lies `near` another."""
    spread = metrics.spread(case.aligned(values), angular=name in ANGLES)
    if name not in ANGLES or near is None:
        return spread
    turns = math.tau * np.round(np.nan_to_num(near - spread.mean) / math.tau)
    return metrics.Spread(*(each + turns for each in spread))


def _unit(parameter: str) -> tuple[float, str]:
    return (math.degrees(1), "°") if parameter in ANGLES else (1.0, "m")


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
    shade_blockage(ax, _time(case), usual[:, None] > np.arange(max(usual.max(), 1)))
    ax.set(xlabel="Time (s)", ylabel=label, xmargin=0)


def _logarithmic(ax: Axes, axis: Axis) -> None:
    (ax.set_xscale if axis is ax.xaxis else ax.set_yscale)("log")
    label_logarithmic(axis, axis.get_data_interval()[1] / axis.get_minpos())


def _panels(count: int) -> tuple[Figure, list[Axes]]:
    columns = count if count <= 3 else math.ceil(count / 2)
    rows = math.ceil(count / columns)
    figure, _ = new_figure(rows, columns, size=(max(2.7 * columns, 6.2), 0.4 + 2.2 * rows))
    for unused in figure.axes[count:]:
        unused.remove()
    return figure, figure.axes


def _with_legend(figure: Figure, most_columns: int) -> Figure:
    entries = {
        label: handle
        for ax in figure.axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    inches = 0.5 + 0.066 * max(map(len, entries))
    figure.legend(
        entries.values(),
        entries,
        loc="outside upper center",
        ncols=max(min(most_columns, int(figure.get_figwidth() / inches)), 1),
        frameon=False,
        fontsize=9,
        columnspacing=1.1,
        handletextpad=0.5,
        labelspacing=0.3,
    )
    return figure
