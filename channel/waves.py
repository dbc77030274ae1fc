"""The responses of a room with people in it, from wave physics."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, cycle

import numpy as np

from channel.arrays import Booleans, Complexes, Floats, Integers
from channel.cylinder import WAVE_GUARD, Cylinder
from channel.paths import Paths
from channel.room import RoomSources
from channel.scenario import Scenario
from channel.scene import SPEED_OF_LIGHT, Scene
from channel.synthesis import fading, transfer_function

_NEAR_FIELD = 0.5  # m, within which the spreading that is added to the plane problem's levels off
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
        weight = (length**4 + _NEAR_FIELD**4) ** -0.125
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
        static = self._free_field(*self._static_paths)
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
        length, gain = self._static_paths
        change = rng.normal(0, math.sqrt(0.5), (*gain.shape, 2)) @ np.array([1, 1j]) if rng else 1
        return self._received(self._free_field(length, gain * change))

    def _received(self, field: Complexes) -> Complexes:
        return np.asarray(self._spreading(field) * self._receiver)

    def _moving_field(self, step: int) -> Complexes:
        """Return all (L, K) that the device and the people add to the empty room."""
        scene, device = self.scene, self.device[step]
        field = np.zeros((len(scene.links), len(self._radio)), complex)
        live = ~scene.active | np.isfinite(device).all()
        if (active := scene.active & live).any():
            field[active] = self._free_field(*self._paths(device[None], scene.links[active, 1]))
        here = np.flatnonzero(np.isfinite(self.centers[step, :, 0]))
        if len(here) and live.any():
            field[live] += self._scattered_field(step, here, scene.links[live])
        return field

    def _scattered_field(self, step: int, here: Integers, links: Integers) -> Complexes:
        """Return what the people `here` scatter into `links`, once and from one to another.

        The second scattering takes each body as a source at its centre. That is what lets one
        person shadow another's echo.
        """
        centers, anchors = self.centers[step, here], len(self.scene.anchors)
        device = self.device[step : step + 1] if (links < 0).any() else np.empty((0, 2))
        ends = anchors + len(device)
        links = np.where(links < 0, anchors, links)
        others = range(ends, ends + len(here) - 1)
        pairs = np.array([*links, *((end, other) for other in others for end in range(ends))])

        field = np.zeros((len(links), len(self._radio)), complex)
        onward = []
        for index, (person, center) in enumerate(zip(here, centers, strict=True)):
            points = np.concatenate([device, np.delete(centers, index, axis=0)])
            gain, lead = self._passage(points, center)
            sources = self._sources.seen_from(center).with_points(points, gain, lead)
            scattered = self._cylinders[person].scattered(center, sources, pairs)
            field += scattered[: len(links)]
            onward.append(scattered[len(links) :].reshape(-1, ends, len(self._radio)))
        sender, receiver = links.T
        for one, other in combinations(range(len(here)), 2):
            there, back = onward[one][other - 1], onward[other][one]
            apart = np.linalg.norm(centers[one] - centers[other])
            # Both factors hold the way between the two, so it is taken out once.
            gain, lead = self._passage(centers[[one]], centers[other])
            phase = 2j * np.pi * self._radio * (apart + lead) / SPEED_OF_LIGHT
            between = np.sqrt(apart) / np.maximum(gain, _FAINTEST) * np.exp(phase)
            field += (there[sender] * back[receiver] + back[sender] * there[receiver]) * between
        return field

    def _passage(self, points: Floats, center: Floats) -> tuple[Floats | float, Floats | float]:
        """Return gain and delay of the way from `points` (n, 2) to a `center`."""
        return (
            (1, 0) if self.scenario.room.is_plain else self._sources.walls.passage(points, center)
        )

    def _paths(self, points: Floats, anchors: Integers) -> tuple[Floats, Floats]:
        """Return lengths and gains (n, S) of the paths from `points` (n or 1, 2) to `anchors`."""
        seen, rows = [(point, self._sources.seen_from(point)) for point in points], []
        for anchor, (point, sources) in zip(anchors, cycle(seen)):
            own = sources.end == anchor
            leg = np.linalg.norm(sources.position[own] - point, axis=-1)
            # A monostatic radar does not hear itself.
            gain = sources.gain[own] * (leg > 0) / np.sqrt(np.maximum(leg, 0.05))
            rows.append(np.array([leg + sources.lead[own], gain]))
        most = max(row.shape[1] for row in rows)
        length, gain = np.stack(
            [np.pad(row, ((0, 0), (0, most - row.shape[1]))) for row in rows], 1
        )
        return length, gain

    def _free_field(self, length: Floats, gain: Floats | Complexes) -> Complexes:
        return np.asarray(transfer_function(Paths(length[None], gain[None] + 0j), self._radio)[0])

    @cached_property
    def _static_paths(self) -> tuple[Floats, Floats]:
        sender, receiver = self.scene.links.T
        length, gain = self._paths(self.scene.anchors[sender], receiver)
        return length, gain * ~self.scene.active[:, None]

    @cached_property
    def _sources(self) -> RoomSources:
        return RoomSources(self.scene.anchors, self.scenario.room)

    @cached_property
    def _spreading(self) -> Spreading:
        places = np.concatenate([self.centers.reshape(-1, 2), self.scene.anchors])
        box = np.array([np.nanmin(places, axis=0), np.nanmax(places, axis=0)])
        longest = 0.0
        for anchor in self.scene.anchors:
            sources = self._sources.seen_from(anchor)
            farthest = np.abs(sources.position[:, None] - box).max(axis=1)
            longest = max(longest, 2 * (np.linalg.norm(farthest, axis=1) + sources.lead).max())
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
