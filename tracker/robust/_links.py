"""The likelihood of a link's detections, as a function of the length of its first path.

It is relative to a room in which strong paths may lie anywhere. So what lies far behind the first
path says nothing, however it persists, and whatever is strong and precedes it counts against.
"""

import numpy as np
from numpy import float32 as f32

from channel.arrays import Floats
from channel.jit import kernel
from tracker._simd import bell
from tracker.models import Particles
from tracker.robust.kinds import FADING
from tracker.robust.parameters import Paths
from tracker.robust.records import Table

# Lateness grows with the square of the angle along the outline. These are the means and
# deviations of that square's three thirds, as shares of its extent.
_OUTLINE = ((0.037, 0.033), (0.26, 0.097), (0.70, 0.16))
_LARGEST = 1e150  # keeps a product of very many ratios finite
_LAYER = np.exp(4.0)  # the ratio between one level of a likelihood and the next
_MOST_EXPECTED = 50.0  # detections; keeps the chance of none above 0
_MOST_BINS = 1024
MOST_BUMPS = 64
TERMS_PER_DETECTION = 2  # it is the first path of an open link, or of a shadowed one
TAIL = 6.0  # deviations, beyond which a Gaussian counts as 0
FINEST = 1e-8  # m^2, the least variance of a length
SURE = 3.0  # deviations, beyond which a difference is no chance
_STEP = 0.02  # m, or cells if those are longer, between the entries of a table
_SHALLOW = 0.01  # the lowest level of a table that is worth a Gaussian


@kernel
def first_variance(link: Table, own: Table) -> float:
    """Return the variance of a detection about the first path of an open link, in m^2."""
    return float(link.kind.bound_factor * own.bound + link.spread)


@kernel
def leeway(link: Table, spread: float) -> float:
    """Return by how many metres a detection may come early without preceding a first path."""
    return float(np.sqrt((link.kind.precursor * link.cell) ** 2 + SURE**2 * spread))


@kernel
def normal(miss: float, variance: float) -> float:
    """Return the Gaussian density, and 0 far from the mean."""
    if miss * miss > TAIL**2 * variance:
        return 0.0
    return float(bell(f32(miss * miss / variance)) / np.sqrt(2 * np.pi * variance))


@kernel
def scatter_density(own: Table, view: Table, late: float, blur: float, paths: Paths) -> float:
    """Return the density of a person's scatter at a detection `late` m behind their first path."""
    total, blur = 0.0, blur + paths.shell**2 + own.bound
    if late > view.extent and (late - view.extent) ** 2 > TAIL**2 * blur + view.extent**2:
        return 0.0
    for mean, deviation in _OUTLINE:
        total += normal(
            late - paths.depth - mean * view.extent, blur + (deviation * view.extent) ** 2
        )
    return float(view.scatter * own.scatter * total / len(_OUTLINE))


@kernel
def wake_density(own: Table, late: float, paths: Paths) -> float:
    """Return the density of the echoes that trail a person, `late` m behind their first path."""
    if not (own.wake and 0 < late < TAIL * own.wake_length):
        return 0.0
    length, onset = own.wake_length, paths.wake_onset
    shape = bell(f32(2 * late / length)) * (1 - bell(f32(2 * late / onset)))
    return float(own.wake * max(shape, 0.0) * (length + onset) / length**2)


@kernel
def body_density(own: Table, view: Table, late: float, blur: float, paths: Paths) -> float:
    """Return the sum of the two."""
    return scatter_density(own, view, late, blur, paths) + wake_density(own, late, paths)


@kernel
def silence(link: Table, view: Table) -> float:
    """Return the chance that a visible body gives neither scatter nor a wake."""
    return float(np.exp(-min(view.scatter + link.wake, _MOST_EXPECTED)))


@kernel
def gaussian_terms(
    link: Table, found: Table, rivalry: Table, view: Table, paths: Paths, out: Table
) -> int:
    """Fill `out` with the terms of a link's likelihood within the `view`, and return their number.

    Masses leave out the chance that the link is open, or shadowed.
    """
    early, count, preceded = leeway(link, link.spread), 0, 1.0
    passed, silent = link.begin, silence(link, view)
    for at in range(link.begin, link.end):
        own = found[at]
        while found[passed].distance < own.distance - early:
            preceded *= rivalry[passed].ahead
            passed += 1
        variance = first_variance(link, own)
        shadowed = variance + own.delay**2  # the delay is as unsure as it is large
        reach = TAIL * np.sqrt(shadowed)
        if not view.low - reach < own.distance < view.high + reach:
            continue
        mass = view.detection * own.first * silent
        for other in range(link.begin, link.end):
            if other != at:
                late = found[other].distance - own.distance
                ratio = body_density(found[other], view, late, link.spread, paths)
                mass = min(mass * (1 + ratio / rivalry[other].rest), _LARGEST)
        weight = preceded / rivalry[at].rest
        term, late_term = out[count], out[count + 1]
        term.detection = late_term.detection = at
        term.mass, term.open = weight * mass, True
        term.mean, term.variance = own.distance, variance
        late_term.mass, late_term.open = weight * view.shadow_detection * own.shadowed, False
        late_term.mean, late_term.variance = own.distance - own.delay, shadowed
        count += TERMS_PER_DETECTION
    if link.kind.law != FADING:  # where the first path stands out, scatter alone adds nothing
        return count
    step = max(_STEP, _STEP * link.cell, (view.high - view.low) / _MOST_BINS)
    table = tabulate(link, found, rivalry, view, early, step, paths)
    floor = silent * (1 - view.detection)
    return count + as_gaussians(table, view.low, step, floor, out[count : count + MOST_BUMPS])


@kernel
def tabulate(
    link: Table, found: Table, rivalry: Table, view: Table, early: float, step: float, paths: Paths
) -> Floats:
    """Return what scatter adds to the likelihood if the first path is missed, `step` m apart."""
    size = int((view.high - view.low) / step) + 1
    table, preceded, ratio = np.empty(size), np.empty(size), np.empty(size, f32)
    for index in range(size):
        table[index] = preceded[index] = 1.0
    for at in range(link.begin, link.end):
        own = found[at]
        last = (own.distance - view.low) / step
        beyond = min(max(int(last + early / step) + 1, 0), size)
        later = preceded[beyond:]
        for index in range(len(later)):
            later[index] *= rivalry[at].ahead
        if own.distance - view.high < TAIL * own.wake_length + view.extent:
            _profile(own, view, f32(last), f32(step), link.spread, paths, ratio)
            for index in range(size):
                product = table[index] * (1 + ratio[index] / rivalry[at].rest)
                table[index] = product if product < _LARGEST else _LARGEST
    for index in range(size):
        table[index] = (table[index] - 1) * preceded[index]
    return table


@kernel
def _profile(
    own: Table, view: Table, last: f32, step: f32, blur: float, paths: Paths, out: Particles
) -> None:
    """Fill `out` with `body_density`, for first paths from `last` steps before the detection on."""
    length, onset = f32(own.wake_length), f32(paths.wake_onset)
    gain = f32(own.wake * (length + onset) / length**2)
    for index in range(len(out)):
        late = max((last - f32(index)) * step, f32(0))
        rise = max(f32(1) - bell(f32(2) * late / onset), f32(0))
        out[index] = gain * rise * bell(f32(2) * late / length)
    for mean, deviation in _OUTLINE:
        variance = blur + paths.shell**2 + own.bound + (deviation * view.extent) ** 2
        gain = f32(view.scatter * own.scatter / len(_OUTLINE) / np.sqrt(2 * np.pi * variance))
        middle, scale = (
            f32(last - (paths.depth + mean * view.extent) / step),
            f32(step**2 / variance),
        )
        for index in range(len(out)):
            squared = (f32(index) - middle) ** 2 * scale
            out[index] += gain * bell(squared) if squared < TAIL**2 else f32(0)


@kernel
def as_gaussians(table: Floats, start: float, step: float, scale: float, out: Table) -> int:
    """Fill `out` with Gaussians that add up to `scale` times `table`, and return their number.

    The table is cut into layers and each layer into its separate bumps. The low, wide ones give
    the sum the heavy tails that a single Gaussian per peak would lack. They are cut once more
    under each peak, or the long side of the wake would blur the sharp leading edge.
    """
    count, top = 0, 0.0
    for value in table:
        top = value if value > top else top
    while top > _SHALLOW:
        bottom = top / _LAYER if top > _LAYER else 0.0
        mass = first = second = 0.0
        for index in range(len(table)):
            height = min(table[index], top) - bottom
            if height > 0:
                mass += height
                first += height * index
                second += height * index * index
            last = index == len(table) - 1
            crest = not last and table[max(index - 1, 0)] < table[index] >= table[index + 1]
            crest = crest and table[index] > top
            if mass > 0 and (height <= 0 or last or crest):
                if count < len(out):
                    term, mean = out[count], first / mass
                    term.mass, term.mean = scale * mass * step, start + mean * step
                    term.variance = (max(second / mass - mean * mean, 0.0) + 1 / 12) * step * step
                    term.detection, term.open = -1, True
                    count += 1
                mass = first = second = 0.0
        top = bottom
    return count
