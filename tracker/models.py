"""What the particle filters hand to their models: particles, and one step's detections."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from channel import SPEED_OF_LIGHT, Detections, Scene, range_deviation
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


def moved(scene: Scene, shift: Floats) -> Scene:
    """Return the scene shifted by (2,) m, as float32 particles need to lie near the origin."""
    anchors = scene.anchors.copy()
    anchors[:, :2] += shift
    outlines = {name: getattr(scene, name) for name in ("area", "walls", "inner_walls")}
    shifted = {name: points + shift for name, points in outlines.items() if points is not None}
    return replace(scene, anchors=anchors, **shifted)
