"""Finding scenarios, and telling the kinds of input apart by their content."""

import os
import warnings
from pathlib import Path
from typing import Literal

from channel import InputError, Scenario
from channel.errors import naming, suggest
from measurements.files import PathLike, check_file, head
from measurements.toml import read_toml, validate
from radiopipe.file.reader import is_recording

__all__ = ["Kind", "builtin_scenarios", "expect", "kind_of", "load_scenario", "locate"]

Kind = Literal["scenario", "campaign", "study", "recording", "other"]

_SCENARIOS = Path(__file__).parent / "builtin" / "scenarios"
_STUDY_KEYS = {"methods", "runs", "sweep", "cases", "scenario", "campaign", "recording"}
_TAKEN_BY = {
    "scenario": "'radiopipe simulate' or 'radiopipe run'",
    "campaign": "'radiopipe import' or 'radiopipe run'",
    "study": "'radiopipe study'",
    "recording": "'radiopipe run', or to detect, track, report or export",
}


def builtin_scenarios() -> tuple[str, ...]:
    """Return the names of the scenarios that come with the package."""
    return tuple(sorted(file.stem for file in _SCENARIOS.glob("*.toml")))


def builtin_scenario(name: str) -> Path:
    """Return the file of a scenario that comes with the package."""
    return _SCENARIOS / f"{name}.toml"


def locate(name_or_path: PathLike) -> Path:
    """Return the file meant: the user's own if there is one, or else a built-in scenario's."""
    name = os.fspath(name_or_path)
    if not os.path.isfile(name):  # noqa: PTH113 (never raises)
        if name.lower() in builtin_scenarios():
            return builtin_scenario(name.lower())
        if name.replace("-", "_").isidentifier() and not os.path.lexists(name):
            hint = suggest(name, builtin_scenarios())
            raise InputError(f"{name}: there is no such file or built-in scenario; {hint}")
    return check_file(name)


def load_scenario(name_or_path: PathLike) -> Scenario:
    """Return the scenario in a TOML file, or the built-in one of that name."""
    path = locate(name_or_path)
    expect(path, "scenario")
    with naming(path):
        return validate(Scenario, read_toml(path))


def kind_of(path: Path) -> Kind:
    """Tell what a file holds. Faulty TOML and damaged HDF5 raise `InputError`."""
    if is_recording(path):
        return "recording"
    try:
        # Whatever reads the file afterwards gives the warnings that apply.
        with warnings.catch_warnings(action="ignore"):
            keys = {key.lower(): value for key, value in read_toml(path).items()}
    except InputError:
        if path.suffix.lower() == ".toml" or b"[anchors]" in head(path, 4096).lower():
            raise
        return "other"
    if "anchors" not in keys and keys.keys() & _STUDY_KEYS:
        return "study"
    if "sources" in keys or isinstance(keys.get("links"), list):
        return "campaign"
    return "campaign" if keys.keys() & {"band", "truth"} else "scenario"


def expect(path: Path, *kinds: Kind) -> Kind:
    """Return the kind of a file if it is one of `kinds`; or else say which command takes it."""
    if (kind := kind_of(path)) in kinds:
        return kind
    wanted = " or a ".join(kinds)
    if kind == "other":
        raise InputError(
            f"{path}: this is not a {wanted}; a file of measurements goes into a campaign file, "
            "which 'radiopipe inspect' drafts"
        )
    raise InputError(f"{path}: this is a {kind}, not a {wanted}; give it to {_TAKEN_BY[kind]}")
