"""Recordings of MEODAT M-sequence sounders: a text header beside numbered binary files."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from channel.errors import InputError
from measurements.formats.clocks import seconds_from_counter
from measurements.formats.files import check_file, head, reading
from measurements.formats.text import peek_text
from measurements.sounders.sounding import MIN_SAMPLES, Samples, Sounding, overlaps

_KIND = "MEODAT data file"
_RECORD_HEAD = np.dtype(
    {
        "names": ["milliseconds", "zero", "samples", "rx", "tx", "scan"],
        "formats": ["<u4", "<u4", "<u4", "u1", "u1", "<u4"],
        "offsets": [0, 4, 8, 13, 14, 16],
        "itemsize": 36,
    }
)
_MAX_SAMPLES = 2**20
_NUMBERED = re.compile(r"\.\d{10}")


def recording_of(path: Path) -> Path:
    """Return the header in place of a MEODAT data file, and any other file as it is."""
    return (_NUMBERED.fullmatch(path.suffix) and meodat_header(path)) or path


def meodat_header(path: Path) -> Path | None:
    """Return the header of a recording, given it or one of its data files."""
    header = path.with_suffix("") if _NUMBERED.fullmatch(path.suffix) else path
    if header != path and not header.is_file():
        raise InputError(
            f"{path}: the header of this MEODAT file is missing; copy {header.name} beside it"
        )
    return header if re.match(r"\s*#\s*Dataset measured by", peek_text(header), re.I) else None


def read_meodat(header: Path) -> Sounding:
    """Open a recording. A channel is a receiver, or a pair of transmitter and receiver."""
    text, files = peek_text(header), list[Path]()
    count = max(_stated(text, "Number of data files"), 1)
    while (file := Path(f"{header}.{len(files):010d}")).exists() or len(files) < count:
        files.append(check_file(file))
    record = _record_type(files[0])
    per_file = [_record_heads(file, record) for file in files]
    heads, starts = np.concatenate(per_file), np.cumsum([0, *map(len, per_file)])
    pairs, order = _channels(heads)
    snapshots = len(heads) // len(pairs)
    # The header's count is of snapshots or of records: fewer records than that is too few.
    stated = _stated(text, "Number of MLBS acquired")
    if len(heads) % len(pairs) or (snapshots < stated and len(heads) != stated):
        raise InputError(
            f"the data files hold {len(heads) / len(pairs):g} snapshots, but the header states "
            f"{stated}; {files[-1].name} is truncated: copy it again"
        )

    def read(start: int, stop: int) -> Samples:
        parts = []
        for index, first, last in overlaps(starts, start * len(pairs), stop * len(pairs)):
            with reading(file := files[index], _KIND):
                offset = first * record.itemsize
                parts.append(np.fromfile(file, record, last - first, offset=offset))
        return np.concatenate(parts)["data"].reshape(stop - start, len(pairs), -1)[:, order]

    one_transmitter = len({tx for tx, _ in pairs}) == 1
    time = seconds_from_counter(heads["milliseconds"][:: len(pairs)])
    return Sounding(
        kind="MEODAT",
        files=(header, *files),
        snapshots=snapshots,
        channels=len(pairs),
        samples=record["data"].shape[0],
        is_complex=False,
        read=read,
        time=time if np.ptp(time) else None,
        periodic=True,
        channel_names=tuple(
            f"Rx{number}" if one_transmitter else f"Tx{tx}Rx{rx}"
            for number, (tx, rx) in enumerate(pairs, 1)
        ),
    )


def _stated(text: str, key: str) -> int:
    match = re.search(rf"{key}\s*:\s*(\d+)", text, re.IGNORECASE)
    return int(match[1]) if match else 0


def _record_type(file: Path) -> np.dtype[Any]:
    with reading(file, _KIND):
        samples = int(np.frombuffer(head(file, _RECORD_HEAD.itemsize), _RECORD_HEAD)["samples"][0])
        if not MIN_SAMPLES <= samples <= _MAX_SAMPLES:
            raise InputError(f"the first record states {samples} samples; this is not MEODAT data")
    return np.dtype([("head", _RECORD_HEAD), ("data", "<f4", (samples,))])


def _record_heads(file: Path, record: np.dtype[Any]) -> Samples:
    with reading(file, _KIND):
        count, surplus = divmod(file.stat().st_size, record.itemsize)
        if surplus:
            raise InputError(f"the file is truncated within record {count + 1}; copy it again")
        heads = np.array(np.memmap(file, record, "r", shape=count)["head"])
        if (odd := np.flatnonzero(heads["samples"] != record["data"].shape[0])).size:
            raise InputError(f"record {odd[0] + 1} is damaged or of another length; copy it again")
    return heads


def _channels(heads: Samples) -> tuple[list[tuple[int, int]], Samples]:
    """Return the sorted (tx, rx) pairs, and each one's place within a snapshot's records."""
    codes = heads["tx"].astype(int) * 256 + heads["rx"]
    distinct, order = np.unique(codes, return_index=True)
    if (odd := np.flatnonzero(codes != np.resize(codes[: len(distinct)], len(codes)))).size:
        raise InputError(
            f"record {odd[0] + 1} breaks the turn of the receivers; the recording is damaged"
        )
    return [divmod(int(code), 256) for code in distinct], order
