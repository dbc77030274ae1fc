"""Reading a table of detections on its own, without a campaign."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from channel.arrays import Floats
from channel.detections import Detections
from channel.errors import naming
from measurements.formats.files import PathLike
from measurements.logs import RangeSettings, Selection, read_log
from measurements.logs.detections import is_detection_table
from measurements.logs.rows import check_reach

__all__ = ["is_detection_table", "read_detection_table"]


def read_detection_table(
    path: PathLike,
    link_names: Sequence[tuple[str, str]],
    *,
    rms_bandwidth: float,
    max_distance: float,
    threshold: float | None = None,
    encoding: str | None = None,
) -> tuple[Floats, Detections]:
    """Return the times (T,) of the steps, in seconds, and the paths of a CSV or TSV file.

    docs/text-files.md has the columns. Rows with one time are one step. A row without a
    distance is a step without a path.

    Paths under `threshold` are left out. It defaults to the weakest amplitude, or to 2.
    """
    everywhere = dict.fromkeys(range(len(link_names)), Selection(None, ""))
    settings = RangeSettings(encoding=encoding)
    rows = read_log([Path(path)], settings, everywhere, link_names, ranges=False)
    with naming(path):
        check_reach(
            (rows.distance > max_distance).sum(), np.isfinite(rows.distance).sum(), max_distance
        )
        return rows.detections(len(link_names), threshold, max_distance, rms_bandwidth)
