"""The grid on which a person is searched for, with each link's first path at each cell."""

import numpy as np

from channel import Scene
from channel.arrays import Floats


class Grid:
    """C cells over an `area` (2, 2): of `size` m, or as much larger as keeps them to `most`.

    Attributes:
        shape: (2,), how many there are along x and y.
        cell_size: (2,), m.
        cells: (C, 2), m, their middles.
        lengths: (C, L), m, of each link's first path.
        bins: (L, C), the same in whole units of `bin_size` m.
    """

    def __init__(self, scene: Scene, area: Floats, size: float, most: int) -> None:
        self.low, sides = area[0], area[1] - area[0]
        self.size = max(size, float(np.sqrt(np.prod(sides) / most)))
        self.shape = np.ceil(sides / self.size).astype(int)
        self.cell_size = sides / self.shape
        self.cells = self.low + (np.indices(self.shape).reshape(2, -1).T + 0.5) * self.cell_size
        self.bin_size = self.size / 2
        self.lengths = scene.first_paths(self.cells, self.cells, reach=scene.body_reach)
        self.bins = np.ascontiguousarray(self.lengths.T / self.bin_size, np.uint32)
