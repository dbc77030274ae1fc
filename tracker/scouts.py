"""The particles that keep looking for the person elsewhere, while the others hold the track."""

import math

import numpy as np

from channel.arrays import Floats, Integers
from tracker.resampling import normalised, systematic

_JUMP_RATE = 1e-9  # per second, of the person being somewhere else than the holders believe
_TRUST = 0.5  # s of the track's usual evidence that scouts must outdo besides
_MEMORIES = np.array([10.0, 0.3])  # s; trust is slow to earn and quick to lose


class Scouts:
    """The last `count` particles. Half of them are `fresh` guesses at each step.

    Scouts and holders are resampled apart, and each keep their total weight. Faint as they are,
    scouts can so gather evidence over many steps, and take over once they outweigh the holders.
    """

    def __init__(self, count: int) -> None:
        self._count, self.fresh = count, count // 2
        self._support = np.zeros(2)  # log-likelihood per second, over each memory

    def note_support(self, log_likelihood: float, interval: float) -> None:
        """Take note of how well the track explained a scan."""
        if interval:
            change = max(log_likelihood, 0) / interval - self._support
            self._support -= change * np.expm1(-interval / _MEMORIES)

    def log_prior(self, interval: float) -> float:
        """Return a fresh scout's log-weight.

        Real ghosts last for many scans that the likelihood takes for independent, so a track
        that has long been well supported is harder to unseat than a jump's odds alone imply.
        """
        return math.log(_JUMP_RATE * interval / self.fresh) - _TRUST * float(self._support.min())

    def resample(
        self, log_weights: Floats, log_likelihood: Floats, weights: Floats, rng: np.random.Generator
    ) -> tuple[Integers, Floats]:
        """Return each new particle's parent and log-weight. The fresh scouts' slots get none.

        Scouts are chosen by the last scan alone, so that a fresh one can displace an old one,
        and their weights make up for that.
        """
        holders, survivors = len(weights) - self._count, self._count - self.fresh
        takeover = weights[holders:].sum() > 0.5
        parents, renewed = np.zeros(len(weights), np.int64), np.full(len(weights), -np.inf)
        parents[:holders] = systematic(
            weights if takeover else weights[:holders], holders, rng.random()
        )
        renewed[:holders] = -math.log(holders)
        if survivors:
            merit = normalised(log_likelihood[holders:])
            chosen = systematic(merit, survivors, rng.random())
            kept = slice(holders, holders + survivors)
            parents[kept] = holders + chosen
            if not takeover:
                best = weights[:holders].argmax()
                log_total = log_weights[best] - math.log(weights[best] / weights[:holders].sum())
                renewed[kept] = (
                    log_weights[parents[kept]] - log_total - np.log(merit[chosen] * survivors)
                )
        return parents, renewed
