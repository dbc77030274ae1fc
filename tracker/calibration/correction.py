"""Calibrating from a recording's own walk, and what that changes before and after tracking."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from channel import Detections, Scene
from channel.arrays import Booleans, Floats
from tracker.calibration.edges import Edges, leading_edges
from tracker.calibration.fit import Fit, fit
from tracker.calibration.unknowns import Unknowns
from tracker.calibration.verdict import decide, is_credible
from tracker.calibration.walk import CENTER, DEVICE, walking_clock
from tracker.results import Calibration, People, Track

Value = TypeVar("Value", Track, People)

_FEWEST_STEPS = 12
_TURN = 3.0  # s for which the snapshots go to one half, which is longer than their errors last
_FEWEST_TURNS = 4
_SKETCHED = 0.5  # m, the deviation of anchors that were not measured
_DECISIVE = 12.0  # log evidence
_FAR = 4.0  # prior deviations
_OFTEN = 0.15  # of the steps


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
    if len(np.unique(edges.step)) < _FEWEST_STEPS:
        return left_alone(scene, detections)
    found = fit(unknowns, time, edges)
    misplaced = _misplacement(unknowns, time, edges, found)
    if misplaced or not is_credible(found, unknowns):
        return left_alone(scene, detections, misplaced)

    values, covariance, determined = decide(found, unknowns)
    calibration = unknowns.calibration(values, covariance)
    if not determined.any():
        return replace(left_alone(scene, detections), calibration=calibration)
    changes = calibration.offsets.any() or values[unknowns.anchors].any()
    if changes and not _halves_improve_each_other(unknowns, time, edges):
        return left_alone(scene, detections)

    # The filter has to allow only for what still keeps the links from agreeing.
    doubt = max(found.misfit, scene.offset_deviation * (~determined[edges.link]).any())
    scene = replace(
        scene, anchors=calibration.anchors, anchor_deviation=0.0, offset_deviation=doubt
    )
    blur = found.sensitivity @ covariance @ found.sensitivity.swapaxes(-1, -2)
    return Correction(calibration, scene, detections.without_offsets(calibration.offsets), blur)


def left_alone(scene: Scene, detections: Detections, misplaced: float = 0.0) -> Correction:
    """Return the correction that changes nothing. The anchors may be `misplaced` by so many m."""
    anchor, offset = scene.allowances
    unknowns = Unknowns(scene, max(anchor, misplaced), offset)
    calibration = unknowns.calibration(0 * unknowns.deviations, np.diag(unknowns.deviations**2))
    return Correction(calibration, scene, detections, np.zeros((len(detections.count), 2, 2, 2)))


def in_company(track: Track) -> bool:
    """Tell whether a track that fits its paths often has somebody else beside it."""
    if track.company is None or track.lost is None:
        return False
    others = track.company > 0.5
    if track.people is not None:
        others |= np.isfinite(track.people.center[..., 0]).sum(axis=1) > 1
    return bool(np.mean(others & ~track.lost) > _OFTEN)


def _misplacement(unknowns: Unknowns, time: Floats, edges: Edges, found: Fit) -> float:
    """Return by how many metres the anchors are off, if their prior clearly does not hold; or 0."""
    anchor, offset = unknowns.scene.allowances
    if not 0 < anchor < _SKETCHED / 2:
        return 0.0
    freer = fit(Unknowns(unknowns.scene, _SKETCHED, offset), time, edges)
    shift = float(np.linalg.norm(freer.values[unknowns.anchors], axis=1).max())
    better = freer.is_a_walk and freer.evidence - found.evidence > _DECISIVE * freer.caution
    return shift if better and shift > _FAR * anchor else 0.0


def _halves_improve_each_other(unknowns: Unknowns, time: Floats, edges: Edges) -> bool:
    """Tell whether corrections from alternate stretches of the walk help in the ones between."""

    def evidence(values: Floats, held_out: Edges) -> float:
        scene = replace(unknowns.scene, anchors=unknowns.corrected_anchors(values))
        held_out = held_out.without_offsets(values[unknowns.offsets])
        return fit(Unknowns(scene, 0.0, 0.0), time, held_out, rough=True).evidence

    clock, gain = walking_clock(time)[edges.step], 0.0
    odd = (clock - clock[0]) // min(_TURN, float(np.ptp(clock)) / _FEWEST_TURNS) % 2 == 1
    for half in (odd, ~odd):
        values, held_out = fit(unknowns, time, edges.only(half)).values, edges.only(~half)
        gain += evidence(values, held_out) - evidence(0 * values, held_out)
    return gain > 0


def _widened(value: Value, point: str, blur: Floats) -> Value:
    names = (f"{point}_covariance", f"smoothed_{point}_covariance")
    known = {name: own for name in names if (own := getattr(value, name)) is not None}
    return replace(value, **{name: own + blur for name, own in known.items()})
