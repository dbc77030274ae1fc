"""A search for the places along the walls from which anchors cover a floor best."""

import math
from collections.abc import Collection
from dataclasses import replace
from itertools import cycle, product

import numpy as np

from channel import InputError, Scenario
from channel.arrays import Booleans, Floats
from channel.floor_plan import FloorPlan
from tracker.coverage.accuracy import Accuracy, diagonal, floor_of, grid_over
from tracker.coverage.budget import Budget, Factors

_STANDOFFS = (0.45, 0.2)  # m from the wall, whose echo merges with a near anchor's first path
_MISTAKEN = 0.5  # m that a mirror image adds at the least, if the track is there half of the time
_SITES = 40  # along the walls at each standoff
_CELLS = 150
_STARTS = 2
_CLEAR = 0.2  # m that an anchor keeps from furniture and from other anchors
_TIE_BREAK = 0.01

Choice = tuple[int, ...]
"""The site of each anchor that is free to move."""


def worst_tenth(error: Floats, mirror: Booleans | bool, floor: FloorPlan) -> float:
    """Return the mean of the largest tenth of `error` (N,), in m.

    A place that nothing fixes counts as the floor's diagonal, and a `mirror` image adds 0.5 m.
    """
    error = _counted(error, mirror, floor)
    return float(np.sort(error)[-max(len(error) // 10, 1) :].mean())


def _counted(error: Floats, mirror: Booleans | bool, floor: FloorPlan) -> Floats:
    return np.asarray(np.minimum(error, diagonal(floor)) + _MISTAKEN * mirror)


def placed(scenario: Scenario, kept: Collection[str]) -> Floats:
    """Return the scenario's anchors (J, 2), with all but the `kept` ones at their best sites.

    From a few spread-out starts, one anchor after the other moves to its best site until none does.
    """
    floor, scene = floor_of(scenario), scenario.make_scene()
    _, _, cells, inside = grid_over(floor, _CELLS)
    budget = Budget(scenario, cells[inside], Factors())
    free = [index for index, name in enumerate(scene.names) if name not in kept]
    taken = np.vstack(
        [np.delete(scene.anchors, free, 0)[:, :2], *(at[:2] for at in scenario.room.furniture)]
    )
    sites = _sites(floor, taken)
    if len(sites) < len(free):
        raise InputError(f"the walls have room for {len(sites)} more anchors, not for {len(free)}")

    def anchors(chosen: Choice) -> Floats:
        layout = scene.anchors.copy()
        layout[free, :2] = sites[list(chosen)]
        return layout

    def cost(chosen: Choice, to_beat: float) -> float:
        found = Accuracy(budget, replace(scene, anchors=anchors(chosen)), floor)
        if worst_tenth(found.error, False, floor) >= to_beat:
            return math.inf  # whatever its mirror images, which take long to find
        # While over a tenth is not covered, the mean of all still shows the way.
        mean = _counted(found.error, found.mirror, floor).mean()
        return worst_tenth(found.error, found.mirror, floor) + _TIE_BREAK * float(mean)

    def descend(chosen: Choice) -> tuple[float, Choice]:
        best, settled, slots = (cost(chosen, math.inf), chosen), 0, cycle(range(len(free)))
        while settled < len(free):
            slot = next(slots)
            for site in sorted(set(range(len(sites))) - set(chosen)):
                moved = (*chosen[:slot], site, *chosen[slot + 1 :])
                best = min(best, (cost(moved, best[0]), moved))
            chosen, settled = best[1], settled + 1 if best[1] == chosen else 1
        return best

    turns = np.arange(len(free) * _STARTS).reshape(-1, _STARTS).T
    starts = turns * len(sites) // max(turns.size, 1)
    return anchors(min(descend(tuple(start.tolist())) for start in starts)[1])[:, :2]


def _sites(floor: FloorPlan, taken: Floats) -> Floats:
    """Return places (S, 2) along both faces of every wall, clear of the `taken` ones (M, 2)."""
    lengths = np.linalg.norm(floor.walls[:, 1] - floor.walls[:, 0], axis=1)
    spacing, sites = lengths.sum() / _SITES, list(taken)
    for (start, end), normal, length in zip(floor.walls, floor.normals, lengths, strict=True):
        for standoff, side in product(_STANDOFFS, (normal, -normal)):
            shares = np.linspace(standoff, length - standoff, round(length / spacing) + 1) / length
            for site in (start + np.outer(shares, end - start) + standoff * side).round(2):
                apart = np.linalg.norm(np.reshape(sites, (-1, 2)) - site, axis=1)
                clear = floor.distances(site).min() > standoff / 2 and (apart > _CLEAR).all()
                if clear and floor.contains(site):
                    sites.append(site)
    return np.reshape(sites, (-1, 2))[len(taken) :]
