"""How strong paths are, by each kind's law. `excess` is a detection's power above the threshold."""

import numpy as np

from channel.arrays import Floats
from channel.jit import kernel
from tracker.robust.kinds import FADING, STEADY
from tracker.robust.parameters import Paths
from tracker.robust.records import FIRST, SCATTER, Table

_FAINT_LAW = (3.0, 1.0)  # of paths that are barely detected, however strong
_STRAY_LAW = (4.0, 0.5)  # scale and shape, so heavy-tailed that any power is possible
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
    stray, body = lomax(excess, *_STRAY_LAW), np.exp(link.body_power) / loss
    own.scatter = fading(excess, body, link.bodies, paths)
    if excess > body:  # a first guess may be far too low
        own.scatter = max(own.scatter, paths.t_low * stray / (1 + link.bodies))
    if link.kind.law == STEADY:
        _weigh_steady(own, link, excess, np.exp(link.direct_power) / loss, paths)
    else:  # A body on the line between the anchors casts a shadow of any strength.
        blur = own.bound + link.slack**2 + (paths.blur * link.cell) ** 2
        line = np.exp(-((own.distance - link.baseline) ** 2) / (2 * blur))
        own.first = own.scatter + paths.t_line * max(stray - own.scatter, 0.0) * line
    echo = fading(excess, np.exp(link.echo_power) / loss, link.later / paths.t_later, paths)
    return np.exp(-excess / paths.t_noise) / paths.t_noise, stray, echo


@kernel
def _weigh_steady(own: Table, link: Table, excess: float, expected: float, paths: Paths) -> None:
    """An open link's power is log-normal about the `expected` one, and a shadowed one's lower."""
    variance = paths.fading**2 + paths.t_direct / (1 + link.directs) ** 2
    lost = np.log(expected / own.power)
    steady = np.exp(-(lost**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance) / own.power
    own.first = (1 - paths.t_odd) * steady + paths.t_odd * lomax(excess, 1 + expected, 1.0)
    # Even in the logarithm, up to about the expected power.
    own.shadowed = 1 / ((1 + excess) * (1 + excess / (1 + expected)) * np.log(2 + expected))
    own.delay += paths.shadow_delay * max(lost, 0.0)


@kernel
def learn_power(link: Table, own: Table, chance: Floats, echo: float, paths: Paths) -> None:
    """Learn from a detection's power, given the `chance` of its origins and of a room's `echo`."""
    if np.isnan(own.power):
        return
    # Above any threshold an exponential law is the same. The factor undoes its logarithm's bias.
    loss, body = spreading(own.distance), chance[SCATTER]
    excess = max(own.power - link.threshold**2 - paths.t_less, paths.t_faint)
    faded = np.log(paths.t_gain * excess * loss)
    if link.kind.law == STEADY:
        link.directs += chance[FIRST]
        miss = np.log(own.power * loss) - link.direct_power
        link.direct_power += chance[FIRST] * miss / (link.directs + paths.t_first)
    else:  # The body's shadow on the direct path is far stronger than its echo.
        body = (body + chance[FIRST]) * (own.distance > link.baseline + paths.blur * link.cell)
    link.bodies, link.later = link.bodies + body, link.later + echo
    change = min(faded - link.body_power, paths.surprise)
    link.body_power += body * change / (link.bodies + paths.t_first)
    change = min(faded - link.echo_power, paths.surprise)
    link.echo_power += echo * change / (link.later + paths.t_first)


@kernel
def detected_shares(link: Table, distance: float, paths: Paths) -> tuple[float, float]:
    """Return the shares of first paths and of scatter this long that reach the threshold."""
    # A body's main echo fades less than Rayleigh's law has it, hence the factor.
    power = paths.t_detect * np.exp(link.body_power) / spreading(distance)
    share = np.exp(-(link.threshold**2) / (1 + power))
    return share if link.kind.law == FADING else 1.0, share


@kernel
def fading(excess: float, power: float, samples: float, paths: Paths) -> float:
    """Return the density of Rayleigh fading about a `power` that few `samples` leave unsure."""
    shape = 1 + 2 * samples / (samples + paths.t_samples)
    usual = lomax(excess, paths.t_scale * shape * (1 + power), shape)
    return (1 - paths.t_faint_share) * usual + paths.t_faint_share * lomax(excess, *_FAINT_LAW)


@kernel
def spreading(distance: float) -> float:
    """Return the loss of power over a path, relative to 1 m."""
    return max(distance, _NEAREST) ** 2


@kernel
def lomax(excess: float, scale: float, shape: float) -> float:
    """Return the density of an exponential law whose rate is Gamma distributed."""
    return float(shape / scale * (1 + excess / scale) ** (-shape - 1))
