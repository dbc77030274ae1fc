"""The `radiopipe` command.

Nothing here imports the numerical libraries before a command runs, so that help is instant.
"""

import atexit
import gc
import signal
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from radiopipe import __version__
from radiopipe.cli import commands, comparing
from radiopipe.cli.console import say
from radiopipe.cli.guard import guarded
from radiopipe.cli.live import live
from radiopipe.cli.options import with_options

__all__ = ["app", "main"]

# Plain text: rich would wrap file names in its panels, and read "[truth]" as markup.
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        say(f"radiopipe {__version__}")
        raise typer.Exit


@app.callback()
def _radiopipe(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """From ultra-wideband impulse responses to the track of a person who carries a radio device."""


for _command in (
    commands.demo,
    commands.run,
    comparing.batch,
    live,
    commands.simulate,
    commands.import_,
    commands.detect,
    commands.track,
    commands.report,
    commands.export,
    comparing.plan,
    comparing.study,
    commands.inspect,
):
    app.command(_command.__name__.rstrip("_"))(guarded(with_options(_command)))


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line, and exit with its status."""
    atexit.register(gc.freeze)  # Collecting numba's objects on the way out is slow and of no use.
    # A scheduler's signal to stop then removes unfinished files, as Ctrl-C does.
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        app(args=arguments, prog_name="radiopipe")
    finally:
        signal.signal(signal.SIGTERM, before)
