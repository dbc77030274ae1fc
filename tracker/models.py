"""What the filter asks of the models that are plugged into it."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from channel import SPEED_OF_LIGHT, Detections, range_deviation
from channel.arrays import Booleans, Floats, Integers

Particles = NDArray[np.float32]
"""(rows, N): a row per state variable, so that kernels vectorise over the particles."""

_TYPICAL_AMPLITUDE = 4.0  # sets the range noise of a detection whose amplitude is unknown


@dataclass(frozen=True, eq=False)
class Scan:
    """The M detections of one step.

    Attributes:
        interval: s since the step before; 0 at the first.
        available: (L,), the links that gave a snapshot and that the method uses.
        first: (L + 1,), where each link's detections begin.
        deviation: (M,), m, the bound on each one's range noise.
    """

    detections: Detections
    interval: float
    available: Booleans
    first: Integers
    deviation: Floats

    @staticmethod
    def of(detections: Detections, interval: float, available: Booleans) -> "Scan":
        """Return the scan of one step's detections."""
        first = np.zeros(len(available) + 1, np.int64)
        np.cumsum(detections.count[0], out=first[1:])
        known = detections.amplitude
        amplitude = np.where(np.isnan(known), _TYPICAL_AMPLITUDE, known)
        deviation = range_deviation(amplitude, detections.rms_bandwidth)
        return Scan(detections, interval, available, first, deviation)

    @property
    def resolution(self) -> float:
        """The speed of light over the RMS bandwidth, in metres."""
        return SPEED_OF_LIGHT / self.detections.rms_bandwidth

    def on(self, link: int) -> slice:
        """Return where a link's detections lie."""
        return slice(self.first[link], self.first[link + 1])


class Belief(NamedTuple):
    """The particles' moments, as in `Estimate`."""

    mean: Floats
    covariance: Floats
    parameters: dict[str, float]


class Review(NamedTuple):
    """What a scan looks like once the person's state is known, as in `Estimate`."""

    lost: bool = False
    blockage: Floats | None = None
    association: Floats | None = None


class Motion(Protocol):
    """The state, and how it evolves."""

    def draw(self, center: Floats, velocity: Floats | None, rng: np.random.Generator) -> Particles:
        """Return a particle from the prior near each `center` (2, N), with a `velocity` (2,)."""

    def predict(self, particles: Particles, interval: float, rng: np.random.Generator) -> None:
        """Move the particles `interval` seconds on."""

    def summarise(self, particles: Particles, weights: Floats) -> Belief:
        """Return the moments under normalised `weights` (N,)."""


class Sensing(Protocol):
    """How detections arise from a state."""

    def weigh(self, particles: Particles, scan: Scan, rng: np.random.Generator) -> Floats:
        """Return the scan's log-likelihood (N,). Particles that are Gaussians are updated too."""

    def review(self, particles: Particles, weights: Floats, scan: Scan) -> Review:
        """Explain the scan from the posterior, and learn from it."""


class Model(NamedTuple):
    """A tracking method, set up for a scene.

    Attributes:
        links: (L,), the links that it listens to.
        scout_share: of the particles, that keep searching for the person elsewhere.
        follows_device: its position is the device's and not the body's.
    """

    motion: Motion
    sensing: Sensing
    links: Booleans
    scout_share: float = 0.0
    follows_device: bool = False
