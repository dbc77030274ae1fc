"""The one way from a log to its rows, whether they hold ranges or another estimator's paths."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from channel.arrays import Booleans
from channel.errors import InputError, naming
from measurements.formats.clocks import check_pace
from measurements.formats.columns import Column, label_of, locate, refuse, titled
from measurements.formats.notes import note
from measurements.formats.table import Table
from measurements.logs.detections import (
    DISTANCE_TITLES,
    LINK_TITLES,
    lay_out,
    read_amplitudes,
    read_distances,
    read_links,
)
from measurements.logs.rounds import in_order
from measurements.logs.rows import NO_LINK, Rows
from measurements.logs.settings import RangeSettings, check_order, read_times, time_columns
from measurements.logs.tags import check_one_tag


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
    ranges: bool,
) -> Rows:
    """Return the rows of the links that have `selections`, by their index in `link_names`.

    The files at `paths` follow one another in time, or hold different anchors. A log of `ranges`
    comes from a radio, so a cell or a line that it spoilt counts as not measured.
    """
    parts, spans = list[Rows](), dict[int, list[tuple[float, float, Path]]]()
    for path in paths:
        with naming(path):
            found = _read_table(settings.table(path), settings, selections, link_names, ranges)
        parts += found.values()
        for link, rows in found.items():
            spans.setdefault(link, []).append((rows.time.min(), rows.time.max(), path))
    if not parts:
        raise InputError(
            f"{paths[0]}: no row belongs to a link; name the anchors as the log does, or give "
            "each link the log's `id` of its anchor"
        )
    for link, own in spans.items():
        for (_, end, early), (start, _, late) in pairwise(sorted(own)):
            if start <= end:
                raise InputError(
                    f"{late}: its ranges to {link_names[link][1]} overlap in time with those of "
                    f"{early.name}; for a file per anchor, give each its own source, or name the "
                    "`anchor` column"
                )
    return in_order(paths[0], Rows.join(parts)) if ranges else Rows.join(parts)


read_ranges = partial(read_log, ranges=True)


def _read_table(
    table: Table,
    settings: RangeSettings,
    selections: Mapping[int, Selection],
    link_names: Sequence[tuple[str, str]],
    ranges: bool,
) -> dict[int, Rows]:
    receivers = {receiver: link for link, (_, receiver) in enumerate(link_names)}
    fixed = receivers.get(str(settings.reference), NO_LINK)  # if all differences refer to one
    named = settings.anchor or settings.distance or any(s.column for s in selections.values())
    if not ranges or not (named or (table.header and titled(table, *LINK_TITLES) is None)):
        table, settings, found = lay_out(table, settings)
    else:
        found = _named_columns(table, settings, fixed)
    columns = {
        link: _distance_column(table, found, selection)
        for link, selection in selections.items()
        if link != fixed
    }
    used = {*found.values(), *columns.values()}
    used |= set() if settings.interval else set(time_columns(table, settings))
    if ranges:
        table = table.without_broken_rows(max(used) + 1)
    if settings.interval:
        lines = np.unique(table.line_numbers, return_inverse=True)[1]
        time, unitless = np.asarray(lines * settings.interval), None
    else:
        time, unitless = read_times(table, settings)
    distances = {
        column: read_distances(table, column, settings.distance_unit, lenient=ranges)
        for column in set(columns.values())
    }
    amplitude, reference = read_amplitudes(table, found.get("amplitude")), np.full(len(time), fixed)
    if "link" in found:
        columns[NO_LINK] = found["distance"]  # a step without paths
        paths = ~np.isnan(distances[found["distance"]])
        refuse(table, paths & (amplitude <= 0), "the amplitude must be positive, or titled dB")
        whose = read_links(table, found["link"], link_names, paths)
        owns = {link: whose == link for link in columns}
    else:
        owns = _by_anchor(table, found.get("anchor"), selections, columns)
    if "reference" in found:
        for link, own in _by_anchor(table, found["reference"], selections, columns).items():
            reference[own] = link
        owns = {link: own & (reference != NO_LINK) for link, own in owns.items()}
    parts = {}
    for link, column in columns.items():
        own = owns[link] & ~(ranges & np.isnan(distances[column]))
        if not own.any():
            continue
        if ranges:
            check_one_tag(table.take(own), settings, used, distances[column][own])
        if ranges and unitless:
            check_pace(table.source, unitless, time[own])
        check_order(table, time, own, strictly=not ranges)
        rows = Rows(time, np.full(len(time), link), distances[column], amplitude, reference)
        parts[link] = rows.take(own)
    return parts


def _named_columns(table: Table, settings: RangeSettings, fixed: int) -> dict[str, int]:
    """Return the index of each column that a key or a title names."""
    found = {"anchor": titled(table, "anchor"), "distance": titled(table, *DISTANCE_TITLES)}
    keys = {"anchor": settings.anchor, "distance": settings.distance}
    keys["reference"] = settings.reference if fixed == NO_LINK else None
    found |= {name: locate(table, column) for name, column in keys.items() if column}
    return {name: index for name, index in found.items() if index is not None}


def _distance_column(table: Table, found: Mapping[str, int], selection: Selection) -> int:
    if selection.column:
        return locate(table, selection.column)
    if "distance" not in found:
        raise InputError(
            "name the column of the ranges as `distance`, or give each link its `column`; "
            "`radiopipe inspect` proposes them"
        )
    return found["distance"]


def _by_anchor(
    table: Table, anchor: int | None, selections: Mapping[int, Selection], columns: dict[int, int]
) -> dict[int, Booleans]:
    """Return each link's rows (R,): those with its label in the column `anchor`, or else all."""
    wanted = {link: label_of(selection.label) for link, selection in selections.items()}
    if len({(columns[link], anchor is None or wanted[link]) for link in columns}) < len(columns):
        raise InputError(
            "two links would get the same ranges; name the column that tells the anchors apart "
            "as `anchor`, or give each link its own `column` or `source`"
        )
    if anchor is None:
        return dict.fromkeys(columns, np.ones(len(table.rows), bool))
    written, kind = np.unique(table.text(anchor), return_inverse=True)
    known = np.array([label_of(cell) for cell in written])
    if (foreign := ~np.isin(known, list(wanted.values()))).any():
        some = ", ".join(map(repr, written[foreign][:8].tolist()))
        note(table.source, f"the {foreign[kind].sum()} rows of {some} belong to no link.")
    return {link: (known == wanted[link])[kind] for link in columns}
