"""A scenario's tables about its people: their routes, their bodies and the device."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, field_serializer

from channel.errors import InputError
from channel.settings import Point, Probability, Rate, Settings

MAX_STEPS = 10_000_000

_CHEST = (0.133, 0.18)  # Half its depth and half its width, as shares of its girth.


class RouteSettings(Settings):
    """Several waypoints make a spline, one a stand, and none a random wander within the area.

    Attributes:
        heading: rad, of a person who stands.
        pauses: (start, end) in s, during which a spline walk, or any figure, stands.
        sits: likewise, during which a figure sits.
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
    sits: tuple[tuple[float, float], ...] = ()

    def check(self, key: str) -> None:
        """Refuse a route that cannot be walked; `key` is the table's."""
        if self.area and not np.less(*self.area).all():
            raise InputError(f"{key}.area must be [[xmin, ymin], [xmax, ymax]]")
        if not np.diff(np.reshape(self.waypoints, (-1, 2)), axis=0).any(axis=1).all():
            raise InputError(f"{key}.waypoints: a point follows itself; use walk.pauses to rest")
        if any(low > high for low, high in [*self.pauses, *self.sits, self.speed]):
            raise InputError(f"{key}.pauses, walk.sits and walk.speed must run from low to high")
        if self.leaves is not None and self.leaves < self.enters:
            raise InputError(f"{key}.leaves must not lie before walk.enters")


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
        model: the paper's "ellipse" with random scatter points, a "cylinder" from wave physics,
            or a "figure" with head and limbs. The cylinder takes `radius` and `permittivity`, the
            figure `permittivity` and the keys after it, and the ellipse those before `model`.
        girth: around the chest.
        step_length, arm_swing: m, and rad to either side, at a speed of 1 m/s.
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
    model: Literal["ellipse", "cylinder", "figure"] = "ellipse"
    radius: float = Field(0.17, gt=0, le=1)
    permittivity: tuple[Annotated[float, Field(ge=2)], NonNegativeFloat] = (34.0, 12.0)
    stature: float = Field(1.75, ge=0.8, le=2.3)
    girth: float = Field(0.95, ge=0.4, le=1.8)
    step_length: float = Field(0.6, ge=0.2, le=1)
    arm_swing: float = Field(0.3, ge=0, le=1)

    @property
    def extent(self) -> dict[str, float]:
        """The sizes of the `Body` that has this outline."""
        if self.model == "cylinder":
            return {"half_length": self.radius, "half_width": self.radius, "shell": 0.0}
        if self.model == "figure":
            depth, width = (share * self.girth for share in _CHEST)
            return {"half_length": depth, "half_width": width, "shell": 0.0}
        return self.model_dump(include={"half_length", "half_width", "shell"})

    def check(self, key: str) -> None:
        """Refuse a body whose keys disagree; `key` is the table's."""
        if self.shell > self.half_length:
            raise InputError(f"{key}.shell must not exceed body.half_length")
        stated = self.model_dump(exclude_defaults=True)
        if self.model != "cylinder" and "radius" in stated:
            raise InputError(f'{key}: only body.model = "cylinder" has a radius')
        if self.model == "ellipse" and "permittivity" in stated:
            raise InputError(f"{key}: an ellipse has no permittivity")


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
        place: on a figure. The keys above move it in the hand; `offset_angle` also picks the
            side of the pocket.
        height: m, of a standing figure's hand; by default the scene's, or what suits the stature.
    """

    offset_distance: NonNegativeFloat = 0.32
    offset_angle: float = -math.pi / 3
    swing: NonNegativeFloat = 0.0
    swing_rate: PositiveFloat = 0.9
    hand_changes: tuple[float, ...] = ()
    place: Literal["hand", "pocket", "chest"] = "hand"
    height: PositiveFloat | None = None
