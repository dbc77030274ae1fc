"""The file results.h5. A study's result is what this file holds, also when it has just run."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from channel import InputError
from channel.arrays import Floats
from measurements.formats.files import PathLike, check_file
from radiopipe import metrics
from radiopipe.study.plan import Case, Plan
from radiopipe.study.results import CaseResult, MethodResult, StudyResult
from radiopipe.study.store import RESULTS
from radiopipe.study.trial import Arrays

_FORMAT = {"format": "radiopipe-study", "format_version": 1}


def write_results(
    path: Path, plan: Plan, settings: Mapping[str, Any], runs: Sequence[Sequence[Arrays]]
) -> StudyResult:
    """Write each case's `runs` side by side, and return them as a result."""
    with h5py.File(path, "w", track_order=True) as file:
        _describe(file, **_FORMAT, name=plan.name, description=plan.description)
        simulated = any(case.source.simulated for case in plan.cases)
        _describe(file, simulated=simulated, settings=json.dumps(settings))
        cases = file.create_group("cases", track_order=True)
        for number, (case, own) in enumerate(zip(plan.cases, runs, strict=True), 1):
            _write_case(cases.create_group(str(number)), case, own)
        result = _read(file, path)
        for group, found in zip(_numbered(cases), result.cases, strict=True):
            for inner, each in zip(
                _numbered(group["methods"]), found.methods.values(), strict=True
            ):
                inner["step_rmse"] = metrics.rmse(found.aligned(each.error), axis=0)
                inner["run_rmse"] = metrics.rmse(found.counted(each.error), axis=1)
    return result


def _write_case(group: h5py.Group, case: Case, runs: Sequence[Arrays]) -> None:
    _describe(group, name=case.name, group=case.group, point=json.dumps(case.point))
    _describe(group, warm_up=case.warm_up, of_device=all(run["of_device"] for run in runs))
    group["seeds"] = np.array([run["seeds"] for run in runs], np.int64)
    for name in ("bounds", "truth", "methods"):
        group.create_group(name, track_order=True)
    for number, (label, method, *_) in enumerate(case.methods, 1):
        inner = group.create_group(f"methods/{number}")
        _describe(inner, label=label, name=method.name, links=method.links, color=method.color)
        for name in ("parameters", "people"):
            inner.create_group(name, track_order=True)
    for key in runs[0]:
        if key not in ("of_device", "seeds") and all(key in run for run in runs):
            group[key] = _stacked([run[key] for run in runs])


def _describe(target: h5py.Group, **attributes: object) -> None:
    for name, value in attributes.items():
        if value is not None:
            target.attrs[name] = value.replace("\0", " ") if isinstance(value, str) else value


def _stacked(rows: Sequence[Floats]) -> Floats:
    if rows[0].ndim == 0:
        return np.array(rows, float)
    table = np.full((len(rows), max(map(len, rows))), np.nan)
    for target, row in zip(table, rows, strict=True):
        target[: len(row)] = row
    return table


def load_study(path: PathLike) -> StudyResult:
    """Open a finished study of this or an earlier version, by its folder or its results.h5."""
    path = check_file(Path(path) / RESULTS if Path(path).is_dir() else path)
    try:
        with h5py.File(path) as file:
            if any(file.attrs.get(name) != value for name, value in _FORMAT.items()):
                raise InputError(f"{path}: these are not a study's results that this version reads")
            return _read(file, path)
    except (OSError, KeyError, TypeError) as error:
        raise InputError(f"{path}: this cannot be read as a study's results ({error})") from error


def _read(file: h5py.File, path: Path) -> StudyResult:
    cases = []
    for group in _numbered(file["cases"]):
        values = _fields(group, CaseResult)
        values["point"] = json.loads(values.get("point", "{}"))
        values["methods"] = {
            inner.attrs["label"]: MethodResult(**_fields(inner, MethodResult))
            for inner in _numbered(group["methods"])
        }
        cases.append(CaseResult(**values))
    return StudyResult(
        file.attrs.get("name", path.resolve().parent.name),
        file.attrs.get("description", ""),
        bool(file.attrs["simulated"]),
        json.loads(file.attrs["settings"]),
        tuple(cases),
        tuple(row for case in cases for row in case.summary()),
    )


def _fields(group: h5py.Group, kind: type[CaseResult | MethodResult]) -> dict[str, Any]:
    values = {k: v.item() if isinstance(v, np.generic) else v for k, v in group.attrs.items()}
    for name, item in group.items():
        if isinstance(item, h5py.Dataset):
            values[name] = item[()]
        elif name != "methods":
            values[name] = {k: v[()] for k, v in item.items() if isinstance(v, h5py.Dataset)}
    return {field.name: values[field.name] for field in fields(kind) if field.name in values}


def _numbered(group: h5py.Group) -> list[h5py.Group]:
    return [group[str(number)] for number in range(1, len(group) + 1)]
