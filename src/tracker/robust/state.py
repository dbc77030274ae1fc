"""What a particle of `robust` holds, and the physical limits on it."""

import numpy as np
from numpy import float32 as f32

from channel import Scene
from tracker.models import Particles
from tracker.robust.gaussians import Gaussians
from tracker.settings import Settings

# The Gaussian's variables, in m, s and rad. The device sits AHEAD and LEFT of the centre, and
# swings forwards and backwards from there. Heights are variables only where the anchors have them.
X, Y, SPEED, HEADING, TURN, AHEAD, LEFT, SWING, HALF_LENGTH, HALF_WIDTH = range(10)
DEVICE_HEIGHT, BODY_HEIGHT = 10, 11
# The sampled variables are a particle's last rows: noise levels, and 1 if it stands still.
SPEED_NOISE, TURN_NOISE, SWING_SIZE, MOUNT_NOISE, SHAPE_NOISE, SIDESTEP, STILL = range(-7, 0)

_BACKWARDS = 0.15  # m/s


class StateSpace(Gaussians):
    """A particle's rows: a Gaussian, each link's chance to be `visible`, and the sampled variables."""

    def __init__(self, scene: Scene, settings: Settings) -> None:
        self.spatial = bool(scene.anchors[:, 2:].any())  # a column of zeros only pads a plane
        self.given_heights = {DEVICE_HEIGHT: scene.device_height, BODY_HEIGHT: scene.body_height}
        super().__init__((BODY_HEIGHT if self.spatial else HALF_WIDTH) + 1)
        self.visible = slice(self.rows, SPEED_NOISE)
        self.all_rows = self.rows + len(scene.links) - SPEED_NOISE
        self._max_offset = settings.max_offset
        self._limits = {
            SPEED: (-settings.max_speed, settings.max_speed),
            HALF_LENGTH: settings.body_radius,
            HALF_WIDTH: settings.body_radius,
        }
        if scene.area is not None:
            self._limits |= {X: tuple(scene.area[:, 0]), Y: tuple(scene.area[:, 1])}

    def confine(self, particles: Particles) -> None:
        """Bring the means within the physical limits, and make the heading point forwards."""
        for variable, (low, high) in self._limits.items():
            row = particles[variable]
            np.minimum(np.maximum(row, f32(low), out=row), f32(high), out=row)
        reach = np.sqrt(particles[AHEAD] ** 2 + particles[LEFT] ** 2)
        particles[AHEAD : LEFT + 1] *= np.minimum(self._max_offset / (reach + 1e-9), 1)
        # Walking backwards is walking forwards with the device on the other side.
        if len(backwards := np.flatnonzero(particles[SPEED] < -_BACKWARDS)):
            self.negate(particles, [SPEED, AHEAD, LEFT, SWING], backwards)
            particles[HEADING, backwards] += np.pi
        particles[HEADING] -= f32(2 * np.pi) * np.rint(particles[HEADING] / f32(2 * np.pi))


def device_of(particles: Particles) -> tuple[Particles, Particles, Particles, Particles]:
    """Return the device's x and y from the centre, and the heading's cosine and sine."""
    cos, sin = np.cos(particles[HEADING]), np.sin(particles[HEADING])
    ahead, left = particles[AHEAD] + particles[SWING], particles[LEFT]
    return cos * ahead - sin * left, sin * ahead + cos * left, cos, sin
