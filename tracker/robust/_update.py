"""The measurement update: link by link, each particle draws an explanation and takes it in."""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from channel.arrays import Floats, Integers
from channel.jit import kernel
from tracker._draws import Dice, uniform
from tracker._simd import INV_SQRT_2PI, bell, extremes
from tracker.models import Particles
from tracker.robust._geometry import LENGTH, PATH_ROWS, VARIANCE, linearise
from tracker.robust._kalman import correct
from tracker.robust._links import (
    FINEST,
    MOST_BUMPS,
    TERMS_PER_DETECTION,
    gaussian_terms,
    leeway,
    silence,
)
from tracker.robust.parameters import Paths
from tracker.robust.records import TERM, Table
from tracker.robust.state import Layout

_CUTOFF = f32(100)  # squared deviations; a term's mass can be so large that its tail must end
_NEGLIGIBLE = 1e-3  # of a likelihood


class Evidence(NamedTuple):
    """A scan as one person sees it: tables of LINK (L,), FOUND and RIVALRY (M,), and VIEW (L,)."""

    links: Table
    found: Table
    rivalry: Table
    views: Table


@kernel
def update(
    particles: Particles, layout: Layout, scan: Evidence, dice: Dice, paths: Paths
) -> tuple[Floats, Integers, Table]:
    """Take in a scan, changing the particles' Gaussians and their links' chances to be open.

    Returns each link's likelihood (L, N), the term that each particle drew for it (L, N), or -1
    for none, and the terms.
    """
    size, links = particles.shape[1], len(scan.links)
    terms = np.empty(TERMS_PER_DETECTION * len(scan.found) + MOST_BUMPS * links, TERM)
    likelihood, drawn = np.ones((links, size)), np.full((links, size), -1, np.int32)
    path, cross = np.empty((PATH_ROWS, size), f32), np.empty((len(layout.pair), size), f32)
    pull, precision, begin = np.empty(size, f32), np.empty(size, f32), 0
    for number in layout.order:
        link, view = scan.links[number], scan.views[number]
        if not (link.available and view.detection):
            continue
        count = gaussian_terms(link, scan.found, scan.rivalry, view, paths, terms[begin:])
        linearise(particles, layout, number, link.kind.geometry, path, cross)
        mean, variance, choice = path[LENGTH], path[VARIANCE], drawn[number]
        for n in range(size):
            variance[n] = max(variance[n], f32(FINEST))
        _precedence(mean, variance, link, scan, likelihood[number])
        visible = particles[layout.visible + number]
        silent, dark = (1 - view.detection) * silence(link, view), 1 - view.shadow_detection
        own = terms[begin : begin + count]
        choose(mean, variance, own, silent, dark, dice[number], visible, likelihood[number], choice)
        for n in range(size):
            pull[n] = precision[n] = 0
            if choice[n] >= 0:
                term = own[choice[n]]
                precision[n] = 1 / (variance[n] + term.variance)
                pull[n], visible[n] = (term.mean - mean[n]) * precision[n], term.open
                choice[n] += begin
        if count:
            correct(particles, layout.pair, cross, pull, precision)
        begin += count
    return likelihood, drawn, terms


@kernel
def _precedence(
    mean: Particles, variance: Particles, link: Table, scan: Evidence, out: Floats
) -> None:
    """Multiply `out` (N,) by the cost of the detections that precede each particle's first path."""
    early, high = leeway(link, link.spread), extremes(mean)[1]
    for at in range(link.begin, link.end):
        limit, loss = f32(scan.found[at].distance + early), f32(1 - scan.rivalry[at].ahead)
        if limit < high and loss > _NEGLIGIBLE:
            for n in range(len(mean)):
                beyond = (mean[n] - limit) / (f32(2) * np.sqrt(variance[n]))
                out[n] *= f32(1) - loss * min(max(beyond, f32(0)), f32(1))


@kernel
def choose(
    mean: Particles,
    variance: Particles,
    terms: Table,
    silent: float,
    dark: float,
    dice: Dice,
    visible: Particles,
    likelihood: Floats,
    drawn: Integers,
) -> None:
    """Draw for each particle the term that explains its first path, N(`mean`, `variance`).

    `silent` and `dark` are the chances that an open and a shadowed link show nothing of them.
    `likelihood` (N,) comes in as the cost of what precedes, and goes out whole. The floor, where
    nothing is the person's, is drawn as -1; `visible` (N,) goes out as the chance given the floor.
    """
    size, count = len(mean), 0
    running, near = np.empty((len(terms) + 1, size)), np.empty(len(terms), np.int32)
    lowest = np.inf
    for n in range(size):
        running[0, n] = likelihood[n] * (visible[n] * silent + (1 - visible[n]) * dark)
        lowest = running[0, n] if running[0, n] < lowest else lowest
    (low, high), (_, widest) = extremes(mean), extremes(variance)
    for index in range(len(terms)):
        term = terms[index]
        mass, at, spread = term.mass * INV_SQRT_2PI, f32(term.mean), f32(term.variance)
        gap = max(low - at, at - high, f32(0)) ** 2 / (widest + spread)
        if gap > _CUTOFF or mass * bell(gap) < _NEGLIGIBLE * lowest * np.sqrt(spread):
            continue
        before, after, shadowed = running[count], running[count + 1], f32(not term.open)
        for n in range(size):
            scale = f32(1) / np.sqrt(variance[n] + spread)
            squared = ((at - mean[n]) * scale) ** 2
            scale *= abs(visible[n] - shadowed)
            after[n] = before[n] + mass * (scale * bell(squared) if squared < _CUTOFF else f32(0))
        near[count] = index
        count += 1

    total = running[count]
    for n in range(size):
        likelihood[n] = total[n] * uniform(dice[n])
    for index in range(count):
        reached, candidate = running[index], near[index]
        for n in range(size):
            drawn[n] = candidate if reached[n] <= likelihood[n] else drawn[n]
    for n in range(size):
        likelihood[n] = total[n]
        visible[n] *= silent / (visible[n] * silent + (1 - visible[n]) * dark)
