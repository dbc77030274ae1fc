"""A study from its file to its report."""

from collections import defaultdict
from collections.abc import Callable
from functools import cache, partial
from itertools import product
from pathlib import Path

from measurements.formats.files import PathLike
from radiopipe.exports import write_csv
from radiopipe.inputs import Given
from radiopipe.inputs.plugins import Plugins
from radiopipe.stages import checked_jobs
from radiopipe.study.plan import Plan
from radiopipe.study.results import Bias, StudyResult, Summary
from radiopipe.study.results_file import write_results
from radiopipe.study.sources import Seeds
from radiopipe.study.store import PARAMETERS, RESULTS, SUMMARY, Store
from radiopipe.study.trial import Arrays, run_trial
from radiopipe.study.user_code import parcel
from radiopipe.study.workers import run_tasks

Progress = Callable[[int, int], object]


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
    plan = Plan(study, runs, jobs, plugins)
    store = Store(Path(output), plan, overwrite=overwrite)
    done = _complete(plan, store, jobs, scheduler, progress or (lambda *_: None))
    with store.writing(RESULTS) as path:
        result = write_results(path, plan, store.settings, done)
    with store.writing(SUMMARY) as path:
        write_csv(path, Summary._fields, result.summary, ".6g")
    with store.writing(PARAMETERS) as path:
        write_csv(path, Bias._fields, (row for c in result.cases for row in c.biases()), ".6g")
    if report:
        from radiopipe.study.report import write_report  # which spares each worker matplotlib

        write_report(result, store)
    return result


def _complete(
    plan: Plan, store: Store, jobs: int, scheduler: str | None, progress: Progress
) -> list[list[Arrays]]:
    """Return every case's every run, making and storing those that are missing."""
    done, total = {}, sum(case.runs for case in plan.cases)
    missing = defaultdict(list)  # by run and source, the cases that share that realisation
    for run, (index, case) in product(range(plan.runs), enumerate(plan.cases)):
        if run >= case.runs:
            continue
        if stored := store.load(index, run):
            done[index, run] = stored
        else:
            store.check_extensible(run)
            missing[run, case.source].append(index)

    @cache
    def packed(*indices: int) -> Callable[[Seeds], list[Arrays] | Exception]:
        methods = [plan.cases[index].methods for index in indices]
        files = {k: v for row in methods for each in row for k, v in each.code.files.items()}
        return parcel(partial(run_trial, plan.cases[indices[0]].source, methods), files)

    def keep(task: tuple[int, ...], outcomes: list[Arrays]) -> None:
        run, *indices = task
        for index, arrays in zip(indices, outcomes, strict=True):
            store.save(index, run, arrays)
            done[index, run] = arrays
        progress(len(done), total)

    tasks = {
        (run, *indices): partial(packed(*indices), Seeds.of(plan.seed, run))
        for (run, _), indices in missing.items()
    }
    progress(len(done), total)
    run_tasks(tasks, keep, jobs, scheduler)
    return [[done[index, run] for run in range(case.runs)] for index, case in enumerate(plan.cases)]
