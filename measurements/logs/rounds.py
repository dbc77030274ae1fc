"""A log's ranges as steps: at their true times, and with a free clock a round in each."""

import numpy as np

from channel.arrays import Floats, Integers
from measurements.formats.notes import note
from measurements.logs.rows import NO_LINK, SAME_TIME, Rows

_LONGEST_BURST = 5.0  # s from one burst to the next; a longer silence is an absence
_IN_A_BURST = 0.2  # of the mean interval; stamps that are closer were given together
_LEAST_BURSTS = 3
_PAUSE = 1.3  # times the shortest usual wait for a reading


def in_order(file: object, rows: Rows) -> Rows:
    """Return each series of ranges by time: bursts spread out, and only the first of each time."""
    parts = []
    for series in np.unique(rows.series):
        own = rows.take(rows.series == series)
        own = own.take(np.argsort(own.time, kind="stable"))
        own = own._replace(time=_without_bursts(file, own.time, own.distance))
        first = np.diff(own.time, prepend=-np.inf) > SAME_TIME
        if repeats := int(np.sum(~first)):
            note(
                file,
                f"{repeats} of {len(first)} rows repeat a time, and are left out.",
                warning=bool(np.sum(~first[1:] & (np.diff(own.distance) != 0)) > len(first) / 4),
            )
        parts.append(own.take(first))
    return Rows.join(parts)


def _without_bursts(file: object, time: Floats, distance: Floats) -> Floats:
    """Spread out the readings that a host stamped together, or that a coarse clock did."""
    gaps, changes = np.diff(time), np.abs(np.diff(distance))
    within = gaps <= _IN_A_BURST * np.minimum(gaps, _LONGEST_BURST).sum() / max(len(gaps), 1)
    if within.sum() < len(gaps) / 3 or np.sum(~within) < _LEAST_BURSTS:
        return time
    last = np.flatnonzero([*~within, True])
    counts, periods = np.diff(last, prepend=-1), np.diff(time[last])
    # A radio that really measures in bursts sees the walk go on between them, and not within.
    steady = np.median(changes[~within]) <= 2 * np.quantile(changes[within], 0.75)
    if not steady or np.median(periods) > _LONGEST_BURST:
        return time
    # A burst ends with its newest reading, but whole seconds are cut off from the true time.
    coarse = not (time % 1).any()
    spans = np.insert(periods, len(periods) * coarse, np.inf) / counts
    pace = np.repeat(np.where(spans < 2 * np.median(spans), spans, np.median(spans)), counts)
    fixed = np.repeat(last + 1 - counts if coarse else last, counts)
    note(
        file,
        "the times come in bursts, as from a buffer or a coarse clock, and were spread evenly.",
    )
    return np.asarray(time[fixed] + (np.arange(len(time)) - fixed) * pace)


def in_rounds(rows: Rows) -> Rows:
    """Give each round's readings one time, and turn differences into ranges with a common delay."""
    rows = rows.take(np.argsort(rows.time, kind="stable"))
    starts = _round_starts(rows.time, rows.series)
    stops = np.append(starts[1:], len(rows.time))
    middle = (rows.time[starts] + rows.time[stops - 1]) / 2
    if (rows.reference == NO_LINK).all():
        return rows._replace(time=np.repeat(middle, stops - starts))
    pairs = list(zip(rows.link.tolist(), rows.reference.tolist(), rows.distance, strict=True))
    chained = [
        (time, link, distance)
        for time, start, stop in zip(middle, starts, stops, strict=True)
        for link, distance in _chained(pairs[start:stop]).items()
        if link != NO_LINK
    ]
    time, link, distance = map(np.array, zip(*chained, strict=True))
    return Rows(time, link, distance, np.full(len(time), np.nan), np.full(len(time), NO_LINK))


def _round_starts(time: Floats, series: Integers) -> Integers:
    """Join neighbours, the closest first, as long as no series comes twice in a round."""
    _, first, series = np.unique(series, return_index=True, return_inverse=True)
    again = np.concatenate([np.diff(time[series == one]) for one in range(len(first))])
    # A whole period after a reading, the next round has begun.
    longest = (1 - 0.5 / len(first)) * np.median(again) if again.size else np.inf
    gaps = np.diff(time)
    waits = [np.median(gaps[series[1:] == one]) for one in np.unique(series[1:])]
    # A round rather ends where the anchors' order starts again; without pauses, only there.
    paused = waits and max(waits) >= _PAUSE * min(waits)
    gaps = np.where(np.diff(first[series]) > 0, gaps, _PAUSE * gaps if paused else np.inf)
    members = [1 << one for one in series.tolist()]  # a bit per series, at a round's first row
    other_end, starts = list(range(len(time))), np.ones(len(time), bool)
    for left in np.argsort(gaps, kind="stable").tolist():
        start, stop = other_end[left], other_end[left + 1]
        if not members[start] & members[left + 1] and time[stop] - time[start] < longest:
            members[start] |= members[left + 1]
            other_end[start], other_end[stop], starts[left + 1] = stop, start, False
    return np.flatnonzero(starts)


def _chained(pairs: list[tuple[int, int, float]]) -> dict[int, float]:
    """Return the ranges, with 0 at one reference, that (link, reference, difference) tie to it."""
    ranges, count = {pairs[0][1]: 0.0}, 0
    while count < (count := len(ranges)):
        for link, reference, difference in pairs:
            if reference in ranges:
                ranges.setdefault(link, ranges[reference] + difference)
            elif link in ranges:
                ranges[reference] = ranges[link] - difference
    return ranges
