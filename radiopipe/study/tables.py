"""A study's numbers as CSV and HDF5 files."""

import csv
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import h5py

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
            simulated=result.simulated,
            settings=json.dumps(result.settings, default=str),
        )
        cases = file.create_group("cases", track_order=True)
        for number, case in enumerate(result.cases, 1):
            _write_case(cases.create_group(str(number)), case)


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
        elif isinstance(value, str):
            group.attrs[name] = value.replace("\0", " ")
        elif isinstance(value, float | bool):
            group.attrs[name] = value
        else:
            group[name] = value
