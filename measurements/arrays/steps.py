"""Arrays that come one step at a time."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from channel.arrays import checked
from channel.errors import InputError
from measurements.arrays.importer import check_first_paths
from measurements.arrays.setup import SOURCE, Setup
from measurements.campaign.lanes import Snapshot
from measurements.sounders import Sounding
from measurements.sounders.sounding import Samples


class ArraySteps:
    """Reads each step as the first was read, by putting it in that one's place."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._opened = setup, list[tuple[Samples, Sounding]]()

    def snapshots(self, h: Any, packet: Mapping[str, object]) -> dict[str, Snapshot]:
        """Return `h` (L, N) by its source's name. It may be None, or a list with None in it."""
        if isinstance(h, list | tuple):
            some = next((each for each in h if each is not None), None)
            blank = np.full(np.shape(some), np.nan) if some is not None else None
            h = some if some is None else [blank if each is None else each for each in h]
        if h is None or not np.isfinite(samples := self._setup.samples(SOURCE, h)).any():
            return {}
        stated: dict[str, Any] = {}
        for key, values in packet.items():
            if key not in ("first_path", "range"):
                raise InputError(f"a step has no keyword {key!r}")
            stated[key] = checked(key, values, float, samples.shape[:1], finite=False)[None]
        if not self._opened:
            sounding = self._setup.sounding(SOURCE, place := samples[None].copy(), np.zeros(1))
            check_first_paths(replace(sounding, **stated), self._setup)
            self._opened.append((place, sounding))
        ((place, sounding),) = self._opened
        if (place.shape[1:], place.dtype) != (samples.shape, samples.dtype):
            raise InputError(
                f"{SOURCE} is {samples.dtype} of shape {samples.shape}, but the first step was "
                f"{place.dtype} of shape {place.shape[1:]}"
            )
        place[0] = samples
        return {SOURCE: Snapshot.of(replace(sounding, **stated) if stated else sounding, 0)}
