"""Plain NumPy twins of the kernels in `tracker.paper` and `tracker._simd`.

Each takes its kernel's inputs and returns what the kernel writes. Particles have the rows x, y,
vx, vy, offset angle, offset distance and then the extents; `ends` holds the receiver's x and y and
the squared rise of the source's and of the receiver's leg.
"""

import numpy as np


def bell(squared):
    return np.exp(-squared / 2)


def cos_sin(angle):
    return np.cos(angle), np.sin(angle)


def length(x, y, rise_squared):
    return np.sqrt(x**2 + y**2 + rise_squared)


def path(x, y, source, ends):
    outward = length(x - source[0], y - source[1], ends[2])
    return outward + length(x - ends[0], y - ends[1], ends[3])


def pose(particles):
    """Return the device, the heading and the offset's direction, stacked (6, N)."""
    x, y, vx, vy, angle, distance = particles[:6]
    heading = np.arctan2(vy, vx)
    device = x + distance * np.cos(heading + angle), y + distance * np.sin(heading + angle)
    return np.array([*device, *cos_sin(heading), *cos_sin(angle)])


def unscented(particles, source, ends, chord, kappa, bistatic):
    """Return the mean and the variance (N,) of the path length over the facing patch."""
    center, (radius, width) = particles[:2], particles[6:8]
    bearing = np.arctan2(ends[1] - center[1], ends[0] - center[0])
    sender = np.arctan2(*(source - center)[::-1])
    bearing = np.angle(np.exp(1j * bearing) + bistatic * np.exp(1j * sender))
    normal, tangent = np.array(cos_sin(bearing)), np.array(cos_sin(bearing + np.pi / 2))
    root = np.array([tangent * chord * radius / 2, normal * width / 2]) * np.sqrt(2 + kappa)
    points = center + radius * normal + np.concatenate([0 * root[:1], root, -root])
    weights = np.array([kappa, 0.5, 0.5, 0.5, 0.5]) / (2 + kappa)
    lengths = path(points[:, 0], points[:, 1], source, ends)
    mean = weights @ lengths
    return mean, weights @ (lengths - mean) ** 2


def sampled_lengths(particles, heading, region, source, ends, per_sample, per_particle):
    """Return path lengths (I, N) over points within each particle's region."""
    bearing, half_angle, inner_squared, outer_squared = region
    turn, depth = (per_sample[:, :, None] + per_particle[:, None, :]) % 1
    angle = bearing + half_angle * (2 * turn - 1)
    radius = np.sqrt(inner_squared + depth * (outer_squared - inner_squared))
    along, across = particles[6] * radius * np.cos(angle), particles[7] * radius * np.sin(angle)
    x = particles[0] + heading[0] * along - heading[1] * across
    y = particles[1] + heading[1] * along + heading[0] * across
    return path(x, y, source, ends)


def seen_sector(particles, heading, anchor):
    """Return the region (4, N) of the shell that an anchor sees."""
    seen = (complex(*anchor) - particles[0] - 1j * particles[1]) / (heading[0] + 1j * heading[1])
    seen = seen.real / particles[6] + 1j * seen.imag / particles[7]
    depth = particles[8] / particles[6]
    radii = np.maximum(1 - depth, 0) ** 2, (1 + depth) ** 2
    return np.array([np.angle(seen), np.arccos(1 / np.maximum(abs(seen), 1)), *radii])


def cell_lengths(particles, heading, region, source, ends, layers, slices):
    """Return the length at each cell's centroid (I, N), and its variance by differences."""
    bearing, half_angle, inner_squared, outer_squared = region

    def over(radius, angle):
        point = radius * (particles[6] * np.cos(angle) + 1j * particles[7] * np.sin(angle))
        point = particles[0] + 1j * particles[1] + point * (heading[0] + 1j * heading[1])
        return path(point.real, point.imag, source, ends)

    edges = np.sqrt(np.linspace(inner_squared, outer_squared, layers + 1))[:, None]
    inner, outer, width = edges[:-1], edges[1:], 2 * half_angle / slices
    angle = bearing - half_angle + width * (np.arange(slices)[:, None] + 0.5)
    radius = 2 / 3 * (outer**3 - inner**3) / (outer**2 - inner**2) * np.sinc(width / 2 / np.pi)
    mean, tiny = over(radius, angle), 1e-7
    across = (over(radius + tiny, angle) - mean) / tiny * (outer - inner)
    along = (over(radius, angle + tiny) - mean) / tiny * width
    return np.reshape([mean, (across**2 + along**2) / 12], (2, layers * slices, -1))


def within_gate(distance, deviation, mean, variance):
    reach = 5 * np.sqrt(deviation**2 + variance.max())
    return (distance + reach > mean.min()) & (distance - reach < mean.max())


def densities(distance, deviation, gain, mean, variance, seen):
    """Return gain times each particle's mixture density (K, N) at the K distances."""
    total = variance + deviation[:, None, None] ** 2
    gaussians = bell((distance[:, None, None] - mean) ** 2 / total) / np.sqrt(2 * np.pi * total)
    return gain[:, None] * seen * gaussians.mean(axis=1)


def product_of_one_plus(ratios):
    return np.prod(1 + ratios.astype(float), axis=0)
