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
    checked_list,
    checked_steps,
)
from channel.errors import InputError
from channel.pulse import expected_false_alarms
from channel.reprs import brief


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
    """

    count: Integers
    distance: Floats
    amplitude: Floats
    threshold: float
    max_distance: float
    rms_bandwidth: float
    false_alarms: float | None = None
    ranging: Booleans | None = None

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
        return part

    @staticmethod
    def join(blocks: Iterable["Detections"]) -> "Detections":
        """Return consecutive blocks as one."""
        parts = checked_list("blocks", blocks, Detections)
        if len({part.count.shape[1] for part in parts}) != 1:
            raise InputError("give one or more blocks, all with the same number of links")
        return replace(
            parts[0],
            count=np.concatenate([part.count for part in parts]),
            distance=np.concatenate([part.distance for part in parts]),
            amplitude=np.concatenate([part.amplitude for part in parts]),
        )
