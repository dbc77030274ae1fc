"""A recording as a CSV table or a MATLAB file."""

import csv
import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.io import savemat

from channel import InputError
from channel.errors import suggest
from measurements.formats.files import PathLike
from radiopipe.file.layout import GROUPS
from radiopipe.inspection import true_center_of
from radiopipe.metrics import position_error
from radiopipe.output import writing
from radiopipe.recording import Recording

__all__ = ["export"]

Columns = dict[str, NDArray[Any]]

_MOTION = ("center", "velocity", "device", "smoothed_center", "smoothed_device")
_COVARIANCES = ("device_covariance", "center_covariance")
_OF_A_PERSON = ("center", "smoothed_center", "center_covariance", "smoothed_center_covariance")
_PER_LINK = ("blockage", "fit", "residual")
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
        columns = _columns(recording, table)
        write_csv(path, columns, _rows(list(columns.values())))


def check_format(path: PathLike, table: str | None) -> None:
    """Refuse a suffix or a table that `export` does not know."""
    if (suffix := Path(path).suffix.lower()) not in (".csv", ".mat"):
        raise InputError(f"{path}: the suffix names the format; end it with .csv or .mat")
    if table is not None and suffix == ".mat":
        raise InputError(f"{path}: a MATLAB file takes every table; leave out --table")
    if table is not None and table not in _TABLES:
        raise InputError(f"unknown table {table!r}; {suggest(table, _TABLES)}")


def write_csv(
    path: Path, header: Iterable[str], rows: Iterable[Iterable[object]], number_format: str = ""
) -> None:
    """Write a table whose names stay text in a spreadsheet. Floats are exact by default."""

    def spelled(cell: object) -> object:
        if isinstance(cell, float):
            return format(cell, number_format)
        return as_text(cell) if isinstance(cell, str) else cell

    with path.open("w", newline="", encoding="utf-8", errors="replace") as stream:
        writer = csv.writer(stream)
        writer.writerow(map(as_text, header))
        writer.writerows(map(spelled, row) for row in rows)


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


def _split(arrays: Mapping[str, NDArray[Any] | None]) -> Columns:
    """Give each coordinate, link and entry of a covariance its column. None is left out."""
    columns = {}
    for name, values in arrays.items():
        if values is None:
            continue
        if values.ndim == 1:
            columns[name] = values
        elif values.ndim == 2:
            parts = range(values.shape[1]) if name in _PER_LINK else "xy"
            columns |= {f"{name}_{part}": values[:, index] for index, part in enumerate(parts)}
        else:
            for axes, row, column in (("xx", 0, 0), ("xy", 0, 1), ("yy", 1, 1)):
                columns[f"{name}_{axes}"] = values[:, row, column]
    return columns


def _rows(columns: Sequence[NDArray[Any]]) -> Iterator[tuple[object, ...]]:
    columns = [each.astype(np.uint8) if each.dtype == bool else each for each in columns]
    for start in range(0, len(columns[0]), _ROWS_AT_ONCE):
        part = (each[start : start + _ROWS_AT_ONCE].tolist() for each in columns)
        yield from zip(*part, strict=True)


def _of_track(recording: Recording) -> Columns:
    track, truth = recording.track, recording.truth
    assert track is not None
    names = (*_MOTION, *_COVARIANCES, *(f"smoothed_{name}" for name in _COVARIANCES))
    arrays = {"time": recording.time, **{name: getattr(track, name) for name in names}}
    if truth is not None:
        arrays |= _of_truth(recording)
        arrays["center_error"] = position_error(track.center, true_center_of(recording))
        arrays["device_error"] = position_error(track.device, truth.device)
    arrays |= {name: getattr(track, name) for name in ("lost", "present", "company", *_PER_LINK)}
    for person in range(track.people.center.shape[1] if track.people else 0):
        for name in (*_OF_A_PERSON, "existence"):
            if (everyone := getattr(track.people, name)) is not None:
                arrays[f"person_{person}_{name}"] = everyone[:, person]
    columns = _split(arrays)
    return columns | {name: row for name, row in track.parameters.items() if name not in columns}


def _of_detections(recording: Recording) -> Columns:
    detections, scene = recording.detections, recording.scene
    assert detections is not None
    step, link = detections.indices
    names = np.array([*scene.names, "device"], object)
    arrays = {
        "time": recording.time[step],
        "link": link,
        "distance": detections.distance,
        "amplitude": detections.amplitude,
        "transmitter": names[scene.links[link, 0]],
        "receiver": names[scene.links[link, 1]],
        "association": recording.track.association if recording.track else None,
    }
    return _split(arrays)


def _of_truth(recording: Recording) -> Columns:
    truth = recording.truth
    assert truth is not None
    arrays = {"time": recording.time, "true_center": truth.center, "true_device": truth.device}
    for person, center in enumerate(() if truth.people is None else truth.people.swapaxes(0, 1)):
        arrays[f"true_person_{person}_center"] = center
    return _split({**arrays, "true_present": truth.present})


_TABLES = {"track": _of_track, "detections": _of_detections, "truth": _of_truth}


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
