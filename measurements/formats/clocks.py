"""Times as files hold them: counts in some unit, counters that wrap, and dates."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from channel.arrays import Floats
from channel.errors import InputError
from measurements.formats.cells import SECONDS
from measurements.formats.notes import note

UNIX_SECONDS = (1e9, 4e9)
"""The stamps of the years 2001 to 2096. In finer units they cannot be taken for one another."""

_DAY = 86_400.0
# The same years in the days of MATLAB and of Excel, and a step that no count of seconds is under.
_DAY_COUNTS = ((730_852, 765_000, 1e-3), (36_892, 71_000, 1e-4))
# Times without a unit are seconds below the first step, and may be milliseconds above the second.
_SURELY_SECONDS, HARDLY_SECONDS = 1.0, 5.0
# A counter may have been saved as it is, or divided into a larger unit.
_COUNTERS = sorted(2**bits / scale for bits in (16, 32) for scale in (1, 1e3, 1e6))
_LOST_AT_WRAP = 20  # usual steps; a longer silence before the count starts again is a restart
_MOMENT = re.compile(
    r"(?:(?P<date>.*\d)[T\s_/,-]+)??"
    r"(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]?\d):(?P<second>(?:[0-5]?\d|60)(?:[.,]\d+)?)"
    r"\s*(?P<half>[AP]M)?\s*(?:Z|UTC|(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?",
    re.IGNORECASE,
)
_DATES = ["%Y %m %d"] + [
    f"{order} {year}"
    for year in ("%Y", "%y")
    for month in ("%m", "%b", "%B")
    for order in (f"%d {month}", f"{month} %d")
]


class UnknownTimeUnitError(InputError):
    """Times could be in seconds or in a smaller unit."""

    def __init__(self, name: str, state: str) -> None:
        super().__init__(
            f'the times in {name!r} are {state}; give `time_unit` as "s", "ms", "us" or "ns"'
        )


def in_seconds(name: str, counts: Floats, unit: str | None) -> tuple[Floats, bool]:
    """Return the `counts` (N,) of a clock as seconds, and whether their unit is known.

    Without a `unit`, their size may show that they are dates. Or else they are taken as seconds.
    """
    if unit and unit not in SECONDS:
        raise UnknownTimeUnitError(name, f"in the unknown unit {unit!r}")
    scale = SECONDS[unit] if unit else calendar_scale(counts)
    steps = np.diff(counts)
    if (steps < 0).any() and (steps > 0).any():
        usual = float(np.median(steps[steps > 0]))
        for period in _COUNTERS:
            whole = _unwrapped(counts, period, min(_LOST_AT_WRAP * usual, period / 10))
            if np.ptp(counts) < period and np.abs(np.diff(whole)).max() < period / 2:
                counts = whole
                break
    # A count of milliseconds may have the size of Unix seconds, so these stay in doubt.
    return counts * (scale or 1.0), bool(unit) or scale not in (None, 1.0)


def calendar_scale(counts: Floats) -> float | None:
    """Return the seconds per count, if `counts` (N,) are Unix stamps or counts of days."""
    low, high = counts.min(), counts.max()
    step = (high - low) / max(len(counts) - 1, 1)
    if any(first < low < last and step < short for first, last, short in _DAY_COUNTS):
        return _DAY
    first, last = UNIX_SECONDS
    return next((s for s in (1.0, 1e-3, 1e-6, 1e-9) if first < low * s <= high * s < last), None)


def check_pace(file: object, name: str, time: Floats) -> None:
    """Ask for the unit of one series' `time` (N,), or say that it was taken as seconds."""
    steps = np.diff(np.unique(time))
    step = np.median(steps) if steps.size else 0.0
    if step >= HARDLY_SECONDS:
        state = f"{step:.3g} apart in an unknown unit, and can hardly be {step:.3g} s apart"
        raise UnknownTimeUnitError(name, state)
    if step >= _SURELY_SECONDS:
        note(
            file,
            f"the times in {name!r} are {step:.2g} apart, and were taken as seconds; if they are "
            "not, set `time_unit`.",
        )


def _unwrapped(counts: Floats, period: float, slack: float) -> Floats:
    """Undo the jumps that are within `slack` of a `period`, also of rows a little out of order."""
    steps = np.diff(counts, prepend=counts[0])
    turns = -np.sign(steps) * (np.abs(np.abs(steps) - period) < slack)
    return np.asarray(counts + period * np.cumsum(turns))


def seconds_from_counter(milliseconds: Floats) -> Floats:
    """Return the times of a 32-bit millisecond counter, which may overflow."""
    return np.asarray(np.unwrap(np.asarray(milliseconds, float), period=2**32) / 1e3)


def untie(time: Floats) -> Floats:
    """Spread out the snapshots to which a coarse clock gave the same time."""
    ticks = np.flatnonzero(np.diff(time, prepend=-np.inf))
    if len(ticks) in (1, len(time)):
        return time
    pace = (time[-1] - time[0]) / ticks[-1]
    end = time[-1] + pace * (len(time) - ticks[-1])
    return np.asarray(np.interp(np.arange(len(time)), [*ticks, len(time)], [*time[ticks], end]))


def parse_times(file: object, texts: Sequence[str], layout: str | None) -> Floats:
    """Return dates and times as Unix seconds (N,), or NaN. `layout` is a format of `strptime`."""
    time, dates = np.full(len(texts), np.nan), [""] * len(texts)
    for index, text in enumerate(texts):
        if layout:
            time[index] = _stamp(text, layout)
        elif match := _MOMENT.fullmatch(text):
            hour = int(match["hour"])
            if match["half"]:
                hour = hour % 12 + 12 * (match["half"].upper() == "PM")
            zone = 60 * int(match["hours"] or 0) + int(match["minutes"] or 0)
            minutes = 60 * hour + int(match["minute"]) + (zone if match["sign"] == "-" else -zone)
            time[index] = 60 * minutes + float(match["second"].replace(",", "."))
            dates[index] = match["date"] or ""
    if any(dates):
        written, which = np.unique(dates, return_inverse=True)
        return np.asarray(time + _midnights(file, written.tolist())[which])
    return _unwrapped(time, _DAY, _DAY / 10) if len(time) and np.ptp(time) < _DAY else time


def _midnights(file: object, dates: list[str]) -> Floats:
    """Read all dates in the one way that fits the most, and leaves the least time between them."""
    words = [" ".join(re.findall(r"\d+|[^\W\d]+", date)) for date in dates]
    ways = np.array([[_stamp(date, layout) for date in words] for layout in _DATES])
    misses, span = np.isnan(ways).sum(axis=1), np.fmax.reduce(ways, 1) - np.fmin.reduce(ways, 1)
    best, other = np.lexsort((span, misses))[:2]
    tied = misses[other] == 0 and span[best] == span[other] and (ways[best] != ways[other]).any()
    if tied and "." not in dates[0]:  # With points, the day comes first everywhere.
        note(file, f"in {dates[0]!r} the day was taken to come first; or give `time_format`.")
    return np.asarray(ways[best])


def _stamp(text: str, layout: str) -> float:
    with suppress(ValueError, re.error):
        moment = datetime.strptime(text, layout)
        if moment.year == 1900:  # There is no date.
            moment = moment.replace(1970, 1, 1)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return np.nan
