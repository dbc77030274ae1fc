"""Splitting a whole recording where its room changes, with a background for each stretch."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft

from channel.arrays import Booleans, Complexes, Floats
from measurements.processing.spells import PROOFS, Gathering, Level, Spell, departures, proves
from measurements.sounders.sounding import spread

ReadSteps = Callable[[slice], Complexes]
"""Returns some steps' spectra (n, L, F) less a first background; zero where a link has none."""

_BLOCK_STEPS, _MOST_BLOCKS = 100, 40  # A longer recording is looked at in as many places.
_MOST_LISTED = 8
_MOSTLY = 2 / 3  # Of the spells must show a walker, or a rest pulls the median of all steps.
_AT_ODDS = 1 / 3  # Of a stretch's spells. Those of sitting down and getting up show the sitter.


class Stretches(NamedTuple):
    """A recording's S stretches between changes of the room.

    Attributes:
        changes: (S - 1,), s.
        leftovers: (S, L, F), what the first background leaves in each.
        refuted: (L,), true where the walk shows that it does not hold even at the start.
        walked: whether anybody walked for long enough to tell.
    """

    changes: Floats
    leftovers: Complexes
    refuted: Booleans
    walked: bool

    def cleared(self, time: Floats, spectra: Complexes) -> Complexes:
        """Return the spectra (n, L, F) at `time` (n,) without their leftovers. Zeros stay."""
        leftovers = self.leftovers[np.searchsorted(self.changes, time, "right")]
        return np.asarray(spectra - leftovers * spectra.any(axis=-1, keepdims=True))

    @property
    def notes(self) -> list[str]:
        times = ", ".join(f"{time:.1f} s" for time in self.changes[:_MOST_LISTED])
        if more := len(self.changes[_MOST_LISTED:]):
            times += f" and {more} more times"
        said = f"The room changed at {times}, so each stretch has its own background."
        return [said] if times else []


def find_stretches(read: ReadSteps, time: Floats, medians: Booleans) -> Stretches:
    """Split the steps at `time` (T,). The first background stands unless the walk refutes it.

    On the links where it is one of the `medians` (L,) of all steps, it may hold a person who rests.
    """
    gathering, spells = Gathering(len(medians)), list[Spell]()
    for start in spread(np.arange(0, len(time), _BLOCK_STEPS), _MOST_BLOCKS):
        steps = slice(start, start + _BLOCK_STEPS)
        spells += filter(None, map(gathering.add, time[steps], block := read(steps)))
    walks, first = [spell for spell in spells if spell.walking], np.zeros(block.shape[1:], complex)
    if len(walks) < PROOFS[0][0]:
        return Stretches(np.zeros(0), first[None], medians & False, False)
    if len(walks) < _MOSTLY * len(spells):
        first = Level.median(walks).correct(first) * medians[:, None]
    cuts = _cuts(walks)
    levels = [Level.of(walks[start:stop]) for start, stop in pairwise([0, *cuts, len(walks)])]
    opening = walks[: min(cuts, default=None)]
    assumed = Level(fft.ifft(first), np.zeros(first.shape))
    refuted = np.asarray(departures(opening, levels[0], assumed, _AT_ODDS).any(axis=1))
    mended = (refuted | bool(cuts))[:, None]
    leftovers = [np.where(mended, level.correct(first), first) for level in levels]
    changes = [
        _turn(read, time, walks[cut - 2 : cut + 2], *pair, changed)
        for (cut, changed), pair in zip(cuts.items(), pairwise(leftovers), strict=True)
    ]
    return Stretches(np.sort(changes), np.array(leftovers), refuted, True)


def clear_stretches(
    spectrum: Complexes, time: Floats, links: Booleans, available: Booleans, median: bool
) -> list[str]:
    """Take the leftovers off some `links` (L,) of a whole run (T, L, F), in place. Return notes."""
    if not links.any():
        return []
    spectra = spectrum[:, links] * available[:, links, None]
    stretches = find_stretches(spectra.__getitem__, time, np.full(links.sum(), median))
    spectrum[:, links] += stretches.cleared(time, spectra) - spectra
    return stretches.notes


def _cuts(walks: list[Spell]) -> dict[int, Floats]:
    """Return the spells that begin a new stretch, each with where (L, F) the room changed."""
    found = {cut: _change(walks, 0, cut, len(walks)).sum() for cut in range(len(walks))}
    cuts: dict[int, Floats] = {}
    # One change shows at several neighbouring cuts, but no longer once the best is made.
    for cut in sorted(filter(found.get, found), key=lambda cut: -found[cut]):
        first = max((other for other in cuts if other < cut), default=0)
        stop = min((other for other in cuts if other > cut), default=len(walks))
        if (changed := _change(walks, first, cut, stop)).any():
            cuts[cut] = changed
    return dict(sorted(cuts.items()))


def _change(walks: list[Spell], first: int, cut: int, stop: int) -> Floats:
    """Return the `departures` between the spells on both sides of a cut, if they prove a change.

    What comes and goes within the longest proof is none: it may be a second person's rest.
    """
    (fewest, _), *_, (most, _) = PROOFS
    before, after = walks[max(cut - most, first) : cut], walks[cut : min(cut + most, stop)]
    if (spells := min(len(before), len(after))) < fewest:
        return np.zeros(0)
    old, new = Level.of(before), Level.of(after)
    changed = np.minimum(departures(before, old, new), departures(after, new, old))
    return changed * proves(changed, spells)


def _turn(
    read: ReadSteps, time: Floats, near: list[Spell], old: Complexes, new: Complexes, where: Floats
) -> float:
    """Return the time, among the spells `near` a change, from which the steps are more `new`."""
    first, last = np.searchsorted(time, [near[0].times[0], near[-1].times[-1]])
    change, votes = fft.ifft(new - old) * (where > 0), [np.zeros(1)]
    for start in range(first, last, _BLOCK_STEPS):
        spectra = read(slice(start, min(start + _BLOCK_STEPS, last)))
        along = (fft.ifft(spectra - (old + new) / 2) * change.conj()).real.sum(axis=-1)
        votes.append((np.sign(along) * spectra.any(axis=-1)).sum(axis=-1))
    return float(time[first + np.concatenate(votes).cumsum().argmin()])
