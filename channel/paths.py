"""The paper's model: random paths over an ellipse, and the detections of an ideal estimator."""

import math
from dataclasses import dataclass

import numpy as np

from channel.arrays import Booleans, Complexes, Floats
from channel.body import Body
from channel.detections import Detections
from channel.pulse import range_deviation
from channel.radio import RadioSettings
from channel.scenario import Scenario
from channel.scene import DEVICE, SPEED_OF_LIGHT, Scene
from channel.synthesis import NEAR_FIELD, complex_normal, transfer_function
from channel.walks import Walk


@dataclass(frozen=True, eq=False)
class Paths:
    """K slots for paths at each of T steps and L links.

    Attributes:
        distance: (T, L, K), m. Slot 0 is the direct path's.
        amplitude: (T, L, K), whose squared magnitude is the component SNR; 0 in an empty slot.
    """

    distance: Floats
    amplitude: Complexes
    radio: RadioSettings

    def responses(self, steps: slice) -> Complexes:
        """Return the responses (n, L, F)."""
        return transfer_function(self.distance[steps], self.amplitude[steps], self.radio.frequency)

    def empty(self, rng: np.random.Generator | None = None) -> Complexes:
        """Return the response (L, F) without people, which is none."""
        return np.zeros((self.distance.shape[1], len(self.radio.frequency)), complex)

    def detections(self, available: Booleans, rng: np.random.Generator) -> Detections:
        """Return the paths with Rician amplitudes and Fisher range noise, among Poisson clutter."""
        radio, snapshots = self.radio, available.size
        rms_bandwidth = radio.make_pulse().rms_bandwidth
        step, link, _ = present = np.nonzero(self.amplitude)
        noise = rng.normal(0, math.sqrt(0.5), (2, len(step)))
        amplitude = np.hypot(np.abs(self.amplitude[present]) + noise[0], noise[1])
        distance = rng.normal(self.distance[present], range_deviation(amplitude, rms_bandwidth))

        false = np.repeat(np.arange(snapshots), rng.poisson(radio.clutter_mean, snapshots))
        snapshot = np.concatenate([step * available.shape[1] + link, false])
        distance = np.concatenate([distance, rng.uniform(0, radio.max_distance, len(false))])
        false_amplitude = np.sqrt(radio.threshold**2 + rng.exponential(1.0, len(false)))
        amplitude = np.concatenate([amplitude, false_amplitude])

        in_window = (distance >= 0) & (distance < radio.max_distance)
        kept = in_window & (amplitude >= radio.threshold) & available.ravel()[snapshot]
        order = np.flatnonzero(kept)[np.lexsort((distance[kept], snapshot[kept]))]
        count = np.bincount(snapshot[kept], minlength=snapshots).reshape(available.shape)
        setup = radio.threshold, radio.max_distance, rms_bandwidth, radio.clutter_mean
        return Detections(count, distance[order], amplitude[order], *setup)


def free_space_amplitude(distance: Floats, snr_db: float) -> Floats:
    """Return the normalised amplitude of a direct path, given its SNR at 1 m."""
    return np.asarray(10 ** (snr_db / 20) / np.maximum(distance, NEAR_FIELD))


def draw_paths(
    scenario: Scenario,
    walks: list[Walk],
    device: Floats,
    blocked: Booleans,
    delays: Floats,
    rng: np.random.Generator,
) -> Paths:
    """Draw everyone's paths, with the `device` (T, 2), on links (T, L) that are not `blocked`.

    Only the first person's show on the links from the device. All are `delays` (T, L) m too long.
    """
    scene, radio, distances, gains = scenario.make_scene(), scenario.radio, [], []
    for walk, settings in zip(walks, scenario.bodies, strict=True):
        body = walk.outline(settings)
        seen = ~blocked & walk.present[:, None] & (~scene.active | (walk is walks[0]))
        main = scene.path_lengths(device, body.center)[..., None]
        phase = rng.random() - radio.carrier * main / SPEED_OF_LIGHT
        direct_gain = scene.active[:, None] * np.exp(2j * np.pi * phase)

        filled = _poisson_slots(settings.scatter_mean, seen.shape, rng)
        scattered, facing = _scattered_lengths(scene, body, device, filled.shape[-1], rng)
        scatter_gain = settings.scatter_gain * np.exp(2j * np.pi * rng.random(filled.shape))
        scatter_gain *= filled & facing[..., None]

        filled = _poisson_slots(settings.echo_mean, seen.shape, rng)
        lateness, fading = rng.exponential(1.0, filled.shape), complex_normal(filled.shape, rng)
        echo_gain = settings.echo_gain * np.exp(-lateness / 2) * fading * filled

        distances += [main, scattered, main + settings.echo_decay * lateness]
        gains += [gain * seen[..., None] for gain in (direct_gain, scatter_gain, echo_gain)]
    distance, gain = np.concatenate(distances, axis=-1), np.concatenate(gains, axis=-1)
    late = distance + delays[..., None]
    gain *= (late >= 0) & (np.maximum(distance, late) < radio.max_distance)
    return Paths(late, gain * free_space_amplitude(distance, radio.level_db), radio)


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
