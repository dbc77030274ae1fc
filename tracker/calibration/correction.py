"""Calibrating from a recording's own walk, and what that changes before and after tracking."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from channel import Detections, Scene
from channel.arrays import Booleans, Floats
from tracker.calibration.checks import Halves, misplacement
from tracker.calibration.edges import Edges, leading_edges
from tracker.calibration.fit import Fit, fit
from tracker.calibration.unknowns import Unknowns
from tracker.calibration.verdict import Verdict, decide, is_credible, left_alone
from tracker.calibration.walk import CENTER, DEVICE
from tracker.results import Calibration, People, Track

Value = TypeVar("Value", Track, People)

_FEWEST_STEPS = 12
_OFTEN = 0.3  # of the steps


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
    the detections stay as they are. If it shows anchors that are further off than the scene
    allows, they stay too, and their deviations say how far.
    """
    unknowns = Unknowns(scene, *scene.allowances)
    edges = leading_edges(scene, time, detections, available)
    verdict, corrected, blur = left_alone(unknowns), scene, np.zeros((len(time), 2, 2, 2))
    misplaced = 0.0
    if len(np.unique(edges.step)) >= _FEWEST_STEPS:
        found = fit(unknowns, time, edges)
        misplaced = misplacement(unknowns, time, edges, found)
        if not misplaced and is_credible(found, unknowns):
            verdict = _checked_verdict(unknowns, time, edges, found)
    values, covariance, determined = verdict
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
    offsets, deviations = values[unknowns.offsets], np.sqrt(np.abs(np.diag(covariance)))
    anchor_deviations = np.zeros_like(scene.anchors)
    anchor_deviations[:, :2] = np.maximum(deviations[unknowns.anchors], misplaced)
    calibration = Calibration(
        corrected.anchors, offsets, anchor_deviations, deviations[unknowns.offsets]
    )
    return Correction(calibration, corrected, detections.without_offsets(offsets), blur)


def _checked_verdict(unknowns: Unknowns, time: Floats, edges: Edges, found: Fit) -> Verdict:
    """Decide, but change nothing unless that also helps on steps that were not fitted."""
    halves = Halves(unknowns, time, edges, found)
    verdict = decide(found._replace(covariance=halves.widened(found.covariance)), unknowns)
    changes = verdict.values[unknowns.offsets].any() or verdict.values[unknowns.anchors].any()
    return left_alone(unknowns) if changes and not halves.improve_each_other() else verdict


def in_company(track: Track) -> bool:
    """Tell whether a track that fits its paths often has somebody else beside it."""
    if track.company is None or track.lost is None:
        return False
    others = track.company > 0.5
    if track.people is not None:
        others |= np.isfinite(track.people.center[..., 0]).sum(axis=1) > 1
    return bool(np.mean(others & ~track.lost) > _OFTEN)


def _widened(value: Value, point: str, blur: Floats) -> Value:
    names = (f"{point}_covariance", f"smoothed_{point}_covariance")
    known = {name: own for name in names if (own := getattr(value, name)) is not None}
    return replace(value, **{name: own + blur for name, own in known.items()})
