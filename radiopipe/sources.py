"""Where a recording comes from: a simulation, a campaign's files, or a recording file."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from numbers import Integral
from pathlib import Path
from typing import Any, Literal, get_args

import channel
import measurements
from channel import InputError, Scenario, Signals
from channel.errors import naming, suggest
from channel.settings import parse_hertz
from measurements.formats.files import PathLike, check_file, check_size
from radiopipe import __version__, file
from radiopipe.file.layout import steps_per_block
from radiopipe.file.reader import has_signals
from radiopipe.inputs import expect, load_scenario, locate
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
    scenario: Scenario | PathLike,
    bandwidth: float | str | None = None,
    seed: int = 0,
    level: str = "signals",
) -> Source:
    """Simulate a scenario, given as itself, as a file or by its built-in name."""
    seed, hertz = checked_seed(seed), _checked_bandwidth(bandwidth)
    if level not in LEVELS:
        raise InputError(f"unknown level {level!r}; {suggest(level, LEVELS)}")
    name, inputs = "the scenario", list[Path]()
    if not isinstance(scenario, Scenario):
        name, inputs = str(scenario), [locate(scenario, "scenario")]
        scenario = load_scenario(scenario)
    with naming(name):
        if hertz is not None:
            table = scenario.model_dump()
            table["radio"]["bandwidth"] = hertz
            scenario = measurements.validate(Scenario, table)
        links = len(scenario.make_scene().links)
        slots = 2 * int(scenario.body.scatter_mean + scenario.body.echo_mean) + 10
        check_size("walk.steps: the paths", (scenario.walk.steps, links, slots), 24)
        simulation = channel.simulate(scenario, seed)
    settings = {"level": level, "scenario": scenario.model_dump(mode="json")}
    recording = Recording(
        simulation.time,
        simulation.scene,
        simulation.available,
        detections=simulation.detections() if level == "detections" else None,
        truth=simulation.truth,
        provenance={"simulate": record(seed=seed, **settings)},
        simulated=True,
    )
    frequencies = scenario.radio.make_pulse().frequencies(scenario.radio.max_distance)
    blocks = partial(simulation.signal_blocks, steps_per_block(links, len(frequencies)))
    return Source(name, recording, blocks if level == "signals" else None, tuple(inputs))


def from_campaign(
    path: PathLike, bandwidth: float | str | None = None, data: PathLike | None = None
) -> Source:
    """Import a campaign file, whose paths count from the folder `data` or else from its own."""
    hertz = _checked_bandwidth(bandwidth)
    expect(check_file(path), "campaign")
    if data is not None and not Path(data).is_dir():
        raise InputError(f"{data}: there is no such folder; name the one that holds the data files")
    imported = measurements.import_campaign(path, bandwidth=hertz, data=data)
    with naming(path):
        recording = Recording(
            imported.time,
            imported.scene,
            imported.available,
            detections=imported.detections,
            truth=imported.truth,
            provenance={"import": record(campaign=Path(path).name, **imported.settings)},
            notes=imported.notes,
            simulated=imported.simulated,
        )
    return Source(str(path), recording, imported.blocks, imported.inputs)


def from_file(path: PathLike) -> Source:
    """Open a recording file."""
    recording = file.load(path, signals=False)
    blocks = partial(file.signal_blocks, path) if has_signals(path) else None
    return Source(str(path), recording, blocks, (Path(path),), Path(path))


def from_any(
    name_or_path: PathLike,
    *,
    bandwidth: float | str | None = None,
    seed: int = 0,
    level: str | None = None,
    data: PathLike | None = None,
) -> Source:
    """Open a scenario, a campaign or a recording. An option that it has no use for is refused."""
    kind = expect(locate(name_or_path, "scenario"), "scenario", "campaign", "recording")
    for option, value, kinds in (
        ("bandwidth", bandwidth, ("scenario", "campaign")),
        ("level", level, ("scenario",)),
        ("data", data, ("campaign",)),
    ):
        if value is not None and kind not in kinds:
            raise InputError(
                f"{name_or_path}: this is a {kind}, but --{option} applies to a "
                f"{' or a '.join(kinds)}; leave it out, or start from one"
            )
    if kind == "scenario":
        return from_scenario(name_or_path, bandwidth, seed, level or LEVELS[0])
    if kind == "campaign":
        return from_campaign(name_or_path, bandwidth, data)
    return from_file(name_or_path)


def record(**settings: Any) -> dict[str, Any]:
    """Return what a stage notes of itself: the program's version, and its settings."""
    return {"version": __version__, **settings}


def checked_seed(seed: object) -> int:
    """Return a seed that a file can hold."""
    if not isinstance(seed, Integral) or not 0 <= int(seed) < 2**63:
        raise InputError(f"the seed is {seed!r}; give a whole number from 0 to 2^63 - 1")
    return int(seed)


def _checked_bandwidth(bandwidth: float | str | None) -> float | None:
    if bandwidth is None:
        return None
    with naming("bandwidth"):
        if (hertz := parse_hertz(bandwidth)) < _NARROWEST:
            raise InputError(f"{bandwidth!r} is too narrow; give it with its unit, as in 500MHz")
    return hertz
