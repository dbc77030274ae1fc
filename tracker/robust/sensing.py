"""The measurement model of `robust`."""

import numpy as np
from numpy import float32 as f32

from channel import Scene
from channel.arrays import Booleans, Floats, Integers
from channel.jit import kernel
from tracker._draws import roll
from tracker.models import Particles, Review, Scan
from tracker.resampling import systematic
from tracker.robust._geometry import path_ranges, scatter_delays
from tracker.robust._links import DIRECT_DETECTION, gaussian_terms, origins
from tracker.robust._update import update
from tracker.robust.sources import DIRECT, SCATTER, Sources
from tracker.robust.state import STILL, StateSpace
from tracker.settings import Settings

# Per second, of a link going dark and coming back: an active one, a passive one while the person
# walks, and a passive one while they stand and may fade into the background.
_VISIBILITY_RATES = np.array([[0.5, 0.5], [0.3, 2.0], [0.5, 0.3]])
_SHELL_SPREAD = 0.03, 0.045  # m of path on active and on passive links, from the body's roughness
_PROFILE_PARTS = 4
# A real body's echoes persist for about this many seconds. Faster scans weigh the particles by
# less, or a few of them would settle the body's shape and heading for good.
_COHERENCE = 0.1
_SAMPLE = 32  # particles that stand for the posterior when learning; a fourth give the profiles


class LearningSensing:
    """Detections from five sources whose rates and powers are learnt, on links that may be dark."""

    def __init__(self, scene: Scene, settings: Settings, space: StateSpace) -> None:
        self._active, self._space = scene.active, space
        anchors = np.column_stack([scene.anchors[:, :2], scene.heights[0]])
        self._anchors, self._links = anchors.astype(f32, order="C"), scene.links.copy()
        self._reach = max(settings.max_offset, settings.body_radius[1])
        self._infer_blockage = settings.infer_blockage
        self._sources = Sources(scene.active, settings)
        self._shell_variance = np.where(scene.active, *_SHELL_SPREAD)[:, None] ** 2
        # The broad echoes go first, so that the sharp direct paths are linearised at their best.
        self._order = np.argsort(scene.active, kind="stable")

        shape = (len(scene.links), settings.particles)
        self._likelihood, self._lengths = np.ones(shape), np.zeros(shape, f32)
        self._drawn = np.zeros(shape, np.int32)
        self._profiles: Floats = np.zeros(0)
        self._found: Floats = np.zeros(0)

    def weigh(self, particles: Particles, scan: Scan, rng: np.random.Generator) -> Floats:
        pair, visible = self._space.pair, particles[self._space.visible]
        if not self._profiles.size:
            self._profiles = self._profiles_of(particles[:, :: particles.shape[1] // 8][:, :8])
        if self._infer_blockage:
            _predict_visibility(visible, particles[STILL], self._active, scan.interval)
        else:
            visible[:] = 1
        odds = self._sources.odds(scan)
        self._found = np.column_stack([odds, scan.detections.distance, scan.deviation**2])
        ranges = path_ranges(particles, pair, self._anchors, self._links, self._reach)
        terms, begins = gaussian_terms(*self._evidence(scan), ranges, scan.resolution)

        self._likelihood[~scan.available], self._drawn[~scan.available] = 1, -1
        order = self._order[scan.available[self._order]]
        silence = self._sources.silence * (1 - DIRECT_DETECTION * self._active)
        update(
            particles,
            pair,
            visible,
            self._anchors,
            self._links,
            order,
            terms,
            begins,
            silence,
            roll(rng, len(visible), particles.shape[1]),
            self._likelihood,
            self._lengths,
            self._drawn,
        )
        self._space.confine(particles)
        novelty = min(scan.interval / _COHERENCE, 1.0) or 1.0
        return np.asarray(novelty * np.log(self._likelihood, out=self._likelihood).sum(axis=0))

    def review(self, particles: Particles, weights: Floats, scan: Scan) -> Review:
        sample = systematic(weights, _SAMPLE, 0.5)
        explanations = self._lengths.take(sample, axis=1), self._drawn.take(sample, axis=1)
        origin, lateness = origins(*self._evidence(scan), scan.resolution, *explanations)
        visible = particles[self._space.visible] @ weights.astype(f32)
        seen = np.minimum(visible, 1, dtype=float) * scan.available
        self._sources.learn(scan, origin, lateness, seen)
        self._profiles = self._profiles_of(particles.take(sample[2::4], axis=1))
        own = np.minimum(origin[:, SCATTER] + origin[:, DIRECT], 1)
        return Review(bool(np.prod(1 - seen) > 0.5), 1 - seen, own)

    def _evidence(self, scan: Scan) -> tuple[Floats, Integers, Booleans, Floats, Floats]:
        return self._found, scan.first, self._active, self._profiles, self._sources.decay

    def _profiles_of(self, sample: Particles) -> Floats:
        """Return each link's profile (L, parts, 2), as `_links` defines it."""
        delays = scatter_delays(
            np.ascontiguousarray(sample), self._space.pair, self._anchors, self._links
        )
        parts = np.sort(delays.reshape(len(delays), -1)).reshape(len(delays), _PROFILE_PARTS, -1)
        mean = parts.sum(axis=-1) / parts.shape[-1]
        variance = np.square(parts).sum(axis=-1) / parts.shape[-1] - mean**2
        return np.stack([mean, variance + self._shell_variance], axis=-1)


@kernel
def _predict_visibility(
    visible: Particles, still: Particles, active: Booleans, interval: float
) -> None:
    kept, returning = np.empty(3, f32), np.empty(3, f32)
    for kind in range(3):
        total = _VISIBILITY_RATES[kind, 0] + _VISIBILITY_RATES[kind, 1]
        kept[kind] = np.exp(-total * interval)
        returning[kind] = (1 - kept[kind]) * _VISIBILITY_RATES[kind, 1] / total
    for link in range(len(active)):
        walking, standing = (0, 0) if active[link] else (1, 2)
        own, keep, back = (
            visible[link],
            (kept[walking], kept[standing]),
            (returning[walking], returning[standing]),
        )
        for n in range(len(own)):
            own[n] = own[n] * keep[1] + back[1] if still[n] else own[n] * keep[0] + back[0]
