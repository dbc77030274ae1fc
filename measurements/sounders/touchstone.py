"""Touchstone files of network analysers: one snapshot each, with a channel per S-parameter."""

import io
import re
import warnings
from pathlib import Path

import numpy as np

from channel.errors import InputError
from measurements.formats.files import check_size, reading
from measurements.formats.text import read_text
from measurements.sounders.sounding import Sounding

_OPTION_LINE = re.compile(
    r"(?:[ \t]*(?:!.*)?\n)*[ \t]*(?:\[version\]|#(?:[ \t]*(?:[kmg]?hz|[syzgh]|db|ma|ri|r|[\d.,+]+)"
    r"(?=[\s!]))+[ \t]*(?:!.*)?\n)",
    re.IGNORECASE,
)
_EXTENSION = re.compile(r"\.s(\d{1,2})p", re.IGNORECASE)
_NOT_MEASURED = 10 ** (-199.9 / 20)


def is_touchstone(path: Path, text: str) -> bool:
    """Tell a Touchstone file by its option line or, as that may be bare, by its extension."""
    return bool(_OPTION_LINE.match(text) or (text and _EXTENSION.fullmatch(path.suffix)))


def read_touchstone(path: Path, encoding: str | None) -> Sounding:
    """Read the S-parameters that were measured. Those at -200 dB or zero were not."""
    try:
        from skrf.io import Touchstone  # Not skrf.Network, which tries to unpickle the file.
    except ImportError as error:
        raise InputError(
            "Touchstone files need scikit-rf; install it with pip install 'radiopipe[vna]'"
        ) from error
    with reading(path, "Touchstone file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About the code page of comments, which are dropped.
        lines = [line.partition("!")[0].strip() for line in read_text(path, encoding).split("\n")]
        lines = [_with_points(line) for line in lines if line]
        stream = io.StringIO("\n".join(lines) + "\n")
        stream.name = f"snapshot.s{_ports(path, lines)}p"
        frequency, matrices = Touchstone(stream).get_sparameter_arrays()
        if len(frequency) < 8:
            raise InputError(f"there are only {len(frequency)} frequencies; is the file truncated?")
        ports = range(1, matrices.shape[1] + 1)
        names = np.array([f"S{out}{into}" for out in ports for into in ports])
        spectra = matrices.reshape(len(frequency), -1).T
        if not (measured := (np.abs(spectra) > _NOT_MEASURED).any(axis=1)).any():
            measured[:] = True  # A lost sweep, which leaves its step unavailable.
        spectra = np.where(np.abs(spectra) <= _NOT_MEASURED, 0, spectra)[None, measured]
    return Sounding(
        kind="Touchstone",
        files=(path,),
        snapshots=1,
        channels=spectra.shape[1],
        samples=len(frequency),
        is_complex=True,
        read=lambda start, stop: spectra[start:stop],
        frequency=frequency,
        periodic=True,
        channel_names=tuple(map(str, names[measured])),
    )


def _with_points(line: str) -> str:
    """Mend the decimal commas of instruments that follow the system's locale."""
    return line if "." in line else re.sub(r"(?<=\d),(?=\d)", ".", line)


def _ports(path: Path, lines: list[str]) -> int:
    """Version 1 leaves the number of ports to the extension; a renamed file has only its rows."""
    if declared := re.search(r"\[number of ports\]\s*(\d+)", "\n".join(lines[:50]), re.IGNORECASE):
        check_size("one matrix", (int(declared[1]),) * 2, 16 * 1024)
        return int(declared[1])
    if match := _EXTENSION.fullmatch(path.suffix):
        return int(match[1])
    counts = [len(line.split()) for line in lines[:5000] if line[0] not in "#["]
    following = next((row for row in range(1, len(counts)) if counts[row] % 2), len(counts))
    return max(round(np.sqrt(sum(counts[:following]) // 2)), 1)
