"""Finding scenarios, and telling the kinds of input apart by their content."""

import os
from pathlib import Path
from typing import Literal

import h5py

from channel import InputError, Scenario
from channel.errors import naming, suggest
from measurements.files import check_file, head, reading
from measurements.toml import read_toml, validate
from radiopipe.output import PathLike

__all__ = ["Kind", "builtin_scenarios", "kind_of", "load_scenario", "locate"]

Kind = Literal["scenario", "campaign", "study", "recording", "other"]

_SCENARIOS = Path(__file__).parent / "builtin" / "scenarios"
_UTF16_MARKS = (b"\xff\xfe", b"\xfe\xff")


def builtin_scenarios() -> tuple[str, ...]:
    """Return the names of the scenarios that come with the package."""
    return tuple(sorted(file.stem for file in _SCENARIOS.glob("*.toml")))


def locate(name_or_path: PathLike) -> Path:
    """Return the file meant: the user's own if there is one, or else a built-in scenario's."""
    name = os.fspath(name_or_path)
    if not os.path.isfile(name):  # noqa: PTH113 (never raises)
        if name.lower() in builtin_scenarios():
            return _SCENARIOS / f"{name.lower()}.toml"
        if name.replace("-", "_").isidentifier() and not os.path.lexists(name):
            hint = suggest(name, builtin_scenarios())
            raise InputError(f"{name}: there is no such file or built-in scenario; {hint}")
    return check_file(name)


def load_scenario(name_or_path: PathLike) -> Scenario:
    """Return the scenario in a TOML file, or the built-in one of that name."""
    path = locate(name_or_path)
    with naming(path):
        return validate(Scenario, read_toml(path))


def kind_of(path: Path) -> Kind:
    """Tell what a file holds. Text that is not TOML raises `InputError`, with the line."""
    start = head(path, 4096)
    with reading(path, "file"):
        if h5py.is_hdf5(path):
            return "recording"
    if b"\0" in start and not start.startswith(_UTF16_MARKS) and path.suffix.lower() != ".toml":
        return "other"
    keys = {key.lower(): value for key, value in read_toml(path).items()}
    if keys.keys() & {"methods", "sweep", "runs", "scenario"}:
        return "study"
    if keys.keys() & {"sources", "band", "truth", "detections"}:
        return "campaign"
    return "campaign" if isinstance(keys.get("links"), list) else "scenario"
