"""What a particle of `robust` holds, and the physical limits on it."""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from channel import Scene
from channel.arrays import Floats, Integers
from channel.jit import inline, kernel
from tracker._simd import cos_sin
from tracker.models import Particles
from tracker.robust._links import SURE
from tracker.settings import Settings

# The Gaussian's variables, in m, s and rad. The SPEED is along the heading, and the SLIP to its
# left. The device sits AHEAD and LEFT of the centre, and swings forwards and backwards from there.
# Heights are variables only where the anchors have them.
# Last, where it is not known to be 0, comes the delay that all of the device's links share.
X, Y, SPEED, HEADING, TURN, SLIP, AHEAD, LEFT, SWING, HALF_LENGTH, HALF_WIDTH = range(11)
DEVICE_HEIGHT, BODY_HEIGHT = 11, 12
# The sampled variables are a particle's last rows: noise levels, how far it would drop by sitting
# down, how far it has, and 1 if it stands still.
SPEED_NOISE, TURN_NOISE, SWING_SIZE, MOUNT_NOISE, SIDESTEP = range(-8, -3)
SEAT, DROP, STILL = range(-3, 0)

_BACKWARDS = 0.15  # m/s, from which a particle is turned round
_REVERSED = (SPEED, SLIP, AHEAD, LEFT, SWING)


class Layout(NamedTuple):
    """What kernels need to read a particle, and the scene.

    Attributes:
        pair: (D, D), the row of each covariance.
        visible: the first of the rows that hold each link's chance to be open.
        anchors: (J, 3), m.
        order: (L,), in which the `links` (L, 2) are taken in.
        spatial, delayed: whether the heights, and the delay, are variables.
        reach: m, of the body above and below its height.
    """

    pair: Integers
    visible: int
    anchors: Particles
    links: Integers
    order: Integers
    spatial: bool
    delayed: bool
    reach: float


class StateSpace:
    """The rows of a particle: means, covariances, links, and the sampled variables.

    Attributes:
        pair: (D, D), the row of each covariance.
        visible: the rows that hold each link's chance to see the person.
    """

    def __init__(self, scene: Scene, settings: Settings) -> None:
        spatial = bool(scene.anchors[:, 2:].any())  # a column of zeros only pads a plane
        unsure = scene.device_clock == "free" or scene.offset_deviation > 0
        delayed = bool(unsure and scene.active.any())
        size = (BODY_HEIGHT if spatial else HALF_WIDTH) + 1 + delayed
        upper = np.triu_indices(size)
        gaussian_rows = size + len(upper[0])
        self.pair = np.zeros((size, size), np.int64)
        self.pair[upper] = self.pair[upper[::-1]] = np.arange(size, gaussian_rows)
        self.visible = slice(gaussian_rows, gaussian_rows + len(scene.links))
        self.rows = self.visible.stop - SPEED_NOISE
        anchors = np.column_stack([scene.anchors[:, :2], scene.heights[0]]).astype(f32, order="C")
        # The broad echoes go first, so that the sharp direct paths are linearised at their best.
        order = np.argsort(scene.active, kind="stable")
        links, reach = scene.links.copy(), float(scene.body_reach)
        self.layout = Layout(
            self.pair, gaussian_rows, anchors, links, order, spatial, delayed, reach
        )

        self._max_offset = settings.max_offset
        self._corners = None if scene.walls is None else np.array(scene.walls)
        self._limits = np.tile(np.array([-np.inf, np.inf], f32), (size, 1))
        self._limits[[SPEED, SLIP]] = -settings.max_speed, settings.max_speed
        self._limits[[HALF_LENGTH, HALF_WIDTH]] = settings.body_radius
        if delayed and scene.device_clock != "free":  # a longer delay is a fault, and must show
            self._limits[-1] = np.array([-SURE, SURE]) * scene.offset_deviation
        if scene.area is not None:
            self._limits[[X, Y]] = scene.area.T

    def confine(self, particles: Particles) -> None:
        """Bring the means within the physical limits, and make the heading point forwards."""
        _confine(particles, self.pair, self._limits, f32(self._max_offset))
        if self._corners is not None:
            _keep_inside(particles, self._corners)


@inline
def device_of(particles: Particles, n: int) -> tuple[f32, f32, f32, f32]:
    """Return a particle's device as x and y from the centre, and its heading's cosine and sine."""
    cos, sin = cos_sin(particles[HEADING, n])
    ahead, left = particles[AHEAD, n] + particles[SWING, n], particles[LEFT, n]
    return cos * ahead - sin * left, sin * ahead + cos * left, cos, sin


@kernel
def _confine(particles: Particles, pair: Integers, limits: Floats, max_offset: f32) -> None:
    count = particles.shape[1]
    for variable in range(len(limits)):
        low, high, row = limits[variable, 0], limits[variable, 1], particles[variable]
        if high < np.inf:
            for n in range(count):
                row[n] = min(max(row[n], low), high)
    for n in range(count):
        reach = np.sqrt(particles[AHEAD, n] ** 2 + particles[LEFT, n] ** 2)
        kept = max_offset / reach if reach > max_offset else f32(1)
        particles[AHEAD, n] *= kept
        particles[LEFT, n] *= kept
        particles[HEADING, n] -= f32(2 * np.pi) * np.rint(particles[HEADING, n] * f32(0.5 / np.pi))
    # Walking backwards is walking forwards with the device on the other side.
    for n in range(count):
        if particles[SPEED, n] < -_BACKWARDS:
            particles[HEADING, n] += np.pi
            for variable in _REVERSED:
                particles[variable, n] *= -1
                for other in range(len(pair)):
                    if other != variable:
                        particles[pair[variable, other], n] *= -1


@kernel
def _keep_inside(particles: Particles, corners: Floats) -> None:
    """Move each centre that is outside a polygon (K, 2) to its nearest wall."""
    for n in range(particles.shape[1]):
        at = nearest = complex(particles[X, n], particles[Y, n])
        inside, gap = False, np.inf
        for k in range(len(corners)):
            start = complex(corners[k - 1, 0], corners[k - 1, 1])
            wall = complex(corners[k, 0], corners[k, 1]) - start
            seen = (at - start) / wall  # along the wall and to its left, in its lengths
            if (start.imag > at.imag) != (corners[k, 1] > at.imag) and seen.imag * wall.imag > 0:
                inside = not inside
            foot = start + wall * min(max(seen.real, 0.0), 1.0)
            if abs(foot - at) < gap:
                nearest, gap = foot, abs(foot - at)
        if not inside:
            particles[X, n], particles[Y, n] = nearest.real, nearest.imag
