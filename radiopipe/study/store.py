"""A study's folder, which keeps each finished run and knows the settings that made them."""

import hashlib
import json
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np

import ceda
import tracker
from channel import InputError, Scenario
from channel.settings import Settings
from radiopipe.output import writing
from radiopipe.study.plan import Plan
from radiopipe.study.settings import Choices
from radiopipe.study.trial import Arrays

SETTINGS, SUMMARY, PARAMETERS = "settings.json", "summary.csv", "parameters.csv"
RESULTS, REPORT, FIGURES, _RUNS = "results.h5", "report.html", "figures", "runs"
_PLATES = [f"{FIGURES}/{kind}-[0-9]*.p[nd][gf]" for kind in ("case", "sweep", "bias")]
_DERIVED = (SUMMARY, PARAMETERS, RESULTS, REPORT, *_PLATES)
_CURE = "name another folder, or add --overwrite to discard them"
# The first release's defaults, where today's differ. There, they mean "as by default".
_FIRST_DEFAULTS = {"samples": 100, "dense_multipath": False}


class Store:
    """The folder of one plan. Making this value refuses a folder of others, and writes nothing."""

    def __init__(self, folder: Path, plan: Plan, *, overwrite: bool) -> None:
        self._folder, self._inputs = folder, plan.inputs
        self._text = json.dumps(plan.settings, indent=1, default=str)
        self._overwrite, self._claimed, self._older = overwrite, False, False
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: this is a file; name a folder to write to")
        for path in self._files(SETTINGS, *_DERIVED):
            if path.is_dir() or path.resolve() in map(Path.resolve, self._inputs):
                raise InputError(f"{path}: the study would replace this; name another folder")
        self._check_owner()
        if self._older:
            warnings.warn(f"{folder}: these runs were made by another version", stacklevel=1)

    @property
    def settings(self) -> dict[str, Any]:
        """What the runs were made with."""
        return dict(json.loads(self._text))

    def check_extensible(self, run: int) -> None:
        """Refuse to add this run to those of another version, whose methods may differ."""
        if self._older:
            evaluate = f"--runs {run} evaluates those that it has; to get more, " if run else ""
            raise InputError(
                f"{self._folder}: this holds runs of another version of radiopipe "
                f"({self.settings['version']}), and new ones would not match; {evaluate}{_CURE}"
            )

    def writing(self, name: str) -> AbstractContextManager[Path]:
        """Write one of the folder's files completely or not at all."""
        return writing(self._folder / name, overwrite=True, inputs=self._inputs)

    def load(self, case: int, run: int) -> Arrays | None:
        """Return a stored run; None if it is missing or damaged, and so has to be run."""
        if self._overwrite:
            return None
        path = self._folder / _run_name(case, run)
        try:
            with path.open("rb") as stream, np.load(stream, allow_pickle=False) as stored:
                arrays = dict(stored)
            mark = str(arrays.pop("mark"))
        except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile):
            return None
        if mark != self._mark(case, run):
            raise InputError(f"{path}: this run was made with other settings; delete it")
        return arrays

    def save(self, case: int, run: int, arrays: Arrays) -> None:
        """Keep a finished run. The first one claims the folder."""
        if not self._claimed:
            self._claim()
        with self.writing(_run_name(case, run)) as path, path.open("wb") as stream:
            marked: dict[str, Any] = {"mark": self._mark(case, run), **arrays}
            np.savez(stream, **marked)

    def _mark(self, case: int, run: int) -> str:
        return f"{hashlib.sha256(self._text.encode()).hexdigest()} {case} {run}"

    def _claim(self) -> None:
        self._check_owner()
        for path in self._files(f"{_RUNS}/case-*-run-*.npz", *_DERIVED) if self._overwrite else ():
            path.unlink()
        with self.writing(SETTINGS) as path:
            path.write_text(self._text, encoding="utf-8")
        self._claimed = True

    def _files(self, *patterns: str) -> list[Path]:
        return [path for pattern in patterns for path in self._folder.glob(pattern)]

    def _check_owner(self) -> None:
        if self._overwrite or not (found := self._files(SETTINGS, *_DERIVED)):
            return
        try:
            text = (self._folder / SETTINGS).read_text(encoding="utf-8")
            stored, today = json.loads(text), self.settings
            if older := any(stored.get(key) != today[key] for key in ("version", "revision")):
                _upgrade(stored, today)
            difference = next(_differences(stored, today), None)
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            raise InputError(
                f"{self._folder}: this holds other results, such as {found[0].name}; {_CURE}"
            ) from None
        if difference:
            raise InputError(
                f"{self._folder}: this holds runs with other settings ({difference}); {_CURE}"
            )
        self._text, self._older = text, older  # The runs bear this text's mark.


def _run_name(case: int, run: int) -> str:
    return f"{_RUNS}/case-{case + 1}-run-{run + 1:05}.npz"


def _upgrade(stored: dict[str, Any], today: dict[str, Any]) -> None:
    """Change another version's settings so that they equal `today` if both come from one file."""
    first = {} if "revision" in stored else _FIRST_DEFAULTS

    def complete(old: dict[str, Any], new: dict[str, Any], defaults: Settings) -> None:
        for key, default in defaults.model_dump(mode="json").items():
            unstated = key not in old or (key in first and old[key] == first[key])
            if unstated and key in new and new[key] == default:
                old[key] = default

    stored.update(version=today["version"], revision=today["revision"])
    for case, now in zip(stored["cases"], today["cases"], strict=False):
        if "scenario" in case and "base" not in case["scenario"]:
            whole = Scenario.model_validate(case["scenario"])
            case["scenario"] = whole.model_dump(mode="json", exclude={"description"})
        complete(case.get("estimator", {}), now.get("estimator", {}), ceda.Settings())
        case["data"] = now.get("data")  # another version's checksums cannot be compared
        for method, same in zip(case["methods"], now["methods"], strict=False):
            complete(method["tracker"], same["tracker"], tracker.Settings())
            complete(method, same, Choices())
            method.update(code=same["code"], links=method.get("links", same["links"]))


def _differences(old: Any, new: Any, key: str = "") -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in new | old:
            yield from _differences(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
        if key.endswith(".anchors") and list(old) != list(new):
            yield "the order of the anchors"
    elif isinstance(old, list) and isinstance(new, list):
        if len(old) != len(new):
            yield f"{key} had {len(old)} entries, and now has {len(new)}"
        for number, pair in enumerate(zip(old, new, strict=False), 1):
            yield from _differences(*pair, f"{key}[{number}]")
    elif old != new and key.endswith(".code"):
        yield f"the plugin or code of {key.removesuffix('.code')} has changed"
    elif old != new:
        yield f"{key} was {json.dumps(old)[:60]}, and now is {json.dumps(new)[:60]}"
