"""The propagation paths of a walk: direct, scattered by the body, and echoed by the room."""

from dataclasses import dataclass

import numpy as np

from channel.arrays import Booleans, Complexes, Floats
from channel.body import Body
from channel.people import BodySettings
from channel.radio import RadioSettings
from channel.scene import DEVICE, SPEED_OF_LIGHT, Scene

_NEAR_FIELD = 0.05  # m; the 1/d law stops here


@dataclass(frozen=True, eq=False)
class Paths:
    """K slots for paths at each of T steps and L links.

    Attributes:
        distance: (T, L, K), m. Slot 0 is the direct path's.
        amplitude: (T, L, K), whose squared magnitude is the component SNR; 0 in an empty slot.
    """

    distance: Floats
    amplitude: Complexes


def free_space_amplitude(distance: Floats, snr_db: float) -> Floats:
    """Return the normalised amplitude of a direct path, given its SNR at 1 m."""
    return np.asarray(10 ** (snr_db / 20) / np.maximum(distance, _NEAR_FIELD))


def draw_paths(
    scene: Scene,
    radio: RadioSettings,
    settings: BodySettings,
    body: Body,
    device: Floats,
    blocked: Booleans,
    rng: np.random.Generator,
) -> Paths:
    """Draw the paths for a body at T poses, the `device` (T, 2), and `blocked` links (T, L)."""
    main = scene.path_lengths(device, body.center)[..., None]
    phase = rng.random() - radio.carrier * main / SPEED_OF_LIGHT
    direct_gain = scene.active[:, None] * np.exp(2j * np.pi * phase)

    filled = _poisson_slots(settings.scatter_mean, blocked.shape, rng)
    scattered, seen = _scattered_lengths(scene, body, device, filled.shape[-1], rng)
    scatter_gain = settings.scatter_gain * np.exp(2j * np.pi * rng.random(filled.shape))
    scatter_gain *= filled & seen[..., None]

    filled = _poisson_slots(settings.echo_mean, blocked.shape, rng)
    lateness = rng.exponential(1.0, filled.shape)
    fading = rng.normal(0, np.sqrt(0.5), (*filled.shape, 2)) @ np.array([1, 1j])
    echo_gain = settings.echo_gain * np.exp(-lateness / 2) * fading * filled

    distance = np.concatenate([main, scattered, main + settings.echo_decay * lateness], axis=-1)
    gain = np.concatenate([direct_gain, scatter_gain, echo_gain], axis=-1)
    gain *= ~blocked[..., None] & (distance < radio.max_distance)
    return Paths(distance, gain * free_space_amplitude(distance, radio.level_db))


def _poisson_slots(mean: float, shape: tuple[int, ...], rng: np.random.Generator) -> Booleans:
    """Return (*shape, K), with a Poisson number of leading slots true."""
    count = rng.poisson(mean, shape)
    return np.asarray(np.arange(count.max()) < count[..., None])


def _scattered_lengths(
    scene: Scene, body: Body, device: Floats, count: int, rng: np.random.Generator
) -> tuple[Floats, Booleans]:
    """Return path lengths over scatter points (T, L, count), and which links see any (T, L)."""
    anchor_heights, device_height, body_height = scene.heights
    anchors = scene.anchors[:, :2]
    views = [body.field_of_view(anchor) for anchor in anchors]
    lengths, seen = [], []
    for sender, receiver in scene.links:
        if sender == DEVICE:
            sector, source = views[receiver], (device, device_height)
        else:
            sector = views[receiver].shared_with(views[sender])
            source = (anchors[sender], anchor_heights[sender])
        points = body.scatter_points(sector, count, rng)
        ends = (source, (anchors[receiver], anchor_heights[receiver]))
        legs = [np.hypot(np.linalg.norm(points - at, axis=-1), z - body_height) for at, z in ends]
        lengths.append(np.add(*legs).T)
        seen.append(sector.half_angle > 0)
    return np.stack(lengths, axis=1), np.stack(seen, axis=1)
