"""The options that several commands share, and the reading of their text."""

import math
import re
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from functools import wraps
from inspect import Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from radiopipe.cli.console import note

if TYPE_CHECKING:
    import tracker


def _option(name: str, metavar: str, text: str) -> Any:
    return Option(name, metavar=metavar, help=text, show_default=False)


def _flag(name: str, text: str) -> Any:
    return Option(name, help=text)


def output_option(metavar: str, text: str) -> Any:
    """Declare where a command writes."""
    return Option("--output", "-o", metavar=metavar, help=text, readable=False)


def argument(metavar: str, text: str) -> Any:
    """Declare a command's input. It stays text, so that its reader explains any fault."""
    return Argument(metavar=metavar, help=text)


RecordingFile = Annotated[str, argument("FILE", "A recording file.")]
OutputFile = Annotated[Path, output_option("FILE", "The file to write.")]
OutputFolder = Annotated[Path, output_option("DIR", "The folder for recording.h5 and report.html.")]
Overwrite = Annotated[bool, _flag("--overwrite", "Replace an earlier result.")]
Animate = Annotated[bool, _flag("--animate", "Add a playback of the walk to the report.")]
Seed = Annotated[int | None, _option("--seed", "N", "Seed of the random numbers; 0 by default.")]

Bandwidth = Annotated[
    str | None, _option("--bandwidth", "HZ", "Such as 500MHz or 3GHz; replaces the file's own.")
]
Level = Annotated[
    str | None,
    _option("--level", "LEVEL", "Simulate 'signals' (the default), or 'detections' directly."),
]
Data = Annotated[
    str | None,
    _option("--data", "DIR", "The folder of a campaign's files; the campaign's own by default."),
]

Threshold = Annotated[
    float | None,
    _option("--threshold", "X", "The square root of the SNR that a path needs; 2 by default."),
]
FalseAlarms = Annotated[
    float | None,
    _option("--false-alarms", "X", "False alarms per snapshot, instead of --threshold."),
]
Solver = Annotated[
    str | None, _option("--solver", "NAME", "auto (the default), semifast or superfast.")
]
DenseMultipath = Annotated[
    bool | None,
    Option(
        "--dense-multipath/--no-dense-multipath",
        help="Fit a room's diffuse tail along with the paths; by default where there is one.",
        show_default=False,
    ),
]
PulseError = Annotated[
    float | None, _option("--pulse-error", "X", "The relative error that the pulse may have.")
]
MaxPaths = Annotated[int | None, _option("--max-paths", "N", "The most paths per snapshot.")]
Jobs = Annotated[
    int | None, _option("--jobs", "N", "Threads that detect; one per core by default.")
]

Method = Annotated[
    str | None,
    _option(
        "--method",
        "NAME",
        # "\b" keeps the lines from being wrapped at the hyphens.
        "\b\nrobust (the default), a plugin's, or one of the paper's:\n"
        "a-pda, ap-pda, ap-pda2, a-trad, ap-trad,\na-prop, a-prop-smp, ap-prop, ap-prop-smp.",
    ),
]
Particles = Annotated[int | None, _option("--particles", "N", "Replaces the method's own number.")]
Start = Annotated[
    str | None, _option("--start", "X,Y", "Where the person starts, in metres; else it is sought.")
]
Smooth = Annotated[bool, _flag("--smooth", "Also estimate each step from all steps.")]
Calibrate = Annotated[
    bool, _flag("--calibrate", "Estimate offsets and anchors from the walk, and track with them.")
]
People = Annotated[
    str | None, _option("--people", "N|auto", "How many people to follow; 1 by default.")
]
Plugins = Annotated[
    list[str] | None,
    _option("--plugin", "FILE.py", "A Python file that defines METHODS; may be repeated."),
]
Assignments = Annotated[
    list[str] | None,
    _option("--set", "KEY=VALUE", "A setting of the method, such as max_speed=1; may be repeated."),
]
SettingsFile = Annotated[str | None, _option("--settings", "FILE", "A TOML file of such settings.")]


@dataclass(frozen=True)
class Detect:
    """The options of every command that detects."""

    threshold: Threshold = None
    false_alarms: FalseAlarms = None
    solver: Solver = None
    dense_multipath: DenseMultipath = None
    pulse_error: PulseError = None
    max_paths: MaxPaths = None

    def keywords(self) -> dict[str, Any]:
        """Return the keyword arguments of `detect` that were given."""
        return {name: value for name, value in vars(self).items() if value is not None}


@dataclass(frozen=True)
class Filter:
    """The options of every command that tracks."""

    method: Method = None
    plugins: Plugins = None
    particles: Particles = None
    start: Start = None
    people: People = None
    assignments: Assignments = None
    settings: SettingsFile = None

    @property
    def files(self) -> list[str]:
        """The files that these options name."""
        return [*filter(None, [self.settings]), *(self.plugins or ())]

    def keywords(self) -> dict[str, Any]:
        """Return the keyword arguments of `track` that were given."""
        method = _method(self.method, self.plugins)
        method = _with_settings(method, self.settings, self.assignments or [])
        keywords = {
            "method": method if self.method or self.settings or self.assignments else None,
            "particles": self.particles,
            "start": None if self.start is None else _point(self.start),
            "people": self.people,
        }
        return {name: value for name, value in keywords.items() if value is not None}


@dataclass(frozen=True)
class Track(Filter):
    """The same, and those that need the whole walk."""

    smooth: Smooth = False
    calibrate: Calibrate = False

    def keywords(self) -> dict[str, Any]:
        flags = {name: True for name in ("smooth", "calibrate") if getattr(self, name)}
        return super().keywords() | flags


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Return `command` with the fields of each dataclass that it takes as options of its own."""
    own = signature(command).parameters
    groups: dict[str, Any] = {n: p.annotation for n, p in own.items() if is_dataclass(p.annotation)}
    members = {name: signature(group).parameters for name, group in groups.items()}
    flat = [each for name in own for each in members.get(name, {name: own[name]}).values()]

    @wraps(command)
    def run(**options: Any) -> None:
        for name, group in groups.items():
            options[name] = group(**{member: options.pop(member) for member in members[name]})
        command(**options)

    run.__signature__ = Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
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


def _method(name: str | None, plugins: list[str] | None) -> "tracker.Method":
    from radiopipe.inputs.plugins import load_plugins
    from tracker import DEFAULT_METHOD, find_method

    offered = load_plugins(plugins)
    if offered and name is None:
        note(f"Warning: --plugin only offers its methods; add --method {' or '.join(offered)}")
    return find_method(DEFAULT_METHOD if name is None else name, offered)


def _with_settings(
    method: "tracker.Method", path: str | None, assignments: list[str]
) -> "tracker.Method":
    """Return the method with the settings of a file, and then with those of `--set`."""
    from channel import InputError
    from channel.errors import naming
    from measurements import read_toml
    from radiopipe.stages import configured

    if path is not None:
        with naming(path):
            method = configured(method, read_toml(path))
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment}: write KEY=VALUE, such as max_speed=1")
        with naming("--set"):
            key = method.setting_named(key.strip()) or key
            method = configured(method, {key: _like(method.record.get(key), text)})
    return method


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
