"""The paper's particle filter, whose body, motion and association can each be replaced."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from channel import Detections, Scene
from channel.arrays import Booleans, Floats, Integers
from tracker._draws import generator
from tracker.initiation import Search, Start
from tracker.models import Particles, Scan, moved
from tracker.paper.association import Association, MultipleAssociation
from tracker.paper.bodies import BodyModel, VisibleSector
from tracker.paper.motion import BodyMotion, PointMotion, Priors
from tracker.resampling import normalised, systematic
from tracker.results import CENTER, DEVICE, Estimate
from tracker.settings import Settings

# The priors of a body are so wide that one or two of 5000 particles would outlive the first step.
_FIRST_BATCHES = 10
_FIXING_LINKS = 3  # active ones; with fewer, the device has mirror images that a body can drift to
_OFFSET_TRIES = 4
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
        scene = moved(scene, -self._origin)
        self.body = body(scene, settings) if body else None
        self.motion = motion(scene, settings, self.body.extent_priors if self.body else {})
        self.association = association(scene, settings, self.body)
        self._settings, self._rng = settings, generator(seed)
        self._start, self._search = start, Search(scene) if start is None else None
        self._active = scene.active
        self._time: float | None = None

    def step(self, time: float, detections: Detections, available: Booleans) -> Estimate:
        """Predict, weigh and resample."""
        scan = Scan.of(detections, 0.0 if self._time is None else time - self._time, available)
        self._evidence = 0.0
        if self._time is None or self._search:
            batches = self._from_prior(scan)
            particles = np.concatenate(batches, axis=1)
            weights = self._weights(np.concatenate([self._weigh(each, scan) for each in batches]))
        else:
            particles, weights = self._from_last_step(scan)
        self._time = time
        mean, covariance, parameters = self.motion.summarise(particles, weights)
        self.particles: Particles = particles.take(self._parents(weights), axis=1)

        mean[CENTER] += self._origin
        mean[DEVICE] += self._origin
        lost = self._search is not None
        return Estimate(mean, covariance, parameters, lost, evidence=self._evidence)

    def _from_last_step(self, scan: Scan) -> tuple[Particles, Floats]:
        """Return the particles moved on, and their weights."""
        particles, active = self.particles, scan.available & self._active
        self.motion.predict(particles, scan.interval, self._rng)
        foresee = getattr(self.association, "foresee", None)
        if self._settings.as_written or not foresee or not 0 < active.sum() < _FIXING_LINKS:
            self.motion.predict_offset(particles, self._rng)
            return particles, self._weights(self._weigh(particles, scan))
        # A good body would die whenever its one offset misses the sharp direct paths. So each
        # tries several, and the weights make up for the choice: the posterior stays the same.
        passive, scan = (
            replace(scan, available=scan.available & each) for each in (~active, active)
        )
        parents = self._parents(self._weights(self._weigh(particles, passive)), _OFFSET_TRIES)
        tries = particles.take(parents, axis=1)
        self.motion.predict_offset(tries, self._rng)
        guess = _finite(foresee(tries, scan))
        chosen = self._parents(self._weights(guess))
        particles = tries.take(chosen, axis=1)
        return particles, self._weights(self._weigh(particles, scan) - guess[chosen])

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
        return _finite(self.association.weigh(particles, scan, self._rng))

    def _weights(self, log_likelihood: Floats) -> Floats:
        """Return normalised weights, and add the mean likelihood to the step's evidence."""
        weights = normalised(log_likelihood)
        self._evidence += float(log_likelihood.max()) - math.log(weights.max() * len(weights))
        return weights

    def _parents(self, weights: Floats, times: int = 1) -> Integers:
        return systematic(weights, times * self._settings.particles, self._rng.random())


def _finite(log_likelihood: Floats) -> Floats:
    """What overflows float32, as absurd detections do, is no evidence for a particle."""
    return np.where(np.isfinite(log_likelihood), log_likelihood, _IMPOSSIBLE)
