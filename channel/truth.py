"""What really happened. It reaches metrics, bounds and plots, and never an estimator."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from channel.arrays import Booleans, Floats, check_field, check_number, check_series
from channel.reprs import brief


@dataclass(frozen=True, eq=False)
class Truth:
    """The true track at T steps. Only a simulation knows more than the positions.

    Attributes:
        center, device: (T, 2), m, NaN in gaps and where not measured.
        velocity: (T, 2), m/s, of the centre.
        blocked: (T, L), true where a link had no path to or from the person.
        direct_amplitude: (T, L), the square root of the SNR that the direct path has or, if
            blocked, would have had; 0 on passive links.
        parameters: (T,) each, named as in a track: `heading`, `offset_distance`,
            `offset_angle`, `half_length`, `half_width` and `shell`.
        people: (T, P, 2), m, everyone's centre where there are several; NaN while one is absent.
            The first is the person of `center`.
        present: (T,), false while nobody is there; None if somebody always is, or unknown.
        device_height: m, the median of a measured device's height.
    """

    center: Floats
    device: Floats
    velocity: Floats | None = None
    blocked: Booleans | None = None
    direct_amplitude: Floats | None = None
    parameters: Mapping[str, Floats] = field(default_factory=dict)
    people: Floats | None = None
    present: Booleans | None = None
    device_height: float | None = None

    def __post_init__(self) -> None:
        check_field(self, "center", float, ("T", 2), finite=False)
        steps = len(self.center)
        check_field(self, "device", float, (steps, 2), finite=False)
        check_field(self, "velocity", float, (steps, 2), finite=False)
        check_field(self, "blocked", bool, (steps, "L"))
        check_field(self, "direct_amplitude", float, (steps, "L"), finite=False)
        check_field(self, "people", float, (steps, "P", 2), finite=False)
        check_field(self, "present", bool, (steps,))
        check_number(self, "device_height")
        check_series(self, "parameters", steps)

    __repr__ = brief
