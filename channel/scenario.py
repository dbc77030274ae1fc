"""Everything that defines a simulation, as it stands in a scenario file."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from channel.errors import InputError, suggest
from channel.pulse import Pulse, PulseShape
from channel.scene import DEVICE, Scene
from channel.settings import Hertz, Probability, Settings

MAX_STEPS = 10_000_000
MAX_FREQUENCIES = 1_000_000

Point = tuple[float, float]
Position = Annotated[tuple[float, ...], Field(min_length=2, max_length=3)]
Rate = Annotated[float, Field(ge=0, le=1000)]


class RoomSettings(Settings):
    """The fields of `Scene` that a user states beside the anchors; metres."""

    area: tuple[Point, Point] | None = None
    device_height: float | None = None
    body_height: float | None = None


class LinkSettings(Settings):
    """Every receiver (all anchors by default) hears every transmitter, and the device if any."""

    transmitters: tuple[str, ...] = ()
    receivers: tuple[str, ...] | None = None
    device: bool = True


class WalkSettings(Settings):
    """Several waypoints make a spline, one a stand, and none a random wander within the area.

    Attributes:
        interval: s between steps; `jitter` moves each step by up to that share of half of it.
        heading: rad, of a person who stands.
        pauses: (start, end) in s, during which a spline walk rests.
        speed: (lowest, highest) in m/s; a wander draws one for each leg.
        stop_probability: that a wander ends a leg by standing and turning on the spot.
    """

    steps: int = Field(180, ge=1, le=MAX_STEPS)
    interval: float = Field(0.1, gt=0, le=10)
    jitter: float = Field(0.0, ge=0, lt=1)
    waypoints: tuple[Point, ...] = ()
    heading: float = 0.0
    pauses: tuple[tuple[float, float], ...] = ()
    speed: tuple[PositiveFloat, PositiveFloat] = (0.4, 1.0)
    stop_probability: Probability = 0.0


class BodySettings(Settings):
    """The body's size in metres (see `Body`), and the paths that it scatters.

    Attributes:
        scatter_mean: points per link and step (the paper's mu_m).
        scatter_gain: amplitude relative to a direct path of the same length (beta).
        echo_mean: later echoes per link and step, which a room's walls add behind the body's.
        echo_decay: m; their density and their power fall by 1/e over this much extra path.
        echo_gain: the root-mean-square amplitude of the earliest, as for `scatter_gain`.
    """

    half_length: PositiveFloat = 0.3
    half_width: PositiveFloat = 0.2
    shell: NonNegativeFloat = 0.05
    scatter_mean: Rate = 5.0
    scatter_gain: PositiveFloat = 0.5
    echo_mean: Rate = 0.0
    echo_decay: PositiveFloat = 2.0
    echo_gain: PositiveFloat = 0.5


class DeviceSettings(Settings):
    """Where the device sits.

    Attributes:
        offset_distance, offset_angle: m from the centre and rad from the heading (b_rho, b_phi).
        swing: m forwards and backwards while walking, at `swing_rate` Hz.
        hand_changes: s at which it starts to pass, in front, to the body's other side.
    """

    offset_distance: NonNegativeFloat = 0.32
    offset_angle: float = -math.pi / 3
    swing: NonNegativeFloat = 0.0
    swing_rate: PositiveFloat = 0.9
    hand_changes: tuple[float, ...] = ()


class RadioSettings(Settings):
    """The signal. `threshold` and `clutter_mean` apply to detections that are drawn directly."""

    bandwidth: Hertz = 3e9
    rolloff: Probability = 0.6
    pulse: PulseShape = "root-raised-cosine"
    carrier: Hertz = 6.95e9
    snr_db: float = Field(30.0, ge=-100, le=120)
    max_distance: PositiveFloat = 30.0
    threshold: NonNegativeFloat = 2.0
    clutter_mean: Rate = 5.0

    def make_pulse(self) -> Pulse:
        """Return the transmitted pulse."""
        return Pulse(self.bandwidth, self.rolloff, self.pulse)


class BlockageSettings(Settings):
    """When active links carry no path.

    Attributes:
        steps: per receiver, ranges of steps, counted from 1 and inclusive.
        geometric: also whenever the body stands between the device and the receiver.
        mark_unavailable: give no snapshot then, as the paper does, instead of one of noise.
    """

    steps: dict[str, tuple[tuple[PositiveInt, PositiveInt], ...]] = Field(default_factory=dict)
    geometric: bool = False
    mark_unavailable: bool = False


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

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, names in (
            ("links.transmitters", self.links.transmitters),
            ("links.receivers", self.links.receivers or ()),
            ("blockage.steps", tuple(self.blockage.steps)),
        ):
            for name in names:
                if name not in self.anchors:
                    raise InputError(f"{key}: no anchor {name!r}; {suggest(name, self.anchors)}")
        if len({len(position) for position in self.anchors.values()}) > 1:
            raise InputError("anchors: give a height for all of them or for none")
        self.make_scene()
        if not self.walk.waypoints and self.scene.area is None:
            raise InputError("give walk.waypoints, or a scene.area to wander in")
        if not np.diff(np.reshape(self.walk.waypoints, (-1, 2)), axis=0).any(axis=1).all():
            raise InputError("walk.waypoints: a point follows itself; use walk.pauses to rest")
        ranges = [pair for pairs in self.blockage.steps.values() for pair in pairs]
        if any(low > high for low, high in [*ranges, *self.walk.pauses, self.walk.speed]):
            raise InputError("blockage.steps, walk.pauses and walk.speed must run from low to high")
        if self.body.shell > self.body.half_length:
            raise InputError("body.shell must not exceed body.half_length")
        if self.radio.bandwidth * self.radio.max_distance > MAX_FREQUENCIES * 1.5e8:
            raise InputError("radio: the snapshots are too long; lower bandwidth or max_distance")
        if self.radio.bandwidth * self.radio.max_distance < 8 * 3e8:
            raise InputError("radio: the pulse is too wide for max_distance; is its unit missing?")
        return self

    def make_scene(self) -> Scene:
        """Return the scene, with its active links first."""
        names = list(self.anchors)
        receivers = names if self.links.receivers is None else self.links.receivers
        senders = [DEVICE] * self.links.device + [names.index(n) for n in self.links.transmitters]
        links = [(sender, names.index(name)) for sender in senders for name in receivers]
        return Scene(
            np.array(list(self.anchors.values())),
            np.reshape(links, (-1, 2)),
            names=tuple(names),
            **self.scene.model_dump(),
        )
