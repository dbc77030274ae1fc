"""How whole commands scale with steps and workers. It needs two idle cores."""

import tempfile
from pathlib import Path

from benchmarks.processes import cost
from benchmarks.timing import Row
from radiopipe.inputs import builtin_scenario

STUDY = 'methods = ["ap-prop-smp", "robust"]\n[scenario]\nbase = "paper"\n'


def measure(steps: int = 400, runs: int = 30) -> list[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cost(folder, "demo")  # compiles whatever is not cached yet
        return [
            *_steps(folder, steps),
            _detect_workers(folder, 10 * steps),
            _study_workers(folder, runs),
        ]


def _steps(folder: Path, steps: int) -> list[Row]:
    """Walk the scenario `paper` in `steps` and in ten times as many."""
    paper, costs = builtin_scenario("paper").read_text(encoding="utf-8"), []
    assert "steps = 180" in paper
    for count in (steps, 10 * steps):
        (folder / "walk.toml").write_text(paper.replace("steps = 180", f"steps = {count}"))
        costs.append(cost(folder, "run", "walk.toml", "-o", count, "--jobs", 1))
    (short, long), baseline = costs, f"{steps} steps"
    return [
        Row(f"`run`, {10 * steps} steps", long.seconds, "s", short.seconds, baseline),
        Row("Its peak memory", long.mebibytes, "MiB", short.mebibytes, baseline),
    ]


def _detect_workers(folder: Path, steps: int) -> Row:
    command = ("detect", f"{steps}/recording.h5", "-o", "detected.h5", "--overwrite")
    one, two = (cost(folder, *command, "--jobs", jobs).seconds for jobs in (1, 2))
    return Row("`detect`, two workers", two, "s", one, "one worker")


def _study_workers(folder: Path, runs: int) -> Row:
    (folder / "study.toml").write_text(STUDY)
    command = ("study", "study.toml", "-o", "study", "--overwrite", "--runs")
    cost(folder, *command, 1, "--jobs", 1)  # Compiles what the demo did not need.
    one, two = (cost(folder, *command, runs, "--jobs", jobs).seconds for jobs in (1, 2))
    return Row(f"`study`, {runs} runs, two workers", two, "s", one, "one worker")
