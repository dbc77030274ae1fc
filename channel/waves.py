"""The responses of a room with people in it, from wave physics."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product

import numpy as np

from channel.arrays import Booleans, Complexes, Floats
from channel.cylinder import WAVE_GUARD, Cylinder, Sources
from channel.room import MOST_BOUNCES, InteriorSettings, Walls
from channel.scenario import Scenario
from channel.scene import DEVICE, SPEED_OF_LIGHT, Scene
from channel.synthesis import NEAR_FIELD, complex_normal, fading, transfer_function

_LEVELLING = 0.5  # m, within which the spreading that is added to the plane problem's levels off
_FAINTEST = 1e-12  # A gain that stands for none.


class Spreading:
    """The filter that weights each path by 1 / sqrt(length), and drops those beyond the window.

    It turns the plane problem's spreading into that of space. Weighting a response is a short
    convolution over frequency, which scales each path and adds none. Its input lies on a finer
    grid `frequency` (K,) than its output (F,), so that paths up to `longest` metres do not alias.
    The window ends `spare` (L,) metres early, which leaves room to delay the paths afterwards.
    """

    def __init__(self, frequency: Floats, longest: float, spare: Floats) -> None:
        window = SPEED_OF_LIGHT / (frequency[1] - frequency[0])
        stride = max(2, math.ceil(longest / window))
        period = stride * window
        reach = int(WAVE_GUARD * period / SPEED_OF_LIGHT)
        index = np.arange(-reach, stride * (len(frequency) - 1) + reach + 1)
        self.frequency = frequency[0] + index * SPEED_OF_LIGHT / period

        length = np.linspace(0, period, 16 * (reach + 1), endpoint=False)
        length[length > (period + window) / 2] -= period
        weight = (length**4 + _LEVELLING**4) ** -0.125
        weight = weight * fading(length + spare[:, None] - window)
        lag = np.arange(-reach, reach + 1)
        taper = np.sin(np.pi * np.minimum(1 - np.abs(lag) / (reach + 1), 0.5)) ** 2
        taps = np.zeros((len(spare), 1 << len(index).bit_length()), complex)
        taps[:, lag] = np.fft.ifft(weight)[:, lag] * taper
        self._weight = np.fft.fft(taps)
        self._kept = slice(reach, len(index) - reach, stride)

    def __call__(self, field: Complexes) -> Complexes:
        """Return the responses (L, F) for a plane field (L, K)."""
        response = np.fft.ifft(field, self._weight.shape[1]) * self._weight
        return np.fft.fft(response)[..., self._kept]


class RoomSources:
    """Each of the `anchors` (J, 2), its images in the walls, and the furniture that it lights."""

    def __init__(self, anchors: Floats, room: InteriorSettings) -> None:
        self._anchors, self._walls, self._is_plain = anchors, Walls.of(room), room.is_plain
        pieces, self._furniture = np.reshape(room.furniture, (-1, 3)), []
        for anchor in anchors:
            lead = np.linalg.norm(pieces[:, :2] - anchor, axis=1)
            gain, delay = self._walls.passage(anchor, pieces[:, :2])
            gain = gain * pieces[:, 2] / np.sqrt(lead)
            self._furniture.append(np.column_stack([pieces[:, :2], gain, lead + delay]))

    def seen_from(self, point: Floats) -> list[Sources]:
        """Return those of each anchor that reach a `point` (2,)."""
        return [
            np.concatenate([self._images(anchor, point), self.through_walls(furniture, point)])
            for anchor, furniture in zip(self._anchors, self._furniture, strict=True)
        ]

    def through_walls(self, sources: Sources, point: Floats) -> Sources:
        """Return `sources` as the walls on the way to a `point` (2,) weaken and delay them."""
        if self._is_plain:
            return sources
        gain, delay = self._walls.passage(sources[:, :2], point)
        return np.column_stack([sources[:, :2], sources[:, 2] * gain, sources[:, 3] + delay])

    def _images(self, anchor: Floats, point: Floats) -> Sources:
        if not self._is_plain:
            paths = self._walls.mirrored(anchor, point)
            return np.column_stack([paths.position, paths.gain, paths.delay])
        # In a rectangle the same images reach every point, so no path needs tracing. Along each
        # axis they are the anchor, its image in either wall, and that in both in either order.
        (low, high), (at_low, at_high) = self._walls.plan.box, -self._walls.reflection.reshape(2, 2)
        twice, bounces = 2 * (high - low), np.array([0, 1, 1, 2, 2])
        at = np.array([anchor, 2 * low - anchor, 2 * high - anchor, anchor - twice, anchor + twice])
        gain = np.outer(*np.transpose([(1, 1), at_low, at_high, *[at_low * at_high] * 2]))
        x, y = np.nonzero(gain * (bounces[:, None] + bounces <= MOST_BOUNCES))
        return np.column_stack([at[x, 0], at[y, 1], gain[x, y], np.zeros(len(x))])


@dataclass(frozen=True, eq=False)
class Waves:
    """What L links receive at T steps, with P people as cylinders.

    Attributes:
        scene: with the anchors where they really are.
        centers: (T, P, 2), m; NaN while a person is absent.
        device: (T, 2), m; NaN likewise.
        silenced: (T, L), true where a link carries nothing of the people or the device.
        offsets: (L,), m, by how much each link's paths are too long.
        clock: (T, L), m, what the device's clock adds to that.
    """

    scenario: Scenario
    scene: Scene
    centers: Floats
    device: Floats
    silenced: Booleans
    offsets: Floats
    clock: Floats

    def responses(self, steps: slice) -> Complexes:
        """Return the responses (n, L, F), in which a path's squared magnitude is its SNR."""
        static = self._static_field()
        responses = [
            self._received(static + self._moving_field(step) * ~self.silenced[step, :, None])
            for step in range(len(self.device))[steps]
        ]
        radio = self.scenario.radio
        turns = self.clock[steps, :, None] * (radio.carrier + radio.frequency) / SPEED_OF_LIGHT
        return np.asarray(responses * np.exp(-2j * np.pi * turns))

    def empty(self, rng: np.random.Generator | None = None) -> Complexes:
        """Return the empty room (L, F).

        With `rng`, each path is multiplied by its own complex Gaussian of variance 1.
        """
        return self._received(self._static_field(rng))

    def _received(self, field: Complexes) -> Complexes:
        return np.asarray(self._spreading(field) * self._receiver)

    def _static_field(self, rng: np.random.Generator | None = None) -> Complexes:
        length, gain = self._static_paths
        change = complex_normal(gain.shape, rng) if rng else 1
        return transfer_function(length, gain * change, self._radio)

    def _moving_field(self, step: int) -> Complexes:
        """Return all (L, K) that the device and the people add to the empty room."""
        field, device = self._scattered_field(step), self.device[step]
        if np.isfinite(device).all():
            ends = self._sources.seen_from(device)
            for link in np.flatnonzero(self.scene.active):
                length, gain = _paths(ends[self.scene.links[link, 1]], device)
                field[link] += transfer_function(length, gain, self._radio)
        return field

    def _scattered_field(self, step: int) -> Complexes:
        """Return what the people scatter (L, K), once and from one to another.

        The second scattering takes each body as a source at its centre. That is what lets one
        person shadow another's echo.
        """
        links, anchors, size = self.scene.links, len(self.scene.anchors), len(self._radio)
        here = np.flatnonzero(np.isfinite(self.centers[step, :, 0]))
        centers, through_walls = self.centers[step, here], self._sources.through_walls
        # A body's ends are the anchors, the other bodies, and last the device.
        others, antennas = range(anchors, anchors + len(here) - 1), [*range(anchors), DEVICE]
        pairs = np.array([*links, *((end, other) for other, end in product(others, antennas))])

        field, onward = np.zeros((len(links), size), complex), []
        for index, (person, center) in enumerate(zip(here, centers, strict=True)):
            points = [*np.delete(centers, index, axis=0), self.device[step]]
            ends = self._sources.seen_from(center)
            ends += [through_walls(_source_at(point), center) for point in points]
            scattered = self._cylinders[person].scattered(center, ends, pairs)
            field += scattered[: len(links)]
            onward.append(scattered[len(links) :].reshape(-1, len(antennas), size))
        sender, receiver = links.T
        for one, other in combinations(range(len(here)), 2):
            there, back = onward[one][other - 1], onward[other][one]
            apart = np.linalg.norm(centers[one] - centers[other])
            # Both factors hold the way between the two, so it is taken out once.
            gain, lead = through_walls(_source_at(centers[one]), centers[other])[0, 2:]
            phase = 2j * np.pi * self._radio * (apart + lead) / SPEED_OF_LIGHT
            between = np.sqrt(apart) / max(gain, _FAINTEST) * np.exp(phase)
            field += (there[sender] * back[receiver] + back[sender] * there[receiver]) * between
        return field

    @cached_property
    def _static_paths(self) -> tuple[Floats, Floats]:
        """Lengths and gains (L, S) in the empty room; a link with fewer paths has gains of 0."""
        anchors, links = self.scene.anchors, self.scene.links
        seen = [self._sources.seen_from(anchor) for anchor in anchors]
        rows = [_paths(seen[sender][receiver], anchors[sender]) for sender, receiver in links]
        most = max(row.shape[1] for row in rows)
        length, gain = np.stack(
            [np.pad(row, [(0, 0), (0, most - row.shape[1])]) for row in rows], 1
        )
        return length, gain * ~self.scene.active[:, None]

    @cached_property
    def _sources(self) -> RoomSources:
        return RoomSources(self.scene.anchors, self.scenario.room)

    @cached_property
    def _spreading(self) -> Spreading:
        places = np.concatenate([self.centers.reshape(-1, 2), self.scene.anchors])
        box = np.array([np.nanmin(places, axis=0), np.nanmax(places, axis=0)])
        seen = np.vstack([end for at in self.scene.anchors for end in self._sources.seen_from(at)])
        farthest = np.linalg.norm(np.abs(seen[:, None, :2] - box).max(axis=1), axis=1)
        longest = 2 * (farthest + seen[:, 3]).max()
        spare = self.scenario.longest_delay * self.scene.active
        return Spreading(self.scenario.radio.frequency, longest, spare)

    @cached_property
    def _radio(self) -> Floats:
        """(K,), Hz, the radio frequencies at which fields are computed."""
        return np.asarray(self.scenario.radio.carrier + self._spreading.frequency)

    @cached_property
    def _receiver(self) -> Complexes:
        radio = self.scenario.radio
        delay = np.outer(self.offsets, radio.frequency) / SPEED_OF_LIGHT
        return np.asarray(10 ** (radio.level_db / 20) * np.exp(-2j * np.pi * delay))

    @cached_property
    def _cylinders(self) -> list[Cylinder]:
        wavenumber = 2 * np.pi * self._radio / SPEED_OF_LIGHT
        polarisation = self.scenario.radio.polarisation
        return [
            Cylinder(body.radius, complex(*body.permittivity).conjugate(), polarisation, wavenumber)
            for body in self.scenario.bodies
        ]


def _source_at(point: Floats) -> Sources:
    """Return a plain source at a `point` (2,), or none if that is NaN."""
    return np.array([[*point, 1, 0]]) if np.isfinite(point).all() else np.empty((0, 4))


def _paths(sources: Sources, point: Floats) -> Floats:
    """Return the lengths and the gains (2, S) of the paths from `sources` to a `point` (2,)."""
    leg = np.linalg.norm(sources[:, :2] - point, axis=-1)
    # A monostatic radar does not hear itself.
    gain = sources[:, 2] * (leg > 0) / np.sqrt(np.maximum(leg, NEAR_FIELD))
    return np.array([leg + sources[:, 3], gain])
