"""Two-filter smoothing: the fusion of a forward and a backward pass."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from channel.arrays import Floats
from tracker.initiation import Start
from tracker.results import CENTER, DEVICE, Estimate, Track

_FLOOR = 1e-3  # m and m/s; keeps collapsed particles from claiming certainty
_PRECISION = 1e-5  # of a variance that was summed in float32
_REVERSAL = np.array([1.0, 1.0, -1.0, -1.0, 1.0, 1.0])


def smoothed(
    track: Track,
    time: Floats,
    forward: Sequence[Estimate],
    backwards: Callable[[Start | None], Sequence[Estimate]],
) -> Track:
    """Return the `track` of the `forward` estimates with its smoothed fields.

    `backwards` runs the same method from the last step to the first.
    """
    center, device = fuse(forward, backwards(Start(forward[-1].center, -forward[-1].velocity)))
    return replace(track, smoothed_center=center, smoothed_device=device)


def fuse(forward: Sequence[Estimate], backward: Sequence[Estimate]) -> tuple[Floats, Floats]:
    """Return the smoothed centre and device (T, 2).

    `backward` holds the estimates of a filter that ran from the last step to the first.
    """
    ahead, ahead_covariance = _moments(forward)
    behind, behind_covariance = _moments(backward[::-1])
    behind_covariance *= np.outer(_REVERSAL, _REVERSAL)
    gap = np.nan_to_num(behind * _REVERSAL - ahead)[..., None]
    shift = ahead_covariance @ np.linalg.solve(ahead_covariance + behind_covariance, gap)
    smoothed = ahead + shift[..., 0]
    return smoothed[:, CENTER], smoothed[:, DEVICE]


def _moments(estimates: Sequence[Estimate]) -> tuple[Floats, Floats]:
    covariance = np.nan_to_num([estimate.covariance for estimate in estimates])
    covariance += np.eye(6) * (_FLOOR**2 + _PRECISION * covariance)
    return np.array([estimate.mean for estimate in estimates]), covariance
