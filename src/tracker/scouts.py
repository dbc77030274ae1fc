"""The particles that keep looking for the person elsewhere, while the others hold the track."""

import math

import numpy as np

from channel.arrays import Floats, Integers
from tracker.resampling import normalised, systematic

_JUMP_RATE = 1e-9  # per second, of the person being somewhere else than the holders believe
_TRUST = 0.5  # s of the track's usual evidence that scouts must outdo besides
_TRUST_RISE, _TRUST_FALL = 10.0, 2.0  # s


class Scouts:
    """The last `count` particles. Half of them are `fresh` guesses at each step.

    Scouts and holders are resampled apart, and each keep their total weight. Faint as they are,
    scouts can so gather evidence over many steps, and take over once they outweigh the holders.
    """

    def __init__(self, count: int) -> None:
        self._count, self.fresh = count, count // 2
        self._support = 0.0  # log-likelihood per second

    def note_support(self, log_likelihood: float, interval: float) -> None:
        """Take note of how well the track explained a scan."""
        if interval:
            change = max(log_likelihood, 0) / interval - self._support
            self._support -= change * math.expm1(
                -interval / (_TRUST_RISE if change > 0 else _TRUST_FALL)
            )

    def log_prior(self, interval: float) -> float:
        """Return a fresh scout's log-weight.

        Real ghosts last for many scans that the likelihood takes for independent, so a track
        that has long been well supported is harder to unseat than a jump's odds alone imply.
        """
        return math.log(_JUMP_RATE * interval / self.fresh) - _TRUST * self._support

    def resample(
        self, weights: Floats, log_weights: Floats, rng: np.random.Generator
    ) -> tuple[Integers, Floats]:
        """Return each new particle's parent and log-weight. The fresh scouts' slots get none."""
        holders = len(weights) - self._count
        takeover = weights[holders:].sum() > 0.5
        parents = np.zeros(len(weights), np.int64)
        parents[:holders] = systematic(
            weights if takeover else weights[:holders], holders, rng.random()
        )
        renewed = np.full(len(weights), -np.inf)
        renewed[:holders] = -math.log(holders)
        if self._count:
            kept = slice(holders, len(weights) - self.fresh)
            survivors = self._count - self.fresh
            parents[kept] = holders + systematic(
                normalised(log_weights[holders:]), survivors, rng.random()
            )
            if not takeover:
                odds = _log_total(log_weights[holders:]) - _log_total(log_weights[:holders])
                renewed[kept] = odds - math.log(survivors)
        return parents, renewed


def _log_total(log_weights: Floats) -> float:
    best = log_weights.max()
    return float(best + np.log(np.exp(log_weights - best).sum()))
