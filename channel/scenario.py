"""Everything that defines a simulation, as it stands in a scenario file."""

import math
from itertools import combinations
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    Field,
    NonNegativeFloat,
    PositiveFloat,
    PositiveInt,
    field_serializer,
    model_validator,
)

from channel.arrays import Floats
from channel.cylinder import Polarisation
from channel.errors import InputError, suggest
from channel.pulse import Pulse, PulseShape
from channel.scenario_checks import check_person, check_waves
from channel.scene import DEVICE, DeviceClock, Scene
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
    anchor_deviation: NonNegativeFloat = 0.0
    offset_deviation: NonNegativeFloat = 0.0
    device_clock: DeviceClock = "synchronised"


class InteriorSettings(Settings):
    """What reflects beside the people. The tracker is told none of it.

    Attributes:
        walls: m, `[[xmin, ymin], [xmax, ymax]]`.
        reflection: the share of the amplitude that a wall returns; one for all, or those of the
            walls at xmin, ymin, xmax and ymax. 0 takes a wall away.
        furniture: x and y in m, and a strength in sqrt(m); a torso's is about 0.2.
    """

    walls: tuple[Point, Point] | None = None
    reflection: Probability | tuple[Probability, Probability, Probability, Probability] = 0.45
    furniture: tuple[tuple[float, float, float], ...] = ()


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


class RouteSettings(Settings):
    """Several waypoints make a spline, one a stand, and none a random wander within the area.

    Attributes:
        heading: rad, of a person who stands.
        pauses: (start, end) in s, during which a spline walk rests.
        speed: (lowest, highest) in m/s; a wander draws one for each leg.
        stop_probability: that a wander ends a leg by standing and turning on the spot.
        area: where a wander goes; the scene's by default.
        enters, leaves: s; the person is there from the one until the other.
    """

    waypoints: tuple[Point, ...] = ()
    heading: float = 0.0
    pauses: tuple[tuple[float, float], ...] = ()
    speed: tuple[PositiveFloat, PositiveFloat] = (0.4, 1.0)
    stop_probability: Probability = 0.0
    area: tuple[Point, Point] | None = None
    enters: NonNegativeFloat = 0.0
    leaves: NonNegativeFloat | None = None


class WalkSettings(RouteSettings):
    """The first person's route, and the steps of the recording.

    Attributes:
        interval: s between steps; `jitter` delays each step by up to that share of it.
    """

    steps: int = Field(180, ge=1, le=MAX_STEPS)
    interval: float = Field(0.1, gt=0, le=10)
    jitter: float = Field(0.0, ge=0, lt=1)


class BodySettings(Settings):
    """The body's size in metres (see `Body`), and the paths that it scatters.

    Attributes:
        model: the paper's "ellipse" with random scatter points, or a "cylinder" from wave physics.
            The cylinder takes only `radius` and `permittivity`, and the ellipse all the others.
        permittivity: relative; its real part and its loss. The default is skin's at 7 GHz.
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
    model: Literal["ellipse", "cylinder"] = "ellipse"
    radius: float = Field(0.17, gt=0, le=1)
    permittivity: tuple[Annotated[float, Field(ge=2)], NonNegativeFloat] = (34.0, 12.0)

    @property
    def extent(self) -> dict[str, float]:
        """The sizes of the `Body` that has this outline."""
        if self.model == "cylinder":
            return {"half_length": self.radius, "half_width": self.radius, "shell": 0.0}
        return self.model_dump(include={"half_length", "half_width", "shell"})


class PersonSettings(Settings):
    """A further person, without a device. What `body` leaves out is as the first person's."""

    walk: RouteSettings = RouteSettings()
    body: BodySettings = BodySettings()

    @field_serializer("body")
    def _stated_keys(self, body: BodySettings) -> dict[str, Any]:
        return body.model_dump(mode="json", exclude_unset=True)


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
    """The signal. `threshold` and `clutter_mean` apply to detections that are drawn directly.

    Attributes:
        snr_db: of a free path of 1 m.
        snr_bandwidth: the bandwidth at which `snr_db` holds. The SNR then grows with the bandwidth,
            as in a band cut from one recording. Without it, every bandwidth has the same SNR.
    """

    bandwidth: Hertz = 3e9
    rolloff: Probability = 0.6
    pulse: PulseShape = "root-raised-cosine"
    carrier: Hertz = 6.95e9
    snr_db: float = Field(30.0, ge=-100, le=120)
    max_distance: PositiveFloat = 30.0
    threshold: NonNegativeFloat = 2.0
    clutter_mean: Rate = 5.0
    snr_bandwidth: Hertz | None = None
    polarisation: Polarisation = "vertical"

    @property
    def level_db(self) -> float:
        """The SNR of a free path of 1 m at this bandwidth."""
        share = self.bandwidth / (self.snr_bandwidth or self.bandwidth)
        return self.snr_db + 10 * math.log10(share)

    @property
    def frequency(self) -> Floats:
        """(F,), Hz, the baseband frequencies of a snapshot."""
        return self.make_pulse().frequencies(self.max_distance)

    def make_pulse(self) -> Pulse:
        """Return the transmitted pulse."""
        return Pulse(self.bandwidth, self.rolloff, self.pulse)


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
        return self.body.model == "cylinder"

    @property
    def longest_delay(self) -> float:
        """m, the most that the device's clock adds to its links."""
        return self.errors.device_delay * (self.scene.device_clock == "free")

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
        self.make_scene()
        if any(low > high for pairs in self.blockage.steps.values() for low, high in pairs):
            raise InputError("blockage.steps must run from low to high")
        for index, (route, body) in enumerate(zip(self.routes, self.bodies, strict=True)):
            check_person(self, f"people[{index}]." if index else "", route, body)
        if self.radio.bandwidth * self.radio.max_distance > MAX_FREQUENCIES * 1.5e8:
            raise InputError("radio: the snapshots are too long; lower bandwidth or max_distance")
        if self.radio.bandwidth * self.radio.max_distance < 8 * 3e8:
            raise InputError("radio: the pulse is too wide for max_distance; is its unit missing?")
        if self.longest_delay >= self.radio.max_distance:
            raise InputError("errors.device_delay must be shorter than radio.max_distance")
        if self.has_waves:
            check_waves(self)
        elif self.room.walls or self.room.furniture or self.errors.leftover:
            raise InputError(
                'room and errors.leftover need wave physics: set body.model = "cylinder"'
            )
        return self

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
        return Scene(
            np.array(list(self.anchors.values())),
            np.reshape(links, (-1, 2)),
            names=tuple(names),
            **self.scene.model_dump(),
        )
