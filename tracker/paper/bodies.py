"""The paper's bodies. Each gives the distribution of a link's scattered path lengths."""

import math
from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np
from numpy import float32 as f32

from channel import DEVICE, Scene, Sector
from channel.arrays import Floats
from channel.jit import inline, kernel
from tracker._simd import BLOCK, cos_sin, length
from tracker.models import Particles
from tracker.paper.motion import CENTER, EXTENT, Pose
from tracker.settings import Settings


class Scatter(NamedTuple):
    """For each particle, an even mixture of I Gaussians in path length.

    Attributes:
        mean: (I, N), m.
        variance: (N,), m^2, shared by the I.
        seen: (N,), 1 where the link sees any of the body and otherwise 0.
    """

    mean: Particles
    variance: Particles
    seen: Particles


class BodyModel(Protocol):
    """A body's extents, with their uniform priors in metres, and its scatter."""

    extent_priors: Mapping[str, tuple[float, float]]

    def scatter(
        self, particles: Particles, pose: Pose, link: int, rng: np.random.Generator
    ) -> Scatter:
        """Return the lengths of the paths that `link` has over the body."""


class _Legs:
    """The two ends of each link, between which the body scatters."""

    def __init__(self, scene: Scene, count: int) -> None:
        anchor_heights, device_height, body_height = scene.heights
        self.links = scene.links
        self.anchors = scene.anchors[:, :2].astype(f32)
        self._repeated = np.repeat(self.anchors[..., None], count, axis=-1)
        self._rises = (np.append(anchor_heights, device_height) - body_height) ** 2

    def ends(self, link: int, pose: Pose) -> tuple[Particles, Floats]:
        """Return the source (2, N), and the receiver's x and y with both legs' squared rise."""
        sender, receiver = self.links[link]
        source = pose.device if sender == DEVICE else self._repeated[sender]
        return source, np.array([*self.anchors[receiver], *self._rises[self.links[link]]], f32)


class FacingEllipse:
    """The simplified model: a circle with a Gaussian patch on the side that faces the receiver."""

    def __init__(self, scene: Scene, settings: Settings) -> None:
        self.extent_priors: Mapping[str, tuple[float, float]] = {
            "radius": settings.radius_prior,
            "scatter_width": settings.scatter_width_prior,
        }
        self._legs = _Legs(scene, settings.particles)
        self._shape = f32(math.sin(settings.opening_angle / 2)), f32(settings.unscented_kappa)
        self._seen = np.ones(settings.particles, f32)

    def scatter(
        self, particles: Particles, pose: Pose, link: int, rng: np.random.Generator
    ) -> Scatter:
        mean, variance = np.empty((2, particles.shape[1]), f32)
        _unscented(particles, *self._legs.ends(link, pose), *self._shape, mean, variance)
        return Scatter(mean[None], variance, self._seen)


class FilledEllipse:
    """The traditional model: scatter from the ellipse's whole area, integrated by sampling."""

    def __init__(self, scene: Scene, settings: Settings) -> None:
        self.extent_priors: Mapping[str, tuple[float, float]] = {
            "half_length": settings.half_length_prior,
            "half_width": settings.half_width_prior,
        }
        self._legs = _Legs(scene, settings.particles)
        self._lengths = np.empty((settings.samples, settings.particles), f32)

    def scatter(
        self, particles: Particles, pose: Pose, link: int, rng: np.random.Generator
    ) -> Scatter:
        region = self._region(particles, pose, link)
        samples, count = self._lengths.shape
        draws = rng.random((2, samples), f32), rng.random((2, count), f32)
        ends = self._legs.ends(link, pose)
        _sampled_lengths(particles, pose.heading, region, *ends, *draws, self._lengths)
        return Scatter(self._lengths, np.zeros(count, f32), (region[1] > 0).astype(f32))

    def _region(self, particles: Particles, pose: Pose, link: int) -> Particles:
        """Return bearing, half-angle and squared inner and outer radius (4, N), as in `Sector`."""
        return np.repeat(np.array([[0], [np.pi], [0], [1]], f32), particles.shape[1], axis=1)


class VisibleSector(FilledEllipse):
    """The full model: scatter from the part of the shell that the link's anchors both see."""

    def __init__(self, scene: Scene, settings: Settings) -> None:
        super().__init__(scene, settings)
        self.extent_priors = {**self.extent_priors, "shell": settings.shell_prior}

    def _region(self, particles: Particles, pose: Pose, link: int) -> Particles:
        sender, receiver = self._legs.links[link]
        sector = self._field_of_view(particles, pose, receiver)
        if sender not in (DEVICE, receiver):
            sector = sector.shared_with(self._field_of_view(particles, pose, sender))
        depth = particles[EXTENT + 2] / particles[EXTENT]
        inner = np.maximum(1 - depth, 0)
        return np.array([sector.bearing, sector.half_angle, inner**2, (1 + depth) ** 2], f32)

    def _field_of_view(self, particles: Particles, pose: Pose, anchor: int) -> Sector:
        (x, y), (cos, sin) = self._legs.anchors[anchor, :, None] - particles[CENTER], pose.heading
        along = (cos * x + sin * y) / particles[EXTENT]
        return Sector.seen_from(along, (cos * y - sin * x) / particles[EXTENT + 1])


@inline
def _path(x: f32, y: f32, source_x: f32, source_y: f32, end: tuple[f32, f32, f32, f32]) -> f32:
    return length(x - source_x, y - source_y, end[2]) + length(x - end[0], y - end[1], end[3])


@kernel
def _unscented(
    particles: Particles,
    source: Particles,
    ends: Floats,
    chord: f32,
    kappa: f32,
    mean: Particles,
    variance: Particles,
) -> None:
    """Pass the Gaussian patch through the path length, by five sigma points."""
    end = ends[0], ends[1], ends[2], ends[3]
    reach = np.sqrt(f32(2) + kappa) / f32(2)
    weight = f32(0.5) / (f32(2) + kappa)
    for n in range(particles.shape[1]):
        to_x, to_y = end[0] - particles[0, n], end[1] - particles[1, n]
        scale = f32(1) / length(to_x, to_y, f32(1e-12))
        cos, sin, radius = to_x * scale, to_y * scale, particles[EXTENT, n]
        x, y = particles[0, n] + radius * cos, particles[1, n] + radius * sin
        along, out = reach * chord * radius, reach * particles[EXTENT + 1, n]
        sx, sy = source[0, n], source[1, n]
        middle = _path(x, y, sx, sy, end)
        left = _path(x - along * sin, y + along * cos, sx, sy, end) - middle
        right = _path(x + along * sin, y - along * cos, sx, sy, end) - middle
        near = _path(x + out * cos, y + out * sin, sx, sy, end) - middle
        far = _path(x - out * cos, y - out * sin, sx, sy, end) - middle
        shift = weight * (left + right + near + far)
        square = weight * (left * left + right * right + near * near + far * far)
        mean[n], variance[n] = middle + shift, max(square - shift * shift, f32(0))


@kernel
def _sampled_lengths(
    particles: Particles,
    heading: Particles,
    region: Particles,
    source: Particles,
    ends: Floats,
    per_sample: Floats,
    per_particle: Floats,
    out: Particles,
) -> None:
    """Fill `out` (I, N) with path lengths over points drawn uniformly from each `region`.

    A uniform number per sample plus one per particle, modulo 1, gives every particle I
    independent points of its own for I + N draws.
    """
    end = ends[0], ends[1], ends[2], ends[3]
    count = particles.shape[1]
    along, across = np.empty(BLOCK, f32), np.empty(BLOCK, f32)
    for first in range(0, count, BLOCK):
        begin, size = np.uint64(first), np.uint64(min(BLOCK, count - first))
        for sample in range(len(out)):
            turn, depth, lengths = per_sample[0, sample], per_sample[1, sample], out[sample]
            # Three short loops overlap their iterations better than one long one does.
            for at in range(size):
                n = begin + at
                share = _fraction(turn + per_particle[0, n])
                along[at], across[at] = cos_sin(
                    region[0, n] + region[1, n] * (share + share - f32(1))
                )
            for at in range(size):
                n = begin + at
                share = _fraction(depth + per_particle[1, n])
                radius = np.sqrt(region[2, n] + share * (region[3, n] - region[2, n]))
                along[at] *= radius * particles[EXTENT, n]
                across[at] *= radius * particles[EXTENT + 1, n]
            for at in range(size):
                n = begin + at
                x = particles[0, n] + heading[0, n] * along[at] - heading[1, n] * across[at]
                y = particles[1, n] + heading[1, n] * along[at] + heading[0, n] * across[at]
                lengths[n] = _path(x, y, source[0, n], source[1, n], end)


@inline
def _fraction(value: f32) -> f32:
    return f32(value - np.floor(value))
