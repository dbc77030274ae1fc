"""Where the anchors stand and which links join them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from channel.arrays import Booleans, Floats, Integers, check_field, check_number
from channel.errors import InputError
from channel.floor_plan import FloorPlan
from channel.reprs import brief

SPEED_OF_LIGHT = 299_792_458.0
DEVICE = -1
"""The transmitter index of an active link."""
BODY_RADIUS = 0.17
"""m, of a typical torso."""
BODY_REACH = 0.45
"""m above and below the torso's centre over which an upright person echoes: head to thighs."""
HEAD_SHARE = 0.45
"""Of the torso's radius. A body narrows to that where the anchors look down on it."""
CHEST_HEIGHT, CHEST_DEVIATION = 1.15, 0.25
"""m above the floor, for a height that is not given."""
ANCHOR_ALLOWANCE, OFFSET_ALLOWANCE = 0.03, 0.5
"""m that calibration allows for where no deviation is given: a tape measure, and unknown cables."""

DeviceClock = Literal["synchronised", "free"]

_DEVIATIONS = ("anchor_deviation", "offset_deviation", "anchor_allowance", "offset_allowance")
_FLOOR_RANGE = (-0.1, 8.0)  # m, where the lowest anchor is if heights count from the floor
_SITE_HEIGHT_DEVIATION = 1.0  # m about the anchors' mean, where they count from elsewhere


@dataclass(frozen=True, eq=False)
class Scene:
    """Anchors and links.

    Attributes:
        anchors: (J, 2) or (J, 3), m.
        links: (L, 2), transmitter and receiver as anchor indices; transmitter -1 is the device.
        area: (2, 2), m, `[[xmin, ymin], [xmax, ymax]]`, where the person can be. With `walls`,
            it defaults to their box.
        names: one per anchor; A1, A2, ... if not given.
        device_height: m; counts only where the anchors have heights.
        body_height: m, that of the torso's centre while the person stands; likewise.
        anchor_deviation: m, the standard deviation of each of an anchor's x and y.
        offset_deviation: m, that of each link's offset.
        anchor_allowance, offset_allowance: m, the deviations that calibration starts from, if
            they are not those above; see `allowances`.
        device_clock: "free" if the device's links share an unknown delay, new in every step.
        walls: (K, 2), m, the corners of the floor plan, within which people stay.
        inner_walls: (W, 2, 2), m, the two ends of each wall that stands within it.
        body_reach: m by which the body extends above and below `body_height`; 0 for a flat one.
    """

    anchors: Floats
    links: Integers
    area: Floats | None = None
    names: tuple[str, ...] = ()
    device_height: float | None = None
    body_height: float | None = None
    anchor_deviation: float = 0.0
    offset_deviation: float = 0.0
    anchor_allowance: float | None = None
    offset_allowance: float | None = None
    device_clock: DeviceClock = "synchronised"
    walls: Floats | None = None
    inner_walls: Floats | None = None
    body_reach: float = BODY_REACH

    __repr__ = brief

    def __post_init__(self) -> None:
        check_field(self, "anchors", float, ("J", 2), ("J", 3))
        check_field(self, "links", np.int64, ("L", 2))
        check_field(self, "area", float, (2, 2))
        check_field(self, "inner_walls", float, ("W", 2, 2))
        if self.walls is not None:
            plan = FloorPlan.of(self.walls, self.inner_walls)
            object.__setattr__(self, "walls", plan.corners)
            object.__setattr__(self, "area", plan.box if self.area is None else self.area)
        if not isinstance(self.device_clock, str) or self.device_clock not in get_args(DeviceClock):
            raise InputError("device_clock must be 'synchronised' or 'free'")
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
        for name in (*_DEVIATIONS, "body_reach"):
            check_number(self, name, least=0)
        for name in ("device_height", "body_height"):
            check_number(self, name)
        listed = isinstance(self.names, Iterable) and not isinstance(self.names, str)
        given = tuple(self.names) if listed else ()
        if not (listed and all(isinstance(name, str) for name in given)):
            raise InputError("names must be a list of texts, one per anchor")
        names = given or tuple(f"A{index + 1}" for index in range(count))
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
    def allowances(self) -> tuple[float, float]:
        """The prior deviations of anchors and offsets in a calibration, in metres.

        A deviation of 0 is the default, so it counts as not given. An allowance of 0 holds fast.
        """
        anchor, offset = self.anchor_allowance, self.offset_allowance
        return (
            (self.anchor_deviation or ANCHOR_ALLOWANCE) if anchor is None else anchor,
            (self.offset_deviation or OFFSET_ALLOWANCE) if offset is None else offset,
        )

    @property
    def heights(self) -> tuple[Floats, float, float]:
        """The heights of the anchors (J,), the device and the body's echo, in metres.

        The device's and the body's stand in for each other; with neither, both lie 1.15 m above
        the floor, or in the anchors' mean plane if those evidently count from elsewhere.
        """
        if self.anchors.shape[1] == 2:
            return np.zeros(len(self.anchors)), 0.0, 0.0
        given = [h for h in (self.device_height, self.body_height) if h is not None]
        given = given or [self._usual_height[0]]
        return self.anchors[:, 2], given[0], given[-1]

    @property
    def height_deviations(self) -> tuple[float, float]:
        """How well the device's and the echo's `heights` are known, in metres; 0 if stated."""
        unknown = self._usual_height[1]
        return unknown * (self.device_height is None), unknown * (self.body_height is None)

    @property
    def _usual_height(self) -> tuple[float, float]:
        if not (heights := self.anchors[:, 2:]).any():
            return 0.0, 0.0
        if _FLOOR_RANGE[0] < heights.min() < _FLOOR_RANGE[1]:
            return CHEST_HEIGHT, CHEST_DEVIATION
        return float(heights.mean()), _SITE_HEIGHT_DEVIATION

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

    def first_paths(
        self,
        device: Floats,
        center: Floats,
        radius: float | Floats = BODY_RADIUS,
        reach: float = 0.0,
    ) -> Floats:
        """Return each link's earliest path (..., L), in metres, for positions (..., 2).

        That is the direct path from `device`, or the echo off the near side of a round body
        about `center`. Its `radius` is one number, or broadcasts to (..., L). The body extends
        `reach` m above and below `body_height`; the scene's has `body_reach`. Seen from above, it
        narrows to a head.
        """
        legs = self.legs(device, center, radius, reach)
        return np.asarray(np.linalg.norm(legs, axis=-1).sum(axis=-1))

    def legs(
        self,
        device: Floats,
        center: Floats,
        radius: float | Floats = BODY_RADIUS,
        reach: float = 0.0,
    ) -> Floats:
        """Return the `first_paths` as vectors (..., L, 2, 3) from both ends to the person.

        The sender's is zero on an active link. Their directions are the path's slopes: by the
        person's position their sum, and by an anchor's position the opposite of its own.
        """
        anchor_heights, device_height, body_height = self.heights
        active = self.active[:, None]
        level = np.where(active, np.asarray(device)[..., None, :], np.asarray(center)[..., None, :])
        legs = np.empty((*level.shape[:-1], 2, 3))
        legs[..., :2] = level[..., None, :] - self.anchors[self.links, :2]
        ends = anchor_heights[self.links]
        echo = np.array(body_height)
        if reach and anchor_heights.any():  # the shortest way climbs evenly, if the body is there
            spans = np.linalg.norm(legs[..., :2], axis=-1) + 1e-9
            rise = (ends * spans[..., ::-1]).sum(axis=-1) / spans.sum(axis=-1) - body_height
            echo = body_height + np.clip(rise, -reach, reach)[..., None]
            radius = radius * (1 - (1 - HEAD_SHARE) * np.clip(rise / reach - 1 / 2, 0, 1))
        legs[..., 2] = np.where(active, device_height, echo) - ends
        # The echo comes from where the outline's normal halves the angle between the two anchors.
        inward = directions(directions(legs)[..., :2].sum(axis=-2))
        legs[..., :2] -= (inward * np.asarray(radius)[..., None] * ~active)[..., None, :]
        legs[..., self.active, 0, :] = 0
        return legs


def directions(vectors: Floats) -> Floats:
    """Return `vectors` (..., D) at unit length; a zero stays zero."""
    lengths = np.sqrt(np.einsum("...i,...i", vectors, vectors))
    return np.asarray(vectors / np.maximum(lengths, 1e-12)[..., None])
