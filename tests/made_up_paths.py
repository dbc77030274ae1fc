"""Detections that are written down from geometry, so that a test has one effect at a time."""

import numpy as np

from channel import Detections, Scene
from tracker import track

CORNERS = [(0.5, 0.5), (6.5, 0.6), (6.4, 5.5), (0.6, 5.4)]
AREA = [(0, 0), (7, 6)]
RADARS = Scene(CORNERS, [(index, index) for index in range(4)], AREA)
RECEIVERS = Scene(CORNERS, [(-1, index) for index in range(4)], AREA)
TIME = np.arange(100) / 10


def circling(time=TIME, middle=(3.5, 3.0), radius=1.5, phase=0.0):
    """Return a walk (T, 2) round a circle at 0.75 m/s."""
    angle = phase + 0.75 / radius * time
    return middle + radius * np.column_stack([np.cos(angle), np.sin(angle)])


def first_paths(scene, walk):
    return scene.first_paths(walk, walk)


def detections(*paths, noise=0.005, false_alarms=2.0, ranging=None):
    """Return paths that are each (distances (T, L), amplitudes), among noise. NaN is no path."""
    rng, shape = np.random.default_rng(0), np.shape(paths[0][0])
    extra = [
        (np.where(rng.random(shape) < false_alarms / 4, rng.uniform(0, 30, shape), np.nan), loud)
        for loud in np.sqrt(4 + rng.exponential(1, (4, *shape)))
    ]
    distance, amplitude = (
        np.stack([np.broadcast_to(path[part], shape) for path in [*paths, *extra]], axis=-1)
        for part in range(2)
    )
    distance, kept = distance + rng.normal(0, noise, distance.shape), np.isfinite(distance)
    found = distance[kept], amplitude[kept]
    return Detections(kept.sum(axis=-1), *found, 2.0, 30.0, 1e9, false_alarms, ranging)


def follow(scene, found, time=TIME, **options):
    return track(scene, time, found, **{"particles": 2000} | options)


def error(estimate, walk, steps=slice(20, None)):
    """Return the RMSE over some steps, by default those after the first 2 s."""
    return np.sqrt(np.mean(np.sum((estimate - walk)[steps] ** 2, axis=1)))
