"""Lines of text as a table, whose columns are the named groups of a regular expression."""

import re
from collections.abc import Iterator
from statistics import mode

from channel.errors import InputError
from measurements.formats.table import Table

MAIN_GROUPS = ("range", "distance", "x")

_LONGEST_LINE = 1000  # characters that are searched for a pattern
_NUMBER = r"-?[\d.]+"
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
_PLACE = ",".join(f"(?P<{axis}>{_NUMBER})" for axis in "xyz")
_READINGS = (
    rf"(?P<anchor>\w+)\[{_PLACE}\]=(?P<range>{_NUMBER})",  # `les` of the DWM1001's shell
    rf"AN\d+,(?P<anchor>\w+),{_PLACE},(?P<range>{_NUMBER})",  # its `lec`
    rf'\b(?P<anchor>(?:AN?|[Aa]nchor[ _]?|[dr])\d+|[\dA-F]{{4}})"?\s*[:=]\s*"?(?P<range>{_NUMBER})',
    r"(?P<range>[^\[\],;\s]+)(?=[^\[]*\])",  # a list in brackets
)
_CLOCK = r".*?(?P<time>(?:\d+[-/.]\w+[-/.]\d+[T ])?\d+:\d\d:\d\d(?:[.,]\d+)?)"
_LEADING_NUMBER = r'\W*(?P<time>\d+(?:\.\d+|,\d+(?=[";]))?)[]",;:\s]'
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
    for number, line in enumerate(_COLOUR_CODE.sub("", text).split("\n"), 1):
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
            keyed[name] = rf"\b{key} *(?P<{name}>" + _VALUES.get(name, r"\w+") + ")"
    readings = list(_READINGS)
    if "range" in keyed and "anchor" in keyed:
        pair = sorted((keyed["anchor"], keyed["range"]), key=lambda one: _start(one, text))
        readings.insert(0, "[^{}]*?".join(pair))
    times = [f".*?{keyed['time']}"] if "time" in keyed else []
    # A bare number is the time if it comes first, or where a header has it.
    header = re.match(r"(?i)(\D*)time", text)
    before = len(re.findall("[,;\t]", header[1])) if header else 0
    number = rf"(?:[^,;\t]*[,;\t]){{{before}}}" * (before > 0) + _LEADING_NUMBER
    time = next((one for one in [*times, _CLOCK, number] if common(f"^{one}")), None)
    # Looking ahead finds these two wherever on its line they stand.
    shared = [time] * bool(time) + [f".*?{keyed[name]}" for name in ("tag",) if name in keyed]
    start = f"^{''.join(f'(?={one})' for one in shared)}|" if shared else ""
    for reading in filter(common, readings):
        yield start + reading


def _start(pattern: str, text: str) -> int:
    """Return the usual place on its line at which a pattern first matches."""
    starts = sorted(m.start() for line in text.split("\n") if (m := re.search(pattern, line)))
    return starts[len(starts) // 2]
