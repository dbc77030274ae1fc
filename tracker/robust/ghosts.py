"""Static paths that background removal left behind."""

import numpy as np

from channel.arrays import Booleans, Floats
from channel.jit import kernel
from tracker.robust.records import Table

_BIN = 0.02  # of the resolution
_BINS = 4096  # path lengths wrap around after as many
_LINE = np.maximum(2.5 - np.abs(np.arange(-16, 17)), 0) / 6.5
_SHARPNESS = _LINE - 2 / len(_LINE)  # a line counts for what it has above twice its surroundings
_FIRST_SCANS = 5  # that the empty map counts for


class Ghosts:
    """Where each link's recent detections have piled up in sharp lines.

    A person who stands makes such a line too, so what belongs to one who walked there is left out.
    """

    def __init__(self, mapped: Booleans, memory: float) -> None:
        self._mapped, self._memory = mapped, memory
        self._recent = np.zeros((len(mapped), _BINS), np.float32)  # detections per snapshot
        self._pace = np.full(len(mapped), 1 / _FIRST_SCANS)

    def density(self, links: Table, found: Table, resolution: float) -> Floats:
        """Return the ghosts per metre (M,) at each detection."""
        return _density(self._recent, self._pace, links, found, _BIN * resolution)

    def add(self, links: Table, found: Table, weights: Floats, resolution: float) -> None:
        """Add a scan's detections, with their `weights` (M,)."""
        width = _BIN * resolution
        _add(self._recent, self._pace, self._mapped, links, found, weights, width, self._memory)


@kernel
def _density(recent: Floats, pace: Floats, links: Table, found: Table, width: float) -> Floats:
    density = np.zeros(len(found))
    for link in range(len(links)):
        for index in range(links[link].begin, links[link].end):
            leftmost = int(found[index].distance / width) - len(_LINE) // 2
            excess = -pace[link] * _LINE[len(_LINE) // 2]  # one earlier detection makes no line
            for at in range(len(_LINE)):
                excess += _SHARPNESS[at] * recent[link, (leftmost + at) % _BINS]
            density[index] = max(excess, 0.0) / width
    return density


@kernel
def _add(
    recent: Floats,
    pace: Floats,
    mapped: Booleans,
    links: Table,
    found: Table,
    weights: Floats,
    width: float,
    memory: float,
) -> None:
    for number in range(len(links)):
        link, own = links[number], recent[number]
        if not (mapped[number] and link.available):
            continue
        pace[number] = max(pace[number] / (1 + pace[number]), -np.expm1(-link.waited / memory))
        kept = np.float32(1 - pace[number])
        for at in range(_BINS):  # the constant keeps clear of subnormal numbers, which are slow
            own[at] = own[at] * kept + np.float32(1e-20)
        for index in range(link.begin, link.end):
            own[int(found[index].distance / width) % _BINS] += pace[number] * weights[index]
