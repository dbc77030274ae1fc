"""Where each value stands in the file, and the limits of what is read.

A group holds one value: its arrays as datasets, its numbers as attributes, and its `parameters`
and the values within it as subgroups, all under the names of its fields.
"""

from dataclasses import fields
from typing import Any

from channel import Detections, Scene, Signals, Truth
from channel.scenario import MAX_FREQUENCIES, MAX_STEPS
from radiopipe.recording.axes import FRAME, PARTS
from tracker import Track

FORMAT = "radiopipe"
FORMAT_VERSION = 1
HDF5_VERSIONS = ("v108", "latest")
"""HDF5 1.8 brought checksums on metadata and attributes of any size, and MATLAB reads it."""

GROUPS: dict[str, Any] = PARTS
ROOT_DATASETS = tuple(FRAME)
NOTES = "radiopipe_notes"
ROOT_ATTRIBUTES = ("format", "format_version", "simulated", NOTES)

STAGES = ("simulate", "import", "detect", "track")
PLAIN_RECORD = ("version", "seed", "method")
"""What a stage's record keeps as attributes of their own; the rest is JSON in `settings`."""

_RESERVED = {
    Scene: "anchors links area names device_height body_height",
    Signals: "spectrum frequency pulse carrier_frequency noise_shape start_distance",
    Detections: "count distance amplitude threshold max_distance rms_bandwidth false_alarms",
    Track: "center velocity device device_covariance center_covariance smoothed_center "
    "smoothed_device lost blockage association parameters",
    Truth: "center device velocity blocked direct_amplitude parameters",
}

LIMITS = {
    "T": ("steps", MAX_STEPS),
    "L": ("links", 10_000),
    "J": ("anchors", 10_000),
    "P": ("people", 10_000),
    "Q": ("people", 10_000),
    "K": ("corners", 10_000),
    "W": ("inner walls", 10_000),
    "F": ("frequencies", MAX_FREQUENCIES),
    "D": ("bins", 10_000),
    "M": ("detections", 500_000_000),
}
MAX_SNAPSHOTS = 500_000_000
MIN_BANDWIDTH = 1e5
"""Hz. Less resolves no room, and comes from numbers in another unit."""

_BLOCK_VALUES = 2**19


def steps_per_block(links: int, frequencies: int) -> int:
    """Return how many steps of signals travel together: a few megabytes."""
    return max(_BLOCK_VALUES // (links * frequencies), 1)


def unreserved(kind: Any) -> set[str]:
    """Return the fields under whose names a file of release 0.1.0 may hold a user's own data."""
    names = {field.name for field in fields(kind)}
    return names - set(_RESERVED[kind].split()) if kind in _RESERVED else set()
