"""A playback of the walk: an SVG floor plan that a small script moves."""

import json
from html import escape

import numpy as np

from channel.arrays import Floats
from radiopipe.plots.floor_plan import ellipse_axes, floor_limits
from radiopipe.plots.series import body_axes, known, method_of, spaced, subject_of
from radiopipe.plots.style import GRID, INK, MUTED, method_color
from radiopipe.recording import Recording
from radiopipe.report.page import asset

_MOST_FRAMES = 3000
_SIZE = 480  # of the picture's longer side, in SVG units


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
        shapes["body"] = ellipse(walk.center, *axes)
    steps = spaced(len(recording.time), _MOST_FRAMES)
    frames = {
        name: [row.tolist() if np.isfinite(row).all() else None for row in rows[steps].round(1)]
        for name, rows in shapes.items()
        if known(rows)
    }
    data = json.dumps(
        {"time": recording.time[steps].round(3).tolist(), **frames}, separators=(",", ":")
    )
    width, height = scale * np.ptp(limits, axis=0)
    color, area = method_color(method_of(recording)), recording.scene.area
    room = _room(
        recording, place(recording.scene.anchors[:, :2]), None if area is None else place(area)
    )
    return asset("playback.html").format(
        width=width,
        height=height,
        metre=scale,
        room=room,
        color=color,
        ink=INK,
        muted=MUTED,
        grid=GRID,
        last=len(steps) - 1,
        frames=data,
        script=asset("playback.js"),
    )


def _room(recording: Recording, anchors: Floats, area: Floats | None) -> str:
    parts = [
        f'<path d="M{x:.1f},{y - 7:.1f}l7,13h-14z"/>'
        f'<text x="{x:.1f}" y="{y - 11:.1f}">{escape(name)}</text>'
        for (x, y), name in zip(anchors, recording.scene.names, strict=True)
    ]
    if area is not None:
        (left, bottom), (right, top) = area.round(1)
        outline = f"M{left},{bottom}H{right}V{top}H{left}z"
        parts.append(f'<path d="{outline}" fill="none" stroke="{MUTED}" stroke-dasharray="2 3"/>')
    return "".join(parts)
