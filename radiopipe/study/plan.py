"""From a study file to its cases, with every refusal made before the first run."""

import json
import math
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from channel import InputError
from channel.errors import naming, suggest
from channel.settings import Settings, format_hertz, parse_hertz
from measurements import validate
from radiopipe import __version__
from radiopipe.inputs import Given, builtins, recognise
from radiopipe.inputs.overrides import Change, Key, applied, changes_in
from radiopipe.inputs.plugins import Plugins, load_plugins
from radiopipe.recording import Recording
from radiopipe.study.contenders import Contender, contenders
from radiopipe.study.settings import MAX_CASES, Frame, Setup
from radiopipe.study.sources import Seeds, Source, open_recorded, open_simulated
from radiopipe.study.trial import rehearse
from radiopipe.study.user_code import own_checksum
from tracker import Method

_SOURCE_KEYS = {"scenario", "recording", "campaign", "data", "bandwidth", "level", "estimator"}
_FREQUENCIES = ("bandwidth", "carrier")


@dataclass(frozen=True, eq=False)
class Case:
    """A source and the methods that are compared on it.

    Attributes:
        group: the named case that it belongs to, or "".
        point: the value of each swept key, as text.
        warm_up: s at the beginning that no metric counts.
    """

    name: str
    group: str
    point: Mapping[str, str]
    source: Source
    methods: tuple[Contender, ...]
    warm_up: float
    runs: int


@dataclass(frozen=True, eq=False)
class Plan:
    """A study that is ready to run."""

    name: str
    files: tuple[Path, ...]
    description: str
    runs: int
    seed: int
    cases: tuple[Case, ...]

    @property
    def settings(self) -> dict[str, Any]:
        """All that a run's result depends on, ready for JSON."""
        cases = [
            {**case.source.settings, "methods": [each.settings for each in case.methods]}
            for case in self.cases
        ]
        ours = {"version": __version__, "revision": own_checksum()}
        return {**ours, "seed": self.seed, "cases": cases}

    @property
    def inputs(self) -> list[Path]:
        """The files that no output may replace."""
        return [*self.files, *(path for case in self.cases for path in case.source.inputs)]


def builtin_studies() -> tuple[str, ...]:
    """Return the names of the studies that come with the package."""
    return tuple(builtins("study"))


def load_plan(
    study: Given, runs: int | None = None, jobs: int = 1, plugins: Plugins = None
) -> Plan:
    """Read a study file, a dict or a built-in study; `runs` replaces its own number."""
    found = recognise(study, "study")
    asked = None if runs is None else validate(Frame, {"runs": runs}).runs
    methods = load_plugins(plugins)
    with naming(found.name):
        table = _as_written(found.table)
        own = {key: table.pop(key) for key in list(table) if key.casefold() in Frame.model_fields}
        frame = validate(Frame, own)
        frame = frame.model_copy(update={"runs": asked or frame.runs})
        name = found.path.stem if found.path else "study"
        cases = _cases(frame, table, name, found.folder, jobs, methods)
        plan = Plan(name, found.files, frame.description, frame.runs, frame.seed, cases)
        _rehearse(plan)
        return plan


def _as_written(value: Any) -> Any:
    """Return the settings objects and paths in a dict as a file would have them."""
    if isinstance(value, Settings):
        return value.model_dump(mode="json", exclude_unset=True)
    if isinstance(value, Mapping):
        return {str(key): _as_written(each) for key, each in value.items()}
    if isinstance(value, list | tuple | range):
        return [_as_written(each) for each in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _cases(
    frame: Frame,
    table: dict[str, Any],
    title: str,
    folder: Path,
    jobs: int,
    plugins: Mapping[str, Method],
) -> tuple[Case, ...]:
    cases, estimators_set = [], False
    sources: dict[str, Source] = {}  # cases with one source share its detections
    for group, point, own in _variants(frame):
        name = ", ".join(filter(None, [group, *(f"{k} = {v}" for k, v in point.items())]))
        with _naming_case(name):
            changes = [*changes_in(table), *own]
            setup = _setup(changes)
            methods = contenders(setup, plugins)
            if twice := _repeated(method.label for method in methods):
                raise InputError(f"methods: {twice!r} comes twice; give each a label of its own")
            stated = [change for change in changes if change[0][0] in _SOURCE_KEYS]
            if (key := json.dumps(stated, default=str)) not in sources:
                sources[key] = (
                    open_recorded(setup, folder, jobs)
                    if setup.scenario is None
                    else open_simulated(setup, folder, stated)
                )
        estimators_set |= setup.estimator is not None
        runs = min(setup.runs, frame.runs)
        cases.append(Case(name or title, group, point, sources[key], methods, setup.warm_up, runs))
    if estimators_set and not any(source.estimator for source in sources.values()):
        raise InputError('estimator does nothing at level = "detections"; remove one of the two')
    if twice := _repeated(case.name for case in cases):
        raise InputError(f"sweep: the case {twice!r} comes twice; give each value once")
    return tuple(cases)


def _setup(changes: list[Change]) -> Setup:
    table = applied(changes)
    # The whole study's keys are known too, so that a slip in one of them gets the right hint.
    known = [*Setup.model_fields, *Frame.model_fields]
    for key in table:
        if key in Frame.model_fields and key not in Setup.model_fields:
            raise InputError(f"{key} holds for the whole study; set it at the top of the file")
        if key not in known:
            raise InputError(f"unknown key {key!r}; {suggest(key, known)}")
    return validate(Setup, table)


def _variants(frame: Frame) -> Iterator[tuple[str, dict[str, str], list[Change]]]:
    """Yield each named case at each point of the sweep, with the changes that they make."""
    sweep = dict(changes_in(frame.sweep, whole=False))
    sweep = {key: v.tolist() if isinstance(v, np.ndarray) else v for key, v in sweep.items()}
    for key, values in sweep.items():
        if not isinstance(values, list) or not values:
            raise InputError(f"sweep.{'.'.join(key)} must be a list of the values to try")
    groups = frame.cases or {"": {}}
    if (count := len(groups) * math.prod(map(len, sweep.values()))) > MAX_CASES:
        raise InputError(f"sweep: {count} cases are beyond the limit of {MAX_CASES}; split it")
    short = not _repeated(key[-1] for key in sweep)
    for (group, own), *values in product(groups.items(), *sweep.values()):
        pairs = list(zip(sweep, values, strict=True))
        point = {key[-1] if short else ".".join(key): _as_text(key, value) for key, value in pairs}
        swept = [change for key, value in pairs for change in changes_in(value, key)]
        yield group, point, [*changes_in(own), *swept]


def _as_text(key: Key, value: object) -> str:
    if key[-1] in _FREQUENCIES:
        with suppress(InputError):
            return format_hertz(parse_hertz(value))
    return value if isinstance(value, str) else json.dumps(value, default=str, ensure_ascii=False)


def _rehearse(plan: Plan) -> None:
    """Refuse what would fail only in a run. This also compiles once what all workers need."""
    seeds = [Seeds.of(plan.seed, run) for run in range(plan.runs)]
    rehearsals: dict[Source, tuple[Recording, float]] = {}
    for case in plan.cases:
        with _naming_case(case.name if len(plan.cases) > 1 else ""):
            if case.source not in rehearsals:
                rehearsals[case.source] = case.source.rehearse(seeds[: case.runs])
            recording, duration = rehearsals[case.source]
            if case.warm_up > duration:
                raise InputError(f"warm_up leaves nothing of the {duration:g} s; shorten it")
            for method in case.methods:
                rehearse(recording, method)


def _naming_case(name: str) -> AbstractContextManager[None]:
    return naming(f"case {name!r}") if name else nullcontext()


def _repeated(names: Iterable[str]) -> str | None:
    return next((name for name, count in Counter(names).items() if count > 1), None)
