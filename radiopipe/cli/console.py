"""What the commands show while they work: progress and messages, all on standard error."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TextIO

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from radiopipe.phrases import WARNING


def say(message: str) -> None:
    """Print a result on standard output, exactly as given."""
    _print(message, sys.stdout)


def note(message: str) -> None:
    """Print a remark on standard error, exactly as given."""
    _print(message, sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    """Print each warning as one line on standard error."""
    for warning in warnings:
        note(f"{WARNING} {warning}")


@contextmanager
def progress(description: str, total: int) -> Iterator[Callable[[int], object]]:
    """Show a bar on a terminal, and yield the function that advances it by a count."""
    console = Console(stderr=True, soft_wrap=True)
    columns = (
        TextColumn("{task.description:<10}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(elapsed_when_finished=True),
    )
    with Progress(*columns, console=console, disable=not console.is_terminal) as bar:
        yield partial(bar.advance, bar.add_task(description, total=total))


def _print(message: str, stream: TextIO) -> None:
    """Escape what the stream cannot encode, and control characters that would steer a terminal."""
    visible = "".join(c if c >= " " or c in "\n\t" else repr(c)[1:-1] for c in message)
    encoding = stream.encoding or "utf-8"
    print(visible.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
