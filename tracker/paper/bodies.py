"""The paper's bodies. Each gives the distribution of a link's scattered path lengths."""

import math
from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np
from numpy import float32 as f32

from channel import DEVICE, InputError, Scene, Sector
from channel.arrays import Floats
from channel.jit import inline, kernel
from tracker._simd import length
from tracker.models import Particles
from tracker.paper.integrals import Cells, RandomPoints, path_length
from tracker.paper.motion import EXTENT, Pose
from tracker.settings import Settings


class Scatter(NamedTuple):
    """For each particle, an even mixture of I Gaussians in path length.

    Attributes:
        mean: (I, N), m; or (N,) for one Gaussian.
        variance: m^2, of any shape that broadcasts to that.
        seen: (N,), 1 where the link sees any of the body and otherwise 0.
    """

    mean: Particles
    variance: Particles | float
    seen: Particles | float = 1.0

    def arrays(self, count: int) -> tuple[Particles, Particles, Particles]:
        """Return the three for N = `count` particles: (I, N), (I or 1, N) and (N,)."""
        try:
            mean, variance = np.asarray(self.mean), np.asarray(self.variance)
            rows = max(len(mean), 1) if mean.ndim == 2 else 1
            own_rows = rows if variance.ndim == 2 and len(variance) > 1 else 1
            mean, variance = _filled(mean, rows, count), _filled(variance, own_rows, count)
            seen = _filled(np.asarray(self.seen), 1, count)[0]
        except (ValueError, TypeError) as error:
            raise InputError(f"a body's Scatter must be shaped (I, {count}): {error}") from error
        return mean, variance, seen


def _filled(values: Particles, rows: int, count: int) -> Particles:
    if values.shape == (rows, count) or (rows == 1 and values.shape == (count,)):
        return np.ascontiguousarray(values, f32).reshape(rows, count)
    return np.full((rows, count), values, f32)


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
        self._count = count
        anchor_heights, device_height, body_height = scene.heights
        self.links = scene.links
        self.anchors = scene.anchors[:, :2].astype(f32)
        self._repeated = np.repeat(self.anchors[..., None], count, axis=-1)
        self._rises = (np.append(anchor_heights, device_height) - body_height) ** 2

    def check(self, particles: Particles, pose: Pose, extents: int) -> None:
        """Refuse what a kernel would index beyond, such as the state of another motion."""
        rows, shapes = EXTENT + extents, {each.shape for each in pose}
        if len(particles) < rows or shapes | {particles[:2].shape} != {(2, self._count)}:
            raise InputError(f"this body needs particles of {rows} rows and {self._count} columns")

    def ends(self, link: int, pose: Pose) -> tuple[Particles, Floats]:
        """Return the source (2, N), and the receiver's x and y with both legs' squared rise."""
        sender, receiver = self.links[link]
        source = pose.device if sender == DEVICE else self._repeated[sender]
        return source, np.array([*self.anchors[receiver], *self._rises[self.links[link]]], f32)


class FacingEllipse:
    """The simplified model: a circle with a Gaussian patch on the side that faces the anchors.

    As the paper wrote it, the patch faces the receiver alone, even where another anchor sends.
    """

    def __init__(self, scene: Scene, settings: Settings) -> None:
        self.extent_priors: Mapping[str, tuple[float, float]] = {
            "radius": settings.radius_prior,
            "scatter_width": settings.scatter_width_prior,
        }
        self._legs = _Legs(scene, settings.particles)
        self._shape = f32(math.sin(settings.opening_angle / 2)), f32(settings.unscented_kappa)
        self._between = not settings.as_written

    def scatter(
        self, particles: Particles, pose: Pose, link: int, rng: np.random.Generator
    ) -> Scatter:
        self._legs.check(particles, pose, 2)
        bistatic = f32(self._between and self._legs.links[link, 0] != DEVICE)
        mean, variance = np.empty((2, particles.shape[1]), f32)
        _unscented(particles, *self._legs.ends(link, pose), *self._shape, bistatic, mean, variance)
        return Scatter(mean, variance)


class FilledEllipse:
    """The traditional model: scatter from the ellipse's whole area."""

    _extents = 2

    def __init__(self, scene: Scene, settings: Settings) -> None:
        self.extent_priors: Mapping[str, tuple[float, float]] = {
            "half_length": settings.half_length_prior,
            "half_width": settings.half_width_prior,
        }
        self._legs = _Legs(scene, settings.particles)
        self._integral = (RandomPoints if settings.as_written else Cells)(settings)

    def scatter(
        self, particles: Particles, pose: Pose, link: int, rng: np.random.Generator
    ) -> Scatter:
        self._legs.check(particles, pose, self._extents)
        region = self._region(particles, pose, link)
        ends = self._legs.ends(link, pose)
        mean, variance = self._integral(particles, pose.heading, region, *ends, rng)
        return Scatter(mean, variance, (region[1] > 0).astype(f32))

    def _region(self, particles: Particles, pose: Pose, link: int) -> Particles:
        """Return bearing, half-angle and squared inner and outer radius (4, N), as in `Sector`."""
        return np.repeat(np.array([[0], [np.pi], [0], [1]], f32), particles.shape[1], axis=1)


class VisibleSector(FilledEllipse):
    """The full model: scatter from the part of the shell that the link's anchors both see."""

    _extents = 3

    def __init__(self, scene: Scene, settings: Settings) -> None:
        super().__init__(scene, settings)
        self.extent_priors = {**self.extent_priors, "shell": settings.shell_prior}

    def _region(self, particles: Particles, pose: Pose, link: int) -> Particles:
        sender, receiver = self._legs.links[link]
        region, other = np.empty((2, 4, particles.shape[1]), f32)
        _seen_sector(particles, pose.heading, self._legs.anchors[receiver], region)
        if sender not in (DEVICE, receiver):
            _seen_sector(particles, pose.heading, self._legs.anchors[sender], other)
            shared = Sector(*region[:2]).shared_with(Sector(*other[:2]))
            region[0], region[1] = shared.bearing, shared.half_angle
        return region


@kernel
def _seen_sector(particles: Particles, heading: Particles, anchor: Floats, out: Particles) -> None:
    """Fill `out` (4, N) with the region of the shell that `anchor` sees; see `Sector.seen_from`."""
    anchor_x, anchor_y = anchor[0], anchor[1]
    along, across = np.empty(particles.shape[1], f32), np.empty(particles.shape[1], f32)
    for n in range(len(along)):
        x, y = anchor_x - particles[0, n], anchor_y - particles[1, n]
        along[n] = (heading[0, n] * x + heading[1, n] * y) / particles[EXTENT, n]
        across[n] = (heading[0, n] * y - heading[1, n] * x) / particles[EXTENT + 1, n]
    for n in range(len(along)):
        out[0, n] = _angle(along[n], across[n])
    for n in range(len(along)):
        tangent = np.sqrt(max(along[n] * along[n] + across[n] * across[n] - f32(1), f32(0)))
        out[1, n] = _angle(f32(1), tangent)
    for n in range(len(along)):
        depth = particles[EXTENT + 2, n] / particles[EXTENT, n]
        inner, outer = max(f32(1) - depth, f32(0)), f32(1) + depth
        out[2, n], out[3, n] = inner * inner, outer * outer


@inline
def _angle(x: f32, y: f32) -> f32:
    """Return atan2(y, x) within 2e-5, by Hastings' polynomial, so that loops over it vectorise."""
    ratio = min(abs(x), abs(y)) / max(abs(x), abs(y), f32(1e-30))
    square = ratio * ratio
    series = f32(0.1801410) + square * (f32(-0.0851330) + square * f32(0.0208351))
    angle = ratio * (f32(0.9998660) + square * (f32(-0.3302995) + square * series))
    angle = f32(np.pi / 2) - angle if abs(y) > abs(x) else angle
    angle = f32(np.pi) - angle if x < 0 else angle
    return f32(-angle if y < 0 else angle)


@kernel
def _unscented(
    particles: Particles,
    source: Particles,
    ends: Floats,
    chord: f32,
    kappa: f32,
    bistatic: f32,
    mean: Particles,
    variance: Particles,
) -> None:
    """Pass the Gaussian patch through the path length, by five sigma points."""
    end = ends[0], ends[1], ends[2], ends[3]
    reach = np.sqrt(f32(2) + kappa) / f32(2)
    weight = f32(0.5) / (f32(2) + kappa)
    for n in range(particles.shape[1]):
        to_x, to_y = end[0] - particles[0, n], end[1] - particles[1, n]
        # A sender's direction counts as much as the receiver's.
        from_x, from_y = source[0, n] - particles[0, n], source[1, n] - particles[1, n]
        pull = bistatic * length(to_x, to_y, f32(0)) / length(from_x, from_y, f32(1e-12))
        to_x, to_y = to_x + pull * from_x, to_y + pull * from_y
        scale = f32(1) / length(to_x, to_y, f32(1e-12))
        cos, sin, radius = to_x * scale, to_y * scale, particles[EXTENT, n]
        x, y = particles[0, n] + radius * cos, particles[1, n] + radius * sin
        along, out = reach * chord * radius, reach * particles[EXTENT + 1, n]
        sx, sy = source[0, n], source[1, n]
        middle = path_length(x, y, sx, sy, end)
        left = path_length(x - along * sin, y + along * cos, sx, sy, end) - middle
        right = path_length(x + along * sin, y - along * cos, sx, sy, end) - middle
        near = path_length(x + out * cos, y + out * sin, sx, sy, end) - middle
        far = path_length(x - out * cos, y - out * sin, sx, sy, end) - middle
        shift = weight * (left + right + near + far)
        square = weight * (left * left + right * right + near * near + far * far)
        mean[n], variance[n] = middle + shift, max(square - shift * shift, f32(0))
