"""A study from its file to its report."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from measurements.formats.files import PathLike
from radiopipe.stages import checked_jobs
from radiopipe.study.plan import Plan, load_plan
from radiopipe.study.results import StudyResult, collect
from radiopipe.study.sources import Recorded, Seeds, Source
from radiopipe.study.store import Store
from radiopipe.study.tables import write_tables
from radiopipe.study.trial import Arrays, run_trial
from radiopipe.study.workers import run_tasks

Progress = Callable[[int, int], object]
Task = tuple[int, tuple[int, ...]]
"""A run, and the cases that share its realisation."""


def run_study(
    study: PathLike,
    output: PathLike,
    *,
    runs: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    report: bool = True,
    progress: Progress | None = None,
) -> StudyResult:
    """Run a study file or a built-in study, or what the folder `output` still lacks of it.

    Args:
        runs: replaces the study's own number.
        jobs: worker processes; one per core by default. The result does not depend on it.
        scheduler: the address of a dask scheduler, whose workers then do the runs.
        overwrite: discard what the folder holds of an earlier study, instead of resuming it.
        report: whether to draw the figures and write the report.
        progress: is called with the runs that are stored and the runs in all, over all cases.
    """
    jobs = checked_jobs(jobs)
    plan = load_plan(study, runs, jobs)
    store = Store(Path(output), plan, overwrite=overwrite)
    result = _result(plan, _complete(plan, store, jobs, scheduler, progress or (lambda *_: None)))
    write_tables(result, store)
    if report:
        from radiopipe.study.report import write_report  # which spares each worker matplotlib

        write_report(result, store)
    return result


def _complete(
    plan: Plan, store: Store, jobs: int, scheduler: str | None, progress: Progress
) -> dict[tuple[int, int], Arrays]:
    """Return every case's every run, making and storing those that are missing."""
    done, tasks = {}, {}
    for run in range(plan.runs):
        missing: dict[Source, list[int]] = {}
        for index, case in enumerate(plan.cases):
            if stored := store.load(index, run):
                done[index, run] = stored
            else:
                missing.setdefault(case.source, []).append(index)
        for source, indices in missing.items():
            methods = [plan.cases[index].methods for index in indices]
            seeds = Seeds.of(plan.seed, run)
            tasks[run, tuple(indices)] = partial(run_trial, source, methods, seeds)

    def keep(task: Task, outcomes: list[Arrays]) -> None:
        run, indices = task
        for index, arrays in zip(indices, outcomes, strict=True):
            store.save(index, run, arrays)
            done[index, run] = arrays
        progress(len(done), plan.runs * len(plan.cases))

    progress(len(done), plan.runs * len(plan.cases))
    run_tasks(tasks, keep, jobs, scheduler)
    return done


def _result(plan: Plan, done: dict[tuple[int, int], Arrays]) -> StudyResult:
    cases = tuple(
        collect(case, [done[index, run] for run in range(plan.runs)])
        for index, case in enumerate(plan.cases)
    )
    sources = [case.source for case in plan.cases]
    return StudyResult(
        plan.path.stem,
        plan.description,
        any(not isinstance(each, Recorded) or each.recording.simulated for each in sources),
        plan.settings,
        cases,
        tuple(row for case in cases for row in case.summary()),
    )
