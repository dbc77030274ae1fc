"""Finding what is built in, and telling the kinds of input apart by their content."""

import os
import re
import warnings
from pathlib import Path
from typing import Literal

from channel import InputError, Scenario
from channel.errors import naming, suggest
from measurements.formats.files import PathLike, check_file, head
from measurements.formats.toml import read_toml, validate
from radiopipe.file.reader import is_recording

__all__ = ["Kind", "builtins", "expect", "kind_of", "load_scenario", "locate"]

Kind = Literal["scenario", "campaign", "study", "recording", "other"]

_BUILTIN_FOLDERS = {"scenario": "builtin/scenarios", "study": "builtin/studies"}
_STUDY_KEYS = {"methods", "runs", "sweep", "cases", "scenario", "campaign", "recording"}
_TAKEN_BY = {
    "scenario": "'radiopipe simulate' or 'radiopipe run'",
    "campaign": "'radiopipe import' or 'radiopipe run'",
    "study": "'radiopipe study'",
    "recording": "'radiopipe run', or to detect, track, report or export",
}


def builtins(*kinds: Kind) -> dict[str, Path]:
    """Return the scenarios or studies that come with the package, by name."""
    folders = (Path(__file__).parent / _BUILTIN_FOLDERS[kind] for kind in kinds)
    return {file.stem: file for folder in folders for file in sorted(folder.glob("*.toml"))}


def builtin_scenario(name: str) -> Path:
    """Return the file of a scenario that comes with the package."""
    return builtins("scenario")[name]


def locate(name_or_path: PathLike, *kinds: Kind) -> Path:
    """Return the file meant: the user's own if there is one, or else a built-in one of `kinds`."""
    name = os.fspath(name_or_path)
    if not os.path.isfile(name):  # noqa: PTH113 (never raises)
        if name.lower() in (known := builtins(*kinds)):
            return known[name.lower()]
        if re.fullmatch(r"[\w-]+", name) and not os.path.lexists(name):
            what, hint = " or ".join(kinds), suggest(name, known)
            raise InputError(f"{name}: there is no such file or built-in {what}; {hint}")
    return check_file(name)


def load_scenario(name_or_path: PathLike) -> Scenario:
    """Return the scenario in a TOML file, or the built-in one of that name."""
    path = locate(name_or_path, "scenario")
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
