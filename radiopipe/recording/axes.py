"""The axes of every array in a recording. Checking, slicing and the file all follow this table.

T counts steps, L links, J anchors, F frequencies, M detections, D a profile's bins, P the people
who were tracked, Q those who were there, K the floor plan's corners and W its inner walls.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from channel import Detections, Scene, Signals, Truth
from channel.arrays import Shape
from channel.detections import Profile
from tracker import Calibration, People, Track

Value = TypeVar("Value")
Shapes = dict[str, tuple[Shape, ...]]


def _each(names: str, *shapes: Shape) -> Shapes:
    return dict.fromkeys(names.split(), shapes)


FRAME = _each("time", ("T",)) | _each("available", ("T", "L"))

SHAPES: dict[type, Shapes] = {
    Scene: {
        **_each("anchors", ("J", 2), ("J", 3)),
        **_each("links", ("L", 2)),
        **_each("area", (2, 2)),
        **_each("walls", ("K", 2)),
        **_each("inner_walls", ("W", 2, 2)),
    },
    Signals: {
        **_each("spectrum", ("T", "L", "F")),
        **_each("frequency", ("F",)),
        **_each("pulse noise_shape", ("F",), ("L", "F")),
        **_each("start_distance", ("L",)),
    },
    Detections: {
        **_each("count", ("T", "L")),
        **_each("distance amplitude", ("M",)),
        **_each("ranging", ("L",)),
    },
    Profile: {
        **_each("level", ("T", "L", "D", 3)),
        **_each("start", ("L",)),
        **_each("path_sum", ("T", "L")),
    },
    Track: {
        **_each("center velocity device smoothed_center smoothed_device", ("T", 2)),
        **_each("center_covariance device_covariance", ("T", 2, 2)),
        **_each("smoothed_center_covariance smoothed_device_covariance", ("T", 2, 2)),
        **_each("lost present company parameters", ("T",)),
        **_each("blockage fit residual", ("T", "L")),
        **_each("association", ("M",)),
    },
    People: {
        **_each("center smoothed_center", ("T", "P", 2)),
        **_each("center_covariance smoothed_center_covariance", ("T", "P", 2, 2)),
        **_each("existence", ("T", "P")),
    },
    Calibration: {
        **_each("anchors anchor_deviations", ("J", 2), ("J", 3)),
        **_each("offsets offset_deviations", ("L",)),
    },
    Truth: {
        **_each("center device velocity", ("T", 2)),
        **_each("blocked direct_amplitude", ("T", "L")),
        **_each("present parameters", ("T",)),
        **_each("people", ("T", "Q", 2)),
    },
}
"""The shapes that each field may have; for `parameters`, each of its entries."""

PARTS: dict[str, type] = {
    "scene": Scene,
    "signals": Signals,
    "detections": Detections,
    "track": Track,
    "truth": Truth,
}
"""The values that a recording holds."""

NESTED: dict[type, dict[str, type]] = {
    Detections: {"profile": Profile},
    Track: {"people": People, "calibration": Calibration},
}
"""The values within those values."""


def arrays_in(value: object, place: str = "") -> Iterator[tuple[str, Any, Shape]]:
    """Yield each array of a recording or a part of it, with its path in the file and its axes."""
    for name, content, shapes in _held(value):
        if not shapes:
            yield from arrays_in(content, f"{place}{name}/")
        elif isinstance(content, Mapping):
            yield from ((f"{place}{name}/{key}", content[key], shapes[0]) for key in content)
        else:
            yield place + name, content, next(s for s in shapes if len(s) == content.ndim)


def cut(value: Value, ranges: Mapping[int | str, slice | None]) -> Value:
    """Return `value` with the leading axes in `ranges` cut; None drops the arrays of an axis."""
    changes: dict[str, Any] = {}
    for name, content, shapes in _held(value):
        if not shapes:
            changes[name] = cut(content, ranges)
        elif (kept := ranges.get(shapes[0][0], slice(None))) is None:
            changes[name] = None
        elif isinstance(content, Mapping):
            changes[name] = {key: series[kept] for key, series in content.items()}
        else:
            changes[name] = content[kept]
    return replace(value, **changes)  # type: ignore[type-var]


def _held(value: object) -> Iterator[tuple[str, Any, tuple[Shape, ...]]]:
    """Yield the name, the content and the shapes of a value's arrays; a value within has none."""
    kind = next((kind for kind in SHAPES if isinstance(value, kind)), None)
    shapes, nested = (SHAPES[kind], NESTED.get(kind, {})) if kind else (FRAME, PARTS)
    for name in (*shapes, *nested):
        if (content := getattr(value, name)) is not None:
            yield name, content, shapes.get(name, ())
