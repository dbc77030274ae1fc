"""One realisation of a scenario."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from channel.arrays import Booleans, Complexes, Floats, check_type
from channel.detections import Detections
from channel.errors import InputError
from channel.paths import Paths, draw_paths, free_space_amplitude
from channel.rays import Rays
from channel.reprs import brief
from channel.room import Walls
from channel.scenario import Scenario
from channel.scene import Scene
from channel.signals import Signals
from channel.synthesis import pulse_shape, synthesise_signals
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
            yield synthesise_signals(self.paths.responses(block), self.available[block], radio, rng)

    def signals(self) -> Signals:
        """Return the signals of all steps."""
        return Signals.join(self.signal_blocks())

    def empty_room(self, steps: int = 50) -> Signals:
        """Return a recording of the room as it is at the start, without people."""
        rng = np.random.default_rng([self.noise_seed, 4])
        available = np.ones((steps, len(self.scene.links)), bool)
        return synthesise_signals(self.paths.empty(), available, self.scenario.radio, rng)

    def leftover(self) -> Complexes:
        """Return the static clutter (L, F) to add to each snapshot once its background is off."""
        clutter = self.paths.empty(np.random.default_rng([self.noise_seed, 1]))
        return clutter * self.scenario.errors.leftover * pulse_shape(self.scenario.radio)

    def detections(self) -> Detections:
        """Return detections drawn from the paper's measurement model, without any signal."""
        if not isinstance(self.paths, Paths):
            raise InputError(
                f"a {self.scenario.body.model} has no list of paths to draw detections from; "
                'use the level "signals"'
            )
        return self.paths.detections(self.available, np.random.default_rng(self.noise_seed))


def simulate(scenario: Scenario, seed: int | np.random.Generator = 0) -> Simulation:
    """Draw a realisation. One seed gives the same walk and paths at every bandwidth."""
    check_type("scenario", scenario, Scenario)
    rng = np.random.default_rng(seed)
    scene, walks = scenario.make_scene(), make_walks(scenario, rng)
    first, noise_seed = walks[0], int(rng.integers(2**63))

    # The errors have a stream of their own, so that they change nothing else.
    wrong, errors = np.random.default_rng([noise_seed, 2]), scenario.errors
    offsets = wrong.normal(0, errors.offsets, len(scene.links))
    stated = scene.anchors.copy()
    stated[:, :2] += wrong.normal(0, errors.anchors, (len(stated), 2))
    clock = np.outer(wrong.uniform(0, scenario.longest_delay, len(first.time)), scene.active)

    paths: Paths | Waves | Rays
    silenced = _scheduled(scenario, scene)
    if scenario.body.model == "figure":
        gait = np.random.default_rng([noise_seed, 3])
        paths = Rays.among(scenario, walks, silenced, offsets + clock, gait)
        carrier = paths.figures[0]
        blocked = silenced | paths.hidden() | _behind_walls(scenario, scene, paths.device[:, :2])
        truth = _truth(scenario, walks, carrier.device[:, :2], blocked, stature=carrier.top)
        if scene.active.any() and scene.anchors.shape[1] == 3:
            truth = replace(truth, device_height=float(np.median(paths.device[:, 2])))
    elif scenario.body.model == "cylinder":
        offset = first.device_offset(scenario.device, scenario.body.radius + _DEVICE_GAP)
        device = first.in_room(offset)
        hidden = _behind_people(scenario, scene, walks, device)
        blocked = silenced | hidden | _behind_walls(scenario, scene, device)
        truth = _truth(scenario, walks, offset, blocked, radius=scenario.body.radius)
        centers = truth.center[:, None] if truth.people is None else truth.people
        paths = Waves(scenario, scene, centers, truth.device, silenced, offsets, clock)
    else:
        offset = first.device_offset(scenario.device)
        device = first.in_room(offset)
        hidden = _behind_people(scenario, scene, walks, device)
        blocked = silenced | (hidden & scenario.blockage.geometric)
        truth = _truth(scenario, walks, offset, blocked)
        paths = draw_paths(scenario, walks, device, blocked, offsets + clock, rng)
    available = ~(blocked & scenario.blockage.mark_unavailable)
    told, untold = replace(scene, anchors=stated), offsets if errors.offsets else None
    return Simulation(scenario, told, first.time, available, truth, paths, noise_seed, untold)


def _truth(
    scenario: Scenario,
    walks: list[Walk],
    offset: Floats,
    blocked: Booleans,
    **sizes: Floats | float,
) -> Truth:
    """Return the truth, given the device's `offset` (T, 2) in the frame of the first body."""
    first, scene = walks[0], scenario.make_scene()
    device = first.in_room(offset)
    direct = free_space_amplitude(scene.path_lengths(device, first.center), scenario.radio.level_db)
    present = np.column_stack([walk.present for walk in walks])
    people = np.where(present[..., None], np.stack([walk.center for walk in walks], 1), np.nan)
    here, anyone = present[:, :1], np.asarray(present.any(axis=1))
    pose: dict[str, Floats | float] = {
        "heading": first.heading,
        "offset_distance": np.hypot(offset[:, 0], offset[:, 1]),
        "offset_angle": np.arctan2(offset[:, 1], offset[:, 0]),
        **scenario.body.extent,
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


def _scheduled(scenario: Scenario, scene: Scene) -> Booleans:
    """Return (T, L) where the scenario's schedule blocks a link."""
    blocked = np.zeros((scenario.walk.steps, len(scene.links)), bool)
    for link in np.flatnonzero(scene.active | scenario.blockage.passive):
        for first, last in scenario.blockage.steps.get(scene.names[scene.links[link, 1]], ()):
            blocked[first - 1 : last, link] = True
    return blocked


def _behind_people(scenario: Scenario, scene: Scene, walks: list[Walk], device: Floats) -> Booleans:
    """Return (T, L) where somebody stands between the device and an active link's receiver."""
    receivers, hidden = scene.anchors[scene.links[:, 1], None, :2], []
    for walk, body in zip(walks, scenario.bodies, strict=True):
        hidden.append(walk.outline(body).hides(device, receivers) & walk.present)
    return np.asarray(np.any(hidden, axis=0).T & scene.active)


def _behind_walls(scenario: Scenario, scene: Scene, device: Floats) -> Booleans | bool:
    """Return (T, L) where a wall weakens the way from the device to an active link's receiver."""
    if scenario.room.is_plain:
        return False
    gain, _ = Walls.of(scenario.room).passage(device[:, None], scene.anchors[scene.links[:, 1], :2])
    return np.asarray((gain < 1) & scene.active)
