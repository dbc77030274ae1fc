"""What the tracker believes over time: presence, speed, blockage, fit, offset and size."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from channel.arrays import Booleans, Floats, runs_of
from channel.body import wrap
from radiopipe.plots import style
from radiopipe.plots.style import ACCENT, INK, MUTED, axes_or_new, plain, track_color
from radiopipe.recording import Recording
from radiopipe.recording.readings import (
    bin_starts,
    gaps,
    known,
    method_of,
    other_tracks,
    required,
    sees_nobody,
    step_edges,
    thinned,
)

EXTENTS = {
    "half_length": ("half-length", "-"),
    "half_width": ("half-width", "-."),
    "shell": ("shell", ":"),
    "radius": ("radius", "-"),
    "scatter_width": ("scatter width", ":"),
}
"""The label and the dashes of each parameter that `plot_extent` shows."""

_MOST_COLUMNS = 600


def plot_presence(recording: Recording, ax: Axes | None = None, *, legend: bool = True) -> Axes:
    """Draw how likely it is that anyone, each further person, or someone untracked is there."""
    track, time, ax = required(recording.track, "a track"), recording.time, axes_or_new(ax)
    present = required(track.present, "probabilities of presence")
    draw_series(ax, time, 100 * present, "anyone", color=track_color(recording))
    if track.people is not None and track.people.existence is not None:
        for index, line in style.person_lines(other_tracks(recording)).items():
            draw_series(ax, time, 100 * track.people.existence[:, index], **line)
    if track.company is not None:
        draw_series(ax, time, 100 * track.company, "someone untracked", color=MUTED, lw=1)
    if recording.truth is not None and recording.truth.present is not None:
        draw_series(ax, time, 100.0 * recording.truth.present, "truth", c=INK, lw=0.9, ls="--")
    ax.set_ylim(-3, 103)
    return finish_timeline(ax, time, "Probability (%)", legend)


def plot_speed(recording: Recording, ax: Axes | None = None, *, legend: bool = True) -> Axes:
    """Draw the speed of the body's centre over time."""
    track, truth = required(recording.track, "a track"), recording.truth
    true = None if truth is None or truth.velocity is None else np.hypot(*truth.velocity.T)
    ax = _compare(recording, np.hypot(*track.velocity.T), true, "Speed (m/s)", ax, legend)
    ax.set_ylim(bottom=0)
    return ax


def plot_offset(recording: Recording, ax: Axes | None = None, *, legend: bool = True) -> Axes:
    """Draw the device's distance from the body's centre over time."""
    track, truth = required(recording.track, "a track"), recording.truth
    estimate = track.parameters.get("offset_distance", np.hypot(*(track.device - track.center).T))
    true = None if truth is None else np.hypot(*(truth.device - truth.center).T)
    ax = _compare(recording, estimate, true, "Offset from the centre (m)", ax, legend)
    ax.set_ylim(0, 1.15 * ax.get_ylim()[1])
    return ax


def plot_offset_angle(recording: Recording, ax: Axes | None = None, *, legend: bool = True) -> Axes:
    """Draw the device's bearing from the heading over time; positive is to the person's left."""
    walks = required(recording.track, "a track"), recording.truth
    angles = [walk.parameters.get("offset_angle") if walk else None for walk in walks]
    estimate, true = (None if angle is None else np.degrees(wrap(angle)) for angle in angles)
    ax = _compare(
        recording, estimate, true, "Offset angle (°)", ax, legend, ls="", marker=".", ms=3
    )
    ax.set(ylim=(-185, 185), yticks=range(-180, 181, 90))
    return ax


def plot_extent(recording: Recording, ax: Axes | None = None, *, legend: bool = True) -> Axes:
    """Draw the body's size over time, in the terms of the method that tracked it."""
    track, ax = required(recording.track, "a track"), axes_or_new(ax)
    color = track_color(recording)
    for name, (label, dashes) in EXTENTS.items():
        values = _while_present(recording, track.parameters.get(name))
        draw_series(ax, recording.time, values, label, color=color, ls=dashes)
    true = recording.truth.parameters if recording.truth else {}
    outline = ("radius",) if "radius" in true else ("half_length", "half_width")
    for name in (*outline, *({"shell"} & track.parameters.keys())):
        label, dashes = EXTENTS[name]
        draw_series(ax, recording.time, true.get(name), f"true {label}", c=INK, lw=0.8, ls=dashes)
    ax.set_ylim(0, 1.1 * ax.get_ylim()[1])
    return finish_timeline(ax, recording.time, "Extent (m)", legend)


def plot_blockage(recording: Recording, ax: Axes | None = None, *, legend: bool = True) -> Axes:
    """Draw a row per link, with the probability that it carried no path from the person."""
    blockage = required(required(recording.track, "a track").blockage, "blockage probabilities")
    shades = ["#f4f6f9", track_color(recording)]
    ax = _draw_links(ax, recording, blockage, shades, "Blockage probability")
    if recording.truth is not None and recording.truth.blocked is not None:
        _draw_bars(ax, recording.time, recording.truth.blocked, "truly blocked")
    return finish_timeline(ax, recording.time, "", legend)


def plot_fit(recording: Recording, ax: Axes | None = None, *, legend: bool = True) -> Axes:
    """Draw a row per link, with how well its first paths fitted the track, and where it is lost."""
    track = required(recording.track, "a track")
    fit = required(track.fit, "a track that gives its fit")
    ax = _draw_links(ax, recording, fit, [ACCENT, "#f0c8a8", "#dbe7f0"], "Fit")
    if track.lost is not None and track.lost.any():
        _draw_bars(ax, recording.time, track.lost[:, None], "lost", row=-0.75)
        ax.set_ylim(top=-1)
    return finish_timeline(ax, recording.time, "", legend)


def _draw_bars(ax: Axes, time: Floats, flags: Booleans, label: str, row: float = 0.0) -> None:
    """Draw a bar wherever `flags` (T, N) hold, in N rows from `row` on."""
    edges = step_edges(time)
    for count, column in enumerate(np.flatnonzero(flags.any(axis=0))):
        start, end = edges[runs_of(flags[:, column])].T
        rows = np.full(len(start), row + column)
        ax.hlines(rows, start, end, color=INK, lw=2, label="" if count else label)


def _draw_links(
    ax: Axes | None, recording: Recording, values: Floats, colors: list[str], label: str
) -> Axes:
    """Shade a row per link by `values` (T, L) from 0 to 1, in the steps that it measured."""
    steps, links = values.shape
    ax = axes_or_new(ax, (5.0, max(3.3, 1.0 + 0.17 * links)))
    starts = np.union1d(bin_starts(steps, _MOST_COLUMNS), gaps(recording.time))
    measured = recording.available & np.isfinite(values)
    count = np.add.reduceat(measured * 1.0, starts)
    mean = np.add.reduceat(np.where(measured, values, 0), starts) / np.where(count, count, np.nan)
    edges, rows = step_edges(recording.time)[[*starts, steps]], np.arange(links + 1) - 0.5
    style.draw_shades(ax, edges, rows, mean.T, colors, label, vmin=0, vmax=1)
    ax.hlines(rows, edges[0], edges[-1], color="white", lw=min(24 / links, 6))
    if not count.all():
        ax.fill([], [], color=style.NOT_MEASURED, label="no data")
    names = [
        name if len(name) <= 24 else f"{name[:11]}…{name[-12:]}"
        for name in recording.scene.link_names
    ]
    ax.set_yticks(range(links), [plain(name) for name in names], size=min(9, 110 / links + 3))
    ax.set_ylim(links - 0.5, -0.5)
    return ax


def draw_series(ax: Axes, time: Floats, values: Floats | None, label: str, **line: Any) -> None:
    """Draw `values` (T,) over `time` (T,), if any is known."""
    if values is not None and known(values):
        lone: dict[str, Any] = {"marker": "o"} if np.isfinite(values).sum() == 1 else {}
        ax.plot(*thinned(time, values), label=label, **(line | lone))


def finish_timeline(ax: Axes, time: Floats, label: str, legend: bool) -> Axes:
    """Give axes over time their limits, their labels and their legend."""
    style.cover_gaps(ax, time)
    ax.set(xlabel="Time (s)", ylabel=label, xlim=step_edges(time)[[0, -1]])
    if legend:
        style.add_legend(ax)
    return ax


def _while_present(recording: Recording, values: Floats | None) -> Floats | None:
    return None if values is None else np.where(sees_nobody(recording), np.nan, values)


def _compare(
    recording: Recording,
    estimate: Floats | None,
    true: Floats | None,
    label: str,
    ax: Axes | None,
    legend: bool,
    **line: Any,
) -> Axes:
    ax, method = axes_or_new(ax), method_of(recording)
    estimate = _while_present(recording, estimate)
    draw_series(ax, recording.time, estimate, plain(method), color=track_color(recording), **line)
    draw_series(ax, recording.time, true, "truth", color=INK, lw=0.9, ls="--")
    return finish_timeline(ax, recording.time, label, legend)
