"""Any export of Qualisys Track Manager (QTM), told by its content."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from channel.arrays import Floats
from channel.errors import InputError
from measurements.formats.files import PathLike, head, reading
from measurements.formats.matlab import is_matlab
from measurements.formats.text import peek_text, read_text
from measurements.formats.toml import quoted
from measurements.mocap.c3d import is_c3d, read_c3d
from measurements.mocap.capture import GLOBAL, Capture, UnknownRateError, checked_rate
from measurements.mocap.json import is_json, read_json
from measurements.mocap.mat import is_mat, read_mat
from measurements.mocap.tsv import read_tsv
from measurements.mocap.tsv_header import is_tsv


def read_qualisys(
    path: PathLike, *, rate: float | None = None, encoding: str | None = None
) -> Capture:
    """Read a 3D TSV, 6DOF TSV, MAT, C3D or JSON export, in the capture's own coordinates.

    `rate` (Hz) replaces the file's clock, and is needed where the file has none. `encoding`
    is the code page of text that is not Unicode.
    """
    kind = _format(path)
    with reading(path, f"Qualisys {kind} file"):
        if rate is not None:
            checked_rate(rate)
        if kind == "MAT":
            return read_mat(path, rate)
        if kind == "C3D":
            return read_c3d(Path(path), rate)
        if not peek_text(path):
            raise InputError(
                "this is not a Qualisys export; export the capture from QTM as TSV, MAT, C3D or "
                "JSON (a .qtm file cannot be read)"
            )
        text = read_text(path, encoding)
        return read_json(text, rate) if kind == "JSON" else read_tsv(str(path), text, rate)


def is_qualisys(path: PathLike) -> bool:
    """Tell by its content whether a file is a Qualisys export, or a C3D file of any origin."""
    kind = _format(path)
    if kind == "MAT":
        with suppress(InputError):
            return is_mat(path)
        return False
    return kind == "C3D" or (is_json if kind == "JSON" else is_tsv)(peek_text(path))


def describe_capture(path: PathLike) -> tuple[dict[str, Any], str]:
    """Return what a capture holds, ready for JSON, and a `[truth]` section to start from."""
    try:
        capture, timed = read_qualisys(path), True
    except InputError as error:
        if not isinstance(error.__cause__, UnknownRateError):
            raise
        capture, timed = read_qualisys(path, rate=1.0), False
    positions = {name: body.position for name, body in capture.bodies.items()}
    tracks = [*capture.markers.values(), *positions.values()]
    facts = {
        "kind": "qualisys",
        "format": _format(path),
        "frames": len(capture.time),
        "first_frame": capture.first_frame,
        "rate": capture.rate if timed else None,
        "start": float(capture.time[0]) if timed else None,
        "duration": float(np.ptp(capture.time)) if timed else None,
        "markers": list(capture.markers),
        "bodies": list(capture.bodies),
        "events": len(capture.events),
        "missing_samples": sum(int(np.isnan(track[:, 0]).sum()) for track in tracks),
    }
    in_room = {name: positions[name] for name, b in capture.bodies.items() if b.origin == GLOBAL}
    guess = quoted(_most_mobile(in_room) or _most_mobile(capture.markers) or "")
    lines = [
        "[truth]",
        f"path = {quoted(Path(path).name)}",
        f"device = {guess}  # a guess: name the marker or rigid body on the device",
        f"# center = [{guess}]  # the person's centre: one name, or several to average",
        'time_offset = 0.0  # mocap time of the first snapshot in seconds, or "auto"',
        'up = "z"',
        *([] if timed else ["# rate = 100  # needed: the file does not state its frame rate"]),
    ]
    return facts, "\n".join(lines) + "\n"


def _format(path: PathLike) -> str:
    if is_matlab(path):
        return "MAT"
    if is_c3d(head(path, 2**16)):
        return "C3D"
    return "JSON" if peek_text(path).lstrip().startswith("{") else "TSV"


def _most_mobile(tracks: Mapping[str, Floats]) -> str | None:
    """Return the name of the track that is seen most and moves furthest."""
    seen = {name: track[~np.isnan(track[:, 0])] for name, track in tracks.items()}
    scores = {name: len(xyz) * xyz.std(axis=0).sum() for name, xyz in seen.items() if len(xyz)}
    return max(scores, key=scores.__getitem__, default=None)
