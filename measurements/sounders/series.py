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
from measurements.formats.notes import collecting_notes
from measurements.sounders.sounding import Samples, Sounding

MAX_FILES = 1_000_000
_CACHE_BYTES = 2**25


def expand(folder: Path, patterns: Sequence[str]) -> list[Path]:
    """Return the files that `patterns` name. Matches come in natural order."""
    files = []
    for pattern in patterns:
        path = resolve(folder, pattern)
        if os.path.exists(path) or not re.search(r"[*?\[]", pattern):  # noqa: PTH110 (never raises)
            files.append(check_file(path))
            continue
        # Instruments write .S2P where people type .s2p.
        stem, extension = os.path.splitext(os.path.expanduser(pattern.replace("\\", "/")))  # noqa: PTH111, PTH122
        matches = {
            folder / match
            for ending in (extension, extension.lower(), extension.upper())
            for match in glob.glob(stem + ending, root_dir=folder)  # noqa: PTH207 (may be absolute)
            if (folder / match).is_file()
        }
        if not matches:
            raise InputError(f"{path}: no file matches this pattern; check it and the folder")
        files += sorted(matches, key=natural_order)
    if len(files) > MAX_FILES:
        raise InputError(f"{files[0]}: {len(files)} files are beyond the limit of {MAX_FILES}")
    return files


def natural_order(name: Path | str) -> tuple[list[int | str], str]:
    """Return a sorting key by which 2 comes before 10."""
    parts = re.split(r"(\d+)", str(name).casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], str(name)


def joined(paths: list[Path], first: Sounding, open_file: Callable[[Path], Sounding]) -> Sounding:
    """Return the snapshots of all files in turn, keeping only a few of the files in memory."""
    size = 16 * first.snapshots * first.channels * first.samples

    @lru_cache(maxsize=max(_CACHE_BYTES // size, 1))
    def part(index: int) -> Sounding:
        sounding = open_file(paths[index]) if index else first
        with naming(paths[index]):
            return _conforming(sounding, first)

    counts, is_complex = [], False
    stated: dict[str, list[Any]] = {"time": [], "first_path": [], "range": []}
    files: list[Path] = []
    for sounding in map(part, range(len(paths))):
        counts.append(sounding.snapshots)
        for name, values in stated.items():
            values.append(getattr(sounding, name))
        files += sounding.files
        is_complex |= sounding.is_complex
    starts = np.cumsum([0, *counts])

    def read(start: int, stop: int) -> Samples:
        indices = range(np.searchsorted(starts, start, "right") - 1, np.searchsorted(starts, stop))
        with collecting_notes():  # They were given when the files were first opened.
            return np.concatenate(
                [
                    part(i).read(max(start - starts[i], 0), min(stop - starts[i], counts[i]))
                    for i in indices
                ]
            )

    per_snapshot: dict[str, Any] = {
        name: None if any(one is None for one in values) else np.concatenate(values)
        for name, values in stated.items()
    }
    return replace(
        first,
        files=tuple(files),
        snapshots=int(starts[-1]),
        is_complex=is_complex,
        read=read,
        **per_snapshot,
    )


def _conforming(sounding: Sounding, first: Sounding) -> Sounding:
    """Return `sounding` with the channels of `first`, or refuse it."""
    if set(first.channel_names) < set(sounding.channel_names):
        whole, keep = sounding.read, [*map(sounding.channel_names.index, first.channel_names)]
        sounding = replace(
            sounding,
            channels=first.channels,
            channel_names=first.channel_names,
            read=lambda start, stop: whole(start, stop)[:, keep],
        )
    for name in ("channels", "channel_names", "samples", "sample_rate", "center_frequency"):
        ours, theirs = getattr(sounding, name), getattr(first, name)
        if ours != theirs:
            raise InputError(
                f"its {name.replace('_', ' ')} ({ours}) and those of {first.files[0].name} "
                f"({theirs}) differ; unless it is truncated, narrow `path` to one recording"
            )
    grids = [0 if one.frequency is None else one.frequency for one in (sounding, first)]
    if not np.allclose(grids[0], grids[1], rtol=1e-6) or sounding.first_delay != first.first_delay:
        raise InputError(
            f"its frequencies or delays differ from those of {first.files[0].name}; "
            "narrow `path` to one recording"
        )
    return sounding
