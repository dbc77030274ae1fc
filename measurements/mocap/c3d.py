"""C3D files. The `c3d` package reads the parameters; the points are read here, all at once."""

import math
from pathlib import Path
from typing import Any

import c3d
import numpy as np

from channel.arrays import Floats
from channel.errors import InputError
from measurements.formats.files import check_size
from measurements.formats.notes import note
from measurements.mocap.capture import MILLIMETRE, Capture, Event, Item, capture_of, checked_rate

_BLOCK_BYTES = 512
_WORD_LIMIT = 2**16
_METRES_PER_UNIT = {"": MILLIMETRE, "mm": MILLIMETRE, "cm": 0.01, "m": 1.0, "in": 0.0254}
_METRES_PER_UNIT |= {"milli": MILLIMETRE, "centi": 0.01, "meter": 1.0, "metre": 1.0}
_METRES_PER_UNIT |= {"inch": 0.0254, "inche": 0.0254, "ft": 0.3048}


class _Parameters(c3d.Reader):  # type: ignore[misc]
    def _check_metadata(self) -> None:
        """Accept analog parameters that disagree by a rounding: only the points are read."""


def is_c3d(start: bytes) -> bool:
    """Tell a C3D file by its first 64 KiB: a key byte, and a processor type where it points."""
    if len(start) < 2 or start[1] != 0x50 or start[0] < 2:
        return False
    processor = start[(start[0] - 1) * _BLOCK_BYTES + 3 :][:1]
    return b"\0" in start[:_BLOCK_BYTES] and processor in (b"T", b"U", b"V", b"")


def read_c3d(path: Path, rate: float | None) -> Capture:
    """Read the markers and events of a C3D file."""
    with path.open("rb") as stream:
        file = _Parameters(stream)
    first_frame, frames = _frame_range(file)
    count = int(file.header.point_count)
    if not count:
        raise InputError("there are no markers; export the capture with its 3D data")
    unit = "".join(_strings(file, "POINT:UNITS")[:1]).lower()
    if not unit:
        note(path, "POINT:UNITS is missing, so the positions were taken as millimetres.")
    if unit[:5] not in _METRES_PER_UNIT:
        raise InputError(f"POINT:UNITS is {unit!r}; export the capture in mm or m")

    points = _points(path, file, frames, count)
    # QTM marks a lost point with -1 taken as unsigned, where the standard has it negative.
    points[(points[..., 3] < 0) | (points[..., 3] == _WORD_LIMIT - 1)] = np.nan
    keys = ["POINT:LABELS", *(f"POINT:LABELS{n}" for n in range(2, count // 255 + 2))]
    labels = [label for key in keys for label in _strings(file, key)] + [""] * count
    items = [*map(Item, labels, points[..., :3].swapaxes(0, 1))]
    rate = checked_rate(rate or float(str(np.float32(file.header.frame_rate))))
    events = _events(path, file, (first_frame - 1) / rate, (len(points) - 1) / rate)
    return capture_of(items, rate, first_frame, events, unit=_METRES_PER_UNIT[unit[:5]])


def _frame_range(file: Any) -> tuple[int, int]:
    """Return the first frame's number and the count. The header has only 16 bits for them."""
    first, last = int(file.header.first_frame), int(file.header.last_frame)
    trial = [file.get(f"TRIAL:ACTUAL_{end}_FIELD") for end in ("START", "END")]
    if all(field is not None and len(field.bytes) == 4 for field in trial):
        words = np.frombuffer(trial[0].bytes + trial[1].bytes, f"{_byte_order(file)}u2")
        start, end = (int(low) + _WORD_LIMIT * int(high) for low, high in words.reshape(2, 2))
        if end >= _WORD_LIMIT - 1:
            return start, end - start + 1
    count = last - first + 1
    start = _whole(file, "PROCESSING:CROPPED MEASUREMENT START FRAME")
    if start >= _WORD_LIMIT and first in (start % _WORD_LIMIT, _WORD_LIMIT - 1):
        first = start
    long_count = _whole(file, "POINT:LONG_FRAMES") or _whole(file, "POINT:FRAMES")
    return max(first, 1), long_count if first + long_count > _WORD_LIMIT else count % _WORD_LIMIT


def _points(path: Path, file: Any, frames: int, count: int) -> Floats:
    """Return x, y, z and the residual's word (frames, count, 4), in the file's unit."""
    scale = float(file.header.scale_factor)
    word = np.dtype(_byte_order(file) + ("f4" if scale < 0 else "i2"))
    width = 4 * count + int(file.header.analog_count)
    start = (int(file.header.data_block) - 1) * _BLOCK_BYTES
    frames = _frames_present(path, file, frames, start, width * word.itemsize)
    check_size("the points", (frames, count, 4), 8)
    words = np.array(np.memmap(path, word, "r", start, (frames, width))[:, : 4 * count])
    if scale < 0 and file.proc_type == "DEC":
        words = c3d.c3d.DEC_to_IEEE_BYTES(words.tobytes())
    with np.errstate(invalid="ignore"):
        points = np.multiply(words, 1.0 if scale < 0 else scale, dtype=float)
    return np.asarray(points).reshape(frames, count, 4)


def _frames_present(path: Path, file: Any, stated: int, start: int, frame_bytes: int) -> int:
    """Return the count of frames, from the file's size where it is too large for the header."""
    rotations = (_whole(file, "ROTATION:DATA_START") - 1) * _BLOCK_BYTES
    end = min(path.stat().st_size, rotations if rotations > start else math.inf)
    present = int(max(end - start, 0) // frame_bytes)
    if present < stated or not present:
        raise InputError(
            f"the file is truncated: it has {present} of {stated} frames; export or copy it again"
        )
    # Zeros fill the last block.
    tail = np.memmap(path, "u1", "r", start, (present, frame_bytes))[-_BLOCK_BYTES // frame_bytes :]
    filled = present - len(tail) + int(np.nonzero(tail)[0].max(initial=-1)) + 1
    wrapped = present - (present - stated) % _WORD_LIMIT
    if wrapped > stated and wrapped >= filled:
        frames = wrapped
    elif filled > stated and int(file.header.last_frame) == _WORD_LIMIT - 1 >= stated:
        frames = filled
    else:
        if (filled - stated) * frame_bytes > _BLOCK_BYTES:
            note(path, f"it has room for {filled} frames; only the {stated} it states were read.")
        return stated
    note(path, f"its header cannot count its frames; {frames} were read, as its size says.")
    return frames


def _events(path: Path, file: Any, start: float, duration: float) -> tuple[Event, ...]:
    """Return the events as stated: from the start of the uncropped capture, as is QTM's default."""
    labels, parameter = _strings(file, "EVENT:LABELS"), file.get("EVENT:TIMES")
    if not labels or parameter is None or not parameter.bytes:
        return ()
    times = np.reshape(parameter.float_array, (-1, 2)).astype(float) @ [60.0, 1.0]
    if start > 0 and times.max() <= duration:
        note(
            path,
            "the events were taken to count from the uncropped start; if they were exported "
            f"from the cropped start, add {start:g} s.",
        )
    return tuple(map(Event, labels, times.tolist()))


def _byte_order(file: Any) -> str:
    return ">" if file.proc_type == "MIPS" else "<"


def _whole(file: Any, key: str) -> int:
    if (parameter := file.get(key)) is None or len(parameter.bytes) not in (2, 4):
        return 0
    return int(parameter.float_value if len(parameter.bytes) == 4 else parameter.uint16_value)


def _strings(file: Any, key: str) -> list[str]:
    if (parameter := file.get(key)) is None or not parameter.bytes:
        return []
    strings = parameter.string_array if parameter.dimensions else [parameter.string_value]
    return [str(string).strip(" \0") for string in np.ravel(strings)]
