"""A study from its file to its report."""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

from measurements.formats.files import PathLike
from radiopipe.inputs import Given
from radiopipe.inputs.plugins import Plugins
from radiopipe.stages import checked_jobs
from radiopipe.study.parcels import Failure, opened, parcel
from radiopipe.study.plan import Plan, load_plan
from radiopipe.study.results import StudyResult, collect
from radiopipe.study.sources import Seeds, Source
from radiopipe.study.store import Store
from radiopipe.study.tables import write_tables
from radiopipe.study.trial import Arrays, run_trial
from radiopipe.study.workers import run_tasks

Progress = Callable[[int, int], object]
Task = tuple[int, tuple[int, ...]]  # a run, and the cases that share its realisation


def run_study(
    study: Given,
    output: PathLike,
    *,
    runs: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    report: bool = True,
    progress: Progress | None = None,
    plugins: Plugins = None,
) -> StudyResult:
    """Run a study file, a dict or a built-in study, or what the folder `output` still lacks of it.

    Args:
        runs: replaces the study's own number.
        jobs: worker processes; one per core by default. The result does not depend on it.
        scheduler: the address of a dask scheduler, whose workers then do the runs.
        overwrite: discard what the folder holds of an earlier study, instead of resuming it.
        report: whether to draw the figures and write the report.
        progress: is called with the runs that are stored and the runs in all, over all cases.
        plugins: Python files that define `METHODS`, or such dicts, for the study to name.
    """
    jobs = checked_jobs(jobs)
    plan = load_plan(study, runs, jobs, plugins)
    store = Store(Path(output), plan, overwrite=overwrite)
    done = _complete(plan, store, jobs, scheduler, progress or (lambda *_: None))
    cases = tuple(
        collect(case, [done[index, run] for run in range(case.runs)])
        for index, case in enumerate(plan.cases)
    )
    summary = tuple(row for case in cases for row in case.summary())
    simulated = any(case.source.simulated for case in plan.cases)
    result = StudyResult(plan.name, plan.description, simulated, store.settings, cases, summary)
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
    total = sum(case.runs for case in plan.cases)

    @cache
    def packed(indices: tuple[int, ...]) -> Callable[..., list[Arrays] | Failure]:
        methods = [plan.cases[index].methods for index in indices]
        files = {k: v for row in methods for each in row for k, v in each.code.files.items()}
        return parcel(partial(run_trial, plan.cases[indices[0]].source, methods), files)

    for run in range(plan.runs):
        missing: dict[Source, tuple[int, ...]] = {}
        for index, case in enumerate(plan.cases):
            if run >= case.runs:
                continue
            if stored := store.load(index, run):
                done[index, run] = stored
            else:
                missing[case.source] = (*missing.get(case.source, ()), index)
        if missing:
            store.check_extensible(run)
        for indices in missing.values():
            tasks[run, indices] = partial(packed(indices), Seeds.of(plan.seed, run))

    def keep(task: Task, outcomes: list[Arrays] | Failure) -> None:
        run, indices = task
        for index, arrays in zip(indices, opened(outcomes), strict=True):
            store.save(index, run, arrays)
            done[index, run] = arrays
        progress(len(done), total)

    progress(len(done), total)
    run_tasks(tasks, keep, jobs, scheduler)
    return done
