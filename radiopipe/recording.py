"""A walk at any stage of the pipeline."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from channel import Detections, InputError, Scene, Signals, Truth
from channel.arrays import Booleans, Floats, checked, checked_time
from tracker import Track

__all__ = ["Recording"]


@dataclass(frozen=True, eq=False)
class Recording:
    """T steps of L links, with the results of the stages that have run.

    Attributes:
        time: (T,), s, increasing.
        available: (T, L), false where a link gave no snapshot. All true by default.
        provenance: for each of "simulate", "import", "detect" and "track" that has run, its
            settings, seed and version as a JSON-ready dict.
        notes: what the import wants its user to know.
        simulated: whether the data are simulated.
        extras: what a loaded file held beyond the layout, as an HDF5 image for each of the
            layout's groups ("/" for the rest), for `save` to put back.
    """

    time: Floats
    scene: Scene
    available: Booleans = field(default=None)  # type: ignore[arg-type]
    signals: Signals | None = None
    detections: Detections | None = None
    track: Track | None = None
    truth: Truth | None = None
    provenance: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    simulated: bool = False
    extras: Mapping[str, bytes] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "time", checked_time(self.time))
        shape = (len(self.time), len(self.scene.links))
        available = np.ones(shape, bool) if self.available is None else self.available
        object.__setattr__(self, "available", checked("available", available, bool, shape))
        object.__setattr__(self, "notes", tuple(self.notes))
        for name, array, leading in self._arrays_and_leading_axes(shape):
            if array is not None and array.shape[: len(leading)] != leading:
                raise InputError(
                    f"{name} has shape {array.shape}, but with {shape[0]} steps and "
                    f"{shape[1]} links it must begin with {leading}"
                )

    def _arrays_and_leading_axes(
        self, snapshots: tuple[int, int]
    ) -> Iterator[tuple[str, Any, tuple[int, ...]]]:
        if self.signals:
            yield "signals.spectrum", self.signals.spectrum, snapshots
        if self.detections:
            yield "detections.count", self.detections.count, snapshots
        if self.track:
            yield "track.center", self.track.center, snapshots[:1]
            yield "track.blockage", self.track.blockage, snapshots
        if self.track and self.detections:
            yield "track.association", self.track.association, self.detections.distance.shape
        if self.truth:
            yield "truth.center", self.truth.center, snapshots[:1]
            yield "truth.blocked", self.truth.blocked, snapshots
            yield "truth.direct_amplitude", self.truth.direct_amplitude, snapshots

    def without_track(self) -> "Recording":
        """Return the recording as it was before tracking."""
        return self._without("track", "track")

    def without_detections(self) -> "Recording":
        """Return the recording without its detections, and without the track made from them."""
        return self.without_track()._without("detections", "detect")

    def _without(self, group: str, stage: str) -> "Recording":
        changes: dict[str, Any] = {
            group: None,
            "provenance": {name: kept for name, kept in self.provenance.items() if name != stage},
            "extras": {name: kept for name, kept in self.extras.items() if name != group},
        }
        return replace(self, **changes)
