"""Static paths that background removal left behind."""

import math

import numpy as np

from channel.arrays import Booleans, Floats, Integers
from channel.jit import kernel
from tracker.models import Scan

_MEMORY = 4.0  # s
_BIN = 0.02  # of the resolution
_BINS = 4096  # path lengths wrap around after as many
_LINE = np.maximum(2.5 - np.abs(np.arange(-16, 17)), 0) / 6.5
_SHARPNESS = _LINE - 2 / len(_LINE)  # a line counts for what it has above twice its surroundings


class Ghosts:
    """Where each passive link's recent detections have piled up in sharp lines.

    The map knows nothing of the track, so a track that a ghost has caught cannot defend it.
    """

    def __init__(self, passive: Booleans) -> None:
        self._passive = passive
        self._recent = np.zeros((len(passive), _BINS), np.float32)  # detections per snapshot
        self._scans = 0

    def observe(self, scan: Scan) -> Floats:
        """Return the ghosts per metre (M,) at each detection, then add the scan to the map."""
        self._scans += 1
        pace = max(1 / (self._scans + 15), -math.expm1(-scan.interval / _MEMORY))
        width = _BIN * scan.resolution
        return _observe(
            self._recent,
            self._passive & scan.available,
            scan.first,
            scan.detections.distance,
            width,
            pace,
        )


@kernel
def _observe(
    recent: Floats, mapped: Booleans, first: Integers, distance: Floats, width: float, pace: float
) -> Floats:
    density = np.zeros(len(distance))
    for link in range(len(mapped)):
        if not mapped[link]:
            continue
        own = recent[link]
        for index in range(first[link], first[link + 1]):
            leftmost = int(distance[index] // width) - len(_LINE) // 2
            excess = -pace * _LINE[len(_LINE) // 2]  # one earlier detection makes no line
            for at in range(len(_LINE)):
                excess += _SHARPNESS[at] * own[(leftmost + at) % _BINS]
            density[index] = max(excess, 0.0) / width
        for at in range(_BINS):  # the constant keeps clear of subnormal numbers, which are slow
            own[at] = own[at] * np.float32(1 - pace) + np.float32(1e-20)
        for index in range(first[link], first[link + 1]):
            own[int(distance[index] // width) % _BINS] += pace
    return density
