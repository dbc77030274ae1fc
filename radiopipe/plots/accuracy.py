"""How far the track is from the truth, and how far it expects to be."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from channel import rms_bandwidth
from channel.arrays import Booleans, Floats
from radiopipe.metrics import empirical_distribution
from radiopipe.plots import style
from radiopipe.plots.style import INK, MUTED, axes_or_new, plain, track_color
from radiopipe.plots.timeline import draw_series, finish_timeline
from radiopipe.recording import Recording
from radiopipe.recording.readings import known, method_of, required, scene_of, spaced, subject_of
from tracker import position_bounds


def plot_error(recording: Recording, ax: Axes | None = None, *, legend: bool = True) -> Axes:
    """Draw the position error over time, with the blockage and the posterior Cramér-Rao bound."""
    required(recording.track, "a track")
    required(recording.truth, "a truth")
    ax, subject = axes_or_new(ax), subject_of(recording)
    for error, line in _lines(recording, subject.error, subject.smoothed_error):
        draw_series(ax, recording.time, error, **line)
    if subject.name == "device":
        draw_series(ax, recording.time, _bound(recording), "bound", color=INK, lw=1, ls="--")
    return _finish(ax, recording, f"Error of the {subject.name} (m)", legend)


def plot_uncertainty(recording: Recording, ax: Axes | None = None, *, legend: bool = True) -> Axes:
    """Draw the root-mean-square error that the tracker expects over time. It needs no truth."""
    track = required(recording.track, "a track")
    ax, subject = axes_or_new(ax), subject_of(recording)
    for expected, line in _lines(recording, subject.uncertainty, subject.smoothed_uncertainty):
        draw_series(ax, recording.time, expected, **line)
    if track.lost is not None:
        lost = np.where(track.lost, subject.uncertainty, np.nan)
        draw_series(ax, recording.time, lost, "lost", c=INK, ls="", marker="x", ms=3)
    return _finish(ax, recording, "Expected error (m)", legend)


def plot_error_distribution(
    recording: Recording, ax: Axes | None = None, *, legend: bool = True
) -> Axes:
    """Draw the share of steps whose position error is at most a given size."""
    required(recording.track, "a track")
    required(recording.truth, "a truth")
    ax, subject = axes_or_new(ax), subject_of(recording)
    for error, line in _lines(recording, subject.error, subject.smoothed_error):
        draw_distribution(ax, error, subject.name, **line)
    if known(subject.error):
        ax.set_xlim(0, max(1.5 * float(np.nanpercentile(subject.error, 97)), 1e-3))
    ax.axhline(95, color=MUTED, lw=0.7, ls=":")
    if legend:
        style.add_legend(ax)
    return ax


def draw_distribution(ax: Axes, error: Floats, subject: str, **line: Any) -> None:
    """Draw the empirical distribution of a `subject`'s errors in m, if any is known."""
    if known(error):
        size, share = empirical_distribution(error)
        shown = spaced(len(size), 1000)
        ax.step(size[[0, *shown]], np.append(0, 100 * share[shown]), where="post", **line)
    ax.set(xlabel=f"Error of the {subject} (m)", ylabel="Steps within (%)", ylim=(0, 102))


def _lines(
    recording: Recording, filtered: Floats, smoothed: Floats
) -> list[tuple[Floats, dict[str, Any]]]:
    """Return the two series, each with its look."""
    color = track_color(recording)
    return [
        (filtered, {"label": plain(method_of(recording)), "color": color, "lw": 1.2}),
        (smoothed, {"label": "smoothed", "color": color, "lw": 2.4, "alpha": 0.4}),
    ]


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
    style.make_logarithmic(ax, "y")
    style.shade_blockage(ax, recording.time, _blocked(recording))
    return finish_timeline(ax, recording.time, label, legend)
