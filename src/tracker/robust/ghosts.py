"""Static paths that background removal left behind."""

import math

import numpy as np

from channel import SPEED_OF_LIGHT
from channel.arrays import Booleans, Floats
from tracker.models import Scan

_MEMORY = 4.0  # s
_BIN = 0.02  # of c over the RMS bandwidth
_BINS = 4096  # path lengths wrap around after as many
_AROUND = np.arange(-16, 17)
_LINE = np.maximum(2.5 - np.abs(_AROUND), 0) / 6.5
_SHARPNESS = _LINE - 2.0 / len(_AROUND)  # a line must stand out this much from its surroundings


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
        width = _BIN * SPEED_OF_LIGHT / scan.detections.rms_bandwidth
        bins = (scan.detections.distance // width).astype(int) % _BINS
        nearby = self._recent[scan.link[:, None], (bins[:, None] + _AROUND) % _BINS]
        density = np.maximum(nearby @ _SHARPNESS - 1.0 * self._pace(scan) * _LINE.max(), 0) / width
        self._scans += 1
        pace = self._pace(scan)
        self._recent *= 1 - pace
        self._recent += np.float32(1e-20)  # stays clear of subnormal numbers, which are slow
        self._recent[scan.link, bins] += pace
        return np.asarray(density * self._passive[scan.link]) * 1.0

    def _pace(self, scan: Scan) -> float:
        return max(1 / (self._scans + 15), -math.expm1(-scan.interval / _MEMORY))
