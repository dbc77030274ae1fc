"""Recordings that are spread over many files."""

import glob
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from channel.errors import InputError, naming
from measurements.formats.files import check_file, resolve
from measurements.formats.notes import collecting_notes, note
from measurements.formats.text import peek_text
from measurements.sounders.meodat import meodat_header
from measurements.sounders.order import in_order, natural_order, stem
from measurements.sounders.sounding import Samples, Sounding, overlaps

__all__ = ["expand", "first_filled", "joined", "natural_order"]

MAX_FILES = 1_000_000
_CACHE_BYTES = 2**25
_HEADER_BYTES = 2**14
_PER_SNAPSHOT = ("time", "first_path", "range")
_MAX_TRIGGER_JITTER = 2.0  # Samples.
_SAME_RATE = 1e-4  # Relative; a rate from printed times is rounded.


def expand(folder: Path, patterns: Sequence[str]) -> list[Path]:
    """Return the files that `patterns` name. Matches come in the order of their numbers."""
    files = []
    for pattern in patterns:
        path = resolve(folder, pattern)
        if os.path.exists(path) or not re.search(r"[*?\[]", pattern):  # noqa: PTH110 (never raises)
            files.append(path if len(patterns) > 1 and path.is_file() else check_file(path))
            continue
        # Instruments write .S2P where people type .s2p.
        start, extension = os.path.splitext(os.path.expanduser(pattern.replace("\\", "/")))  # noqa: PTH111, PTH122
        matches = {
            folder / match
            for ending in (extension, extension.lower(), extension.upper())
            for match in glob.glob(start + ending, root_dir=folder)  # noqa: PTH207 (may be absolute)
            if (folder / match).is_file()
        }
        if not matches:
            raise InputError(f"{path}: no file matches this pattern; check it and the folder")
        with naming(path):
            files += in_order(matches)
    if len(files) > MAX_FILES:
        raise InputError(f"{files[0]}: {len(files)} files are beyond the limit of {MAX_FILES}")
    return files


def first_filled(paths: Sequence[Path]) -> Path:
    """Return the file that stands for a series, whose first snapshots may have been lost."""
    return next((path for path in paths if not _is_blank(path)), paths[0])


def _is_blank(path: Path) -> bool:
    """Tell a file that is empty, or has a header but no row of numbers."""
    if not 0 < (size := path.stat().st_size) <= _HEADER_BYTES:
        return size == 0
    text = peek_text(path)
    numbers = re.search(r'(?m)(?:^|[,;\t])[ "(]*[-+.]?\d', re.sub(r"(?m)^\s*[!#%].*", "", text))
    return bool(text) and not numbers and not meodat_header(path)


def joined(paths: list[Path], first: Sounding, open_file: Callable[[Path], Sounding]) -> Sounding:
    """Return the snapshots of all files in turn, keeping only a few of the files in memory.

    `first` is the sounding of `first_filled(paths)`.
    """
    size = 16 * first.snapshots * first.channels * first.samples

    @lru_cache(maxsize=max(_CACHE_BYTES // size, 1))
    def part(index: int) -> Sounding:
        path = paths[index]
        if path == first.files[0]:
            return first
        try:
            sounding = open_file(path)
        except InputError:
            if not _is_blank(path) or stem(path) != stem(first.files[0]):
                raise
            return _lost(path, first)
        with naming(path):
            return _conforming(sounding, first)

    # Without what would keep every file's samples and frequencies in memory.
    parts = [replace(part(index), read=first.read, frequency=None) for index in range(len(paths))]
    starts = np.cumsum([0, *(one.snapshots for one in parts)])

    def read(start: int, stop: int) -> Samples:
        wanted = overlaps(starts, start, stop)
        with collecting_notes():  # They were given when the files were first opened.
            return np.concatenate([part(index).read(begin, end) for index, begin, end in wanted])

    stated: dict[str, Any] = {}
    for name in _PER_SNAPSHOT:
        values = [getattr(one, name) for one in parts]
        stated[name] = None if any(one is None for one in values) else np.concatenate(values)
    return replace(
        first,
        files=tuple(file for one in parts for file in one.files),
        snapshots=int(starts[-1]),
        is_complex=any(one.is_complex for one in parts),
        read=read,
        unmeasured=frozenset.intersection(*(one.unmeasured for one in parts)),
        **stated,
    )


def _lost(path: Path, first: Sounding) -> Sounding:
    """Return a silent snapshot in place of a blank file, or none where the others have times."""
    if first.time is None and first.snapshots > 1:
        raise InputError(
            f"{path}: the file is empty, and nothing says how many snapshots are missing; "
            "narrow `path` to the files before or after it"
        )
    note(path, "there are no samples, so it counts as a lost snapshot.")
    silence = np.zeros((int(first.time is None), first.channels, first.samples))
    unknown: dict[str, Any] = {
        name: np.full((len(silence), *stated.shape[1:]), np.nan)
        for name in _PER_SNAPSHOT
        if (stated := getattr(first, name)) is not None
    }
    return replace(first, files=(path,), snapshots=len(silence), read=lambda *_: silence, **unknown)


def _conforming(sounding: Sounding, first: Sounding) -> Sounding:
    """Return `sounding` with the channels and the first delay of `first`, or refuse it."""
    names = first.channel_names
    if names and names != sounding.channel_names and set(names) <= set(sounding.channel_names):
        sounding = sounding.with_channels(names)
    for name in ("channels", "channel_names", "samples", "sample_rate", "center_frequency"):
        ours, theirs = getattr(sounding, name), getattr(first, name)
        rounded = name == "sample_rate" and ours and theirs and abs(ours / theirs - 1) < _SAME_RATE
        if ours != theirs and not rounded:
            raise InputError(
                f"its {name.replace('_', ' ')} ({ours}) and those of {first.files[0].name} "
                f"({theirs}) differ; unless it is truncated, narrow `path` to one recording"
            )
    grids = [0 if one.frequency is None else one.frequency for one in (sounding, first)]
    late = (sounding.first_delay - first.first_delay) * (first.sample_rate or np.inf)
    if not np.allclose(grids[0], grids[1], rtol=1e-6) or abs(late) > _MAX_TRIGGER_JITTER:
        raise InputError(
            f"its frequencies or delays differ from those of {first.files[0].name}; "
            "narrow `path` to one recording"
        )
    return sounding if sounding.first_delay == first.first_delay else _delayed(sounding, late)


def _delayed(sounding: Sounding, samples: float) -> Sounding:
    """Shift the samples: an oscilloscope's start moves with where the trigger fell between two."""
    cycles = np.fft.fftfreq(sounding.samples)
    if sounding.is_complex and sounding.center_frequency and sounding.sample_rate:
        cycles = cycles + sounding.center_frequency / sounding.sample_rate

    def read(start: int, stop: int) -> Samples:
        spectrum = np.fft.fft(sounding.read(start, stop)) * np.exp(-2j * np.pi * cycles * samples)
        return np.fft.ifft(spectrum) if sounding.is_complex else np.fft.ifft(spectrum).real

    return replace(sounding, read=read)
