"""How the commands scale with steps and workers, and what compiling costs.

It needs two idle cores. Every figure is that of a whole process, start-up included.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from radiopipe.inputs import builtin_scenario

Row = tuple[str, float, str, float]

STUDY = 'methods = ["ap-prop-smp", "robust"]\n[scenario]\nbase = "paper"\n'

# A child's peak memory starts from its parent's, so a small process stands in between.
_METER = """
import json, resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
mebibytes = peak / 2 ** (20 if sys.platform == "darwin" else 10)
print(json.dumps([time.perf_counter() - start, mebibytes]))
"""


class Cost(NamedTuple):
    seconds: float
    mebibytes: float


def measure(steps: int = 600, runs: int = 60) -> list[Row]:
    """Return rows of (label, value, baseline's label, baseline's value)."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cold, warm = (cost(folder, "demo", "--overwrite") for _ in range(2))
        return [
            ("demo, compiling (s)", cold.seconds, "from the cache", warm.seconds),
            *_steps(folder, steps),
            _detect_workers(folder, 10 * steps),
            _study_workers(folder, runs),
        ]


def cost(folder: Path, *arguments: object) -> Cost:
    """Run a command in `folder`, with numba's cache in there and no threads but its own."""
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    environment["NUMBA_CACHE_DIR"] = str(folder / "cache")
    program = [sys.executable, "-m", "radiopipe", *map(str, arguments)]
    command = [sys.executable, "-c", _METER, *program]
    return Cost(*json.loads(subprocess.check_output(command, cwd=folder, env=environment)))


def _steps(folder: Path, steps: int) -> list[Row]:
    """Walk the scenario `paper` in `steps` and in ten times as many."""
    paper, costs = builtin_scenario("paper").read_text(encoding="utf-8"), []
    assert "steps = 180" in paper
    for count in (steps, 10 * steps):
        (folder / "walk.toml").write_text(paper.replace("steps = 180", f"steps = {count}"))
        costs.append(cost(folder, "run", "walk.toml", "-o", count, "--jobs", 1))
    (short, long), label, baseline = costs, f"run, {10 * steps} steps", f"{steps} steps"
    return [
        (f"{label} (s)", long.seconds, baseline, short.seconds),
        (f"{label}, peak memory (MiB)", long.mebibytes, baseline, short.mebibytes),
    ]


def _detect_workers(folder: Path, steps: int) -> Row:
    command = ("detect", f"{steps}/recording.h5", "-o", "detected.h5", "--overwrite")
    one, two = (steps / cost(folder, *command, "--jobs", jobs).seconds for jobs in (1, 2))
    return "detect, two workers (steps/s)", two, "one worker", one


def _study_workers(folder: Path, runs: int) -> Row:
    (folder / "study.toml").write_text(STUDY)
    command = ("study", "study.toml", "-o", "study", "--overwrite", "--runs")
    cost(folder, *command, 1, "--jobs", 1)  # Compiles what the demo did not need.
    one, two = (runs / cost(folder, *command, runs, "--jobs", jobs).seconds for jobs in (1, 2))
    return "study, two workers (runs/s)", two, "one worker", one
