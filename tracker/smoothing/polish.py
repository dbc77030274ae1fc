"""One walk from estimates that were fused step by step, by a Rauch-Tung-Striebel smoother.

Each fused step stands alone, and has the noise of two sets of particles. A body has no sudden
changes of acceleration, which ties the steps together and bridges those that neither pass knew.
"""

import numpy as np

from channel.arrays import Floats

JERK = 2.0  # m^2/s^5: enough for a sharp turn at a brisk pace
_LONGEST_GAP = 10.0  # s; a longer one says no less
_VAGUE = 1e2  # the variance at the start, in m^2 and its rates
_POWERS = np.add.outer([2, 1, 0], [2, 1, 0]) + 1
_FACTORIALS = np.outer([2, 1, 1], [2, 1, 1])


def polish(time: Floats, position: Floats, covariance: Floats) -> Floats:
    """Return the likeliest walk (T, 2) that has white jerk, given a `position` (T, 2) with a
    `covariance` (T, 2, 2) of independent errors at each `time` (T,).
    """
    interval = np.minimum(np.diff(time, prepend=time[0]), _LONGEST_GAP)[:, None, None]
    step = np.eye(3) + interval * np.eye(3, k=1) + interval**2 / 2 * np.eye(3, k=2)
    noise = JERK * interval**_POWERS / (_POWERS * _FACTORIALS)
    step, noise = np.kron(step, np.eye(2)), np.kron(noise, np.eye(2))
    measured = position - position[0]

    mean, spread = np.zeros(6), _VAGUE * np.eye(6)
    means, spreads, expected = np.empty((len(time), 6)), np.empty_like(step), np.empty_like(step)
    for at in range(len(time)):
        mean = step[at] @ mean
        spread = expected[at] = step[at] @ spread @ step[at].T + noise[at]
        gain = np.linalg.solve(spread[:2, :2] + covariance[at], spread[:2]).T
        mean = means[at] = mean + gain @ (measured[at] - mean[:2])
        spread = spread - gain @ spread[:2]
        spread = spreads[at] = (spread + spread.T) / 2
    gains = np.linalg.solve(expected[1:], step[1:] @ spreads[:-1]).mT
    for at in range(len(time) - 2, -1, -1):
        means[at] += gains[at] @ (means[at + 1] - step[at + 1] @ means[at])
    return np.asarray(means[:, :2] + position[0])
