"""Two ways to turn a sector of an ellipse's shell into a mixture of path lengths.

Both take the particles, their `heading` (2, N), each one's `region` (4, N) of bearing, half-angle
and squared inner and outer radius in the frame where the ellipse is the unit circle, the `source`
(2, N), and the `ends`: the receiver's x and y and both legs' squared rise. They return the means
and the variances of a `Scatter`, in arrays that the next call overwrites.
"""

import math

import numpy as np
from numpy import float32 as f32

from channel.arrays import Floats
from channel.jit import inline, kernel
from tracker._simd import BLOCK, cos_sin, length
from tracker.models import Particles
from tracker.paper.motion import EXTENT
from tracker.settings import Settings

_ASPECT = (
    8  # cells along the arc for each one across the shell; near the least error of the integral
)


class RandomPoints:
    """The paper's way: independent points, whose chance gaps add noise to a particle's weight."""

    def __init__(self, settings: Settings) -> None:
        self._mean = np.empty((settings.sample_count, settings.particles), f32)
        self._variance = np.zeros((1, settings.particles), f32)

    def __call__(
        self,
        particles: Particles,
        heading: Particles,
        region: Particles,
        source: Particles,
        ends: Floats,
        rng: np.random.Generator,
    ) -> tuple[Particles, Particles]:
        samples, count = self._mean.shape
        draws = rng.random((2, samples), f32), rng.random((2, count), f32)
        _sampled_lengths(particles, heading, region, source, ends, *draws, self._mean)
        return self._mean, self._variance


class Cells:
    """Cells of equal area, each a Gaussian as wide as the lengths within it. Nothing is random."""

    def __init__(self, settings: Settings) -> None:
        self._layers = max(round(math.sqrt(settings.sample_count / _ASPECT)), 1)
        count = self._layers * round(settings.sample_count / self._layers)
        self._mean, self._variance = np.empty((2, count, settings.particles), f32)

    def __call__(
        self,
        particles: Particles,
        heading: Particles,
        region: Particles,
        source: Particles,
        ends: Floats,
        rng: np.random.Generator,
    ) -> tuple[Particles, Particles]:
        out = self._mean, self._variance
        seen_ends = np.empty((4, particles.shape[1]), f32)
        _into_body_frame(particles, heading, source, ends, seen_ends)
        _cell_lengths(particles[EXTENT:], region, seen_ends, ends[2:], self._layers, *out)
        return out


@inline
def path_length(
    x: f32, y: f32, source_x: f32, source_y: f32, end: tuple[f32, f32, f32, f32]
) -> f32:
    """Return the length of the path from the source over (x, y) to the receiver."""
    return length(x - source_x, y - source_y, end[2]) + length(x - end[0], y - end[1], end[3])


@kernel
def _into_body_frame(
    particles: Particles, heading: Particles, source: Particles, ends: Floats, out: Particles
) -> None:
    """Fill `out` (4, N) with the source and the receiver, ahead of and beside each body."""
    receiver_x, receiver_y = ends[0], ends[1]
    for n in range(out.shape[1]):
        x, y = source[0, n] - particles[0, n], source[1, n] - particles[1, n]
        cos, sin = heading[0, n], heading[1, n]
        out[0, n], out[1, n] = cos * x + sin * y, cos * y - sin * x
    for n in range(out.shape[1]):
        x, y = receiver_x - particles[0, n], receiver_y - particles[1, n]
        cos, sin = heading[0, n], heading[1, n]
        out[2, n], out[3, n] = cos * x + sin * y, cos * y - sin * x


@kernel
def _cell_lengths(
    axes: Particles,
    region: Particles,
    ends: Particles,
    rises: Floats,
    layers: int,
    mean: Particles,
    variance: Particles,
) -> None:
    """Fill `mean` and `variance` (layers * slices, N), taking the length as linear in each cell."""
    source_rise, receiver_rise = rises[0] + f32(1e-12), rises[1] + f32(1e-12)
    count, slices = mean.shape[1], len(mean) // layers
    share = f32(1 / slices)
    radius, depth = np.empty(BLOCK, f32), np.empty(BLOCK, f32)
    cos, sin = np.empty(BLOCK, f32), np.empty(BLOCK, f32)
    turn_cos, turn_sin = np.empty(BLOCK, f32), np.empty(BLOCK, f32)
    for first in range(0, count, BLOCK):
        begin, size = np.uint64(first), np.uint64(min(BLOCK, count - first))
        for layer in range(layers):
            low, high = f32(layer / layers), f32((layer + 1) / layers)
            for at in range(size):
                n = begin + at
                inner = np.sqrt(region[2, n] + low * (region[3, n] - region[2, n]))
                outer = np.sqrt(region[2, n] + high * (region[3, n] - region[2, n]))
                radius[at] = _centroid(inner, outer, region[1, n] * share)
                depth[at] = (outer - inner) / radius[at]
            for at in range(size):
                n = begin + at
                cos[at], sin[at] = cos_sin(region[0, n] + region[1, n] * (share - f32(1)))
            for at in range(size):
                turn_cos[at], turn_sin[at] = cos_sin(region[1, begin + at] * f32(2) * share)
            for cell in range(layer * slices, (layer + 1) * slices):
                means, variances = mean[cell], variance[cell]
                for at in range(size):
                    n = begin + at
                    ahead, aside = axes[0, n] * radius[at], axes[1, n] * radius[at]
                    x, y = ahead * cos[at], aside * sin[at]
                    one, x1, y1 = _leg(x - ends[0, n], y - ends[1, n], source_rise)
                    two, x2, y2 = _leg(x - ends[2, n], y - ends[3, n], receiver_rise)
                    across = ((x1 + x2) * x + (y1 + y2) * y) * depth[at]
                    along = (y1 + y2) * aside * cos[at] - (x1 + x2) * ahead * sin[at]
                    along *= region[1, n] * (share + share)
                    means[n] = one + two
                    variances[n] = (across * across + along * along) * f32(1 / 12)
                for at in range(size):
                    turned = cos[at] * turn_cos[at] - sin[at] * turn_sin[at]
                    cos[at], sin[at] = turned, sin[at] * turn_cos[at] + cos[at] * turn_sin[at]


@inline
def _centroid(inner: f32, outer: f32, half_angle: f32) -> f32:
    """Return the radius of a cell's centroid: outside its mid-radius, and inside its arc."""
    radius = (inner + outer) / f32(2) + (outer - inner) ** 2 / (f32(6) * (inner + outer))
    square = half_angle * half_angle
    return f32(radius * (f32(1) - square / f32(6) + square * square / f32(120)))


@inline
def _leg(x: f32, y: f32, rise_squared: f32) -> tuple[f32, f32, f32]:
    """Return a leg's length, and its slopes by x and y."""
    square = x * x + y * y + rise_squared
    inverse = f32(1) / np.sqrt(square)
    return square * inverse, x * inverse, y * inverse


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
                lengths[n] = path_length(x, y, source[0, n], source[1, n], end)


@inline
def _fraction(value: f32) -> f32:
    return f32(value - np.floor(value))
