"""Telling a room that has changed from a person who rests, a second at a time.

A path that stays is either. But while somebody walks, what stays is not them. So backgrounds are
learnt, and changes are looked for, only in the spells in which somebody walks.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from channel.arrays import Complexes, Floats
from measurements.processing.background import ROUNDING, complex_median

# A change must show in so many spells, on so many links. The walker's own shadow can lie on one
# link for several seconds.
PROOFS = ((3, 3), (5, 2), (8, 1))

_PACE = 0.09  # s between the snapshots that count; a walker's echo turns by radians in it
_DURATION, _SNAPSHOTS, _FEWEST = 0.85, 6, 4  # s; of the fastest link; of any link that counts
_RARE = 16.0  # Noise passes for motion at about exp(-this) of the delays.
_BRISK = 0.5  # Of the variance, which comes from one snapshot to the next. Breathing has 0.1.
_VISIBLE = 2.0  # Noise powers, of a path that the estimator would often report.
_FAINT = 0.1  # Of the walker's power; a weaker path misleads no tracker.
_CERTAIN, _LIKELY = 12.0, 3.0  # Variances that a difference needs to be a change, and to count.
_STEADY = 0.01  # Of a change's power, by which it may vary. A body that breathes varies more.
_STRAYS = 0.15  # Of the spells, which may usually disagree.
_LIMIT = 6.0  # Variances, for which one spell's misfit counts at most.
_MEDIAN_VARIANCE = np.pi / 2  # Times that of a mean.
_TINY = 1e-200

Snapshots = list[dict[float, Complexes]]
"""For each link, its spectra (F,) by their times."""


class Level(NamedTuple):
    """What stays on L links at F delays, and its `variance`, which is huge where nothing shows."""

    response: Complexes
    variance: Floats

    @staticmethod
    def of(spells: Sequence["Spell"]) -> "Level":
        """Return what most spells agree on. Each counts less at the delays that a walker was at."""
        responses, variances = _stacked(spells)
        spread = variances
        for _ in range(3):
            weight = 1 / spread
            precision = weight.sum(axis=0) + _TINY
            mean = (weight * responses).sum(axis=0) / precision
            spread = variances + _power(responses - mean) / _LIKELY
        return Level(mean, 1 / precision)

    @staticmethod
    def median(spells: Sequence["Spell"]) -> "Level":
        """Return the spells' median, which a steady shadow pulls less than it does `of`."""
        responses, variances = _stacked(spells)
        typical = np.minimum(np.median(variances, axis=0), 1 / _TINY)
        return Level(complex_median(responses), _MEDIAN_VARIANCE * typical / len(spells))

    def correct(self, prior: Complexes) -> Complexes:
        """Return the spectra `prior` (L, F), moved to this level where it clearly differs."""
        gap = self.response - fft.ifft(prior)
        doubt = _LIKELY * self.variance
        return np.asarray(prior + fft.fft(gap * (1 - doubt / np.maximum(_power(gap), doubt))))


@dataclass(frozen=True, eq=False)
class Spell:
    """About a second of L links.

    Attributes:
        times: s, of all its snapshots, in order.
        floor: (L,), the power that a path needs to matter beside the noise and the walker.
        walking: whether the echoes turn from each snapshot to the next, as no breath makes them.
    """

    times: list[float]
    level: Level
    floor: Floats
    walking: bool

    @staticmethod
    def of(snapshots: Snapshots, delays: int) -> "Spell":
        shape = (len(snapshots), delays)
        level = Level(np.zeros(shape, complex), np.full(shape, np.inf))
        floor, brisk = np.full(len(snapshots), np.inf), []
        for link, own in enumerate(snapshots):
            if (count := len(own)) < _FEWEST:
                continue
            responses = fft.ifft(np.array([*own.values()], complex))
            steps = _power(np.diff(responses, axis=0)) / 2
            quiet = np.partition(steps.ravel(), steps.size // 4)[steps.size // 4] / np.log(4 / 3)
            noise = max(quiet, ROUNDING * _power(responses).max(), _TINY)
            fast, varied = steps.mean(axis=0), responses.var(axis=0, ddof=1)
            level.response[link] = complex_median(responses)
            level.variance[link] = _MEDIAN_VARIANCE * np.maximum(varied, noise) / count
            floor[link] = max(_VISIBLE * noise, _FAINT * fast.max())
            # Differences overlap, so they hold two thirds as many independent values.
            moves = np.maximum(fast, varied) > noise * (1 + 1.5 * (np.log(delays) + _RARE) / count)
            brisk.append((fast - noise)[moves].sum() > _BRISK * (varied - noise)[moves].sum())
        return Spell(sorted(set().union(*snapshots)), level, floor, 3 * sum(brisk) > len(brisk))


class Gathering:
    """Gathers the steps of L links into spells."""

    def __init__(self, links: int) -> None:
        self.snapshots: Snapshots = [{} for _ in range(links)]
        self._last, self._opened = np.full(links, -np.inf), np.inf

    def add(self, time: float, spectra: Complexes) -> Spell | None:
        """Take a step's spectra (L, F), zero where there is none. Return the spell that it ends."""
        for link in np.flatnonzero(spectra.any(axis=1) & (time - self._last >= _PACE)):
            self.snapshots[link][time], self._last[link] = spectra[link], time
            self._opened = min(self._opened, time)
        if time - self._opened < _DURATION or max(map(len, self.snapshots)) < _SNAPSHOTS:
            return None
        spell = Spell.of(self.snapshots, spectra.shape[1])
        self.snapshots, self._opened = [{} for _ in self.snapshots], np.inf
        return spell


def departures(
    spells: Sequence[Spell], level: Level, old: Level, strays: float = _STRAYS
) -> Floats:
    """Return where `spells`, whose `level` is given, steadily depart from the `old` one.

    The result (L, F) is the departure's power over the floor, or else 0. The share `strays`
    of the spells may still have the old level.
    """
    responses, variances = _stacked(spells)
    power = _power(level.response - old.response)
    floor = np.median([spell.floor for spell in spells], axis=0)[:, None]
    differs = power > floor + _CERTAIN * (level.variance + old.variance)
    responses, variances = responses[:, differs], variances[:, differs]
    misfit = _power(responses - level.response[differs])
    astray = misfit > _power(responses - old.response[differs]) + _LIKELY * variances
    unrest = np.minimum(misfit / (variances + _STEADY * power[differs]), _LIMIT)
    steady = differs.copy()
    # Noise gives an unrest of 1, and each stray adds its limit.
    steady[differs] = (astray.mean(axis=0) < strays) & (unrest.mean(axis=0) < 1 + _LIMIT * strays)
    # The weak paths of a person who rests seem steady too, but their strong ones do not.
    mostly = 2 * (power * steady).sum(axis=1) > (power * differs).sum(axis=1)
    return np.asarray(power / floor * (steady & mostly[:, None]))


def proves(departed: Floats, spells: int) -> bool:
    """Tell whether `departures` (L, F) in so many spells prove that the room has changed."""
    links = departed.any(axis=1).sum()
    return any(spells >= least and links >= min(wanted, len(departed)) for least, wanted in PROOFS)


def _stacked(spells: Sequence[Spell]) -> tuple[Complexes, Floats]:
    responses, variances = zip(*(spell.level for spell in spells), strict=True)
    return np.array(responses), np.array(variances)


def _power(values: Complexes) -> Floats:
    return np.asarray(values.real**2 + values.imag**2)
