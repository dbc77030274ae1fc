"""The paths found in the snapshots."""

from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from channel.arrays import (
    Booleans,
    Floats,
    Integers,
    check_field,
    check_number,
    check_type,
    checked_list,
    checked_steps,
)
from channel.errors import InputError
from channel.pulse import expected_false_alarms
from channel.reprs import brief

LEVELS_PER_DECIBEL, NOISE_LEVEL = 2, 40
"""A profile's level is `NOISE_LEVEL` at the noise's power, and rises by one per half decibel."""

_BY_STEP = ("level", "path_sum")
_ROUNDING = 1e-3  # m in a sum of distances, as from single precision


@dataclass(frozen=True, eq=False)
class Profile:
    """The power along the path length of T steps and L links, in D bins.

    Attributes:
        level: (T, L, D, 3), bytes; of the snapshot, of its change since the link's last one, and
            of its departure from their running mean. All 0 where there was no snapshot.
        start: (L,), m, the path length at the middle of the first bin.
        spacing: m between bins.
        path_sum: (T, L), m, the sum of the detected distances that it belongs to. Detections
            that have been edited since do not keep it, as it would contradict them.
    """

    level: Integers
    start: Floats
    spacing: float
    path_sum: Floats | None = None

    def __post_init__(self) -> None:
        if getattr(self.level, "dtype", None) != np.uint8:
            check_field(self, "level", np.int64, ("T", "L", "D", 3))
            if (self.level != self.level.astype(np.uint8)).any():
                raise InputError("level must lie between 0 and 255")
        check_field(self, "level", np.uint8, ("T", "L", "D", 3), finite=False)
        if not self.level.shape[2]:
            raise InputError("level must have one bin or more")
        check_field(self, "start", float, self.level.shape[1:2])
        check_field(self, "path_sum", float, self.level.shape[:2])
        check_number(self, "spacing", positive=True)

    __repr__ = brief


@dataclass(frozen=True, eq=False)
class Detections:
    """The paths of T steps and L links, ordered by step and then by link.

    Attributes:
        count: (T, L), paths per snapshot; M in all.
        distance: (M,), m.
        amplitude: (M,), the square root of the component SNR; NaN where unknown.
        threshold: the amplitude that a path had to reach (the paper's gamma).
        max_distance: m, the length of the window that was searched.
        rms_bandwidth: Hz.
        false_alarms: the expected count per snapshot, where its source knows it.
        ranging: (L,), true for links that report one range per measurement and no clutter.
        profile: what the signals held besides these paths, where they came from signals.
    """

    count: Integers
    distance: Floats
    amplitude: Floats
    threshold: float
    max_distance: float
    rms_bandwidth: float
    false_alarms: float | None = None
    ranging: Booleans | None = None
    profile: Profile | None = None

    def __post_init__(self) -> None:
        check_field(self, "count", np.int64, ("T", "L"))
        if (self.count < 0).any():
            raise InputError("count must not be negative")
        check_field(self, "ranging", bool, self.count.shape[1:])
        total = int(self.count.sum(dtype=float))  # which cannot wrap around
        check_field(self, "distance", float, (total,))
        check_field(self, "amplitude", float, (total,), finite=False)
        if (self.amplitude <= 0).any() or np.isinf(self.amplitude).any():
            raise InputError("amplitude must be positive and finite, or NaN where unknown")
        for name in ("max_distance", "rms_bandwidth"):
            check_number(self, name, positive=True)
        for name in ("threshold", "false_alarms"):
            check_number(self, name, 0)
        check_type("profile", self.profile, Profile, optional=True)
        if self.profile:
            object.__setattr__(self, "profile", self._own(self.profile))

    def _own(self, profile: Profile) -> Profile | None:
        """Return the profile as that of these paths, or None if it is that of others."""
        if profile.level.shape[:2] != self.count.shape:
            return None
        snapshot = np.repeat(np.arange(self.count.size), self.count.ravel())
        sums = np.bincount(snapshot, self.distance, self.count.size).reshape(self.count.shape)
        if profile.path_sum is None:
            return replace(profile, path_sum=sums.astype(float))
        return profile if np.abs(sums - profile.path_sum).max(initial=0) < _ROUNDING else None

    __repr__ = brief

    @property
    def clutter_mean(self) -> float:
        """False alarms per snapshot: as stated, or else as the threshold implies."""
        if self.false_alarms is not None:
            return self.false_alarms
        return expected_false_alarms(self.threshold, self.rms_bandwidth, self.max_distance)

    @property
    def indices(self) -> tuple[Integers, Integers]:
        """The step (M,) and the link (M,) of each path."""
        snapshot = np.repeat(np.arange(self.count.size), self.count.ravel())
        return np.divmod(snapshot, self.count.shape[1])

    @cached_property
    def _first_of_step(self) -> Integers:
        return np.concatenate([[0], np.cumsum(self.count.sum(axis=1))])

    def paths_of(self, start: int | None, stop: int | None) -> slice:
        """Return where the paths of the steps `[start:stop]` stand among all M."""
        steps = checked_steps(start, stop, len(self.count))
        return slice(self._first_of_step[steps.start], self._first_of_step[steps.stop])

    def steps(self, start: int | None = None, stop: int | None = None) -> "Detections":
        """Return the steps `[start:stop]`, as Python slices a list."""
        paths = self.paths_of(start, stop)
        # A part of checked detections needs no checks, which would slow a filter's every step.
        part = copy(self)
        vars(part).pop("_first_of_step")
        vars(part).update(
            count=self.count[start:stop],
            distance=self.distance[paths],
            amplitude=self.amplitude[paths],
        )
        if self.profile:
            vars(part)["profile"] = profile = copy(self.profile)
            vars(profile).update({name: vars(profile)[name][start:stop] for name in _BY_STEP})
        return part

    def without_offsets(self, offsets: Floats) -> "Detections":
        """Return the detections with each link's paths shorter by its offset (L,), in metres."""
        distance = np.maximum(self.distance - offsets[self.indices[1]], 0)
        profile = self.profile
        if profile:
            profile = replace(profile, start=profile.start - offsets, path_sum=None)
        return replace(self, distance=distance, profile=profile)

    @staticmethod
    def join(blocks: Iterable["Detections"]) -> "Detections":
        """Return consecutive blocks as one. It has a profile if all have one with the same bins."""
        parts = checked_list("blocks", blocks, Detections)
        if len({part.count.shape[1] for part in parts}) != 1:
            raise InputError("give one or more blocks, all with the same number of links")
        return replace(
            parts[0],
            count=np.concatenate([part.count for part in parts]),
            distance=np.concatenate([part.distance for part in parts]),
            amplitude=np.concatenate([part.amplitude for part in parts]),
            profile=_joined([part.profile for part in parts]),
        )


def _joined(parts: list[Profile | None]) -> Profile | None:
    given = [part for part in parts if part]
    bins = {(part.level.shape[2], part.spacing, *part.start) for part in given}
    if len(given) < len(parts) or len(bins) > 1:
        return None
    return replace(given[0], level=np.concatenate([part.level for part in given]), path_sum=None)
