"""The commands on one recording. Each imports what it needs, and its docstring is its help."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from radiopipe.cli import options as o
from radiopipe.cli.console import progress, say, warn

if TYPE_CHECKING:
    from radiopipe.inputs.sources import Source
    from radiopipe.stages import Detecting, Tracking

_SCENARIOS = ", ".join(
    sorted(file.stem for file in Path(__file__).parents[1].glob("builtin/scenarios/*.toml"))
)


def demo(
    output: o.OutputFolder = Path("demo"), animate: bool = False, overwrite: bool = False
) -> None:
    """Simulate a walk, track it and write a report."""
    from radiopipe.inputs import builtin_scenario

    paper = str(builtin_scenario("paper"))
    run(paper, output, o.Run(o.Detect(), o.Track(), animate=animate), overwrite=overwrite)


def run(
    source: Annotated[str, o.argument("INPUT", "A scenario, a campaign or a recording.")],
    output: o.OutputFolder,
    options: o.Run,
    level: str | None = None,
    data: str | None = None,
    overwrite: bool = False,
) -> None:
    """Do every stage still missing, up to the report.

    A stage that INPUT has been through is done again if one of its options is given, or if an
    earlier stage is done. For many walks of one campaign, see 'radiopipe batch'.
    """
    from radiopipe import pipeline
    from radiopipe.cli.results import say_result
    from radiopipe.output import check_output

    written = (output / pipeline.RECORDING_NAME, output / pipeline.REPORT_NAME)
    for path in written:
        check_output(path, overwrite=overwrite, inputs=[source, *options.track.files])
    keywords = {"level": level, "data": data, **options.keywords()}
    recording = pipeline.run(source, output, overwrite=overwrite, **keywords)
    say_result(recording, *written, notes=True, calibration=True)


def simulate(
    scenario: Annotated[str, o.argument("SCENARIO", f"A TOML file, or a built-in: {_SCENARIOS}.")],
    output: o.OutputFile,
    bandwidth: str | None = None,
    seed: int | None = None,
    level: str | None = None,
    overwrite: bool = False,
) -> None:
    """Simulate a scenario into a recording file."""
    from radiopipe.inputs.sources import from_scenario

    made = level or "signals"
    _convert(
        lambda: from_scenario(scenario, bandwidth, seed or 0, made), [scenario], output, overwrite
    )


def import_(
    campaign: o.CampaignFile,
    output: o.OutputFile,
    bandwidth: str | None = None,
    data: str | None = None,
    overwrite: bool = False,
) -> None:
    """Bring a campaign's files into a recording file."""
    from radiopipe.inputs.sources import from_campaign

    _convert(lambda: from_campaign(campaign, bandwidth, data), [campaign], output, overwrite)


def detect(
    file: o.RecordingFile,
    output: o.OutputFile,
    options: o.Detect,
    jobs: int | None = None,
    overwrite: bool = False,
) -> None:
    """Find the paths in a recording's signals.

    Earlier detections, and the track made from them, are not copied.
    """
    from radiopipe.inputs.sources import from_file
    from radiopipe.stages import Detecting

    detecting = Detecting.of(jobs, **options.keywords())
    _convert(lambda: from_file(file), [file], output, overwrite, detecting=detecting)


def track(
    file: o.RecordingFile,
    output: o.OutputFile,
    options: o.Track,
    seed: int | None = None,
    overwrite: bool = False,
) -> None:
    """Follow the person through a recording's detections."""
    from radiopipe.inputs.sources import from_file
    from radiopipe.stages import Tracking

    tracking = Tracking.of(seed=seed or 0, **options.keywords())
    _convert(lambda: from_file(file), [file, *options.files], output, overwrite, tracking=tracking)


def report(
    file: o.RecordingFile, output: o.OutputFile, animate: bool = False, overwrite: bool = False
) -> None:
    """Write a recording's report, as one HTML file."""
    from radiopipe import pipeline
    from radiopipe.cli.results import say_result
    from radiopipe.inputs.sources import from_file
    from radiopipe.output import writing
    from radiopipe.report.page import check_page_name

    check_page_name(output)
    with writing(output, overwrite=overwrite, inputs=[file]) as page:
        source = from_file(file)
        blocks = source.blocks() if source.blocks else None
        pipeline.report(source.recording, blocks, page, animate, progress)
    say_result(source.recording, output)


def export(
    file: o.RecordingFile,
    output: Annotated[Path, o.output_option("FILE", "The .csv or .mat file to write.")],
    table: str | None = None,
    signals: bool = False,
    overwrite: bool = False,
) -> None:
    """Write a recording as a CSV table or a MATLAB file."""
    from channel.errors import InputError, naming
    from radiopipe import exports
    from radiopipe.cli.results import say_result
    from radiopipe.file import load
    from radiopipe.output import writing

    exports.check_format(output, table)
    if signals and output.suffix.lower() != ".mat":
        raise InputError(f"{output}: a table has no room for --signals; export a .mat file")
    with writing(output, overwrite=overwrite, inputs=[file]) as temporary, naming(file):
        recording = load(file, signals=signals)
        exports.write_export(recording, temporary, table)
    say_result(recording, output)


def inspect(
    file: Annotated[str, o.argument("FILE", "Any file that radiopipe reads.")], json_: bool = False
) -> None:
    """Say what a file holds, and how a campaign reads it."""
    from radiopipe import inspection
    from radiopipe.cli.results import say_facts

    facts = inspection.inspect(file)
    if json_:
        say(json.dumps(facts, indent=2, default=str))
    else:
        say_facts(file, facts)
    warn(facts.get("warnings", ()))


def _convert(
    open_source: Callable[[], "Source"],
    inputs: list[str],
    output: Path,
    overwrite: bool,
    detecting: "Detecting | None" = None,
    tracking: "Tracking | None" = None,
) -> None:
    """Write a source as a recording file, with the stages that are given."""
    from radiopipe import pipeline
    from radiopipe.cli.results import say_result
    from radiopipe.output import check_output, writing

    check_output(output, overwrite=overwrite, inputs=inputs)
    source = open_source()
    with writing(output, overwrite=overwrite, inputs=[*inputs, *source.inputs]) as temporary:
        recording = pipeline.process(source, temporary, detecting, tracking, progress)
    say_result(recording, output, notes=source.file is None, calibration=bool(tracking))
