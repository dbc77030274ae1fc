"""What a fit estimates, as one vector of corrections."""

from dataclasses import replace

import numpy as np

from channel import DEVICE, Scene
from channel.arrays import Floats, Integers
from channel.scene import BODY_RADIUS, directions
from tracker.results import Calibration

_RADIUS_DEVIATION = 0.04  # m
_TORSO_DEVIATION = 0.1  # m, of the height of a torso's centre that is stated


class Unknowns:
    """The places of P unknowns in a vector, and their prior `deviations` (P,); 0 holds one fast.

    Attributes:
        offsets: (L,), m.
        anchors: (J, 2), m.
        body: (3,), m, its radius and the heights of the device and of the torso. They are
            estimated only so that the rest does not take up their errors.
        heights: (J,), m, of the anchors.
        delays: (2,), m, an offset that all passive links share, and one of all active links.
        scale: (1,), the share by which all paths are too long.

    A calibration holds the last three fast. They serve to explain a bad fit.
    """

    def __init__(self, scene: Scene, anchor: float, offset: float) -> None:
        self.scene, count = scene, len(scene.anchors)
        ends = np.cumsum([len(scene.links), 2 * count, 3, count, 2, 1])
        places = np.split(np.arange(ends[-1]), ends[:-1])
        self.offsets, anchors, self.body, self.heights, self.delays, self.scale = places
        self.anchors = anchors.reshape(-1, 2)
        self.deviations = np.zeros(ends[-1])
        self.deviations[self.offsets], self.deviations[anchors] = offset, anchor
        device, torso = scene.height_deviations
        torso = max(torso, _TORSO_DEVIATION * scene.anchors[:, 2:].any())
        self.deviations[self.body] = _RADIUS_DEVIATION, device, torso

    @property
    def tolerances(self) -> Floats:
        """(L,), m, by about how much the offsets and the anchors leave each link's paths open."""
        anchors = self.deviations[self.anchors[:, 0]][self.scene.links]
        anchors[self.scene.links == DEVICE] = 0
        return np.asarray(np.hypot(anchors.max(axis=1), self.deviations[self.offsets]))

    def corrected_anchors(self, values: Floats) -> Floats:
        """Return the scene's anchors, moved by their part of `values` (P,)."""
        anchors = self.scene.anchors.copy()
        anchors[:, :2] += values[self.anchors]
        anchors[:, 2:] += values[self.heights, None]
        return anchors

    def calibration(self, values: Floats, covariance: Floats) -> Calibration:
        """Return what `values` (P,) with a `covariance` (P, P) say of anchors and offsets."""
        deviations, anchors = np.sqrt(np.abs(np.diag(covariance))), self.corrected_anchors(values)
        of_anchors = deviations[np.column_stack([self.anchors, self.heights])][
            :, : anchors.shape[1]
        ]
        return Calibration(anchors, values[self.offsets], of_anchors, deviations[self.offsets])

    def paths(
        self, values: Floats, positions: Floats, step: Integers, link: Integers
    ) -> tuple[Floats, Floats, Floats]:
        """Return N first paths, and their slopes by the position (N, 2) and the unknowns (N, P).

        `positions` (T, 2, 2) are those of the centre and the device.
        """
        radius, device, torso = values[self.body] + (BODY_RADIUS, *self.scene.heights[1:])
        anchors = self.corrected_anchors(values)
        scene = replace(self.scene, anchors=anchors, device_height=device, body_height=torso)
        legs = scene.legs(positions[:, 1], positions[:, 0], radius, scene.body_reach)[step, link]
        ways, active, rows = directions(legs), scene.active[link], np.arange(len(link))
        lengths, delay = np.einsum("nei,nei->n", legs, ways), self.delays[active * 1]
        stretch = 1 + values[self.scale]
        ways *= stretch
        slope = ways[:, 0] + ways[:, 1]

        by_unknowns = np.zeros((len(link), len(values)))
        by_unknowns[rows, self.offsets[link]] = by_unknowns[rows, delay] = 1
        by_unknowns[:, self.scale[0]] = lengths
        places = np.column_stack([self.anchors, self.heights])
        for end in range(2):
            by_unknowns[rows[:, None], places[scene.links[link, end]]] -= ways[:, end]
        by_unknowns[:, self.body[0]] = -np.hypot(slope[:, 0], slope[:, 1]) * ~active
        by_unknowns[rows, np.where(active, *self.body[1:])] = slope[:, 2]
        lengths = stretch * lengths + values[self.offsets[link]] + values[delay]
        return lengths, slope[:, :2], by_unknowns

    @property
    def free_delay(self) -> Floats:
        """(P, 1), the weights of the sum of the offsets that a free clock makes meaningless."""
        sums = np.zeros((len(self.deviations), 1))
        sums[self.offsets, 0] = self.scene.active & (self.scene.device_clock == "free")
        return sums

    @property
    def unseen(self) -> Floats:
        """(P, 5), the weights of sums of unknowns that a walk cannot give.

        They are two shifts and a turn of all anchors together; the body's radius, which looks
        like an offset of every radar; and the `free_delay`.
        """
        sums, anchors = np.zeros((len(self.deviations), 4)), self.scene.anchors[:, :2]
        sums[self.anchors, [0, 1]] = 1
        sums[self.anchors, 2] = (anchors - anchors.mean(axis=0))[:, ::-1] * [-1, 1]
        sums[self.body[0], 3] = 1
        return np.column_stack([sums, self.free_delay])
