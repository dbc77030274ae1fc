"""What a calibration estimates, as one vector of corrections in metres."""

from dataclasses import replace

import numpy as np

from channel import Scene
from channel.arrays import Floats, Integers
from channel.scene import BODY_RADIUS, directions

_RADIUS_DEVIATION = 0.04  # m


class Unknowns:
    """The places of P unknowns in a vector, and their prior `deviations` (P,).

    Attributes:
        offsets: (L,).
        anchors: (J, 2). Their heights are not estimated.
        body: (3,), its radius and the heights of the device and of the echo. They are estimated
            only so that the rest does not take up their errors.
    """

    def __init__(self, scene: Scene) -> None:
        self._scene, links, coordinates = scene, len(scene.links), 2 * len(scene.anchors)
        self.offsets = np.arange(links)
        self.anchors = links + np.arange(coordinates).reshape(-1, 2)
        self.body = links + coordinates + np.arange(3)
        anchor, offset = scene.allowances
        self.deviations = np.array(
            [
                *[offset] * links,
                *[anchor] * coordinates,
                _RADIUS_DEVIATION,
                *scene.height_deviations,
            ]
        )

    def corrected_anchors(self, values: Floats) -> Floats:
        """Return the scene's anchors, moved by their part of `values` (P,)."""
        anchors = self._scene.anchors.copy()
        anchors[:, :2] += values[self.anchors]
        return anchors

    def paths(
        self, values: Floats, positions: Floats, step: Integers, link: Integers
    ) -> tuple[Floats, Floats, Floats]:
        """Return N first paths, and their slopes by the position (N, 2) and the unknowns (N, P).

        `positions` (T, 2, 2) are those of the centre and the device.
        """
        radius, device, echo = values[self.body] + (BODY_RADIUS, *self._scene.heights[1:])
        anchors = self.corrected_anchors(values)
        scene = replace(self._scene, anchors=anchors, device_height=device, body_height=echo)
        legs = scene.legs(positions[:, 1], positions[:, 0], radius)[step, link]
        ways, active, rows = directions(legs), scene.active[link], np.arange(len(link))
        slope = ways[:, 0] + ways[:, 1]

        by_unknowns = np.zeros((len(link), len(values)))
        by_unknowns[rows, self.offsets[link]] = 1
        for end in range(2):
            by_unknowns[rows[:, None], self.anchors[scene.links[link, end]]] -= ways[:, end, :2]
        by_unknowns[:, self.body[0]] = -np.hypot(slope[:, 0], slope[:, 1]) * ~active
        by_unknowns[rows, np.where(active, *self.body[1:])] = slope[:, 2]
        lengths = np.einsum("nei,nei->n", legs, ways) + values[self.offsets[link]]
        return lengths, slope[:, :2], by_unknowns

    def unseen(self) -> Floats:
        """Return the weights (P, 4) of sums of unknowns that a walk cannot give.

        They are two shifts and a turn of all anchors together, and the body's radius, which
        looks like an offset of every radar.
        """
        sums, anchors = np.zeros((len(self.deviations), 4)), self._scene.anchors[:, :2]
        sums[self.anchors, [0, 1]] = 1
        sums[self.anchors, 2] = (anchors - anchors.mean(axis=0))[:, ::-1] * [-1, 1]
        sums[self.body[0], 3] = 1
        return sums
