"""Spreading snapshots over threads. The kernels release the GIL."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ceda._link import Found, Link
from ceda.settings import Settings
from channel import InputError
from channel.arrays import Complexes

_CHUNK = 25  # snapshots: enough to hide a call's overhead, few enough to keep all threads busy


def find_all(
    links: Sequence[Link],
    spectra: Sequence[Complexes],
    settings: Settings,
    threshold: float,
    jobs: int,
) -> list[Found]:
    """Return the paths in each link's spectra (B, F)."""
    if jobs < 1 and jobs != -1:
        raise InputError(f"jobs is {jobs}, but must be 1 or more, or -1 for one per core")
    pairs = list(zip(links, spectra, strict=True))
    if jobs == 1:
        return [link.find(rows, settings, threshold) for link, rows in pairs]
    pool = ThreadPoolExecutor(os.cpu_count() if jobs == -1 else jobs)
    try:
        futures = [
            [
                pool.submit(link.find, rows[first : first + _CHUNK], settings, threshold)
                for first in range(0, max(len(rows), 1), _CHUNK)
            ]
            for link, rows in pairs
        ]
        results = [[future.result() for future in chunks] for chunks in futures]
    finally:
        pool.shutdown(cancel_futures=True)
    return [Found(*map(np.concatenate, zip(*chunks, strict=True))) for chunks in results]
