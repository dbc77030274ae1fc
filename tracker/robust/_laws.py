"""How strong paths are. `excess` is a detection's power above the threshold."""

import numpy as np

from channel.jit import kernel
from tracker.robust.records import Table

_FAINT_LAW, _FAINT_SHARE = (3.0, 1.0), 0.2  # of paths that are barely detected, however strong


@kernel
def detected_share(link: Table, distance: float) -> float:
    """Return the share of a body's paths of this length that reach the threshold."""
    # A body's main echo fades less than Rayleigh's law has it, hence the factor.
    return float(
        np.exp(-(link.threshold**2) / (1 + 2 * np.exp(link.body_power) / spreading(distance)))
    )


@kernel
def fading(excess: float, power: float, samples: float) -> float:
    """Return the density of Rayleigh fading about a `power` that few `samples` leave unsure."""
    shape = 1 + 2 * samples / (samples + 5)
    usual = lomax(excess, 1.4 * shape * (1 + power), shape)
    return (1 - _FAINT_SHARE) * usual + _FAINT_SHARE * lomax(excess, *_FAINT_LAW)


@kernel
def spreading(distance: float) -> float:
    """Return the loss of power over a path, relative to 1 m."""
    return max(distance, 0.5) ** 2


@kernel
def lomax(excess: float, scale: float, shape: float) -> float:
    """Return the density of an exponential law whose rate is Gamma distributed."""
    return float(shape / scale * (1 + excess / scale) ** (-shape - 1))
