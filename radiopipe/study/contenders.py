"""The methods of a case, each with its settings and with what it is told."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import tracker
from channel import InputError
from channel.errors import naming, suggest
from measurements import validate
from radiopipe.stages import configured
from radiopipe.study.settings import MethodEntry, Setup
from radiopipe.study.user_code import Code
from tracker.method import PeopleCount

_CHOICES = {"smooth", "given_start", "given_blockage", "people", "calibrate"}


@dataclass(frozen=True, eq=False)
class Contender:
    """A row of a study's table. docs/studies.md explains the choices."""

    label: str
    method: tracker.Method
    code: Code
    smooth: bool
    given_start: bool
    given_blockage: bool
    people: PeopleCount
    calibrate: bool

    @property
    def name(self) -> str:
        """The method's name, whatever its label."""
        return self.method.name

    @property
    def tracker(self) -> tracker.Settings:
        """The settings that the built-in methods share."""
        return self.method.settings

    @property
    def settings(self) -> dict[str, Any]:
        """All that its result depends on, ready for JSON."""
        usual = {
            "name": self.name,
            "label": self.label,
            "tracker": self.method.stated,
            "smooth": self.smooth,
            "given_start": self.given_start,
            "given_blockage": self.given_blockage,
        }
        rare = {
            "people": self.people != 1 and self.people,
            "calibrate": self.calibrate,
            "code": self.code.checksum,
            "links": bool(self.code.checksum) and self.method.links,
        }
        return usual | {key: value for key, value in rare.items() if value}


def contenders(setup: Setup, plugins: Mapping[str, tracker.Method]) -> tuple[Contender, ...]:
    """Return a case's methods. A key of its `tracker` table goes to each method that has it."""
    found = []
    for number, listed in enumerate(setup.methods, 1):
        with naming(f"methods[{number}]"):
            is_table = isinstance(listed, Mapping)
            entry = validate(MethodEntry, listed if is_table else {"name": listed})
            found.append((entry, tracker.find_method(entry.name, plugins)))
    known = [*tracker.Settings.model_fields, *(key for _, m in found for key in m.setting_names)]
    for key in setup.tracker:
        if key not in known and not any(method.setting_named(key) for _, method in found):
            raise InputError(f"unknown key 'tracker.{key}'; {suggest(key, known)}")
    return tuple(_contender(setup, *pair) for pair in found)


def _contender(setup: Setup, entry: MethodEntry, method: tracker.Method) -> Contender:
    label = entry.label or method.name
    shared = {key: value for key, value in setup.tracker.items() if method.setting_named(key)}
    with naming(f"tracker of {label}"):
        # What a method that is given by value already states is its own, and goes first too.
        own = method.settings.model_dump(exclude_unset=True) | dict(method.options)
        for table in (shared, own, entry.tracker):
            method = configured(method, table)
    choices = setup.model_dump(include=_CHOICES)
    choices |= entry.model_dump(include=_CHOICES, exclude_none=True)
    return Contender(label, method, Code.of(method), **choices)
