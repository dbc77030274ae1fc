"""Logs of PulsON radars (MRM): the text log, and the struct array that MATLAB makes of it."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from channel.errors import InputError
from measurements.formats.files import reading
from measurements.formats.text import read_text
from measurements.sounders.sounding import Sounding, seconds_from_counter

_BIN = 1e-9 / 524.288  # s; the radar states its sample spacing in these.
_USUAL_SPACING = 32 * _BIN
_SCAN_ROW = re.compile(r"(?im)^([^,\n]*),[^\S\n]*MrmFullScanInfo[^\S\n]*,(.*)$")
_FIELD_OF_COLUMN = {
    "sourceid": "srcID",
    "embeddedtimestamp": "Tstmp",
    "timestamp": "Tstmp",
    "scanstartps": "Tstrt",
    "scanstepbins": "Nbin",
    "filtering": "Nfilt",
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
        for stamp, rest in _SCAN_ROW.findall(_with_commas(read_text(path, encoding))):
            cells = [cell.strip().lower() for cell in rest.rstrip(", ").split(",")]
            if "scandata" in cells:
                columns = cells
                continue
            named = zip(columns, cells, strict=False)
            scan: dict[str, Any] = {
                _FIELD_OF_COLUMN[name]: float(cell)
                for name, cell in named
                if name in _FIELD_OF_COLUMN
            }
            scan["scn"] = np.array(cells[len(columns) - 1 :], float)
            # The host's clock counts seconds, with or without a fraction, or milliseconds.
            scan["T"] = float(stamp) * (1e3 if "." in stamp else 1)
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
        samples = [np.ravel(scan["scn"]) for scan in scans]
        settings = {name: _field(scans, name) for name in ("srcID", "Tstrt", "Nbin")}
        for name, values in (settings | {"length": np.array([*map(len, samples)])}).items():
            if (changed := np.flatnonzero(values != values[0])).size:
                raise InputError(
                    f"scan {changed[0] + 1} has {name} {values[changed[0]]:g}, but the first has "
                    f"{values[0]:g}; unless the file is truncated, split it there"
                )
        start, stacked = settings["Tstrt"][0] * 1e-12, np.stack(samples)[:, None]
        span = _field(scans, "Tstp")[0] * 1e-12 - start
        spacing = settings["Nbin"][0] * _BIN or max(span, 0) / stacked.shape[2] or _USUAL_SPACING
        return Sounding(
            kind=kind,
            files=(path,),
            snapshots=len(stacked),
            channels=1,
            samples=stacked.shape[2],
            is_complex=np.iscomplexobj(stacked),
            read=lambda first, stop: stacked[first:stop],
            time=_times(_field(scans, "T"), _field(scans, "Tstmp")),
            sample_rate=1 / spacing,
            first_delay=start,
            monostatic=True,
        )


def _field(scans: Sequence[Scan], name: str) -> Any:
    return np.array([np.ravel(scan.get(name, 0))[0] for scan in scans], float)


def _times(host: Any, radar: Any) -> Any:
    """Return seconds on the host's clock, which several radars share, in whichever unit it has."""
    if np.ptp(radar) > 30 * np.ptp(host):  # The radar's own clock counts milliseconds.
        return host[0] + seconds_from_counter(radar) - radar[0] / 1e3
    return seconds_from_counter(host)
