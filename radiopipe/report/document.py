"""The report of a recording, section by section."""

import json
import platform
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.metadata import version
from itertools import zip_longest
from os import PathLike
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from channel import Signals
from radiopipe import __version__, plots
from radiopipe.calibration import calibration_lines, calibration_notes
from radiopipe.file.layout import STAGES
from radiopipe.output import writing
from radiopipe.phrases import WARNING, doubts, listed
from radiopipe.plots.responses import blocks_of, draw_view, view_of
from radiopipe.plots.timeline import EXTENTS
from radiopipe.plots.waterfall import View, reduce_signals
from radiopipe.recording import Recording
from radiopipe.recording.readings import (
    LONG_WALK,
    known,
    other_tracks,
    scene_of,
    sees_nobody,
    subject_of,
)
from radiopipe.report.diagnostics import examine
from radiopipe.report.findings import Finding, settled
from radiopipe.report.links import LinkCheck
from radiopipe.report.page import Page, check_page_name
from radiopipe.report.playback import playback
from radiopipe.report.summary import calibration_table, describe_size, link_table, summarise
from tracker import Track

_LIBRARIES = ("numpy", "scipy", "numba", "h5py", "matplotlib")
_CLOSE_UP = 60.0  # s
_VISIBLE = 0.1  # the probability under which a plot of it looks empty
_ERROR_CAPTIONS = {
    "blocked links": "The darker the shading, the more links are blocked.",
    "bound": "The bound is the posterior Cramér-Rao bound from the direct paths alone, under the "
    "paper's motion model. A method that knows more can go below it.",
}


def write_report(
    recording: Recording,
    path: str | PathLike[str],
    *,
    signal_blocks: Iterable[Signals] | None = None,
    animate: bool = False,
) -> None:
    """Write one self-contained HTML file about a recording at any stage.

    Args:
        signal_blocks: the signals, which are read once, in place of `recording.signals`.
        animate: add a playback of the walk.
    """
    check_page_name(path)
    with writing(path, overwrite=True) as temporary:
        build_report(recording, signal_blocks=signal_blocks, animate=animate).write(temporary)


def build_report(
    recording: Recording, *, signal_blocks: Iterable[Signals] | None, animate: bool
) -> Page:
    """Return the page that `write_report` writes."""
    findings, checks = examine(recording)
    page = Page(
        "Tracking report" if recording.track else "Recording report",
        describe_size(recording),
        badge="Simulated data" if recording.simulated else "",
    )
    _result(page, recording, findings, checks)
    _walk(page, recording, animate)
    _calibration(page, recording)
    _links(page, recording, blocks_of(recording, signal_blocks))
    _link_table(page, recording, checks)
    if recording.track is not None:
        _accuracy(page, recording, recording.track)
        _body(page, recording)
    _settings(page, recording)
    return page


def _height_notes(recording: Recording) -> Iterator[str]:
    stated, scene = recording.scene, scene_of(recording)
    if any(stated.height_deviations) and (stated.device_height, stated.body_height) == (None, None):
        _, device, body = scene.heights
        found = [f"the device at {device:.2f} m"] * bool(scene.active.any())
        found += [f"the body's echo at {body:.2f} m"] * (not scene.active.all())
        source = "by default" if all(scene.height_deviations) else "from the truth or the track"
        yield (
            f"The anchors have heights, but the person has none. This report puts "
            f"{listed(found, most=2)}, {source}. State scene.device_height and body_height."
        )


def _show(page: Page, ax: Axes, title: str, caption: str = "") -> None:
    page.figure(cast(Figure, ax.figure), caption, title=title)


def _result(
    page: Page, recording: Recording, findings: Sequence[Finding], checks: Sequence[LinkCheck]
) -> None:
    summary = summarise(recording)
    page.paragraph(summary.text, lead=True)
    page.numbers(summary.numbers)
    warnings = [(doubt, "From the import") for doubt in doubts(recording.notes)]
    warnings += [(doubt, "From the calibration") for doubt in doubts(calibration_notes(recording))]
    warnings += [(finding.text, finding.title) for finding in findings if finding.warning]
    remarks = [str(finding) for finding in findings if not finding.warning]
    whole = not any(finding.kind == "gap" for finding in findings)
    if warnings:
        page.heading("Warnings")
    elif recording.track and whole and any(check.reference for check in checks):
        but = " that puts the result in doubt" if remarks else ""
        page.paragraph(
            f"The checks of the geometry, the links and the track found nothing amiss{but}."
        )
    for text, title in warnings:
        page.warning(text, title)
    remarks += [note for note in recording.notes if not note.startswith(WARNING)]
    if notes := [*remarks, *_height_notes(recording)]:
        page.heading("Notes on the data")
    for note in notes:
        page.paragraph(note)


def _walk(page: Page, recording: Recording, animate: bool) -> None:
    page.heading("Floor plan")
    subject = subject_of(recording)
    drawn = known(subject.estimate) or known(subject.truth)
    caption = f"Lines follow the {subject.name}." if drawn else ""
    if recording.track is not None:
        caption += " Outlines and ellipses mark a few steps."
        walked = recording.time[np.isfinite(subject.estimate[:, 0])]
        if len(walked) and np.ptp(walked) > LONG_WALK:
            caption += " Only the last minute is in full."
        if sees_nobody(recording).any() and np.isnan(subject.estimate).any():
            caption += " Steps with nobody present are left out."
    _show(page, plots.plot_floor_plan(recording), "The room from above", caption)
    if animate:
        page.markup(playback(recording))
    if (track := recording.track) is not None and _presence_changes(recording, track):
        caption = "The tracker's belief that somebody is there."
        _show(page, plots.plot_presence(recording), "Presence", caption)


def _presence_changes(recording: Recording, track: Track) -> bool:
    """Tell whether there is more to show than that one person is there, once they are found."""
    if track.present is None:
        return False
    shown = [1 - track.present, *([] if track.company is None else [track.company])]
    if recording.truth is not None and recording.truth.present is not None:
        shown.append(1.0 - recording.truth.present)
    return bool(
        other_tracks(recording) or np.any(np.array(shown)[:, settled(recording)] > _VISIBLE)
    )


def _links(page: Page, recording: Recording, blocks: Iterable[Signals]) -> None:
    views = _views(recording)
    pictures = reduce_signals(recording, blocks, views)
    page.heading("Links")
    if not (pictures or recording.detections or recording.track or recording.truth):
        return
    page.paragraph(" ".join(_how_to_read_links(recording, bool(pictures))))
    for view, picture in zip_longest(views, pictures):
        kind = "active" if recording.scene.active[view.link] else "passive"
        part = "" if view.stop - view.first == len(recording.time) else ": one minute of it"
        title = f"{recording.scene.link_names[view.link]} ({kind}){part}"
        _show(page, draw_view(recording, view, picture), title)


def _views(recording: Recording) -> list[View]:
    """Return each link whole and, where that is too long to make out, a minute from its middle."""
    time = recording.time
    spans = [(time[0], time[-1])]
    if np.ptp(time) > LONG_WALK:
        middle = time[len(time) // 2]
        spans.append((middle - _CLOSE_UP / 2, middle + _CLOSE_UP / 2))
    return [
        view_of(recording, link, span)
        for link in np.flatnonzero(recording.available.any(axis=0)).tolist()
        for span in spans
    ]


def _how_to_read_links(recording: Recording, signals: bool) -> Iterator[str]:
    if signals:
        yield "Grey shows each link's impulse responses over time."
    if signals and not recording.available.all():
        yield "Pale yellow marks steps without a snapshot."
    if recording.detections:
        yield "Dots are the paths that were detected."
    if (recording.track or recording.truth) and recording.scene.active.any():
        yield "On an active link, the lines give the device's direct path."
    if (recording.track or recording.truth) and not recording.scene.active.all():
        yield "On a passive link, the lines give the echo off the body's near side."


def _link_table(page: Page, recording: Recording, checks: Sequence[LinkCheck]) -> None:
    page.table(*link_table(recording, checks))
    if references := sorted({check.reference for check in checks if check.reference}):
        page.paragraph(
            "The last column counts the steps with a detection where the "
            f"{' or the '.join(references)} puts the person's first path. Blockage, a weak echo "
            "and a wrong offset each lower it."
        )


def _calibration(page: Page, recording: Recording) -> None:
    if recording.track is not None and (found := recording.track.calibration) is not None:
        page.heading("Calibration")
        page.paragraph(
            "These were estimated from the walk itself. The track was made with them, and the "
            "plots use them. A positive offset means that the link's paths were too long."
        )
        for note in calibration_notes(recording):
            if not note.startswith(WARNING):
                page.paragraph(note)
        page.table(*calibration_table(recording.scene, found))
        if lines := calibration_lines(recording):
            page.listing("To put in place of the campaign's sections", lines)


def _accuracy(page: Page, recording: Recording, track: Track) -> None:
    subject = subject_of(recording)
    blockage = known(track.blockage)
    if known(subject.error):
        page.heading("Accuracy")
        ax = plots.plot_error(recording)
        drawn = ax.get_legend_handles_labels()[1]
        caption = " ".join(text for label, text in _ERROR_CAPTIONS.items() if label in drawn)
        _show(page, ax, "Error over time", caption)
        ax = plots.plot_error_distribution(recording)
        _show(page, ax, "Error distribution", "The dotted line marks 95 % of the steps.")
    elif known(subject.uncertainty) or known(track.fit) or blockage:
        page.heading("Uncertainty")
    if known(subject.uncertainty):
        caption = f"The root-mean-square error of the {subject.name}, as the tracker estimates it."
        _show(page, plots.plot_uncertainty(recording), "Expected error", caption)
    if known(track.fit):
        caption = (
            "How well each link's recent paths agree with the track, from 0 to 1. If one row is "
            "low, suspect that link. If many are, suspect the track or the setup."
        )
        _show(page, plots.plot_fit(recording), "Fit", caption)
    if blockage:
        caption = "The tracker's belief that a link was shadowed, or showed nothing of the person."
        _show(page, plots.plot_blockage(recording), "Blockage", caption)


def _body(page: Page, recording: Recording) -> None:
    parameters = recording.track.parameters if recording.track else {}
    estimated = {name for name, values in parameters.items() if known(values)}
    detections, device = recording.detections, recording.scene.active.any()
    if detections is not None and detections.ranging is not None and detections.ranging.all():
        estimated -= EXTENTS.keys()  # ranges hold no echo, so the size stays at its first guess
    page.heading("Body and device" if device else "Body")
    if device and "offset_distance" in estimated:
        caption = "How far the device is from the body's centre."
        _show(page, plots.plot_offset(recording), "Device offset", caption)
    if device and "offset_angle" in estimated:
        caption = "From the heading: 0° is in front, and 90° to the person's left."
        _show(page, plots.plot_offset_angle(recording), "Device bearing", caption)
    if estimated & EXTENTS.keys():
        caption = "The body's size, in the terms of the method's model."
        _show(page, plots.plot_extent(recording), "Body extent", caption)
    _show(page, plots.plot_speed(recording), "Speed", "How fast the body's centre moves.")


def _settings(page: Page, recording: Recording) -> None:
    page.heading("Settings and versions")
    if not recording.provenance:
        page.paragraph("The recording does not say how it was made.")
    for stage in dict.fromkeys([*STAGES, *recording.provenance]):
        if (record := recording.provenance.get(stage)) is not None:
            main = [
                f"{key} {record[key]}" for key in ("method", "seed", "version") if key in record
            ]
            page.listing(f"{stage}: {', '.join(main) or 'settings'}", "\n".join(_lines(record)))
    scene = recording.scene
    anchors = dict(zip(scene.names, scene.anchors.tolist(), strict=True))
    page.listing("anchors (m)", "\n".join(_lines(anchors)))
    libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    page.paragraph(
        f"This report was written by radiopipe {__version__}, {libraries} "
        f"and Python {platform.python_version()}."
    )


def _lines(value: object, key: str = "") -> list[str]:
    """Return nested settings as a line `dotted.key = value` each."""
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        value = dict(enumerate(value, 1))
    if isinstance(value, Mapping) and value:
        prefix = f"{key}." if key else ""
        return [line for name, item in value.items() for line in _lines(item, f"{prefix}{name}")]
    return [f"{key} = {json.dumps(value, ensure_ascii=False, default=str)}"] if key else []
