"""How strong paths are, by each kind's law. `excess` is a detection's power above the threshold."""

import numpy as np

from channel.arrays import Floats
from channel.jit import kernel
from tracker.robust.kinds import FADING, STEADY
from tracker.robust.parameters import Paths
from tracker.robust.records import FIRST, SCATTER, Table

_NOISE_SCALE = 1.2  # of a noise peak's power above the threshold; a lone sample's would be 1
_STRAY_LAW = (4.0, 0.5)  # scale and shape, so heavy-tailed that any power is possible
_FADING_SHAPE = 3.0  # of Rayleigh fading about a mean power that is not quite known
_FADING_SCALE = np.exp(1 + 1 / 2)  # by which that law's scale exceeds its geometric mean
_NEAREST = 0.5  # m; a shorter path is no stronger


@kernel
def weigh_power(link: Table, own: Table, paths: Paths) -> tuple[float, float, float]:
    """Fill in the density of a detection's power under the person's own sources.

    Returns that under noise, strays and the room's echoes. A power that is unknown has 1 in all.
    """
    own.first = own.shadowed = own.scatter = 1.0
    own.delay = link.kind.lateness
    if np.isnan(own.power):
        return 1.0, 1.0, 1.0
    excess, loss = max(own.power - link.threshold**2, 0.0), spreading(own.distance)
    stray = lomax(excess, *_STRAY_LAW)
    own.scatter = fading(excess, np.exp(link.body_power) / loss, link.bodies)
    if link.kind.law == STEADY:
        _weigh_steady(own, link, excess, np.exp(link.direct_power) / loss, paths)
    else:  # A body on the line between the anchors casts a shadow of any strength.
        blur = own.bound + link.slack**2 + (paths.blur * link.cell) ** 2
        line = np.exp(-((own.distance - link.baseline) ** 2) / (2 * blur))
        own.first = own.scatter + max(stray - own.scatter, 0.0) * line
    return (
        np.exp(-excess / _NOISE_SCALE) / _NOISE_SCALE,
        stray,
        fading(excess, np.exp(link.echo_power) / loss, link.later),
    )


@kernel
def _weigh_steady(own: Table, link: Table, excess: float, expected: float, paths: Paths) -> None:
    """An open link's power is log-normal about the `expected` one, and a shadowed one's lower."""
    variance = paths.fading**2 + (paths.first_fading / (1 + link.directs)) ** 2
    lost = np.log(expected / own.power)
    steady = np.exp(-(lost**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance) / own.power
    own.first = (1 - paths.odd_share) * steady + paths.odd_share * lomax(excess, 1 + expected, 1.0)
    # Even in the logarithm, up to about the expected power.
    own.shadowed = 1 / ((1 + excess) * (1 + excess / (1 + expected)) * np.log(2 + expected))
    own.delay += paths.shadow_delay * max(lost, 0.0)


@kernel
def learn_power(link: Table, own: Table, chance: Floats, echo: float, paths: Paths) -> None:
    """Learn from a detection's power, given the `chance` of its origins and of a room's `echo`."""
    if np.isnan(own.power):
        return
    loss, body = spreading(own.distance), chance[SCATTER]
    if link.kind.law == STEADY:
        link.directs += chance[FIRST]
        miss = np.log(own.power * loss) - link.direct_power
        link.direct_power += chance[FIRST] * miss / (link.directs + 1)
    else:  # The body's shadow on the direct path is far stronger than its echo.
        body = (body + chance[FIRST]) * (own.distance > link.baseline + paths.blur * link.cell)
    # Above any threshold an exponential law is the same.
    faded = np.log(max(own.power - link.threshold**2, paths.faintest) * loss)
    link.bodies, link.later = link.bodies + body, link.later + echo
    link.body_power += body * (faded - link.body_power) / (link.bodies + 1)
    link.echo_power += echo * (faded - link.echo_power) / (link.later + 1)


@kernel
def detected_shares(link: Table, distance: float) -> tuple[float, float]:
    """Return the shares of first paths and of scatter this long that reach the threshold."""
    share = np.exp(-(link.threshold**2) / (1 + np.exp(link.body_power) / spreading(distance)))
    return share if link.kind.law == FADING else 1.0, share


@kernel
def fading(excess: float, power: float, samples: float) -> float:
    """Return the density of a path that fades about the geometric mean `power` of `samples`."""
    usual = lomax(excess, _FADING_SCALE * (1 + power), _FADING_SHAPE)
    return (samples * usual + lomax(excess, *_STRAY_LAW)) / (samples + 1)


@kernel
def spreading(distance: float) -> float:
    """Return the loss of power over a path, relative to 1 m."""
    return max(distance, _NEAREST) ** 2


@kernel
def lomax(excess: float, scale: float, shape: float) -> float:
    """Return the density of an exponential law whose rate is Gamma distributed."""
    return float(shape / scale * (1 + excess / scale) ** (-shape - 1))
