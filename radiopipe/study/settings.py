"""The study file. docs/studies.md explains each key."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, model_validator

import ceda
from channel import InputError
from channel.settings import Hertz, Settings
from radiopipe.inputs.sources import Level
from tracker.filter import checked_people
from tracker.method import PeopleCount

MAX_RUNS = 100_000
MAX_CASES = 1000

Name = Annotated[str, Field(min_length=1)]
People = Annotated[PeopleCount, BeforeValidator(checked_people)]


class MethodEntry(Settings):
    """A method with choices of its own, which go before those of the study."""

    name: Any  # or the method itself
    label: Name | None = None
    tracker: dict[str, Any] = Field(default_factory=dict)
    smooth: bool | None = None
    given_start: bool | None = None
    given_blockage: bool | None = None
    people: People | None = None
    calibrate: bool | None = None


class Setup(Settings):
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
    smooth: bool = False
    given_start: bool = True
    given_blockage: bool = True
    people: People = 1
    calibrate: bool = False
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
