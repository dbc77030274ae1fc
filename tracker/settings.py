"""The settings of all tracking methods."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, Field, NonNegativeFloat, PositiveFloat, ValidationError

from channel import InputError, settings
from channel.settings import Probability

_MEASURED_EXCESS = 0.035  # against the simulator's true paths, by docs/figures/range_errors.py
_PAPER_SAMPLES = 100
_CELLS = 12  # which integrate as closely as a thousand random points


def _ordered(limits: tuple[float, float]) -> tuple[float, float]:
    if limits[0] > limits[1]:
        raise InputError("give the lower limit first")
    return limits


Range = Annotated[tuple[PositiveFloat, PositiveFloat], AfterValidator(_ordered)]


class Settings(settings.Settings):
    """In SI units. Each method reads the settings that its models have; see docs/models.md."""

    particles: int = Field(5000, ge=20, le=2_000_000)

    # `robust`: what is physically possible.
    max_speed: PositiveFloat = 2.5
    max_offset: NonNegativeFloat = 0.7
    body_radius: Range = (0.1, 0.35)

    # `robust`: its parts, which a study can switch off to show what each is worth.
    use_amplitudes: bool = True
    infer_blockage: bool = True
    later_echoes: bool = True
    map_ghosts: bool = True
    switch_motion: bool = True
    scout_share: float = Field(0.1, ge=0, le=0.5)

    # The paper's methods: `as_written` takes random samples and no excess. See the properties.
    as_written: bool = False
    range_excess: NonNegativeFloat | None = None

    # Motion (sigma_a, sigma_phi, kappa_rho, and the kappa of each extent).
    acceleration_deviation: NonNegativeFloat = 2.0
    offset_angle_deviation: NonNegativeFloat = 0.5
    offset_shape: PositiveFloat = 100.0
    extent_shape: PositiveFloat = 400.0

    # Association (mu_m, mu_fp, P_mix, P_d). Without `clutter_mean`, the detections state it.
    scatter_mean: PositiveFloat = 5.0
    clutter_mean: PositiveFloat | None = None
    direct_share: Probability = 0.5
    detection_probability: float = Field(0.95, gt=0, lt=1)

    # Bodies (I, alpha, the unscented kappa, and the sigma_r of `ap-pda2`).
    samples: int | None = Field(None, ge=1, le=10_000)
    opening_angle: float = Field(2 * math.pi / 3, gt=0, le=math.pi)
    unscented_kappa: NonNegativeFloat = 1.0
    point_spread: NonNegativeFloat = 0.2

    # Priors: Gaussian about a given start, and uniform within the ranges.
    start_deviation: NonNegativeFloat = 0.1
    start_velocity_deviation: NonNegativeFloat = 0.1
    offset_prior: Range = (0.1, 0.5)
    half_length_prior: Range = (0.15, 0.45)
    half_width_prior: Range = (0.1, 0.35)
    shell_prior: Range = (0.02, 0.1)
    radius_prior: Range = (0.15, 0.45)
    scatter_width_prior: Range = (0.05, 0.2)

    @property
    def excess_share(self) -> float:
        """How far a detection errs beyond its Fisher bound, as a share of c / B_rms."""
        if self.range_excess is not None:
            return self.range_excess
        return 0.0 if self.as_written else _MEASURED_EXCESS

    @property
    def sample_count(self) -> int:
        """The random points, or else the cells, over which a body's scatter is integrated."""
        return self.samples or (_PAPER_SAMPLES if self.as_written else _CELLS)


def checked_settings(values: Mapping[str, Any]) -> Settings:
    """Return `values` as settings, or raise one `InputError` that names the key."""
    try:
        return Settings.model_validate(values)
    except ValidationError as failure:
        error = failure.errors()[0]
        key = str(error["loc"][0])
        cause = error["msg"].removeprefix("Value error, ").replace("Input should", "it must")
        raise InputError(f"{key} is {values[key]!r}: {cause}") from None
