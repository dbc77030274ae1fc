"""A calibration's checks of itself: on half of the walk at a time, and with freer anchors."""

from dataclasses import replace

import numpy as np

from channel.arrays import Floats
from tracker.calibration.edges import Edges
from tracker.calibration.fit import Fit, fit
from tracker.calibration.unknowns import Unknowns
from tracker.calibration.verdict import conditioned
from tracker.calibration.walk import walking_clock

_TURN = 3.0  # s for which the snapshots go to one half, which is longer than their errors last
_SKETCHED = 0.5  # m, the deviation of anchors that were not measured
_DECISIVE = 12.0  # log evidence


class Halves:
    """Two fits to alternate stretches of the walk, from starts as far apart as the prior allows."""

    def __init__(self, unknowns: Unknowns, time: Floats, edges: Edges, whole: Fit) -> None:
        self._unknowns, self._time = unknowns, time
        clock, offsets = walking_clock(time)[edges.step], unknowns.offsets
        first = (clock - clock[0]) // min(_TURN, float(np.ptp(clock)) / 4) % 2 == 0
        self._edges, self._values = (edges.only(first), edges.only(~first)), []
        seen = conditioned(whole.covariance, unknowns.unseen)[np.ix_(offsets, offsets)]
        weakest = np.linalg.eigh(seen)[1][:, -1] * unknowns.deviations[offsets]
        for half, start in zip(self._edges, (weakest, -weakest), strict=True):
            values = fit(unknowns, time, half.without_offsets(start)).values
            values[offsets] += start
            self._values.append(values)

    def widened(self, covariance: Floats) -> Floats:
        """Return a `covariance` (P, P), wider where the halves differ more than it expects."""
        apart = (self._values[0] - self._values[1]) / 2
        surprise = float(apart @ np.linalg.pinv(covariance, 1e-12) @ apart)
        expected = int(np.count_nonzero(self._unknowns.deviations))
        return np.asarray(
            covariance + np.outer(apart, apart) * (1 - expected / max(surprise, expected))
        )

    def improve_each_other(self) -> bool:
        """Tell whether the corrections from one half fit the other better than none do."""
        gains = (
            self._evidence(other, values) - self._evidence(other, 0 * values)
            for other, values in zip(self._edges[::-1], self._values, strict=True)
        )
        return sum(gains) > 0

    def _evidence(self, edges: Edges, values: Floats) -> float:
        unknowns = self._unknowns
        scene = replace(unknowns.scene, anchors=unknowns.corrected_anchors(values))
        edges = edges.without_offsets(values[unknowns.offsets])
        return fit(Unknowns(scene, 0.0, 0.0), self._time, edges, rough=True).evidence


def misplacement(unknowns: Unknowns, time: Floats, edges: Edges, found: Fit) -> float:
    """Return by how many metres the anchors are off, if their prior clearly does not hold; or 0."""
    anchor, offset = unknowns.scene.allowances
    if not 0 < anchor < _SKETCHED / 2:
        return 0.0
    freer = fit(Unknowns(unknowns.scene, _SKETCHED, offset), time, edges)
    shift = float(np.linalg.norm(freer.values[unknowns.anchors], axis=1).max())
    better = freer.is_a_walk and freer.evidence - found.evidence > _DECISIVE * freer.caution
    return shift if better and shift > 4 * anchor else 0.0
