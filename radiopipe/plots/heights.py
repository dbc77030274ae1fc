"""Heights for a scene whose anchors have them, but which does not state the person's."""

from dataclasses import replace

import numpy as np

from radiopipe.plots.series import known, paths_on, spaced
from radiopipe.recording import Recording

_HEIGHTS = np.arange(0, 2.21, 0.02)  # m above the floor
_MOST_PATHS = 2000  # of each link
# How far a path lies ahead of the one to the device or over the body's centre, and its spread; m.
_DIRECT, _ECHO = (0.0, 0.04), (0.3, 0.15)


def with_heights(recording: Recording) -> Recording:
    """Return the recording with the heights that suit its detections best, if it lacks any.

    `robust` infers them. Paths drawn in the anchors' plane would miss its detections.
    """
    scene = recording.scene
    if scene.anchors.shape[1] == 2 or (scene.device_height, scene.body_height) != (None, None):
        return recording
    device, body = (_best_height(recording, active) for active in (True, False))
    return replace(recording, scene=replace(scene, device_height=device, body_height=body))


def _best_height(recording: Recording, active: bool) -> float | None:
    """Return the device's height from the active links, or the echo's from the passive ones."""
    scene, detections = recording.scene, recording.detections
    walks = [walk for walk in (recording.truth, recording.track) if walk is not None]
    position = next(filter(known, (walk.device if active else walk.center for walk in walks)), None)
    if detections is None or position is None:
        return None
    (lead, spread), score = _DIRECT if active else _ECHO, np.zeros(len(_HEIGHTS))
    for link in np.flatnonzero(scene.active == active).tolist():
        step, index = paths_on(detections, recording.available, link)
        some = spaced(len(step), _MOST_PATHS)
        at, distance = position[step[some]], detections.distance[index[some]]
        weight = np.nan_to_num(detections.amplitude[index[some]], nan=1)
        for number, height in enumerate(_HEIGHTS):
            alone = replace(scene, links=scene.links[[link]], body_height=height)
            miss = (distance + lead - alone.path_lengths(at, at)[:, 0]) / spread
            score[number] += np.nansum(weight * np.exp(-(miss**2) / 2))
    return float(_HEIGHTS[score.argmax()]) if score.any() else None
