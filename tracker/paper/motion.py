"""The paper's states and their transitions."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from channel import InputError, Scene
from channel.arrays import Floats
from channel.jit import kernel
from tracker._draws import normal, unit_gamma
from tracker._simd import cos_sin
from tracker.initiation import Start
from tracker.models import Belief, Particles
from tracker.resampling import weighted_moments
from tracker.settings import Settings

Priors = Mapping[str, tuple[float, float]]
"""The limits of each named length's uniform prior, in metres."""

CENTER, VELOCITY = slice(0, 2), slice(2, 4)
OFFSET_ANGLE, OFFSET_DISTANCE, EXTENT = 4, 5, 6
_UNKNOWN_SPEED = 0.5  # m/s, the deviation of each velocity component where no start states it


class PointMotion:
    """A point with a nearly constant velocity."""

    def __init__(self, scene: Scene, settings: Settings, extent_priors: Priors) -> None:
        self._settings = settings

    def position(self, start: Start) -> Floats:
        """Return where the state's first two rows begin: the point is the device, if known."""
        return start.center if start.device is None else start.device

    def draw(self, center: Floats, velocity: Floats | None, rng: np.random.Generator) -> Particles:
        if velocity is None:
            velocities = rng.normal(0, _UNKNOWN_SPEED, center.shape)
        else:
            deviation = self._settings.start_velocity_deviation
            velocities = rng.normal(velocity[:, None], deviation, center.shape)
        return np.ascontiguousarray(np.vstack([center, velocities]), f32)

    def predict(self, particles: Particles, interval: float, rng: np.random.Generator) -> None:
        kick = normal(rng, 2, particles.shape[1])
        kick *= self._settings.acceleration_deviation * interval
        particles[CENTER] += (particles[VELOCITY] + kick / 2) * interval
        particles[VELOCITY] += kick

    def predict_offset(self, particles: Particles, rng: np.random.Generator) -> None:
        """Move on, after `predict`, what only the active links see. A point has none of that."""

    def summarise(self, particles: Particles, weights: Floats) -> Belief:
        return Belief(*_moments(particles, particles[CENTER], weights.astype(f32)), {})


class BodyMotion(PointMotion):
    """A body that heads where it moves, whose device offset and extents drift.

    The rows from `EXTENT` on hold the extents, in the order of `extent_priors`.
    """

    def __init__(self, scene: Scene, settings: Settings, extent_priors: Priors) -> None:
        super().__init__(scene, settings, extent_priors)
        self._lengths = {"offset_distance": settings.offset_prior, **extent_priors}

    def position(self, start: Start) -> Floats:
        return start.center

    def draw(self, center: Floats, velocity: Floats | None, rng: np.random.Generator) -> Particles:
        ranges = [(-math.pi, math.pi), *self._lengths.values()]
        rest = [rng.uniform(low, high, center.shape[1]) for low, high in ranges]
        return np.vstack([super().draw(center, velocity, rng), *rest], dtype=f32)

    def predict(self, particles: Particles, interval: float, rng: np.random.Generator) -> None:
        super().predict(particles, interval, rng)
        for row, noise in enumerate(
            normal(rng, len(self._lengths) - 1, particles.shape[1]), EXTENT
        ):
            particles[row] *= unit_gamma(rng, self._settings.extent_shape, noise)
            self._keep_within_prior(particles, row)

    def predict_offset(self, particles: Particles, rng: np.random.Generator) -> None:
        turn, stretch = normal(rng, 2, particles.shape[1])
        angle = particles[OFFSET_ANGLE]
        angle += self._settings.offset_angle_deviation * turn
        angle -= math.tau * np.rint(angle / math.tau)
        particles[OFFSET_DISTANCE] *= unit_gamma(rng, self._settings.offset_shape, stretch)
        self._keep_within_prior(particles, OFFSET_DISTANCE)

    def _keep_within_prior(self, particles: Particles, row: int) -> None:
        """Mirror a length's logarithm at its limits; else a wrong body can grow to fit."""
        if self._settings.as_written:
            return
        length, (low, high) = particles[row], list(self._lengths.values())[row - OFFSET_DISTANCE]
        np.maximum(length, low * low / length, out=length)
        np.minimum(length, high * high / length, out=length)
        np.maximum(length, low, out=length)

    def summarise(self, particles: Particles, weights: Floats) -> Belief:
        single = weights.astype(f32)
        pose = pose_of(particles)
        lengths = (particles[OFFSET_DISTANCE:] @ single).tolist()
        parameters = {
            "heading": math.atan2(*(pose.heading @ single)[::-1]),
            "offset_angle": math.atan2(*(pose.offset_direction @ single)[::-1]),
            **dict(zip(self._lengths, lengths, strict=True)),
        }
        return Belief(*_moments(particles, pose.device, single), parameters)


class Pose(NamedTuple):
    """What follows from the particles' state; (2, N) each, the directions as unit vectors."""

    device: Particles
    heading: Particles
    offset_direction: Particles


def pose_of(particles: Particles) -> Pose:
    """Return the pose of each particle of a `BodyMotion`."""
    if particles.ndim != 2 or len(particles) < EXTENT:
        raise InputError(f"a body's particles need {EXTENT} rows or more, as BodyMotion draws them")
    rows = np.empty((6, particles.shape[1]), f32)
    _pose(particles, rows)
    return Pose(rows[:2], rows[2:4], rows[4:])


def _moments(particles: Particles, device: Particles, weights: Particles) -> tuple[Floats, Floats]:
    return weighted_moments(np.concatenate([particles[:4], device]), weights)


@kernel
def _pose(particles: Particles, out: Particles) -> None:
    for n in range(particles.shape[1]):
        vx, vy = particles[2, n] + f32(1e-12), particles[3, n]
        per_speed = f32(1) / np.sqrt(vx * vx + vy * vy)
        out[2, n], out[3, n] = vx * per_speed, vy * per_speed
    for n in range(particles.shape[1]):
        out[4, n], out[5, n] = cos_sin(particles[OFFSET_ANGLE, n])
    for n in range(particles.shape[1]):
        turned = out[2, n] * out[4, n] - out[3, n] * out[5, n]
        out[0, n] = particles[0, n] + particles[OFFSET_DISTANCE, n] * turned
    for n in range(particles.shape[1]):
        turned = out[3, n] * out[4, n] + out[2, n] * out[5, n]
        out[1, n] = particles[1, n] + particles[OFFSET_DISTANCE, n] * turned
