"""A link over time: its impulse responses, its detections, and the person's expected path."""

import math
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from channel import Detections, InputError, Signals, Truth
from radiopipe.plots import style
from radiopipe.plots.style import ACCENT, INK, axes_or_new, track_color
from radiopipe.plots.waterfall import View, Waterfall, distance_limits, reduce_signals
from radiopipe.recording import Recording
from radiopipe.recording.readings import (
    broken,
    first_path,
    link_index,
    other_tracks,
    paths_on,
    sees_nobody,
    spaced,
    step_edges,
)

_MOST_DOTS = 2000
_SHADES = ("#ffffff", "#a6aeb9", "#737d8b", "#454f5d")
_OTHER = "#3fa7e0"


def plot_responses(
    recording: Recording,
    link: int | str = 0,
    ax: Axes | None = None,
    *,
    span: tuple[float, float] = (-math.inf, math.inf),
    signal_blocks: Iterable[Signals] | None = None,
    legend: bool = True,
) -> Axes:
    """Draw a link's impulse responses over time, with detections and predicted and true paths.

    Args:
        link: an index from 0, or a name such as "device -> A1".
        span: the first and the last time to show, in s.
        signal_blocks: the signals, for a recording that was loaded without them.
    """
    view = view_of(recording, link_index(recording.scene, link), span)
    pictures = reduce_signals(recording, blocks_of(recording, signal_blocks), [view])
    return draw_view(recording, view, pictures[0] if pictures else None, ax, legend)


def view_of(recording: Recording, link: int, span: Sequence[float]) -> View:
    """Return a link's steps between two times in s."""
    time = recording.time
    steps = np.flatnonzero((span[0] <= time) & (time <= span[1]))
    if len(steps) == 0:
        raise InputError(f"no step lies in the span; they run from {time[0]:g} s to {time[-1]:g} s")
    return View(link, int(steps[0]), int(steps[-1]) + 1)


def blocks_of(recording: Recording, signal_blocks: Iterable[Signals] | None) -> Iterable[Signals]:
    """Return the blocks that were given, or else the recording's own signals, if it has any."""
    if signal_blocks is not None:
        return signal_blocks
    return [] if recording.signals is None else [recording.signals]


def draw_view(
    recording: Recording,
    view: View,
    picture: Waterfall | None,
    ax: Axes | None = None,
    legend: bool = True,
) -> Axes:
    """Draw as `plot_responses` does, from signals that are already reduced."""
    ax = axes_or_new(ax, (5.0, 3.5))
    link, first, stop = view
    limits = distance_limits(recording, link)
    if picture is not None:
        _draw_picture(ax, picture)
        limits = limits or (picture.distance[0], picture.distance[-1])
    if recording.detections is not None:
        _draw_detections(ax, recording, recording.detections, view, limits)
    shown = first + spaced(stop - first, _MOST_DOTS)
    along = partial(broken, recording.time, shown=shown)
    halo = [withStroke(linewidth=1.7, foreground="white", alpha=0.6)]
    for walk, label, color, dashes, width in (
        (recording.track, "predicted", track_color(recording), "-", 1.0),
        (recording.truth, "true", INK, "--", 0.7),
    ):
        if (path := first_path(recording, walk, link)) is not None:
            length = np.where(
                sees_nobody(recording) & (walk is recording.track), np.nan, path.length
            )
            line = (along(recording.time), along(length), "_" if len(shown) == 1 else dashes)
            effects = halo if dashes == "-" else []
            ax.plot(*line, color=color, lw=width, label=label, path_effects=effects)
    others = other_tracks(recording)
    for index, look in style.person_lines(others).items():
        if path := first_path(recording, Truth(others[index], others[index] * np.nan), link):
            ax.plot(along(recording.time), along(path.length), lw=1, **look)
    style.cover_gaps(ax, recording.time)
    if limits is not None:
        ax.set_ylim(max(limits[0], 0) if limits[0] > -1.5 else limits[0], limits[1])
    ax.set(
        xlabel="Time (s)", ylabel="Path length (m)", xlim=step_edges(recording.time)[[first, stop]]
    )
    if legend:
        style.add_legend(ax, markerscale=2)
    return ax


def _draw_picture(ax: Axes, picture: Waterfall) -> None:
    """Shade in dB above the picture's median, which is as a rule its noise."""
    magnitude = picture.magnitude
    heard = magnitude[magnitude > 0]
    floor = max(np.median(heard), 1e-3 * heard.max()) if heard.size else 1.0
    level = 20 * np.log10(np.maximum(magnitude / floor, 1))
    top = max(20 * math.log10(np.percentile(heard, 99.9) / floor), 15) if heard.size else 15
    label = "Power over the median (dB)"
    style.draw_shades(ax, picture.time, picture.distance, level, _SHADES, label, vmin=3, vmax=top)


def _draw_detections(
    ax: Axes,
    recording: Recording,
    detections: Detections,
    view: View,
    limits: tuple[float, float] | None,
) -> None:
    step, index = paths_on(detections, recording.available, view.link)
    low, high = limits or (-np.inf, np.inf)
    kept = (low <= detections.distance[index]) & (detections.distance[index] <= high)
    kept &= (view.first <= step) & (step < view.stop)
    kept &= step % max(math.ceil(kept.sum() / _MOST_DOTS), 1) == 0
    step, index = step[kept], index[kept]
    groups = [(np.ones(len(index), bool), "detection", ACCENT, 1.5, 3)]
    if recording.track is not None and recording.track.association is not None:
        own = recording.track.association[index] > 0.5
        groups = [(own, "person's detection", ACCENT, 1.6, 3), (~own, "other", _OTHER, 1.3, 1)]
    scale = np.clip(math.sqrt(_MOST_DOTS / max(len(index), 1)), 1, 2.2)  # the fewer, the larger
    for chosen, label, color, size, layer in groups:
        points = recording.time[step[chosen]], detections.distance[index[chosen]]
        ax.plot(*points, "o", color=color, ms=scale * size, mew=0, label=label, zorder=layer)
