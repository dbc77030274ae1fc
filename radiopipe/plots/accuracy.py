"""How far the track is from the truth, and how far it expects to be."""

import numpy as np
from matplotlib.axes import Axes

from channel import rms_bandwidth
from channel.arrays import Booleans, Floats
from radiopipe.metrics import empirical_distribution
from radiopipe.plots.style import (
    INK,
    MUTED,
    add_legend,
    axes_or_new,
    label_logarithmic,
    plain,
    shade_blockage,
    track_color,
)
from radiopipe.plots.timeline import draw_series, finish_timeline
from radiopipe.recording import Recording
from radiopipe.recording.readings import known, method_of, required, scene_of, spaced, subject_of
from tracker import position_bounds


def plot_error(recording: Recording, ax: Axes | None = None, *, legend: bool = True) -> Axes:
    """Draw the position error over time, with the blockage and the posterior Cramér-Rao bound."""
    required(recording.track, "a track")
    required(recording.truth, "a truth")
    ax, subject, method = axes_or_new(ax), subject_of(recording), method_of(recording)
    time, color = recording.time, track_color(recording)
    draw_series(ax, time, subject.error, plain(method), color=color, lw=1.1)
    draw_series(ax, time, subject.smoothed_error, "smoothed", color=color, lw=2.2, alpha=0.4)
    if subject.name == "device":
        draw_series(ax, time, _bound(recording), "bound", color=INK, lw=1, ls="--")
    return _finish(ax, recording, f"Error of the {subject.name} (m)", legend)


def plot_uncertainty(recording: Recording, ax: Axes | None = None, *, legend: bool = True) -> Axes:
    """Draw the root-mean-square error that the tracker expects over time. It needs no truth."""
    track = required(recording.track, "a track")
    ax, subject, method = axes_or_new(ax), subject_of(recording), method_of(recording)
    draw_series(
        ax, recording.time, subject.uncertainty, plain(method), color=track_color(recording)
    )
    smoothed, color = subject.smoothed_uncertainty, track_color(recording)
    draw_series(ax, recording.time, smoothed, "smoothed", color=color, lw=2.2, alpha=0.4)
    if track.lost is not None and track.lost.any():
        lost = np.where(track.lost, subject.uncertainty, np.nan)
        draw_series(ax, recording.time, lost, "lost", c=INK, ls="", marker="x", ms=3)
    return _finish(ax, recording, "Expected error (m)", legend)


def plot_error_distribution(
    recording: Recording, ax: Axes | None = None, *, legend: bool = True
) -> Axes:
    """Draw the share of steps whose position error is at most a given size."""
    required(recording.track, "a track")
    required(recording.truth, "a truth")
    ax, subject, method = axes_or_new(ax), subject_of(recording), method_of(recording)
    for error, label, width, alpha in (
        (subject.error, plain(method), 1.3, 1.0),
        (subject.smoothed_error, "smoothed", 2.6, 0.4),
    ):
        if known(error):
            size, share = empirical_distribution(error)
            shown = spaced(len(size), 1000)
            points = np.append(0, size[shown]), np.append(0, 100 * share[shown])
            ax.step(
                *points, where="post", c=track_color(recording), lw=width, alpha=alpha, label=label
            )
    if known(subject.error):
        ax.set_xlim(0, max(1.5 * float(np.nanpercentile(subject.error, 97)), 1e-3))
    ax.axhline(95, color=MUTED, lw=0.7, ls=":")
    ax.set(xlabel=f"Error of the {subject.name} (m)", ylabel="Steps within (%)", ylim=(0, 102))
    if legend:
        add_legend(ax)
    return ax


def _bound(recording: Recording) -> Floats | None:
    detections, signals = recording.detections, recording.signals
    if detections is not None:
        bandwidth = detections.rms_bandwidth
    elif signals is not None:
        bandwidth = rms_bandwidth(signals.frequency, np.atleast_2d(signals.pulse)[0])
    else:
        return None
    scene, truth = scene_of(recording), required(recording.truth, "a truth")
    return position_bounds(
        scene, recording.time, truth, bandwidth, recording.available, detections=detections
    ).pcrlb


def _blocked(recording: Recording) -> Booleans:
    """(T, L): as the truth has it, or else as the tracker believes for the active links."""
    track, truth = recording.track, recording.truth
    if truth is not None and truth.blocked is not None:
        return truth.blocked
    if track is not None and track.blockage is not None:
        return (track.blockage > 0.5) & recording.available & recording.scene.active
    return np.zeros_like(recording.available)


def _finish(ax: Axes, recording: Recording, label: str, legend: bool) -> Axes:
    if ax.dataLim.y1 > 0:
        ax.set_yscale("log")
        low, high = ax.get_ylim()
        low = max(low, min(1e-3, high / 10))  # a lucky step should not stretch the axis
        ax.set_ylim(low, high)
        label_logarithmic(ax.yaxis, high / low)
    shade_blockage(ax, recording.time, _blocked(recording))
    return finish_timeline(ax, recording.time, label, legend)
