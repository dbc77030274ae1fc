"""Logs of PulsON radars (MRM): the text log, and the struct array that MATLAB makes of it."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from channel.arrays import Floats
from channel.errors import InputError
from measurements.formats.cells import is_number
from measurements.formats.clocks import seconds_from_counter
from measurements.formats.files import reading
from measurements.formats.notes import note
from measurements.formats.text import read_ascii
from measurements.sounders.sounding import Sounding

_BIN = 1e-9 / 524.288  # s; the radar states its sample spacing in these.
_USUAL_SPACING = 32 * _BIN
_BANDPASS_FILTER, _MOTION_FILTER = 2, 4
_HOST_UNITS = np.array([1.0, 1e-3, 1e-6, 1e-7, 1e-9])  # s; .NET counts ticks of 100 ns.
_CLOCKS_AGREE = 3.0  # A factor, which allows for scans that reach the host in bursts.
_SCAN_ROW = re.compile(r"(?im)^([^,\n]*),[^\S\n]*MrmFullScanInfo[^\S\n]*,(.*)$")
_FIELD_OF_COLUMN = {
    "sourceid": "srcID",
    "embeddedtimestamp": "Tstmp",
    "timestamp": "Tstmp",
    "scanstartps": "Tstrt",
    "scanstepbins": "Nbin",
    "filtering": "Nfilt",
    "antennaid": "antID",
    "numsamplestotal": "Nscn",
}
_USUAL_COLUMNS = (
    "MessageId,SourceId,EmbeddedTimestamp,,,,,ScanStartPs,ScanStopPs,ScanStepBins,Filtering,"
    "AntennaId,,NumSamplesTotal,ScanData"
)
Scan = Mapping[str, Any]


def matlab_scans(content: Mapping[str, Any], variable: str | None) -> Sequence[Scan] | None:
    """Return the scans in a MATLAB file, if it has that layout and `variable` points at them."""
    for name, value in content.items():
        scans = value if isinstance(value, list) else [value]
        meant = variable is None or variable.replace("/", ".") in (name, "scn", f"{name}.scn")
        first = scans[0] if scans else None
        if meant and isinstance(first, Mapping) and {"scn", "T", "Tstrt"} <= set(first):
            return scans if np.size(first["T"]) == 1 else None
    return None


def is_pulson_log(text: str) -> bool:
    """Tell a text log by its beginning."""
    return bool(_SCAN_ROW.search(_with_commas(text)))


def _with_commas(text: str) -> str:
    """Undo what a spreadsheet does to a log: quotes, other delimiters and decimal commas."""
    text = text.replace('"', "")
    if delimiter := re.search(r"(?i)MrmFullScanInfo *([;\t])", text):
        return text.replace(",", ".").replace(delimiter[1], ",")
    return text


def read_pulson_log(path: Path, encoding: str | None) -> Sounding:
    """Read a text log. Its header row, where it has one, gives the order of the columns."""
    columns, scans = _USUAL_COLUMNS.lower().split(","), []
    with reading(path, "PulsON log"):
        for stamp, rest in _SCAN_ROW.findall(_with_commas(read_ascii(path, encoding))):
            cells = [cell.strip().lower() for cell in rest.rstrip(", ").split(",")]
            if "scandata" in cells:
                columns = cells
                continue
            named = zip(map(_FIELD_OF_COLUMN.get, columns), cells, strict=False)
            scan: dict[str, Any] = {name: float(cell) for name, cell in named if name}
            scan["scn"] = np.array(cells[len(columns) - 1 :], float)
            # .NET's ticks have more digits than a double.
            scan["T"] = np.longdouble(stamp.strip() if is_number(stamp.strip()) else 0)
            scans.append(scan)
        return pulson_sounding("PulsON log", path, scans)


def pulson_sounding(kind: str, path: Path, scans: Sequence[Scan]) -> Sounding:
    """Return the raw scans of one radar."""
    with reading(path, "PulsON log"):
        if not scans:
            raise InputError("the log holds no scans; record it again")
        # A log may hold each scan again after each of the radar's filters. The lowest is raw.
        filters = _field(scans, "Nfilt")
        scans = [scan for scan, one in zip(scans, filters, strict=True) if one == filters.min()]
        _note_filter(path, int(filters.min()))
        samples = [np.ravel(scan["scn"]) for scan in scans]
        settings = {name: _field(scans, name) for name in ("srcID", "antID", "Tstrt", "Nbin")}
        for name, values in (settings | {"length": np.array([*map(len, samples)])}).items():
            if (changed := np.flatnonzero(values != values[0])).size:
                raise InputError(
                    f"scan {changed[0] + 1} has {name} {values[changed[0]]:g}, but the first has "
                    f"{values[0]:g}; unless the file is truncated, split it there"
                )
        start, stacked = settings["Tstrt"][0] * 1e-12, np.stack(samples)[:, None]
        span = _field(scans, "Tstp")[0] * 1e-12 - start
        spacing = settings["Nbin"][0] * _BIN or max(span, 0) / stacked.shape[2]
        if not spacing:
            note(path, "the log states no spacing, so 61 ps was assumed; or set `sample_rate`.")
        return Sounding.of(
            kind,
            path,
            stacked,
            time=_times(path, _field(scans, "T", np.longdouble), _field(scans, "Tstmp")),
            sample_rate=1 / (spacing or _USUAL_SPACING),
            first_delay=start,
            monostatic=True,
        )


def _note_filter(path: Path, filters: int) -> None:
    if filters >= _MOTION_FILTER:
        note(
            path,
            "the log holds only motion-filtered scans, not raw ones: they lack whatever stands "
            "still, and mix several scans in each. Record the raw scans too.",
            warning=True,
        )
    elif filters == _BANDPASS_FILTER:
        note(path, "the log holds only band-pass filtered scans, whose delay adds to `offset`.")


def _field(scans: Sequence[Scan], name: str, kind: type = float) -> Any:
    return np.array([np.ravel(scan.get(name, 0))[0] for scan in scans], kind)


def _times(path: Path, host: Any, radar: Floats) -> Floats:
    """Return seconds on the host's clock, which several radars share.

    Programs log it in any unit, which the radar's own count of milliseconds reveals.
    """
    host, own = np.nan_to_num(host, posinf=0, neginf=0), seconds_from_counter(radar)
    start, fractional = float(host[0]), (host % 1).any()
    running = (np.diff(own) > 0) & (np.diff(host) >= 0)
    if running.any():
        counted, seconds = float(np.diff(host)[running].sum()), np.diff(own)[running].sum()
        misfit = np.abs(np.log(np.maximum(counted * _HOST_UNITS, 1e-30) / seconds))
        unit = float(_HOST_UNITS[misfit.argmin()])
        if misfit.min() > np.log(_CLOCKS_AGREE):
            note(
                path,
                "the host's times do not follow the radar's own clock, which was used instead; "
                "give each of several radars its `start_time`.",
            )
            return np.asarray(start * (_calendar_unit(start) or 1.0) + (own - own[0]))
        if unit == 1 and not fractional and (np.diff(own) > 0).all():  # Whole seconds only.
            return np.asarray(start + (own - own[0]))
    else:
        unit = 1.0 if fractional else _calendar_unit(start) or 1e-3
        if len(host) > 1:
            note(path, f"the log's clock was taken to count {unit:g} s; or give `interval`.")
    counts = np.asarray(host - host[0], float)
    return start * unit + (seconds_from_counter(counts) if unit == 1e-3 else counts * unit)


def _calendar_unit(stamp: float) -> float | None:
    """Return the unit in which a stamp is a date of this century, from 1970 or from the year 1."""
    if 6.3e17 < stamp < 6.7e17:
        return 1e-7
    return next((float(unit) for unit in _HOST_UNITS if 1e9 < stamp * unit < 4e9), None)
