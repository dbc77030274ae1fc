"""One realisation of a scenario."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from channel.arrays import Booleans, Floats
from channel.body import Body, rotate
from channel.detections import Detections
from channel.paths import Paths, draw_paths, free_space_amplitude
from channel.scenario import Scenario
from channel.scene import Scene
from channel.signals import Signals
from channel.synthesis import draw_detections, synthesise_signals
from channel.truth import Truth
from channel.walks import make_walk


@dataclass(frozen=True, eq=False)
class Simulation:
    """A walk and its paths, from which signals or detections follow.

    Attributes:
        time: (T,), s.
        available: (T, L), false where a link gives no snapshot.
        noise_seed: fixes the noise, so that every call of a method gives the same result.
    """

    scenario: Scenario
    scene: Scene
    time: Floats
    available: Booleans
    truth: Truth
    paths: Paths
    noise_seed: int

    def signal_blocks(self, steps: int = 100) -> Iterator[Signals]:
        """Yield the signals in blocks of `steps`; their values do not depend on that size."""
        rng = np.random.default_rng(self.noise_seed)
        for start in range(0, len(self.time), steps):
            block = slice(start, start + steps)
            paths = Paths(self.paths.distance[block], self.paths.amplitude[block])
            yield synthesise_signals(paths, self.available[block], self.scenario.radio, rng)

    def signals(self) -> Signals:
        """Return the signals of all steps."""
        return Signals.join(self.signal_blocks())

    def detections(self) -> Detections:
        """Return detections drawn from the paper's measurement model, without any signal."""
        rng = np.random.default_rng(self.noise_seed)
        return draw_detections(self.paths, self.available, self.scenario.radio, rng)


def simulate(scenario: Scenario, seed: int | np.random.Generator = 0) -> Simulation:
    """Draw a realisation. One seed gives the same walk and paths at every bandwidth."""
    rng = np.random.default_rng(seed)
    scene = scenario.make_scene()
    walk = make_walk(scenario.walk, scene.area, rng)
    extent = scenario.body.model_dump(include={"half_length", "half_width", "shell"})
    body = Body(walk.center, walk.heading, **extent)
    offset = walk.device_offset(scenario.device)
    device = walk.center + rotate(offset, walk.heading)
    blocked = _blocked_links(scenario, scene, body, device)
    direct = free_space_amplitude(scene.path_lengths(device, walk.center), scenario.radio.snr_db)
    truth = Truth(
        center=walk.center,
        device=device if scene.active.any() else np.full_like(device, np.nan),
        velocity=walk.velocity,
        blocked=blocked,
        direct_amplitude=direct * scene.active,
        parameters={
            "heading": walk.heading,
            "offset_distance": np.hypot(offset[:, 0], offset[:, 1]),
            "offset_angle": np.arctan2(offset[:, 1], offset[:, 0]),
            **{name: np.full(len(device), value) for name, value in extent.items()},
        },
    )
    available = ~(blocked & scenario.blockage.mark_unavailable)
    noise_seed = int(rng.integers(2**63))
    paths = draw_paths(scenario, body, device, blocked, rng)
    return Simulation(scenario, scene, walk.time, available, truth, paths, noise_seed)


def _blocked_links(scenario: Scenario, scene: Scene, body: Body, device: Floats) -> Booleans:
    blocked = np.zeros((len(device), len(scene.links)), bool)
    for link in np.flatnonzero(scene.active):
        receiver = scene.links[link, 1]
        if scenario.blockage.geometric:
            blocked[:, link] = body.hides(device, scene.anchors[receiver, :2])
        for first, last in scenario.blockage.steps.get(scene.names[receiver], ()):
            blocked[first - 1 : last, link] = True
    return blocked
