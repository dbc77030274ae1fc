"""Where a run's detections come from: a simulation, or a recording that every run repeats."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import ceda
from channel import RANDOM_SCENARIOS, InputError, Scenario
from channel.errors import naming
from channel.settings import Settings
from measurements import validate
from measurements.formats.files import resolve
from radiopipe.inputs import load_scenario, sources
from radiopipe.inputs.overrides import Change, applied
from radiopipe.recording import Recording
from radiopipe.stages import Detecting
from radiopipe.study.settings import Setup

REHEARSAL_STEPS = 3
_BANDWIDTH = ("scenario", "radio", "bandwidth")


class Seeds(NamedTuple):
    """A run's seeds. They are the same in every case and for every method."""

    scenario: int
    simulation: int
    tracker: int

    @staticmethod
    def of(seed: int, run: int) -> "Seeds":
        """Return the seeds of a study's `run`, counted from 0."""
        return Seeds(*np.random.SeedSequence(seed, spawn_key=(run,)).generate_state(3).tolist())


@dataclass(frozen=True, eq=False)
class Simulated:
    """A scenario, or the name of random ones with `changes`. Without `estimator`, no signal."""

    scenario: Scenario | str
    changes: tuple[Change, ...]
    estimator: ceda.Settings | None
    inputs: tuple[Path, ...] = ()
    simulated: bool = True

    @property
    def settings(self) -> dict[str, Any]:
        """All that the detections depend on beside the seeds, ready for JSON."""
        if isinstance(self.scenario, str):
            stated = {"base": self.scenario, **applied(self.changes).get("scenario", {})}
        else:
            stated = self.scenario.model_dump(mode="json", exclude={"description"})
        return {"scenario": stated, **_estimator_settings(self.estimator)}

    def realise(self, seeds: Seeds) -> Recording:
        """Return one run, with its detections."""
        return self._simulate(self._scenario(seeds), seeds)

    def rehearse(self, seeds: list[Seeds]) -> tuple[Recording, float]:
        """Refuse what the runs would; return a few steps like theirs, and their duration in s."""
        for run, each in enumerate(seeds if self.changes else (), 1):
            with naming(f"the room of run {run}"):
                self._scenario(each)
        whole = self._scenario(seeds[0])
        duration = float(np.ptp(sources.from_scenario(whole).recording.time))
        short = _changed(whole, [(("scenario", "walk", "steps"), REHEARSAL_STEPS)])
        return self._simulate(short, seeds[0]), duration

    def _scenario(self, seeds: Seeds) -> Scenario:
        if not isinstance(self.scenario, str):
            return self.scenario
        return _changed(RANDOM_SCENARIOS[self.scenario](seeds.scenario), self.changes)

    def _simulate(self, scenario: Scenario, seeds: Seeds) -> Recording:
        level = "signals" if self.estimator else "detections"
        found = sources.from_scenario(scenario, None, seeds.simulation, level)
        return _detected(found, self.estimator, jobs=1)


@dataclass(frozen=True, eq=False)
class Recorded:
    """A recording with its detections, from the files `inputs`."""

    recording: Recording
    estimator: ceda.Settings | None
    settings: dict[str, Any]
    inputs: tuple[Path, ...]
    simulated: bool

    def realise(self, seeds: Seeds) -> Recording:
        """Return the recording, whatever the run."""
        return self.recording

    def rehearse(self, seeds: list[Seeds]) -> tuple[Recording, float]:
        """Return the recording, and its duration in s."""
        return self.recording, float(np.ptp(self.recording.time))


Source = Simulated | Recorded


def open_simulated(setup: Setup, folder: Path, changes: Iterable[Change]) -> Simulated:
    """Return a case's scenario: its base, with those of the `changes` that concern it."""
    base = (setup.scenario or {}).get("base")
    if not isinstance(base, str | None):
        raise InputError('scenario.base must be a name or a file in quotes, such as "paper"')
    spelled_out = ((_BANDWIDTH if key == ("bandwidth",) else key, value) for key, value in changes)
    own = tuple(c for c in spelled_out if c[0][0] == "scenario" and c[0][1:] != ("base",))
    estimator = None if setup.level == "detections" else setup.estimator or ceda.Settings()
    if base is None:
        return Simulated(_changed(None, own), (), estimator)
    path = resolve(folder, base)
    is_name = base.replace("-", "_").isidentifier() and not path.is_file()
    if is_name and base.lower() in RANDOM_SCENARIOS:
        return Simulated(base.lower(), own, estimator)
    with naming("scenario"):
        scenario = load_scenario(base if is_name else path)
    return Simulated(_changed(scenario, own), (), estimator)


def open_recorded(setup: Setup, folder: Path, jobs: int) -> Recorded:
    """Read a case's recording or campaign, whose path counts from `folder`, and detect once."""
    if setup.campaign:
        data = resolve(folder, setup.data) if setup.data else None
        found = sources.from_campaign(resolve(folder, setup.campaign), setup.bandwidth, data)
    else:
        found = sources.from_file(resolve(folder, setup.recording or ""))
    with naming(found.name):
        truth = found.recording.truth
        if truth is None or np.isnan([truth.center, truth.device]).all():
            raise InputError("there is no truth to compare with; add one, or use 'radiopipe run'")
        estimator = _estimator_for(found, setup)
        recording = _detected(found, estimator, jobs).without_track()
    stated = setup.model_dump(include={"bandwidth"}, exclude_none=True)
    settings = {"file": Path(found.name).name, **stated, **_estimator_settings(estimator)}
    settings["data"] = _digest(recording)
    return Recorded(recording, estimator, settings, found.inputs, recording.simulated)


class _Section(Settings):
    """Validates a scenario under the key that it has in a study file."""

    scenario: Scenario


def _changed(base: Scenario | None, changes: Iterable[Change]) -> Scenario:
    table = {"scenario": base.model_dump(mode="json") if base else {}}
    return validate(_Section, applied(changes, table)).scenario


def _estimator_for(found: sources.Source, setup: Setup) -> ceda.Settings | None:
    """Return None if the recording's own detections are to be used."""
    stored = found.recording.detections is not None
    if setup.level == "detections" or (stored and not setup.level and not setup.estimator):
        if not stored:
            raise InputError('there are no detections; set level = "signals"')
        return None
    if found.blocks is None:
        raise InputError("there are no signals to detect paths in; remove level and estimator")
    return setup.estimator or ceda.Settings()


def _detected(found: sources.Source, estimator: ceda.Settings | None, jobs: int) -> Recording:
    if estimator is None or found.blocks is None:
        return found.recording
    return Detecting(estimator, jobs).apply(found.recording, found.blocks(), None)


def _estimator_settings(estimator: ceda.Settings | None) -> dict[str, Any]:
    if estimator is None:
        return {"level": "detections"}
    return {"level": "signals", "estimator": estimator.model_dump(mode="json")}


def _digest(recording: Recording) -> str:
    """Return a checksum of all that the trackers and the metrics read."""
    values = [recording.time, recording.available]
    for part in (recording.scene, recording.detections, recording.truth):
        values += [getattr(part, name) for name in part.__dataclass_fields__] if part else []
    digest = hashlib.sha256()
    for value in values:
        if isinstance(value, np.ndarray | float | int):
            digest.update(np.asarray(value, float).tobytes())
    return digest.hexdigest()[:16]
