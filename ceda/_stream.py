"""The one way to the kernels: batches of snapshots stream through threads, and come out in order.

The kernels release the GIL.
"""

import os
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import chain, pairwise
from numbers import Integral
from typing import Any, TypeVar

import numpy as np

from ceda._link import Found, Link
from ceda.settings import Settings
from channel import InputError
from channel.arrays import Complexes

_CHUNK = 50  # snapshots: enough to hide a call's overhead, few enough to keep all threads busy


@dataclass(frozen=True, eq=False)
class Batch:
    """Links, the spectra (B, F) of each, and the normalised amplitude that a path must reach.

    `unbiased` is as in `Rules`.
    """

    links: Sequence[Link]
    spectra: Sequence[Complexes]
    threshold: float
    unbiased: bool


AnyBatch = TypeVar("AnyBatch", bound=Batch)


def find_all(
    batches: Iterable[AnyBatch], settings: Settings, jobs: int
) -> Iterator[tuple[AnyBatch, list[Found]]]:
    """Return an iterator over each batch with the paths of its links."""
    if not isinstance(jobs, Integral) or (jobs < 1 and jobs != -1):
        raise InputError(f"jobs is {jobs!r}, but must be 1 or more, or -1 for one per core")
    if jobs == 1:
        return ((batch, _find_here(batch, settings)) for batch in batches)
    return _find_in_threads(batches, settings, (os.cpu_count() or 1) if jobs == -1 else jobs)


def _find_here(batch: Batch, settings: Settings) -> list[Found]:
    pairs = zip(batch.links, batch.spectra, strict=True)
    return [link.find(rows, settings, batch.threshold, batch.unbiased) for link, rows in pairs]


def _find_in_threads(
    batches: Iterable[AnyBatch], settings: Settings, jobs: int
) -> Iterator[tuple[AnyBatch, list[Found]]]:
    """Start on each batch before waiting for the one ahead of it, so that no thread idles."""

    def submit(batch: Batch, link: Link, rows: Complexes) -> list[Future[Found]]:
        count = max(len(rows) // _CHUNK, min(len(rows), jobs // len(batch.links)), 1)
        chosen = settings, batch.threshold, batch.unbiased
        return [pool.submit(link.find, chunk, *chosen) for chunk in np.array_split(rows, count)]

    pool = ThreadPoolExecutor(jobs)
    started = (
        (each, list(map(partial(submit, each), each.links, each.spectra))) for each in batches
    )
    end: list[Any] = [None]
    try:
        for (batch, futures), _ in pairwise(chain(started, end)):
            yield batch, [Found.join([future.result() for future in link]) for link in futures]
    finally:
        pool.shutdown(cancel_futures=True)
