"""A first guess at the delay that a free clock adds to all of the device's links in a step.

The particles know the rest of it as one of their variables, so half a metre is close enough.
"""

import numpy as np

from channel import Scene
from channel.arrays import Floats
from tracker.initiation import search_grid
from tracker.models import Scan


class Clock:
    """Guesses the delay of each scan of a `scene`, from its first paths of a `clear` power."""

    def __init__(self, scene: Scene, clear: float) -> None:
        self._scene, self._clear, self._lengths = scene, clear, search_grid(scene).lengths

    def delay(self, scan: Scan, device: Floats | None) -> float:
        """Return the delay in m, for a `device` (2,) that is about there, or else anywhere."""
        given, first = scan.detections, np.full(len(scan.available), np.inf)
        clear = ~(given.amplitude**2 < self._clear)
        np.minimum.at(first, given.indices[1][clear], given.distance[clear])
        heard = self._scene.active & scan.available & (first < np.inf)
        if not heard.any():
            return 0.0
        lengths = self._lengths if device is None else self._scene.path_lengths(device, device)
        delays = np.sort(np.atleast_2d(first - lengths)[:, heard], axis=1)
        guess = delays[:, (heard.sum() - 1) // 2, None]  # a blocked link is late, and none is early
        return float(guess[np.sqrt(np.abs(delays - guess)).sum(axis=1).argmin(), 0])
