"""One snapshot's paths, as Python sees the search's result."""

from typing import NamedTuple

import numpy as np

from channel.arrays import Booleans, Complexes, Floats, Integers


class Paths(NamedTuple):
    """The noise, and a table (5, K) of delay, amplitude (two parts), SNR and delay deviation."""

    noise: float
    table: Floats

    @staticmethod
    def of(noise: float, padded: Floats) -> "Paths":
        return Paths(noise, padded[:, ~np.isnan(padded[0])])

    @property
    def delay(self) -> Floats:
        return np.asarray(self.table[0])

    @property
    def amplitude(self) -> Complexes:
        return np.asarray(self.table[1] + 1j * self.table[2])

    @property
    def snr(self) -> Floats:
        return np.asarray(self.table[3])

    def nodes(self, size: int) -> Integers:
        """Return the nearest points (K,) of a grid."""
        return np.rint(self.delay * size).astype(np.int64) % size

    def where(self, chosen: Booleans) -> "Paths":
        return Paths(self.noise, self.table[:, chosen])
