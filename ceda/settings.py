"""The estimator's settings."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, model_validator
from scipy.special import lambertw

from channel import InputError, expected_false_alarms, settings
from channel.arrays import checked_number

Solver = Literal["auto", "semifast", "superfast"]
Choice = bool | Literal["auto"]
DEFAULT_PULSE_ERROR = 0.05


class Settings(settings.Settings):
    """How paths are found.

    Attributes:
        threshold: the normalised amplitude that a path must reach (gamma).
        false_alarms: the expected count per snapshot, as another way to give the threshold.
        solver: "semifast" suits any spectrum, "superfast" a flat one with many paths.
        dense_multipath: whether to fit a decaying diffuse tail along with the paths. "auto" does
            so where paths alone fail: they find nothing in a strong signal or, with a threshold
            that admits at most 0.5 false alarms, they take the tail for noise.
        pulse_error: the relative error that the pulse may have. What an error of that size can
            explain, close to a strong path, is not reported. 0 trusts the pulse.
        max_paths: the most paths per snapshot; by default 100 more than twice the false alarms.
            A third of the frequencies is the limit in any case.
    """

    threshold: Annotated[float, Field(ge=1, le=1e6)] | None = None
    false_alarms: Annotated[float, Field(gt=0)] | None = None
    solver: Solver = "auto"
    dense_multipath: Choice = "auto"
    pulse_error: Annotated[float, Field(ge=0, lt=1)] = DEFAULT_PULSE_ERROR
    max_paths: Annotated[int, Field(ge=1)] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.threshold is not None and self.false_alarms is not None:
            raise InputError("give either threshold or false_alarms, not both")
        if self.dense_multipath is True and self.solver == "superfast":
            raise InputError("dense_multipath needs solver 'auto' or 'semifast'")
        return self


def checked_settings(**values: Any) -> Settings:
    """Return the settings, or raise `InputError` naming the first bad one."""
    try:
        return Settings(**values)
    except ValidationError as error:
        fault = error.errors()[0]
        if not fault["loc"]:
            raise InputError(str(fault["ctx"]["error"])) from error
        raise InputError(f"{fault['loc'][0]} is {fault['input']!r}: {fault['msg']}") from error


def threshold_for(false_alarms: float, rms_bandwidth: float, window: float) -> float:
    """Return the threshold that `false_alarms` noise peaks pass in `window` metres of path.

    This inverts `channel.expected_false_alarms`; `rms_bandwidth` is in Hz.
    """
    false_alarms = checked_number("false_alarms", false_alarms)
    rms_bandwidth = checked_number("rms_bandwidth", rms_bandwidth, positive=True)
    window = checked_number("window", window, positive=True)
    most = expected_false_alarms(1.0, rms_bandwidth, window)
    if not 0 < false_alarms <= most:
        raise InputError(
            f"false_alarms is {false_alarms:g}, but must be positive and, "
            f"for this bandwidth and window, at most {most:.3g}"
        )
    share = max(false_alarms / (most * math.e), 1e-150)
    return math.sqrt(-lambertw(-2 * share**2, -1).real / 2)
