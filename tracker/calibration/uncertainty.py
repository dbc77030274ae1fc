"""The error of a position that comes from anchors and offsets that are not known exactly.

Those errors last, so a filter does not average them out. It settles where weighted least squares
would: moved by (G' W G)^-1 G' W times the errors of the paths, whose slopes are G.
"""

import numpy as np

from channel import DEVICE, Scene
from channel.arrays import Booleans, Floats, Integers, checked
from channel.jit import kernel

RIDGE = 1e-4
"""Of the total weight. What the links hardly see is left to the filter's own ellipse."""


class SetupUncertainty:
    """The covariance that a scene's stated deviations add to a position, live."""

    def __init__(self, scene: Scene) -> None:
        anchor_heights, device_height, body_height = scene.heights
        self._anchors = np.column_stack([scene.anchors[:, :2], anchor_heights])
        self._heights = np.where(scene.active, device_height, body_height)
        self._links = np.array(scene.links)
        self._anchor_variance = scene.anchor_deviation**2
        self._offsets = np.full(len(scene.links), scene.offset_deviation**2)
        self._delayed = scene.active & (scene.device_clock == "free")

    def covariance(self, position: Floats, weights: Floats, errors: Floats | float = 0.0) -> Floats:
        """Return the covariance (2, 2), in m^2, to add to that of a `position` (2,).

        `weights` (L,) say how much each link has lately counted, such as its rate of paths over
        their variance; 0 for one that is not in use. Only their ratios matter. `errors` (L,) are
        further variances of the links that last, in m^2.
        """
        weights = checked("weights", weights, float, self._heights.shape, finite=False)
        x, y = map(float, position)
        geometry = (self._anchors, self._links, self._heights, self._delayed)
        variances = self._anchor_variance, self._offsets + errors
        return _spread(x, y, weights, *geometry, *variances)


@kernel
def _spread(
    x: float,
    y: float,
    weights: Floats,
    anchors: Floats,
    links: Integers,
    heights: Floats,
    delayed: Booleans,
    anchor_variance: float,
    offset_variance: Floats,
) -> Floats:
    """Vectors are complex numbers here. Each unknown has a pull on the position, per deviation."""
    ways = np.zeros((len(links), 2), np.complex128)
    shared, total = 0j, 1e-300
    for link in range(len(links)):
        for end in range(int(links[link, 0] == DEVICE), 2):
            anchor = anchors[links[link, end]]
            dx, dy, dz = x - anchor[0], y - anchor[1], heights[link] - anchor[2]
            ways[link, end] = complex(dx, dy) / np.sqrt(dx**2 + dy**2 + dz**2 + 1e-12)
        if delayed[link] and weights[link] > 0:
            shared, total = shared + weights[link] * ways[link, 1], total + weights[link]
    pulls = np.zeros(len(links) + 2 * len(anchors), np.complex128)
    xx = xy = yy = 0.0
    for link in range(len(links)):
        if not weights[link] > 0:
            continue
        # A free clock's delay takes up what the slopes of its links have in common.
        slope = ways[link, 0] + ways[link, 1] - delayed[link] * shared / total
        for end in range(int(links[link, 0] == DEVICE), 2):
            at, pull = len(links) + 2 * links[link, end], weights[link] * slope
            pulls[at] += pull * np.sqrt(anchor_variance) * ways[link, end].real
            pulls[at + 1] += pull * np.sqrt(anchor_variance) * ways[link, end].imag
        pulls[link] = weights[link] * slope * np.sqrt(offset_variance[link])
        xx += weights[link] * slope.real**2
        xy += weights[link] * slope.real * slope.imag
        yy += weights[link] * slope.imag**2
    xx, yy = xx + RIDGE * (xx + yy), yy + RIDGE * (xx + yy)
    covariance, determinant = np.zeros((2, 2)), xx * yy - xy**2
    if determinant > 0:
        for pull in pulls:
            dx = (yy * pull.real - xy * pull.imag) / determinant
            dy = (xx * pull.imag - xy * pull.real) / determinant
            covariance[0, 0] += dx * dx
            covariance[0, 1] += dx * dy
            covariance[1, 0] += dx * dy
            covariance[1, 1] += dy * dy
    return covariance
