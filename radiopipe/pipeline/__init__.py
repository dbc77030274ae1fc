"""The stages from file to file. Signals pass through in blocks, so memory stays flat."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from channel import InputError, Signals
from channel.errors import naming
from measurements.formats.files import PathLike
from radiopipe import file
from radiopipe.file.writer import add_group, write_file
from radiopipe.inputs import Given, sources
from radiopipe.inputs.sources import Source
from radiopipe.output import check_output, writing
from radiopipe.pipeline.rehearsal import compiling_beside
from radiopipe.recording import Recording
from radiopipe.stages import NO_DETECTIONS, NO_SIGNALS, Advance, Detecting, Tracking, given

__all__ = ["run"]

Progress = Callable[[str, int], AbstractContextManager[Advance]]
"""Given a stage's name and its number of steps, returns a context that yields its `Advance`."""

RECORDING_NAME = "recording.h5"
REPORT_NAME = "report.html"


def _silently(stage: str, steps: int) -> AbstractContextManager[Advance]:
    return nullcontext(lambda count: None)


def run(
    source: Given | Recording,
    output: PathLike,
    *,
    bandwidth: float | str | None = None,
    level: str | None = None,
    data: PathLike | None = None,
    seed: int | None = None,
    detect: Mapping[str, Any] | None = None,
    track: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    animate: bool = False,
    overwrite: bool = False,
    progress: Progress = _silently,
) -> Recording:
    """Take a scenario, a campaign or a recording through every stage that it still lacks.

    Writes recording.h5 and report.html into the folder `output`, and returns the recording
    without its signals. A stage that has been done is done again if it is given options, or if
    an earlier stage is.

    Args:
        source: a built-in name, a file, a dict, a `Scenario` or a `Recording`.
        bandwidth, level, data: as for `simulate` and `import_campaign`.
        seed: of the simulation and of the tracker.
        detect, track: the keyword arguments of those stages, such as `{"method": "ap-prop"}`.
    """
    recording_path, report_path = Path(output) / RECORDING_NAME, Path(output) / REPORT_NAME
    named = [source] if isinstance(source, str | os.PathLike) else []
    for path in (recording_path, report_path):
        check_output(path, overwrite=overwrite, inputs=named)
    detect, track = given(detect or {}), given({"seed": seed}) | given(track or {})
    detecting, tracking = Detecting.of(**{"jobs": jobs, **detect}), Tracking.of(**track)
    opened = sources.from_any(source, bandwidth=bandwidth, seed=seed or 0, level=level, data=data)

    recording = opened.recording
    redetect = bool(detect.keys() - {"jobs"}) or (
        recording.detections is None and (opened.blocks is not None or recording.track is None)
    )
    retrack = bool(track) or redetect or recording.track is None
    with (
        writing(report_path, overwrite=overwrite, inputs=opened.inputs) as page,
        writing(recording_path, overwrite=overwrite, inputs=opened.inputs) as result,
    ):
        stages = (detecting if redetect else None, tracking if retrack else None)
        recording = process(opened, result, *stages, progress=progress)
        blocks = file.signal_blocks(result) if opened.blocks else None
        report(recording, blocks, page, animate, progress)
    return recording


def process(
    source: Source,
    path: Path,
    detecting: Detecting | None = None,
    tracking: Tracking | None = None,
    progress: Progress = _silently,
) -> Recording:
    """Copy `source` to `path`, add the stages that are given, and return all but the signals."""
    recording, steps = source.recording, len(source.recording.time)
    with naming(source.name):
        if detecting:
            if source.blocks is None:
                raise InputError(NO_SIGNALS)
            recording = recording.without_detections()
        if tracking:
            if not detecting and recording.detections is None:
                raise InputError(NO_DETECTIONS)
            tracking.begin(recording.scene)
            recording = recording.without_track()

        side_by_side = detecting and detecting.jobs > 1
        with compiling_beside(tracking) if tracking and side_by_side else nullcontext():
            if source.blocks is None:
                write_file(recording, path, extras_from=source.file)
            else:
                with progress("Signals", steps) as advance:
                    write_file(recording, path, _counted(source.blocks(), advance), source.file)
            if detecting:
                with progress("Detecting", steps) as advance:
                    recording = detecting.apply(recording, file.signal_blocks(path), advance)
                add_group(recording, path, "detections")
        if tracking:
            with progress("Tracking", steps * (1 + tracking.smooth)) as advance:
                recording = tracking.apply(recording, advance)
            add_group(recording, path, "track")
    return recording


def report(
    recording: Recording,
    blocks: Iterable[Signals] | None,
    path: Path,
    animate: bool,
    progress: Progress = _silently,
) -> None:
    """Write the report of a recording whose signals, if it has any, come in `blocks`."""
    # Only this stage pays for importing matplotlib.
    from radiopipe.report.document import build_report

    with progress("Report", 1) as advance:
        build_report(recording, signal_blocks=blocks, animate=animate).write(path)
        advance(1)


def _counted(blocks: Iterable[Signals], advance: Advance) -> Iterator[Signals]:
    for block in blocks:
        yield block
        advance(len(block.spectrum))
