"""The commands that compare: walks, layouts of anchors, and methods."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

from typer import Exit

from radiopipe.cli import options as o
from radiopipe.cli.console import note, progress, say, warn
from radiopipe.cli.guard import BAD_INPUT


def batch(
    campaign: o.CampaignFile,
    folders: Annotated[list[str], o.argument("FOLDER", "A folder of data for each walk.")],
    output: Annotated[Path, o.output_option("DIR", "The folder for the table and the reports.")],
    options: o.Run,
    overwrite: bool = False,
) -> None:
    """Run one campaign on many walks, and compare them.

    Each FOLDER is run as by 'run CAMPAIGN --data FOLDER'. One that fails gets its reason in the
    table and the others go on; the status is then 2.
    """
    from radiopipe.batch import TABLE_NAME, Batch
    from radiopipe.pipeline import REPORT_NAME

    walks = Batch(campaign, folders, output, options.keywords(), overwrite)
    for walk in walks.run():
        note(f"Error: {walk.name}: {walk.failure}" if walk.failure else f"Tracked {walk.name}.")
        warn(f"{walk.name}: {warning}" for warning in walk.warnings)
    say(f"{walks.table()}\nWrote {output / TABLE_NAME} and {output / REPORT_NAME}")
    if any(walk.failure for walk in walks.done):
        raise Exit(BAD_INPUT)


def plan(
    scenario: Annotated[str, o.argument("SCENARIO", "A TOML file, or a built-in such as office.")],
    output: Annotated[Path, o.output_option("DIR", "The folder for the report and its tables.")],
    bandwidth: Annotated[
        list[str] | None, o.option("--bandwidth HZ", "Such as 500MHz; may be repeated.")
    ] = None,
    place: int | None = None,
    keep: list[str] | None = None,
    overwrite: bool = False,
) -> None:
    """Map the error to expect in a room, and place anchors."""
    from radiopipe.planning.report import write_plan

    say(write_plan(scenario, output, bandwidth or (), place, keep or (), overwrite))


def study(
    source: Annotated[
        str, o.argument("STUDY", "A study file, or a built-in study such as signals-3ghz.")
    ],
    output: Annotated[Path, o.output_option("DIR", "The folder for the runs and the report.")],
    runs: int | None = None,
    jobs: Annotated[int | None, o.option("--jobs N", "Processes; one per core by default.")] = None,
    scheduler: str | None = None,
    overwrite: Annotated[
        bool, o.option("--overwrite", "Discard the runs in DIR, instead of resuming them.")
    ] = False,
    plugin: list[str] | None = None,
) -> None:
    """Compare methods over many runs.

    Each finished run is stored at once, and the same command resumes an interrupted study.
    """
    from radiopipe.study import run_study

    how: dict[str, Any] = {"runs": runs, "jobs": jobs, "scheduler": scheduler, "plugins": plugin}
    with ExitStack() as stack:
        result = run_study(source, output, **how, overwrite=overwrite, progress=_Bar(stack))
    say(f"{result.table()}\nWrote {output / 'summary.csv'} and {output / 'report.html'}")


class _Bar:
    """A progress bar that appears once the study knows its size."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack
        self._shown: int | None = None

    def __call__(self, stored: int, total: int) -> None:
        if self._shown is None:
            if stored:
                note(f"Resuming: {stored} of {total} runs are stored.")
            self._advance = self._stack.enter_context(progress("Running", total))
        self._advance(stored - (self._shown or 0))
        self._shown = stored
