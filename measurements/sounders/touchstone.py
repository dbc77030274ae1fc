"""Touchstone files of network analysers: a snapshot per sweep, and a channel per S-parameter.

scikit-rf is not used for this. It fills one half of a triangular matrix from uninitialised
memory, takes a second sweep for noise data, and refuses some of what the specification allows.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from channel.arrays import Complexes, Floats, Integers
from channel.errors import InputError
from measurements.formats.cells import HERTZ, parse_number
from measurements.formats.files import check_size, reading
from measurements.formats.notes import note
from measurements.formats.text import read_ascii
from measurements.sounders.sounding import MIN_SAMPLES, Sounding

_OPTION_LINE = re.compile(
    r"(?:[ \t]*(?:!.*)?\n)*[ \t]*(?:\[version\]|#(?:[ \t]*(?:[kmg]?hz|[syzgh]|db|ma|ri|r|[\d.,+]+)"
    r"(?=[\s!]))+[ \t]*(?:!.*)?\n)",
    re.IGNORECASE,
)
_EXTENSION = re.compile(r"\.[syzgh](\d{1,2})p", re.IGNORECASE)
# The choices of the option line. The first of each is its default.
_UNITS, _PARAMETERS, _FORMATS = ("ghz", "mhz", "khz", "hz"), tuple("syzhg"), ("ma", "db", "ri")
_CHOICES = {"matrix format": ("full", "lower", "upper"), "two port data order": ("12_21", "21_12")}
_COUNTS = ("number of ports", "number of frequencies", "number of noise frequencies")
_PER_PORT = ("reference", "mixed mode order")
_KEYWORDS = ("version", "network data", *_CHOICES, *_COUNTS, *_PER_PORT)
# Keywords whose lines hold no network data, and the keyword that ends them.
_SKIPPED_UNTIL = {"begin information": "end information", "noise data": "end"}
_NOISE_COLUMNS = 5
_NOT_MEASURED = 10 ** (-199.9 / 20)
_MAX_FREQUENCY = 1e13  # Hz; beyond it, the numbers are in another unit than the file says.
# At each port, 1 if the parameter gives a voltage from currents, and -1 if a current from voltages.
_GIVES_VOLTAGE = {"z": [1], "y": [-1], "h": [1, -1], "g": [-1, 1]}


@dataclass
class _Section:
    """What one file holds, or one of several that were appended to each other.

    Attributes:
        options: the words of the option line, in lower case, if there is one.
        keywords: the words after each keyword of version 2.
        rows: the numbers of each line of network data, by its place from 1.
    """

    options: list[str] | None = None
    keywords: dict[str, list[str]] = field(default_factory=dict)
    rows: dict[int, list[float]] = field(default_factory=dict)

    def option(self, choices: tuple[str, ...]) -> str:
        return next((word for word in self.options or [] if word in choices), choices[0])

    def value(self, keyword: str) -> str:
        """Return the value of one of `_CHOICES` or `_COUNTS`, or "" if the keyword is absent."""
        text, choices = " ".join(self.keywords.get(keyword, [])), _CHOICES.get(keyword, ())
        if keyword in self.keywords and not re.fullmatch("|".join(choices) or r"0*[1-9]\d*", text):
            allowed = " or ".join(choices) or "a positive whole number"
            raise InputError(f"[{keyword.title()}] must be {allowed}, not {text!r}")
        return text

    def awaits(self, keyword: str) -> bool:
        """Tell whether a keyword still lacks values, which may stand on the next lines."""
        needed = int(self.value("number of ports") or 1) if keyword in _PER_PORT else 1
        return keyword != "network data" and len(self.keywords[keyword]) < needed

    def first_frequency(self) -> float:
        return next(iter(self.rows.values()))[0] * HERTZ[self.option(_UNITS)]


def is_touchstone(path: Path, text: str) -> bool:
    """Tell a Touchstone file by its option line or, as that may be bare, by its extension."""
    return bool(_OPTION_LINE.match(text) or (text and _EXTENSION.fullmatch(path.suffix)))


def read_touchstone(path: Path, encoding: str | None) -> Sounding:
    """Read version 1 or 2. S-parameters at -200 dB or zero were not measured."""
    with reading(path, "Touchstone file"):
        sections = _sections(read_ascii(path, encoding))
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
    blank = frozenset(name for k, name in enumerate(names) if not (abs(spectra[:, k]) > 0).any())
    sounding = Sounding.of("Touchstone", path, spectra, frequency=frequency, periodic=True)
    return replace(sounding, channel_names=names, unmeasured=blank)


def _sections(text: str) -> list[_Section]:
    """Return the file's sections. A new one starts where the options and the sweep start again."""
    sections, last_keyword, later_options = [_Section()], "network data", ""
    for number, keyword, rest in _statements(text):
        if keyword == "version" and sections[-1].rows:
            sections.append(_Section())
        section = sections[-1]
        try:
            if keyword is not None:
                if keyword not in _KEYWORDS:
                    raise InputError(f"[{keyword.title()}] is no keyword of version 2.0 or 2.1")
                section.keywords[keyword], last_keyword = rest.split(), keyword
            elif rest.startswith("#"):
                if section.rows:
                    later_options = rest
                elif section.options is None:
                    section.options = _options(rest)
            elif section.awaits(last_keyword):
                section.keywords[last_keyword] += rest.split()
            else:
                row = {number: _numbers(rest)}
                new = later_options and _Section(_options(later_options), section.keywords, row)
                # Any other later option line is ignored, as the specification asks.
                if new and _start_alike(section, new):
                    sections.append(new)
                sections[-1].rows |= row
                later_options = ""
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None
    return sections


def _start_alike(one: _Section, other: _Section) -> bool:
    return math.isclose(one.first_frequency(), other.first_frequency(), rel_tol=1e-6)


def _statements(text: str) -> Iterator[tuple[int, str | None, str]]:
    """Yield the number, the keyword if any, and the rest of each line that matters, lower-cased."""
    awaited = None
    for number, line in enumerate(text.lower().split("\n"), 1):
        keyword, rest = None, line.partition("!")[0].strip()
        if match := re.fullmatch(r"\[([^\]]*)\](.*)", rest):
            keyword, rest = re.sub(r"[\s_-]+", " ", match[1].strip()), match[2]
        if awaited:
            awaited = None if keyword == awaited else awaited
        elif keyword in _SKIPPED_UNTIL:
            awaited = _SKIPPED_UNTIL[keyword]
        elif (match or rest) and keyword != "end":
            yield number, keyword, rest


def _options(line: str) -> list[str]:
    """Return the option line's words. They may come in any order, and any may be left out."""
    words = re.sub(r"\br(?=[\d.])", "r ", line[1:]).split()
    for word in words:
        known = word in (*_UNITS, *_PARAMETERS, *_FORMATS, "r", "ohm", "ohms")
        if not known and parse_number(word.strip("()")) is None:
            raise InputError(f"{word!r} is no option; write a line such as `# Hz S RI R 50`")
    return words


def _numbers(line: str) -> list[float]:
    """Read a row, also with the decimal commas of instruments that follow the system's locale."""
    numbers = []
    for word in line.replace(",", " " if "." in line else ".").split():
        if not isinstance(number := parse_number(word), float):
            raise InputError(f"{word[:40]!r} is not a number; correct it, or save the file again")
        numbers.append(number)
    return numbers


def _sweeps(section: _Section, path: Path) -> Iterator[tuple[Floats, Complexes]]:
    """Yield the frequencies (N,) and the S-matrices (N, ports, ports) of each sweep."""
    if not section.rows:
        raise InputError("there are no frequencies; the file is truncated, or the sweep was lost")
    if section.options is None:
        note(path, "there is no option line, so `# GHz S MA` was assumed; add the right one.")
    ports = int(section.value("number of ports") or _ports_of_rows(section, path))
    check_size("one matrix", (ports, ports), 16 * 1024)
    rows, columns = _stored_places(section, ports, path)
    records = _records(section.rows, 1 + 2 * len(rows), may_have_noise=ports == 2)
    values = _complex(records[:, 1::2], records[:, 2::2], section.option(_FORMATS))
    matrices = np.zeros((len(records), ports, ports), complex)
    matrices[:, columns, rows] = values  # A triangle stands for a symmetric matrix.
    matrices[:, rows, columns] = values
    frequency = records[:, 0] * HERTZ[section.option(_UNITS)]
    for sweep in np.split(np.arange(len(records)), np.flatnonzero(frequency == frequency[0])[1:]):
        _check_frequencies(frequency[sweep], section.value("number of frequencies"), len(records))
        yield frequency[sweep], _scattering(matrices[sweep], section)


def _ports_of_rows(section: _Section, path: Path) -> int:
    """Version 1 leaves the number to the extension, but its rows are the better witness."""
    # Only the first line of a frequency has an odd count of numbers.
    counts = [len(row) for row in section.rows.values()]
    following = next((k for k in range(1, len(counts)) if counts[k] % 2), len(counts))
    pairs = sum(counts[:following]) // 2
    ports, extension = max(round(pairs**0.5), 1), _EXTENSION.fullmatch(path.suffix)
    return max(int(extension[1]), 1) if extension and ports**2 != pairs else ports


def _stored_places(section: _Section, ports: int, path: Path) -> tuple[Integers, Integers]:
    """Return the row and the column of each value, in the file's order."""
    if (shape := section.value("matrix format")) in ("lower", "upper"):
        return np.tril_indices(ports) if shape == "lower" else np.triu_indices(ports)
    order = section.value("two port data order")
    if ports == 2 and not order and "version" in section.keywords:
        note(path, "[Two-Port Data Order] is missing, so S21 was taken to stand before S12.")
    rows, columns = np.indices((ports, ports)).reshape(2, -1)
    return (columns, rows) if ports == 2 and order != "12_21" else (rows, columns)


def _records(rows: dict[int, list[float]], size: int, may_have_noise: bool) -> Floats:
    """Return (frequencies, size). Each frequency starts a line, and may take several."""
    records: list[list[float]] = []
    counts, start, in_noise = [len(row) for row in rows.values()], 0, False
    for (line, row), next_count in zip(rows.items(), [*counts[1:], 1], strict=True):
        # In version 1, noise data have no keyword. They start at a lower frequency, and no line
        # continues them: that would hold pairs only.
        short = may_have_noise and len(row) == _NOISE_COLUMNS and next_count % 2 == 1
        if records and len(records[-1]) < size:
            records[-1] += row
        elif not (in_noise := short and bool(records) and (in_noise or row[0] <= records[-1][0])):
            records.append(list(row))
            start = line
        if len(records[-1]) > size:
            break
    if len(records[-1]) != size:
        raise InputError(
            f"line {start}: a frequency needs {size} numbers, but this one has {len(rows[start])} "
            "on its line; the file is truncated or damaged: save it again"
        )
    return np.array(records)


def _check_frequencies(grid: Floats, stated: str, total: int) -> None:
    if stated and int(stated) not in (len(grid), total):
        raise InputError(
            f"a sweep has {len(grid)} frequencies, but [Number of Frequencies] states {stated}; "
            "the file is truncated or was edited: save it again"
        )
    if len(grid) < MIN_SAMPLES:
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


def _complex(first: Floats, second: Floats, number_format: str) -> Complexes:
    if number_format == "ri":
        return np.asarray(first + 1j * second)
    magnitude = 10 ** (first / 20) if number_format == "db" else first
    return np.asarray(magnitude * np.exp(1j * np.radians(second)))


def _scattering(matrices: Complexes, section: _Section) -> Complexes:
    """Return the S-parameters of Z-, Y-, H- or G-parameters, which version 1 stores normalised."""
    if (parameter := section.option(_PARAMETERS)) == "s":
        return matrices
    ports = matrices.shape[-1]
    sign = np.resize(_GIVES_VOLTAGE[parameter], ports)
    if "version" in section.keywords:
        in_options = [word for word in section.options or [] if word[0] in "+.0123456789"]
        ohms = _numbers(" ".join(section.keywords.get("reference") or in_options)) or [50.0]
        scale = np.resize(ohms, ports) ** (-sign / 2)
        matrices = matrices * np.outer(scale, scale)
    identity = np.eye(ports)
    return np.asarray(sign[:, None] * np.linalg.solve(matrices + identity, matrices - identity))


def _names(section: _Section, ports: int) -> tuple[str, ...]:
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
