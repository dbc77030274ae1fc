"""The exact field that a lossy upright cylinder scatters: echo, shadow and creeping wave in one.

This is a plane problem, with time as exp(+jwt). Fields are scaled so that a free path of length d
gives exp(-jkd) / sqrt(d).
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from channel.arrays import Complexes, Floats, Integers
from channel.jit import kernel

Polarisation = Literal["vertical", "horizontal"]

SMALLEST_SIZE = 1.5
"""The least wavenumber times radius. Below it the kernel's Hankel functions err by over 1 %."""

_EXTRA_ORDERS = 15  # Harmonics beyond k a; the terms fall off faster than exponentially there.
_CHUNK = 64  # Frequencies at a time, so that their harmonics stay in the cache.


@dataclass(frozen=True, eq=False)
class Sources:
    """S line sources that stand for E ends of links: antennas, their images, and what they light.

    Attributes:
        position: (S, 2), m.
        gain: (S,), the real factor of each one's field.
        lead: (S,), m, the path that the wave has already run.
        end: (S,), the index of the end that each belongs to.
    """

    position: Floats
    gain: Floats
    lead: Floats
    end: Integers

    def with_points(self, points: Floats) -> "Sources":
        """Return these, and one more end for each of `points` (n, 2)."""
        count = len(points)
        return Sources(
            np.concatenate([self.position, points]),
            np.concatenate([self.gain, np.ones(count)]),
            np.concatenate([self.lead, np.zeros(count)]),
            np.concatenate([self.end, self.end.max() + 1 + np.arange(count)]),
        )


class Cylinder:
    """A cylinder of `radius` metres, at evenly spaced wavenumbers (K,) in rad/m."""

    def __init__(
        self, radius: float, permittivity: complex, polarisation: Polarisation, wavenumber: Floats
    ) -> None:
        from scipy import special  # Slow to import, and most commands simulate nothing.

        self.radius, self._wavenumber = radius, wavenumber
        size = wavenumber * radius
        self._orders = np.ceil(size).astype(np.int64) + _EXTRA_ORDERS
        order = np.arange(self._orders.max())[:, None]
        needed = order < self._orders
        hankel = special.hankel2(np.minimum(np.arange(len(order) + 1)[:, None], self._orders), size)
        value, slope = hankel[:-1], order / size * hankel[:-1] - hankel[1:]
        impedance = 1j / np.sqrt(complex(permittivity))
        of_value, of_slope = (1, impedance) if polarisation == "vertical" else (-impedance, 1)
        series = -(of_value * value.real + of_slope * slope.real) / (
            of_value * value + of_slope * slope
        )
        # Orders n and -n are summed together, and the kernel's Hankel functions lack their scale.
        scale = np.sqrt(2j / (np.pi * wavenumber)) * np.where(order > 0, 2, 1)
        self._series = np.where(needed, series * scale, 0)

    def scattered(self, center: Floats, sources: Sources, pairs: Integers) -> Complexes:
        """Return the scattered field (Q, K) between `pairs` (Q, 2) of ends, standing at `center`.

        A source inside the cylinder counts as lying on its surface.
        """
        x, y = (sources.position - center).T
        ends, index = np.unique(np.append(pairs, sources.end), return_inverse=True)
        field = np.zeros((len(pairs), len(self._wavenumber)), complex)
        polar = np.maximum(np.hypot(x, y), self.radius), np.arctan2(y, x)
        _add_harmonics(
            np.column_stack([*polar, sources.gain, sources.lead]),
            index[pairs.size :],
            index[: pairs.size].reshape(-1, 2),
            self._wavenumber,
            self._orders,
            self._series,
            np.empty((len(ends), len(self._series), 4, _CHUNK)),
            np.empty((5, _CHUNK)),
            field,
        )
        return field


@kernel
def _add_harmonics(
    sources: Floats,
    end: Integers,
    pairs: Integers,
    wavenumber: Floats,
    orders: Integers,
    series: Complexes,
    harmonics: Floats,
    work: Floats,
    field: Complexes,
) -> None:
    """Sum each end's sources into harmonics about the axis; a pair is then one dot product.

    `sources` holds distance, bearing, gain and lead. `harmonics` takes the real and imaginary parts
    of each end's cosine and sine terms.
    """
    spacing = wavenumber[1] - wavenumber[0]
    for first in range(0, len(wavenumber), _CHUNK):
        width = min(_CHUNK, len(wavenumber) - first)
        count = orders[first + width - 1]
        harmonics.fill(0.0)
        for source in range(len(sources)):
            distance, bearing = sources[source, 0], sources[source, 1]
            length = distance + sources[source, 3]
            phase = wavenumber[first] * length
            wave = complex(math.cos(phase), -math.sin(phase))
            wave *= sources[source, 2] / math.sqrt(distance)
            advance = complex(math.cos(spacing * length), -math.sin(spacing * length))
            for k in range(width):
                # H_0 and H_-1 from their asymptotic series in 1 / (k r).
                u = 1 / (wavenumber[first + k] * distance)
                now = wave * complex(1 - 9 / 128 * u * u, u / 8 - 75 / 1024 * u * u * u)
                last = wave * complex(105 / 1024 * u * u * u - 3 / 8 * u, -1 - 15 / 128 * u * u)
                work[0, k], work[1, k], work[2, k] = now.real, now.imag, 2 * u
                work[3, k], work[4, k] = last.real, last.imag
                wave *= advance
            turn, step = 1 + 0j, complex(math.cos(bearing), math.sin(bearing))
            for n in range(count):
                sums = harmonics[end[source], n]
                for k in range(width):
                    real, imag = work[0, k], work[1, k]
                    sums[0, k] += turn.real * real
                    sums[1, k] += turn.real * imag
                    sums[2, k] += turn.imag * real
                    sums[3, k] += turn.imag * imag
                    work[0, k] = n * work[2, k] * real - work[3, k]
                    work[1, k] = n * work[2, k] * imag - work[4, k]
                    work[3, k], work[4, k] = real, imag
                turn *= step
        for pair in range(len(pairs)):
            total = field[pair, first:]
            for n in range(count):
                a, b = harmonics[pairs[pair, 0], n], harmonics[pairs[pair, 1], n]
                weight = series[n, first:]
                for k in range(width):
                    real = (
                        a[0, k] * b[0, k]
                        - a[1, k] * b[1, k]
                        + a[2, k] * b[2, k]
                        - a[3, k] * b[3, k]
                    )
                    imag = (
                        a[0, k] * b[1, k]
                        + a[1, k] * b[0, k]
                        + a[2, k] * b[3, k]
                        + a[3, k] * b[2, k]
                    )
                    total[k] += weight[k] * complex(real, imag)
