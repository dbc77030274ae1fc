"""The commands' options, the groups in which they come, and the reading of their text."""

import math
import re
import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, is_dataclass
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_origin

from typer import Argument, Option

from radiopipe.cli.console import note, progress

if TYPE_CHECKING:
    import tracker


# A parameter of a command that is named like one of these is that option, unless it is annotated.
_HELP = {
    "--overwrite": "Replace an earlier result.",
    "--animate": "Add a playback of the walk to the report.",
    "--seed N": "Seed of the random numbers; 0 by default.",
    "--jobs N": "Threads that detect; one per core by default.",
    "--bandwidth HZ": "Such as 500MHz or 3GHz; replaces the file's own.",
    "--level LEVEL": "Simulate 'signals' (the default), or 'detections' directly.",
    "--data DIR": "The folder of a campaign's files; the campaign's own by default.",
    "--threshold X": "The square root of the SNR that a path needs; 2 by default.",
    "--false-alarms X": "False alarms per snapshot, instead of --threshold.",
    "--solver NAME": "auto (the default), semifast or superfast.",
    "--dense-multipath/--no-dense-multipath": "Fit a room's diffuse tail along with the paths; "
    "by default where there is one.",
    "--pulse-error X": "The relative error that the pulse may have.",
    "--max-paths N": "The most paths per snapshot.",
    # "\b" keeps the lines from being wrapped at the hyphens.
    "--method NAME": "\b\nrobust (the default), a plugin's, or one of the paper's:\n"
    "a-pda, ap-pda, ap-pda2, a-trad, ap-trad,\na-prop, a-prop-smp, ap-prop, ap-prop-smp.",
    "--plugin FILE.py": "A Python file that defines METHODS; may be repeated.",
    "--particles N": "Replaces the method's own number.",
    "--start X,Y": "Where the person starts, in metres; else it is sought.",
    "--people N|auto": "How many people to follow; 1 by default.",
    "--set KEY=VALUE": "A setting of the method, such as max_speed=1; may be repeated.",
    "--settings FILE": "A TOML file of such settings.",
    "--smooth": "Also estimate each step from all steps.",
    "--calibrate": "Estimate offsets and anchors from the walk, and track with them.",
    "--view": "Show the track on a local web page.",
    "--replay": "Play finished data at their own pace, and then end.",
    "--table NAME": "For CSV: track, detections or truth; the first there is.",
    "--signals": "For MAT: add the signals.",
    "--json": "Print JSON, in SI units.",
    "--place N": "Propose N anchors along the walls, for the narrowest band.",
    "--keep NAME": "One of the N that stays fixed; may be repeated.",
    "--runs N": "Replaces the study's own number.",
    "--scheduler ADDRESS": "Run on this dask cluster.",
}


def option(usage: str, text: str) -> Any:
    """Declare an option, such as "--seed N"."""
    name, _, metavar = usage.partition(" ")
    return Option(name, metavar=metavar or None, help=text, show_default=False)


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


@dataclass(frozen=True)
class Detect:
    """The options of every command that detects."""

    threshold: float | None = None
    false_alarms: float | None = None
    solver: str | None = None
    dense_multipath: bool | None = None
    pulse_error: float | None = None
    max_paths: int | None = None

    def keywords(self) -> dict[str, Any]:
        """Return the keyword arguments of `detect` that were given."""
        return {name: value for name, value in vars(self).items() if value is not None}


@dataclass(frozen=True)
class Filter:
    """The options of every command that tracks."""

    method: str | None = None
    plugin: list[str] | None = None
    particles: int | None = None
    start: str | None = None
    people: str | None = None
    set_: list[str] | None = None
    settings: str | None = None

    @property
    def files(self) -> list[str]:
        """The files that these options name."""
        return [*filter(None, [self.settings]), *(self.plugin or ())]

    def keywords(self) -> dict[str, Any]:
        """Return the keyword arguments of `track` that were given."""
        method = self._method()
        keywords = {
            "method": method if self.method or self.settings or self.set_ else None,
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

        offered = load_plugins(self.plugin)
        if offered and self.method is None:
            note(f"Warning: --plugin only offers its methods; add --method {' or '.join(offered)}")
        method = find_method(DEFAULT_METHOD if self.method is None else self.method, offered)
        if self.settings is not None:
            with naming(self.settings):
                method = configured(method, read_toml(self.settings))
        for assignment in self.set_ or ():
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

    smooth: bool = False
    calibrate: bool = False

    def keywords(self) -> dict[str, Any]:
        flags = {name: True for name in ("smooth", "calibrate") if getattr(self, name)}
        return super().keywords() | flags


@dataclass(frozen=True)
class Run:
    """The options of every command that goes through all stages."""

    detect: Detect
    track: Track
    bandwidth: str | None = None
    jobs: int | None = None
    seed: int | None = None
    animate: bool = False

    def keywords(self) -> dict[str, Any]:
        """Return the keyword arguments of `run`."""
        stages = {"detect": self.detect.keywords(), "track": self.track.keywords()}
        return vars(self) | stages | {"progress": progress}


def with_options(command: Callable[..., None]) -> Callable[..., None]:
    """Return `command` as typer needs it: with its groups' fields, and with each option's help."""
    usages = {re.split("[ /]", usage)[0]: usage for usage in _HELP}

    def flat(function: Any) -> Iterator[Parameter]:
        for name, each in signature(function).parameters.items():
            if is_dataclass(each.annotation):
                yield from flat(each.annotation)
            elif get_origin(each.annotation) is Annotated:
                yield each
            else:
                usage = usages[f"--{name.rstrip('_').replace('_', '-')}"]
                declaration = option(usage, _HELP[usage])
                yield each.replace(annotation=Annotated[each.annotation, declaration])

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
