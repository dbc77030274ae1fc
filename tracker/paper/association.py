"""Probabilistic data association, for one detection of the person per link or for many."""

from typing import Protocol

import numpy as np
from numpy import float32 as f32

from channel import DEVICE, Scene
from channel.arrays import Booleans, Floats
from channel.jit import inline, kernel
from tracker._simd import BLOCK, INV_SQRT_2PI, bell, extremes
from tracker.models import Particles, Scan
from tracker.paper.bodies import BodyModel, Scatter
from tracker.paper.motion import CENTER, pose_of
from tracker.settings import Settings

_SCATTER_DENSITY = 1.0  # per metre; what explains a detection about as well as scatter does
_GATE = 5.0  # deviations beyond every particle, past which a detection changes no weight


class Association(Protocol):
    """How detections arise from a state."""

    def weigh(self, particles: Particles, scan: Scan, rng: np.random.Generator) -> Floats:
        """Return the scan's log-likelihood (N,), up to a constant."""


class _Association:
    def __init__(self, scene: Scene, settings: Settings) -> None:
        self._scene, self._settings = scene, settings
        self._anchors = scene.anchors[:, :2, None].astype(f32)
        self._anchor_heights, self._device_height, self._body_height = scene.heights

    def _clutter_density(self, scan: Scan) -> float:
        """Return the false alarms per metre."""
        mean = self._settings.clutter_mean or max(scan.detections.clutter_mean, 1e-6)
        return mean / scan.detections.max_distance

    def _ratios(
        self, scan: Scan, link: int, count: int, terms: list[tuple[float, Scatter]]
    ) -> Particles:
        """Return the sum of gain times density (K, N) at the link's detections that matter."""
        distance = scan.detections.distance[scan.on(link)]
        excess = self._settings.excess_share * scan.resolution
        deviation = np.hypot(scan.deviation[scan.on(link)], excess)
        mixtures = [term.arrays(count) for _, term in terms]
        gates = [
            _within_gate(distance, deviation, mean, variance) for mean, variance, _ in mixtures
        ]
        kept = gates[0] if len(gates) == 1 else gates[0] | gates[1]
        distance, deviation = distance[kept], deviation[kept]
        ratios = np.zeros((len(distance), count), f32)
        for (gain, _), mixture, gate in zip(terms, mixtures, gates, strict=True):
            _add_densities(distance, deviation, gain * gate[kept], *mixture, ratios)
        return ratios

    def _distance(self, points: Particles, height: float, anchor: int) -> Particles:
        x, y = points - self._anchors[anchor]
        return np.asarray(np.sqrt(x * x + y * y + f32(self._anchor_heights[anchor] - height) ** 2))


class SingleAssociation(_Association):
    """Classical PDA: a point gives at most one detection, and the body's shape is ignored.

    `widened` adds `point_spread` to each detection's noise.
    """

    def __init__(
        self, scene: Scene, settings: Settings, body: object, *, widened: bool = False
    ) -> None:
        super().__init__(scene, settings)
        self._variance = settings.point_spread**2 if widened else 0.0

    def weigh(self, particles: Particles, scan: Scan, rng: np.random.Generator) -> Floats:
        detected = self._settings.detection_probability
        gain = detected / self._clutter_density(scan)
        log_likelihood = np.zeros(particles.shape[1])
        for link in np.flatnonzero(scan.available).tolist():
            sender, receiver = self._scene.links[link]
            height = self._device_height if sender == DEVICE else self._body_height
            path = self._distance(particles[CENTER], height, receiver)
            if sender != DEVICE:
                path += self._distance(particles[CENTER], height, sender)
            ratios = self._ratios(
                scan, link, len(log_likelihood), [(gain, Scatter(path, self._variance))]
            )
            log_likelihood += np.log(1 - detected + ratios.sum(axis=0))
        return log_likelihood


class MultipleAssociation(_Association):
    """The paper's PDA: a body gives a Poisson number of detections, the direct path among them."""

    def __init__(self, scene: Scene, settings: Settings, body: BodyModel) -> None:
        super().__init__(scene, settings)
        self._body = body

    def weigh(self, particles: Particles, scan: Scan, rng: np.random.Generator) -> Floats:
        gain = self._settings.scatter_mean / self._clutter_density(scan)
        direct_gain = gain * self._settings.direct_share
        pose = pose_of(particles)
        count = particles.shape[1]
        found = [np.empty((0, count), f32)]
        for link in np.flatnonzero(scan.available & (scan.detections.count[0] > 0)).tolist():
            sender, receiver = self._scene.links[link]
            scatter = self._body.scatter(particles, pose, link, rng)
            terms = [(gain, scatter)]
            if sender == DEVICE:
                direct = self._distance(pose.device, self._device_height, receiver)
                terms = [(gain - direct_gain, scatter), (direct_gain, Scatter(direct, 0))]
            found.append(self._ratios(scan, link, count, terms))
        return _log_product(np.concatenate(found))

    def foresee(self, particles: Particles, scan: Scan) -> Floats:
        """Return a cheap guess (N,) at the log-likelihood, from the direct paths alone."""
        device, count = pose_of(particles).device, particles.shape[1]
        found = [np.empty((0, count), f32)]
        for link in np.flatnonzero(scan.available & self._scene.active).tolist():
            direct = self._distance(device, self._device_height, self._scene.links[link, 1])
            term = self._settings.direct_share / _SCATTER_DENSITY, Scatter(direct, 0)
            found.append(self._ratios(scan, link, count, [term]))
        return _log_product(np.concatenate(found))


def _log_product(ratios: Particles) -> Floats:
    total = np.zeros(ratios.shape[1])
    for first in range(0, len(ratios), 16):  # so few that their product cannot overflow
        total += np.log(_product_of_one_plus(ratios[first : first + 16]))
    return total


@kernel
def _within_gate(
    distance: Floats, deviation: Floats, mean: Particles, variance: Particles
) -> Booleans:
    (low, high), (_, widest) = extremes(mean.reshape(-1)), extremes(variance.reshape(-1))
    reach = _GATE * np.sqrt(deviation**2 + widest)
    return np.asarray((distance + reach > low) & (distance - reach < high))


@inline
def _peak(miss: f32, sharpness: f32) -> f32:
    score = miss * sharpness
    return f32(sharpness * bell(score * score))


@kernel
def _add_densities(
    distance: Floats,
    deviation: Floats,
    gain: Floats,
    mean: Particles,
    variance: Particles,
    seen: Particles,
    out: Particles,
) -> None:
    """Add to `out` (K, N) each mixture's density at the K distances, times their `gain`."""
    sharpness, total = np.empty(BLOCK, f32), np.empty(BLOCK, f32)
    for first in range(0, len(seen), BLOCK):
        block = slice(first, first + BLOCK)
        own_seen = seen[block]
        for index in range(len(distance)):
            if gain[index] == 0:
                continue
            at, noise = f32(distance[index]), f32(deviation[index] ** 2)
            own_variance = variance[0, block]
            for n in range(len(own_seen)):
                sharpness[n], total[n] = f32(1) / np.sqrt(own_variance[n] + noise), 0
            for sample in range(len(mean)):
                lengths = mean[sample, block]
                if sample == 0 or len(variance) == 1:
                    for n in range(len(lengths)):
                        total[n] += _peak(at - lengths[n], sharpness[n])
                else:
                    own_variance = variance[sample, block]
                    for n in range(len(lengths)):
                        total[n] += _peak(
                            at - lengths[n], f32(1) / np.sqrt(own_variance[n] + noise)
                        )
            scale, target = f32(gain[index] / len(mean)) * INV_SQRT_2PI, out[index, block]
            for n in range(len(target)):
                target[n] += scale * own_seen[n] * total[n]


@kernel
def _product_of_one_plus(ratios: Particles) -> Floats:
    product = np.ones(ratios.shape[1])
    for index in range(len(ratios)):
        for n in range(len(product)):
            product[n] *= 1.0 + ratios[index, n]
    return product
