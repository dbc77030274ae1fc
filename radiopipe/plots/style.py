"""The look that all figures share. Nothing here touches pyplot or matplotlib's global settings."""

import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, Literal

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LinearSegmentedColormap, is_color_like, to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from channel.arrays import Booleans, Floats, runs_of
from radiopipe.recording import Recording
from radiopipe.recording.readings import gaps, method_of, step_edges, trait_of
from tracker.methods import BUILT_IN

INK = "#1c2430"
"""Truth, anchors and text."""
MUTED = "#66707d"
"""Bounds, and whatever else is there for reference."""
GRID = "#e4e7eb"
ACCENT = "#D55E00"
"""Detections."""
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#332288", "#999933")
"""For series that are not methods. From the colour-blind-safe sets of Okabe and Ito, and of Tol."""
NOT_MEASURED = "#faf4e1"
"""Steps without a snapshot, and gaps in time."""

_NARROW = 4.0  # inches for one plot, under which its legend is set smaller
_AXIS_LABELS = 0.55  # inches beside the axes, which a legend above them cannot use
_FINEST = 1e-3  # m, where a logarithmic axis ends unless many errors are smaller


class _Figure(Figure):
    def savefig(self, *arguments: Any, **options: Any) -> None:
        """Embed TrueType fonts, because journals refuse matplotlib's usual Type 3."""
        with rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*arguments, **options)


def method_color(name: str) -> str:
    """Return a method's colour, which is the same in every figure."""
    color = BUILT_IN[name].color if name in BUILT_IN else None
    return color or PALETTE[sum(name.encode()) % len(PALETTE)]


def method_style(name: str, color: str | None = None, links: str | None = None) -> dict[str, Any]:
    """Return a method's line for `Axes.plot`: its colour, dashed if it uses active links alone."""
    links = links or (BUILT_IN[name].links if name in BUILT_IN else "all")
    color = to_hex(color) if color and is_color_like(color) else method_color(name)
    return {"color": color, "linestyle": "--" if links == "active" else "-"}


def track_color(recording: Recording) -> str:
    """Return the colour of the method that made a recording's track."""
    return str(method_style(method_of(recording), trait_of(recording, "color"))["color"])


def person_color(index: int) -> str:
    """Return the colour of a further person, which is never the default method's."""
    return PALETTE[1 + index % (len(PALETTE) - 1)]


def person_lines(indices: Iterable[int]) -> dict[int, dict[str, Any]]:
    """Return the look of each further person. A crowd's labels would fill the figure."""
    return {
        index: {"color": person_color(index), "label": f"person {index + 1}" if count < 6 else ""}
        for count, index in enumerate(indices)
    }


def plain(text: str) -> str:
    """Return `text` so that matplotlib prints it as it is, and does not read `$x$` as a formula."""
    return text.replace("$", r"\$")


def new_figure(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] = (5.0, 3.3), **options: Any
) -> tuple[Figure, Any]:
    """Return a figure of `size` inches and its styled axes, as `pyplot.subplots` does.

    A figure up to 6 inches wide reads well on a phone, and takes half a row of a `Page`.
    """
    figure = _Figure(figsize=size, layout="constrained")
    FigureCanvasAgg(figure)
    axes = figure.subplots(rows, columns, **options)
    for ax in figure.axes:
        ax.set_prop_cycle(color=PALETTE)
        ax.spines[["top", "right"]].set_visible(False)
        ax.spines[:].set_color(MUTED)
        ax.tick_params(color=MUTED, labelcolor=INK, labelsize=9, length=3)
        ax.grid(color=GRID, linewidth=0.6)
        ax.set_axisbelow(True)
    return figure, axes


def save_figure(figure: Figure, target: Path | IO[bytes], kind: str, dpi: int) -> None:
    """Write a "png" or a "pdf" whose bytes depend on the figure alone."""
    stamp = "CreationDate" if kind == "pdf" else "Software"
    with _any_script():
        figure.savefig(target, format=kind, dpi=dpi, metadata={stamp: None})


@contextmanager
def _any_script() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # names come in any script
        yield


def axes_or_new(ax: Axes | None, size: tuple[float, float] = (5.0, 3.3)) -> Axes:
    """Return the user's axes, or else those of a new figure."""
    return ax if ax is not None else new_figure(size=size)[0].axes[0]


def make_logarithmic(ax: Axes, name: Literal["x", "y"], top: float = math.inf) -> None:
    """Make an axis of errors logarithmic, if it shows any. It ends at `top` at the latest."""
    axis, column = (ax.xaxis, 0) if name == "x" else (ax.yaxis, 1)
    drawn = (np.asarray(line.get_xydata())[:, column] for line in ax.lines)
    if lines := [errors[errors > 0] for errors in drawn if any(errors > 0)]:
        ax.set(**{f"{name}scale": "log"})
        low, high = np.minimum(axis.get_view_interval(), top)
        usual = min(np.percentile(errors, 3, method="lower") for errors in lines)
        low = max(low, min(_FINEST, usual / 2))  # one lucky step should not stretch the axis
        ax.set(**{f"{name}lim": (low, high)})
        label_logarithmic(axis, high / low)


def label_logarithmic(axis: Axis, ratio: float) -> None:
    """Put plain numbers on a logarithmic axis whose ends differ by the factor `ratio`."""
    decades = LogLocator(subs=(1, 2, 5) if ratio < 100 else (1,))
    axis.set_major_locator(decades if ratio > 6 else MaxNLocator(5))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def add_legend(above: Axes | Figure, *, markerscale: float = 1.0) -> None:
    """Put the legend above axes or a whole figure, where it hides no data, in the fewest rows."""
    entries: dict[str, Any] = {}
    for ax in [above] if isinstance(above, Axes) else above.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    dpi = above.figure.dpi
    room = above.bbox.width / dpi
    place: dict[str, Any] = {"loc": "outside upper center", "borderaxespad": 0.3}
    if isinstance(above, Axes):
        place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1.01), "borderaxespad": 0}
        if cell := above.get_subplotspec():  # whatever the layout and the aspect will leave of it
            ratios = np.array(cell.get_gridspec().get_width_ratios() or [1])
            room = above.figure.bbox.width / dpi * ratios[cell.colspan].sum() / ratios.sum()
        room -= _AXIS_LABELS
    for columns in dict.fromkeys(math.ceil(len(entries) / (n + 1)) for n in range(len(entries))):
        legend = above.legend(
            list(entries.values()),
            list(entries),
            **place,
            ncols=columns,
            frameon=False,
            fontsize=7 if room < _NARROW else 9,
            borderpad=0.1,
            columnspacing=1.0,
            handlelength=1.5,
            handletextpad=0.4,
            labelspacing=0.25,
            markerscale=markerscale,
        )
        with _any_script():
            if columns == 1 or legend.get_window_extent().width / dpi <= room:
                return
        legend.remove()


def draw_shades(
    ax: Axes, x: Floats, y: Floats, values: Floats, colors: Sequence[str], label: str, **ends: Any
) -> None:
    """Shade `values` (Y, X) between borders `x` and `y`, with a slim bar that moves no axes."""
    shades = LinearSegmentedColormap.from_list(label, colors).with_extremes(bad=NOT_MEASURED)
    image = ax.pcolorfast(x, y, values, cmap=shades, **ends)
    ax.images[-1].set_interpolation("none")  # A PDF then holds every cell, however small it is.
    ax.grid(False)
    bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.02, 0, 0.025, 1)))
    bar.set_label(label, size=9)
    bar.set_ticks(MaxNLocator(5, steps=(1, 2, 5, 10)))
    bar.ax.tick_params(labelsize=8, length=2, color=MUTED)
    bar.ax.spines[:].set_visible(False)


def shade_blockage(ax: Axes, time: Floats, blocked: Booleans) -> None:
    """Shade the steps at `time` (T,) s, the darker the more links are `blocked` (T, L)."""
    count = blocked.sum(axis=1)
    edges, most = step_edges(time), int(count.max())
    for level in range(1, most + 1):
        label = "blocked links" if level == 1 else None
        spans, alpha = edges[runs_of(count >= level)], min(0.14, 0.3 / most)
        _fill_spans(ax, spans, color=MUTED, alpha=alpha, zorder=0, label=label)


def cover_gaps(ax: Axes, time: Floats) -> None:
    """Cover the gaps in `time` (T,), into which pictures and shades would otherwise stretch."""
    if len(after := gaps(time)):
        half_step = np.median(np.diff(time)) / 2
        spans = np.column_stack([time[after - 1] + half_step, time[after] - half_step])
        _fill_spans(ax, spans, color=NOT_MEASURED, zorder=2.2, label="no data")


def _fill_spans(ax: Axes, spans: Floats, **look: Any) -> None:
    """Fill the axes' whole height from each start to each end in `spans` (K, 2)."""
    ranges = [(start, end - start) for start, end in spans]
    ax.broken_barh(ranges, (0, 1), transform=ax.get_xaxis_transform(), linewidth=0, **look)
