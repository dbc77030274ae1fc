"""The measurement update: link by link, each particle draws an explanation and takes it in."""

import numpy as np
from numpy import float32 as f32

from channel import DEVICE
from channel.arrays import Floats, Integers
from channel.jit import inline, kernel
from tracker._draws import Dice, uniform
from tracker._simd import BLOCK, INV_SQRT_2PI, bell, extremes
from tracker.models import Particles
from tracker.robust import _geometry
from tracker.robust._geometry import LENGTH, SLOPES, VARIANCE
from tracker.robust._kalman import correct, project, put_block, take_block
from tracker.robust.state import DEVICE_HEIGHT

_CUTOFF = f32(100)  # squared deviations; a term's mass can be so large that its tail must end
_NEGLIGIBLE = 1e-3  # of the floor


@kernel
def update(
    particles: Particles,
    pair: Integers,
    visible: Particles,
    anchors: Particles,
    links: Integers,
    order: Integers,
    terms: Floats,
    begins: Integers,
    silence: Floats,
    dice: Dice,
    likelihood: Floats,
    lengths: Particles,
    drawn: Integers,
) -> None:
    """Take in the links in `order`, whose likelihoods are given as by `gaussian_terms`.

    `silence` (L,) is the chance that a visible link shows nothing of the person. Updates the
    Gaussians and `visible` (L, N), and fills, for these links, three arrays (L, N): the
    `likelihood`, the updated main paths, and the term that was `drawn`, or -1 for none.
    """
    gaussians, planar = particles[: pair[-1, -1] + 1], len(pair) <= DEVICE_HEIGHT
    for first in range(0, particles.shape[1], BLOCK):
        block, own = take_block(gaussians, first), slice(first, first + BLOCK)
        size = block.shape[1]
        path, cross = np.empty((_geometry.PATH_ROWS, size), f32), np.empty((len(pair), size), f32)
        pull, precision = np.empty(size, f32), np.empty(size, f32)
        for link in order:
            variables = (
                _geometry.DIRECT_VARIABLES if links[link, 0] == DEVICE else _geometry.ECHO_VARIABLES
            )
            _geometry.linearise(block, pair, anchors, links[link], path)
            project(
                block,
                pair,
                variables[: len(variables) - planar],
                path[SLOPES:],
                cross,
                path[VARIANCE],
            )
            mean, variance, own_terms = (
                path[LENGTH],
                path[VARIANCE],
                terms[begins[link] : begins[link + 1]],
            )
            choice = drawn[link, own]
            choose(
                mean,
                variance,
                own_terms,
                silence[link],
                dice[link, own],
                visible[link, own],
                likelihood[link, own],
                choice,
            )
            if _gains(mean, variance, own_terms, choice, pull, precision, lengths[link, own]):
                correct(block, pair, cross, pull, precision)
        put_block(gaussians, first, block)


@kernel
def choose(
    mean: Particles,
    variance: Particles,
    terms: Floats,
    silence: float,
    dice: Dice,
    visible: Particles,
    likelihood: Floats,
    drawn: Integers,
) -> None:
    """Draw for each particle the term that explains its main path, N(`mean`, `variance`).

    The likelihood is `1 - visible + visible * silence * (1 + terms)`. The floor, which
    is drawn as -1, is all of that but the terms.
    """
    size, count = len(mean), 0
    running, near = np.empty((len(terms) + 1, size)), np.empty(len(terms), np.int32)
    for n in range(size):
        variance[n] = max(variance[n], f32(1e-8))
        running[0, n] = (f32(1) - visible[n]) / visible[n] * (1 / silence) + 1
    (low, high), (_, widest) = extremes(mean), extremes(variance)
    lowest = (1 / extremes(visible)[1] - 1) / silence + 1
    for term in range(len(terms)):
        mass, at, spread = terms[term, 0] * INV_SQRT_2PI, f32(terms[term, 1]), f32(terms[term, 2])
        gap = max(low - at, at - high, f32(0)) ** 2 / (widest + spread)
        if gap > _CUTOFF or mass * bell(gap) < _NEGLIGIBLE * lowest * np.sqrt(spread):
            continue
        before, after = running[count], running[count + 1]
        for n in range(size):
            scale = f32(1) / np.sqrt(variance[n] + spread)
            squared = ((at - mean[n]) * scale) ** 2
            after[n] = before[n] + mass * (scale * bell(squared) if squared < _CUTOFF else f32(0))
        near[count] = term
        count += 1

    total, floor = running[count], running[0]
    for n in range(size):
        likelihood[n], drawn[n] = total[n] * uniform(dice[n]), -1
    for index in range(count):
        reached, candidate = running[index], near[index]
        for n in range(size):
            drawn[n] = candidate if reached[n] <= likelihood[n] else drawn[n]
    for n in range(size):
        likelihood[n] = total[n] * visible[n] * silence
        visible[n] = f32(1) if drawn[n] >= 0 else f32(1) / f32(min(floor[n], 1e20))


@inline
def _gains(
    mean: Particles,
    variance: Particles,
    terms: Floats,
    drawn: Integers,
    pull: Particles,
    precision: Particles,
    lengths: Particles,
) -> bool:
    """Fill the drawn terms' `pull`, `precision` and updated `lengths`; tell if any was drawn."""
    some = False
    for n in range(len(mean)):
        pull[n], precision[n] = mean[n], np.inf
        if drawn[n] >= 0:
            term, some = np.uint32(drawn[n]), True
            pull[n], precision[n] = terms[term, 1], terms[term, 2]
    for n in range(len(mean)):
        precision[n] = f32(1) / (variance[n] + precision[n])
        pull[n] = (pull[n] - mean[n]) * precision[n]
        lengths[n] = mean[n] + variance[n] * pull[n]
    return some
