"""A study's numbers as CSV and HDF5 files."""

import csv
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from channel import InputError
from measurements.formats.files import PathLike, check_file
from radiopipe import metrics
from radiopipe.exports import as_text
from radiopipe.study.results import Bias, CaseResult, MethodResult, StudyResult, Summary
from radiopipe.study.store import PARAMETERS, RESULTS, SUMMARY, Store

FORMAT, FORMAT_VERSION = "radiopipe-study", 1


def write_tables(result: StudyResult, store: Store) -> None:
    """Write summary.csv, parameters.csv and results.h5."""
    with store.writing(SUMMARY) as path:
        _write_csv(path, Summary._fields, result.summary)
    with store.writing(PARAMETERS) as path:
        _write_csv(path, Bias._fields, [row for case in result.cases for row in case.biases()])
    with store.writing(RESULTS) as path, h5py.File(path, "w", track_order=True) as file:
        file.attrs.update(
            format=FORMAT,
            format_version=FORMAT_VERSION,
            name=result.name,
            description=result.description.replace("\0", " "),
            simulated=result.simulated,
            settings=json.dumps(result.settings, default=str),
        )
        cases = file.create_group("cases", track_order=True)
        for number, case in enumerate(result.cases, 1):
            _write_case(cases.create_group(str(number)), case)


def load_study(path: PathLike) -> StudyResult:
    """Open a finished study of this or an earlier version, by its folder or its results.h5."""
    path = Path(path) / RESULTS if Path(path).is_dir() else Path(path)
    check_file(path)
    try:
        with h5py.File(path) as file:
            attrs = dict(file.attrs)
            if attrs.get("format") != FORMAT or attrs["format_version"] != FORMAT_VERSION:
                raise InputError(f"{path}: these are not a study's results that this version reads")
            cases = tuple(_read_case(group) for group in _numbered(file["cases"]))
    except (OSError, KeyError, TypeError) as error:
        raise InputError(f"{path}: this cannot be read as a study's results ({error})") from error
    return StudyResult(
        attrs.get("name", path.resolve().parent.name),
        attrs.get("description", ""),
        bool(attrs["simulated"]),
        json.loads(attrs["settings"]),
        cases,
        tuple(row for case in cases for row in case.summary()),
    )


def _read_case(group: h5py.Group) -> CaseResult:
    methods = {
        inner.attrs["label"]: MethodResult(**_read_fields(inner, MethodResult))
        for inner in _numbered(group["methods"])
    }
    values = _read_fields(group, CaseResult)
    values.update(methods=methods, point=json.loads(group.attrs.get("point", "{}")))
    return CaseResult(**values)


def _read_fields(group: h5py.Group, kind: type[CaseResult | MethodResult]) -> dict[str, Any]:
    values = {k: v.item() if isinstance(v, np.generic) else v for k, v in group.attrs.items()}
    for name, item in group.items():
        if isinstance(item, h5py.Dataset):
            values[name] = item[()]
        elif name != "methods":
            values[name] = {key: each[()] for key, each in item.items()}
    return {field.name: values[field.name] for field in fields(kind) if field.name in values}


def _numbered(group: h5py.Group) -> list[h5py.Group]:
    return [group[str(number)] for number in range(1, len(group) + 1)]


def _write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8", errors="replace") as stream:
        writer = csv.writer(stream)
        writer.writerow(header)
        writer.writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.6g}"
    return as_text(value) if isinstance(value, str) else value


def _write_case(group: h5py.Group, case: CaseResult) -> None:
    _write_fields(group, case, skip=("methods", "point"))
    group.attrs["point"] = json.dumps(dict(case.point))
    methods = group.create_group("methods", track_order=True)
    for number, (label, method) in enumerate(case.methods.items(), 1):
        inner = methods.create_group(str(number))
        inner.attrs["label"] = label.replace("\0", " ")
        _write_fields(inner, method)
        inner["step_rmse"] = metrics.rmse(case.aligned(method.error), axis=0)
        inner["run_rmse"] = metrics.rmse(case.counted(method.error), axis=1)


def _write_fields(
    group: h5py.Group, result: CaseResult | MethodResult, skip: Sequence[str] = ()
) -> None:
    for name in (field.name for field in fields(result) if field.name not in skip):
        value: Any = getattr(result, name)
        if isinstance(value, Mapping):
            group.create_group(name).update(value)
        elif value is None:
            continue
        elif isinstance(value, str):
            group.attrs[name] = value.replace("\0", " ")
        elif isinstance(value, float | bool):
            group.attrs[name] = value
        else:
            group[name] = value
