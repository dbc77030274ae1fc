"""What a person's particles expect of each link before a scan, and what they made of it after."""

import numpy as np
from numpy import float32 as f32

from channel import DEVICE
from channel.arrays import Floats, Integers
from channel.jit import kernel
from tracker.models import Particles
from tracker.robust._geometry import BY_X, BY_Y, LENGTH, PATH_ROWS, VARIANCE, extent, linearise
from tracker.robust._laws import detected_shares
from tracker.robust._links import (
    FINEST,
    TAIL,
    first_variance,
    leeway,
    normal,
    scatter_density,
    wake_density,
)
from tracker.robust._update import Evidence
from tracker.robust.parameters import Paths
from tracker.robust.records import FIRST, MISFIT, SCATTER, SHADOWED, WAKE, Table
from tracker.robust.state import HALF_LENGTH, HALF_WIDTH, STILL, Layout

_MARGIN = 0.2  # m of path beyond a sample of the particles, for those that it missed
_WIDEST = 1e6  # m; a view beyond it tells nothing
_LEAST_FREEDOM = 0.25  # of a path that alone decides where the person is
_LEAST_DETECTION = 1e-3  # 0 stands for a link that cannot show the person


@kernel
def shade(particles: Particles, layout: Layout, links: Table, interval: float) -> None:
    """Move each particle's chance that a link is open on by `interval` s."""
    still = particles[STILL]
    for number in range(len(links)):
        own, kind = particles[layout.visible + number], links[number].kind
        keep, back = rest, resume = _chain(kind.fade_rate, kind.return_rate, interval)
        if kind.standing_fade:
            rest, resume = _chain(kind.standing_fade, kind.standing_fade, interval)
        for n in range(len(own)):
            own[n] = own[n] * rest + resume if still[n] else own[n] * keep + back


@kernel
def _chain(fade: float, back: float, interval: float) -> tuple[f32, f32]:
    """Return the factor and the summand by which a two-state Markov chain's chance moves on."""
    if not fade:
        return f32(0), f32(1)
    kept = np.exp(-(fade + back) * interval)
    return f32(kept), f32((1 - kept) * back / (fade + back))


@kernel
def expect(
    sample: Particles,
    layout: Layout,
    links: Table,
    carries: bool,
    paths: Paths,
    views: Table,
) -> None:
    """Fill the `views` (L,) from a `sample` of equally likely particles.

    A link that cannot show the person gets a `detection` of 0.
    """
    size = sample.shape[1]
    path, cross = np.empty((PATH_ROWS, size), f32), np.empty((len(layout.pair), size), f32)
    for number in range(len(links)):
        link, view = links[number], views[number]
        view.detection = view.shadow_detection = view.scatter = 0.0
        if not link.available or (layout.links[number, 0] == DEVICE and not carries):
            continue
        linearise(sample, layout, number, link.kind.geometry, path, cross)
        view.low, view.high = np.inf, -np.inf
        length = square = visible = radius = slope = 0.0
        for n in range(size):
            at, reach = float(path[LENGTH, n]), TAIL * np.sqrt(abs(path[VARIANCE, n])) + _MARGIN
            view.low, view.high = min(view.low, at - reach), max(view.high, at + reach)
            length, square = length + at, square + at * at + path[VARIANCE, n]
            visible += sample[layout.visible + number, n]
            radius += (sample[HALF_LENGTH, n] + sample[HALF_WIDTH, n]) / 2
            slope += np.sqrt(path[BY_X, n] ** 2 + path[BY_Y, n] ** 2)
        view.length, view.visible = length / size, visible / size
        view.variance = max(square / size - view.length**2, FINEST)
        view.extent = extent(link.kind.geometry, radius / size, slope / size)
        if not view.high - view.low < _WIDEST:
            continue
        view.first_share, view.scatter_share = detected_shares(link, view.length)
        view.detection = max(link.detection * view.first_share, _LEAST_DETECTION)
        view.shadow_detection = link.shadow_detection
        view.scatter = link.scatter * view.scatter_share


@kernel
def explain(
    sample: Particles,
    layout: Layout,
    scan: Evidence,
    drawn: Integers,
    terms: Table,
    paths: Paths,
    origin: Floats,
) -> None:
    """Add to `origin` (M, ORIGINS) and to the scan's views what a posterior `sample` made of it.

    `drawn` (L, S) holds the `terms` that it drew.
    """
    size = sample.shape[1]
    path, cross = np.empty((PATH_ROWS, size), f32), np.empty((len(layout.pair), size), f32)
    for number in range(len(scan.links)):
        link, view = scan.links[number], scan.views[number]
        if not view.detection:
            continue
        linearise(sample, layout, number, link.kind.geometry, path, cross)
        unseen = 0.0
        for n in range(size):
            view.held += path[LENGTH, n] / size
            view.seen += sample[layout.visible + number, n] / size
            if drawn[number, n] < 0:
                continue
            term = terms[drawn[number, n]]
            view.sighted += 1 / size
            view.information += 1 / (size * term.variance)
            unseen += (not term.open) / size
            if term.detection >= 0:
                origin[term.detection, FIRST if term.open else SHADOWED] += 1 / size
            if term.detection >= 0 and term.open:
                # A path that pulled the state towards itself fits better than its noise is.
                freedom = 1 - path[VARIANCE, n] / term.variance
                misfit = min((term.mean - path[LENGTH, n]) ** 2 / term.variance, paths.worst_misfit)
                origin[term.detection, MISFIT] += (
                    (misfit - max(freedom, 0.0)) / max(freedom, _LEAST_FREEDOM) / size
                )
        preceding = 1.0
        for at in range(link.begin, link.end):
            own, rivalry = scan.found[at], scan.rivalry[at]
            density = scatter_density(own, view, own.distance - view.held, link.spread, paths)
            free = max(view.sighted - unseen - origin[at, FIRST], 0.0)
            wake = wake_density(own, own.distance - view.held, paths)
            origin[at, SCATTER] = free * density / (density + wake + rivalry.rest)
            origin[at, WAKE] = free * wake / (density + wake + rivalry.rest)
            preceding *= rivalry.ahead
        credit = min(-np.log(preceding), paths.credit)
        view.credit, view.merit = view.sighted * credit, _merit(link, view, scan, credit, paths)


@kernel
def _merit(link: Table, view: Table, scan: Evidence, credit: float, paths: Paths) -> float:
    """Return the evidence of the first path alone, as predicted and with no excuse for silence.

    It is what tells a person from a place that fits some of another's echoes.
    """
    chance = view.detection * (view.visible if view.shadow_detection else paths.seldom_hidden)
    early = leeway(link, link.spread)
    fit, preceded, passed, missed = 0.0, 1.0, link.begin, 1 - chance
    for at in range(link.begin, link.end):
        own = scan.found[at]
        while scan.found[passed].distance < own.distance - early:
            preceded *= scan.rivalry[passed].ahead
            passed += 1
        density = normal(own.distance - view.length, view.variance + first_variance(link, own))
        density *= max(1 - own.line / paths.steady_line, 0.0)
        fit += preceded * chance * own.first * density / scan.rivalry[at].rest
        if own.distance < view.length - early - np.sqrt(view.variance):
            missed *= scan.rivalry[at].ahead
    return float(np.log(missed + fit * np.exp(credit)))
