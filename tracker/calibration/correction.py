"""Calibrating from a recording's own walk, and what that changes before and after tracking."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from channel import Detections, Scene
from channel.arrays import Booleans, Floats
from tracker.calibration.edges import leading_edges
from tracker.calibration.fit import fit
from tracker.calibration.unknowns import Unknowns
from tracker.calibration.verdict import decide
from tracker.calibration.walk import CENTER, DEVICE
from tracker.results import Calibration, People, Track

Value = TypeVar("Value", Track, People)

_FEWEST_SNAPSHOTS = 30


@dataclass(frozen=True, eq=False)
class Correction:
    """What a walk says about the setup.

    Attributes:
        scene, detections: as corrected, to track with.
        blur: (T, 2, 2, 2), m^2, what the remaining errors add to the covariances of the centre
            and of the device.
    """

    calibration: Calibration
    scene: Scene
    detections: Detections
    blur: Floats

    def finish(self, track: Track) -> Track:
        """Return a track that was made with this correction, with all of its uncertainty."""
        center, device = self.blur[:, CENTER], self.blur[:, DEVICE]
        track = _widened(_widened(track, "center", center), "device", device)
        people = track.people and _widened(track.people, "center", center[:, None])
        return replace(track, people=people, calibration=self.calibration)


def correct(scene: Scene, time: Floats, detections: Detections, available: Booleans) -> Correction:
    """Estimate anchors and offsets from the `available` snapshots (T, L) at `time` (T,).

    It needs no track, so it serves every method. If the walk determines no offset, the scene and
    the detections stay as they are.
    """
    unknowns, edges = Unknowns(scene), leading_edges(scene, time, detections, available)
    variances: Floats = unknowns.deviations**2
    values = np.zeros_like(variances)
    corrected, blur = scene, np.zeros((len(time), 2, 2, 2))
    if len(edges.step) >= _FEWEST_SNAPSHOTS:
        found = fit(scene, time, edges, unknowns)
        values, covariance, determined = decide(found, unknowns, scene.active)
        variances = np.diag(covariance)
        if determined.any():
            blur = found.sensitivity @ covariance @ found.sensitivity.swapaxes(-1, -2)
            # The filter has to allow only for what still keeps the links from agreeing.
            doubt = scene.offset_deviation * (~determined[edges.link]).any()
            corrected = replace(
                scene,
                anchors=unknowns.corrected_anchors(values),
                anchor_deviation=0.0,
                offset_deviation=max(found.misfit, doubt),
            )
    offsets, deviations = values[unknowns.offsets], np.sqrt(variances)
    anchor_deviations = np.zeros_like(scene.anchors)
    anchor_deviations[:, :2] = deviations[unknowns.anchors]
    calibration = Calibration(
        corrected.anchors, offsets, anchor_deviations, deviations[unknowns.offsets]
    )
    distance = np.maximum(detections.distance - offsets[detections.indices[1]], 0)
    return Correction(calibration, corrected, replace(detections, distance=distance), blur)


def _widened(value: Value, point: str, blur: Floats) -> Value:
    names = (f"{point}_covariance", f"smoothed_{point}_covariance")
    known = {name: own for name in names if (own := getattr(value, name)) is not None}
    return replace(value, **{name: own + blur for name, own in known.items()})
