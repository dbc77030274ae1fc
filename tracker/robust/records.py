"""The tables that the kernels of `robust` hand to each other. Densities are per metre of path."""

from typing import Any

import numpy as np

from tracker.robust.kinds import Kind

Table = Any
"""An array of one of the records below, or one row of it. Kernels read fields as attributes."""


def _record(numbers: str, whole: str = "", **nested: Any) -> np.dtype[Any]:
    types = dict.fromkeys(numbers.split(), float) | dict.fromkeys(whole.split(), np.int64)
    return np.dtype(list((types | nested).items()))


LINK = _record(
    "cell "  # m, its resolution; 0 until its first snapshot
    "spread "  # m^2, the variance of the first path beyond its bound
    "promised "  # m^2, the first guess at that
    "baseline "  # m between its anchors
    "edge "  # m, the earliest first path of anybody in its last snapshot; inf with nobody there
    "threshold "  # on its amplitudes; 0 while they are unknown
    "noise noise_share "  # the density of false alarms as stated, and the share that does occur
    "slack "  # m, how far anchors and offsets may put its paths off
    "detection shadow_detection "  # a strong first path's chance on an open link, and a shadowed
    "scatter "  # detections per snapshot from the rest of a strong body's outline
    "wake "  # the same for the echoes that trail a body on a passive link
    "echoes "  # the density of strong paths anywhere behind the first one
    "body_power echo_power direct_power "  # logarithms of their powers at 1 m
    "bodies later directs fits scans sightings "  # how many samples stand behind these figures
    "waited novelty",  # s since its last snapshot, and the share of this one's evidence that is new
    "peers "  # the first link of its kind, whose rates it shares
    "available begin end",  # the last two: where its rows of FOUND lie
    kind=list(Kind.__annotations__.items()),
)
"""What is known of a link. All people share it."""

# Columns of a detection's origin: the chances that it is a person's first path on an open link or
# on a shadowed one, their scatter, or in their wake. The last is weighted by the first: how
# much worse than expected it fits.
FIRST, SHADOWED, SCATTER, WAKE, MISFIT, ORIGINS = range(6)

FOUND = _record(
    "distance bound power "  # m; m^2, from its SNR alone; NaN if unknown
    "clutter "  # the density of noise, ghosts and strays
    "static "  # the share of that which is not noise
    "line "  # the share of recent snapshots that had a ghost here
    "echo "  # the density of the room's echoes, if it lies behind somebody
    "first shadowed scatter "  # the density of its power under each of these sources
    "wake "  # the same, times the number of echoes in a body's wake
    "wake_length "  # m
    "delay",  # m by which it would be late in a shadow
    "index",  # in the scan
)
"""A detection. The rows are sorted by link and distance."""

VIEW = _record(
    "length variance low high "  # of the first path, in m: its moments, and limits on it
    "extent "  # m of path over which the visible outline scatters
    "visible detection shadow_detection "  # chances: an open link; a first path if so, and if not
    "scatter "  # detections expected from the outline
    "first_share scatter_share "  # of the first path and of those, what reaches the threshold
    "held seen sighted "  # afterwards: the path's length; chances of an open link, and of a path
    "information credit "  # 1/m^2 that it gave; the evidence in what would otherwise precede all
    "merit"  # the evidence that their first path came where it was expected
)
"""How a person is expected to appear on a link, and how they did."""

RIVALRY = _record(
    "rest "  # the density of all its other sources, other people among them
    "ahead "  # the share of that which is left if it precedes this person
    "odds"  # of its being the first path of a person who might be anywhere, in m
)
"""What a detection is worth to one person, once the others have had their share."""

SCORE = _record(
    "hits misses "  # s of recent snapshots that spoke for the track, and against it
    "lean seen "  # the sum of its residuals in deviations times s, and the s that they stand for
    "jitter last"  # m^2, the variance of its first path from scan to scan; m, its last residual
)
"""How well a link fits the track."""

TERM = _record(
    "mass mean variance",  # m, m, m^2
    "detection open",  # the row of FOUND that it takes for the first path, or -1; not in a shadow
)
"""A Gaussian in the first path's length. A link's likelihood is their sum, above a floor."""
