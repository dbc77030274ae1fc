"""The rows of a table that each hold one path."""

from typing import NamedTuple

import numpy as np

from channel.arrays import Booleans, Floats, Integers
from channel.detections import Detections
from channel.errors import InputError
from measurements.formats.files import check_size

_DEFAULT_THRESHOLD = 2.0


class Rows(NamedTuple):
    """R rows in any order. One without a path has a NaN distance, and its link may be -1.

    Attributes:
        time: (R,), s, on the table's own clock.
        link: (R,), an index into the campaign's links.
        distance: (R,), m.
        amplitude: (R,), the square root of the SNR; NaN where unknown.
    """

    time: Floats
    link: Integers
    distance: Floats
    amplitude: Floats

    def take(self, rows: Integers | Booleans) -> "Rows":
        """Return some of the rows."""
        return Rows(self.time[rows], self.link[rows], self.distance[rows], self.amplitude[rows])

    @staticmethod
    def join(parts: list["Rows"]) -> "Rows":
        """Return the rows of all parts."""
        return Rows(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def look_like_ranges(self) -> bool:
        """Whether there are paths, none with an amplitude and none beside another of its link."""
        paths = self.take(~np.isnan(self.distance))
        snapshots = np.unique(np.column_stack([paths.time, paths.link]), axis=0)
        return bool(0 < len(snapshots) == len(paths.time) and np.isnan(paths.amplitude).all())

    def check_reach(self, max_distance: float) -> None:
        """Refuse distances that mostly lie beyond the window, as those in another unit do."""
        if np.sum(self.distance > max_distance) > np.sum(self.distance <= max_distance):
            raise InputError(
                f"most distances exceed max_distance, {max_distance:g} m; raise it, or give the "
                "unit as `distance_unit` or in the column's title, as in 'distance [mm]'"
            )

    def detections(
        self, links: int, threshold: float | None, max_distance: float, rms_bandwidth: float
    ) -> tuple[Floats, Detections]:
        """Return the distinct times (T,), and the paths at them that reach the `threshold`.

        That defaults to the weakest amplitude, or to 2.
        """
        paths = ~np.isnan(self.distance)
        if threshold is None:
            known = self.amplitude[paths & ~np.isnan(self.amplitude)]
            threshold = float(known.min()) if known.size else _DEFAULT_THRESHOLD
        paths &= ~(self.amplitude < threshold)
        steps, step = np.unique(self.time, return_inverse=True)
        check_size("the count of paths", (len(steps), links), 8)
        snapshot = (step * links + self.link)[paths]
        count = np.bincount(snapshot, minlength=len(steps) * links).reshape(len(steps), links)
        kept = self.take(np.flatnonzero(paths)[np.argsort(snapshot, kind="stable")])
        return steps, Detections(
            count, kept.distance, kept.amplitude, threshold, max_distance, rms_bandwidth
        )
