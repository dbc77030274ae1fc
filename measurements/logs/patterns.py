"""Lines of text as a table, whose columns are the named groups of a regular expression."""

import re
from collections.abc import Iterator
from statistics import mode

from channel.errors import InputError
from measurements.formats.table import Table

MAIN_GROUPS = ("range", "distance", "x")

_LONGEST_LINE = 1000  # characters that are searched for a pattern
_NUMBER = r"-?[\d.]+(?:[eE][-+]?\d+)?"
_VALUES = {
    "time": r"\d[-+\d.:/eETZ]*(?: [\d.]+:[\d.:]+)?",
    "range": r"(?:-?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)?",
}
_KEYS = {
    "time": r"t|ts|time(?:stamp)?(?:_?[mun]?s)?|stamp|millis",
    "tag": r"tag(?:_?id)?",
    "anchor": r"an?|anchor(?:_?id)?|from|to|id|addr(?:ess)?|mac\w*|responder|beacon|node",
    "range": r"[rd]|(?:range|dist(?:ance)?)(?:_?\[?[cm]?m\]?)?",
}
_PLACE = [f"(?P<{axis}>{_NUMBER})" for axis in "xyz"]
_LEC = (r"AN\d+", r"(?P<anchor>\w+)", *_PLACE, f"(?P<range>{_NUMBER})")
_LABEL = r'\b(?P<anchor>(?:AN?|[Aa]nchor[ _]?|[dr])\d+|[\dA-F]{4})"?\s*[:=]\s*"?'
_READINGS = (
    rf"(?P<anchor>\w+)\[{','.join(_PLACE)}\]=(?P<range>{_NUMBER})",  # `les` of the DWM1001's shell
    *(mark.join(_LEC) for mark in (",", ", ", ";", r"\t", '","')),  # its `lec`, however saved
    rf'{_LABEL}(?P<range>\d+,\d+\b(?!"?\s*[:=])|{_NUMBER})',  # as A1=2.90 or A1=2,90
    r"(?P<range>[^\[\],;\s]+)(?=[^\[]*\])",  # a list in brackets
)
_CLOCK = r".*?(?P<time>(?:\d+[-/.]\w+[-/.]\d+[T ])?\d+:\d\d:\d\d(?:[.,]\d+)?)"
_BARE_TIME = r'[^\w,;\t]*(?P<time>\d+(?:\.\d+|,\d+(?=[";]))?)(?:[]",;:\s]|$)'
_CELL = r'(?:"[^"]*"|\[[^]]*\]|[^"[,;\t])*[,;\t]'
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")


def match_lines(source: str, text: str, pattern: str, decimal: str | None = None) -> Table:
    """Return a row for each match that has the pattern's main group, such as `range`.

    Other matches give their groups, such as a time, to the rows of their line and of later ones.
    Several ranges on a line that name no anchor are those of the anchors 1, 2, ...
    """
    expression = re.compile(pattern)
    header = list(expression.groupindex)
    main = next(name for name in MAIN_GROUPS if name in header)
    shared, rows, lines = dict[str, str](), list[dict[str, str]](), list[int]()
    text = _COLOUR_CODE.sub("", text).replace("\N{FULLWIDTH FULL STOP}", ".")
    for number, line in enumerate(text.split("\n"), 1):
        readings = []
        for match in expression.finditer(line):
            groups = {name: cell for name, cell in match.groupdict().items() if cell is not None}
            if main in groups:
                readings.append(groups)
            else:
                shared |= groups
        rows += [{"anchor": str(place)} | shared | one for place, one in enumerate(readings, 1)]
        lines += [number] * len(readings)
    if not rows:
        raise InputError("no line matches `pattern`; `radiopipe inspect` may propose one")
    if "anchor" not in header and len(set(lines)) < len(lines):
        header.append("anchor")
    cells = ([" ".join(row.get(name, "").split()) for name in header] for row in rows)
    return Table(source, tuple(header), [*map("\t".join, cells)], lines, len(header), "\t", decimal)


def likely_patterns(text: str) -> Iterator[str]:
    """Yield the patterns that find ranges on many of the lines of `text`, the likeliest first."""
    text = _COLOUR_CODE.sub("", text)
    lines = [line[:_LONGEST_LINE] for line in text.split("\n") if line.strip()]

    def common(pattern: str) -> bool:
        return 4 * sum(bool(re.search(pattern, line)) for line in lines) > len(lines)

    keyed = {}
    for name, keys in _KEYS.items():
        found = re.findall(rf"(?i)\b(?:{keys})[\"']? ?[:=] *[\"']?(?=[-\w])", text)
        if found:
            key = re.escape(mode(found)).replace("\\ ", " ").replace("'", ".").rstrip()
            keyed[name] = rf"\b(?i:{key})\s*(?P<{name}>" + _VALUES.get(name, r"\w+") + ")"
    readings = list(_READINGS)
    if "range" in keyed and "anchor" in keyed:
        pair = sorted((keyed["anchor"], keyed["range"]), key=lambda one: _start(one, text))
        readings.insert(0, "[^{}]*?".join(pair))
    for reading in filter(common, readings):
        # A bare number is the time if it comes first, or where a header above the readings has it.
        above = lines[: next(k for k, line in enumerate(lines) if re.search(reading, line))]
        headers = re.findall(r"(?im)^([^\d\n]*)time", "\n".join(above))
        before = len(re.findall("[,;\t]", "".join(headers[-1:])))
        times = [f".*?{keyed['time']}"] if "time" in keyed else []
        times = [one for one in [*times, _CLOCK, _CELL * before + _BARE_TIME] if common(f"^{one}")]
        # Looking ahead finds these two wherever on its line they stand.
        shared = times[:1] + ([f".*?{keyed['tag']}"] if "tag" in keyed else [])
        yield f"^{''.join(f'(?={one})' for one in shared)}|{reading}" if shared else reading


def _start(pattern: str, text: str) -> int:
    """Return the usual place on its line at which a pattern first matches."""
    starts = sorted(m.start() for line in text.split("\n") if (m := re.search(pattern, line)))
    return starts[len(starts) // 2]
