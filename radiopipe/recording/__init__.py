"""A walk at any stage of the pipeline."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from channel import Detections, InputError, Scene, Signals, Truth
from channel.arrays import (
    Booleans,
    Floats,
    check_type,
    checked,
    checked_list,
    checked_number,
    checked_steps,
    checked_time,
)
from radiopipe.phrases import counted, listed
from radiopipe.recording.axes import PARTS, arrays_in, cut
from tracker import Track

__all__ = ["Recording"]

_SHOWN_WARNINGS = 3
_ROUNDING = 1e-9  # s; 3 * 0.1 is to count as 0.3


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
        if isinstance(self.signals, np.ndarray | list):
            raise InputError(
                "signals must be a Signals, not an array; radiopipe.from_arrays makes a recording "
                "from raw impulse responses or spectra"
            )
        for name, kind in PARTS.items():
            check_type(name, getattr(self, name), kind, optional=name != "scene")
        for name in ("provenance", "extras"):
            check_type(name, getattr(self, name), Mapping)
        object.__setattr__(self, "time", checked_time(self.time))
        shape = (len(self.time), len(self.scene.links))
        available = np.ones(shape, bool) if self.available is None else self.available
        object.__setattr__(self, "available", checked("available", available, bool, shape))
        notes = [self.notes] if isinstance(self.notes, str) else self.notes
        object.__setattr__(self, "notes", tuple(checked_list("notes", notes, str)))
        object.__setattr__(self, "simulated", bool(checked("simulated", self.simulated, bool, ())))
        sizes: dict[int | str, int] = {"T": shape[0], "L": shape[1], "J": len(self.scene.anchors)}
        if self.detections:
            sizes["M"] = len(self.detections.distance)
        for place, array, axes in arrays_in(self):
            if array.shape != (wanted := tuple(map(sizes.get, axes, array.shape))):
                raise InputError(
                    f"{place.replace('/', '.')} has shape {array.shape}, but with {shape[0]} steps "
                    f"and {shape[1]} links it must have {wanted}"
                )

    def __repr__(self) -> str:
        steps, links = self.available.shape
        tracked = "center device smoothed_center smoothed_device people calibration"
        method = self.provenance.get("track", {}).get("method")
        by = f"; by {method}" if method else ""
        rows = {
            "time": f"{self.time[0]:.6g} s to {self.time[-1]:.6g} s",
            "scene": f"anchors {listed(self.scene.names, 8)}; {counted(links, 'link')}, "
            f"{self.scene.active.sum()} active",
            "signals": self.signals and f"{len(self.signals.frequency):,} frequencies",
            "detections": self.detections and counted(len(self.detections.distance), "path"),
            "track": self.track and _held(self.track, tracked) + by,
            "truth": self.truth and _held(self.truth, "center device people"),
            "notes": self.notes and len(self.notes),
        }
        title = f"Recording of {counted(steps, 'simulated step' if self.simulated else 'step')}"
        lines = [f"{name:<11}{text}" for name, text in rows.items() if text]
        warnings = [note for note in self.notes if note.startswith("Warning")]
        return "\n  ".join([title, *lines, *warnings[:_SHOWN_WARNINGS]])

    def steps(self, start: int | None = None, stop: int | None = None) -> "Recording":
        """Return the steps `[start:stop]`, as Python slices a list, at the times that they have.

        The arrays are views. `extras` are left out, since nothing tells which of them have steps.
        """
        steps = checked_steps(start, stop, len(self.time))
        if steps.start == steps.stop:
            raise InputError(f"there are no steps from {start} to {stop} among {len(self.time)}")
        paths = self.detections.paths_of(start, stop) if self.detections else None
        return replace(cut(self, {"T": steps, "M": paths}), extras={})

    def between(self, start: float | None = None, stop: float | None = None) -> "Recording":
        """Return the `steps` from the time `start` up to, but without, `stop`; both in seconds."""
        begin = -np.inf if start is None else checked_number("start", start)
        end = np.inf if stop is None else checked_number("stop", stop)
        first, last = np.searchsorted(self.time + _ROUNDING, [begin, end]).tolist()
        if first >= last:
            raise InputError(
                f"there are no steps from {begin:g} s to {end:g} s; the recording runs from "
                f"{self.time[0]:g} s to {self.time[-1]:g} s"
            )
        return self.steps(first, last)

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


def _held(value: object, names: str) -> str:
    """Name those of a value's fields that hold anything."""
    entries = {name: getattr(value, name) for name in names.split()}
    return ", ".join(
        name
        for name, entry in entries.items()
        if entry is not None and not (isinstance(entry, np.ndarray) and np.isnan(entry).all())
    )
