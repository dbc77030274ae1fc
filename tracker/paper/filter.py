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
from tracker.models import Scan
from tracker.paper.association import Association, MultipleAssociation
from tracker.paper.bodies import BodyModel, VisibleSector
from tracker.paper.motion import BodyMotion, PointMotion, Priors
from tracker.resampling import normalised, select, systematic
from tracker.results import CENTER, DEVICE, Estimate
from tracker.settings import Settings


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
        self._count, self._rng = settings.particles, generator(seed)
        self._time: float | None = None
        self._search = Search(scene) if start is None else None
        if start is not None:
            middle = (self.motion.position(start) - self._origin)[:, None]
            center = self._rng.normal(middle, settings.start_deviation, (2, self._count))
            self.particles = self.motion.draw(center, start.velocity, self._rng)

    def step(self, time: float, detections: Detections, available: Booleans) -> Estimate:
        """Predict, weigh and resample."""
        scan = Scan.of(detections, 0.0 if self._time is None else time - self._time, available)
        self._time = time
        if self._search:
            self._begin_where_likely(self._search, scan)
        elif scan.interval:
            self.motion.predict(self.particles, scan.interval, self._rng)

        log_likelihood = self.association.weigh(self.particles, scan, self._rng)
        weights = normalised(log_likelihood)
        mean, covariance, parameters = self.motion.summarise(self.particles, weights)
        select(self.particles, systematic(weights, self._count, self._rng.random()))

        mean[CENTER] += self._origin
        mean[DEVICE] += self._origin
        evidence = float(log_likelihood.max()) - math.log(weights.max() * self._count)
        return Estimate(mean, covariance, parameters, self._search is not None, evidence=evidence)

    def _begin_where_likely(self, search: Search, scan: Scan) -> None:
        search.observe(scan)
        self.particles = self.motion.draw(search.propose(self._count, self._rng), None, self._rng)
        if search.convinced:
            self._search = None


def _moved(scene: Scene, shift: Floats) -> Scene:
    anchors = scene.anchors.copy()
    anchors[:, :2] += shift
    return replace(scene, anchors=anchors, area=None if scene.area is None else scene.area + shift)
