"""The options that several commands share, and the reading of their text."""

import math
import re
import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, is_dataclass
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from radiopipe.cli.console import note, progress

if TYPE_CHECKING:
    import tracker


def option(name: str, metavar: str, text: str) -> Any:
    """Declare an option that takes a value."""
    return Option(name, metavar=metavar, help=text, show_default=False)


def flag(name: str, text: str) -> Any:
    """Declare an option that takes no value."""
    return Option(name, help=text, show_default=False)


def output_option(metavar: str, text: str) -> Any:
    """Declare where a command writes."""
    return Option("--output", "-o", metavar=metavar, help=text, readable=False)


def argument(metavar: str, text: str) -> Any:
    """Declare a command's input. It stays text, so that its reader explains any fault."""
    return Argument(metavar=metavar, help=text)


RecordingFile = Annotated[str, argument("FILE", "A recording file.")]
CampaignFile = Annotated[str, argument("CAMPAIGN", "A campaign file (TOML).")]
OutputFile = Annotated[Path, output_option("FILE", "The file to write.")]
OutputFolder = Annotated[Path, output_option("DIR", "The folder for recording.h5 and report.html.")]
Overwrite = Annotated[bool, flag("--overwrite", "Replace an earlier result.")]
Animate = Annotated[bool, flag("--animate", "Add a playback of the walk to the report.")]
Seed = Annotated[int | None, option("--seed", "N", "Seed of the random numbers; 0 by default.")]
Jobs = Annotated[int | None, option("--jobs", "N", "Threads that detect; one per core by default.")]
Bandwidth = Annotated[
    str | None, option("--bandwidth", "HZ", "Such as 500MHz or 3GHz; replaces the file's own.")
]
Level = Annotated[
    str | None,
    option("--level", "LEVEL", "Simulate 'signals' (the default), or 'detections' directly."),
]
Data = Annotated[
    str | None,
    option("--data", "DIR", "The folder of a campaign's files; the campaign's own by default."),
]
Plugins = Annotated[
    list[str] | None,
    option("--plugin", "FILE.py", "A Python file that defines METHODS; may be repeated."),
]

# "\b" keeps the lines from being wrapped at the hyphens.
_METHODS = (
    "\b\nrobust (the default), a plugin's, or one of the paper's:\n"
    "a-pda, ap-pda, ap-pda2, a-trad, ap-trad,\na-prop, a-prop-smp, ap-prop, ap-prop-smp."
)


@dataclass(frozen=True)
class Detect:
    """The options of every command that detects."""

    threshold: Annotated[
        float | None,
        option("--threshold", "X", "The square root of the SNR that a path needs; 2 by default."),
    ] = None
    false_alarms: Annotated[
        float | None,
        option("--false-alarms", "X", "False alarms per snapshot, instead of --threshold."),
    ] = None
    solver: Annotated[
        str | None, option("--solver", "NAME", "auto (the default), semifast or superfast.")
    ] = None
    dense_multipath: Annotated[
        bool | None,
        flag(
            "--dense-multipath/--no-dense-multipath",
            "Fit a room's diffuse tail along with the paths; by default where there is one.",
        ),
    ] = None
    pulse_error: Annotated[
        float | None, option("--pulse-error", "X", "The relative error that the pulse may have.")
    ] = None
    max_paths: Annotated[int | None, option("--max-paths", "N", "The most paths per snapshot.")] = (
        None
    )

    def keywords(self) -> dict[str, Any]:
        """Return the keyword arguments of `detect` that were given."""
        return {name: value for name, value in vars(self).items() if value is not None}


@dataclass(frozen=True)
class Filter:
    """The options of every command that tracks."""

    method: Annotated[str | None, option("--method", "NAME", _METHODS)] = None
    plugins: Plugins = None
    particles: Annotated[
        int | None, option("--particles", "N", "Replaces the method's own number.")
    ] = None
    start: Annotated[
        str | None,
        option("--start", "X,Y", "Where the person starts, in metres; else it is sought."),
    ] = None
    people: Annotated[
        str | None, option("--people", "N|auto", "How many people to follow; 1 by default.")
    ] = None
    assignments: Annotated[
        list[str] | None,
        option(
            "--set", "KEY=VALUE", "A setting of the method, such as max_speed=1; may be repeated."
        ),
    ] = None
    settings: Annotated[
        str | None, option("--settings", "FILE", "A TOML file of such settings.")
    ] = None

    @property
    def files(self) -> list[str]:
        """The files that these options name."""
        return [*filter(None, [self.settings]), *(self.plugins or ())]

    def keywords(self) -> dict[str, Any]:
        """Return the keyword arguments of `track` that were given."""
        method = self._method()
        keywords = {
            "method": method if self.method or self.settings or self.assignments else None,
            "particles": self.particles,
            "start": None if self.start is None else _point(self.start),
            "people": self.people,
        }
        return {name: value for name, value in keywords.items() if value is not None}

    def _method(self) -> "tracker.Method":
        """Return the method with the settings of a file, and then with those of `--set`."""
        from channel.errors import InputError, naming
        from measurements import read_toml
        from radiopipe.inputs.plugins import load_plugins
        from radiopipe.stages import configured
        from tracker import DEFAULT_METHOD, find_method

        offered = load_plugins(self.plugins)
        if offered and self.method is None:
            note(f"Warning: --plugin only offers its methods; add --method {' or '.join(offered)}")
        method = find_method(DEFAULT_METHOD if self.method is None else self.method, offered)
        if self.settings is not None:
            with naming(self.settings):
                method = configured(method, read_toml(self.settings))
        for assignment in self.assignments or ():
            key, equals, text = assignment.partition("=")
            if not equals:
                raise InputError(f"--set {assignment}: write KEY=VALUE, such as max_speed=1")
            with naming("--set"):
                key = method.setting_named(key.strip()) or key
                method = configured(method, {key: _like(method.record.get(key), text)})
        return method


@dataclass(frozen=True)
class Track(Filter):
    """The same, and those that need the whole walk."""

    smooth: Annotated[bool, flag("--smooth", "Also estimate each step from all steps.")] = False
    calibrate: Annotated[
        bool,
        flag("--calibrate", "Estimate offsets and anchors from the walk, and track with them."),
    ] = False

    def keywords(self) -> dict[str, Any]:
        flags = {name: True for name in ("smooth", "calibrate") if getattr(self, name)}
        return super().keywords() | flags


@dataclass(frozen=True)
class Run:
    """The options of every command that goes through all stages."""

    detect: Detect
    track: Track
    bandwidth: Bandwidth = None
    jobs: Jobs = None
    seed: Seed = None
    animate: Animate = False

    def keywords(self) -> dict[str, Any]:
        """Return the keyword arguments of `run`."""
        stages = {"detect": self.detect.keywords(), "track": self.track.keywords()}
        return vars(self) | stages | {"progress": progress}


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Return `command` with the fields of each dataclass that it takes as options of its own."""

    def flat(function: Any) -> Iterator[Parameter]:
        for each in signature(function).parameters.values():
            yield from flat(each.annotation) if is_dataclass(each.annotation) else [each]

    def call(function: Any, options: dict[str, Any]) -> Any:
        arguments = (
            call(each.annotation, options) if is_dataclass(each.annotation) else options[name]
            for name, each in signature(function).parameters.items()
        )
        return function(*arguments)

    run = wraps(command)(lambda **options: call(command, options))
    run.__signature__ = Signature(list(flat(command)))  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat(command)}
    return run


def _point(text: str) -> list[float]:
    from channel import InputError

    try:
        point = [float(part) for part in _parts(text)]
    except ValueError:
        point = []
    if len(point) != 2 or not all(map(math.isfinite, point)):
        raise InputError(f"--start is {text!r}; write two numbers in metres, such as -2,1.5")
    return point


def _parts(text: str) -> list[str]:
    """Split "1.5,2", "[1.5, 2]" or "1,5;2" into its numbers."""
    bare = text.strip().strip("()[]")
    return bare.replace(",", ".").split(";") if ";" in bare else re.split(r"\s*,\s*|\s+", bare)


def _like(present: object, text: str) -> Any:
    """Read `text` as the kind of value that a setting has at present."""
    if isinstance(present, list) and text.count("[") < 2:
        return [_value(part) for part in _parts(text)]
    if isinstance(present, float) and re.fullmatch(r"[-+]?\d+,(?!\d{3}$)\d+", text):
        return float(text.replace(",", "."))
    return _value(text)


def _value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text
