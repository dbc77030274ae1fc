"""Where a link's detections gather, relative to the path that the person should give."""

import math
from typing import Literal, NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from channel import Detections, Scene, Truth
from channel.arrays import Booleans, Floats
from channel.body import rotate
from radiopipe.plots.series import body_axes, clear_of_noise, main_path, paths_on
from radiopipe.recording import Recording
from tracker import Track

_FEWEST_STEPS = 20
_BIN = 0.01  # m
_MOST_BINS = 100_000
_BODY_DEPTH = 0.4  # m of path, over which most of a body's echo spreads
_SHARP_DEPTH = 0.1  # m, the same for a direct path or a small body
_TYPICAL_RADIUS = 0.2  # m


class Echo(NamedTuple):
    """What one link shows of the person.

    Attributes:
        heard: whether it shows them at all; None if there are too few snapshots to tell.
        residual: m, measured minus expected length of the person's first path; NaN if unknown.
        reference: what the expected length comes from.
        sized: whether the expected length allows for a known body, and not a typical one.
    """

    heard: bool | None
    residual: float = math.nan
    reference: Literal["truth", "track", None] = None
    sized: bool = False


def find_echo(recording: Recording, link: int, trusted: Booleans) -> Echo:
    """Compare a link with the truth, or else with the track at its `trusted` steps (T,)."""
    detections, available = recording.detections, recording.available
    if detections is None or available[:, link].sum() < _FEWEST_STEPS:
        return Echo(None)
    step, index = paths_on(detections, available, link)
    for walk, steps in ((recording.truth, True), (recording.track, trusted)):
        if walk is None or (expected := _first_path(recording.scene, walk, link)) is None:
            continue
        usable = available[:, link] & np.isfinite(expected) & steps
        if usable.sum() < max(_FEWEST_STEPS, 0.3 * available[:, link].sum()):
            continue
        kept = index[usable[step]]
        residual = _steady_residual(
            detections.distance[kept],
            _evidence(detections.amplitude[kept], detections.threshold),
            expected[usable],
            (np.cumsum(usable) - 1)[step[usable[step]]],
            detections.max_distance,
            bool(recording.scene.active[link]),
        )
        reference: Literal["truth", "track"] = "truth" if isinstance(walk, Truth) else "track"
        return Echo(not math.isnan(residual), residual, reference, body_axes(walk) is not None)
    return Echo(_more_than_noise(detections, index, int(available[:, link].sum())))


def _first_path(scene: Scene, walk: Track | Truth, link: int) -> Floats | None:
    """Return the direct path (T,), or the shortest one over the body's surface."""
    path = main_path(scene, walk, link)
    if path is None or scene.active[link]:
        return path
    # Moving the scatterer by x shortens the path by x . pull, to first order.
    ends, (heights, _, body_height) = scene.links[link], scene.heights
    legs = scene.anchors[ends, :2] - walk.center[:, None]
    lengths = np.hypot(np.linalg.norm(legs, axis=-1), heights[ends] - body_height)
    pull = (legs / np.maximum(lengths, 1e-9)[..., None]).sum(axis=1)
    along, across, heading = body_axes(walk) or (_TYPICAL_RADIUS, _TYPICAL_RADIUS, np.zeros(1))
    pull = rotate(pull, -heading)
    return np.asarray(path - np.hypot(along * pull[:, 0], across * pull[:, 1]))


def _evidence(amplitude: Floats, threshold: float) -> Floats:
    """Weigh detections: noise by about 1 on average, and none so much that it alone decides."""
    return np.where(np.isnan(amplitude), 1.0, np.clip(amplitude**2 - threshold**2, 0.1, 10))


def _steady_residual(
    distance: Floats,
    weight: Floats,
    expected: Floats,
    step: np.ndarray,
    window: float,
    direct: bool,
) -> float:
    """Return where detections (K,) pile up beside their `step`'s `expected` (S,) path, or NaN."""
    if len(distance) == 0:
        return math.nan
    reach = _MOST_BINS * _BIN / 2
    low = max(distance.min() - expected.max(), -reach) - 1
    bins = int(np.clip((distance.max() - expected.min() + 1 - low) / _BIN, 1, _MOST_BINS))

    def histogram(path: Floats, weights: Floats) -> Floats:
        return np.histogram(distance - path[step], bins, (low, low + bins * _BIN), weights=weights)[
            0
        ]

    def by_chance(weights: Floats) -> Floats:
        # Another step's path suits noise and walls as well as the right one, but not the person.
        if np.ptp(np.percentile(expected, [10, 90])) < 2 * _BODY_DEPTH:
            return np.full(bins, weights.sum() * _BIN / max(window, 10 * _BODY_DEPTH))
        shifts = np.arange(1, 10) * len(expected) // 10
        return np.asarray(np.mean([histogram(np.roll(expected, n), weights) for n in shifts], 0))

    excess, spread = histogram(expected, weight) - by_chance(weight), by_chance(weight**2)
    # On a short walk, other steps' paths lie within a body's depth too, and hide the pile. A sharp
    # one still shows in a narrower window, where it must be strong to stand out from noise.
    for depth, per_step in ((_BODY_DEPTH, 0.1 * weight.mean()), (_SHARP_DEPTH, 0.4 * weight.max())):
        width, least = round(depth / _BIN), per_step * len(expected)
        gathered = width * uniform_filter1d(excess, width)
        best = int(gathered.argmax())
        variance = width * uniform_filter1d(spread, width)[best] + np.mean(weight**2)
        if gathered[best] >= max(5.5 * math.sqrt(max(variance, 0)), least):
            return float(low + _BIN * (_onset(excess, best, width, direct) + 0.5))
    return math.nan


def _onset(excess: Floats, best: int, width: int, direct: bool) -> int:
    """Return the bin of the pile's first peak if it is a direct path, or else of its front edge."""
    density = gaussian_filter1d(excess, 3)
    near = slice(max(best - width, 0), best + width // 2)
    risen = near.start + int(np.argmax(density[near] >= density[near].max() / 2))
    return risen + int(np.argmax(np.diff(density[risen:], append=-np.inf) < 0)) if direct else risen


def _more_than_noise(detections: Detections, index: np.ndarray, snapshots: int) -> bool:
    """Tell whether a link has more detections, or more strong ones, than noise explains."""
    by_noise = detections.clutter_mean * snapshots
    strong = clear_of_noise(detections, index).sum()
    return bool(
        len(index) > 1.25 * by_noise + 4 * math.sqrt(by_noise) + 0.05 * snapshots
        or strong > 0.03 * snapshots + 0.5 * math.sqrt(snapshots)
    )
