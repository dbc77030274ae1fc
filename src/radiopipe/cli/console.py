"""What the commands show while they work: progress and messages, all on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn


def say(message: str) -> None:
    """Print a result on standard output, exactly as given."""
    print(_printable(message), flush=True)


def note(message: str) -> None:
    """Print a remark on standard error, exactly as given."""
    print(_printable(message), file=sys.stderr, flush=True)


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


def _printable(message: str) -> str:
    """Keep control characters in users' names from steering the terminal."""
    return "".join(
        character if character >= " " or character in "\n\t" else repr(character)[1:-1]
        for character in message
    )
