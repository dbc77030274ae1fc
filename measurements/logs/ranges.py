"""Logs of ranging radios: a row per range, a column per anchor, or a file per anchor."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from channel.arrays import Booleans
from channel.errors import InputError, naming
from measurements.formats.notes import note
from measurements.formats.table import Table
from measurements.logs.columns import Column, LengthUnit, folded, locate, titled
from measurements.logs.detections import DISTANCE_TITLES, find_columns, read_distances, read_rows
from measurements.logs.paths import Rows
from measurements.logs.times import LogSettings, check_pace, in_order, read_times


class RangeSettings(LogSettings):
    """The columns of a log of ranges. docs/ranges.md explains each key."""

    anchor: Column | None = None
    distance: Column | None = None
    distance_unit: LengthUnit | None = None


class Selection(NamedTuple):
    """Where a log holds one link's ranges.

    Attributes:
        column: the link's own, if it has one.
        label: what the anchor's column says in the link's rows.
    """

    column: Column | None
    label: str


def read_ranges(
    paths: Sequence[Path],
    settings: RangeSettings,
    selections: Mapping[int, Selection],
    link_names: Sequence[tuple[str, str]],
) -> Rows:
    """Return the ranges of the links that have `selections`, by their index in `link_names`.

    The files at `paths` follow one another in time, or hold different anchors.
    """
    parts, spans = [], dict[int, list[tuple[float, float, Path]]]()
    for path in paths:
        table = settings.table(path)
        with naming(path):
            for link, rows in _read_file(table, settings, selections, link_names).items():
                spans.setdefault(link, []).append((rows.time[0], rows.time[-1], path))
                parts.append(rows)
    for link, own in spans.items():
        _check_series(own, link_names[link][1])
    if not parts:
        raise InputError(
            f"{paths[0]}: no row belongs to a link; name the anchors as the log does, or give "
            "each link the log's `id` of its anchor"
        )
    return Rows.join(parts)


def _read_file(
    table: Table,
    settings: RangeSettings,
    selections: Mapping[int, Selection],
    link_names: Sequence[tuple[str, str]],
) -> dict[int, Rows]:
    named = settings.anchor or settings.distance or any(s.column for s in selections.values())
    if not named and ("link" in find_columns(table) or not table.header):
        rows = read_rows(table, link_names, settings, settings.distance_unit)
        series = {link: (rows, rows.link == link) for link in selections}
    else:
        series = _named_series(table, settings, selections)
    found = {}
    for link, (rows, own) in series.items():
        if (own := own & ~np.isnan(rows.distance)).any():
            check_pace(table, settings, rows.time[own])
            found[link] = rows.take(in_order(table, rows.time, np.flatnonzero(own)))
    return found


def _named_series(
    table: Table, settings: RangeSettings, selections: Mapping[int, Selection]
) -> dict[int, tuple[Rows, Booleans]]:
    """Return for each link all rows as if they were its own, and which of them (R,) are."""
    time, unknown = read_times(table, settings), np.full(len(table.rows), np.nan)
    columns = {link: _column(table, settings, each) for link, each in selections.items()}
    labels = {link: _label(each.label) for link, each in selections.items()}
    anchor = locate(table, settings.anchor) if settings.anchor else titled(table, "anchor")
    places = {(columns[link], anchor is None or labels[link]) for link in selections}
    if len(places) < len(selections):
        raise InputError(
            "two links would get the same ranges; name the column that tells the anchors apart "
            "as `anchor`, or give each link its own `column` or `source`"
        )
    distances = {
        column: read_distances(table, column, settings.distance_unit)
        for column in set(columns.values())
    }
    own = dict.fromkeys(selections, np.ones(len(time), bool))
    if anchor is not None:
        own = _by_label(table, anchor, labels)
    return {
        link: (Rows(time, np.full(len(time), link), distances[columns[link]], unknown), own[link])
        for link in selections
    }


def _column(table: Table, settings: RangeSettings, selection: Selection) -> int:
    if column := selection.column or settings.distance:
        return locate(table, column)
    if (index := titled(table, *DISTANCE_TITLES)) is None:
        raise InputError(
            "name the column of the ranges as `distance`, or give each link its `column`; "
            "`radiopipe inspect` proposes them"
        )
    return index


def _by_label(table: Table, column: int, labels: Mapping[int, str]) -> dict[int, Booleans]:
    written, kind = np.unique(table.text(column), return_inverse=True)
    known = np.array([_label(cell) for cell in written])
    if (foreign := ~np.isin(known, list(labels.values()))).any():
        some = ", ".join(map(repr, written[foreign][:8].tolist()))
        note(table.source, f"the {foreign[kind].sum()} rows of {some} belong to no link.")
    return {link: (known == label)[kind] for link, label in labels.items()}


def _label(cell: str) -> str:
    """Return an anchor's label, the same whether a number is written 7, 07 or 7.0."""
    if re.fullmatch(r"\d+([.,]0*)?|\d\.\d+e\+\d\d", cell):
        return str(int(cell) if cell.isdecimal() else round(float(cell.replace(",", "."))))
    return folded(cell)


def _check_series(spans: list[tuple[float, float, Path]], anchor: str) -> None:
    for (_, end, early), (start, _, late) in pairwise(sorted(spans)):
        if start <= end:
            raise InputError(
                f"{late}: its ranges to {anchor} overlap in time with those of {early.name}; "
                "for a file per anchor, give each its own source, or name the `anchor` column"
            )
