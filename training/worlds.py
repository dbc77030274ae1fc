"""Cheap random worlds: one link in a room, with up to four people made of point scatterers.

They share no code with `channel`'s cylinder or figure, and are drawn far more widely than either.
The numbers here are the ranges of those draws, in m, s and Hz.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.signal import lfilter

from channel import SPEED_OF_LIGHT, Signals
from channel.jit import kernel
from channel.scene import BODY_RADIUS

MOST_PEOPLE = 4
HEADCOUNTS = (0.07, 0.33, 0.32, 0.17, 0.11)  # the chances of 0 to 4 people

_PARTS = 7  # scatterers of a body: its nearest point, its trunk, and limbs
_OVERSAMPLING = 4
_WALKING = 0.12  # m/s from which a person counts as walking
_AUDIBLE = ((0.02, 140), (0.15, 12))  # least gain and most paths, by the nearest point and a limb
_CIRCLE = np.exp(-2j * np.pi * np.arange(1024) / 1024)
_PLACES = 400  # that stand for anywhere in the room


class Radio(NamedTuple):
    """What a batch of worlds shares."""

    frequency: np.ndarray
    pulse: np.ndarray
    window: float
    interval: float
    steps: int


class World(NamedTuple):
    """One link over T steps.

    Attributes:
        spectrum: (T, F), without the room's static paths.
        first_path: (T, MOST_PEOPLE), of a body of the usual girth; NaN for who is not there.
        walking: (T, MOST_PEOPLE).
        anywhere: the first paths of people at random places in this room.
    """

    spectrum: np.ndarray
    start: float
    baseline: float
    first_path: np.ndarray
    walking: np.ndarray
    anywhere: np.ndarray


def draw_radio(rng):
    """Draw a band, a pulse, a window and a rate."""
    band = _log_uniform(rng, 3.4e8, 9e8) if rng.random() < 0.3 else _log_uniform(rng, 4e8, 4.8e9)
    rolloff = rng.choice([0, rng.uniform(0.05, 0.9)])
    window = rng.uniform(7, 12) if rng.random() < 0.35 else rng.uniform(14, 22)
    count = fft.next_fast_len(int(band * (1 + rolloff) * window / SPEED_OF_LIGHT) + 1)
    frequency = (np.arange(count) - count // 2) * SPEED_OF_LIGHT / window
    edge = (np.abs(frequency) / band - (1 - rolloff) / 2) / (rolloff + 1e-9)
    pulse = np.cos(np.pi / 2 * edge.clip(0, 1)) if rolloff else np.ones(count)
    rate = _log_uniform(rng, 1.7, 110) if rng.random() < 0.65 else rng.uniform(7, 14)
    return Radio(frequency, pulse, window, 1 / rate, int(np.clip(4 * rate, 30, 100)))


def as_signals(radio, worlds):
    """Return worlds as the links of one recording."""
    spectrum = np.stack([world.spectrum for world in worlds], axis=1)
    starts = [world.start for world in worlds]
    return Signals(spectrum, radio.frequency, radio.pulse, 0.0, start_distance=starts)


def draw_world(rng, radio):
    """Draw a room, a link, the people, and what the radio makes of them."""
    size = np.array([*rng.uniform(4, 10, 2), rng.uniform(2.3, 3.6)])
    heights = rng.choice(["level", "ceiling", "any"], p=[0.5, 0.25, 0.25])
    sender = _anchor(rng, size, heights)
    receiver = sender if rng.random() < 0.3 else _anchor(rng, size, heights)
    baseline = float(np.linalg.norm(sender - receiver))
    early = rng.uniform(-2, 1) if baseline == 0 else rng.uniform(0.5, 4)
    start = baseline - early

    count = rng.choice(len(HEADCOUNTS), p=HEADCOUNTS)
    first_path = np.full((radio.steps, MOST_PEOPLE), np.nan)
    walking = np.zeros((radio.steps, MOST_PEOPLE), bool)
    # A background that was taken with somebody in the room leaves their echo behind for good.
    bodies = count + (rng.random() < 0.2)
    points = np.zeros((radio.steps, bodies, _PARTS, 3))
    gains = np.zeros((radio.steps, bodies, _PARTS), complex)
    limbs, speckled = rng.uniform(0.1, 1.2) * (rng.random() < 0.75), rng.random() < 0.08
    for index in range(bodies):
        center, heading, speed = _walk(rng, radio, size)
        points[:, index], gains[:, index] = _body(rng, radio, center, heading, speed, limbs)
        top = rng.uniform(1.0, 1.75)
        points[:, index, 0, 2] = np.minimum(_nearest_height(center, sender, receiver), top)
        if points[0, index, 0, 2] == top:  # a head's echo, which the trunk's may outshine
            gains[:, index, 0] *= rng.uniform(0.3, 1)
        if speckled:
            gains[:, index] *= _noise(rng, radio.steps, _PARTS)
        if index == count:
            points[:, index] = points[0, index]
            gains[:, index] = gains[0, index] * _log_uniform(rng, 0.1, 1)
            continue
        there = np.ones(radio.steps, bool)
        if rng.random() < 0.15:
            there = (np.arange(radio.steps) > rng.integers(radio.steps)) ^ (rng.random() < 0.5)
        gains[~there, index] = 0
        first_path[there, index] = _first_path(points[there, index, 0], sender, receiver)
        walking[:, index] = speed > _WALKING

    room = _Reflections.draw(rng, size)
    sources = room.sources(rng, sender)
    sinks = sources if baseline == 0 else room.sources(rng, receiver)
    lags = np.zeros((radio.steps, _OVERSAMPLING * len(radio.frequency)), np.complex64)
    offset, carrier = rng.normal(0, _log_uniform(rng, 0.02, 0.1)), rng.uniform(3.5e9, 9e9)
    ruler = start + offset, lags.shape[1] / radio.window, carrier / SPEED_OF_LIGHT
    law = rng.uniform([0, 1, 0.03, 0.1], [1, 10, 0.09, 1])
    _scatter(lags, sources, sinks, points, gains, rng.uniform(0.11, 0.23, bodies), ruler, law)
    decibels = rng.uniform(0, 22) if rng.random() < 0.62 else rng.uniform(15, 44)
    lags *= 10 ** (decibels / 20)
    if rng.random() < 0.6:
        _add_leftovers(rng, radio, lags, early, decibels)
    places = np.column_stack([rng.uniform(0.5, size[:2] - 0.5, (_PLACES, 2)), np.zeros(_PLACES)])
    places[:, 2] = np.minimum(_nearest_height(places, sender, receiver), 1.4)
    anywhere = _first_path(places, sender, receiver)
    return World(_received(rng, radio, lags, start), start, baseline, first_path, walking, anywhere)


class _Reflections(NamedTuple):
    """A room: the strengths of its walls, its floor, its furniture and its diffuse scatter."""

    size: np.ndarray
    wall: float
    floor: float
    furniture: np.ndarray
    diffuse: float
    decay: float

    @classmethod
    def draw(cls, rng, size):
        return cls(
            size,
            rng.uniform(0.05, 0.7) * (rng.random() < 0.9),
            rng.uniform(0, 0.55) * (rng.random() < 0.6),
            rng.uniform(0.2, [*(size[:2] - 0.2), 2], (rng.integers(0, 12), 3)),
            _log_uniform(rng, 0.04, 0.35) * (rng.random() < 0.55),
            _log_uniform(rng, 1.5, 8),
        )

    def sources(self, rng, anchor):
        """Return an anchor and its images: places (V, 3), gains (V,) and detours (V,)."""
        mirrored = np.array([anchor, -anchor, 2 * self.size - anchor])
        sides = np.array([(x, y, 0) for x in range(3) for y in range(3)] + [(0, 0, 1), (0, 0, 2)])
        strength = np.where(sides > 0, -np.array([self.wall, self.wall, self.floor]), 1).prod(1)
        strength[1:] *= rng.uniform(0.6, 1.3, len(sides) - 1)
        away = np.linalg.norm(self.furniture - anchor, axis=1)
        scattered = 30 * (self.diffuse > 0)
        detours = rng.uniform(0.1, 3, scattered) * self.decay
        around = anchor + rng.normal(0, [1.5, 1.5, 0.7], (scattered, 3))
        detours += np.linalg.norm(around - anchor, axis=1)
        gains = [
            strength,
            rng.uniform(0, 0.45, len(away)) / away.clip(0.7) * _phases(rng, len(away)),
            self.diffuse * np.exp(-detours / self.decay / 2) * _noise(rng, scattered),
        ]
        return (
            np.concatenate([mirrored[sides, np.arange(3)], self.furniture, around]),
            np.concatenate(gains),
            np.concatenate([np.zeros(len(sides)), away, detours]),
        )


def _anchor(rng, size, heights):
    place = rng.uniform(0.3, size - 0.3)
    for axis in rng.permutation(2)[: rng.integers(1, 3)]:  # at a wall, or in a corner
        place[axis] = abs(rng.integers(2) * size[axis] - _log_uniform(rng, 0.15, 2))
    high = {"level": (1.15, 1.15), "ceiling": (2.0, size[2] - 0.1), "any": (0.4, size[2] - 0.1)}
    place[2] = rng.uniform(*high[heights])
    return place


def _walk(rng, radio, size):
    """Return a person's centre (T, 2), heading (T,) and speed (T,)."""
    time, root = np.arange(radio.steps) * radio.interval, np.sqrt(radio.interval)
    speed = np.full(radio.steps, rng.uniform(0.2, 1.6))
    if rng.random() < 0.45:
        stops, rest = rng.uniform(-2, 0.7 * time[-1]), _log_uniform(rng, 1, 15)
        speed *= (np.maximum(stops - time, time - stops - rest) / 0.5).clip(0, 1)
    turn = _wander(rng, radio, 1.0, 1)[:, 0].real * rng.uniform(0, 1.5)
    heading = rng.uniform(0, 2 * np.pi) + np.cumsum(turn * (speed > 0)) * radio.interval
    along = np.column_stack([np.cos(heading), np.sin(heading)])
    alive = rng.random() < 0.7
    sway = rng.normal(0, alive * _log_uniform(rng, 0.001, 0.015) * root, (radio.steps, 2))
    breath = alive * rng.uniform(0, 0.005) * np.sin(1.6 * time + rng.uniform(0, 2 * np.pi))
    span = size[:2] - 1.2
    free = rng.uniform(0, span) + np.cumsum(speed[:, None] * along * radio.interval + sway, axis=0)
    return 0.6 + span - abs((free + breath[:, None] * along) % (2 * span) - span), heading, speed


def _body(rng, radio, center, heading, speed, limbs):
    """Return a body's scatterers (T, PARTS, 3) and their gains (T, PARTS)."""
    stride = np.cumsum(speed)[:, None] * radio.interval * 5
    swing = np.sin(stride + rng.uniform(0, 2 * np.pi, _PARTS)) * speed[:, None].clip(0, 1)
    limb = np.arange(_PARTS) > 1
    ahead = limb * (rng.normal(0, 0.05, _PARTS) + rng.uniform(0, 0.28, _PARTS) * swing)
    level = (ahead + 1j * limb * rng.uniform(-0.25, 0.25, _PARTS)) * np.exp(1j * heading[:, None])
    height = np.where(limb, rng.uniform(0.2, 1.6, _PARTS), rng.uniform(0.9, 1.4))
    points = np.stack(np.broadcast_arrays(level.real, level.imag, height), axis=-1)
    points[..., :2] += center[:, None]
    glint = np.sin(stride * rng.uniform(0.2, 2, _PARTS) + rng.uniform(0, 2 * np.pi, _PARTS))
    size = np.where(np.arange(_PARTS), limbs * rng.uniform(0.2, 1, _PARTS), 1)
    gains = size * _phases(rng, _PARTS) * np.exp(rng.uniform(0, 0.8) * (limbs > 0) * glint)
    return points, gains * _log_uniform(rng, 0.65, 1.5)


def _nearest_height(center, sender, receiver):
    out, back = (np.linalg.norm(center[:, :2] - end[:2], axis=1) for end in (sender, receiver))
    return (sender[2] * back + receiver[2] * out) / (out + back)


def _first_path(points, sender, receiver):
    legs = np.array([sender - points, receiver - points])
    lengths = np.linalg.norm(legs, axis=-1)
    bisector = np.linalg.norm((legs / lengths[..., None]).sum(axis=0), axis=-1)
    return lengths.sum(axis=0) - BODY_RADIUS * bisector


@kernel
def _scatter(lags, sources, sinks, points, gains, radii, ruler, law):
    """Add every echo to `lags` (T, S).

    The `ruler` holds the first lag and the lags per metre, and the carrier's turns per metre. The
    `law` holds the share of spherical spreading, the height and the width of the forward lobe, and
    the depth of one body's shadow on another.
    """
    start, per_metre, turns = ruler
    out, back = np.empty((len(sources[0]), 5)), np.empty((len(sinks[0]), 5))
    strength = np.outer(sources[1], sinks[1])
    order = np.argsort(-np.abs(strength).ravel())
    counts = [min((np.abs(strength) > least).sum(), most) for least, most in _AUDIBLE]
    first, second = order // len(back), order % len(back)
    for step in range(len(points)):
        for body in range(points.shape[1]):
            _legs(out, sources[0], sources[2], points[step], gains[step], body, law)
            _legs(back, sinks[0], sinks[2], points[step], gains[step], body, law)
            for part in range(_PARTS):
                own, radius = gains[step, body, part], radii[body] if part < 2 else 0.04
                x, y, z = points[step, body, part] - points[step, body, 0]
                for pair in range(counts[min(part, 1)] * (own != 0)):
                    a, b = first[pair], second[pair]
                    dx, dy = out[a, 0] + back[b, 0], out[a, 1] + back[b, 1]
                    dz = out[a, 2] + back[b, 2]
                    half = np.sqrt(dx * dx + dy * dy + dz * dz) / 2  # 0 in forward scatter
                    length = out[a, 3] + back[b, 3] - 2 * radius * half
                    length -= x * dx + y * dy + z * dz - 0.25 * z * z
                    at = (length - start) * per_metre
                    if not 0 <= at < lags.shape[1] - 1:
                        continue
                    lobe = np.sqrt(half + 0.1) + (part == 0) * law[1] / (1 + (half / law[2]) ** 2)
                    phase = _CIRCLE[int(length * turns * len(_CIRCLE)) % len(_CIRCLE)]
                    gain = own * strength[a, b] * phase * (lobe * out[a, 4] * back[b, 4])
                    lags[step, int(at)] += gain * (1 + int(at) - at)
                    lags[step, int(at) + 1] += gain * (at - int(at))


@kernel
def _legs(legs, ends, detours, points, gains, body, law):
    """Fill in the direction from a body to each end, the length, and what gets through."""
    x, y, z = points[body, 0]
    for index in range(len(ends)):
        dx, dy, dz = ends[index, 0] - x, ends[index, 1] - y, ends[index, 2] - z
        far = np.sqrt(dx * dx + dy * dy + dz * dz) + 1e-9
        spread = 3 / max(far, 0.7)
        passed = law[0] * spread + (1 - law[0]) * np.sqrt(spread)
        for other in range(len(points)):
            ox, oy = points[other, 0, 0] - x, points[other, 0, 1] - y
            share = (ox * dx + oy * dy) / (dx * dx + dy * dy + 1e-9)
            if 0 < share < 1 and gains[other, 0] != 0 and z + share * dz < 1.8:
                miss = (ox - share * dx) ** 2 + (oy - share * dy) ** 2
                passed *= 1 - law[3] / (1 + (miss / 0.04) ** 2)
        legs[index, 0], legs[index, 1], legs[index, 2] = dx / far, dy / far, dz / far
        legs[index, 3], legs[index, 4] = far + detours[index], passed


def _add_leftovers(rng, radio, lags, early, decibels):
    """Add what background removal leaves of static paths: still, drifting or jittering."""
    per_metre = lags.shape[1] / radio.window
    for _ in range(rng.integers(1, 4)):
        count = rng.choice([1, 3, 10, 40])
        late = rng.exponential(rng.uniform(0.3, 5), count) + rng.choice([0, rng.uniform(0, 5)])
        late[0] *= rng.random() < 0.5  # the straight path
        at = ((early + late) * per_metre).astype(int)
        at = at[(at >= 0) & (at < lags.shape[1])]
        still = rng.random() < 0.5
        wander = _wander(rng, radio, 1e3 if still else _log_uniform(rng, 0.01, 10), len(at))
        if rng.random() < 0.4:  # it comes and goes, as when a door moves
            wander *= _wander(rng, radio, 3.0, 1).real > 0
        lags[:, at] += wander * 10 ** (rng.uniform(-8, decibels + (6 if still else -4)) / 20)


def _received(rng, radio, lags, start):
    """Return the spectrum (T, F) of `lags`, through antennas that ring, in noise of power 1."""
    count, turn = len(radio.frequency), -2j * np.pi * radio.frequency / SPEED_OF_LIGHT
    spectrum = fft.fft(lags)[:, np.arange(count) - count // 2]
    if rng.random() < 0.1:  # a running mean serves as the background
        pace = radio.interval / rng.uniform(2, 10)
        spectrum -= lfilter([0, pace], [1, pace - 1], spectrum, axis=0)
    ringing = _noise(rng, 4) * rng.choice([0, rng.uniform(0, 0.35)])
    antennas = 1 + ringing @ np.exp(rng.uniform(0.03, 0.7, (4, 1)) * turn)
    antennas *= np.exp(rng.normal(0, 0.4) * np.linspace(-1, 1, count))
    response = radio.pulse * antennas * np.exp(start * turn) / np.linalg.norm(radio.pulse)
    return (spectrum * response + _noise(rng, *spectrum.shape)).astype(np.complex64)


def _wander(rng, radio, memory, count):
    """Return complex noise (T, count) of power 1 that persists for `memory` s."""
    kept = np.exp(-radio.interval / memory)
    first, steps = kept * _noise(rng, 1, count), _noise(rng, radio.steps, count)
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], steps, axis=0, zi=first)[0]


def _noise(rng, *shape):
    return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0] * 0.5**0.5


def _phases(rng, count):
    return np.exp(2j * np.pi * rng.random(count))


def _log_uniform(rng, low, high):
    return low * (high / low) ** rng.random()
