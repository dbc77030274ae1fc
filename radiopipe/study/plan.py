"""From a study file to its cases, with every refusal made before the first run."""

import json
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from channel import InputError
from channel.errors import naming, suggest
from channel.settings import format_hertz, parse_hertz
from measurements import read_toml, validate
from measurements.formats.files import PathLike
from radiopipe import __version__
from radiopipe.changes import Change, Key, applied, changes_in
from radiopipe.inputs import builtins, expect, kind_of, locate
from radiopipe.recording import Recording
from radiopipe.stages import checked_method
from radiopipe.study.settings import MAX_CASES, Frame, MethodEntry, Setup
from radiopipe.study.sources import Recorded, Seeds, Source, open_recorded, open_simulated
from radiopipe.study.trial import Method, rehearse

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
    methods: tuple[Method, ...]
    warm_up: float


@dataclass(frozen=True, eq=False)
class Plan:
    """A study that is ready to run."""

    path: Path
    description: str
    runs: int
    seed: int
    cases: tuple[Case, ...]

    @property
    def settings(self) -> dict[str, Any]:
        """All that a run's result depends on, ready for JSON."""
        cases = [
            {
                **case.source.settings,
                "methods": [each.model_dump(mode="json") for each in case.methods],
            }
            for case in self.cases
        ]
        return {"version": __version__, "seed": self.seed, "cases": cases}

    @property
    def inputs(self) -> list[Path]:
        """The files that no output may replace."""
        recorded = [case.source for case in self.cases if isinstance(case.source, Recorded)]
        return [self.path, *(path for source in recorded for path in source.inputs)]


def builtin_studies() -> tuple[str, ...]:
    """Return the names of the studies that come with the package."""
    return tuple(builtins("study"))


def load_plan(study: PathLike, runs: int | None = None, jobs: int = 1) -> Plan:
    """Read a study file or a built-in study; `runs` replaces its own number."""
    path = locate(study, "study")
    asked = None if runs is None else validate(Frame, {"runs": runs}).runs
    with naming(path):
        if kind_of(path) in ("recording", "other"):
            expect(path, "study")
        table = read_toml(path)
        own = {key: table.pop(key) for key in list(table) if key.casefold() in Frame.model_fields}
        frame = validate(Frame, own)
        if {"anchors", "sources"} & table.keys() and "methods" not in table:
            expect(path, "study")
        cases = _cases(frame, table, path, jobs)
        plan = Plan(path, frame.description, asked or frame.runs, frame.seed, cases)
        _rehearse(plan)
        return plan


def _cases(frame: Frame, table: dict[str, Any], path: Path, jobs: int) -> tuple[Case, ...]:
    cases, estimators_set = [], False
    sources: dict[str, Source] = {}  # cases with one source share its detections
    for group, point, own in _variants(frame):
        name = ", ".join(filter(None, [group, *(f"{k} = {v}" for k, v in point.items())]))
        with _naming_case(name):
            changes = [*changes_in(table), *own]
            setup = _setup(changes)
            methods = _methods(setup)
            stated = [change for change in changes if change[0][0] in _SOURCE_KEYS]
            if (key := json.dumps(stated, default=str)) not in sources:
                sources[key] = (
                    open_recorded(setup, path.parent, jobs)
                    if setup.scenario is None
                    else open_simulated(setup, path.parent, stated)
                )
        estimators_set |= setup.estimator is not None
        cases.append(Case(name or path.stem, group, point, sources[key], methods, setup.warm_up))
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
        if key in Frame.model_fields:
            raise InputError(f"{key} holds for the whole study; set it at the top of the file")
        if key not in known:
            raise InputError(f"unknown key {key!r}; {suggest(key, known)}")
    return validate(Setup, table)


def _variants(frame: Frame) -> Iterator[tuple[str, dict[str, str], list[Change]]]:
    """Yield each named case at each point of the sweep, with the changes that they make."""
    sweep = dict(changes_in(frame.sweep, whole=False))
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


def _methods(setup: Setup) -> tuple[Method, ...]:
    methods = []
    for number, listed in enumerate(setup.methods, 1):
        entry = validate(MethodEntry, {"name": listed}) if isinstance(listed, str) else listed
        chosen = setup.model_dump(include={"smooth", "given_start", "given_blockage"})
        chosen |= entry.model_dump(exclude_none=True)
        stated = setup.tracker.model_dump() | entry.tracker.model_dump(exclude_unset=True)
        with naming(f"methods[{number}]"):
            name = checked_method(entry.name)
            chosen |= {"name": name, "label": entry.label or name, "tracker": stated}
            methods.append(validate(Method, chosen))
    if twice := _repeated(method.label for method in methods):
        raise InputError(f"methods: {twice!r} comes twice; give each a label of its own")
    return tuple(methods)


def _rehearse(plan: Plan) -> None:
    """Refuse what would fail only in a run. This also compiles once what all workers need."""
    seeds = [Seeds.of(plan.seed, run) for run in range(plan.runs)]
    rehearsals: dict[Source, tuple[Recording, float]] = {}
    for case in plan.cases:
        with _naming_case(case.name if len(plan.cases) > 1 else ""):
            if case.source not in rehearsals:
                rehearsals[case.source] = case.source.rehearse(seeds)
            recording, duration = rehearsals[case.source]
            if case.warm_up > duration:
                raise InputError(f"warm_up leaves nothing of the {duration:g} s; shorten it")
            for method in case.methods:
                rehearse(recording, method)


def _naming_case(name: str) -> AbstractContextManager[None]:
    return naming(f"case {name!r}") if name else nullcontext()


def _repeated(names: Iterable[str]) -> str | None:
    return next((name for name, count in Counter(names).items() if count > 1), None)
