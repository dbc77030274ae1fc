"""From a study file to its cases, with every refusal made before the first run."""

import json
import math
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from channel import InputError
from channel.errors import naming, suggest
from channel.settings import Settings, format_hertz, parse_hertz
from measurements import validate
from radiopipe import __version__
from radiopipe.inputs import Given, builtins, recognise
from radiopipe.inputs.overrides import Change, Key, applied, changes_in
from radiopipe.inputs.plugins import Plugins, load_plugins
from radiopipe.study.settings import MAX_CASES, Contender, Frame, Setup, contenders
from radiopipe.study.sources import Seeds, Source, open_recorded, open_simulated
from radiopipe.study.trial import Trial
from radiopipe.study.user_code import own_checksum

_SOURCE_KEYS = {"scenario", "recording", "campaign", "data", "bandwidth", "level", "estimator"}
_FREQUENCIES = ("bandwidth", "carrier")


class Case(NamedTuple):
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
    methods: list[Contender]
    warm_up: float
    runs: int


class Plan:
    """A study that is ready to run, from a file, a dict or a built-in name.

    Attributes:
        inputs: the files that no output may replace.
        settings: all that a run's result depends on, ready for JSON.
    """

    def __init__(
        self, study: Given, runs: int | None = None, jobs: int = 1, plugins: Plugins = None
    ) -> None:
        found = recognise(study, "study")
        asked = None if runs is None else validate(Frame, {"runs": runs}).runs
        self._folder, self._jobs, self._plugins = found.folder, jobs, load_plugins(plugins)
        self.name = found.path.stem if found.path else "study"
        with naming(found.name):
            table = _as_written(found.table)
            own = {k: table.pop(k) for k in list(table) if k.casefold() in Frame.model_fields}
            frame = validate(Frame, own)
            self.description, self.seed = frame.description, frame.seed
            self.runs = asked or frame.runs
            self.cases = self._cases(frame, table)
            self._rehearse()
        self.inputs = [*found.files, *(path for case in self.cases for path in case.source.inputs)]
        cases = [
            {**case.source.settings, "methods": [each.settings for each in case.methods]}
            for case in self.cases
        ]
        ours = {"version": __version__, "revision": own_checksum()}
        self.settings = {**ours, "seed": self.seed, "cases": cases}

    def _cases(self, frame: Frame, table: dict[str, Any]) -> list[Case]:
        cases, estimators_set = [], False
        sources: dict[str, Source] = {}  # cases with one source share its detections
        for group, point, own in _variants(frame):
            name = case_name(group, point)
            with _naming_case(name):
                changes = [*changes_in(table), *own]
                setup = _setup(changes)
                methods = contenders(setup, self._plugins)
                if twice := _repeated(method.label for method in methods):
                    raise InputError(
                        f"methods: {twice!r} comes twice; give each a label of its own"
                    )
                stated = [change for change in changes if change[0][0] in _SOURCE_KEYS]
                if (key := json.dumps(stated, default=str)) not in sources:
                    sources[key] = (
                        open_recorded(setup, self._folder, self._jobs)
                        if setup.scenario is None
                        else open_simulated(setup, self._folder, stated)
                    )
            estimators_set |= setup.estimator is not None
            name, runs = name or self.name, min(setup.runs, self.runs)
            cases.append(Case(name, group, point, sources[key], methods, setup.warm_up, runs))
        if estimators_set and not any(source.estimator for source in sources.values()):
            raise InputError(
                'estimator does nothing at level = "detections"; remove one of the two'
            )
        if twice := _repeated(case.name for case in cases):
            raise InputError(f"sweep: the case {twice!r} comes twice; give each value once")
        return cases

    def _rehearse(self) -> None:
        """Refuse what would fail only in a run. This also compiles once what all workers need."""
        seeds, rehearsals = [Seeds.of(self.seed, run) for run in range(self.runs)], {}
        for case in self.cases:
            with _naming_case(case.name if len(self.cases) > 1 else ""):
                if case.source not in rehearsals:
                    rehearsals[case.source] = case.source.rehearse(seeds[: case.runs])
                recording, duration = rehearsals[case.source]
                if case.warm_up > duration:
                    raise InputError(f"warm_up leaves nothing of the {duration:g} s; shorten it")
                for method in case.methods:
                    Trial(recording).rehearse(method)


def builtin_studies() -> tuple[str, ...]:
    """Return the names of the studies that come with the package."""
    return tuple(builtins("study"))


def case_name(group: str, point: Mapping[str, str]) -> str:
    """Return what a named case at a point of the sweep is called."""
    return ", ".join(filter(None, [group, *(f"{key} = {value}" for key, value in point.items())]))


def _as_written(value: Any) -> Any:
    """Return the settings objects and paths in a dict as a file would have them."""
    if isinstance(value, Settings):
        return value.model_dump(mode="json", exclude_unset=True)
    if isinstance(value, Mapping):
        return {str(key): _as_written(each) for key, each in value.items()}
    if isinstance(value, list | tuple | range):
        return [_as_written(each) for each in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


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


def _naming_case(name: str) -> AbstractContextManager[None]:
    return naming(f"case {name!r}") if name else nullcontext()


def _repeated(names: Iterable[str]) -> str | None:
    return next((name for name, count in Counter(names).items() if count > 1), None)
