"""From a scenario to a recording, whose static paths go the way that measured ones do."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import channel
from channel import Scenario, Signals, Simulation
from measurements.formats.files import check_size
from measurements.processing.background import median_background, without_background
from measurements.processing.stretches import clear_stretches
from radiopipe.file.layout import steps_per_block
from radiopipe.recording import Recording

Blocks = Callable[[], Iterator[Signals]]


def synthesise(
    scenario: Scenario, seed: int, level: str
) -> tuple[Recording, Blocks | None, dict[str, Any]]:
    """Simulate a scenario at the `level` "signals" or "detections".

    Returns:
        The recording without signals or provenance; what yields its signals in blocks, if it has
        any; and the settings for its provenance. Those hold the walls and the true anchors.
    """
    steps, links = scenario.walk.steps, len(scenario.make_scene().links)
    frequencies = len(scenario.radio.frequency)
    if scenario.has_waves:
        check_size("walk.steps: the signals", (steps, links, frequencies), 8)
    else:
        slots = sum(2 * int(body.scatter_mean + body.echo_mean) + 10 for body in scenario.bodies)
        check_size("walk.steps: the paths", (steps, links, slots), 24)
    simulation = channel.simulate(scenario, seed)
    recording = Recording(
        simulation.time,
        simulation.scene,
        simulation.available,
        detections=simulation.detections() if level == "detections" else None,
        truth=simulation.truth,
        simulated=True,
    )
    settings = {"seed": seed, "level": level, "scenario": scenario.model_dump(mode="json")}
    if simulation.offsets is not None:
        settings["offsets"] = simulation.offsets.tolist()
    if level != "signals":
        return recording, None, settings
    size = steps_per_block(links, frequencies)
    if not scenario.has_waves:
        return recording, partial(simulation.signal_blocks, size), settings
    signals, notes = _without_static_paths(simulation)

    def blocks() -> Iterator[Signals]:
        for start in range(0, steps, size):
            yield replace(signals, spectrum=signals.spectrum[start : start + size])

    return replace(recording, notes=tuple(notes)), blocks, settings


def _without_static_paths(simulation: Simulation) -> tuple[Signals, list[str]]:
    passive, available = ~simulation.scene.active, simulation.available
    signals = simulation.signals()
    if empty := simulation.scenario.room.background == "empty":
        static = median_background(simulation.empty_room().spectrum)
        signals.spectrum[...] -= static * (passive & available)[..., None]
    else:
        signals = without_background(signals, passive, available)
    notes = clear_stretches(signals.spectrum, simulation.time, passive, available, not empty)
    signals.spectrum[...] += simulation.leftover() * available[..., None]
    return signals, notes
