"""Whether the data fit the track: do first paths come where it has them, as often and as closely?

The filter adapts to what it sees, so it bears with much. This check holds each link to the
precision that its kind and the scene's stated deviations promise, and forgives only noise that
changes from scan to scan. Noise averages out, so a residual that leans to one side counts even
while it is small.
"""

from typing import NamedTuple

import numpy as np

from channel.arrays import Floats
from channel.jit import kernel
from tracker.robust._learning import Outcome
from tracker.robust._links import SURE, leeway
from tracker.robust.parameters import Checks
from tracker.robust.records import FIRST, SCORE, SHADOWED, WAKE, Table


class Verdict(NamedTuple):
    """`fit` and `residual` (L,) as in `Track`, and whether no position `fits`."""

    fit: Floats
    residual: Floats
    fits: bool


class Fit:
    """Keeps each link's score for the first of the people."""

    def __init__(self, links: int, checks: Checks) -> None:
        self._scores, self._checks, self._fits = np.zeros(links, SCORE), checks, True

    def check(self, links: Table, found: Table, crowd: Outcome, settled: bool) -> Verdict:
        """Take in what the `crowd` made of a scan, unless the first has not `settled` yet."""
        fit, residual = np.full((2, len(links)), np.nan)
        misfit = _score(self._scores, links, found, crowd, self._checks, settled, fit, residual)
        self._fits = misfit < (self._checks.most_misfit if self._fits else self._checks.mended)
        return Verdict(fit, residual, self._fits)


@kernel
def _score(
    scores: Table,
    links: Table,
    found: Table,
    crowd: Outcome,
    checks: Checks,
    settled: bool,
    fit: Floats,
    residual: Floats,
) -> float:
    """Update the `scores` (L,), fill in `fit` and `residual`, and return the RMS misfit."""
    total, used, there = 0.0, 0, crowd.existence[0]
    for number in range(len(links)):
        link, score, view = links[number], scores[number], crowd.views[0, number]
        if link.available and view.detection:
            hit, miss, residual[number] = _judge(link, score, view, found, crowd, checks)
            kept = np.exp(-link.waited / checks.memory)
            weight = settled * there * min(link.waited, checks.benefit)
            score.hits = score.hits * kept + weight * hit
            score.misses = score.misses * kept + weight * miss
            _lean(link, score, view, found, crowd.origins[0], kept, weight)
        share = 1 - score.misses / (score.hits + score.misses + checks.benefit)
        if link.available:
            fit[number] = there * share
        if link.cell and link.waited < checks.memory:
            misfit = 1 - share + checks.leaning * abs(score.lean) / (score.seen + checks.benefit)
            total, used = total + min(misfit, link.kind.worst) ** 2, used + 1
    return float(np.sqrt(total / max(used, 1)))


@kernel
def _lean(
    link: Table, score: Table, view: Table, found: Table, origin: Floats, kept: float, weight: float
) -> None:
    """Add the first path's residual to the link's sum, in deviations of what may last."""
    score.lean, score.seen = score.lean * kept, score.seen * kept
    lasting = link.promised + SURE * link.slack**2
    for at in range(link.begin, link.end):
        chance, late = origin[at, FIRST] + origin[at, SHADOWED], found[at].distance - view.held
        late /= np.sqrt(max(lasting + found[at].bound, SURE * score.jitter))
        score.lean += weight * chance * min(max(late, -SURE), SURE)
        score.seen += weight * chance


@kernel
def _judge(
    link: Table, score: Table, view: Table, found: Table, crowd: Outcome, checks: Checks
) -> tuple[float, float, float]:
    """Return how much a snapshot speaks for the track and against it, and its residual in m."""
    hit, nearest, earliest, alone = 0.0, np.nan, np.nan, 1.0
    for at in range(link.begin, link.end):
        own, late, others = found[at], found[at].distance - view.held, 0.0
        squared = late**2 / max(
            link.kind.gate**2 * (link.promised + own.bound), SURE**2 * score.jitter
        )
        if 1 / (1 + squared**2) > hit:
            hit, nearest = 1 / (1 + squared**2), late
        for person in range(1, len(crowd.existence)):
            for source in range(WAKE + 1):
                others += crowd.existence[person] * crowd.origins[person, at, source]
        if np.isnan(earliest) and not own.power < checks.clear:
            earliest, alone = late, max(1 - others, 0.0)
        if crowd.origins[0, at, FIRST] + crowd.origins[0, at, SHADOWED] > 0.5:
            # What changes from scan to scan is noise, and no misfit.
            change = min((late - score.last) ** 2 / 2, SURE**2 * link.spread) - score.jitter
            score.jitter, score.last = score.jitter + checks.pace * change, late

    # Nothing may precede the first path. One that is missing may be shadowed, or too weak, and
    # a link that shows nothing at all says nothing of the place.
    blame = 0.0 if np.isnan(earliest) else link.kind.blame * view.first_share
    if earliest < -leeway(link, link.promised):
        blame = alone
    return hit, (1 - hit) * blame, nearest if hit > 0.5 else earliest
