"""Sharing a link's detections out among people, by belief propagation."""

import math

import numpy as np

from channel.arrays import Floats
from channel.jit import kernel
from tracker.robust._links import body_density, first_variance, leeway, normal
from tracker.robust.parameters import Paths
from tracker.robust.records import Table

_ROUNDS = 4
_LEAST_CHANCE = 1e-9  # since it is divided by


@kernel
def share(
    links: Table,
    found: Table,
    views: Table,
    existence: Floats,
    paths: Paths,
    out: Table,
) -> None:
    """Fill `out` (P + 1, M) of RIVALRY: for each of P people, and last for a newcomer.

    `views` (P, L) and `existence` (P,) say what is expected of each. A detection is the first
    path of one person at most, and may be anybody's scatter or echo. The cost is linear in P.
    """
    people = len(existence)
    for number in range(len(links)):
        link = links[number]
        size, early = link.end - link.begin, leeway(link, link.spread)
        # The newcomer's rows stay empty.
        scatter, claim = np.zeros((people + 1, size)), np.zeros((people + 1, size))
        clear, missed = np.ones((people + 1, size)), np.ones(people + 1)
        for person in range(people):
            view = views[person, number]
            there = existence[person] if view.detection else 0.0
            missed[person] = 1 - there * view.visible * view.detection
            for at in range(size):
                own = found[link.begin + at]
                late = own.distance - view.length
                density = body_density(own, view, late, view.variance + link.spread, paths)
                scatter[person, at] = there * view.visible * density
                variance = view.variance + first_variance(link, own)
                claim[person, at] = (1 - missed[person]) * own.first * normal(late, variance)
                behind = math.erfc(-(late + early) / np.sqrt(2 * view.variance)) / 2
                clear[person, at] = max(1 - there * behind, _LEAST_CHANCE)
        all_scatter, all_clear = np.zeros(size), np.ones(size)
        for person in range(people):
            for at in range(size):
                all_scatter[at] += scatter[person, at]
                all_clear[at] *= clear[person, at]
        for person in range(people + 1):
            for at in range(size):
                own, mine = found[link.begin + at], out[person, link.begin + at]
                others = max(all_scatter[at] - scatter[person, at], 0.0)
                mine.rest = own.clutter + own.echo + others
                mine.ahead = mine.rest - own.echo * min(all_clear[at] / clear[person, at], 1.0)
                claim[person, at] /= mine.rest

        taken = _propagate(claim, missed)
        for person in range(people + 1):
            preceded = 1.0
            for at in range(size):
                own, mine = found[link.begin + at], out[person, link.begin + at]
                claimed = mine.rest * taken[person, at]
                mine.rest += claimed
                ahead = max(mine.ahead, own.clutter) + claimed
                mine.odds = max(own.first, own.shadowed * (link.shadow_detection > 0)) / ahead
                # Even in a room without echoes, a path like the device's may be the device's.
                whole = mine.rest + link.kind.earlier_path * own.first * (not np.isnan(own.power))
                mine.ahead = min(max(ahead / whole, link.kind.disturbed / preceded), 1.0)
                preceded *= mine.ahead


@kernel
def _propagate(claim: Floats, missed: Floats) -> Floats:
    """Return, per person and detection, the odds that somebody else takes it as their first path.

    `claim` (P, K) is each pair's weight, and `missed` (P,) that of a person taking none.
    """
    people, size = claim.shape
    wish, taken = np.zeros((people, size)), np.zeros((people, size))
    for _ in range(_ROUNDS):
        wishes = np.zeros(size)
        for person in range(people):
            total = 0.0
            for at in range(size):
                total += claim[person, at] / (1 + taken[person, at])
            for at in range(size):
                elsewhere = max(total - claim[person, at] / (1 + taken[person, at]), 0.0)
                wish[person, at] = claim[person, at] / (missed[person] + elsewhere)
                wishes[at] += wish[person, at]
        for person in range(people):
            for at in range(size):
                taken[person, at] = max(wishes[at] - wish[person, at], 0.0)
    return taken
