"""Probabilistic data association, for one detection of the person per link or for many."""

from typing import Protocol

import numpy as np
from numpy import float32 as f32

from channel import DEVICE, Scene
from channel.arrays import Booleans, Floats
from channel.jit import kernel
from tracker._simd import BLOCK, INV_SQRT_2PI, bell, extremes
from tracker.models import Particles, Scan
from tracker.paper.bodies import BodyModel, Scatter
from tracker.paper.motion import CENTER, pose_of
from tracker.settings import Settings

_GATE = 7.0  # deviations beyond every particle, past which a detection changes no weight


class Association(Protocol):
    """How detections arise from a state."""

    def weigh(self, particles: Particles, scan: Scan, rng: np.random.Generator) -> Floats:
        """Return the scan's log-likelihood (N,), up to a constant."""


class _Association:
    def __init__(self, scene: Scene, settings: Settings) -> None:
        self._scene, self._settings = scene, settings
        self._anchors = scene.anchors[:, :2, None].astype(f32)
        self._anchor_heights, self._device_height, self._body_height = scene.heights
        self._everywhere = np.ones(settings.particles, f32)

    def _clutter_density(self, scan: Scan) -> float:
        """Return the false alarms per metre."""
        mean = self._settings.clutter_mean or max(scan.detections.clutter_mean, 1e-6)
        return mean / scan.detections.max_distance

    def _distance(self, points: Particles, height: float, anchor: int) -> Particles:
        x, y = points - self._anchors[anchor]
        return np.asarray(np.sqrt(x * x + y * y + f32(self._anchor_heights[anchor] - height) ** 2))

    def _gaussian(self, mean: Particles, variance: float) -> Scatter:
        return Scatter(mean[None], np.full_like(mean, variance), self._everywhere)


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
            ratios = _ratios(scan, link, [(gain, self._gaussian(path, self._variance))])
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
        log_likelihood = np.zeros(particles.shape[1])
        for link in np.flatnonzero(scan.available & (scan.detections.count[0] > 0)).tolist():
            sender, receiver = self._scene.links[link]
            scatter = self._body.scatter(particles, pose, link, rng)
            terms = [(gain, scatter)]
            if sender == DEVICE:
                direct = self._distance(pose.device, self._device_height, receiver)
                terms = [(gain - direct_gain, scatter), (direct_gain, self._gaussian(direct, 0))]
            ratios = _ratios(scan, link, terms)
            for first in range(0, len(ratios), 16):  # so few that their product cannot overflow
                log_likelihood += np.log(_product_of_one_plus(ratios[first : first + 16]))
        return log_likelihood


def _ratios(scan: Scan, link: int, terms: list[tuple[float, Scatter]]) -> Particles:
    """Return the sum of gain times density (K, N) at those of a link's detections that matter."""
    distance, deviation = scan.detections.distance[scan.on(link)], scan.deviation[scan.on(link)]
    gates = [_within_gate(distance, deviation, term.mean, term.variance) for _, term in terms]
    kept = gates[0] if len(gates) == 1 else gates[0] | gates[1]
    distance, deviation = distance[kept], deviation[kept]
    ratios = np.zeros((len(distance), len(terms[0][1].seen)), f32)
    for (gain, term), gate in zip(terms, gates, strict=True):
        _add_densities(distance, deviation, gain * gate[kept], *term, ratios)
    return ratios


@kernel
def _within_gate(
    distance: Floats, deviation: Floats, mean: Particles, variance: Particles
) -> Booleans:
    (low, high), (_, widest) = extremes(mean.reshape(-1)), extremes(variance)
    reach = _GATE * np.sqrt(deviation**2 + widest)
    return np.asarray((distance + reach > low) & (distance - reach < high))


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
    precision, total = np.empty(BLOCK, f32), np.empty(BLOCK, f32)
    for first in range(0, len(seen), BLOCK):
        block = slice(first, first + BLOCK)
        own_variance, own_seen = variance[block], seen[block]
        for index in range(len(distance)):
            if gain[index] == 0:
                continue
            at, noise = f32(distance[index]), f32(deviation[index] ** 2)
            for n in range(len(own_seen)):
                precision[n], total[n] = f32(1) / (own_variance[n] + noise), 0
            for sample in range(len(mean)):
                lengths = mean[sample, block]
                for n in range(len(lengths)):
                    miss = at - lengths[n]
                    total[n] += bell(miss * miss * precision[n])
            scale, target = f32(gain[index] / len(mean)) * INV_SQRT_2PI, out[index, block]
            for n in range(len(target)):
                target[n] += scale * own_seen[n] * np.sqrt(precision[n]) * total[n]


@kernel
def _product_of_one_plus(ratios: Particles) -> Floats:
    product = np.ones(ratios.shape[1])
    for index in range(len(ratios)):
        for n in range(len(product)):
            product[n] *= 1.0 + ratios[index, n]
    return product
