"""What the parts of the benchmark share: a row of a table, and a fair clock."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Row(NamedTuple):
    """A measured `value`, and the `baseline` of the same run that it is compared with."""

    label: str
    value: float
    unit: str
    baseline: float
    baseline_name: str

    def __str__(self) -> str:
        ratio = f"{self.value / self.baseline:.2f}" if self.value > self.baseline / 10 else None
        ratio = ratio or f"1/{self.baseline / self.value:.0f}"
        return f"| {self.label} | {self.value:.3g} {self.unit} | {ratio} | {self.baseline_name} |"


def timer(job: Callable[[], object], count: int = 1) -> Callable[[], float]:
    """Return a function that runs `job` and gives its CPU seconds over `count`."""

    def seconds() -> float:
        started = time.process_time()
        job()
        return (time.process_time() - started) / count

    return seconds


def alternate(*timers: Callable[[], float], rounds: int = 3) -> np.ndarray:
    """Return each timer's median in ms. They take turns, so a drifting machine treats all alike.

    A first round warms up.
    """
    return 1e3 * np.median([[each() for each in timers] for _ in range(1 + rounds)][1:], axis=0)
