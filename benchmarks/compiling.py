"""The first demo, which compiles, beside the second. It needs two idle cores."""

import tempfile
from pathlib import Path

from benchmarks.processes import cost
from benchmarks.timing import Row


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as name:
        empty_cache = {"NUMBA_CACHE_DIR": f"{name}/cache", "NUMBA_CACHE_LOCATOR_CLASSES": ""}
        first, second = (cost(Path(name), "demo", "--overwrite", **empty_cache) for _ in range(2))
    return [Row("The first `demo`", first.seconds, "s", second.seconds, "the second")]
