"""The command `radiopipe study`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from radiopipe.cli import options as o
from radiopipe.cli.console import note, progress, say
from radiopipe.cli.guard import BAD_PLUGIN


def study(
    source: Annotated[
        str, o.argument("STUDY", "A study file, or a built-in study such as signals-3ghz.")
    ],
    output: Annotated[Path, o.output_option("DIR", "The folder for the runs and the report.")],
    runs: Annotated[
        int | None, Option("--runs", metavar="N", help="Replaces the study's own number.")
    ] = None,
    jobs: Annotated[
        int | None, Option("--jobs", metavar="N", help="Processes; one per core by default.")
    ] = None,
    scheduler: Annotated[
        str | None, Option("--scheduler", metavar="ADDRESS", help="Run on this dask cluster.")
    ] = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Discard the runs in DIR, instead of resuming them.")
    ] = False,
    plugin: o.Plugins = None,
) -> None:
    """Compare methods over many runs.

    Each finished run is stored at once, and the same command resumes an interrupted study.
    """
    from radiopipe.study import run_study
    from radiopipe.study.parcels import WorkerTracebackError

    try:
        with ExitStack() as stack:
            result = run_study(
                source,
                output,
                runs=runs,
                jobs=jobs,
                scheduler=scheduler,
                overwrite=overwrite,
                progress=_Bar(stack),
                plugins=plugin,
            )
    except Exception as error:
        if not isinstance(error.__cause__, WorkerTracebackError):
            raise
        note(str(error.__cause__).strip())  # the user's own code failed, so only that is shown
        raise Exit(BAD_PLUGIN) from None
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
