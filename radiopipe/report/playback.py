"""A playback of the walk: an SVG floor plan that a small script moves."""

import json
from collections.abc import Callable
from html import escape

import numpy as np

from channel.arrays import Floats
from radiopipe.plots.floor_plan import ellipse_axes, floor_limits
from radiopipe.plots.style import GRID, INK, MUTED, person_color, track_color
from radiopipe.recording import Recording
from radiopipe.recording.readings import (
    body_axes,
    broken,
    known,
    other_tracks,
    other_truths,
    room_of,
    scene_of,
    sees_nobody,
    spaced,
    subject_of,
)
from radiopipe.report.page import asset

_MOST_FRAMES = 3000
_SIZE = 480  # of the picture's longer side, in SVG units
_MARKS = {
    "estimate": '<path data-trail="{name}" fill="none" stroke="{color}" stroke-width="2"/>'
    '<circle data-shape="{name}" r="3.5" fill="{color}" visibility="hidden"/>',
    "truth": '<path data-trail="{name}" fill="none" stroke="{color}" stroke-dasharray="4 3"/>'
    '<circle data-shape="{name}" r="6" fill="none" stroke="{color}" visibility="hidden"/>',
}


def playback(recording: Recording) -> str:
    """Return the HTML of a player for the track and the truth; empty if there is neither."""
    subject, walk = subject_of(recording), recording.track or recording.truth
    if walk is None or not (known(subject.estimate) or known(subject.truth)):
        return ""
    limits = floor_limits(recording)
    scale = _SIZE / np.ptp(limits, axis=0).max()

    def place(position: Floats) -> Floats:
        return np.asarray((position - [limits[0, 0], limits[1, 1]]) * [scale, -scale])

    def ellipse(center: Floats, major: Floats, minor: Floats, angle: Floats) -> Floats:
        return np.column_stack([place(center), scale * major, scale * minor, -np.degrees(angle)])

    shapes = {
        "estimate": place(subject.estimate),
        "truth": place(subject.truth),
        "uncertainty": ellipse(subject.estimate, *ellipse_axes(subject.covariance)),
    }
    if (axes := body_axes(walk)) is not None:
        center = np.where(sees_nobody(recording)[:, None], np.nan, walk.center)
        shapes["body"] = ellipse(center, *axes)
    marks = [_MARKS["estimate"].format(name="estimate", color=track_color(recording))]
    marks.append(_MARKS["truth"].format(name="truth", color=INK))
    for kind, others in (("estimate", other_tracks(recording)), ("truth", other_truths(recording))):
        for index, center in others.items():
            shapes[name := f"{kind}{index}"] = place(center)
            color = INK if kind == "truth" else person_color(index)
            marks.append(_MARKS[kind].format(name=name, color=color))
    steps = spaced(len(recording.time), _MOST_FRAMES)
    frames = {
        name: [
            row.tolist() if np.isfinite(row).all() else None
            for row in broken(recording.time, rows, steps).round(1)
        ]
        for name, rows in shapes.items()
        if known(rows)
    }
    # A gap gets an empty frame, which starts as the one before it ends.
    time = np.fmax.accumulate(broken(recording.time, recording.time, steps))
    frames["time"] = time.round(3).tolist()
    nobody = broken(recording.time, sees_nobody(recording) * 1.0, steps) == 1
    frames["nobody"] = nobody.astype(int).tolist()
    width, height = scale * np.ptp(limits, axis=0)
    return asset("playback.html").format(
        width=width,
        height=height,
        metre=scale,
        room=_room(recording, place),
        marks="\n".join(marks),
        color=track_color(recording),
        ink=INK,
        muted=MUTED,
        grid=GRID,
        last=len(time) - 1,
        frames=json.dumps(frames, separators=(",", ":")),
        script=asset("playback.js"),
    )


def _room(recording: Recording, place: Callable[[Floats], Floats]) -> str:
    scene, (walls, furniture) = scene_of(recording), room_of(recording)
    parts = [
        f'<path d="M{x:.1f},{y - 7:.1f}l7,13h-14z"/>'
        f'<text x="{x:.1f}" y="{y - 11:.1f}">{escape(name)}</text>'
        for (x, y), name in zip(place(scene.anchors[:, :2]), scene.names, strict=True)
    ]
    for (x, y), (u, v) in place(walls).round(1):
        parts.append(f'<path d="M{x},{y}L{u},{v}" stroke="{MUTED}" stroke-width="4"/>')
    for x, y in place(furniture):
        parts.append(f'<path d="M{x - 3:.1f},{y - 3:.1f}h6v6h-6z" fill-opacity=".3"/>')
    if scene.area is not None:
        (left, bottom), (right, top) = place(scene.area).round(1)
        outline = f"M{left},{bottom}H{right}V{top}H{left}z"
        parts.append(f'<path d="{outline}" fill="none" stroke="{MUTED}" stroke-dasharray="2 3"/>')
    return "".join(parts)
