"""The responses of a room with a floor, a ceiling and figures in it, from rays."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from channel.arrays import Booleans, Complexes, Floats, Integers
from channel.figure import TORSO_HEIGHT, Figure
from channel.furnishings import furnishings
from channel.optics import Ellipsoids, slit, specular_echo
from channel.room import MOST_BOUNCES, NO_WALL, Walls
from channel.scenario import Scenario
from channel.scene import DEVICE, SPEED_OF_LIGHT
from channel.synthesis import NEAR_FIELD, complex_normal, fading, gridded_transfer_function
from channel.walks import Walk

_BLOCK = 20  # Steps at a time, so that their paths stay in the processor's cache.
_OVERHEAD_POWER = 0.1  # An antenna's gain straight up or down, as a share of the level one.
_SHADE_ONSET = 0.05  # m along a ray, over which a figure at its end takes effect
_SHADE_REACH = 0.7  # m beside a figure's centre; further out, the body's echo is all that it adds

Found = tuple[Integers, Floats, Floats | Complexes]
"""Some of a link's paths: the step, the length in m and the amplitude (n,) of each."""


class Beam(NamedTuple):
    """The R rays from one antenna to N targets at T steps.

    Attributes:
        image: (T, 1, R, 3), m, the antenna and its images.
        bounces: (R,).
        route: (T, N, R, C, 2), m, seen from above.
        rise: (T, N, R), m from the image to the target.
        gain, delay: (T, N, R), what the antenna and the room do to the amplitude and the length.
    """

    image: Floats
    bounces: Integers
    route: Floats
    rise: Floats
    gain: Floats | Complexes
    delay: Floats


@dataclass(frozen=True, eq=False)
class Rays:
    """What L links receive at T steps.

    Attributes:
        anchors: (J, 3), m, where they really are.
        links: (L, 2), as in a `Scene`.
        device: (T, 3), m, which sends while the first of the `figures` is present.
        people, things: what echoes. Only the `figures` cast shadows.
        silenced: (T, L), true where a link carries nothing of the people or the device.
        delays: (T, L), m, by how much each link's paths are too long.
    """

    scenario: Scenario
    walls: Walls
    anchors: Floats
    links: Integers
    device: Floats
    people: list[Ellipsoids]
    figures: list[Figure]
    things: list[Ellipsoids]
    silenced: Booleans
    delays: Floats

    @staticmethod
    def among(
        scenario: Scenario, walks: list[Walk], silenced: Booleans, delays: Floats, rng: Generator
    ) -> "Rays":
        """Draw everyone's figure. Anchors without heights stand level with the first torso."""
        scene, room = scenario.make_scene(), scenario.room
        carried = scenario.device.model_copy(update={"height": scenario.hand_height})
        figures = [
            Figure(body, walk, carried if scenario.links.device and walk is walks[0] else None, rng)
            for body, walk in zip(scenario.bodies, walks, strict=True)
        ]
        level = np.full(len(scene.anchors), TORSO_HEIGHT * scenario.body.stature)
        return Rays(
            scenario,
            Walls.of(room),
            np.column_stack([scene.anchors, level])[:, :3],
            scene.links,
            figures[0].in_room(figures[0].device[:, None])[:, 0],
            [parts for figure in figures for parts in figure.parts],
            figures,
            furnishings(room, walks[0].time),
            silenced,
            delays,
        )

    def responses(self, steps: slice) -> Complexes:
        """Return the responses (n, L, F), in which a path's squared magnitude is its SNR."""
        chosen = np.arange(len(self.device))[steps]
        blocks = np.split(chosen, range(_BLOCK, len(chosen), _BLOCK))
        responses = np.concatenate([self._received(block) for block in blocks])
        if (silenced := self.silenced[steps]).any():
            responses[silenced] = self._unpeopled.responses(steps)[silenced]
        return responses

    def empty(self, rng: Generator | None = None) -> Complexes:
        """Return the empty room (L, F) as it is at first.

        With `rng`, each path is multiplied by its own complex Gaussian of variance 1.
        """
        return np.asarray(self._unpeopled._received(np.array([0]), rng)[0])

    def hidden(self) -> Booleans:
        """Tell (T, L) where a body stands in the device's direct path."""
        hidden, steps = np.zeros(self.silenced.shape, bool), np.arange(len(self.device))
        for link in np.flatnonzero(self.links[:, 0] == DEVICE):
            beam = self._beam(self.links[link, 1], self.device[:, None], None, 0, steps)
            ray, amplitude, _ = self._shadows(beam, steps)
            hidden[ray[amplitude[:, :, 0].prod(axis=1).real > 0.5], link] = True
        return hidden

    def _received(self, steps: Integers, rng: Generator | None = None) -> Complexes:
        radio, responses = self.scenario.radio, []
        for link, found in enumerate(self._paths(steps)):
            row, length, amplitude = (np.concatenate(column) for column in zip(*found, strict=True))
            if rng is not None:
                amplitude = amplitude * complex_normal(row.shape, rng)
            length = length + self.delays[steps, link][row]
            weight = fading(length - radio.max_distance) * 10 ** (radio.level_db / 20)
            paths = row, length, amplitude * weight
            responses.append(gridded_transfer_function(*paths, len(steps), radio))
        return np.stack(responses, axis=1)

    def _paths(self, steps: Integers) -> list[list[Found]]:
        """Return each link's paths, with steps counted from 0."""
        found = [[*self._unscattered(sender, receiver, steps)] for sender, receiver in self.links]
        for parts in (*self.people, *self.things):
            center, axes = parts.center[steps], parts.axes[steps]
            beams, local = {}, {}
            for end in np.unique(self.links):
                beam = self._beam(end, center, parts.place[steps], parts.bounces, steps)
                beams[end] = beam._replace(gain=self._shaded(beam, steps))
                turned = (beam.image - center[:, :, None]) @ axes.swapaxes(-1, -2)
                local[end] = turned.reshape(-1, 3).T.astype(np.float32, order="C")
            for paths, ends in zip(found, self.links, strict=True):
                legs = [(beams[end], local[end]) for end in ends]
                paths.append(_echoes(parts, parts.reflection[steps], *legs))
        return found

    def _unscattered(self, sender: int, receiver: int, steps: Integers) -> Iterator[Found]:
        """Yield the paths that meet only the room, and those around the bodies in their way."""
        start = self._position(sender, steps)
        beam = self._beam(receiver, start, None, MOST_BOUNCES, steps)
        span = np.linalg.norm(beam.image - start[:, :, None], axis=-1)
        # A monostatic radar does not hear itself.
        gain = beam.gain * _pattern(beam.rise, span) * (span > 0) / np.maximum(span, NEAR_FIELD)
        gain = (gain * self._sending(sender, steps)).ravel() + 0j
        row, length = np.indices(span.shape)[0].ravel(), (span + beam.delay).ravel()

        # A ray's deepest shadow gives paths with their own delays; any others only weaken it.
        ray, amplitude, excess = self._shadows(beam, steps)
        passed = self._passed(amplitude, excess)
        order = np.argsort(np.abs(passed), kind="stable")
        deepest = order[np.unique(ray[order], return_index=True)[1]]
        np.multiply.at(gain, np.delete(ray, deepest), np.delete(passed, deepest))
        yield row, length, gain
        ray, amplitude, excess = ray[deepest], amplitude[deepest], excess[deepest]
        taken = gain[ray, None, None] * amplitude[:, 0, :, None] * amplitude[:, 1, None]
        longer = length[ray, None, None] + excess[:, 0, :, None] + excess[:, 1, None]
        yield row[ray].repeat(taken.shape[1] * taken.shape[2]), longer.ravel(), -taken.ravel()

    def _beam(
        self, end: int, targets: Floats, place: Floats | None, bounces: int, steps: Integers
    ) -> Beam:
        """Return the rays from an anchor or the device to `targets` (T, N, 3) near `place`."""
        source, room = self._position(end, steps), self.scenario.room
        place = targets[..., :2] if place is None else place
        if end == DEVICE:  # It is so near its carrier that the way by a wall hardly counts.
            level, bounces = self.walls.mirrored(source[..., :2], place, 0), 0
            level.route[..., 0, :] = source[..., None, :2]
        else:
            level = self.walls.mirrored(self.anchors[end, :2], place, bounces)
        floor, ceiling = -room.floor_reflection, -room.ceiling_reflection
        twice = 2 * self.scenario.ceiling
        sign, shift, count, factor = np.array(
            [
                (1, 0, 0, 1),
                (-1, 0, 1, floor),
                (-1, twice, 1, ceiling),
                (1, twice, 2, floor * ceiling),
                (1, -twice, 2, floor * ceiling),
            ]
        ).T
        total = (level.walls != NO_WALL).sum(axis=1)[:, None] + count.astype(int)
        wall, upright = np.nonzero((total <= bounces) & (factor != 0))
        image = np.empty((len(steps), 1, len(wall), 3))
        image[..., :2] = level.position[..., wall, :]
        image[..., 2] = sign[upright] * source[..., 2:] + shift[upright]
        route = np.repeat(level.route[:, :, wall], targets.shape[1] // place.shape[1], axis=1)
        route[..., -1, :] = targets[:, :, None, :2]
        way = targets[:, :, None] - image
        gain = level.gain[..., wall] * factor[upright] * self._sending(end, steps)
        gain = gain * _pattern(way[..., 2], np.linalg.norm(way, axis=-1))
        delay = np.broadcast_to(level.delay[..., wall], gain.shape)
        return Beam(image, total[wall, upright], route.astype(np.float32), way[..., 2], gain, delay)

    def _shadows(self, beam: Beam, steps: Integers) -> tuple[Integers, Complexes, Floats]:
        """Return the n meetings of a ray and a figure, which takes away what a window would pass.

        Returns:
            The flat indices of the rays (n,), and the `slit` across and upwards (n, 2, 3).
        """
        x, y = np.moveaxis(beam.route, -1, 0)
        run_x, run_y = np.diff(x), np.diff(y)
        span = np.sqrt(run_x**2 + run_y**2) + 1e-9
        run_x, run_y, until = run_x / span, run_y / span, np.cumsum(span, axis=-1)
        columns, ceiling = [np.empty((0, 8))], self.scenario.ceiling
        for figure in self.figures:
            center = figure.walk.center[steps].T[..., None, None, None].astype(np.float32)
            to_x, to_y = center[0] - x[..., :-1], center[1] - y[..., :-1]
            along, aside = to_x * run_x + to_y * run_y, to_y * run_x - to_x * run_y
            weight = np.clip(np.minimum(along, span - along) / _SHADE_ONSET, 0, 1)
            weight *= np.clip(2 - 2 * np.abs(aside) / _SHADE_REACH, 0, 1)
            weight *= (figure.walk.present[steps, None, None] & (beam.gain != 0))[..., None]
            met = np.nonzero(weight)
            ray, step = met[:-1], steps[met[0]]
            bearing = np.arctan2(run_y[met], run_x[met]) - figure.walk.heading[step]
            half = np.hypot(figure.depth * np.sin(bearing), figure.width * np.cos(bearing))
            whole, rise = until[(*ray, -1)], beam.rise[ray]
            share, length = (until[met] - span[met] + along[met]) / whole, np.hypot(whole, rise)
            unfolded = beam.image[met[0], 0, met[2], 2] + share * rise
            height = ceiling - np.abs(unfolded % (2 * ceiling) - ceiling)
            upwards = (figure.edges[:, step] - height) * whole / length
            flat = np.ravel_multi_index(ray, beam.gain.shape)
            rows = flat, weight[met], share * length, length, aside[met] - half, aside[met] + half
            columns.append(np.column_stack([*rows, *upwards]))
        flat, weight, near, length, *edges = np.concatenate(columns).T[..., None, None]
        sides = np.concatenate(edges, axis=-1).reshape(-1, 2, 2)
        amplitude, excess = slit(sides, near, length - near, self._wavelength)
        amplitude[:, :1] *= weight
        return flat.ravel().astype(int), amplitude, excess

    def _passed(self, amplitude: Complexes, excess: Floats) -> Complexes:
        """Return the share (n,) of a ray that `_shadows` let pass, at the carrier."""
        turned = amplitude * np.exp(-2j * np.pi * excess / self._wavelength)
        return np.asarray(1 - turned.sum(axis=-1).prod(axis=-1))

    def _shaded(self, beam: Beam, steps: Integers) -> Complexes:
        gain = beam.gain.astype(np.complex64, order="C")
        ray, amplitude, excess = self._shadows(beam, steps)
        np.multiply.at(gain.reshape(-1), ray, self._passed(amplitude, excess).astype(np.complex64))
        return gain

    def _position(self, end: int, steps: Integers) -> Floats:
        """(T, 1, 3), m."""
        at = self.device[steps] if end == DEVICE else np.tile(self.anchors[end], (len(steps), 1))
        return at[:, None]

    def _sending(self, end: int, steps: Integers) -> Booleans | bool:
        if end != DEVICE:
            return True
        return self.figures[0].walk.present[steps, None, None] if self.figures else False

    @property
    def _unpeopled(self) -> "Rays":
        return replace(self, people=[], figures=[], silenced=np.zeros_like(self.silenced))

    @property
    def _wavelength(self) -> float:
        return SPEED_OF_LIGHT / self.scenario.radio.carrier


def _pattern(rise: Floats, length: Floats) -> Floats:
    """Return an upright antenna's gain in amplitude, for rays that `rise` over their `length`."""
    return np.asarray(np.sqrt(1 - (1 - _OVERHEAD_POWER) * (rise / (length + 1e-9)) ** 2))


def _echoes(
    parts: Ellipsoids, reflection: Floats, sent: tuple[Beam, Floats], heard: tuple[Beam, Floats]
) -> Found:
    """Return the echoes between two beams, each with its images (3, T N R) in the parts' frames."""
    (one, start), (other, end) = sent, heard
    out, back = np.nonzero(one.bounces[:, None] + other.bounces <= parts.bounces)
    gain = one.gain[..., out] * other.gain[..., back] * reflection[..., None].astype(np.float32)
    gain = gain.reshape(-1, len(out))
    target, pair = np.nonzero(gain)
    out, back = target * len(one.bounces) + out[pair], target * len(other.bounces) + back[pair]
    step, part = np.divmod(target, len(parts.radii))
    radii = parts.radii.T.astype(np.float32).take(part, axis=1)
    length, amplitude = specular_echo(radii, start.take(out, axis=1), end.take(back, axis=1))
    length = length + one.delay.take(out) + other.delay.take(back)
    return step, length, amplitude * gain[target, pair]
