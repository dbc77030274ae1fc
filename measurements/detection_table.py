"""Reading a table of detections on its own, without a campaign."""

from collections.abc import Sequence
from pathlib import Path

from channel.arrays import Floats
from channel.detections import Detections
from channel.errors import naming
from measurements.formats.files import PathLike
from measurements.logs.detections import is_detection_table, read_rows
from measurements.logs.times import LogSettings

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

    The columns are those of `read_rows`. Rows with one time are one step. A row without a
    distance is a step without a path.

    Paths under `threshold` are left out. It defaults to the weakest amplitude, or to 2.
    """
    settings = LogSettings(encoding=encoding)
    table = settings.table(Path(path))
    with naming(path):
        rows = read_rows(table, link_names, settings, None)
        rows.check_reach(max_distance)
        return rows.detections(len(link_names), threshold, max_distance, rms_bandwidth)
