"""A search for the places along the walls from which anchors cover a floor best."""

from collections.abc import Collection
from dataclasses import replace
from functools import cache

import numpy as np

from channel import InputError, Scenario
from channel.arrays import Booleans, Floats
from channel.floor_plan import FloorPlan
from tracker.coverage.accuracy import accuracy, floor_of, grid_over
from tracker.coverage.budget import Budget, Factors

STANDOFF = 0.2
"""m between a proposed anchor and its wall."""

_SITES = 48  # along the walls, beside those in the corners
_CELLS = 100
_STARTS = 2
_CLEAR = 0.3  # m that an anchor keeps from furniture and from other anchors


def worst_tenth(error: Floats, mirror: Booleans, floor: FloorPlan) -> float:
    """Return the mean of the largest tenth of `error` (N,), in m.

    A place that nothing fixes, or that has a mirror image, counts as much as the floor is wide.
    """
    width = np.linalg.norm(np.ptp(floor.box, axis=0))
    error = np.where(mirror, width, np.minimum(error, width))
    return float(np.sort(error)[-max(len(error) // 10, 1) :].mean())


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

    def anchors(chosen: tuple[int, ...]) -> Floats:
        layout = scene.anchors.copy()
        layout[free, :2] = sites[list(chosen)]
        return layout

    @cache
    def cost(chosen: tuple[int, ...]) -> tuple[float, float]:
        error, mirror = accuracy(budget, replace(scene, anchors=anchors(chosen)), floor)
        # While over a tenth is not covered, the mean of all still shows the way.
        return worst_tenth(error, mirror, floor), -float(np.mean(~mirror / error))

    def descend(chosen: tuple[int, ...]) -> tuple[int, ...]:
        before = None
        while chosen != before:
            before = chosen
            for slot in range(len(free)):
                others = (site for site in range(len(sites)) if site not in chosen)
                moves = ((*chosen[:slot], site, *chosen[slot + 1 :]) for site in others)
                chosen = min(chosen, *moves, key=cost) if len(sites) > len(free) else chosen
        return chosen

    turns = np.arange(len(free) * _STARTS).reshape(-1, _STARTS).T
    starts = turns * len(sites) // max(turns.size, 1)
    return anchors(min((descend(tuple(start.tolist())) for start in starts), key=cost))[:, :2]


def _sites(floor: FloorPlan, taken: Floats) -> Floats:
    """Return places (S, 2) along both faces of every wall, clear of the `taken` ones (M, 2)."""
    lengths = np.linalg.norm(floor.walls[:, 1] - floor.walls[:, 0], axis=1)
    spacing, sites = lengths.sum() / _SITES, list(taken)
    for (start, end), normal, length in zip(floor.walls, floor.normals, lengths, strict=True):
        shares = np.linspace(STANDOFF, length - STANDOFF, round(length / spacing) + 1) / length
        for side in (normal, -normal):
            for site in (start + np.outer(shares, end - start) + STANDOFF * side).round(2):
                apart = np.linalg.norm(np.reshape(sites, (-1, 2)) - site, axis=1)
                clear = floor.distances(site).min() > STANDOFF / 2 and (apart > _CLEAR).all()
                if clear and floor.contains(site):
                    sites.append(site)
    return np.reshape(sites, (-1, 2))[len(taken) :]
