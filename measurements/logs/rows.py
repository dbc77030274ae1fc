"""The rows of a table that each hold one path."""

from typing import NamedTuple

import numpy as np

from channel.arrays import Booleans, Floats, Integers
from channel.detections import Detections
from channel.errors import InputError
from measurements.formats.files import check_size

NO_LINK = -1
SAME_TIME = 1e-6
"""s, within which two times differ only by rounding."""

_DEFAULT_THRESHOLD = 2.0
_MOST_CODES = 9
_LOWEST_RANGE = -0.5  # m, that a radio may report next to an anchor


class Rows(NamedTuple):
    """R rows in any order. One without a path has a NaN distance, and its link may be -1.

    Attributes:
        time: (R,), s, on the table's own clock.
        link: (R,), an index into the campaign's links.
        distance: (R,), m.
        amplitude: (R,), the square root of the SNR; NaN where unknown.
        reference: (R,), the link whose range was taken off the distance, or -1.
    """

    time: Floats
    link: Integers
    distance: Floats
    amplitude: Floats
    reference: Integers

    @staticmethod
    def of_steps(distance: Floats, amplitude: Floats | None) -> "Rows":
        """Return a row for each of the distances (T, L), whose time is the index of its step."""
        step, link = np.indices(distance.shape).reshape(2, -1)
        amplitude = np.full(distance.shape, np.nan) if amplitude is None else amplitude
        return Rows(1.0 * step, link, distance.ravel(), amplitude.ravel(), 0 * link + NO_LINK)

    def take(self, rows: Integers | Booleans) -> "Rows":
        """Return some of the rows."""
        return Rows._make(column[rows] for column in self)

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

    @property
    def series(self) -> Integers:
        """(R,), the same number for all rows of one link and reference."""
        return np.asarray(self.link + (self.link.max() + 1) * (self.reference + 1))

    def _steps(self, links: int) -> tuple[Floats, Integers]:
        """Return the distinct times (T,), and each row's step (R,)."""
        times, step = np.unique(self.time, return_inverse=True)
        new = np.diff(times, prepend=-np.inf) > SAME_TIME
        check_size("the count of paths", (new.sum(), links), 8)
        return times[new], (np.cumsum(new) - 1)[step]

    def as_steps(self, links: int) -> tuple[Floats, Floats, Floats]:
        """Return the times (T,) of rows of ranges, and their distances and amplitudes (T, L)."""
        (time, step), known = self._steps(links), ~np.isnan(self.distance)
        steps = np.full((2, len(time), links), np.nan)
        steps[:, step[known], self.link[known]] = self.distance[known], self.amplitude[known]
        return time, steps[0], steps[1]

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
        steps, step = self._steps(links)
        snapshot = (step * links + self.link)[paths]
        count = np.bincount(snapshot, minlength=len(steps) * links).reshape(len(steps), links)
        kept = self.take(np.flatnonzero(paths)[np.argsort(snapshot, kind="stable")])
        return steps, Detections(
            count, kept.distance, kept.amplitude, threshold, max_distance, rms_bandwidth
        )


def look_like_differences(ranges: Floats) -> bool:
    """Tell whether many readings are negative, and are not just a radio's codes for a failure."""
    negative = ranges[ranges < _LOWEST_RANGE]
    return 5 * len(negative) > np.isfinite(ranges).sum() and len(np.unique(negative)) > _MOST_CODES


def check_reach(far: int, total: int, max_distance: float) -> None:
    """Refuse distances that mostly lie beyond the window, as those in another unit do."""
    if 2 * far > total:
        raise InputError(
            f"most distances exceed max_distance, {max_distance:g} m; raise it, or give the "
            "unit as `distance_unit` or in the column's title, as in 'distance [mm]'"
        )


def window_notes(what: str, total: int, short: int, far: int, max_distance: float) -> list[str]:
    """Say how many of `total` distances were too `short` or too `far`."""
    reasons = {
        "are 0 or less, as written or after their offset": short,
        f"lie beyond band.max_distance, {max_distance:.4g} m": far,
    }
    return [f"{n} of {total} {what} {why}, and are left out." for why, n in reasons.items() if n]
