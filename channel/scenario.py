"""Everything that defines a simulation, as it stands in a scenario file."""

import math
from collections.abc import Sized
from itertools import combinations
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveInt, model_validator

from channel.cylinder import SMALLEST_SIZE, WAVE_GUARD
from channel.errors import InputError, suggest
from channel.people import MAX_STEPS as MAX_STEPS
from channel.people import BodySettings, DeviceSettings, PersonSettings, WalkSettings
from channel.people import RouteSettings as RouteSettings
from channel.radio import RadioSettings
from channel.room import InteriorSettings as InteriorSettings
from channel.scene import DEVICE, SPEED_OF_LIGHT, DeviceClock, Scene
from channel.settings import Point as Point
from channel.settings import Probability, Settings, format_hertz

MAX_FREQUENCIES = 1_000_000

Position = Annotated[tuple[float, ...], Field(min_length=2, max_length=3)]

_MOST_TERMS = 1e7  # Frequencies times harmonics; a torso in an office at 3 GHz has 30,000.
_MOST_WINDOWS = 10  # Times the longest path that a figure's room may be across.
_USUAL_CEILING, _HEADROOM = 2.7, 0.3  # m; the latter above the highest anchor
_FIGURE_KEYS = {
    "body": {"stature", "girth", "step_length", "arm_swing"},
    "walk": {"sits"},
    "device": {"place", "height"},
    "room": {"height", "floor_reflection", "ceiling_reflection", "doors", "chairs"},
}


class RoomSettings(Settings):
    """The fields of `Scene` that a user states beside the anchors; metres."""

    area: tuple[Point, Point] | None = None
    device_height: float | None = None
    body_height: float | None = None
    anchor_deviation: NonNegativeFloat = 0.0
    offset_deviation: NonNegativeFloat = 0.0
    device_clock: DeviceClock = "synchronised"


class ErrorSettings(Settings):
    """What is wrong with the recording, unknown to the tracker; drawn anew for each seed.

    Attributes:
        anchors: m, the standard deviation of each stated x and y about the true one.
        offsets: m, that of each link's offset.
        leftover: that of the share of each static path's amplitude that background removal leaves.
        device_delay: m, the longest delay that a free clock adds to the device's links in a step.
    """

    anchors: float = Field(0.0, ge=0, le=10)
    offsets: float = Field(0.0, ge=0, le=10)
    leftover: Probability = 0.0
    device_delay: NonNegativeFloat = 2.0


class LinkSettings(Settings):
    """Every receiver (all anchors by default) hears every transmitter, and the device if any.

    Attributes:
        pairs: further links, each from one anchor to another; "all" joins every two once.
    """

    transmitters: tuple[str, ...] = ()
    receivers: tuple[str, ...] | None = None
    device: bool = True
    pairs: Literal["all"] | tuple[tuple[str, str], ...] = ()


class BlockageSettings(Settings):
    """When links carry no path of the person.

    Attributes:
        steps: per receiver, ranges of steps, counted from 1 and inclusive.
        passive: whether `steps` hold for the passive links too, and not only the active ones.
        geometric: also whenever an ellipse stands between the device and the receiver. A cylinder
            casts its shadow in any case.
        mark_unavailable: give no snapshot then, as the paper does, instead of one of noise.
    """

    steps: dict[str, tuple[tuple[PositiveInt, PositiveInt], ...]] = Field(default_factory=dict)
    geometric: bool = False
    mark_unavailable: bool = False
    passive: bool = False


class Scenario(Settings):
    """A room, a walk and a radio. The defaults are the paper's values."""

    description: str = ""
    anchors: dict[str, Position] = Field(min_length=1)
    scene: RoomSettings = RoomSettings()
    links: LinkSettings = LinkSettings()
    walk: WalkSettings = WalkSettings()
    body: BodySettings = BodySettings()
    device: DeviceSettings = DeviceSettings()
    radio: RadioSettings = RadioSettings()
    blockage: BlockageSettings = BlockageSettings()
    room: InteriorSettings = InteriorSettings()
    people: tuple[PersonSettings, ...] = Field((), max_length=20)
    errors: ErrorSettings = ErrorSettings()

    @property
    def routes(self) -> tuple[RouteSettings, ...]:
        """Everyone's, the first person's first."""
        return (self.walk, *(person.walk for person in self.people))

    @property
    def bodies(self) -> tuple[BodySettings, ...]:
        """Everyone's, likewise."""
        own = (person.body.model_dump(exclude_unset=True) for person in self.people)
        return (self.body, *(self.body.model_copy(update=keys) for keys in own))

    @property
    def has_waves(self) -> bool:
        """Whether the signals come from wave physics, with their static paths."""
        return self.body.model != "ellipse"

    @property
    def area(self) -> tuple[Point, Point] | None:
        """The scene's. The walls stand in for it if somebody wanders, or they are no rectangle."""
        guided = self.room.is_plain and all(route.waypoints or route.area for route in self.routes)
        if self.scene.area or guided or (plan := self.room.plan) is None:
            return self.scene.area
        (left, low), (right, high) = plan.box.tolist()
        return (left, low), (right, high)

    @property
    def ceiling(self) -> float:
        """m above the floor."""
        heights = [at[2] + _HEADROOM for at in self.anchors.values() if len(at) == 3]
        return self.room.height or max([_USUAL_CEILING, *heights])

    @property
    def hand_height(self) -> float | None:
        """m, at which a figure holds the device while standing, if that is stated."""
        return self.device.height or self.scene.device_height

    @property
    def longest_delay(self) -> float:
        """m, the most that the device's clock adds to its links."""
        return self.errors.device_delay * (self.scene.device_clock == "free")

    @model_validator(mode="before")
    @classmethod
    def _with_a_body_for_the_room(cls, table: Any) -> Any:
        """The default body knows no room, so a room that names none gets one that does."""
        match table:
            case {"room": {"walls": [_, *_]}, "anchors": dict(anchors)} if "body" not in table:
                upright = any(isinstance(at, Sized) and len(at) == 3 for at in anchors.values())
                return {**table, "body": {"model": "figure" if upright else "cylinder"}}
        return table

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, names in (
            ("links.transmitters", self.links.transmitters),
            ("links.receivers", self.links.receivers or ()),
            ("links.pairs", [name for pair in self._pairs for name in pair]),
            ("blockage.steps", tuple(self.blockage.steps)),
        ):
            for name in names:
                if name not in self.anchors:
                    raise InputError(f"{key}: no anchor {name!r}; {suggest(name, self.anchors)}")
        if len({len(position) for position in self.anchors.values()}) > 1:
            raise InputError("anchors: give a height for all of them or for none")
        self.room.check()
        self.make_scene()
        if any(low > high for pairs in self.blockage.steps.values() for low, high in pairs):
            raise InputError("blockage.steps must run from low to high")
        for index, (route, body) in enumerate(zip(self.routes, self.bodies, strict=True)):
            self._check_person(f"people[{index}]." if index else "", route, body)
        if self.radio.bandwidth * self.radio.max_distance > MAX_FREQUENCIES * 1.5e8:
            raise InputError("radio: the snapshots are too long; lower bandwidth or max_distance")
        if self.radio.bandwidth * self.radio.max_distance < 8 * 3e8:
            raise InputError("radio: the pulse is too wide for max_distance; is its unit missing?")
        if self.longest_delay >= self.radio.max_distance:
            raise InputError("errors.device_delay must be shorter than radio.max_distance")
        if self.has_waves:
            self._check_waves()
        elif self.room.walls or self.room.furniture or self.errors.leftover:
            raise InputError(
                "room and errors.leftover need wave physics: "
                'set body.model = "cylinder" or "figure"'
            )
        return self

    def _check_person(self, key: str, route: RouteSettings, body: BodySettings) -> None:
        """Refuse a person who cannot be simulated; `key` starts their keys in a message."""
        area = route.area or self.area
        if not route.waypoints and area is None:
            raise InputError(f"give {key}walk.waypoints, or a scene.area to wander in")
        route.check(f"{key}walk")
        body.check(f"{key}body")
        if body.model != self.body.model:
            raise InputError(f"{key}body.model must be the first person's, {self.body.model!r}")
        # In any other room a wander keeps to the part of its area that is floor.
        self.room.check_inside(f"{key}walk", route.waypoints or (self.room.is_plain and area) or ())
        own = {f"{key}body": body, f"{key}walk": route, "device": self.device, "room": self.room}
        for name, table in own.items() if body.model != "figure" else ():
            stated = table.model_dump(exclude_defaults=True).keys()
            for each in sorted(_FIGURE_KEYS[name.removeprefix(key)] & stated):
                raise InputError(f'{name}.{each} needs body.model = "figure"')

    def _check_waves(self) -> None:
        anchors, furniture = list(self.anchors.values()), self.room.furniture
        self.room.check_inside("anchors", anchors)
        if any(math.dist(anchor[:2], piece[:2]) < 0.1 for anchor in anchors for piece in furniture):
            raise InputError("room.furniture must keep 0.1 m from the anchors")
        if self.radio.max_distance < 5:
            raise InputError(f"radio.max_distance must be 5 m or more for the {self.body.model}")
        if self.body.model == "cylinder":
            self._check_cylinder()
            return
        if self._extent > _MOST_WINDOWS * self.radio.max_distance:
            raise InputError(
                "the room is too large for radio.max_distance; check that places are in metres"
            )
        heights = {f"anchors.{name}": at[2] for name, at in self.anchors.items() if len(at) == 3}
        heights |= {"body.stature": max(body.stature for body in self.bodies)}
        for key, height in (heights | {"device.height": self.hand_height or 0}).items():
            if not 0 <= height <= self.ceiling:
                raise InputError(
                    f"{key}: a height of {height:g} m is not between the floor, at 0, "
                    f"and room.height, at {self.ceiling:g} m"
                )

    def _check_cylinder(self) -> None:
        """Refuse a room or a radio that the cylinder's solution does not cover."""
        radio, band = self.radio, (1 + self.radio.rolloff) * self.radio.bandwidth
        if any(len(at) == 3 for at in self.anchors.values()):
            raise InputError(
                "anchors: the cylinder is a plane problem, so give no heights, "
                'or set body.model = "figure"'
            )
        if self.links.device and self.device.offset_distance <= self.body.radius:
            raise InputError("device.offset_distance must exceed body.radius")
        radius = min(body.radius for body in self.bodies)
        least = SMALLEST_SIZE * SPEED_OF_LIGHT / (math.tau * radius) + WAVE_GUARD
        if radio.carrier - band / 2 < least:
            raise InputError(
                f"radio: for a cylinder of radius {radius:g} m the band must lie above "
                f"{format_hertz(least)}; raise the carrier or lower the bandwidth"
            )
        longest = max(6 * self._extent, 2 * radio.max_distance)
        frequencies = (band + 2 * WAVE_GUARD) * longest / SPEED_OF_LIGHT
        widest = max(body.radius for body in self.bodies)
        harmonics = math.tau * widest * (radio.carrier + radio.bandwidth) / SPEED_OF_LIGHT
        if frequencies * harmonics > _MOST_TERMS:
            raise InputError(
                "the room is too large for wave physics in this band; check that places are in "
                "metres, or lower radio.max_distance or radio.bandwidth"
            )

    @property
    def _extent(self) -> float:
        """m, the longer side of the box around all places that are named."""
        places = [*self.anchors.values(), *(self.room.walls or ()), *self.room.furniture]
        for route in self.routes:
            places += route.waypoints or route.area or self.scene.area or ()
        return float(np.ptp([at[:2] for at in places], axis=0).max())

    @property
    def _pairs(self) -> tuple[tuple[str, str], ...]:
        pairs = self.links.pairs
        return tuple(combinations(self.anchors, 2)) if pairs == "all" else pairs

    def make_scene(self) -> Scene:
        """Return the scene, with its active links first."""
        names = list(self.anchors)
        receivers = names if self.links.receivers is None else self.links.receivers
        senders = [DEVICE] * self.links.device + [names.index(n) for n in self.links.transmitters]
        links = [(sender, names.index(name)) for sender in senders for name in receivers]
        pairs = [(names.index(sender), names.index(name)) for sender, name in self._pairs]
        links += [pair for pair in pairs if pair not in links]
        stated: dict[str, Any] = self.scene.model_dump() | {"area": self.area}
        if not self.room.is_plain and (plan := self.room.plan):
            stated["walls"] = plan.corners
            stated["inner_walls"] = plan.inner_walls if self.room.inner_walls else None
        if not self.has_waves and len(next(iter(self.anchors.values()))) > 2:
            stated["body_reach"] = 0.0  # the paper's body is a flat ring
        return Scene(
            np.array(list(self.anchors.values())),
            np.reshape(links, (-1, 2)),
            names=tuple(names),
            **stated,
        )
