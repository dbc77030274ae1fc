"""The offset between the radio's clock and the capture's, from the ranges of the active links.

A range is either the device's distance from the anchor, plus a constant of the link and Gaussian
noise, or an outlier that is distributed like the link's ranges as a whole. The evidence for an
offset is the log-likelihood ratio against all ranges being outliers, which compares fairly
between long and short overlaps and gives little weight to a person who stands still.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy  # loads ndimage on first use, which most commands never reach

from channel.arrays import Floats, checked, checked_time
from channel.errors import InputError
from channel.scene import Scene
from measurements.mocap.capture import Capture
from measurements.mocap.truth import TruthSettings, resample

_GRID_STEP = 0.04  # s; a walker's range is then at most 4 cm off at the nearest grid point.
_GRID_NOISE = 0.15  # m
_GRID_SNAPSHOTS = 250
_MIN_NOISE = 0.01  # m; a marker is not the antenna, however good the ranges.
_PEAK_DISTANCE = 0.5  # s
_CANDIDATES = 6
_CORRELATION_TIME = 2.0  # s, over which blockage and body shadowing make errors alike.
_MIN_TRAVEL = 0.15  # m
_MIN_AGREEMENT = 0.25
_MIN_OVERLAP = 0.3
_MAX_DEVIATION = 0.05  # s


@dataclass(frozen=True)
class TimeOffset:
    """An estimate of the mocap time of the first snapshot.

    Attributes:
        seconds: the best estimate, also where it is in doubt.
        deviation: s, its standard deviation if the doubt is set aside.
        doubt: why it cannot be relied on; empty if it can.
    """

    seconds: float
    deviation: float
    doubt: str = ""

    @property
    def reliable(self) -> bool:
        """Whether this offset, and no other, fits the ranges well."""
        return not self.doubt

    def describe(self) -> str:
        """Return the result as one sentence."""
        if self.reliable:
            return (
                f"The first snapshot is at mocap time {self.seconds:.3f} s, "
                f"with a standard deviation of {self.deviation:.2g} s."
            )
        return (
            f"Warning: the time offset of {self.seconds:.3f} s is unreliable, and so is every "
            f"error against the truth, because {self.doubt}; give truth.time_offset in seconds."
        )


def estimate_time_offset(
    capture: Capture, settings: TruthSettings, scene: Scene, time: Floats, ranges: Floats
) -> TimeOffset:
    """Estimate the mocap time of the first snapshot, and say how sure that is.

    `ranges` are metres at `time` (T,), NaN where absent, with a column for every link or for
    every active link. They may hold many outliers, and a constant error per link.
    """
    time, anchors = checked_time(time), scene.anchors[scene.links[scene.active, 1]]
    if not len(anchors) or settings.device is None:
        raise InputError(
            'time_offset = "auto" needs a link from the device, and truth.device; '
            "otherwise give the offset in seconds"
        )
    shapes = [(len(time), len(scene.links)), (len(time), len(anchors))]
    ranges = checked("ranges", ranges, float, *shapes, finite=False)
    ranges = ranges[:, scene.active] if ranges.shape == shapes[0] else ranges
    if np.isfinite(ranges).any(axis=1).sum() < 5:
        raise InputError(
            'time_offset = "auto" found too few paths on the active links; check their offsets '
            "and the band, or give the offset in seconds"
        )
    grid = np.arange(capture.time[0], capture.time[-1] + 1e-6, _GRID_STEP / 4)
    device = resample(capture, settings.device, grid, settings.max_gap)
    distance = np.linalg.norm(device[:, None, : anchors.shape[1]] - anchors, axis=-1)
    seen = distance[~np.isnan(distance[:, 0])]
    if len(seen) < 2 or np.ptp(np.quantile(seen, [0.01, 0.99], axis=0), axis=0).max() < _MIN_TRAVEL:
        doubt = "the device is static, which leaves the offset ambiguous"
        return TimeOffset(float(capture.time[0]), math.inf, doubt)
    match = _Match(time - time[0], np.where(np.isfinite(ranges), ranges, np.nan), grid, distance)
    fits = [match.refine(offset) for offset in match.candidates()]
    best = max(fits, key=lambda fit: fit.total)
    return TimeOffset(best.seconds, best.deviation, match.doubt(best, fits))


class _Fit(NamedTuple):
    """A refined offset; `evidence` and `inlier` are (T, A), NaN where nothing was compared."""

    seconds: float
    deviation: float
    noise: float
    evidence: Floats
    inlier: Floats

    @property
    def total(self) -> float:
        return float(np.nansum(self.evidence))


class _Match:
    """Ranges (T, A) at times since the first snapshot, and distances (G, A) on an even grid."""

    def __init__(self, elapsed: Floats, ranges: Floats, grid: Floats, distance: Floats) -> None:
        self.elapsed, self.ranges, self.grid, self.distance = elapsed, ranges, grid, distance
        self.outlier_density = np.column_stack([_density(link) for link in ranges.T])

    def predict(self, offset: float) -> Floats:
        time = self.elapsed + offset
        links = [np.interp(time, self.grid, link, np.nan, np.nan) for link in self.distance.T]
        return np.stack(links, axis=-1)

    def block_sums(self, values: Floats) -> Floats:
        """Sum (T, A) over stretches of time whose errors are about independent."""
        block = (self.elapsed / min(_CORRELATION_TIME, self.elapsed[-1] / 8)).astype(int)
        return np.asarray(np.bincount(block, np.nansum(values, axis=1)), dtype=float)

    def candidates(self) -> Floats:
        """Return the offsets with the most evidence, of all at which the recordings overlap."""
        steps = np.flatnonzero(~np.isnan(self.ranges).all(axis=1))
        overlap = min(1.0, float(np.ptp(self.grid) / self.elapsed[-1]))
        steps = steps[:: max(int(len(steps) * overlap / _GRID_SNAPSHOTS), 1)]
        elapsed = self.elapsed[steps]
        offsets = np.arange(self.grid[0] - elapsed[-1], self.grid[-1] - elapsed[0], _GRID_STEP)
        distance = np.pad(self.distance.T, [(0, 0), (1, 1)], constant_values=np.nan)
        ranges, density = self.ranges[steps].T[:, None], self.outlier_density[steps].T[:, None]
        scores = []
        for block in np.array_split(offsets, len(offsets) // 256 + 1):
            lag = block[:, None] + elapsed - self.grid[0]
            near = (lag[-1] >= 0) & (lag[0] <= np.ptp(self.grid))
            near[0] = True
            index = np.rint(lag[:, near] / (_GRID_STEP / 4)).astype(int) + 1
            error = ranges[..., near] - distance.take(index, axis=1, mode="clip")
            ratio = _likelihood_ratio(error - _mode(error), _GRID_NOISE, density[..., near])
            scores.append(np.nansum(np.log(0.5 + 0.5 * ratio), axis=(0, 2)))
        score = np.concatenate(scores)
        window = 2 * round(_PEAK_DISTANCE / _GRID_STEP) + 1
        peaks = np.flatnonzero(score == scipy.ndimage.maximum_filter1d(score, window))
        return np.asarray(offsets[peaks[np.argsort(-score[peaks])[:_CANDIDATES]]])

    def refine(self, offset: float) -> _Fit:
        """Fit the offset, the links' constants and their inliers by expectation-maximisation."""
        error = self.ranges - self.predict(offset)
        bias = np.nan_to_num(_mode(error.T)[:, 0])
        noise, share = _GRID_NOISE, np.full(len(bias), 0.5)
        for _ in range(25):
            speed = (self.predict(offset + 0.05) - self.predict(offset - 0.05)) / 0.1
            error = np.where(np.isnan(speed), np.nan, self.ranges - self.predict(offset) - bias)
            ratio = share * _likelihood_ratio(error, noise, self.outlier_density)
            mixture = 1 - share + ratio
            weight, error, speed = np.nan_to_num([ratio / mixture, error, speed])
            inliers = weight.sum(axis=0) + 1e-9
            # The link's constant absorbs the mean speed, which therefore tells nothing.
            mean_speed = (weight * speed).sum(axis=0) / inliers
            pull = weight * (speed - mean_speed)
            information = float((pull * speed).sum()) + 1e-9
            step = float(np.clip((pull * error).sum() / information, -_GRID_STEP, _GRID_STEP))
            offset += step
            bias += (weight * error).sum(axis=0) / inliers - step * mean_speed
            noise = math.sqrt((weight * error**2).sum() / inliers.sum())
            noise = min(max(noise, _MIN_NOISE), 2 * _GRID_NOISE)
            share = np.clip(inliers / np.maximum((~np.isnan(mixture)).sum(axis=0), 1), 0.02, 0.98)
        # Errors that persist make the scatter between stretches larger than white noise would.
        scatter = float(np.linalg.norm(self.block_sums(pull * error)))
        curvature = information - float((pull * speed * (1 - weight) * (error / noise) ** 2).sum())
        deviation = max(scatter, noise * math.sqrt(max(curvature, 1e-9))) / max(curvature, 1e-9)
        return _Fit(float(offset), deviation, noise, np.log(mixture), ratio / mixture)

    def doubt(self, best: _Fit, fits: list[_Fit]) -> str:
        compared = ~np.isnan(best.evidence)
        seen = np.count_nonzero(~np.isnan(self.distance[:, 0])) * _GRID_STEP / 4
        possible = (~np.isnan(self.ranges)).sum() * min(1.0, seen / self.elapsed[-1])
        if compared.sum() < _MIN_OVERLAP * possible:
            return "the ranges match the capture over a short stretch only"
        if (
            np.nanmean(best.inlier) < _MIN_AGREEMENT
            or best.noise >= 2 * _GRID_NOISE
            or best.total < 20
        ):
            return "the ranges do not follow the captured device (check its name and the anchors)"
        if best.deviation > _MAX_DEVIATION:
            return "the walk is too static or too uniform, which leaves the offset ambiguous"
        if rivals := [fit for fit in fits if self.is_rival(best, fit)]:
            others = ", ".join(f"{fit.seconds:.2f}" for fit in rivals[:3])
            return f"{others} s would fit too, as on a periodic walk, which leaves it ambiguous"
        return ""

    def is_rival(self, best: _Fit, other: _Fit) -> bool:
        """Tell whether another offset explains the snapshots that both cover about as well."""
        if abs(other.seconds - best.seconds) < _PEAK_DISTANCE / 2 or other.total < 0.3 * best.total:
            return False
        lead = self.block_sums(best.evidence - other.evidence)
        if not (lead := lead[lead != 0]).size:
            return other.total > 0.7 * best.total
        return bool(lead.sum() < 10 + 3 * math.sqrt(len(lead)) * lead.std())


def _density(ranges: Floats) -> Floats:
    """Return a kernel estimate of the density of `ranges` (T,), per metre, at each of them."""
    if not (found := ranges[~np.isnan(ranges)]).size:
        return np.ones_like(ranges)
    width = _GRID_NOISE / 2
    span = np.median(found) + np.array([-150.0, 150.0])
    counts, edges = np.histogram(found, round(np.ptp(span) / width), tuple(span))
    smooth = scipy.ndimage.gaussian_filter1d(counts.astype(float), _GRID_NOISE / width)
    near = np.maximum(np.interp(ranges, edges[1:] - width / 2, smooth), 0.1)
    return np.asarray(near / len(found) / width)


def _likelihood_ratio(error: Floats, noise: Floats | float, outlier_density: Floats) -> Floats:
    gaussian = np.exp(-0.5 * (error / noise) ** 2) / (math.sqrt(2 * math.pi) * noise)
    return np.asarray(gaussian / outlier_density)


def _mode(values: Floats) -> Floats:
    """Return the middle of the densest quarter of `values` (..., n), which may hold NaN."""
    ordered = np.sort(values, axis=-1)
    quarter = (~np.isnan(values)).sum(axis=-1, keepdims=True) // 4
    ahead = np.minimum(np.arange(values.shape[-1]) + quarter, values.shape[-1])
    padded = np.concatenate([ordered, np.full_like(ordered[..., :1], np.nan)], axis=-1)
    width = np.take_along_axis(padded, ahead, -1) - ordered
    width[np.isnan(width)] = np.inf
    return np.take_along_axis(ordered, width.argmin(axis=-1, keepdims=True) + quarter // 2, -1)
