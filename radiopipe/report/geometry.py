"""Whether the anchors and the area can give the right position at all."""

from collections.abc import Iterator

import numpy as np

from channel import DEVICE
from channel.arrays import Floats
from radiopipe.recording import Recording
from radiopipe.recording.readings import known, sees_nobody, used_links
from radiopipe.report.findings import Finding

_THIN = 0.5  # m; anchors within so narrow a strip hardly tell its two sides apart
_MIRRORED = 0.15  # of the area; less is only the gap between the anchors and the wall behind them
_SLENDER = 0.25  # of its length, the most that such a strip is wide
_SAME, _PLACES = 2, 60  # decimals of a metre that tell anchors apart; places along a side
_OUTSIDE, _OUTSIDE_SHARE = 0.1, 0.02  # m beyond the area, and of the steps, for the truth
_AT_EDGE, _AT_EDGE_SHARE = 0.05, 0.15  # The same within it, for a track that it may hold back


def geometry_findings(recording: Recording) -> Iterator[Finding]:
    """Yield a warning if the links in use leave the position open."""
    scene = recording.scene
    links = scene.links[used_links(recording)]
    ends = scene.anchors[np.where(links == DEVICE, links[:, ::-1], links), :2].round(_SAME)
    # A link and its reverse draw one curve; so do the device's link to an anchor and its radar.
    curves = {frozenset(map(tuple, pair)) for pair in ends.tolist()}
    places = np.unique(ends.reshape(-1, 2), axis=0)
    if len(curves) < 2:
        yield Finding(
            "few-links",
            "Too few links to fix a position",
            "One path length puts the person anywhere on a circle or an ellipse, and every point "
            "of it is a mirror solution. Add links between other anchors.",
        )
    elif (normal := _common_line(places)) is not None:
        if scene.area is None or _holds_mirror_pairs(scene.area, places.mean(axis=0), normal):
            yield Finding(
                "mirror",
                "The geometry has a mirror solution",
                "The anchors lie on one line, or nearly so. A position and its mirror image across "
                "that line fit the paths alike, and the track may be on the wrong side. Set the "
                "scene's area to the side where the person walks, or move an anchor off the line.",
            )
    elif len(curves) == 2:
        yield Finding(
            "few-links",
            "Only two independent links",
            "Their curves can cross in two places, so the track may follow a mirror solution, and "
            "no third link checks it. Add a link, or keep the scene's area tight.",
        )


def _common_line(places: Floats) -> Floats | None:
    """Return the normal (2,) of the line on which anchors (J, 2) nearly lie, if there is one."""
    directions = np.linalg.svd(places - places.mean(axis=0))[2]
    length, thickness = np.ptp(places @ directions.T, axis=0)
    return directions[1] if thickness <= min(_THIN, _SLENDER * length) else None


def _holds_mirror_pairs(area: Floats, on_line: Floats, normal: Floats) -> bool:
    """Tell whether much of the area has its image in the area too, and well apart from itself."""
    axes = np.linspace(area[0], area[1], _PLACES).T
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    height = (grid - on_line) @ normal
    image = grid - 2 * height[:, None] * normal
    inside = ((area[0] <= image) & (image <= area[1])).all(axis=1)
    return bool(np.mean(inside & (np.abs(height) > _THIN)) > _MIRRORED)


def area_findings(recording: Recording) -> Iterator[Finding]:
    """Yield a warning if the truth leaves the area, or else if the track presses on its edge."""
    area, truth, track = recording.scene.area, recording.truth, recording.track
    if area is None:
        return
    cure = "The tracker looks for the person only within it, so widen scene.area."
    if truth is not None and (known(truth.center) or known(truth.device)):
        places = truth.center if known(truth.center) else truth.device
        beyond = _beyond(area, places if truth.people is None else truth.people)
        if (share := np.mean(beyond > _OUTSIDE)) > _OUTSIDE_SHARE:
            text = f"In {100 * share:.0f} % of the steps the truth lies outside"
            text += f", by up to {beyond.max():.1f} m. {cure}"
            yield Finding("outside-area", "The walk leaves scene.area", text)
    elif track is not None:
        at_edge = _beyond(area, track.center[~sees_nobody(recording)]) > -_AT_EDGE
        if (share := at_edge.sum() / len(track.center)) > _AT_EDGE_SHARE:
            text = f"In {100 * share:.0f} % of the steps the track lies on its edge or outside."
            yield Finding("outside-area", "The walk may leave scene.area", f"{text} {cure}")


def _beyond(area: Floats, places: Floats) -> Floats:
    """Return by how far each known place (..., 2) lies outside the area; negative within."""
    beyond = np.maximum(area[0] - places, places - area[1]).max(axis=-1)
    return np.asarray(beyond[np.isfinite(beyond)])
