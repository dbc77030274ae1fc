"""The one particle filter."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from channel import Detections, InputError, Scene
from channel.arrays import Booleans, Floats, checked
from tracker._draws import generator
from tracker.initiation import Search, Start
from tracker.methods import DEFAULT_METHOD, build_model
from tracker.models import Particles, Scan
from tracker.resampling import normalised, select
from tracker.results import DEVICE, Estimate
from tracker.scouts import Scouts
from tracker.settings import Settings


class Tracker:
    """A particle filter that takes one step at a time, as in live use.

    Args:
        method: one of `METHODS`.
        start: a `Start` or a position (x, y). Without it the filter searches the scene's area.
    """

    def __init__(
        self,
        scene: Scene,
        method: str = DEFAULT_METHOD,
        *,
        settings: Settings | None = None,
        seed: int | np.random.Generator = 0,
        start: Start | Sequence[float] | Floats | None = None,
    ) -> None:
        # Particles are float32, so they live near the origin whatever the site's coordinates.
        self._origin = scene.anchors[:, :2].mean(axis=0)
        scene = _moved(scene, -self._origin)
        self._settings = settings or Settings()
        self._model = build_model(method, scene, self._settings)
        self._rng = generator(seed)
        self._search = Search(scene)
        self._scouts = Scouts(int(self._model.scout_share * self._settings.particles))
        self._has_device = bool(scene.active.any())
        self._time: float | None = None
        self._searching = start is None
        self._log_weights: Floats = np.zeros(self._settings.particles)
        if start is not None:
            self._begin_at(start if isinstance(start, Start) else Start(np.asarray(start)))

    def step(
        self, time: float, detections: Detections, available: Booleans | None = None
    ) -> Estimate:
        """Take in the `detections` of one step at `time` s, from the `available` links (L,)."""
        motion, sensing = self._model.motion, self._model.sensing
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

    def _scan(self, time: float, detections: Detections, available: Booleans | None) -> Scan:
        links = self._model.links
        if detections.count.shape != (1, len(links)):
            raise InputError(
                f"a step takes the detections of 1 step and {len(links)} links, "
                f"but their count has shape {detections.count.shape}"
            )
        if not math.isfinite(time) or (self._time is not None and time <= self._time):
            raise InputError(f"time must increase, but goes from {self._time} s to {time} s")
        if available is not None:
            links = links & checked("available", available, bool, links.shape, finite=False)
        interval = 0.0 if self._time is None else float(time - self._time)
        self._time = time
        return Scan.of(detections, interval, links)

    def _begin_at(self, start: Start) -> None:
        position = start.center
        if self._model.follows_device and start.device is not None:
            position = start.device
        size = (2, self._settings.particles)
        local = (position - self._origin)[:, None]
        self._begin(self._rng.normal(local, self._settings.start_deviation, size), start.velocity)

    def _begin(self, center: Floats, velocity: Floats | None) -> None:
        self._particles: Particles = self._model.motion.draw(center, velocity, self._rng)
        self._log_weights[:] = -math.log(len(self._log_weights))

    def _send_scouts(self, interval: float) -> None:
        if fresh := self._scouts.fresh:
            center = self._search.propose(fresh, self._rng)
            self._particles[:, -fresh:] = self._model.motion.draw(center, None, self._rng)
            self._log_weights[-fresh:] = self._scouts.log_prior(interval)


def _moved(scene: Scene, shift: Floats) -> Scene:
    anchors = scene.anchors.copy()
    anchors[:, :2] += shift
    return replace(scene, anchors=anchors, area=None if scene.area is None else scene.area + shift)
