"""The command `radiopipe live`."""

import json
import signal
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from typer import Exit, Option

from radiopipe.cli import options as o
from radiopipe.cli.console import note, say


def live(
    source: Annotated[str, o.argument("CAMPAIGN", "A campaign; with --replay also a scenario.")],
    detect: o.Detect,
    track: o.Filter,
    output: Annotated[Path | None, o.output_option("FILE", "Keep a recording here.")] = None,
    view: bool = False,
    port: Annotated[
        int, Option(metavar="N", min=0, max=2**16 - 1, help="Of that page; 0 takes a free one.")
    ] = 0,
    replay: bool = False,
    bandwidth: str | None = None,
    data: str | None = None,
    seed: int | None = None,
    overwrite: bool = False,
) -> None:
    """Track while a logger writes, and print each step as JSON.

    A source may be a growing log, a pattern that gains files, or "-" for standard input. Ctrl-C
    ends it. To try it without hardware: radiopipe live people --replay --people auto --view
    """
    from channel import InputError
    from channel.errors import naming
    from radiopipe.following.keeping import Keeper
    from radiopipe.following.session import Session
    from radiopipe.following.view import View
    from radiopipe.inputs import recognise
    from radiopipe.phrases import counted

    given = recognise(source, "campaign", "scenario")
    if given.kind == "scenario" and not replay:
        raise InputError(f"{source}: this is a scenario, which nothing writes to; add --replay")
    options = {"detect": detect.keywords(), "track": track.keywords() | {"seed": seed or 0}}
    with ExitStack() as stack, naming(source):
        scratch = Path(stack.enter_context(TemporaryDirectory(prefix="radiopipe-")))
        session = Session(given, data, replay, scratch, note, bandwidth=bandwidth, **options)
        keeper = None
        if output:
            keeper = Keeper(output, scratch, overwrite, [source, *track.files, *session.inputs])
            stack.callback(keeper.close)
        page = View(session, Path(source).name)
        if view:
            note(f"Open {stack.enter_context(page.served(port))} in a browser.")
        stopped_by = stack.enter_context(_stopping_gently(session.stop))
        for facts in stack.enter_context(closing(session.run(keeper))):
            page.show(facts)
            say(json.dumps(facts))
    if output:
        kept = counted(session.kept, "step")
        note(f"Wrote {kept} to {output}" if session.kept else "No step came, so none was kept.")
    if stopped_by:
        raise Exit(128 + stopped_by[0])


@contextmanager
def _stopping_gently(stop: Callable[[], None]) -> Iterator[list[int]]:
    """Let the first signal to end only call `stop`, and yield a list that then holds its number."""
    received: list[int] = []

    def handle(number: int, _: object) -> None:
        if received:
            raise KeyboardInterrupt
        received.append(number)
        stop()

    before = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
