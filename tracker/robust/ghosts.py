"""Paths that background removal left behind, mapped in two ways.

A sharp line that stays is a ghost wherever it lies. That map takes no track's word, so one that a
ghost has caught cannot defend it. Only a person who walked there and stands is left out.
What comes and goes over a broad stretch can be told from a body only ahead of everybody.
"""

from typing import NamedTuple

import numpy as np

from channel.arrays import Booleans, Floats
from channel.jit import kernel
from tracker.robust.parameters import Paths
from tracker.robust.records import Table

_BIN = 0.02  # of a cell
_BINS = 4096  # path lengths wrap around after as many
_LINE = np.maximum(2.5 - np.abs(np.arange(-16, 17)), 0) / 6.5
_SHARPNESS = _LINE - 2 / len(_LINE)  # a line counts for what it has above twice its surroundings
_AHEAD = 0.3  # cells by which a stray must precede everybody
_FLOOR = np.float32(1e-20)  # keeps clear of subnormal numbers, which are slow
_STRETCH, _STRETCHES = 0.4, 256  # m; nothing is mapped beyond as many


class Maps(NamedTuple):
    """Per link: `lines` (L, bins) in detections per snapshot, and the `pace` (L,) of their mean.

    Per link and stretch (L, stretches): the `strays` ahead of everybody, in so many `scans`.
    """

    mapped: Booleans
    lines: Floats
    pace: Floats
    strays: Floats
    scans: Floats


def empty_maps(links: int, paths: Paths) -> Maps:
    """Return the maps before the first scan. No link is `mapped` yet."""
    mapped = np.zeros(links, bool)
    lines, pace = np.zeros((links, _BINS), np.float32), np.full(links, 1 / paths.prior_scans)
    return Maps(mapped, lines, pace, *np.zeros((2, links, _STRETCHES)))


@kernel
def ghost_density(maps: Maps, link: int, own: Table, cell: float, paths: Paths) -> float:
    """Return the ghosts per metre at a detection, and note in it how steady their line is."""
    if not maps.mapped[link]:
        return 0.0
    width, middle = _BIN * cell, len(_LINE) // 2
    leftmost = int(own.distance / width) - middle
    excess = -maps.pace[link] * _LINE[middle]  # one earlier detection makes no line
    for at in range(len(_LINE)):
        excess += _SHARPNESS[at] * maps.lines[link, (leftmost + at) % _BINS]
    excess = max(excess, 0.0)
    own.line = min(excess / _SHARPNESS[middle], 1.0)
    stretch, broad = int(own.distance / _STRETCH), 0.0
    if 0 <= stretch < _STRETCHES:
        strays = max(maps.strays[link, stretch] - 1, 0.0)
        broad = strays / (maps.scans[link, stretch] + paths.stray_scans) / _STRETCH
    return float(max(excess / width, broad))


@kernel
def add_to_maps(maps: Maps, links: Table, found: Table, weights: Floats, paths: Paths) -> None:
    """Add a scan's detections, to the lines with their `weights` (M,)."""
    for number in range(len(links)):
        link, lines = links[number], maps.lines[number]
        if not (maps.mapped[number] and link.available):
            continue
        slowest = -np.expm1(-link.waited / paths.ghost_memory)
        pace = maps.pace[number] = max(maps.pace[number] / (1 + maps.pace[number]), slowest)
        kept = np.float32(1 - pace)
        for at in range(_BINS):
            lines[at] = lines[at] * kept + _FLOOR
        clear = link.edge - _AHEAD * link.cell if link.edge < np.inf else 0.0
        ahead = int(min(max(clear / _STRETCH, 0.0), _STRETCHES))
        for at in range(ahead):
            maps.strays[number, at] *= 1 - slowest
            maps.scans[number, at] = maps.scans[number, at] * (1 - slowest) + link.novelty
        for index in range(link.begin, link.end):
            own = found[index]
            weight = max(weights[index], own.line)  # a ghost outlasts whoever stands on it
            lines[int(own.distance / (_BIN * link.cell)) % _BINS] += pace * weight
            if 0 <= own.distance < ahead * _STRETCH:
                maps.strays[number, int(own.distance / _STRETCH)] += link.novelty * own.static
