"""Whether a log mixes several tags, which would pass for one that jumps about."""

import re

import numpy as np

from channel.arrays import Floats
from channel.errors import InputError
from measurements.formats.columns import key_of, labels, locate, title
from measurements.formats.table import Table
from measurements.logs.settings import LogSettings

TAG_TITLE = r"\b(tag|device|mobile) ?(id|addr\w*|name|no)?$"

_MOST_TAGS = 16
_APART = 0.5  # m, by which two tags' readings usually differ at the least


def check_one_tag(table: Table, settings: LogSettings, used: set[int], values: Floats) -> None:
    """Refuse a series of `values` (R,), in metres, if a column that is not `used` splits it."""
    picked = {locate(table, column) for column in settings.where or ()}
    if (column := tag_column(table, used | picked, values)) is not None:
        tags, key = labels(table, column), key_of(table, column)
        raise InputError(
            f"the column {key} seems to tell several tags apart: {', '.join(tags[:8])}; keep one "
            f'with where = {{ {key} = "{tags[0]}" }}, or list all that belong to one walk'
        )


def tag_column(table: Table, used: set[int], values: Floats) -> int | None:
    """Return the column that tells tags apart among the rows of one series of `values` (R,).

    Its title says so, or the values jump where it changes, and go on where it comes back.
    """
    start = table.head()
    for column in sorted(set(range(table.width)) - used):
        name = title(table, column)[0]
        if re.search(TAG_TITLE, name) and 1 < len(labels(table, column)) <= _MOST_TAGS:
            return column
        if "los" in name or not 1 < len(labels(start, column)) <= _MOST_TAGS:
            continue  # A flag of a blocked path has its jumps too.
        cells, last, jumps = start.any_text(column), dict[str, float](), []
        for row, cell in enumerate(cells):
            if cell in last and cell != cells[row - 1]:
                jumps.append(np.abs(values[row] - [values[row - 1], last[cell]]))
            last[cell] = values[row]
        if len(jumps) > _MOST_TAGS:
            across, along = np.median(jumps, axis=0)
            if across > max(_APART, 4 * along):
                return column
    return None
