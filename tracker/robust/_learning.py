"""One step of online expectation maximisation for what is known of each link."""

from typing import NamedTuple

import numpy as np

from channel.arrays import Booleans, Floats
from channel.jit import kernel
from tracker.robust._laws import spreading
from tracker.robust.parameters import Paths
from tracker.robust.records import FIRST, MISFIT, ORIGINS, SCATTER, SHADOWED, Table

HITS, TRIALS = range(2)


class Outcome(NamedTuple):
    """What P people made of a scan.

    Attributes:
        origins: (P, M, ORIGINS), of each detection if the person exists.
        views: (P, L) of VIEW.
        real: (P,), true for those who are known to be no ghost.
    """

    origins: Floats
    views: Table
    existence: Floats
    real: Booleans


@kernel
def learn(
    links: Table,
    counts: Floats,
    found: Table,
    crowd: Outcome,
    resolution: float,
    paths: Paths,
) -> tuple[Floats, Floats]:
    """Update the `links`, and the `counts` (passive or active, source, hits or trials) they share.

    Returns each detection's chance (M,) to be somebody's, and that of being no real person's.
    """
    origin = np.zeros((len(found), ORIGINS))
    owned, ghostly = np.zeros(len(found)), np.ones(len(found))
    for person in range(len(crowd.existence)):
        for at in range(len(found)):
            for column in range(ORIGINS):
                chance = crowd.existence[person] * crowd.origins[person, at, column]
                origin[at, column] += chance
                if column != MISFIT:
                    owned[at] = min(owned[at] + chance, 1.0)
                    ghostly[at] = max(ghostly[at] - chance * crowd.real[person], 0.0)

    for number in range(len(links)):
        link = links[number]
        if not link.available:
            continue
        for at in range(link.begin, link.end):
            _learn_spread(link, found[at], origin[at], resolution, paths)
        if link.ranging:
            continue
        edge, seen, shared = np.inf, 0.0, counts[link.active]
        for person in range(len(crowd.existence)):
            view, there = crowd.views[person, number], crowd.existence[person]
            if view.detection:
                edge = min(edge, view.held) if there > 0.5 else edge
                seen += there * view.seen
                shared[FIRST, TRIALS] += there * view.seen * (1.0 if link.active else view.strength)
                shared[SHADOWED, TRIALS] += there * (1 - view.seen)
                shared[SCATTER, TRIALS] += there * view.seen * view.strength
        kept = np.exp(-seen * link.waited / paths.body_memory)
        link.bodies, link.later = link.bodies * kept, link.later * kept
        link.directs *= np.exp(-seen * link.waited / paths.rate_memory)
        echoes = strays = 0.0
        for at in range(link.begin, link.end):
            own, late, echo = found[at], found[at].distance - edge, 0.0
            for source in range(SCATTER + 1):
                shared[source, HITS] += origin[at, source]
            if 0 < late < paths.echo_window:
                echo = (1 - owned[at]) * own.echo / (own.echo + own.clutter)
            elif late < -paths.precursor * resolution:
                strays += (1 - owned[at]) * own.stray / own.clutter
            echoes += echo
            if not np.isnan(own.power):
                _learn_powers(link, own, origin[at], echo)
        if edge < np.inf:
            _learn_room(link, echoes / paths.echo_window, strays / max(edge, 1.0), paths)
    _learn_rates(links, counts, paths)
    return owned, ghostly


@kernel
def _learn_rates(links: Table, counts: Floats, paths: Paths) -> None:
    for link in links:
        shared = counts[link.active]
        detection = _rate(shared[FIRST], paths.detection, paths)
        link.detection = min(max(detection, paths.least_detection), paths.most_detection)
        detection = _rate(shared[SHADOWED], paths.shadow_detection, paths)
        link.shadow_detection = min(max(detection, paths.least_shadow_detection), paths.detection)
        link.scatter = max(_rate(shared[SCATTER], paths.scatter, paths), paths.least_scatter)
    # Only new trials displace old ones, so what the last shadow taught holds until the next.
    most = paths.rate_memory / paths.coherence
    for kind in range(len(counts)):
        for own in counts[kind]:
            if own[TRIALS] > most:
                own[HITS], own[TRIALS] = own[HITS] * most / own[TRIALS], most


@kernel
def _rate(count: Floats, prior: float, paths: Paths) -> float:
    weight = paths.prior_scans**2 / (paths.prior_scans + count[TRIALS])
    return float((count[HITS] + weight * prior) / (count[TRIALS] + weight))


@kernel
def _learn_room(link: Table, echoes: float, strays: float, paths: Paths) -> None:
    link.scans += 1
    fast = max(1 / (link.scans + 3), -np.expm1(-link.waited / paths.body_memory))
    link.echoes = max(link.echoes + fast * (echoes - link.echoes), paths.least_echoes)
    slow = max(1 / (link.scans + 30), -np.expm1(-link.waited / paths.stray_memory))
    link.strays += slow * (strays - link.strays)
    link.strays = min(max(link.strays, paths.least_strays), paths.most_strays)


@kernel
def _learn_spread(link: Table, own: Table, origin: Floats, resolution: float, paths: Paths) -> None:
    link.fits += origin[FIRST]
    pace = max(1 / (link.fits + 8), -np.expm1(-link.waited / paths.spread_memory))
    share = link.spread / (link.spread + paths.bound_factor * own.bound)
    link.spread *= min(max(1 + pace * share * origin[MISFIT], 0.5), 2.0)
    least = paths.least_range_spread if link.ranging else paths.least_spread * resolution
    link.spread = max(link.spread, least**2 + (link.slack / 2) ** 2)


@kernel
def _learn_powers(link: Table, own: Table, chance: Floats, echo: float) -> None:
    # Above any threshold an exponential law is the same. The factor undoes its logarithm's bias.
    loss = spreading(own.distance)
    faded = np.log(1.35 * max(own.power - link.threshold**2 - 0.5, 0.3) * loss)
    body = chance[SCATTER] + (0.0 if link.active else chance[FIRST])
    link.bodies += body
    link.body_power += body * (faded - link.body_power) / (link.bodies + 0.3)
    link.later += echo
    link.echo_power += echo * (faded - link.echo_power) / (link.later + 0.3)
    if link.active:
        link.directs += chance[FIRST]
        miss = np.log(own.power * loss) - link.direct_power
        link.direct_power += chance[FIRST] * miss / (link.directs + 0.3)
