"""What surrounds every command: the refusal of bad input, warnings, and the notice of compiling."""

import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache, wraps
from typing import Any

import typer

from radiopipe.cli.console import note

BAD_PLUGIN, BAD_INPUT = 1, 2


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Return `command` so that bad input ends it with one message and status 2."""

    @wraps(command)
    def run(**options: Any) -> None:
        from channel import InputError

        try:
            with _announcing_compilation(), warnings.catch_warnings():
                _show_warnings_plainly()
                command(**options)
        except Exception as error:
            from radiopipe.inputs.plugin_errors import plugin_traceback

            if text := plugin_traceback(error):
                note(text)
                raise typer.Exit(BAD_PLUGIN) from None
            if isinstance(error, InputError):
                note(f"Error: {error}")
            elif isinstance(error, MemoryError):
                note("Error: out of memory; shorten the recording, or use fewer particles or jobs")
            else:
                raise
            raise typer.Exit(BAD_INPUT) from None

    return run


def _show_warnings_plainly() -> None:
    """Show each warning once, as one line and without the line of code that gave it."""
    note_once = cache(note)

    def show(message: Warning | str, *_: object, **__: object) -> None:
        note_once(" ".join(["Warning:", *str(message).splitlines()]))

    warnings.showwarning = show


def _announcing_compilation() -> AbstractContextManager[object]:
    """Say once that numba compiles. Its event does not fire for a kernel found in the cache."""
    from numba.core import event

    class Announcer(event.Listener):  # type: ignore[misc]
        announced = False

        def on_start(self, compilation: Any) -> None:
            if self.announced:
                return
            self.announced = True
            if compilation.data["dispatcher"].stats.cache_path:
                note("Compiling for this machine, which takes a while. Later runs use the cache.")
            else:
                note("Compiling. To keep the result, set NUMBA_CACHE_DIR to a writable folder.")

        def on_end(self, compilation: Any) -> None:
            """Nothing is left to say."""

    context: AbstractContextManager[object] = event.install_listener("numba:compile", Announcer())
    return context
