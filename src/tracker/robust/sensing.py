"""The measurement model of `robust`: each link updates each particle's Gaussian in turn."""

import math
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from channel import SPEED_OF_LIGHT, Scene
from channel.arrays import Floats, Integers
from tracker.models import Particles, Review, Scan
from tracker.resampling import systematic
from tracker.robust.geometry import Geometry, MainPath
from tracker.robust.links import LinkScan
from tracker.robust.mixtures import as_gaussians, choose
from tracker.robust.sources import DIRECT, SCATTER, Sources
from tracker.robust.state import STILL, StateSpace
from tracker.settings import Settings

# Per second, of a link going dark and coming back. A person who stands fades into the background.
_ACTIVE_RATES = (0.5, 0.5)
_WALKING_RATES, _STANDING_RATES = (0.3, 2.0), (0.5, 0.3)
_DIRECT_DETECTION = 0.9  # the chance that a visible device's direct path is detected
# Neighbouring paths push an estimate beyond its bound, by shares of c over the RMS bandwidth.
_SCATTER_INTERFERENCE, _DIRECT_INTERFERENCE = 0.03, 0.015
_BOUND_FACTOR = 1.5  # on the variance
_DIRECT_FLOOR = 0.003  # m
_OUTLIER_SHARE, _OUTLIER_FACTOR, _OUTLIER_FLOOR = 0.2, 9.0, 0.01  # -, on the variance, m
_SAMPLE = 8  # particles that stand for the posterior when learning
_LARGEST_TABLE = 4096


class _Update(NamedTuple):
    """What a link did to the particles: their updated main path and their `Choice.term`."""

    scan: LinkScan
    length: Particles
    term: Integers
    terms: int


class LearningSensing:
    """Detections from five sources whose rates and powers are learnt, on links that may be dark."""

    def __init__(self, scene: Scene, settings: Settings, space: StateSpace) -> None:
        self._active, self._space = scene.active, space
        self._infer_blockage = settings.infer_blockage
        self._geometry = Geometry(scene, space)
        self._sources = Sources(scene.active, settings)
        self._profiles: Floats | None = None
        self._updates: dict[int, _Update] = {}

    def weigh(self, particles: Particles, scan: Scan, rng: np.random.Generator) -> Floats:
        count = particles.shape[1]
        if self._profiles is None:
            self._profiles = self._geometry.profiles(_sample(particles, np.ones(count)))
        self._predict_visibility(particles, scan.interval)
        odds = self._sources.odds(scan)
        resolution = SPEED_OF_LIGHT / scan.detections.rms_bandwidth
        bound = _BOUND_FACTOR * scan.deviation**2
        blur = bound + (_SCATTER_INTERFERENCE * resolution) ** 2
        direct_variance = bound + (_DIRECT_INTERFERENCE * resolution) ** 2 + _DIRECT_FLOOR**2

        log_likelihood = np.zeros(count)
        self._updates = {}
        # The broad echoes go first, so that the sharp direct paths are linearised at their best.
        for link in sorted(np.flatnonzero(scan.available).tolist(), key=self._active.__getitem__):
            on = scan.on(link)
            link_scan = LinkScan(
                scan.detections.distance[on],
                blur[on],
                odds[on],
                self._profiles[link],
                self._sources.decay[link],
            )
            path = self._geometry.main_path(particles, link)
            # The likelihood of a visible link is in units of the chance that it stays silent.
            missed = 1 - _DIRECT_DETECTION * self._active[link]
            silence = self._sources.silence(link) * missed
            visible = particles[self._space.visible][link]
            floor = (1 / visible.astype(float) - 1) / silence + 1
            terms = _scatter_terms(link_scan, path, resolution, float(floor.min()))
            if self._active[link]:
                terms = np.vstack([terms, _direct_terms(link_scan, direct_variance[on])])

            choice = choose(path.mean, path.variance, terms, floor, rng.random(count, f32))
            self._space.correct(particles, path.cross, choice.pull, choice.precision)
            log_likelihood += np.log(choice.likelihood * visible) + math.log(silence)
            np.maximum(choice.term >= 0, 1 / floor, out=visible, casting="same_kind")
            length = path.mean + path.variance * choice.pull
            self._updates[link] = _Update(link_scan, length, choice.term, len(terms))
        self._space.confine(particles)
        return log_likelihood

    def review(self, particles: Particles, weights: Floats, scan: Scan) -> Review:
        picks = systematic(weights, _SAMPLE, 0.5)
        origin, lateness = np.zeros((len(scan.link), 5)), np.zeros(len(scan.link))
        for link, update in self._updates.items():
            share = np.bincount(update.term + 1, weights, update.terms + 1)
            distance = update.scan.distance
            direct = np.zeros(len(distance))
            if self._active[link]:
                direct = share[len(share) - 2 * len(distance) :].reshape(2, -1).sum(axis=0)
            lengths = update.length[picks].astype(float)
            origin[scan.on(link)] = update.scan.origins(lengths, 1 - share[0], direct)
            lateness[scan.on(link)] = np.maximum(distance - lengths.sum() / _SAMPLE, 0)
        visible = (
            np.minimum(particles[self._space.visible] @ weights.astype(f32), 1) * scan.available
        )
        self._sources.learn(scan, origin, lateness, visible)
        self._profiles = self._geometry.profiles(np.ascontiguousarray(particles[:, picks]))
        blockage = 1 - visible.astype(float)
        return Review(
            bool(blockage.prod() > 0.5),
            blockage,
            np.minimum(origin[:, SCATTER] + origin[:, DIRECT], 1),
        )

    def _predict_visibility(self, particles: Particles, interval: float) -> None:
        visible = particles[self._space.visible]
        if not self._infer_blockage:
            visible[:] = 1
            return
        rates = np.array([_ACTIVE_RATES, _WALKING_RATES, _STANDING_RATES])
        kept = np.exp(-interval * rates.sum(axis=1))
        returning = (1 - kept) * rates[:, 1] / rates.sum(axis=1) + 1e-6
        passive = [
            f32(each[1]) + f32(each[2] - each[1]) * particles[STILL] for each in (kept, returning)
        ]
        for row, active in zip(visible, self._active, strict=True):
            row *= f32(kept[0]) if active else passive[0]
            row += f32(returning[0]) if active else passive[1]


def _sample(particles: Particles, weights: Floats) -> Particles:
    return np.ascontiguousarray(particles[:, systematic(weights, _SAMPLE, 0.5)])


def _scatter_terms(scan: LinkScan, path: MainPath, resolution: float, floor: float) -> Floats:
    """Return the Gaussian terms (K, 3) in which no detection is the direct path."""
    margin = 4 * math.sqrt(path.variance.max()) + 0.3
    start = float(path.mean.min()) - margin
    span = float(path.mean.max()) + margin - start
    step = max(0.015, 0.015 * resolution, span / _LARGEST_TABLE)
    table = scan.tabulate(start, step, int(span / step) + 1)
    return as_gaussians(table, start, step, max(0.1 * floor, 1.0))


def _direct_terms(scan: LinkScan, variance: Floats) -> Floats:
    """Return two terms (2 K, 3) for each detection as the direct path: a sound one, an outlier."""
    mass = scan.direct_odds() * _DIRECT_DETECTION / (1 - _DIRECT_DETECTION)
    sound = mass * (1 - _OUTLIER_SHARE), scan.distance, variance
    outlier = mass * _OUTLIER_SHARE, scan.distance, _OUTLIER_FACTOR * variance + _OUTLIER_FLOOR**2
    return np.concatenate([np.array(sound), np.array(outlier)], axis=1).T
