"""One realisation of a scenario."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from channel.arrays import Booleans, Complexes, Floats, check_type
from channel.body import Body, rotate
from channel.detections import Detections
from channel.errors import InputError
from channel.figure import TORSO_HEIGHT, Figure
from channel.furnishings import furnishings
from channel.paths import Paths, draw_paths, free_space_amplitude
from channel.rays import Rays
from channel.reprs import brief
from channel.scenario import Scenario
from channel.scene import Scene
from channel.signals import Signals
from channel.synthesis import draw_detections, pulse_shape, synthesise_signals, transfer_function
from channel.truth import Truth
from channel.walks import Walk, make_walks
from channel.waves import Waves

_DEVICE_GAP = 0.01  # m


@dataclass(frozen=True, eq=False)
class Simulation:
    """A walk and its paths, from which signals or detections follow.

    Attributes:
        scene: as the tracker is told it; the true anchors are the scenario's.
        time: (T,), s.
        available: (T, L), false where a link gives no snapshot.
        paths: the ellipse's drawn paths, the cylinder's waves, or the figure's rays.
        noise_seed: fixes the noise, so that every call of a method gives the same result.
        offsets: (L,), m, by how much each link's paths are too long; None if they are exact.
    """

    scenario: Scenario
    scene: Scene
    time: Floats
    available: Booleans
    truth: Truth
    paths: Paths | Waves | Rays
    noise_seed: int
    offsets: Floats | None = None

    __repr__ = brief

    def signal_blocks(self, steps: int = 100) -> Iterator[Signals]:
        """Yield the signals in blocks of `steps`; their values do not depend on that size.

        Those of a room hold its static paths.
        """
        rng, radio = np.random.default_rng(self.noise_seed), self.scenario.radio
        for start in range(0, len(self.time), steps):
            block = slice(start, start + steps)
            if isinstance(self.paths, Paths):
                paths = Paths(self.paths.distance[block], self.paths.amplitude[block])
                response = transfer_function(paths, radio.frequency)
            else:
                response = self.paths.responses(block)
            yield synthesise_signals(response, self.available[block], radio, rng)

    def signals(self) -> Signals:
        """Return the signals of all steps."""
        return Signals.join(self.signal_blocks())

    def empty_room(self, steps: int = 50) -> Signals:
        """Return a recording of the room as it is at the start, without people."""
        radio, available = self.scenario.radio, np.ones((steps, len(self.scene.links)), bool)
        static = np.zeros(1, complex) if isinstance(self.paths, Paths) else self.paths.empty()
        rng = np.random.default_rng([self.noise_seed, 4])
        return synthesise_signals(static, available, radio, rng)

    def leftover(self) -> Complexes:
        """Return the static clutter (L, F) to add to each snapshot once its background is off."""
        if isinstance(self.paths, Paths):
            return np.zeros((len(self.scene.links), len(self.scenario.radio.frequency)), complex)
        clutter = self.paths.empty(np.random.default_rng([self.noise_seed, 1]))
        return clutter * self.scenario.errors.leftover * pulse_shape(self.scenario.radio)

    def detections(self) -> Detections:
        """Return detections drawn from the paper's measurement model, without any signal."""
        if not isinstance(self.paths, Paths):
            raise InputError(
                f"a {self.scenario.body.model} has no list of paths to draw detections from; "
                'use the level "signals"'
            )
        rng = np.random.default_rng(self.noise_seed)
        return draw_detections(self.paths, self.available, self.scenario.radio, rng)


def simulate(scenario: Scenario, seed: int | np.random.Generator = 0) -> Simulation:
    """Draw a realisation. One seed gives the same walk and paths at every bandwidth."""
    check_type("scenario", scenario, Scenario)
    rng = np.random.default_rng(seed)
    scene, walks = scenario.make_scene(), make_walks(scenario, rng)
    bodies = [
        Body(walk.center, walk.heading, **body.extent)
        for walk, body in zip(walks, scenario.bodies, strict=True)
    ]
    first = walks[0]
    noise_seed = int(rng.integers(2**63))
    figures = _figures(scenario, walks, np.random.default_rng([noise_seed, 3]))
    least = (scenario.body.radius + _DEVICE_GAP) * scenario.has_waves
    offset = figures[0].device[:, :2] if figures else first.device_offset(scenario.device, least)
    device = first.center + rotate(offset, first.heading)

    # The errors have a stream of their own, so that they change nothing else.
    wrong, errors = np.random.default_rng([noise_seed, 2]), scenario.errors
    offsets = wrong.normal(0, errors.offsets, len(scene.links))
    stated = scene.anchors.copy()
    stated[:, :2] += wrong.normal(0, errors.anchors, (len(stated), 2))
    clock = np.outer(wrong.uniform(0, scenario.longest_delay, len(first.time)), scene.active)

    silenced = _scheduled(scenario, scene)
    rays = (
        _rays(scenario, scene, figures, first.time, silenced, offsets + clock) if figures else None
    )
    hidden = rays.hidden() if rays else _hidden(scene, walks, bodies, device)
    if not scenario.room.is_plain and (plan := scenario.room.plan):
        receivers = scene.anchors[scene.links[:, 1], :2]
        hidden |= plan.crossings(device[:, None], receivers).any(axis=-1) & scene.active
    shadowed = hidden & (scenario.has_waves or scenario.blockage.geometric)
    truth = _truth(scenario, scene, walks, offset, silenced | shadowed)
    paths: Paths | Waves | Rays
    if rays:
        top = {"stature": np.where(first.present, figures[0].top, np.nan)}
        carried = scene.active.any() and scene.anchors.shape[1] == 3
        height = float(np.median(rays.device[:, 2])) if carried else None
        paths = rays
        truth = replace(truth, parameters={**truth.parameters, **top}, device_height=height)
    elif scenario.has_waves:
        centers = truth.center[:, None] if truth.people is None else truth.people
        paths = Waves(scenario, scene, centers, truth.device, silenced, offsets, clock)
    else:
        drawn = _draw_everyone(scenario, scene, walks, bodies, device, silenced | shadowed, rng)
        distance = drawn.distance + (offsets + clock)[..., None]
        within = (distance >= 0) & (distance < scenario.radio.max_distance)
        moved = errors.offsets or scenario.longest_delay
        paths = Paths(distance, np.where(within | (not moved), drawn.amplitude, 0))
    available = ~((silenced | shadowed) & scenario.blockage.mark_unavailable)
    told, untold = replace(scene, anchors=stated), offsets if errors.offsets else None
    return Simulation(scenario, told, first.time, available, truth, paths, noise_seed, untold)


def _figures(scenario: Scenario, walks: list[Walk], rng: np.random.Generator) -> list[Figure]:
    """Return everyone's figure, if that is their model. The first carries any device."""
    if scenario.body.model != "figure":
        return []
    device = scenario.device.model_copy(update={"height": scenario.hand_height})
    return [
        Figure(body, walk, device if scenario.links.device and not index else None, rng)
        for index, (body, walk) in enumerate(zip(scenario.bodies, walks, strict=True))
    ]


def _rays(
    scenario: Scenario,
    scene: Scene,
    figures: list[Figure],
    time: Floats,
    silenced: Booleans,
    delays: Floats,
) -> Rays:
    """Return the rays among `figures`. Anchors without heights stand level with the first torso."""
    level = np.full(len(scene.anchors), TORSO_HEIGHT * scenario.body.stature)
    return Rays(
        scenario,
        np.column_stack([scene.anchors, level])[:, :3],
        scene.links,
        figures[0].in_room(figures[0].device[:, None])[:, 0],
        [parts for figure in figures for parts in figure.parts],
        [figure.screen for figure in figures],
        furnishings(scenario.room, time),
        silenced,
        delays,
    )


def _truth(
    scenario: Scenario, scene: Scene, walks: list[Walk], offset: Floats, blocked: Booleans
) -> Truth:
    """Return the truth, given the device's `offset` (T, 2) in the frame of the first body."""
    first = walks[0]
    device = first.center + rotate(offset, first.heading)
    direct = free_space_amplitude(scene.path_lengths(device, first.center), scenario.radio.level_db)
    body = scenario.body
    sizes = body.extent | ({"radius": body.radius} if body.model == "cylinder" else {})
    present = np.column_stack([walk.present for walk in walks])
    people = np.where(present[..., None], np.stack([walk.center for walk in walks], 1), np.nan)
    here, anyone = present[:, :1], np.asarray(present.any(axis=1))
    pose: dict[str, Floats | float] = {
        "heading": first.heading,
        "offset_distance": np.hypot(offset[:, 0], offset[:, 1]),
        "offset_angle": np.arctan2(offset[:, 1], offset[:, 0]),
        **sizes,
    }
    return Truth(
        center=people[:, 0],
        device=np.where(here & scene.active.any(), device, np.nan),
        velocity=np.where(here, first.velocity, np.nan),
        blocked=blocked | ~np.where(scene.active, here, anyone[:, None]),
        direct_amplitude=direct * scene.active * here,
        parameters={name: np.where(first.present, each, np.nan) for name, each in pose.items()},
        people=people if len(walks) > 1 else None,
        present=None if anyone.all() else anyone,
    )


def _draw_everyone(
    scenario: Scenario,
    scene: Scene,
    walks: list[Walk],
    bodies: list[Body],
    device: Floats,
    blocked: Booleans,
    rng: np.random.Generator,
) -> Paths:
    """Draw each ellipse's paths. Only the carrier's show on the links from the device."""
    parts = []
    for index, (walk, body) in enumerate(zip(walks, bodies, strict=True)):
        unseen = blocked | ~walk.present[:, None] | (scene.active & (index > 0))
        settings = scenario.bodies[index]
        parts.append(draw_paths(scene, scenario.radio, settings, body, device, unseen, rng))
    return Paths(
        np.concatenate([part.distance for part in parts], axis=-1),
        np.concatenate([part.amplitude for part in parts], axis=-1),
    )


def _scheduled(scenario: Scenario, scene: Scene) -> Booleans:
    """Return (T, L) where the scenario's schedule blocks a link."""
    blocked = np.zeros((scenario.walk.steps, len(scene.links)), bool)
    for link in np.flatnonzero(scene.active | scenario.blockage.passive):
        for first, last in scenario.blockage.steps.get(scene.names[scene.links[link, 1]], ()):
            blocked[first - 1 : last, link] = True
    return blocked


def _hidden(scene: Scene, walks: list[Walk], bodies: list[Body], device: Floats) -> Booleans:
    """Return (T, L) where somebody stands between the device and an active link's receiver."""
    hidden = np.zeros((len(device), len(scene.links)), bool)
    for link in np.flatnonzero(scene.active):
        for walk, body in zip(walks, bodies, strict=True):
            anchor = scene.anchors[scene.links[link, 1], :2]
            hidden[:, link] |= walk.present & body.hides(device, anchor)
    return hidden
