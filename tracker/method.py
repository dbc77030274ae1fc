"""A tracking method as a value: what builds it, with its settings, its links and its colour."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Protocol, get_args

import numpy as np

from channel import Detections, InputError, Scene
from channel.arrays import Booleans, check_type
from channel.errors import suggest
from tracker.initiation import Start
from tracker.results import Estimate
from tracker.settings import Settings, checked_settings

Links = Literal["all", "active", "passive"]
PeopleCount = int | Literal["auto"]

_SUPPLIED = ("seed", "start", "settings", "people")  # by `Method.begin`, to those who take them


class Follower(Protocol):
    """What a method builds: it follows the person through one recording."""

    def step(self, time: float, detections: Detections, available: Booleans) -> Estimate:
        """Take in one step's `detections` at `time` s. Only the `available` links (L,) count."""


@dataclass(frozen=True)
class Method:
    """A way to track.

    Attributes:
        build: returns a `Follower` for a scene. It gets those of the keywords `seed`, `start`,
            `settings` and `people` that it takes. Its other keywords are its `options`.
        links: those that it listens to. The others are never available to it.
        color: in figures, as matplotlib spells it.
    """

    name: str
    build: Callable[..., Follower]
    links: Links = "all"
    color: str | None = None
    settings: Settings = field(default_factory=Settings)
    options: Mapping[str, Any] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        if not callable(self.build):
            raise InputError(
                "a method is a name, or a class or function that builds an object with step; "
                f"not {self.build!r}"
            )
        check_type("name", self.name, str)
        check_type("color", self.color, str, optional=True)
        check_type("settings", self.settings, Settings)
        if not isinstance(self.options, Mapping):
            raise InputError(f"options must be a dict, not {type(self.options).__name__}")
        if not isinstance(self.links, str) or self.links not in get_args(Links):
            raise InputError(f"{self.name}: links must be 'all', 'active' or 'passive'")

    def __repr__(self) -> str:
        stated = self.settings.model_dump(exclude_unset=True) | dict(self.options)
        return f"Method({', '.join([repr(self.name), *(f'{k}={v!r}' for k, v in stated.items())])})"

    @staticmethod
    def of(build: "Method | Callable[..., Follower]", name: str | None = None) -> "Method":
        """Return a class or function as a method, with its attributes `links` and `color`."""
        if isinstance(build, Method):
            return replace(build, name=name) if name else build
        inner = getattr(build, "func", build)  # of a `functools.partial`

        def stated(attribute: str, default: Any) -> Any:
            value = getattr(build, attribute, getattr(inner, attribute, None))
            return value if isinstance(value, str) else default

        name = name or stated("__name__", type(inner).__name__)
        return Method(name, build, stated("links", "all"), stated("color", None))

    def using(
        self, settings: Settings | Mapping[str, Any] | None = None, /, **changes: Any
    ) -> "Method":
        """Return the method with other settings: its own keywords, or fields of `Settings`."""
        if isinstance(settings, Settings):
            settings = settings.model_dump(exclude_unset=True)
        if not isinstance(settings, Mapping | None):
            raise InputError(f"settings must be a dict or a tracker.Settings, not {settings!r}")
        shared, own = self.settings.model_dump(exclude_unset=True), dict(self.options)
        for given, value in {**(settings or {}), **changes}.items():
            if (key := self.setting_named(given)) is None:
                hint = suggest(str(given), self.setting_names)
                raise InputError(f"unknown key {given!r} for the method {self.name}; {hint}")
            is_shared = self.takes("settings") and key in Settings.model_fields
            (shared if is_shared and key not in self._keywords else own)[key] = value
        return replace(self, settings=checked_settings(shared), options=own)

    @property
    def setting_names(self) -> tuple[str, ...]:
        """The keys that `using` takes."""
        shared = Settings.model_fields if self.takes("settings") else ()
        return (*(key for key in self._keywords if key not in _SUPPLIED), *shared)

    def setting_named(self, given: str) -> str | None:
        """Return the setting that `given` names in any letter case, or None if there is none."""
        names = self.setting_names
        if given in names:
            return given
        if found := {key.lower(): key for key in names}.get(str(given).lower().replace("-", "_")):
            return found
        return given if self._takes_any and given not in _SUPPLIED else None

    @property
    def stated(self) -> dict[str, Any]:
        """The value of each of its settings, ready for JSON."""
        shared = self.settings.model_dump(mode="json") if self.takes("settings") else {}
        defaults = {key: self._keywords[key] for key in self._keywords if key not in _SUPPLIED}
        return shared | {key: _plain(each) for key, each in (defaults | dict(self.options)).items()}

    @property
    def record(self) -> dict[str, Any]:
        """What a track's provenance says of its method, ready for JSON."""
        return self.stated | {"method": self.name, "links": self.links, "color": self.color}

    def takes(self, keyword: str) -> bool:
        """Tell whether `build` names this keyword."""
        return keyword in self._keywords

    def listens_to(self, scene: Scene) -> Booleans:
        """Return the scene's links (L,) that the method uses."""
        if self.links == "all":
            return np.ones(len(scene.links), bool)
        return scene.active if self.links == "active" else ~scene.active

    def begin(self, scene: Scene, seed: int, start: Start | None, people: PeopleCount) -> Follower:
        """Return a new follower, or refuse a scene or a count of people that does not suit."""
        if not self.listens_to(scene).any():
            needed, other = ("an", "passive") if self.links == "active" else ("a", "active")
            raise InputError(
                f"{self.name} needs {needed} {self.links} link, but all are {other}; try robust"
            )
        if people != 1 and not self.takes("people"):
            raise InputError(f"{self.name} follows one person; for several, use robust")
        supplied = {"seed": seed, "start": start, "settings": self.settings, "people": people}
        keywords = {
            key: value
            for key, value in supplied.items()
            if self.takes(key) or (self._takes_any and key in ("seed", "start"))
        } | dict(self.options)
        try:
            self._signature.bind(scene, **keywords)
        except TypeError as error:
            raise InputError(f"the method {self.name} cannot be built: {error}") from None
        follower = self.build(scene, **keywords)
        if not callable(getattr(follower, "step", None)):
            raise InputError(f"the method {self.name} must build an object that has a step method")
        return follower

    @cached_property
    def _signature(self) -> inspect.Signature:
        try:
            return inspect.signature(self.build)
        except ValueError:
            raise InputError(f"{self.name} is no method: its arguments cannot be read") from None

    @cached_property
    def _keywords(self) -> dict[str, Any]:
        """The keywords after the scene, with their defaults."""
        return {
            each.name: None if each.default is each.empty else each.default
            for each in list(self._signature.parameters.values())[1:]
            if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
        }

    @property
    def _takes_any(self) -> bool:
        return any(each.kind == each.VAR_KEYWORD for each in self._signature.parameters.values())


def _plain(value: Any) -> Any:
    """Return `value` as JSON can hold it; what it cannot is named."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    if isinstance(value, str | int | float | None):
        return value
    return getattr(value, "__qualname__", type(value).__qualname__)
