"""What the network is shown of each link: its recent profiles, and the paths of known people."""

import math

import numpy as np
from numpy import float32 as f32

from channel.arrays import Booleans, Floats, Integers
from channel.detections import LEVELS_PER_DECIBEL, NOISE_LEVEL, Profile
from channel.jit import kernel
from tracker.evidence.network import FOLD

LEAD = 8  # bins that are shown ahead of the straight path between the anchors

_POWER = 10 ** ((np.arange(256) - NOISE_LEVEL) / LEVELS_PER_DECIBEL / 10)
_LOUDNESS = (np.log10(1 + _POWER) / 2).astype(f32)  # linear under the noise, 1 at 20 dB above
_MEMORIES = np.array([0, 0.15, 1.5])  # s, of the snapshot alone and two running means
_FASTEST = np.array([1, 0.5, 0.15])  # their pace, so that means span several snapshots at any rate
_NEARNESS = np.array([0.5, 4.0])  # m beyond the straight path, over which two inputs fade
_USUAL_BANDWIDTH, _USUAL_INTERVAL, _USUAL_BASELINE = 4e8, 0.1, 8.0  # Hz RMS, s, m; for scaling
_CLAIM_WIDTH, _CLAIM_TAIL = 1.5, 12.0  # bins


class Sight:
    """The profiles of L links in `bins` bins, from just ahead of their `baselines` (L,) in m.

    Attributes:
        start: (L,), m, the path length at the first bin.
        covered: (L, bins), true where the profile reaches.
        interval: (L,), s between each link's last two snapshots.
    """

    def __init__(self, profile: Profile, baselines: Floats, bins: int, bandwidth: float) -> None:
        links, stored = profile.level.shape[1:3]
        first = np.rint((baselines - profile.start) / profile.spacing).astype(int) - LEAD
        source = first[:, None] + np.arange(bins)
        self.start, self.spacing = profile.start + first * profile.spacing, profile.spacing
        self.covered = (source >= 0) & (source < stored)
        self._source = np.where(self.covered, source, -1)
        self._means = np.zeros((3, links, bins, 3), f32)
        self._count, self._waited = np.zeros((2, links))
        self.interval = np.full(links, _USUAL_INTERVAL)
        beyond = (np.arange(0, bins, FOLD) - LEAD).clip(0) * profile.spacing
        self._fixed = np.empty((bins // FOLD, links, 7), f32)
        self._fixed[..., :2] = np.exp(-beyond[:, None, None] / _NEARNESS)
        self._fixed[..., 2] = self.covered.reshape(links, -1, FOLD).mean(axis=2).T
        self._fixed[..., 3] = math.log(bandwidth / _USUAL_BANDWIDTH)
        self._fixed[..., 4] = np.tanh(baselines / _USUAL_BASELINE)

    def add(self, level: Integers, measured: Booleans, interval: float) -> None:
        """Take in the `level` (L, D, 3) of the `measured` links (L,), `interval` s later."""
        self._waited += interval
        np.copyto(self.interval, self._waited, where=measured & (self._count > 0))
        self._waited[measured] = 0
        self._count += measured
        _average(self._means, level, self._source, measured, self.interval, self._count)

    def inputs(self) -> Floats:
        """Return the network's inputs (cells, L, channels)."""
        cells, links, _ = self._fixed.shape
        self._fixed[..., 5] = np.log10(self.interval / _USUAL_INTERVAL)
        self._fixed[..., 6] = 1 / np.sqrt(self._count.clip(1))
        folded = self._means.reshape(3, links, cells, -1).transpose(0, 2, 1, 3)
        return np.concatenate([*folded, self._fixed], axis=2)


@kernel
def _average(
    means: Floats,
    level: Integers,
    source: Integers,
    measured: Booleans,
    interval: Floats,
    count: Floats,
) -> None:
    """Move the `means` towards each bin's `source` in the `level`; -1 is a bin without one."""
    for link in range(len(measured)):
        for mean in range(len(means) * measured[link]):
            pace = min(-np.expm1(-interval[link] / _MEMORIES[mean]), _FASTEST[mean])
            own, step = means[mean, link], f32(max(pace, 1 / count[link]))
            for at in range(len(own)):
                for part in range(own.shape[1] * (source[link, at] >= 0)):
                    now = _LOUDNESS[level[link, source[link, at], part]]
                    own[at, part] += step * (now - own[at, part])


def claims(at: Floats, bins: int) -> Floats:
    """Return the inputs (K, cells, L, channels) that tell of first paths `at` (K, L), in bins.

    Those of several people add up.
    """
    late = np.arange(bins, dtype=f32).reshape(-1, 1, FOLD) - at[:, None, :, None].astype(f32)
    behind = late[..., ::2] > 0
    bump = 1 / (1 + (late / _CLAIM_WIDTH) ** 2) ** 2
    tail = behind * np.exp(-np.abs(late[..., ::2]) / _CLAIM_TAIL)
    return np.concatenate([bump, tail, behind], axis=3, dtype=f32)
