"""The lines of a Touchstone file: its options, its keywords and its rows of numbers.

scikit-rf is not used for this. It fills one half of a triangular matrix from uninitialised
memory, takes a second sweep for noise data, and refuses some of what the specification allows.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from channel.arrays import Floats
from channel.errors import InputError
from measurements.formats.cells import HERTZ, parse_number

_PARAMETERS = ("s", "y", "z", "h", "g")
_FORMATS = ("db", "ma", "ri")
_KEYWORD = re.compile(r"\[([^\]]*)\](.*)")
_KEYWORDS = {
    "version",
    "number of ports",
    "two port data order",
    "number of frequencies",
    "number of noise frequencies",
    "reference",
    "matrix format",
    "mixed mode order",
    "network data",
}
# Keywords whose lines hold no network data, and the keyword that ends them.
_SKIPPED_UNTIL = {"begin information": "end information", "noise data": "end"}
_NOISE_COLUMNS = 5


@dataclass
class Section:
    """What one file holds, or one of several that were appended to each other.

    Attributes:
        options: the words of the option line, in lower case, if there is one.
        keywords: the words after each keyword of version 2.
        rows: the numbers of each line of network data, and `lines` their places, from 1.
    """

    options: list[str] | None = None
    keywords: dict[str, list[str]] = field(default_factory=dict)
    rows: list[list[float]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    @property
    def is_version_2(self) -> bool:
        return "version" in self.keywords

    @property
    def hertz(self) -> float:
        return HERTZ[self._option(tuple(HERTZ), "ghz")]

    @property
    def parameter(self) -> str:
        return self._option(_PARAMETERS, "s")

    @property
    def number_format(self) -> str:
        return self._option(_FORMATS, "ma")

    @property
    def resistances(self) -> Floats:
        """Ohms, one for each port or one for all."""
        stated = [word for word in self.options or [] if word[0] in "+.0123456789"]
        return np.array(_numbers(" ".join(self.keywords.get("reference") or stated)) or [50.0])

    def _option(self, choices: tuple[str, ...], default: str) -> str:
        return next((word for word in self.options or [] if word in choices), default)

    def count(self, keyword: str) -> int | None:
        """Return a keyword's positive whole number, or None if the keyword is absent."""
        if keyword not in self.keywords:
            return None
        if not re.fullmatch(r"0*[1-9]\d*", text := " ".join(self.keywords[keyword])):
            raise InputError(f"[{keyword.title()}] must be a positive whole number, not {text!r}")
        return int(text)

    def choice(self, keyword: str, choices: tuple[str, ...]) -> str | None:
        """Return a keyword's value, or None if the keyword is absent."""
        if keyword not in self.keywords:
            return None
        if (text := " ".join(self.keywords[keyword])) not in choices:
            raise InputError(f"[{keyword.title()}] must be {' or '.join(choices)}, not {text!r}")
        return text

    def records(self, size: int, may_have_noise: bool) -> Floats:
        """Return (frequencies, size). Each frequency starts a line, and may take several."""
        records: list[list[float]] = []
        start, in_noise = 0, False
        for index, row in enumerate(self.rows):
            if records and len(records[-1]) < size:
                records[-1] += row
            else:
                # In version 1, noise data have no keyword: they start at a lower frequency.
                short = may_have_noise and len(row) == _NOISE_COLUMNS == len(self._after(index))
                in_noise = short and bool(records) and (in_noise or row[0] <= records[-1][0])
                if not in_noise:
                    records.append(list(row))
                    start = index
            if len(records[-1]) > size:
                break
        if len(records[-1]) != size:
            raise InputError(
                f"line {self.lines[start]}: a frequency needs {size} numbers, but this one has "
                f"{len(self.rows[start])} on its line; the file is truncated or damaged: "
                "save it again"
            )
        return np.array(records)

    def _after(self, index: int) -> list[float]:
        """Return the next row if it may continue this one, or else this row."""
        following = self.rows[index + 1 : index + 2]
        return following[0] if following and len(following[0]) % 2 == 0 else self.rows[index]


def split_sections(text: str) -> list[Section]:
    """Return the file's sections. A new one starts where the options and the sweep start again."""
    sections = [Section()]
    keyword, again = "", None
    for number, line in _statements(text):
        section = sections[-1]
        try:
            if match := _KEYWORD.fullmatch(line):
                keyword = match[1]
                if keyword not in _KEYWORDS:
                    raise InputError(f"[{keyword.title()}] is no keyword of version 2.0 or 2.1")
                if keyword == "version" and section.rows:
                    sections.append(section := Section())
                section.keywords[keyword] = match[2].split()
            elif line.startswith("#"):
                if section.rows:
                    again = line
                elif section.options is None:
                    section.options = _options(line)
            elif _continues(section, keyword):
                section.keywords[keyword] += line.split()
            else:
                row = _numbers(line)
                # Any other later option line is ignored, as the specification asks.
                if again and _restarts(section, appended := Section(_options(again)), row):
                    appended.keywords = section.keywords
                    sections.append(section := appended)
                again = None
                section.rows.append(row)
                section.lines.append(number)
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None
    return sections


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Yield the numbered lines that matter, in lower case and with keywords in one spelling."""
    awaited = None
    for number, written in enumerate(text.lower().split("\n"), 1):
        line, keyword = written.partition("!")[0].strip(), None
        if match := _KEYWORD.fullmatch(line):
            keyword = " ".join(re.split(r"[\s_-]+", match[1].strip()))
            line = f"[{keyword}]{match[2]}"
        if awaited:
            awaited = None if keyword == awaited else awaited
        elif keyword in _SKIPPED_UNTIL:
            awaited = _SKIPPED_UNTIL[keyword]
        elif line and keyword != "end":
            yield number, line


def _continues(section: Section, keyword: str) -> bool:
    """Tell whether the last keyword still lacks values, which may stand on the next lines."""
    if keyword in ("", "network data"):
        return False
    per_port = keyword in ("reference", "mixed mode order")
    needed = (section.count("number of ports") or 1) if per_port else 1
    return len(section.keywords[keyword]) < needed


def _restarts(section: Section, appended: Section, row: list[float]) -> bool:
    return math.isclose(row[0] * appended.hertz, section.rows[0][0] * section.hertz, rel_tol=1e-6)


def _options(line: str) -> list[str]:
    """Return the option line's words. They may come in any order, and any may be left out."""
    words = re.sub(r"\br(?=[\d.])", "r ", line[1:]).split()
    for word in words:
        known = word in (*HERTZ, *_PARAMETERS, *_FORMATS, "r", "ohm", "ohms")
        if not known and parse_number(word.strip("()")) is None:
            raise InputError(f"{word!r} is no option; write a line such as `# Hz S RI R 50`")
    return words


def _numbers(line: str) -> list[float]:
    """Read a row, also with the decimal commas of instruments that follow the system's locale."""
    numbers = []
    for word in (line.replace(",", " ") if "." in line else line.replace(",", ".")).split():
        if not isinstance(number := parse_number(word), float):
            raise InputError(f"{word[:40]!r} is not a number; correct it, or save the file again")
        numbers.append(number)
    return numbers
