"""Where each value stands in the file, and the limits of what is read.

A group holds one value: its arrays as datasets, its numbers as attributes, and its `parameters`
as a subgroup, all under the names of its fields.
"""

from typing import Any

from channel import Detections, Scene, Signals, Truth
from channel.arrays import Shape
from channel.scenario import MAX_FREQUENCIES, MAX_STEPS
from tracker import Track

FORMAT = "radiopipe"
FORMAT_VERSION = 1
HDF5_VERSIONS = ("v108", "latest")
"""HDF5 1.8 brought checksums on metadata and attributes of any size, and MATLAB reads it."""

GROUPS: dict[str, Any] = {
    "scene": Scene,
    "signals": Signals,
    "detections": Detections,
    "track": Track,
    "truth": Truth,
}
ROOT_DATASETS = ("time", "available")
NOTES = "radiopipe_notes"
ROOT_ATTRIBUTES = ("format", "format_version", "simulated", NOTES)

STAGES = ("simulate", "import", "detect", "track")
PLAIN_RECORD = ("version", "seed", "method")
"""What a stage's record keeps as attributes of their own; the rest is JSON in `settings`."""

_POSITIONS: tuple[Shape, ...] = (("T", 2),)
_PER_LINK: tuple[Shape, ...] = (("T", "L"),)
_PER_FREQUENCY: tuple[Shape, ...] = (("F",), ("L", "F"))
SHAPES: dict[str, tuple[Shape, ...]] = {
    "anchors": (("J", 2), ("J", 3)),
    "links": (("L", 2),),
    "area": ((2, 2),),
    "frequency": (("F",),),
    "spectrum": (("T", "L", "F"),),
    "people": (("T", "P", 2),),
    **dict.fromkeys(("start_distance", "ranging"), (("L",),)),
    **dict.fromkeys(("time", "lost", "present", "company", "parameters"), (("T",),)),
    **dict.fromkeys(("pulse", "noise_shape"), _PER_FREQUENCY),
    **dict.fromkeys(("distance", "amplitude", "association"), (("M",),)),
    **dict.fromkeys(("available", "count", "blockage", "blocked", "direct_amplitude"), _PER_LINK),
    **dict.fromkeys(("center", "velocity", "device"), _POSITIONS),
    **dict.fromkeys(("smoothed_center", "smoothed_device"), _POSITIONS),
    **dict.fromkeys(("device_covariance", "center_covariance"), (("T", 2, 2),)),
    **dict.fromkeys(("smoothed_device_covariance", "smoothed_center_covariance"), (("T", 2, 2),)),
}
"""The shapes that each dataset may have. A field that is not listed is an attribute."""

LIMITS = {
    "T": ("steps", MAX_STEPS),
    "L": ("links", 10_000),
    "J": ("anchors", 10_000),
    "P": ("people", 10_000),
    "F": ("frequencies", MAX_FREQUENCIES),
    "M": ("detections", 500_000_000),
}
MAX_SNAPSHOTS = 500_000_000
MIN_BANDWIDTH = 1e5
"""Hz. Less resolves no room, and comes from numbers in another unit."""

_BLOCK_VALUES = 2**19


def steps_per_block(links: int, frequencies: int) -> int:
    """Return how many steps of signals travel together: a few megabytes."""
    return max(_BLOCK_VALUES // (links * frequencies), 1)
