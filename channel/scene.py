"""Where the anchors stand and which links join them."""

from dataclasses import dataclass

import numpy as np

from channel.arrays import Booleans, Floats, Integers, check_field
from channel.errors import InputError

SPEED_OF_LIGHT = 299_792_458.0
DEVICE = -1
"""The transmitter index of an active link."""


@dataclass(frozen=True, eq=False)
class Scene:
    """Anchors and links.

    Attributes:
        anchors: (J, 2) or (J, 3), m.
        links: (L, 2), transmitter and receiver as anchor indices; transmitter -1 is the device.
        area: (2, 2), m, `[[xmin, ymin], [xmax, ymax]]`, where the person can be.
        names: one per anchor; A1, A2, ... if not given.
        device_height: m; counts only where the anchors have heights.
        body_height: m, the height at which the body scatters; likewise.
        anchor_deviation: m, the standard deviation of each of an anchor's x and y.
        offset_deviation: m, that of each link's offset.
    """

    anchors: Floats
    links: Integers
    area: Floats | None = None
    names: tuple[str, ...] = ()
    device_height: float | None = None
    body_height: float | None = None
    anchor_deviation: float = 0.0
    offset_deviation: float = 0.0

    def __post_init__(self) -> None:
        check_field(self, "anchors", float, ("J", 2), ("J", 3))
        check_field(self, "links", np.int64, ("L", 2))
        check_field(self, "area", float, (2, 2))
        count = len(self.anchors)
        if len(self.links) == 0:
            raise InputError("the scene has no links")
        if (self.links >= count).any() or (self.links < [DEVICE, 0]).any():
            raise InputError(
                f"links must hold anchor indices from 0 to {count - 1}, "
                "or -1 for the device as transmitter"
            )
        if self.area is not None and (self.area[0] >= self.area[1]).any():
            raise InputError("area must be [[xmin, ymin], [xmax, ymax]], each minimum the smaller")
        names = tuple(self.names) or tuple(f"A{index + 1}" for index in range(count))
        if len(names) != count:
            raise InputError(f"there are {len(names)} names for {count} anchors")
        object.__setattr__(self, "names", names)

    @property
    def active(self) -> Booleans:
        """(L,), true for the links that start at the device."""
        return np.asarray(self.links[:, 0] == DEVICE)

    @property
    def link_names(self) -> tuple[str, ...]:
        """One label per link, such as "device → A1"."""
        ends = (*self.names, "device")
        return tuple(f"{ends[sender]} → {ends[receiver]}" for sender, receiver in self.links)

    @property
    def heights(self) -> tuple[Floats, float, float]:
        """The heights of the anchors (J,), the device and the body's echo, in metres.

        The device's and the body's stand in for each other; with neither, both lie in the
        anchors' mean plane.
        """
        if self.anchors.shape[1] == 2:
            return np.zeros(len(self.anchors)), 0.0, 0.0
        given = [h for h in (self.device_height, self.body_height) if h is not None]
        given = given or [float(self.anchors[:, 2].mean())]
        return self.anchors[:, 2], given[0], given[-1]

    def path_lengths(self, device: Floats, scatterer: Floats) -> Floats:
        """Return each link's main path (..., L), in metres, for positions (..., 2).

        That is the direct path from `device` on an active link, and the echo off `scatterer`
        on a passive one.
        """
        anchor_heights, device_height, body_height = self.heights

        def to_anchors(point: Floats, height: float) -> Floats:
            level = np.linalg.norm(np.asarray(point)[..., None, :] - self.anchors[:, :2], axis=-1)
            return np.asarray(np.hypot(level, anchor_heights - height))

        sender, receiver = self.links.T
        legs = to_anchors(scatterer, body_height)
        direct = to_anchors(device, device_height)[..., receiver]
        return np.where(self.active, direct, legs[..., sender] + legs[..., receiver])
