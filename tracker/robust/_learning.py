"""One step of online expectation maximisation for what is known of each link."""

from typing import NamedTuple

import numpy as np

from channel.arrays import Booleans, Floats
from channel.jit import kernel
from tracker.robust._laws import spreading
from tracker.robust._links import first_variance, leeway
from tracker.robust.parameters import Paths
from tracker.robust.records import FIRST, LATE, MISFIT, ORIGINS, SCATTER, SHADOWED, WAKE, Table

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
                if column <= SCATTER:
                    owned[at] = min(owned[at] + chance, 1.0)
                    ghostly[at] = max(ghostly[at] - chance * crowd.real[person], 0.0)

    for number in range(len(links)):
        link = links[number]
        if not link.available:
            continue
        for at in range(link.begin, link.end):
            _learn_spread(link, found[at], origin[at], resolution, paths)
        if link.ranging:
            _learn_bias(links, link, origin, paths)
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
        echoes = wake = 0.0
        for at in range(link.begin, link.end):
            own, late, echo = found[at], found[at].distance - edge, 0.0
            for source in range(SCATTER + 1):
                shared[source, HITS] += origin[at, source]
            if 0 < late < paths.echo_window:
                echo = (
                    max(1 - owned[at] - origin[at, WAKE], 0.0) * own.echo / (own.echo + own.clutter)
                )
            echoes, wake = echoes + echo, wake + origin[at, WAKE]
            if not np.isnan(own.power):
                _learn_powers(link, own, origin[at], echo + origin[at, WAKE], resolution, paths)
        link.sightings = link.sightings * kept + seen
        if link.wake:
            link.wake = max(
                link.wake + (wake - seen * link.wake) / (link.sightings + 3), paths.least_wake
            )
        if edge < np.inf:
            _count_noise(link, found, edge - leeway(link, resolution, paths), shared[NOISE], paths)
            link.scans += 1
            pace = max(1 / (link.scans + 3), -np.expm1(-link.waited / paths.body_memory))
            link.echoes += pace * (echoes / paths.echo_window - link.echoes)
            link.echoes = max(link.echoes, paths.least_echoes / resolution)
        link.edge = edge
    _learn_rates(links, counts, paths)
    return owned, ghostly


@kernel
def _count_noise(link: Table, found: Table, clear: float, count: Floats, paths: Paths) -> None:
    """Count what is detected ahead of `clear` m, where no echo can be, and what was stated."""
    start = max(clear - paths.noise_window, 0.0)
    count[TRIALS] += link.noise * max(clear - start, 0.0)
    for at in range(link.begin, link.end):
        count[HITS] += start < found[at].distance < clear


@kernel
def _learn_rates(links: Table, counts: Floats, paths: Paths) -> None:
    for link in links:
        shared = counts[link.active]
        detection = _rate(shared[FIRST], paths.detection, paths)
        link.detection = min(max(detection, paths.least_detection), paths.most_detection)
        detection = _rate(shared[SHADOWED], paths.shadow_detection, paths)
        link.shadow_detection = min(
            max(detection, paths.least_shadow_detection), paths.most_shadow_detection
        )
        link.scatter = max(_rate(shared[SCATTER], paths.scatter, paths), paths.least_scatter)
        link.noise_share = min(max(_rate(shared[NOISE], 1.0, paths), paths.least_noise), 1.0)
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
def _learn_spread(link: Table, own: Table, origin: Floats, resolution: float, paths: Paths) -> None:
    link.fits += origin[FIRST]
    pace = max(paths.haste / (link.fits + 15), -np.expm1(-link.waited / paths.spread_memory))
    share = link.spread / first_variance(link, own, paths)
    link.spread *= min(max(1 + pace * share * origin[MISFIT], 0.5), 2.0)
    least = resolution * (paths.least_direct_spread if link.active else paths.least_echo_spread)
    wander = paths.slack_share * link.slack
    if link.ranging:
        least, wander = max(paths.least_range_spread, paths.range_slack_share * link.slack), 0.0
    link.spread = max(min(link.spread, link.widest), least**2 + wander**2)


@kernel
def _learn_bias(links: Table, link: Table, origin: Floats, paths: Paths) -> None:
    """Move the bias that all ranges share. Each link's own is left to calibration."""
    late = 0.0
    for at in range(link.begin, link.end):
        late += origin[at, LATE] / len(links)
    pace = max(paths.haste / (link.fits + 15), -np.expm1(-link.waited / paths.bias_memory))
    for each in links:
        if each.ranging:
            bias = each.bias + pace * (late - paths.bias_pull * each.bias / len(links))
            each.bias = min(max(bias, -3 * each.slack), 3 * each.slack)


@kernel
def _learn_powers(
    link: Table, own: Table, chance: Floats, echo: float, resolution: float, paths: Paths
) -> None:
    # Above any threshold an exponential law is the same. The factor undoes its logarithm's bias.
    loss = spreading(own.distance)
    faded = np.log(1.35 * max(own.power - link.threshold**2 - 0.5, 0.3) * loss)
    body = chance[SCATTER] + (0.0 if link.active else chance[FIRST])
    if own.distance < link.baseline + paths.precursor * resolution / 2:
        body = 0.0  # that is the body's shadow on the direct path, far stronger than its echo
    link.bodies += body
    link.body_power += body * min(faded - link.body_power, paths.surprise) / (link.bodies + 0.3)
    link.later += echo
    link.echo_power += echo * min(faded - link.echo_power, paths.surprise) / (link.later + 0.3)
    if link.active:
        link.directs += chance[FIRST]
        miss = np.log(own.power * loss) - link.direct_power
        link.direct_power += chance[FIRST] * miss / (link.directs + 0.3)
