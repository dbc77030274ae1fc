"""The command `radiopipe plan`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Option

from radiopipe.cli import options as o
from radiopipe.cli.console import say

_FILES = ("report.html", "summary.csv", "coverage.csv")


def plan(
    scenario: Annotated[str, o.argument("SCENARIO", "A TOML file, or a built-in such as office.")],
    output: Annotated[Path, o.output_option("DIR", "The folder for the report and its tables.")],
    bandwidths: Annotated[
        list[str] | None,
        Option("--bandwidth", metavar="HZ", help="Such as 500MHz; may be repeated."),
    ] = None,
    place: Annotated[
        int | None,
        Option(
            "--place",
            metavar="N",
            help="Propose N anchors along the walls, for the narrowest band.",
        ),
    ] = None,
    keep: Annotated[
        list[str] | None,
        Option("--keep", metavar="NAME", help="One of the N that stays fixed; may be repeated."),
    ] = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Map the error to expect in a room, and place anchors."""
    from channel import InputError
    from radiopipe.inputs import load_scenario, recognise
    from radiopipe.output import writing
    from radiopipe.planning import coverage, place_anchors, report, scenes_by_kind

    if keep and place is None:
        raise InputError("--keep holds an anchor while the others are placed; add --place N")
    found = recognise(scenario, "scenario")
    layouts, lines = {"given": load_scenario(found)}, ""
    asked = [load_scenario(found, radio={"bandwidth": each}) for each in bandwidths or ()]
    hertz = list(dict.fromkeys(each.radio.bandwidth for each in asked or layouts.values()))
    with ExitStack() as stack:
        page, summary, cells = (
            stack.enter_context(writing(output / name, overwrite=overwrite, inputs=found.files))
            for name in _FILES
        )
        if place is not None:
            layouts["proposed"] = place_anchors(found, place, min(hertz), keep=keep or ())
            lines = report.lines_to_paste(layouts["proposed"], layouts["given"])
        maps = {
            name: [
                [coverage(layout, each, kind=kind) for kind in scenes_by_kind(layout.make_scene())]
                for each in hertz
            ]
            for name, layout in layouts.items()
        }
        report.write_page(page, Path(found.name).name, maps, lines)
        report.write_tables(summary, cells, maps)
    rows = report.summary(maps)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        say("  ".join(map(str.ljust, row, widths)).rstrip())
    if lines:
        say(f"\n# Put these in place of the scenario's sections:\n{lines}\n")
    say(f"Wrote {', '.join(_FILES[:-1])} and {_FILES[-1]} in {output}")
