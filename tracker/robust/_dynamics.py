"""One time step of each particle's Gaussian."""

import numpy as np
from numpy import float32 as f32

from channel.arrays import Integers
from channel.jit import kernel
from tracker._simd import cos_sin
from tracker.models import Particles
from tracker.robust import state
from tracker.robust._kalman import add_product, couple, scale
from tracker.robust.parameters import Inertia
from tracker.robust.state import HEADING, SLIP, SPEED, STILL, SWING, TURN, Layout, X, Y


@kernel
def advance(
    particles: Particles, layout: Layout, interval: f32, splits: Particles, inertia: Inertia
) -> None:
    """Move on by `interval` s. `splits` has a standard normal number for each particle to split."""
    pair, half = layout.pair, np.full(particles.shape[1], interval / 2, f32)
    split(particles, pair, HEADING, splits, f32(inertia.heading_spread))
    _accelerate(particles, pair, interval / f32(2), f32(inertia.slip))
    _brake(particles, pair, f32(np.expm1(-interval / inertia.braking_time)))
    add_product(particles[HEADING], half, particles[TURN])
    couple(particles, pair, HEADING, TURN, half)
    _step_forwards(particles, pair, interval)
    add_product(particles[HEADING], half, particles[TURN])
    couple(particles, pair, HEADING, TURN, half)
    scale(particles, pair, TURN, np.full(len(half), np.exp(-interval / inertia.turn_time), f32))
    _accelerate(particles, pair, interval / f32(2), f32(inertia.slip))
    _drift(particles, layout, interval, inertia)


@kernel
def split(particles: Particles, pair: Integers, wide: int, normal: Particles, spread: f32) -> None:
    """Move a `wide` variable's uncertainty out of the Gaussians and into the spread between them.

    Conditioning on a measurement that is drawn from the Gaussian itself leaves the mixture as it
    was, and keeps each particle narrow enough to be linearised.
    """
    variance, cross, used = particles[pair[wide, wide]], np.empty(len(pair), f32), 0
    for n in range(len(variance)):
        if variance[n] <= spread**2 or used == len(normal):
            continue
        precision = (variance[n] - spread**2 / 2) / variance[n] ** 2
        pull = np.sqrt(precision) * normal[used]
        used += 1
        for variable in range(len(pair)):
            cross[variable] = particles[pair[wide, variable], n]
        for variable in range(len(pair)):
            particles[variable, n] += cross[variable] * pull
            for other in range(variable + 1):
                particles[pair[variable, other], n] -= cross[variable] * cross[other] * precision


@kernel
def _accelerate(particles: Particles, pair: Integers, interval: f32, slip: f32) -> None:
    speed, noise, still = (
        particles[pair[SPEED, SPEED]],
        particles[state.SPEED_NOISE],
        particles[STILL],
    )
    for n in range(len(speed)):
        speed[n] += interval * (f32(1) - still[n]) * noise[n] ** 2
    _diffuse(particles[pair[SLIP, SLIP]], noise, slip * interval)
    _diffuse(particles[pair[TURN, TURN]], particles[state.TURN_NOISE], interval)


@kernel
def _brake(particles: Particles, pair: Integers, loss: f32) -> None:
    kept, still = np.empty(particles.shape[1], f32), particles[STILL]
    for n in range(len(kept)):
        kept[n] = f32(1) + still[n] * loss
    scale(particles, pair, SPEED, kept)


@kernel
def _step_forwards(particles: Particles, pair: Integers, interval: f32) -> None:
    slopes = np.empty((6, particles.shape[1]), f32)
    for n in range(particles.shape[1]):
        cos, sin = cos_sin(particles[HEADING, n])
        cos, sin = interval * cos, interval * sin
        speed, slip = particles[SPEED, n], particles[SLIP, n]
        slopes[0, n], slopes[1, n], slopes[2, n], slopes[3, n] = cos, sin, -sin, cos
        slopes[4, n], slopes[5, n] = -speed * sin - slip * cos, speed * cos - slip * sin
    for variable in (X, Y):
        for source, slope in (SPEED, slopes[variable]), (SLIP, slopes[variable + 2]):
            add_product(particles[variable], slope, particles[source])
            couple(particles, pair, variable, source, slope)
        couple(particles, pair, variable, HEADING, slopes[variable + 4])


@kernel
def _drift(particles: Particles, layout: Layout, interval: f32, inertia: Inertia) -> None:
    pair, count = layout.pair, particles.shape[1]
    _relax(particles, pair, SWING, particles[state.SWING_SIZE], interval / inertia.swing_time)
    if layout.delayed:
        size = np.full(count, inertia.delay, f32)
        _relax(particles, pair, len(pair) - 1, size, interval / inertia.delay_time)
    sway, still, sidestep = np.empty(count, f32), particles[STILL], particles[state.SIDESTEP]
    for n in range(count):
        sway[n] = sidestep[n] + still[n] * (f32(inertia.standing_sway) - sidestep[n])
    for variable in (X, Y):
        _diffuse(particles[pair[variable, variable]], sway, interval)
    for variable in (state.AHEAD, state.LEFT):
        _diffuse(particles[pair[variable, variable]], particles[state.MOUNT_NOISE], interval)
    slow = np.full(count, inertia.drift, f32)
    for variable in range(state.HALF_LENGTH, len(pair) - layout.delayed):
        _diffuse(particles[pair[variable, variable]], slow, interval)
    if layout.spatial:
        _sit(particles, f32(inertia.sitting_speed) * interval, f32(inertia.shuffling))


@kernel
def _sit(particles: Particles, most: f32, shuffling: f32) -> None:
    """Lower or raise each body by `most` m towards its seat. Nobody sits who walks."""
    for n in range(particles.shape[1]):
        seat = particles[state.SEAT, n] * (abs(particles[SPEED, n]) < shuffling)
        change = min(max(seat - particles[state.DROP, n], -most), most)
        particles[state.DROP, n] += change
        particles[state.BODY_HEIGHT, n] -= change
        particles[state.DEVICE_HEIGHT, n] -= change


@kernel
def _relax(particles: Particles, pair: Integers, variable: int, size: Particles, by: f32) -> None:
    """Let a variable of deviation `size` (N,) forget its past, `by` so many time constants."""
    scale(particles, pair, variable, np.full(len(size), np.exp(-by), f32))
    _diffuse(particles[pair[variable, variable]], size, f32(-np.expm1(-2 * by)))


@kernel
def _diffuse(variance: Particles, noise: Particles, interval: f32) -> None:
    for n in range(len(variance)):
        variance[n] += interval * noise[n] ** 2
