"""One walk from estimates that were fused step by step, by a Rauch-Tung-Striebel smoother.

Each fused step stands alone, and has the noise of two sets of particles. A body has no sudden
changes of acceleration, which ties the steps together and bridges those that neither pass knew.
"""

import numpy as np

from channel.arrays import Floats

JERK = 2.0  # m^2/s^5: enough for a sharp turn at a brisk pace
SWINGS = JERK * 10.0 ** np.arange(-1, 5)  # a device may ride on a cart, swing, or be waved about
_LONGEST_GAP = 10.0  # s; a longer one says no less
_VAGUE = 1e2  # the variance at the start, in m^2 and its rates
_POWERS = np.add.outer([2, 1, 0], [2, 1, 0]) + 1
_FACTORIALS = np.outer([2, 1, 1], [2, 1, 1])


def polish(time: Floats, position: Floats, covariance: Floats, jerks: Floats) -> Floats:
    """Return the likeliest walk (T, 2) that has white jerk, of the likeliest of the `jerks` (K,).

    Each `time` (T,) has a `position` (T, 2), whose errors are independent, with a `covariance`.
    """
    interval = np.minimum(np.diff(time, prepend=time[0]), _LONGEST_GAP)[:, None, None]
    step = np.eye(3) + interval * np.eye(3, k=1) + interval**2 / 2 * np.eye(3, k=2)
    noise = interval**_POWERS / (_POWERS * _FACTORIALS)
    step, noise = np.kron(step, np.eye(2)), np.kron(noise, np.eye(2))
    measured, count = (position - position[0])[..., None], len(jerks)

    mean, spread = np.zeros((count, 6, 1)), np.tile(_VAGUE * np.eye(6), (count, 1, 1))
    means, spreads = np.empty((len(time), *mean.shape)), np.empty((len(time), *spread.shape))
    misfit = np.zeros(count)
    for at in range(len(time)):
        mean = step[at] @ mean
        spread = step[at] @ spread @ step[at].T + jerks[:, None, None] * noise[at]
        miss, precision = (
            measured[at] - mean[:, :2],
            np.linalg.inv(spread[:, :2, :2] + covariance[at]),
        )
        misfit += (miss.mT @ precision @ miss).ravel() - np.linalg.slogdet(precision)[1]
        gain = spread[:, :, :2] @ precision
        mean = means[at] = mean + gain @ miss
        spread = spread - gain @ spread[:, :2]
        spread = spreads[at] = (spread + spread.mT) / 2

    best = int(np.argmin(misfit))
    walk, ahead = means[:, best], step[1:] @ spreads[:-1, best]
    gains = np.linalg.solve(ahead @ step[1:].mT + jerks[best] * noise[1:], ahead).mT
    for at in range(len(time) - 2, -1, -1):
        walk[at] += gains[at] @ (walk[at + 1] - step[at + 1] @ walk[at])
    return np.asarray(walk[:, :2, 0] + position[0])
