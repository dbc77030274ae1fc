"""The one way from a log to its rows, whether they hold ranges or another estimator's paths."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from pydantic import PositiveFloat

from channel.arrays import Booleans, Floats
from channel.errors import InputError, naming
from channel.scene import SPEED_OF_LIGHT
from measurements.formats.cells import SECONDS
from measurements.formats.columns import LENGTHS, Column, label_of, locate
from measurements.formats.notes import note
from measurements.logs.detections import completed, read_paths
from measurements.logs.log import LengthUnit, Log, LogSettings
from measurements.logs.rounds import in_order
from measurements.logs.rows import NO_LINK, Rows, look_like_differences

_DELAYS = {unit: SPEED_OF_LIGHT * seconds for unit, seconds in SECONDS.items()}


class RangeSettings(LogSettings):
    """The columns of a log of ranges. docs/ranges.md explains each key."""

    anchor: Column | None = None
    reference: Column | None = None
    sign: Literal[1, -1] | None = None
    distance: Column | None = None
    distance_unit: LengthUnit | Literal["s", "ns", "ps"] | None = None
    interval: PositiveFloat | None = None


class Selection(NamedTuple):
    """Where a log holds one link's ranges.

    Attributes:
        column: the link's own, if it has one.
        label: what the anchor's column says in the link's rows.
    """

    column: Column | None
    label: str


def read_log(
    paths: Sequence[Path],
    settings: RangeSettings,
    selections: Mapping[int, Selection],
    link_names: Sequence[tuple[str, str]],
    *,
    ranges: bool = True,
) -> Rows:
    """Return the rows of the links that have `selections`, by their index in `link_names`.

    The files at `paths` follow one another in time, or hold different anchors. A log of `ranges`
    comes from a radio, so a cell or a line that it spoilt counts as not measured.
    """
    parts, spans = [], []
    for path in paths:
        with naming(path):
            for rows in _read_file(settings.table(path), settings, selections, link_names, ranges):
                parts.append(rows)
                spans.append((rows.link[0], rows.time.min(), rows.time.max(), path))
    if not parts:
        raise InputError(
            f"{paths[0]}: no row belongs to a link; name the anchors as the log does, or give "
            "each link the log's `id` of its anchor"
        )
    for (link, _, end, early), (next_link, start, _, late) in pairwise(sorted(spans)):
        if link == next_link and start <= end:
            raise InputError(
                f"{late}: its ranges to {link_names[link][1]} overlap in time with those of "
                f"{early.name}; for a file per anchor, give each its own source, or name the "
                "`anchor` column"
            )
    rows = Rows.join(parts)
    if (
        ranges
        and not settings.sign
        and (settings.reference or look_like_differences(rows.distance))
    ):
        note(
            paths[0],
            "each difference is taken as the range to its anchor less the range to its reference. "
            "The opposite would track metres off: for that give the source `sign = -1`, or else "
            "confirm this with `sign = 1`.",
        )
    return in_order(paths[0], rows) if ranges else rows


read_ranges = read_log


def _read_file(
    log: Log,
    settings: RangeSettings,
    selections: Mapping[int, Selection],
    link_names: Sequence[tuple[str, str]],
    ranges: bool,
) -> Iterator[Rows]:
    """Yield the rows of each link that has any."""
    named = settings.anchor or settings.distance or any(s.column for s in selections.values())
    if by_link := not ranges or (not named and (not log.header or log.find("link") is not None)):
        log, selections = completed(log), {**selections, NO_LINK: Selection(None, "")}
    # A name may be that of the anchor to which all differences refer, but a number is a column's.
    fixed = [link for link, (_, anchor) in enumerate(link_names) if anchor == settings.reference]
    referred = locate(log, settings.reference) if settings.reference and not fixed else None
    labelled = log.find("link") if by_link else log.find("anchor", settings.anchor)
    columns = {
        link: _distance_column(log, selection.column or settings.distance)
        for link, selection in selections.items()
        if link not in fixed
    }
    others = [labelled, referred, log.find("amplitude") if by_link else None]
    used = {*columns.values(), *(column for column in others if column is not None)}
    used |= set() if settings.interval else set(log.clock)
    log = log.without_broken_rows(max(used) + 1) if ranges else log

    time, unitless = _times(log, settings.interval)
    distances = {k: _distances(log, k, settings, ranges) for k in set(columns.values())}
    amplitude, reference = np.full(len(time), np.nan), np.full(len(time), max([NO_LINK, *fixed]))
    if by_link and labelled is not None:
        paths = ~np.isnan(distances[columns[NO_LINK]])
        whose, amplitude = read_paths(log, labelled, link_names, paths)
        owns = {link: whose == link for link in columns}
    else:
        owns = _by_anchor(log, labelled, selections, columns)
    if referred is not None:
        for link, own in _by_anchor(log, referred, selections, columns).items():
            reference[own] = link
        owns = {link: own & (reference != NO_LINK) for link, own in owns.items()}

    for link, column in columns.items():
        if (own := owns[link] & ~(ranges & np.isnan(distances[column]))).any():
            if ranges:
                log.take(own).check_series(time[own], unitless, distances[column][own], used)
            else:
                log.take(own).check_order(time[own], slack=0.0)
            links = np.full(len(time), link)
            yield Rows(time, links, distances[column], amplitude, reference).take(own)


def _times(log: Log, interval: float | None) -> tuple[Floats, str | None]:
    if interval:
        return np.unique(log.line_numbers, return_inverse=True)[1] * interval, None
    return log.times(log.clock)


def _distance_column(log: Log, stated: Column | None) -> int:
    if (column := log.find("distance", stated)) is None:
        raise InputError(
            "name the column of the ranges as `distance`, or give each link its `column`; "
            "`radiopipe inspect` proposes them"
        )
    return column


def _distances(log: Log, column: int, settings: RangeSettings, lenient: bool) -> Floats:
    """Return a column of lengths or delays (R,) in metres."""
    delay = settings.distance_unit is None and log.names[column] == "delay"
    metres = log.scale(column, _DELAYS if delay else LENGTHS | _DELAYS, settings.distance_unit)
    return log.values(column, lenient=lenient) * metres * (settings.sign or 1)


def _by_anchor(
    log: Log, anchor: int | None, selections: Mapping[int, Selection], columns: dict[int, int]
) -> dict[int, Booleans]:
    """Return each link's rows (R,): those with its label in the column `anchor`, or else all."""
    wanted = {link: label_of(selection.label) for link, selection in selections.items()}
    if len({(columns[link], anchor is None or wanted[link]) for link in columns}) < len(columns):
        raise InputError(
            "two links would get the same ranges; name the column that tells the anchors apart "
            "as `anchor`, or give each link its own `column` or `source`"
        )
    if anchor is None:
        return dict.fromkeys(columns, np.ones(len(log.rows), bool))
    written, kind = np.unique(log.text(anchor), return_inverse=True)
    known = np.array([label_of(cell) for cell in written])
    if (foreign := ~np.isin(known, list(wanted.values()))).any():
        some = ", ".join(map(repr, written[foreign][:8].tolist()))
        note(log.source, f"the {foreign[kind].sum()} rows of {some} belong to no link.")
    return {link: (known == wanted[link])[kind] for link in columns}
