"""Whether the active links' direct paths agree on a position, whatever the tracker made of them.

A tracker can hide a wrong offset: it moves the device, and takes a scattered path for the direct
one on another link. Three direct paths that do not meet in a point give the offset away.
"""

import math
from dataclasses import replace

import numpy as np

from channel import Detections, Scene
from channel.arrays import Booleans, Floats
from radiopipe.plots.series import clear_of_noise, main_path, paths_on, spaced
from radiopipe.recording import Recording

_FEWEST_STEPS, _MOST_STEPS = 20, 400
_REACH = 2.0  # m ahead of the predicted path, within which the direct one is looked for
_NUDGE = 1e-4  # m, for derivatives


def odd_link_out(recording: Recording, trusted: Booleans) -> tuple[int, float] | None:
    """Return the active link whose excess over the others' prediction is steadiest, and that in m.

    Only the `trusted` steps (T,) count. None if no link has a steady excess.
    """
    scene, track, detections = recording.scene, recording.track, recording.detections
    links = np.flatnonzero(scene.active)
    if track is None or detections is None or len(links) < 3:
        return None
    scene = replace(scene, links=scene.links[links])
    predicted = scene.path_lengths(track.device, track.device)
    measured = np.column_stack(
        [
            _earliest(detections, recording.available, link, path)
            for link, path in zip(links.tolist(), predicted.T, strict=True)
        ]
    )
    steps = np.flatnonzero(trusted & (np.isfinite(measured).sum(axis=1) >= 3))
    steps = steps[spaced(len(steps), _MOST_STEPS)]
    candidates = []
    for column, link in enumerate(links.tolist()):
        own = steps[np.isfinite(measured[steps, column])]
        if len(own) >= _FEWEST_STEPS:
            others = np.where(links == link, np.nan, measured[own])
            position = _trilaterate(scene, others, track.device[own])
            excess = (measured[own] - scene.path_lengths(position, position))[:, column]
            middle = float(np.median(excess))
            candidates.append((float(np.median(np.abs(excess - middle))), link, middle))
    scatter, link, middle = min(candidates, default=(math.inf, 0, 0.0))
    return (link, middle) if scatter < abs(middle) / 3 else None


def pinned_steps(recording: Recording) -> Booleans:
    """Tell (T,) where two or more direct paths confirm the track, so that no echo can drag it."""
    track, detections = recording.track, recording.detections
    confirming = np.zeros(len(recording.time), int)
    for link in np.flatnonzero(recording.scene.active).tolist():
        if detections is not None and (path := main_path(recording.scene, track, link)) is not None:
            confirming += (
                np.abs(_earliest(detections, recording.available, link, path) - path) < 0.2
            )
    return confirming >= 2


def _earliest(detections: Detections, available: Booleans, link: int, predicted: Floats) -> Floats:
    """Return the length (T,) of a link's first strong path near the `predicted` one, or NaN."""
    step, index = paths_on(detections, available, link)
    distance = detections.distance[index]
    near = clear_of_noise(detections, index) & (np.abs(distance - predicted[step]) < _REACH)
    earliest = np.full(len(predicted), np.nan)
    np.fmin.at(earliest, step[near], distance[near])
    return earliest


def _trilaterate(scene: Scene, measured: Floats, guess: Floats) -> Floats:
    """Return the positions (S, 2) near `guess` that fit direct paths (S, L); NaN are left out."""
    given, position = np.isfinite(measured), guess
    for _ in range(8):
        around = position + _NUDGE * np.array([[0, 0], [1, 0], [0, 1]])[:, None]
        lengths = scene.path_lengths(around, around)
        slope = np.where(given, (lengths[1:] - lengths[0]) / _NUDGE, 0)
        misfit = np.where(given, measured - lengths[0], 0)
        normal = np.einsum("isl,jsl->sij", slope, slope) + 0.01 * np.eye(2)
        gradient = np.einsum("isl,sl->si", slope, misfit)
        position = position + np.linalg.solve(normal, gradient[..., None])[..., 0]
    return position
