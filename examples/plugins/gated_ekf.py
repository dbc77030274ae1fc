"""A plugin with a whole method: an extended Kalman filter on the device's direct paths.

radiopipe run paper --plugin examples/plugins/gated_ekf.py --method gated-ekf -o ekf
"""

import numpy as np

import radiopipe as rp


class GatedEkf:
    """A point of nearly constant velocity. Each link gives its first detection within the gate.

    Args:
        acceleration: m/s^2, a standard deviation.
        noise: m, the standard deviation of a range.
        gate: standard deviations about the predicted range.
    """

    links = "active"
    color = "#7B3294"

    def __init__(self, scene, *, seed, start, acceleration=2.0, noise=0.05, gate=3.0):
        self.scene, self.acceleration, self.noise, self.gate = scene, acceleration, noise, gate
        self.time = None
        self.mean = np.array([*scene.anchors[:, :2].mean(axis=0), 0, 0])
        self.covariance = np.diag([9.0, 9.0, 1.0, 1.0])
        if start is not None:
            self.mean[:2] = start.center if start.device is None else start.device
            self.covariance[:2, :2] = 0.2**2 * np.eye(2)

    def step(self, time, detections, available):
        self.predict(0.0 if self.time is None else time - self.time)
        self.time = time
        _, links = detections.indices
        used = [self.update(k, detections.distance[links == k]) for k in np.flatnonzero(available)]
        position, velocity = self.mean[:2], self.mean[2:]
        return rp.Estimate.at(position, self.covariance, velocity=velocity, lost=not any(used))

    def predict(self, interval):
        move = np.eye(4) + interval * np.eye(4, k=2)
        kick = self.acceleration * interval * np.vstack([interval / 2 * np.eye(2), np.eye(2)])
        self.mean = move @ self.mean
        self.covariance = move @ self.covariance @ move.T + kick @ kick.T

    def update(self, link, distances):
        position, anchor = self.mean[:2], self.scene.anchors[self.scene.links[link, 1], :2]
        expected = max(self.scene.path_lengths(position, position)[link], 1e-6)
        slope = np.array([*(position - anchor) / expected, 0, 0])
        variance = slope @ self.covariance @ slope + self.noise**2
        gated = distances[np.abs(distances - expected) < self.gate * np.sqrt(variance)]
        if gated.size:
            gain = self.covariance @ slope / variance
            self.mean = self.mean + gain * (gated.min() - expected)
            self.covariance = self.covariance - variance * np.outer(gain, gain)
        return gated.size > 0


METHODS = {"gated-ekf": GatedEkf}
