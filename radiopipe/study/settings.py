"""The study file, and the methods that it names. docs/studies.md explains each key."""

from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, model_validator

import ceda
import tracker
from channel import InputError
from channel.errors import naming, suggest
from channel.settings import Hertz, Settings
from measurements import validate
from radiopipe.inputs.sources import Level
from radiopipe.stages import configured
from radiopipe.study.user_code import Code
from tracker.filter import checked_people
from tracker.method import PeopleCount

MAX_RUNS = 100_000
MAX_CASES = 1000

Name = Annotated[str, Field(min_length=1)]


class Choices(Settings):
    """How a method is run, and what it is told."""

    smooth: bool = False
    given_start: bool = True
    given_blockage: bool = True
    people: Annotated[PeopleCount, BeforeValidator(checked_people)] = 1
    calibrate: bool = False


class MethodEntry(Choices):
    """A method with choices of its own, which go before those of the study."""

    name: Any  # or the method itself
    label: Name | None = None
    tracker: dict[str, Any] = Field(default_factory=dict)


class Setup(Choices):
    """One case: the study's keys, with the changes that a named case and the sweep make."""

    scenario: dict[str, Any] | None = None
    recording: Name | None = None
    campaign: Name | None = None
    data: Name | None = None
    bandwidth: Hertz | None = None
    level: Level | None = None
    estimator: ceda.Settings | None = None
    methods: tuple[Any, ...] = Field(min_length=1)
    tracker: dict[str, Any] = Field(default_factory=dict)
    warm_up: NonNegativeFloat = 0.0
    runs: int = Field(MAX_RUNS, ge=1, le=MAX_RUNS)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if [self.scenario, self.recording, self.campaign].count(None) != 2:
            raise InputError(
                'give one of scenario, recording and campaign, such as scenario = "paper"'
            )
        if self.data and not self.campaign:
            raise InputError("data is the folder of a campaign's files; remove it")
        if self.bandwidth and self.recording:
            raise InputError("a recording has its bandwidth; to choose one, name its campaign")
        return self


class Frame(Settings):
    """The keys that hold for the whole study."""

    description: str = ""
    runs: int = Field(100, ge=1, le=MAX_RUNS)
    seed: int = Field(0, ge=0, lt=2**63)
    cases: dict[Name, dict[str, Any]] = Field(default_factory=dict)
    sweep: dict[str, Any] = Field(default_factory=dict)


class Contender(NamedTuple):
    """A row of a study's table."""

    label: str
    method: tracker.Method
    code: Code
    choices: Choices

    @property
    def settings(self) -> dict[str, Any]:
        """All that its result depends on, ready for JSON."""
        method = {"name": self.method.name, "label": self.label, "tracker": self.method.stated}
        return method | dict(self.choices, links=self.method.links, code=self.code.checksum)


def contenders(setup: Setup, plugins: Mapping[str, tracker.Method]) -> list[Contender]:
    """Return a case's methods. A key of its `tracker` table goes to each method that has it."""
    found = []
    for number, listed in enumerate(setup.methods, 1):
        with naming(f"methods[{number}]"):
            table = listed if isinstance(listed, Mapping) else {"name": listed}
            entry = validate(MethodEntry, {k: v for k, v in table.items() if v is not None})
            found.append((entry, tracker.find_method(entry.name, plugins)))
    known = [*tracker.Settings.model_fields, *(key for _, m in found for key in m.setting_names)]
    for key in setup.tracker:
        if key not in known and not any(method.setting_named(key) for _, method in found):
            raise InputError(f"unknown key 'tracker.{key}'; {suggest(key, known)}")
    return [_contender(setup, *pair) for pair in found]


def _contender(setup: Setup, entry: MethodEntry, method: tracker.Method) -> Contender:
    label = entry.label or method.name
    shared = {key: value for key, value in setup.tracker.items() if method.setting_named(key)}
    with naming(f"tracker of {label}"):
        # What a method that is given by value already states is its own, and goes first too.
        own = method.settings.model_dump(exclude_unset=True) | dict(method.options)
        for table in (shared, own, entry.tracker):
            method = configured(method, table)
    choices = {
        key: getattr(entry if key in entry.model_fields_set else setup, key)
        for key in Choices.model_fields
    }
    return Contender(label, method, Code.of(method), Choices(**choices))
