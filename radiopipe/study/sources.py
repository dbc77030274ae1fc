"""Where a run's detections come from: a simulation, or a recording that every run repeats."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass, fields, is_dataclass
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
class Source:
    """What the runs of one or more cases track.

    Attributes:
        origin: a recording with its detections, a scenario, or the name of random scenarios.
        estimator: what finds the paths; None where they are stored, or drawn without a signal.
        described: the origin, ready for JSON.
        changes: those that each random scenario gets.
        inputs: the files that a recording was read from.
    """

    origin: Recording | Scenario | str
    estimator: ceda.Settings | None
    described: dict[str, Any]
    changes: tuple[Change, ...] = ()
    inputs: tuple[Path, ...] = ()

    @property
    def simulated(self) -> bool:
        """Whether its data are."""
        return not isinstance(self.origin, Recording) or self.origin.simulated

    @property
    def settings(self) -> dict[str, Any]:
        """All that the detections depend on beside the seeds, ready for JSON."""
        if self.estimator is None:
            return self.described | {"level": "detections"}
        estimator = self.estimator.model_dump(mode="json")
        return self.described | {"level": "signals", "estimator": estimator}

    def realise(self, seeds: Seeds) -> Recording:
        """Return one run, with its detections."""
        if isinstance(self.origin, Recording):
            return self.origin
        return self._simulate(self._scenario(seeds), seeds)

    def rehearse(self, seeds: list[Seeds]) -> tuple[Recording, float]:
        """Refuse what the runs would; return a few steps like theirs, and their duration in s."""
        if isinstance(self.origin, Recording):
            return self.origin, float(np.ptp(self.origin.time))
        for run, each in enumerate(seeds if self.changes else (), 1):
            with naming(f"the room of run {run}"):
                self._scenario(each)
        whole = self._scenario(seeds[0])
        duration = float(np.ptp(sources.from_scenario(whole).recording.time))
        short = _changed(whole, [(("scenario", "walk", "steps"), REHEARSAL_STEPS)])
        return self._simulate(short, seeds[0]), duration

    def _scenario(self, seeds: Seeds) -> Scenario:
        if isinstance(self.origin, Scenario):
            return self.origin
        return _changed(RANDOM_SCENARIOS[str(self.origin)](seeds.scenario), self.changes)

    def _simulate(self, scenario: Scenario, seeds: Seeds) -> Recording:
        level = "signals" if self.estimator else "detections"
        found = sources.from_scenario(scenario, None, seeds.simulation, level)
        return _detected(found, self.estimator, jobs=1)


def open_simulated(setup: Setup, folder: Path, changes: Iterable[Change]) -> Source:
    """Return a case's scenario: its base, with those of the `changes` that concern it."""
    spelled_out = ((_BANDWIDTH if key == ("bandwidth",) else key, value) for key, value in changes)
    own = tuple(c for c in spelled_out if c[0][0] == "scenario" and c[0][1:] != ("base",))
    estimator = None if setup.level == "detections" else setup.estimator or ceda.Settings()
    base = _base((setup.scenario or {}).get("base"), folder)
    if isinstance(base, str):
        stated = {"base": base, **applied(own).get("scenario", {})}
        return Source(base, estimator, {"scenario": stated}, own)
    scenario = _changed(base, own)
    stated = scenario.model_dump(mode="json", exclude={"description"})
    return Source(scenario, estimator, {"scenario": stated})


def _base(given: object, folder: Path) -> Scenario | str | None:
    """Return the scenario that is given, or the name of random ones."""
    if given is None:
        return None
    if not isinstance(given, str):
        raise InputError('scenario.base must be a name or a file in quotes, such as "paper"')
    path = resolve(folder, given)
    is_name = given.replace("-", "_").isidentifier() and not path.is_file()
    if is_name and given.lower() in RANDOM_SCENARIOS:
        return given.lower()
    with naming("scenario"):
        return load_scenario(given if is_name else path)


class _Section(Settings):
    """Validates a scenario under the key that it has in a study file."""

    scenario: Scenario


def _changed(base: Scenario | None, changes: Iterable[Change]) -> Scenario:
    table = {"scenario": base.model_dump(mode="json") if base else {}}
    return validate(_Section, applied(changes, table)).scenario


def open_recorded(setup: Setup, folder: Path, jobs: int) -> Source:
    """Read a case's recording or campaign, whose path counts from `folder`, and detect once."""
    if setup.campaign:
        data = resolve(folder, setup.data) if setup.data else None
        found = sources.from_campaign(resolve(folder, setup.campaign), setup.bandwidth, data)
    else:
        found = sources.from_file(resolve(folder, setup.recording or ""))
    truth, stored = found.recording.truth, found.recording.detections is not None
    level = setup.level or ("detections" if stored and not setup.estimator else "signals")
    estimator = None if level == "detections" else setup.estimator or ceda.Settings()
    with naming(found.name):
        if truth is None or np.isnan([truth.center, truth.device]).all():
            raise InputError("there is no truth to compare with; add one, or use 'radiopipe run'")
        if not (estimator or stored):
            raise InputError('there are no detections; set level = "signals"')
        if estimator and found.blocks is None:
            raise InputError("there are no signals to detect paths in; remove level and estimator")
        recording = _detected(found, estimator, jobs).without_track()
    described = {"file": Path(found.name).name, "bandwidth": setup.bandwidth}
    return Source(recording, estimator, described | {"data": _digest(recording)}, (), found.inputs)


def _detected(found: sources.Source, estimator: ceda.Settings | None, jobs: int) -> Recording:
    if estimator is None or found.blocks is None:
        return found.recording
    return Detecting(estimator, jobs).apply(found.recording, found.blocks(), None)


def _digest(recording: Recording) -> str:
    """Return a checksum of all that the trackers and the metrics read."""

    def plain(value: Any) -> object:
        if is_dataclass(value):
            return [getattr(value, field.name) for field in fields(value)]
        if isinstance(value, np.ndarray | np.generic):
            return hashlib.sha256(np.asarray(value, float).tobytes()).hexdigest()
        return dict(value)

    read = [getattr(recording, n) for n in ("time", "available", "scene", "detections", "truth")]
    return hashlib.sha256(json.dumps(read, default=plain, sort_keys=True).encode()).hexdigest()[:16]
