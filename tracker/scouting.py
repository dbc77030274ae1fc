"""The particle filter of `robust`, some of whose particles scout for the person elsewhere."""

import math
from dataclasses import replace

import numpy as np

from channel import Detections, Scene
from channel.arrays import Booleans, Floats
from tracker._draws import generator
from tracker.initiation import Search, Start
from tracker.models import Particles, Scan
from tracker.resampling import normalised, select
from tracker.results import DEVICE, Estimate
from tracker.robust.gait import Gait
from tracker.robust.sensing import LearningSensing
from tracker.robust.state import StateSpace
from tracker.scouts import Scouts
from tracker.settings import Settings


class Robust:
    """The default method."""

    def __init__(
        self,
        scene: Scene,
        *,
        seed: int | np.random.Generator,
        start: Start | None,
        settings: Settings,
    ) -> None:
        # Particles are float32, so they live near the origin whatever the site's coordinates.
        self._origin = scene.anchors[:, :2].mean(axis=0)
        scene = _moved(scene, -self._origin)
        self._settings = settings
        space = StateSpace(scene, settings)
        self._motion = Gait(scene, settings, space)
        self._sensing = LearningSensing(scene, settings, space)
        self._rng = generator(seed)
        self._search = Search(scene)
        self._scouts = Scouts(int(settings.scout_share * self._settings.particles))
        self._has_device = bool(scene.active.any())
        self._time: float | None = None
        self._searching = start is None
        self._log_weights: Floats = np.zeros(self._settings.particles)
        if start is not None:
            self._begin_at(start)

    def step(self, time: float, detections: Detections, available: Booleans) -> Estimate:
        """Take in the `detections` of one step at `time` s, from the `available` links (L,)."""
        motion, sensing = self._motion, self._sensing
        scan = self._scan(time, detections, available)
        if self._searching or self._scouts.fresh:
            self._search.observe(scan)
        if self._searching:
            self._begin(self._search.propose(self._settings.particles, self._rng), None)
            self._searching = not self._search.convinced
        elif scan.interval:
            motion.predict(self._particles, scan.interval, self._rng)
            self._send_scouts(scan.interval)

        log_likelihood = sensing.weigh(self._particles, scan, self._rng)
        self._log_weights += log_likelihood
        weights = normalised(self._log_weights)
        belief = motion.summarise(self._particles, weights)
        review = sensing.review(self._particles, weights, scan)
        self._scouts.note_support(float(weights @ log_likelihood), scan.interval)
        parents, self._log_weights = self._scouts.resample(
            self._log_weights, log_likelihood, weights, self._rng
        )
        select(self._particles, parents)

        mean, covariance = belief.mean, belief.covariance
        mean[:2] += self._origin
        mean[DEVICE] += self._origin
        if not self._has_device:
            mean[DEVICE] = covariance[DEVICE] = covariance[:, DEVICE] = np.nan
        lost = self._searching or review.lost
        return Estimate(
            mean, covariance, belief.parameters, lost, review.blockage, review.association
        )

    def _scan(self, time: float, detections: Detections, available: Booleans) -> Scan:
        interval = 0.0 if self._time is None else float(time - self._time)
        self._time = time
        return Scan.of(detections, interval, available)

    def _begin_at(self, start: Start) -> None:
        position = start.center
        size = (2, self._settings.particles)
        local = (position - self._origin)[:, None]
        self._begin(self._rng.normal(local, self._settings.start_deviation, size), start.velocity)

    def _begin(self, center: Floats, velocity: Floats | None) -> None:
        self._particles: Particles = self._motion.draw(center, velocity, self._rng)
        self._log_weights[:] = -math.log(len(self._log_weights))

    def _send_scouts(self, interval: float) -> None:
        if fresh := self._scouts.fresh:
            center = self._search.propose(fresh, self._rng)
            self._particles[:, -fresh:] = self._motion.draw(center, None, self._rng)
            self._log_weights[-fresh:] = self._scouts.log_prior(interval)


def _moved(scene: Scene, shift: Floats) -> Scene:
    anchors = scene.anchors.copy()
    anchors[:, :2] += shift
    return replace(scene, anchors=anchors, area=None if scene.area is None else scene.area + shift)
