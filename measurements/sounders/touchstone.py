"""Touchstone files of network analysers: a snapshot per sweep, and a channel per S-parameter."""

import re
from pathlib import Path

import numpy as np

from channel.arrays import Complexes, Floats, Integers
from channel.errors import InputError
from measurements.formats.files import check_size, reading
from measurements.formats.notes import note
from measurements.formats.text import read_ascii
from measurements.sounders.sounding import Sounding
from measurements.sounders.touchstone_syntax import Section, split_sections

_OPTION_LINE = re.compile(
    r"(?:[ \t]*(?:!.*)?\n)*[ \t]*(?:\[version\]|#(?:[ \t]*(?:[kmg]?hz|[syzgh]|db|ma|ri|r|[\d.,+]+)"
    r"(?=[\s!]))+[ \t]*(?:!.*)?\n)",
    re.IGNORECASE,
)
_EXTENSION = re.compile(r"\.[syzgh](\d{1,2})p", re.IGNORECASE)
_NOT_MEASURED = 10 ** (-199.9 / 20)
_MIN_FREQUENCIES = 8
_MAX_FREQUENCY = 1e13  # Hz; beyond it, the numbers are in another unit than the file says.
# At each port, 1 if the parameter gives a voltage from currents, and -1 if a current from voltages.
_GIVES_VOLTAGE = {"z": [1], "y": [-1], "h": [1, -1], "g": [-1, 1]}


def is_touchstone(path: Path, text: str) -> bool:
    """Tell a Touchstone file by its option line or, as that may be bare, by its extension."""
    return bool(_OPTION_LINE.match(text) or (text and _EXTENSION.fullmatch(path.suffix)))


def read_touchstone(path: Path, encoding: str | None) -> Sounding:
    """Read version 1 or 2, and files that were appended to each other.

    S-parameters at -200 dB or zero were not measured.
    """
    with reading(path, "Touchstone file"):
        sections = split_sections(read_ascii(path, encoding))
        sweeps = [sweep for section in sections for sweep in _sweeps(section, path)]
        frequency, first = sweeps[0]
        for number, (grid, matrices) in enumerate(sweeps, 1):
            if matrices.shape != first.shape or not np.allclose(grid, frequency, rtol=1e-6):
                raise InputError(
                    f"sweep {number} ({len(grid)} frequencies) has other frequencies or ports than "
                    f"the first ({len(frequency)}); unless the file is truncated, split it there"
                )
        spectra = np.stack([matrices.reshape(len(frequency), -1).T for _, matrices in sweeps])
        spectra[np.abs(spectra) <= _NOT_MEASURED] = 0
        names = _names(sections[0], first.shape[-1])
    return Sounding(
        kind="Touchstone",
        files=(path,),
        snapshots=len(spectra),
        channels=len(names),
        samples=len(frequency),
        is_complex=True,
        read=lambda start, stop: spectra[start:stop],
        frequency=frequency,
        periodic=True,
        channel_names=names,
        unmeasured=frozenset(
            name for k, name in enumerate(names) if not (abs(spectra[:, k]) > 0).any()
        ),
    )


def _sweeps(section: Section, path: Path) -> list[tuple[Floats, Complexes]]:
    """Return the frequencies (N,) and the S-matrices (N, ports, ports) of each sweep."""
    if not section.rows:
        raise InputError("there are no frequencies; the file is truncated, or the sweep was lost")
    if section.options is None:
        note(path, "there is no option line, so `# GHz S MA` was assumed; add the right one.")
    ports = _ports(section, path)
    rows, columns = _stored_places(section, ports, path)
    records = section.records(1 + 2 * len(rows), may_have_noise=ports == 2)
    matrices = np.zeros((len(records), ports, ports), complex)
    values = _complex(records[:, 1::2], records[:, 2::2], section.number_format)
    matrices[:, columns, rows] = values  # A triangle stands for a symmetric matrix.
    matrices[:, rows, columns] = values
    frequency = records[:, 0] * section.hertz
    starts = np.flatnonzero(frequency == frequency[0])[1:]
    grids = np.split(frequency, starts)
    for grid in grids:
        _check_frequencies(grid, section.count("number of frequencies"), len(frequency))
    return list(zip(grids, np.split(_scattering(matrices, section), starts), strict=True))


def _check_frequencies(grid: Floats, stated: int | None, total: int) -> None:
    if stated is not None and stated not in (len(grid), total):
        raise InputError(
            f"a sweep has {len(grid)} frequencies, but [Number of Frequencies] states {stated}; "
            "the file is truncated or was edited: save it again"
        )
    if len(grid) < _MIN_FREQUENCIES:
        raise InputError(f"there are only {len(grid)} frequencies; is the file truncated?")
    if not (np.abs(grid) < _MAX_FREQUENCY).all():
        raise InputError(
            f"the frequencies reach {grid.max():g} Hz; give their unit in the option line, "
            "as in `# Hz S RI R 50`"
        )
    if (np.diff(grid) > 0).any() and (np.diff(grid) < 0).any():
        raise InputError(
            "the frequencies start again, but not at the first; split the file into its sweeps"
        )


def _ports(section: Section, path: Path) -> int:
    """Version 1 leaves the number to the extension, but its rows are the better witness."""
    ports = section.count("number of ports")
    if ports is None:
        # Only the first line of a frequency has an odd count of numbers.
        counts = [len(row) for row in section.rows]
        following = next((k for k in range(1, len(counts)) if counts[k] % 2), len(counts))
        pairs = sum(counts[:following]) // 2
        ports = max(round(pairs**0.5), 1)
        if ports**2 != pairs and (extension := _EXTENSION.fullmatch(path.suffix)):
            ports = max(int(extension[1]), 1)
    check_size("one matrix", (ports, ports), 16 * 1024)
    return ports


def _stored_places(section: Section, ports: int, path: Path) -> tuple[Integers, Integers]:
    """Return the row and the column of each value, in the file's order."""
    rows, columns = np.indices((ports, ports)).reshape(2, -1)
    shape = section.choice("matrix format", ("full", "lower", "upper")) or "full"
    if shape != "full":
        stored = rows >= columns if shape == "lower" else rows <= columns
        return rows[stored], columns[stored]
    order = section.choice("two port data order", ("12_21", "21_12"))
    if ports == 2 and order is None and section.is_version_2:
        note(path, "[Two-Port Data Order] is missing, so S21 was taken to stand before S12.")
    return (columns, rows) if ports == 2 and order != "12_21" else (rows, columns)


def _complex(first: Floats, second: Floats, number_format: str) -> Complexes:
    if number_format == "ri":
        return np.asarray(first + 1j * second)
    magnitude = 10 ** (first / 20) if number_format == "db" else first
    return np.asarray(magnitude * np.exp(1j * np.radians(second)))


def _scattering(matrices: Complexes, section: Section) -> Complexes:
    """Return the S-parameters of Z-, Y-, H- or G-parameters, which version 1 stores normalised."""
    if section.parameter == "s":
        return matrices
    ports = matrices.shape[-1]
    sign = np.resize(_GIVES_VOLTAGE[section.parameter], ports)
    if section.is_version_2:
        scale = np.resize(section.resistances, ports) ** (-sign / 2)
        matrices = matrices * np.outer(scale, scale)
    identity = np.eye(ports)
    return np.asarray(sign[:, None] * np.linalg.solve(matrices + identity, matrices - identity))


def _names(section: Section, ports: int) -> tuple[str, ...]:
    """Return names such as "S21", "S1_11", and "S(D3,4)(D1,2)" between pairs of ports."""
    labels = [str(port) for port in range(1, ports + 1)]
    if modes := section.keywords.get("mixed mode order"):
        if len(modes) != ports:
            raise InputError(f"[Mixed-Mode Order] has {len(modes)} entries for {ports} ports")
        labels = [mode[1:] if mode.startswith("s") else f"({mode.upper()})" for mode in modes]
    return tuple(
        f"S{out}_{into}" if ports > 10 and len(out + into) > 2 else f"S{out}{into}"
        for out in labels
        for into in labels
    )
