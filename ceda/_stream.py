"""The one way to the kernels: batches of snapshots stream through threads, and come out in order.

The kernels release the GIL.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, pairwise
from numbers import Integral
from typing import Any, TypeVar

import numpy as np

from ceda._link import Found
from channel import InputError
from channel.arrays import Complexes

_CHUNK = 50  # snapshots: enough to hide a call's overhead, few enough to keep all threads busy

Label = TypeVar("Label")
Batch = list[tuple[Callable[[Complexes], Found], Complexes]]
"""For each link, what finds its paths, and its spectra (B, F)."""


def find_all(batches: Iterable[tuple[Label, Batch]], jobs: int) -> Iterator[tuple[Label, Found]]:
    """Return an iterator over each batch's label and its paths, those of one link after another."""
    if not isinstance(jobs, Integral) or (jobs < 1 and jobs != -1):
        raise InputError(f"jobs is {jobs!r}, but must be 1 or more, or -1 for one per core")
    if jobs != 1:
        return _find_in_threads(batches, (os.cpu_count() or 1) if jobs == -1 else jobs)
    return ((label, Found.join([find(rows) for find, rows in batch])) for label, batch in batches)


def _find_in_threads(
    batches: Iterable[tuple[Label, Batch]], jobs: int
) -> Iterator[tuple[Label, Found]]:
    """Start on each batch before waiting for the one ahead of it, so that no thread idles."""

    def submit(batch: Batch) -> Iterator[Future[Found]]:
        for find, rows in batch:
            count = max(len(rows) // _CHUNK, min(len(rows), jobs // len(batch)), 1)
            yield from (pool.submit(find, chunk) for chunk in np.array_split(rows, count))

    pool = ThreadPoolExecutor(jobs)
    started = ((label, list(submit(batch))) for label, batch in batches)
    end: list[Any] = [None]
    try:
        for (label, futures), _ in pairwise(chain(started, end)):
            yield label, Found.join([future.result() for future in futures])
    finally:
        pool.shutdown(cancel_futures=True)
