"""The real logs of ranges, and the plain Kalman filter that they are compared with."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

import radiopipe as rp
from channel import Truth

LOGS = ("lias", "hanyang", "labyrinth", "hanyang-far")
EXAMPLES = Path(__file__).parents[1] / "examples"
WARM_UP = 2.0  # s


def load_log(folder, name, *, short=False):
    """Return a log with its truth. `short` keeps every tenth row of lias and 300 s of labyrinth."""
    log = rp.import_campaign(EXAMPLES / f"{name}.toml", data=Path(folder) / name)
    if short and name == "labyrinth":
        return some_steps(log, log.time < 300)
    return some_steps(log, np.arange(len(log.time)) % 10 == 0) if short and name == "lias" else log


def some_steps(log, kept):
    found, paths = log.detections, kept[log.detections.indices[0]]
    found = replace(
        found,
        count=found.count[kept],
        distance=found.distance[paths],
        amplitude=found.amplitude[paths],
    )
    truth = Truth(log.truth.center[kept], log.truth.device[kept])
    return replace(
        log, time=log.time[kept], available=log.available[kept], detections=found, truth=truth
    )


def rmse(log, position):
    """Return the error of a device's track (T, 2) after the warm-up, wherever there is a truth."""
    scored = (log.time >= WARM_UP) & np.isfinite(log.truth.device[:, 0])
    return float(np.sqrt(np.mean(np.sum((position - log.truth.device)[scored] ** 2, axis=1))))


def share_in_ellipse(log, position, covariance):
    scored = (log.time >= WARM_UP) & np.isfinite(log.truth.device[:, 0])
    error = (position - log.truth.device)[scored, :, None]
    distance = error.transpose(0, 2, 1) @ np.linalg.solve(covariance[scored], error)
    return float(np.mean(distance < -2 * np.log(0.05)))


def best_ekf(log):
    """Return the errors of the filter and of its smoother, each at its better range noise."""
    errors = [[rmse(log, track) for track in ekf(log, noise)] for noise in (0.1, 0.3)]
    return np.min(errors, axis=0)


def ekf(log, noise):
    """Return the track (T, 2) of an extended Kalman filter, and of its RTS smoother.

    It has constant velocity, 1 m^2/s^3 of acceleration noise and a gate of three deviations.
    """
    scene, (steps, links), ranges = log.scene, log.detections.indices, log.detections.distance
    anchors = scene.anchors[scene.links[:, 1], :2]
    rises = scene.heights[0][scene.links[:, 1]] - scene.heights[1]
    first = np.searchsorted(steps, np.arange(len(log.time) + 1))
    mean, covariance = np.append(_first_fix(log), [0, 0]), np.eye(4)
    means, predictions, gains = [], [], []
    for step, interval in enumerate(np.diff(log.time, prepend=log.time[0])):
        motion = np.eye(4) + interval * np.eye(4, k=2)
        drift = [[interval**3 / 3, interval**2 / 2], [interval**2 / 2, interval]]
        predicted = motion @ covariance @ motion.T + np.kron(drift, np.eye(2))
        gains.append(np.linalg.solve(predicted, motion @ covariance).T)
        predictions.append(mean := motion @ mean)
        covariance = predicted
        for path in range(first[step], first[step + 1]):
            leg = mean[:2] - anchors[links[path]]
            expected = np.sqrt(leg @ leg + rises[links[path]] ** 2)
            shared = covariance[:, :2] @ leg / expected
            variance, miss = shared[:2] @ leg / expected + noise**2, ranges[path] - expected
            if miss**2 < 9 * variance:
                mean = mean + shared * miss / variance
                covariance = covariance - np.outer(shared, shared) / variance
        means.append(mean)
    filtered, smoothed = np.array(means), np.array(means)
    for step in range(len(means) - 2, -1, -1):
        smoothed[step] += gains[step + 1] @ (smoothed[step + 1] - predictions[step + 1])
    return filtered[:, :2], smoothed[:, :2]


def _first_fix(log):
    """Return the position that best suits the ranges of the first second."""
    steps, links = log.detections.indices
    early = log.time[steps] < 1

    def misses(position):
        expected = log.scene.path_lengths(position, position)
        return log.detections.distance[early] - expected[links[early]]

    starts = log.scene.anchors[:, :2].mean(axis=0) + np.array([[5, 0], [-5, 0], [0, 5], [0, -5]])
    return min((least_squares(misses, start) for start in starts), key=lambda fit: fit.cost).x
