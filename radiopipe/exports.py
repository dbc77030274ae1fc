"""A recording as a CSV table or a MATLAB file."""

import csv
import json
import re
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.io import savemat

from channel import InputError, Truth
from channel.errors import suggest
from measurements.formats.files import PathLike
from radiopipe.file.layout import GROUPS
from radiopipe.inspection import true_center_of
from radiopipe.metrics import position_error
from radiopipe.output import writing
from radiopipe.recording import Recording
from tracker import People

__all__ = ["export"]

Columns = dict[str, NDArray[Any]]

_ROWS_AT_ONCE = 10_000
_MAT_LIMIT = 2**31 - 2**26  # bytes in one variable of a version 5 file, less room for the rest


def export(
    recording: Recording, path: PathLike, *, table: str | None = None, overwrite: bool = True
) -> None:
    """Write a CSV table or a MATLAB file, as the suffix of `path` says.

    A MATLAB file takes all that the recording holds. A CSV file takes one `table`: "track",
    "detections" or "truth", by default the first of these that there is.
    """
    check_format(path, table)
    with writing(path, overwrite=overwrite) as temporary:
        write_export(recording, temporary, table)


def write_export(recording: Recording, path: Path, table: str | None) -> None:
    """Write `path` plainly, once `check_format` has passed it."""
    if path.suffix.lower() == ".mat":
        _write_mat(recording, path)
    else:
        _write_csv(_columns(recording, table), path)


def check_format(path: PathLike, table: str | None) -> None:
    """Refuse a suffix or a table that `export` does not know."""
    if (suffix := Path(path).suffix.lower()) not in (".csv", ".mat"):
        raise InputError(f"{path}: the suffix names the format; end it with .csv or .mat")
    if table is not None and suffix == ".mat":
        raise InputError(f"{path}: a MATLAB file takes every table; leave out --table")
    if table is not None and table not in _TABLES:
        raise InputError(f"unknown table {table!r}; {suggest(table, _TABLES)}")


def as_text(cell: str) -> str:
    """Return a name so that a spreadsheet does not take it for a formula."""
    return f"'{cell}" if re.match(r"[\t\r]|\s*[-=+@]", cell) else cell


def _columns(recording: Recording, table: str | None) -> Columns:
    present = [name for name in _TABLES if getattr(recording, name) is not None]
    if not present or (table and table not in present):
        raise InputError(
            f"the recording has no {table or 'track, detections or truth'} to export; "
            + ("name another --table" if table == "truth" else "'radiopipe run' makes them")
        )
    columns = _TABLES[table or present[0]](recording)
    return columns | {"simulated": np.full(len(columns["time"]), recording.simulated)}


def _track_columns(recording: Recording) -> Columns:
    track, truth = recording.track, recording.truth
    assert track is not None
    positions = ("center", "velocity", "device", "smoothed_center", "smoothed_device")
    columns = {"time": recording.time, **_xy({name: getattr(track, name) for name in positions})}
    for smoothed in ("", "smoothed_"):
        columns |= _covariances(track, f"{smoothed}device", f"{smoothed}center")
    if truth is not None:
        columns |= _true_columns(truth)
        columns["center_error"] = position_error(track.center, true_center_of(recording))
        columns["device_error"] = position_error(track.device, truth.device)
    columns |= _known({name: getattr(track, name) for name in ("lost", "present", "company")})
    per_link = _known({name: getattr(track, name) for name in ("blockage", "fit", "residual")})
    for name, values in per_link.items():
        columns |= {f"{name}_{link}": row for link, row in enumerate(values.T)}
    if track.people is not None:
        columns |= _people_columns(track.people)
    return columns | {name: row for name, row in track.parameters.items() if name not in columns}


def _people_columns(people: People) -> Columns:
    everyone = _xy({"center": people.center, "smoothed_center": people.smoothed_center})
    everyone |= _covariances(people, "center", "smoothed_center")
    return _by_person("person", everyone | _known({"existence": people.existence}))


def _by_person(prefix: str, everyone: Columns) -> Columns:
    """Split columns (T, P) into those of each person, counted from 0."""
    count = next(iter(everyone.values())).shape[1]
    return {
        f"{prefix}_{person}_{name}": values[:, person]
        for person in range(count)
        for name, values in everyone.items()
    }


def _detection_columns(recording: Recording) -> Columns:
    detections, scene = recording.detections, recording.scene
    assert detections is not None
    step, link = detections.indices
    names = np.array([*map(as_text, scene.names), "device"], object)
    columns = {
        "time": recording.time[step],
        "link": link,
        "distance": detections.distance,
        "amplitude": detections.amplitude,
        "transmitter": names[scene.links[link, 0]],
        "receiver": names[scene.links[link, 1]],
    }
    if recording.track is not None and recording.track.association is not None:
        columns["association"] = recording.track.association
    return columns


def _truth_columns(recording: Recording) -> Columns:
    assert recording.truth is not None
    return {"time": recording.time, **_true_columns(recording.truth)}


def _true_columns(truth: Truth) -> Columns:
    columns = _xy({"true_center": truth.center, "true_device": truth.device})
    if truth.people is not None:
        columns |= _by_person("true_person", _xy({"center": truth.people}))
    return columns | _known({"true_present": truth.present})


def _known(columns: Mapping[str, NDArray[Any] | None]) -> Columns:
    return {name: values for name, values in columns.items() if values is not None}


def _covariances(owner: object, *positions: str) -> Columns:
    matrices = _known({name: getattr(owner, f"{name}_covariance") for name in positions})
    return {
        f"{name}_covariance_{axes}": matrix[..., row, column]
        for name, matrix in matrices.items()
        for axes, row, column in (("xx", 0, 0), ("xy", 0, 1), ("yy", 1, 1))
    }


def _xy(vectors: Mapping[str, NDArray[Any] | None]) -> Columns:
    return {
        f"{name}_{axis}": values[..., index]
        for name, values in _known(vectors).items()
        for index, axis in enumerate("xy")
    }


_TABLES: dict[str, Callable[[Recording], Columns]] = {
    "track": _track_columns,
    "detections": _detection_columns,
    "truth": _truth_columns,
}


def _write_csv(columns: Columns, path: Path) -> None:
    arrays = [row.astype(np.uint8) if row.dtype == bool else row for row in columns.values()]
    with path.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream)
        writer.writerow(map(as_text, columns))
        for start in range(0, len(columns["time"]), _ROWS_AT_ONCE):
            part = (array[start : start + _ROWS_AT_ONCE].tolist() for array in arrays)
            writer.writerows(zip(*part, strict=True))


def _write_mat(recording: Recording, path: Path) -> None:
    if recording.signals is not None and recording.signals.spectrum.nbytes > _MAT_LIMIT:
        raise InputError(
            "the signals exceed the 2 GiB that a MATLAB variable holds; leave them out, and read "
            "them from the recording file with h5read"
        )
    variables: dict[str, Any] = {
        "time": recording.time,
        "available": recording.available,
        "simulated": recording.simulated,
        "notes": np.array(recording.notes, object),
        "provenance": json.dumps(dict(recording.provenance)),
    }
    for name in GROUPS:
        if (value := getattr(recording, name)) is not None:
            variables[name] = _struct(value)
    if recording.detections is not None:
        step, link = recording.detections.indices
        variables["detections"] |= {"step": step + 1, "link": link + 1}
    with path.open("wb") as stream:
        savemat(stream, variables, long_field_names=True, oned_as="column")


def _struct(entries: Any) -> dict[str, Any]:
    """Return the fields or entries that have a value, under names that MATLAB accepts."""
    if is_dataclass(entries):
        entries = {field.name: getattr(entries, field.name) for field in fields(entries)}
    struct = {}
    for name, value in entries.items():
        key = re.sub(r"^(?![A-Za-z])", "x", re.sub(r"\W", "_", name, flags=re.ASCII))[:63]
        if isinstance(value, Mapping) or is_dataclass(value):
            value = _struct(value) or None
        if value is not None:
            struct[key] = np.array(value, object) if isinstance(value, tuple) else value
    return struct
