"""The values that pass between the solvers, the refinement and the search.

With the amplitudes integrated out, a snapshot y has the covariance
`C = noise * B + sum_k variance_k a_k a_k^H`, and the cost is `log det C + y^H C^-1 y`, counted from
its value for noise alone. B is the identity, plus the scatterers of a diffuse tail.
"""

from typing import NamedTuple

import numpy as np

from channel.arrays import Booleans, Complexes, Floats, Integers


class Rules(NamedTuple):
    """How to search.

    Attributes:
        min_snr: the square of the threshold.
        ghost_level: the share of a path's energy that a wrong pulse may leave behind.
        max_paths: no more paths than this are fitted.
        unbiased: whether to spend one more solve on amplitudes that owe nothing to their priors.
    """

    min_snr: float
    ghost_level: float
    max_paths: int
    unbiased: bool


class Snapshot(NamedTuple):
    """What is fitted.

    Attributes:
        spectrum: (2, N), split; y times the pulse's conjugate.
        scatterers: (2, R), of fixed paths: evenly spaced delays, and variances over the noise.
        memo: of `project`. Half of all solves only add or drop paths, and keep the other delays.
    """

    spectrum: Floats
    scatterers: Floats
    memo: Complexes


class Products(NamedTuple):
    """All that a solver tells about K paths. A prime is a derivative by the delay.

    Attributes:
        cost: infinite where the covariance is numerically singular.
        mean: (K + R,), of the amplitudes' posterior: the paths', then the scatterers'.
        data: (4, K + R), of which the paths' columns hold `a^H C^-1 y`, likewise for a' and a'',
            and the real part of `a''^H C^-1 a`.
        atoms: `u^H C^-1 v` for u and v among the K vectors a, and then the K vectors a'. Only the
            upper triangle of its first (2 K, 2 K) holds.
    """

    cost: float
    mean: Complexes
    data: Complexes
    atoms: Complexes


class Fit(NamedTuple):
    """K paths.

    Attributes:
        delay: (K,), not wrapped into the window.
        variance: (K,), of the amplitudes' prior.
        snr: (K,), each taken with that path left out of the covariance.
        noise: the level that the fit assumes.
        products: at these delays and variances.
    """

    delay: Floats
    variance: Floats
    snr: Floats
    noise: float
    products: Products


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
