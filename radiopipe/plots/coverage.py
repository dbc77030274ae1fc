"""Maps of the error to expect over a floor."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from channel.settings import format_hertz
from radiopipe.plots.floor_plan import NAME_MARGIN, draw_anchors
from radiopipe.plots.style import INK, axes_or_new, new_figure

if TYPE_CHECKING:
    from radiopipe.planning import Coverage

TITLES = {"device": "device", "body": "body alone", "fused": "both fused"}

_TICKS = (0.003, 0.01, 0.03, 0.1, 0.3, 1.0)  # m
_PANEL = 3.3  # inches


def draw_coverage(found: "Coverage", ax: Axes | None, legend: bool) -> Axes:
    """Draw a map, hatched where a mirror image fits as well. The `legend` is its colour bar."""
    ax, floor = axes_or_new(ax, (5.0, 3.8)), found.floor
    error = np.minimum(found.error, 2 * _TICKS[-1])
    mesh = ax.pcolormesh(found.x, found.y, error, **_scale(), rasterized=True)
    mesh.set_clip_path(Polygon(floor.corners, transform=ax.transData))
    if found.mirror.any():
        ax.contourf(found.x, found.y, found.mirror, [0.5, 1.5], colors="none", hatches=["////"])
    ax.add_collection(LineCollection(list(floor.walls), color=INK, lw=1.6, capstyle="projecting"))
    limits = floor.box + NAME_MARGIN * np.ptp(floor.box, axis=0).max() * np.array([[-1], [1]])
    points = np.vstack([limits, found.scene.anchors[:, :2]])
    limits = np.array([points.min(axis=0), points.max(axis=0)])
    draw_anchors(ax, found.scene, limits)
    ax.set(xlabel="x (m)", ylabel="y (m)", xlim=limits[:, 0], ylim=limits[:, 1], aspect="equal")
    ax.set_title(f"{format_hertz(found.bandwidth)}, {TITLES[found.kind]}", size=10)
    ax.grid(False)
    if legend:
        _add_scale([ax], [found])
    return ax


def side_by_side(maps: Sequence[Sequence["Coverage"]]) -> Figure:
    """Draw rows of maps of one floor, with one colour bar."""
    width, height = np.ptp(maps[0][0].floor.box, axis=0)
    tall = 0.6 + 0.95 * _PANEL * float(np.clip(height / width, 0.3, 1.4))
    size = (1.2 + _PANEL * len(maps[0]), 0.4 + tall * len(maps))
    figure, axes = new_figure(len(maps), len(maps[0]), size=size, squeeze=False)
    flat = [found for row in maps for found in row]
    for found, ax in zip(flat, axes.flat, strict=True):
        draw_coverage(found, ax, legend=False).label_outer()
    _add_scale(list(axes.flat), flat)
    return figure


def _scale() -> dict[str, Any]:
    # Without the darkest end, on which hatches and anchors would not show.
    shades = ListedColormap(colormaps["viridis_r"](np.linspace(0, 0.8, 256))).with_extremes(
        over="#c9ccd1"
    )
    return {"norm": LogNorm(_TICKS[0], _TICKS[-1]), "cmap": shades}


def _add_scale(beside: list[Axes], maps: Sequence["Coverage"]) -> None:
    look: dict[str, Any] = {"extend": "max", "ticks": _TICKS, "format": "%g", "aspect": 30}
    bar = beside[0].figure.colorbar(ScalarMappable(**_scale()), ax=beside, pad=0.02, **look)
    hatched = any(found.mirror.any() for found in maps)
    bar.set_label("Error to expect (m)" + "\nHatched: a mirror image fits" * hatched, size=9)
    bar.ax.minorticks_off()
    bar.ax.tick_params(labelsize=8)
