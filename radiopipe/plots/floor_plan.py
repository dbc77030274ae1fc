"""The room from above."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Ellipse, Rectangle

from channel import Scene
from channel.arrays import Floats, Integers
from radiopipe.plots import style
from radiopipe.plots.style import ACCENT, INK, MUTED, axes_or_new, plain, track_color
from radiopipe.recording import Recording
from radiopipe.recording.readings import (
    LONG_WALK,
    Subject,
    body_axes,
    broken,
    first_found,
    known,
    method_of,
    other_tracks,
    other_truths,
    room_of,
    scene_of,
    sees_nobody,
    spaced,
    subject_of,
)

NAME_MARGIN = 0.11  # of a floor's longer side, around it, for the anchors' names

_LETTER = (0.035, 0.07)  # the shares of a small view's width and height that one takes
_MOST_POINTS = 6000
_ELLIPSE_SCALE = np.sqrt(-2 * np.log(0.05))  # standard deviations that hold 95 %


def plot_floor_plan(recording: Recording, ax: Axes | None = None, *, legend: bool = True) -> Axes:
    """Draw the room, everyone's track, the first one's uncertainty and body, and the truth."""
    limits = floor_limits(recording)
    width, height = np.ptp(limits, axis=0)
    ax = axes_or_new(ax, (5.0, 1.5 + 4.4 * float(np.clip(height / width, 0.35, 1.1))))
    subject, method = subject_of(recording), method_of(recording)
    color = track_color(recording)
    _draw_room(ax, recording)
    found, recent = first_found(recording), _recent(recording.time, subject.estimate)
    path = partial(_draw_path, ax, recording.time, color=color)
    if found:
        path(subject.estimate, slice(found + 1), "settling", lw=0.8, ls=":")
    path(subject.estimate, slice(found, recent), "earlier", lw=0.4, alpha=0.3)
    full = slice(first := max(found, recent), None)
    path(subject.estimate, full, plain(method), lw=0.8 if known(subject.smoothed) else 1.5)
    path(subject.smoothed, full, "smoothed", lw=3, alpha=0.5)
    path(subject.truth, slice(recent, None), "truth", color=INK, lw=0.9, ls="--")
    if recording.track is not None and recording.track.lost is not None:
        lost = np.where(recording.track.lost[:, None], subject.estimate, np.nan)
        path(lost, full, "lost", color=ACCENT, ls="", marker="x", ms=3, mew=0.6)
    subject = Subject(subject.name, *(values[full] for values in subject[1:]))
    _draw_others(ax, recording, recent)
    _draw_uncertainty(
        ax, subject.estimate, subject.covariance, "95 % ellipse", fc=color, alpha=0.16
    )
    ring = {"fill": False, "ec": color, "lw": 0.6}
    _draw_uncertainty(ax, subject.smoothed, subject.smoothed_covariance, "smoothed ellipse", **ring)
    _draw_bodies(ax, recording, first)
    draw_anchors(ax, scene_of(recording), limits)
    if sees_nobody(recording).all() and not known(subject.estimate):
        ax.text(0.5, 0.5, "Nobody present", transform=ax.transAxes, ha="center", color=MUTED)
    ax.set(xlabel="x (m)", ylabel="y (m)", xlim=limits[:, 0], ylim=limits[:, 1], aspect="equal")
    ax.ticklabel_format(style="plain", useOffset=False)  # an offset would run into the legend
    if legend:
        style.add_legend(ax)
    return ax


def _draw_room(ax: Axes, recording: Recording) -> None:
    walls, furniture = room_of(recording)
    if len(walls):
        ax.add_collection(
            LineCollection(list(walls), color=MUTED, lw=3, capstyle="projecting", label="wall")
        )
    if len(furniture):
        ax.plot(*furniture.T, "s", color=MUTED, alpha=0.5, ms=4, mew=0, label="furniture")
    area = recording.scene.area
    if area is not None and not (
        len(walls) >= 4 and (np.percentile(walls, [0, 100], (0, 1)) == area).all()
    ):
        across, up = np.ptp(area, axis=0)
        ax.add_patch(
            Rectangle(tuple(area[0]), across, up, fill=False, ec=MUTED, ls=":", label="area")
        )


def _draw_others(ax: Axes, recording: Recording, first: int) -> None:
    people = recording.track.people if recording.track else None
    path, full = partial(_draw_path, ax, recording.time), slice(first, None)
    others, smoothed = other_tracks(recording), people.smoothed_center if people else None
    for index, line in style.person_lines(others).items():
        path(others[index], full, **line, lw=1.5 if smoothed is None else 0.8)
        if smoothed is not None:
            path(smoothed[:, index], full, "", color=line["color"], lw=3, alpha=0.5)
    for count, center in enumerate(other_truths(recording).values()):
        path(center, full, "" if count else "others' truth", color=INK, lw=0.7, ls="-.")


def _recent(time: Floats, estimate: Floats) -> int:
    """Return the first step to draw in full: a long walk would cover its own details."""
    walked = time[np.isfinite(estimate[:, 0])]
    is_long = len(walked) > 0 and np.ptp(walked) > LONG_WALK
    return int(np.searchsorted(time, walked[-1] - 60)) if is_long else 0


def floor_limits(recording: Recording) -> Floats:
    """Return the corners (2, 2), in m, of a view that a runaway track cannot blow up."""
    subject, scene = subject_of(recording), recording.scene
    area = np.empty((0, 2)) if scene.area is None else scene.area
    truths = [subject.truth, *other_truths(recording).values()]
    room = np.vstack([scene.anchors[:, :2], area, *room_of(recording)[0], *truths])
    low, high = np.nanmin(room, axis=0), np.nanmax(room, axis=0)
    reach = max(float((high - low).max()), 6.0)
    tracks = np.vstack([subject.estimate, *other_tracks(recording).values()])
    shown = np.vstack([room, np.clip(tracks, low - reach, high + reach)])
    low, high = np.nanmin(shown, axis=0), np.nanmax(shown, axis=0)
    longer = (high - low).max()
    half = np.maximum((high - low) / 2, longer / 5) + max(NAME_MARGIN * longer, 0.5)
    return np.asarray((low + high) / 2 + np.outer([-1, 1], half))


def _draw_path(
    ax: Axes, time: Floats, position: Floats, part: slice, label: str, **line: object
) -> None:
    if known(position[part]):
        steps = np.arange(len(time))[part]
        shown = broken(time, position, steps[spaced(len(steps), _MOST_POINTS)])
        (drawn,) = ax.plot(*shown.T, label=label, marker="." if len(shown) == 1 else "")
        drawn.set(**line)


def draw_anchors(ax: Axes, scene: Scene, limits: Floats) -> None:
    """Draw the anchors with their names, in a view whose corners are `limits` (2, 2)."""
    places = scene.anchors[:, :2]
    ax.plot(*places.T, "^", color=INK, ms=7, mec="white", mew=0.5, label="anchor")
    names: dict[tuple[float, float], list[str]] = {}
    for (x, y), name in zip(places.tolist(), scene.names, strict=True):
        names.setdefault((x, y), []).append(name if len(name) <= 20 else name[:19] + "…")
    taken: list[tuple[float, float, float, bool]] = []
    for place, here in names.items():
        text = ", ".join(here)
        right, up = (place - limits.mean(axis=0)) / np.ptp(limits, axis=0)
        inwards = "right" if right > 0 else "left"
        # A name goes on the outer side of its anchor, unless an earlier one is in the way.
        above, width = up >= 0, _LETTER[0] * len(text)
        near = (
            s for x, y, w, s in taken if abs(x - right) < w + width and abs(y - up) < _LETTER[1]
        )
        above ^= above in near
        taken.append((right, up, width, above))
        ax.annotate(
            plain(text),
            place,
            (0, 6 if above else -7),
            textcoords="offset points",
            ha="center" if len(text) < 6 or abs(right) < 0.25 else inwards,
            va="bottom" if above else "top",
            fontsize=8,
            color=INK,
            bbox={"fc": "white", "alpha": 0.7, "lw": 0, "pad": 0.5},
        ).set_in_layout(False)


def _draw_uncertainty(
    ax: Axes, position: Floats, covariance: Floats, label: str, **look: Any
) -> None:
    steps = np.flatnonzero(np.isfinite(position.sum(axis=1) + covariance.sum(axis=(1, 2))))
    for count, step in enumerate(steps[spaced(len(steps), 32)[len(steps) > 32 :]]):
        major, minor, angle = ellipse_axes(covariance[step])
        ellipse = Ellipse(tuple(position[step]), 2 * major, 2 * minor, **{"lw": 0} | look)
        ellipse.set(angle=np.degrees(angle), label="" if count else label)
        ax.add_patch(ellipse)


def ellipse_axes(covariance: Floats) -> Floats:
    """Return the 95 % ellipse of covariances (..., 2, 2): its semi-axes (m) and its angle (rad)."""
    xx, xy, yy = covariance[..., 0, 0], covariance[..., 0, 1], covariance[..., 1, 1]
    mean, spread = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    major, minor = _ELLIPSE_SCALE * np.sqrt(np.maximum([mean + spread, mean - spread], 0))
    return np.stack([major, minor, np.arctan2(2 * xy, xx - yy) / 2])


def _draw_bodies(ax: Axes, recording: Recording, first: int) -> None:
    walk, subject = recording.track or recording.truth, subject_of(recording)
    if walk is None:
        return
    steps = np.arange(len(recording.time))
    usable = np.isfinite(walk.center).all(axis=1) & (steps >= first_found(recording))
    usable &= ~sees_nobody(recording)
    if recording.track and recording.track.lost is not None and not recording.track.lost.all():
        usable &= ~recording.track.lost
    position = subject.estimate if recording.track else subject.truth
    for start in position[usable & np.isfinite(position).all(axis=1)][:1]:
        ax.plot(*start, "o", mfc="white", mec=INK, ms=6, label="start", zorder=3)
    if (axes := body_axes(walk)) is None:
        return
    usable &= np.isfinite(axes).all(axis=0) & (steps >= first)
    for count, step in enumerate(_well_apart(walk.center, np.flatnonzero(usable))):
        length, width, heading = (float(values[step]) for values in axes)
        outline = Ellipse(tuple(walk.center[step]), 2 * length, 2 * width, fc="#66707d18", ec=MUTED)
        outline.set(angle=np.degrees(heading), lw=0.8, label="" if count else "body")
        ax.add_patch(outline)
        ax.plot(*np.transpose([walk.center[step], position[step]]), color=MUTED, lw=0.8)


def _well_apart(center: Floats, steps: Integers, most: int = 8) -> list[int]:
    """Choose steps, from the last one back, whose outlines do not overlap."""
    chosen: list[int] = []
    for step in steps[spaced(len(steps), 60)][::-1]:
        if len(chosen) < most and (np.linalg.norm(center[chosen] - center[step], axis=1) > 1).all():
            chosen.append(int(step))
    return chosen
