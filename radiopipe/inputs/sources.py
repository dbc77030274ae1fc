"""Where a recording comes from: a simulation, a campaign's files, or a recording file."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from numbers import Integral
from pathlib import Path
from typing import Any, Literal, get_args

import measurements
from channel import InputError, Scenario, Signals, Simulation, simulate
from channel.arrays import check_type
from channel.errors import naming, suggest
from channel.settings import parse_hertz
from measurements.formats.files import PathLike, check_size
from measurements.processing.background import median_background, without_background
from measurements.processing.stretches import clear_stretches
from radiopipe import __version__, file
from radiopipe.file.layout import steps_per_block
from radiopipe.file.reader import has_signals
from radiopipe.inputs import Given, Input, load_scenario, recognise
from radiopipe.recording import Recording

Level = Literal["signals", "detections"]
LEVELS: tuple[Level, ...] = get_args(Level)

_NARROWEST = 1e6  # Hz; a smaller bandwidth is one in MHz or GHz that lacks its unit


@dataclass(frozen=True, eq=False)
class Source:
    """A recording whose signals are not held in memory.

    Attributes:
        name: what messages call it.
        blocks: yields the signals in consecutive blocks, anew at each call; None without signals.
        inputs: the files that it is read from.
        file: the recording file that holds it, if one does.
    """

    name: str
    recording: Recording
    blocks: Callable[[], Iterator[Signals]] | None
    inputs: tuple[Path, ...] = ()
    file: Path | None = None

    def in_memory(self) -> Recording:
        """Return the recording with its signals."""
        if self.blocks is None:
            return self.recording
        with naming(self.name):
            first = next(blocks := self.blocks())
            shape = (len(self.recording.time), *first.spectrum.shape[1:])
            check_size("the signals", shape, first.spectrum.itemsize)
            return replace(self.recording, signals=Signals.join(chain([first], blocks)))


def from_scenario(
    given: Given, bandwidth: float | str | None = None, seed: int = 0, level: str = "signals"
) -> Source:
    """Simulate a scenario, given in any way that `load_scenario` takes."""
    seed, hertz = checked_seed(seed), checked_bandwidth(bandwidth)
    if level not in LEVELS:
        raise InputError(f"unknown level {level!r}; {suggest(str(level), LEVELS)}")
    found = recognise(given, "scenario")
    scenario = load_scenario(found, **({"radio": {"bandwidth": hertz}} if hertz else {}))
    with naming(found.name):
        _check_size(scenario)
        simulation, blocks, notes = simulate(scenario, seed), None, list[str]()
        if level == "signals" and scenario.has_waves:
            blocks = partial(_in_blocks, _without_static_paths(simulation, notes))
        elif level == "signals":
            size = steps_per_block(len(simulation.scene.links), len(scenario.radio.frequency))
            blocks = partial(simulation.signal_blocks, size)
        # The provenance holds the walls and the true anchors.
        made = record(seed=seed, level=level, scenario=scenario.model_dump(mode="json"))
        if simulation.offsets is not None:
            made["offsets"] = simulation.offsets.tolist()
        recording = Recording(
            simulation.time,
            simulation.scene,
            simulation.available,
            detections=None if blocks else simulation.detections(),
            truth=simulation.truth,
            provenance={"simulate": made},
            notes=tuple(notes),
            simulated=True,
        )
    return Source(found.name, recording, blocks, found.files)


def _check_size(scenario: Scenario) -> None:
    snapshots = scenario.walk.steps, len(scenario.make_scene().links)
    if scenario.has_waves:
        check_size("walk.steps: the signals", (*snapshots, len(scenario.radio.frequency)), 8)
    else:
        slots = sum(2 * int(body.scatter_mean + body.echo_mean) + 10 for body in scenario.bodies)
        check_size("walk.steps: the paths", (*snapshots, slots), 24)


def _without_static_paths(simulation: Simulation, notes: list[str]) -> Signals:
    """Return the simulated signals, whose static paths go the way that measured ones do."""
    passive, available = ~simulation.scene.active, simulation.available
    signals = simulation.signals()
    if empty := simulation.scenario.room.background == "empty":
        static = median_background(simulation.empty_room().spectrum)
        signals.spectrum[...] -= static * (passive & available)[..., None]
    else:
        signals = without_background(signals, passive, available)
    notes += clear_stretches(signals.spectrum, simulation.time, passive, available, not empty)
    signals.spectrum[...] += simulation.leftover() * available[..., None]
    return signals


def from_campaign(
    given: Given, bandwidth: float | str | None = None, data: PathLike | None = None
) -> Source:
    """Import a campaign, whose paths count from the folder `data` or else from its own."""
    hertz = checked_bandwidth(bandwidth)
    found = recognise(given, "campaign")
    if data is not None and not Path(data).is_dir():
        raise InputError(f"{data}: there is no such folder; name the one that holds the data files")
    with naming(found.name):
        folder = found.folder if data is None else data
        imported = measurements.import_campaign(found.table, bandwidth=hertz, data=folder)
        origin = {"campaign": found.path.name} if found.path else {}
        return from_import(found.name, imported, found.files, **origin)


def from_import(
    name: str, imported: measurements.Imported, files: tuple[Path, ...] = (), **origin: str
) -> Source:
    """Take what was imported from the campaign in `files`, whose `origin` is to be noted."""
    recording = Recording(
        imported.time,
        imported.scene,
        imported.available,
        detections=imported.detections,
        truth=imported.truth,
        provenance={"import": record(**origin, **imported.settings)},
        notes=imported.notes,
        simulated=imported.simulated,
    )
    return Source(name, recording, imported.blocks, (*files, *imported.inputs))


def from_file(given: Given) -> Source:
    """Open a recording file."""
    found = recognise(given, "recording")
    (path,) = found.files
    recording = file.load(path, signals=False)
    blocks = partial(file.signal_blocks, path) if has_signals(path) else None
    return Source(found.name, recording, blocks, found.files, path)


def from_memory(recording: Recording) -> Source:
    """Take a recording's signals out of it, to be handed on in blocks like any others."""
    check_type("recording", recording, Recording)
    blocks = partial(_in_blocks, recording.signals) if recording.signals else None
    return Source("the recording", replace(recording, signals=None), blocks)


def from_any(
    given: Given | Recording,
    *,
    bandwidth: float | str | None = None,
    seed: int = 0,
    level: str | None = None,
    data: PathLike | None = None,
) -> Source:
    """Open a scenario, a campaign or a recording. An option that it has no use for is refused."""
    if isinstance(given, Recording):
        found = Input("recording", "the recording")
    else:
        found = recognise(given, "scenario", "campaign", "recording")
    for option, value, kinds in (
        ("bandwidth", bandwidth, ("scenario", "campaign")),
        ("level", level, ("scenario",)),
        ("data", data, ("campaign",)),
    ):
        if value is not None and found.kind not in kinds:
            raise InputError(
                f"{found.name}: this is a {found.kind}, but --{option} applies to a "
                f"{' or a '.join(kinds)}; leave it out, or start from one"
            )
    if found.kind == "scenario":
        return from_scenario(found, bandwidth, seed, level or LEVELS[0])
    if found.kind == "campaign":
        return from_campaign(found, bandwidth, data)
    return from_memory(given) if isinstance(given, Recording) else from_file(found)


def record(**settings: Any) -> dict[str, Any]:
    """Return what a stage notes of itself: the program's version, and its settings."""
    return {"version": __version__, **settings}


def checked_seed(seed: object) -> int:
    """Return a seed that a file can hold."""
    if not isinstance(seed, Integral) or not 0 <= int(seed) < 2**63:
        raise InputError(f"the seed is {seed!r}; give a whole number from 0 to 2^63 - 1")
    return int(seed)


def _in_blocks(signals: Signals) -> Iterator[Signals]:
    size = steps_per_block(*signals.spectrum.shape[1:])
    for start in range(0, len(signals.spectrum), size):
        yield replace(signals, spectrum=signals.spectrum[start : start + size])


def checked_bandwidth(bandwidth: float | str | None) -> float | None:
    if bandwidth is None:
        return None
    with naming("bandwidth"):
        if (hertz := parse_hertz(bandwidth)) < _NARROWEST:
            raise InputError(f"{bandwidth!r} is too narrow; give it with its unit, as in 500MHz")
    return hertz
