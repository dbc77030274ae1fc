"""What a tracker returns: an estimate per step, and the track of a recording."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from channel import InputError
from channel.arrays import Booleans, Floats, check_field, check_series, check_type, checked
from channel.reprs import brief

CENTER, VELOCITY, DEVICE = slice(0, 2), slice(2, 4), slice(4, 6)
_OF_ONE_PERSON = ("mean", "covariance", "parameters", "lasting")  # of an estimate's fields


@dataclass(frozen=True, eq=False)
class Estimate:
    """The belief after one step. The optional fields are those of `Track`, without the T axis.

    Attributes:
        mean: (6,), the centre in m, its velocity in m/s and the device in m.
        covariance: (6, 6), of the same.
        evidence: the log-likelihood of the step's detections, up to a constant. It lets the
            smoother choose between its passes.
        people: where several are tracked, each one's own estimate, by a number that stays
            theirs. Its `present` is the probability that they exist.
        lasting: (6, 6), the part of `covariance` that more steps would not average out.
    """

    mean: Floats
    covariance: Floats
    parameters: Mapping[str, float]
    lost: bool
    blockage: Floats | None = None
    association: Floats | None = None
    present: float | None = None
    company: float | None = None
    evidence: float | None = None
    people: Mapping[int, "Estimate"] | None = None
    lasting: Floats | None = None
    fit: Floats | None = None
    residual: Floats | None = None

    __repr__ = brief

    @staticmethod
    def at(
        center: ArrayLike,
        covariance: ArrayLike | None = None,
        *,
        velocity: ArrayLike = (0.0, 0.0),
        device: ArrayLike | None = None,
        lost: bool = False,
        parameters: Mapping[str, float] | None = None,
    ) -> "Estimate":
        """Return the estimate of a `center` (2,) in m, which is also the `device` by default.

        `covariance` is that of the centre (2, 2), of centre and velocity (4, 4), or of these and
        the device (6, 6). What it leaves out is NaN, except that the device shares the centre's.
        """
        parts = {"center": center, "velocity": velocity}
        parts["device"] = center if device is None else device
        mean = [checked(name, part, float, (2,), finite=False) for name, part in parts.items()]
        full = np.full((6, 6), np.nan)
        if covariance is not None:
            given = checked("covariance", covariance, float, (2, 2), (4, 4), (6, 6), finite=False)
            full[: len(given), : len(given)] = given
            if len(given) < 6:
                rows = [0, 1, 2, 3, 0, 1]
                full = full[np.ix_(rows, rows)]
        return Estimate(np.concatenate(mean), full, dict(parameters or {}), bool(lost))

    @property
    def center(self) -> Floats:
        """(2,), m."""
        return self.mean[CENTER]

    @property
    def velocity(self) -> Floats:
        """(2,), m/s."""
        return self.mean[VELOCITY]

    @property
    def device(self) -> Floats:
        """(2,), m; NaN without active links."""
        return self.mean[DEVICE]

    @property
    def device_covariance(self) -> Floats:
        """(2, 2), m^2."""
        return self.covariance[DEVICE, DEVICE]


@dataclass(frozen=True, eq=False)
class People:
    """Each of the P people who were ever tracked, at T steps; NaN while one is absent.

    Attributes:
        center, smoothed_center: (T, P, 2), m.
        center_covariance, smoothed_center_covariance: (T, P, 2, 2), m^2.
        existence: (T, P), the probability that the person is there.
    """

    center: Floats
    center_covariance: Floats | None = None
    existence: Floats | None = None
    smoothed_center: Floats | None = None
    smoothed_center_covariance: Floats | None = None

    __repr__ = brief

    def __post_init__(self) -> None:
        check_field(self, "center", float, ("T", "P", 2), finite=False)
        shape = self.center.shape
        check_field(self, "smoothed_center", float, shape, finite=False)
        check_field(self, "existence", float, shape[:2])
        for name in ("center_covariance", "smoothed_center_covariance"):
            check_field(self, name, float, (*shape, 2), finite=False)


@dataclass(frozen=True, eq=False)
class Calibration:
    """The anchors and the link offsets that a walk gave, and that its track was made with.

    Attributes:
        anchors, anchor_deviations: m, shaped as the scene's anchors.
        offsets, offset_deviations: (L,), m, by how much each link's distances were too long.
    """

    anchors: Floats
    offsets: Floats
    anchor_deviations: Floats
    offset_deviations: Floats

    __repr__ = brief

    def __post_init__(self) -> None:
        check_field(self, "anchors", float, ("J", 2), ("J", 3))
        check_field(self, "anchor_deviations", float, self.anchors.shape)
        check_field(self, "offsets", float, ("L",))
        check_field(self, "offset_deviations", float, self.offsets.shape)


@dataclass(frozen=True, eq=False)
class Track:
    """The estimates of T steps, each from its own and earlier steps unless it is smoothed.

    Attributes:
        center, velocity, device: (T, 2), in m and m/s; `device` is NaN without active links.
        device_covariance, center_covariance: (T, 2, 2), m^2.
        smoothed_center, smoothed_device: (T, 2), m, from all steps.
        lost: (T,), true where the position should not be used: nobody is there, nothing was
            measured, or the data do not fit it.
        blockage: (T, L), the probability that a link carried no path from the person.
        association: (M,), the probability that each detection is the device's or the body's.
        parameters: (T,) each, in m and rad; those of `heading`, `offset_distance`,
            `offset_angle`, `half_length`, `half_width`, `shell`, `radius` and `scatter_width`
            that the method estimates.
        smoothed_center_covariance, smoothed_device_covariance: (T, 2, 2), m^2.
        present: (T,), the probability that anyone is there. `lost` is true where nobody is.
        company: (T,), the probability that somebody is there whom the track leaves out.
        people: everyone, if several were asked for. `center` is then the device's carrier, or
            else the person who was seen longest.
        calibration: what was estimated from the walk, if that was asked for.
        fit: (T, L), 1 where a link's first paths lately came as often and as close to the
            prediction as the model says, and down to 0; NaN where it was not measured.
        residual: (T, L), m by which the nearest first path was longer than predicted, or NaN.
    """

    center: Floats
    velocity: Floats
    device: Floats
    device_covariance: Floats
    center_covariance: Floats | None = None
    smoothed_center: Floats | None = None
    smoothed_device: Floats | None = None
    lost: Booleans | None = None
    blockage: Floats | None = None
    association: Floats | None = None
    parameters: Mapping[str, Floats] = field(default_factory=dict)
    smoothed_center_covariance: Floats | None = None
    smoothed_device_covariance: Floats | None = None
    present: Floats | None = None
    company: Floats | None = None
    people: People | None = None
    calibration: Calibration | None = None
    fit: Floats | None = None
    residual: Floats | None = None

    __repr__ = brief

    def __post_init__(self) -> None:
        check_field(self, "center", float, ("T", 2), finite=False)
        steps = len(self.center)
        for name in ("velocity", "device", "smoothed_center", "smoothed_device"):
            check_field(self, name, float, (steps, 2), finite=False)
        for name in ("device_covariance", "center_covariance"):
            check_field(self, name, float, (steps, 2, 2), finite=False)
            check_field(self, f"smoothed_{name}", float, (steps, 2, 2), finite=False)
        for name in ("present", "company"):
            check_field(self, name, float, (steps,))
        check_field(self, "lost", bool, (steps,))
        for name in ("blockage", "fit", "residual"):
            check_field(self, name, float, (steps, "L"), finite=False)
        check_field(self, "association", float, ("M",), finite=False)
        check_series(self, "parameters", steps)
        check_type("people", self.people, People, optional=True)
        check_type("calibration", self.calibration, Calibration, optional=True)
        if self.people and len(self.people.center) != steps:
            raise InputError(f"people has {len(self.people.center)} steps, and center {steps}")

    @staticmethod
    def from_estimates(estimates: Sequence[Estimate]) -> "Track":
        """Return the track of consecutive estimates."""
        if not estimates:
            raise InputError("a track needs at least one estimate")
        estimates = of_main_person(estimates)
        mean = np.array([estimate.mean for estimate in estimates])
        covariance = np.array([estimate.covariance for estimate in estimates])

        optional: dict[str, Any] = {}
        for name in ("blockage", "association", "present", "company", "fit", "residual"):
            values = [getattr(estimate, name) for estimate in estimates]
            if all(value is not None for value in values):
                optional[name] = np.concatenate(values) if name == "association" else values
        if any(estimate.people is not None for estimate in estimates):
            optional["people"] = _people(estimates)
        names = dict.fromkeys(name for estimate in estimates for name in estimate.parameters)
        return Track(
            center=mean[:, CENTER],
            velocity=mean[:, VELOCITY],
            device=mean[:, DEVICE],
            device_covariance=covariance[:, DEVICE, DEVICE],
            center_covariance=covariance[:, CENTER, CENTER],
            lost=np.array([estimate.lost for estimate in estimates]),
            parameters={
                name: np.array([estimate.parameters.get(name, np.nan) for estimate in estimates])
                for name in names
            },
            **optional,
        )


def numbers_of(estimates: Sequence[Estimate]) -> list[int]:
    """Return the numbers of all people in consecutive estimates, in the order of their columns."""
    return sorted({number for estimate in estimates for number in estimate.people or ()})


def of_main_person(estimates: Sequence[Estimate]) -> Sequence[Estimate]:
    """Return the estimates of the device's carrier, or else of the person who was seen longest.

    While that person is absent, an estimate is lost if it follows one whom they have met.
    """
    seen = Counter(number for estimate in estimates for number in estimate.people or ())
    if len(seen) < 2 or np.isfinite(estimates[0].device).all():
        return estimates
    main = seen.most_common(1)[0][0]
    crowds = [estimate.people or {} for estimate in estimates]
    met = {number for crowd in crowds if main in crowd for number in crowd}
    last, chosen = next(crowd[main] for crowd in crowds if main in crowd), []
    for estimate, crowd in zip(estimates, crowds, strict=True):
        last = crowd.get(main, last)
        own = {name: getattr(last, name) for name in _OF_ONE_PERSON}
        mixed = not met.isdisjoint(crowd)
        chosen.append(replace(estimate, lost=main not in crowd, **own) if mixed else estimate)
    return chosen


def _people(estimates: Sequence[Estimate]) -> People:
    columns = {number: column for column, number in enumerate(numbers_of(estimates))}
    shape = (len(estimates), len(columns))
    center, covariance = np.full((*shape, 2), np.nan), np.full((*shape, 2, 2), np.nan)
    existence = np.zeros(shape)
    for step, estimate in enumerate(estimates):
        for number, person in (estimate.people or {}).items():
            at = step, columns[number]
            center[at], covariance[at] = person.center, person.covariance[CENTER, CENTER]
            existence[at] = 1.0 if person.present is None else person.present
    return People(center, covariance, existence)
