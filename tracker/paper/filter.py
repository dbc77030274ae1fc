"""The paper's particle filter, whose body, motion and association can each be replaced."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from channel import Detections, Scene
from channel.arrays import Booleans, Floats
from tracker._draws import generator
from tracker.initiation import Search, Start
from tracker.models import Particles, Scan
from tracker.paper.association import Association, MultipleAssociation
from tracker.paper.bodies import BodyModel, VisibleSector
from tracker.paper.motion import BodyMotion, PointMotion, Priors
from tracker.resampling import normalised, systematic
from tracker.results import CENTER, DEVICE, Estimate
from tracker.settings import Settings

# The priors of a body are so wide that one or two of 5000 particles would outlive the first step.
_FIRST_BATCHES = 10
_IMPOSSIBLE = -1e30


class ParticleFilter:
    """A bootstrap filter. With its default parts it is `ap-prop`.

    Each part is built with the scene moved so that the anchors lie about the origin, because
    particles are float32 whatever the site's coordinates.

    Args:
        body: builds a `BodyModel` from the scene and the settings; None for a point.
        motion: builds the motion from these and the body's `extent_priors`.
        association: builds an `Association` from these and the body.
    """

    def __init__(
        self,
        scene: Scene,
        *,
        seed: int | np.random.Generator,
        start: Start | None,
        settings: Settings,
        body: Callable[[Scene, Settings], BodyModel] | None = VisibleSector,
        motion: Callable[[Scene, Settings, Priors], PointMotion] = BodyMotion,
        association: Callable[[Scene, Settings, Any], Association] = MultipleAssociation,
    ) -> None:
        self._origin = scene.anchors[:, :2].mean(axis=0)
        scene = _moved(scene, -self._origin)
        self.body = body(scene, settings) if body else None
        self.motion = motion(scene, settings, self.body.extent_priors if self.body else {})
        self.association = association(scene, settings, self.body)
        self._settings, self._rng = settings, generator(seed)
        self._start, self._search = start, Search(scene) if start is None else None
        self._time: float | None = None

    def step(self, time: float, detections: Detections, available: Booleans) -> Estimate:
        """Predict, weigh and resample."""
        scan = Scan.of(detections, 0.0 if self._time is None else time - self._time, available)
        if self._time is None or self._search:
            batches = self._from_prior(scan)
        else:
            self.motion.predict(self.particles, scan.interval, self._rng)
            batches = [self.particles]
        self._time = time

        log_likelihood = np.concatenate([self._weigh(batch, scan) for batch in batches])
        particles, weights = np.concatenate(batches, axis=1), normalised(log_likelihood)
        mean, covariance, parameters = self.motion.summarise(particles, weights)
        parents = systematic(weights, self._settings.particles, self._rng.random())
        self.particles: Particles = particles.take(parents, axis=1)

        mean[CENTER] += self._origin
        mean[DEVICE] += self._origin
        evidence = float(log_likelihood.max()) - math.log(weights.max() * len(weights))
        return Estimate(mean, covariance, parameters, self._search is not None, evidence=evidence)

    def _from_prior(self, scan: Scan) -> list[Particles]:
        """Return batches of particles about the start, or else where the search points."""
        count, search, start = self._settings.particles, self._search, self._start
        if search:
            search.observe(scan)
            self._search = None if search.convinced else search

        def batch() -> Particles:
            if search:
                return self.motion.draw(search.propose(count, self._rng), None, self._rng)
            assert start is not None
            middle = (self.motion.position(start) - self._origin)[:, None]
            center = self._rng.normal(middle, self._settings.start_deviation, (2, count))
            return self.motion.draw(center, start.velocity, self._rng)

        plain = self._settings.as_written or self._search or self.body is None
        return [batch() for _ in range(1 if plain else _FIRST_BATCHES)]

    def _weigh(self, particles: Particles, scan: Scan) -> Floats:
        with np.errstate(all="ignore"):
            log_likelihood = self.association.weigh(particles, scan, self._rng)
        # What overflows float32, as absurd detections do, is no evidence for a particle.
        return np.where(np.isfinite(log_likelihood), log_likelihood, _IMPOSSIBLE)


def _moved(scene: Scene, shift: Floats) -> Scene:
    anchors = scene.anchors.copy()
    anchors[:, :2] += shift
    return replace(scene, anchors=anchors, area=None if scene.area is None else scene.area + shift)
