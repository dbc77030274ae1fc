"""What a file holds, and the section of a campaign file that would read it."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from channel.errors import InputError, naming
from measurements.detection_table import is_detection_table
from measurements.formats.clocks import UnknownTimeUnitError
from measurements.formats.files import PathLike
from measurements.formats.notes import collecting_notes
from measurements.formats.text import read_table
from measurements.formats.toml import quoted
from measurements.logs import describe_log
from measurements.logs.proposals import source_name
from measurements.mocap import describe_capture, is_qualisys
from measurements.processing.spectra import Spectra
from measurements.sounders import Sounding, SourceSettings, open_source
from measurements.sounders.arrays import AmbiguousVariableError
from measurements.sounders.reader import instrument_reader
from measurements.sounders.sequence import recognise_order
from measurements.sounders.series import expand, first_filled


def describe(path: PathLike) -> tuple[dict[str, Any], str]:
    """Return facts that are ready for JSON, and a campaign section to start from.

    The facts have a `kind`: "sounder", "qualisys", "detections", "ranges" or "truth". A sounder's
    `path` may be a pattern. Where a reader had to assume something, the facts have `notes`.
    """
    with collecting_notes() as notes:
        facts, section = _describe(path)
    return facts | ({"notes": notes} if notes else {}), section


def _describe(path: PathLike) -> tuple[dict[str, Any], str]:
    first = first_filled(expand(Path(), [str(path)]))
    if is_qualisys(first):
        return describe_capture(first)
    with naming(first):
        if is_detection_table(first):
            table = read_table(first)
            facts = {"kind": "detections", "rows": len(table.rows), "columns": list(table.header)}
            return facts, _source_and_link(first, [])
        if not instrument_reader(first) and (found := describe_log(first)):
            return found
        sounding, others = _open(str(path))
        facts = _facts(sounding) | ({"other_variables": others} if others else {})
        if order := recognise_order(sounding):
            facts["sequence"] = order
        return facts, _section(Path(path), sounding, others, order)


def _open(path: str, **keys: Any) -> tuple[Sounding, list[str]]:
    """Return the samples as stored and, if several arrays could be them, the others' names."""
    try:
        return open_source(SourceSettings(path=(path,), sequence="none", **keys), Path()), []
    except InputError as error:
        cause: BaseException = error
        while isinstance(cause.__cause__, InputError):
            cause = cause.__cause__
        if isinstance(cause, AmbiguousVariableError) and "variable" not in keys:
            return _open(path, variable=cause.names[0], **keys)[0], cause.names[1:]
        if isinstance(cause, UnknownTimeUnitError) and "interval" not in keys:
            return replace(_open(path, interval=1.0, **keys)[0], time=None), []
        raise


def _facts(sounding: Sounding) -> dict[str, Any]:
    time, rate = sounding.time, sounding.sample_rate
    facts: dict[str, Any] = {
        "kind": "sounder",
        "format": sounding.kind,
        "snapshots": int(sounding.snapshots),
        "channels": int(sounding.channels),
        "samples": int(sounding.samples),
        "domain": "time" if sounding.frequency is None else "frequency",
        "complex": bool(sounding.is_complex),
        "files": len(sounding.files),
        "variable": sounding.variable,
        "axes": list(sounding.axes or ()) or None,
        "axes_guessed": bool(sounding.doubt) or None,
        "channel_names": list(sounding.channel_names) or None,
        "sample_rate": rate and float(rate),
        "center_frequency": sounding.center_frequency,
        "first_delay": float(sounding.first_delay) or None,
    }
    if time is not None and len(time) > 1:
        facts |= {"interval": float(np.median(np.diff(time))), "duration": float(np.ptp(time))}
    if spectra := _spectra(sounding):
        facts["frequency_range"] = [float(edge) for edge in spectra.occupied]
        if sounding.first_path is None:  # Or else each packet has its own.
            facts["path_range"] = [float(spectra.first), float(spectra.first + spectra.period)]
    return {name: value for name, value in facts.items() if value is not None}


def _spectra(sounding: Sounding) -> Spectra | None:
    """Return the first channel's spectra, if the file states enough for them."""
    try:
        spectra = Spectra.of(sounding, 0)
    except InputError:
        return None
    return spectra if len(spectra.usable) else None


def _section(path: Path, sounding: Sounding, others: list[str], order: int | None) -> str:
    """Return the keys that the file needs. Those that only the user knows are commented out."""
    lines = []
    if sounding.variable and (others or sounding.kind not in ("CSV", "NumPy")):
        comment = f"  # or {', '.join(map(quoted, others))}" if others else ""
        lines.append(f"variable = {quoted(sounding.variable)}{comment}")
    if sounding.axes and len(sounding.axes) > 1:
        comment = "  # a guess: check it" if sounding.doubt else ""
        lines.append(f"axes = {json.dumps(sounding.axes)}{comment}")
    if sounding.channel_names:
        names = sounding.channel_names
        channel = quoted("S21" if "S21" in names else names[0])
        key = "channel" if sounding.variable else "variable"
        lines.append(f"{key} = {channel}  # of {', '.join(names[:16])}")
    elif sounding.channels > 1:
        lines.append(f"channel = 1  # of {sounding.channels}")
    if order:
        lines.append(f"sequence = {order}  # these are raw periods of an M-sequence")
    if sounding.frequency is None and sounding.sample_rate is None:
        lines.append('# sample_rate = "6.95 GHz"  # needed; for spectra, `frequency` instead')
    baseband = sounding.is_complex if sounding.frequency is None else sounding.frequency.min() < 0
    if baseband and not sounding.center_frequency:
        lines.append('# center_frequency = "6.95 GHz"  # needed: the samples are baseband')
    if sounding.time is None:
        lines.append("# interval = 0.2  # needed: seconds from one snapshot to the next")
    if sounding.snapshots == 1:
        lines.append('# For a file per snapshot, make `path` a pattern such as "sweep_*.s2p".')
    section = _source_and_link(path, lines, sounding.monostatic, sounding.range is not None)
    return section + "offset = 0.0  # metres of cable and hardware\n"


def _source_and_link(
    path: Path, lines: list[str], radar: bool = False, ranging: bool = False
) -> str:
    name = source_name(path)
    source = [f"[sources.{name}]", f"path = {quoted(path.name)}", *lines]
    ends = ['from = "TX"  # an anchor, or "device"', 'to = "RX1"']
    if ranging:
        ends[0] = 'from = "device"  # or an anchor'
    if radar:
        ends = ['from = "R1"  # a radar: the same anchor sends and receives', 'to = "R1"']
    return "\n".join([*source, "", "[[links]]", *ends, f'source = "{name}"', ""])
