"""One step of online expectation maximisation for what is known of each link."""

from typing import NamedTuple

import numpy as np

from channel.arrays import Booleans, Floats
from channel.jit import kernel
from tracker.robust._laws import learn_power
from tracker.robust._links import first_variance, leeway
from tracker.robust.parameters import Paths
from tracker.robust.records import FIRST, MISFIT, ORIGINS, SCATTER, SHADOWED, WAKE, Table

HITS, TRIALS = range(2)
NOISE = SCATTER + 1  # the row of the counts that follows a person's sources


class Outcome(NamedTuple):
    """What P people made of a scan.

    Attributes:
        origins: (P, M, ORIGINS), of each detection if the person exists.
        views: (P, L) of VIEW.
        real: (P,), true for those who stand, and are known to be no ghost.
    """

    origins: Floats
    views: Table
    existence: Floats
    real: Booleans


@kernel
def learn(
    links: Table, counts: Floats, found: Table, crowd: Outcome, paths: Paths
) -> tuple[Floats, Floats]:
    """Update the `links`, and the `counts` (L, source, hits or trials) that peers share.

    Returns each detection's chance (M,) to be somebody's, and that of being no real person's.
    """
    origin = np.zeros((len(found), ORIGINS))
    owned, ghostly = np.zeros(len(found)), np.ones(len(found))
    for person in range(len(crowd.existence)):
        for at in range(len(found)):
            for column in range(ORIGINS):
                chance = crowd.existence[person] * crowd.origins[person, at, column]
                origin[at, column] += chance
                if column <= SCATTER:
                    owned[at] = min(owned[at] + chance, 1.0)
                    ghostly[at] = max(ghostly[at] - chance * crowd.real[person], 0.0)

    for number in range(len(links)):
        link = links[number]
        if not link.available:
            continue
        edge, seen, shared = np.inf, 0.0, counts[link.peers]
        for person in range(len(crowd.existence)):
            view, there = crowd.views[person, number], crowd.existence[person]
            if view.detection:
                edge = min(edge, view.held) if there > 0.5 else edge
                seen += there * view.seen
                shared[FIRST, TRIALS] += there * view.seen * view.first_share
                shared[SHADOWED, TRIALS] += there * (1 - view.seen)
                shared[SCATTER, TRIALS] += there * view.seen * view.scatter_share
        kept = np.exp(-seen * link.waited / paths.memory)
        link.bodies, link.later = link.bodies * kept, link.later * kept
        link.directs, link.sightings = link.directs * kept, link.sightings * kept + seen
        echoes = wake = 0.0
        for at in range(link.begin, link.end):
            own, late, echo = found[at], found[at].distance - edge, 0.0
            for source in range(SCATTER + 1):
                shared[source, HITS] += origin[at, source]
            if 0 < late < paths.window:
                free = max(1 - owned[at] - origin[at, WAKE], 0.0)
                echo = free * own.echo / (own.echo + own.clutter)
            echoes, wake = echoes + echo, wake + origin[at, WAKE]
            _learn_spread(link, own, origin[at], paths)
            learn_power(link, own, origin[at], echo + origin[at, WAKE], paths)
        link.wake += (wake - seen * link.wake) / (link.sightings + paths.prior_scans)
        link.wake = max(link.wake, paths.least_share * link.kind.wake)
        if edge < np.inf:
            _count_noise(link, found, edge - leeway(link, link.spread), shared[NOISE], paths)
            link.scans += 1
            link.echoes += _pace(link, link.scans, paths) * (echoes / paths.window - link.echoes)
            link.echoes = max(link.echoes, paths.least_share * link.kind.echoes / link.cell)
        link.edge = edge
    _learn_rates(links, counts, paths)
    return owned, ghostly


@kernel
def _pace(link: Table, samples: float, paths: Paths) -> float:
    """Return the weight of a new sample in a mean, which forgets once it has enough of them."""
    return float(max(1 / (samples + paths.prior_scans), -np.expm1(-link.waited / paths.memory)))


@kernel
def _count_noise(link: Table, found: Table, clear: float, count: Floats, paths: Paths) -> None:
    """Count what is detected ahead of `clear` m, where no echo can be, and what was stated."""
    start = max(clear - paths.window, 0.0)
    count[TRIALS] += link.noise * max(clear - start, 0.0)
    for at in range(link.begin, link.end):
        count[HITS] += start < found[at].distance < clear


@kernel
def _learn_rates(links: Table, counts: Floats, paths: Paths) -> None:
    for link in links:
        kind, shared, least = link.kind, counts[link.peers], paths.least_share
        link.detection = _rate(shared[FIRST], kind.most_detection, kind.least_detection, paths)
        most = kind.shadow_detection
        link.shadow_detection = _rate(shared[SHADOWED], most, least * most, paths)
        link.noise_share = _rate(shared[NOISE], 1.0, least, paths)
        link.scatter = max(_mean(shared[SCATTER], kind.scatter, paths), least * kind.scatter)
        for own in shared:  # what the last shadow taught holds until the next
            kept = paths.most_trials / max(own[TRIALS], paths.most_trials)
            own[HITS], own[TRIALS] = own[HITS] * kept, own[TRIALS] * kept


@kernel
def _rate(count: Floats, most: float, least: float, paths: Paths) -> float:
    return min(max(_mean(count, most, paths), least), most)


@kernel
def _mean(count: Floats, guess: float, paths: Paths) -> float:
    return float((count[HITS] + paths.prior_scans * guess) / (count[TRIALS] + paths.prior_scans))


@kernel
def _learn_spread(link: Table, own: Table, origin: Floats, paths: Paths) -> None:
    link.fits += origin[FIRST]
    share = link.spread / first_variance(link, own)
    link.spread *= 1 + _pace(link, link.fits, paths) * share * origin[MISFIT]
    least = (link.kind.spread * link.cell) ** 2 + (link.kind.wander * link.slack) ** 2
    link.spread = max(min(link.spread, link.kind.most_spread**2 * link.promised), least)
