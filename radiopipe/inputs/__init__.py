"""Recognising what a user gives: a built-in name, a file of any kind, or a dict."""

import os
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from channel import InputError, Scenario
from channel.errors import naming, suggest
from measurements.formats.files import PathLike, check_file, head
from measurements.formats.notes import collecting_notes
from measurements.formats.toml import read_toml, validate
from radiopipe.file.reader import is_recording
from radiopipe.inputs.overrides import applied, changes_in

__all__ = ["Input", "Kind", "builtins", "expect", "kind_of", "load_scenario", "locate", "recognise"]

Kind = Literal["scenario", "campaign", "study", "recording", "other"]

_BUILTIN_FOLDERS = {"scenario": "builtin/scenarios", "study": "builtin/studies"}
_STUDY_KEYS = {"runs", "sweep", "cases", "scenario", "campaign", "recording"}
_TAKEN_BY = {
    "scenario": "'radiopipe simulate' or 'radiopipe run'",
    "campaign": "'radiopipe import' or 'radiopipe run'",
    "study": "'radiopipe study'",
    "recording": "'radiopipe run', or to detect, track, report or export",
}


@dataclass(frozen=True, eq=False)
class Input:
    """What a user gave, once its kind is known. Nothing further on looks at its content again.

    Attributes:
        name: what messages call it.
        path: None if it was given as a value.
        table: the keys of a scenario, a campaign or a study, as they were written.
    """

    kind: Kind
    name: str
    path: Path | None = None
    table: Mapping[str, Any] = field(default_factory=dict, repr=False)

    @property
    def folder(self) -> Path:
        """Where the paths in it count from."""
        return self.path.parent if self.path else Path()

    @property
    def files(self) -> tuple[Path, ...]:
        """Its file, if it has one."""
        return (self.path,) if self.path else ()


Given = PathLike | Mapping[str, Any] | Scenario | Input


def recognise(given: Given, *kinds: Kind) -> Input:
    """Tell by its content which of `kinds` is given; or else say which command takes it.

    A file of the user's goes before a built-in scenario or study of the same name.
    """
    if isinstance(given, Input):
        found = given
    elif isinstance(given, Scenario):
        found = Input("scenario", "the scenario", table=given.model_dump(exclude_unset=True))
    elif isinstance(given, Mapping):
        kind = _kind_of_table(given, kinds)
        found = Input(kind, f"the {kind}", table=given)
    elif isinstance(given, str | os.PathLike):
        found = _read(os.fspath(given), kinds)
    else:
        raise InputError(f"give a {kinds[0]} as a file or a dict, not as {type(given).__name__}")
    if found.kind in kinds:
        return found
    wanted = " or a ".join(kinds)
    if found.kind == "other":
        raise InputError(
            f"{found.name}: this is not a {wanted}; a file of measurements goes into a campaign "
            "file, which 'radiopipe inspect' drafts"
        )
    raise InputError(
        f"{found.name}: this is a {found.kind}, not a {wanted}; give it to {_TAKEN_BY[found.kind]}"
    )


def load_scenario(name_or_path: Given, **changes: Any) -> Scenario:
    """Return a scenario, given by its built-in name, as a TOML file, as a dict or as itself.

    Args:
        changes: tables to lay over its own, such as `radio={"snr_db": 20}`. They keep the keys
            that they do not name; a list, `anchors` and `blockage.steps` are replaced whole.
    """
    found = recognise(name_or_path, "scenario")
    with naming(found.name):
        scenario = validate(Scenario, found.table)
        if not changes:
            return scenario
        table = {"scenario": scenario.model_dump(mode="json", exclude_unset=True)}
        return validate(Scenario, applied(changes_in({"scenario": changes}), table)["scenario"])


def builtins(*kinds: Kind) -> dict[str, Path]:
    """Return the scenarios or studies that come with the package, by name."""
    folders = (
        Path(__file__).parents[1] / _BUILTIN_FOLDERS[k] for k in kinds if k in _BUILTIN_FOLDERS
    )
    return {file.stem: file for folder in folders for file in sorted(folder.glob("*.toml"))}


def builtin_scenario(name: str) -> Path:
    """Return the file of a scenario that comes with the package."""
    return builtins("scenario")[name]


def locate(name_or_path: PathLike, *kinds: Kind) -> Path:
    """Return the file meant: the user's own if there is one, or else a built-in one of `kinds`."""
    name = os.fspath(name_or_path)
    return _builtin(name, kinds) or check_file(name)


def kind_of(path: Path) -> Kind:
    """Tell what a file holds. Faulty TOML and damaged HDF5 raise `InputError`."""
    return _read(os.fspath(path), ()).kind


def expect(path: Path, *kinds: Kind) -> Kind:
    """Return the kind of a file if it is one of `kinds`; or else say which command takes it."""
    return recognise(path, *kinds).kind


def _read(name: str, kinds: tuple[Kind, ...]) -> Input:
    path = _builtin(name, kinds) or Path(name)
    if "other" in kinds and not os.path.isfile(path):  # noqa: PTH113 (never raises)
        return Input("other", name, path)  # Measurements may be a folder or a pattern.
    if is_recording(check_file(path)):
        return Input("recording", name, path)
    try:
        with collecting_notes() as notes:
            table = read_toml(path)
    except InputError:
        if path.suffix.lower() == ".toml" or b"[anchors]" in head(path, 4096).lower():
            raise
        # The reader of recordings says best why a file is none.
        return Input("recording" if kinds == ("recording",) else "other", name, path)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return Input(_kind_of_table(table, kinds), name, path, table)


def _builtin(name: str, kinds: tuple[Kind, ...]) -> Path | None:
    if os.path.isfile(name) or not (known := builtins(*kinds)):  # noqa: PTH113
        return None
    if name.lower() not in known and re.fullmatch(r"[\w-]+", name) and not os.path.lexists(name):
        what = " or ".join(kind for kind in kinds if kind in _BUILTIN_FOLDERS)
        raise InputError(
            f"{name}: there is no such file or built-in {what}; {suggest(name, known)}"
        )
    return known.get(name.lower())


def _kind_of_table(table: Mapping[str, Any], kinds: tuple[Kind, ...]) -> Kind:
    """Where the keys do not tell, take the table for what is wanted, which names what it lacks."""
    keys = {str(key).lower(): value for key, value in table.items()}
    if "methods" in keys or ("anchors" not in keys and keys.keys() & _STUDY_KEYS):
        return "study"
    if keys.keys() & {"sources", "band", "truth"} or isinstance(keys.get("links"), list | tuple):
        return "campaign"
    return "scenario" if "anchors" in keys or kinds[0] == "recording" else kinds[0]
