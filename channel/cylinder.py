"""The exact field that a lossy upright cylinder scatters: echo, shadow and creeping wave in one.

This is a plane problem, with time as exp(+jwt). Fields are scaled so that a free path of length d
gives exp(-jkd) / sqrt(d).
"""

import math
from typing import Literal

import numpy as np

from channel.arrays import Complexes, Floats, Integers
from channel.jit import inline, kernel

Polarisation = Literal["vertical", "horizontal"]

SMALLEST_SIZE = 2.5
"""The least wavenumber times radius. Below it the kernel's Hankel functions err by over 1 %."""

WAVE_GUARD = 200e6
"""Hz by which the fields of a room are computed beyond each edge of the band."""

_EXTRA_ORDERS = 15  # Harmonics beyond k a; the terms fall off faster than exponentially there.
# The kernel takes this many frequencies at a time. It keeps its numbers in rows of that length at
# fixed places of one array, because only then does the compiler vectorise its loops.
_CHUNK = 64
_REAL, _IMAG, _LAST_REAL, _LAST_IMAG, _INVERSE, _ORDERS = range(0, 6 * _CHUNK, _CHUNK)
_SINE_REAL, _SINE_IMAG = _LAST_REAL, _LAST_IMAG

Sources = Floats
"""(S, 4), the line sources that stand for an antenna: itself, its images, and what it lights.

Each has x and y in m, the real factor of its field, and the metres that the wave has already run.
"""


class Cylinder:
    """A cylinder of `radius` metres, at evenly spaced wavenumbers (K,) in rad/m."""

    def __init__(
        self, radius: float, permittivity: complex, polarisation: Polarisation, wavenumber: Floats
    ) -> None:
        from scipy import special  # Slow to import, and most commands simulate nothing.

        self.radius, self._count = radius, len(wavenumber)
        padded = np.arange(math.ceil(self._count / _CHUNK) * _CHUNK)
        wavenumber = wavenumber[0] + padded * np.ptp(wavenumber) / (self._count - 1)
        size = wavenumber * radius
        self._wavenumber = wavenumber.reshape(-1, _CHUNK)
        self._orders = np.ceil(size).astype(np.int32).reshape(-1, _CHUNK) + _EXTRA_ORDERS
        order = np.arange(self._orders.max())[:, None]
        highest = self._orders.ravel()  # Those beyond are not used, and may overflow.
        hankel = special.hankel2(np.minimum(np.arange(len(order) + 1)[:, None], highest), size)
        value, slope = hankel[:-1], order / size * hankel[:-1] - hankel[1:]
        impedance = 1j / np.sqrt(complex(permittivity))
        of_value, of_slope = (1, impedance) if polarisation == "vertical" else (-impedance, 1)
        series = -(of_value * value.real + of_slope * slope.real) / (
            of_value * value + of_slope * slope
        )
        # Orders n and -n are summed together, and the kernel's Hankel functions lack their scale.
        scale = np.sqrt(2j / (np.pi * wavenumber)) * np.where(order > 0, 2, 1) * (order < highest)
        series = (series * scale).reshape(len(order), -1, _CHUNK).swapaxes(0, 1)
        self._series = np.concatenate([series.real, series.imag], -1).astype(np.float32, order="C")

    def scattered(self, center: Floats, ends: list[Sources], pairs: Integers) -> Complexes:
        """Return the scattered field (Q, K) between `pairs` (Q, 2) of `ends`, standing at `center`.

        A source inside the cylinder counts as lying on its surface.
        """
        sources, index = np.concatenate(ends), np.arange(len(ends))
        x, y = (sources[:, :2] - center).T
        field = np.zeros((len(pairs), len(self._wavenumber), 2 * _CHUNK), np.float32)
        polar = np.maximum(np.hypot(x, y), self.radius), np.arctan2(y, x)
        _add_harmonics(
            np.column_stack([*polar, sources[:, 2:]]),
            index.repeat([len(end) for end in ends]),
            index[pairs],
            self._wavenumber,
            self._orders,
            self._series,
            np.empty((len(ends), self._orders.max(), 4 * _CHUNK), np.float32),
            np.empty(6 * _CHUNK, np.float32),
            field,
        )
        joined = field[..., :_CHUNK] + 1j * field[..., _CHUNK:]
        return joined.reshape(len(pairs), -1)[:, : self._count]


@kernel
def _add_harmonics(
    sources: Floats,
    end: Integers,
    pairs: Integers,
    wavenumber: Floats,
    orders: Integers,
    series: Floats,
    harmonics: Floats,
    work: Floats,
    field: Floats,
) -> None:
    """Sum each end's sources into harmonics about the axis; a pair is then one dot product.

    `sources` holds distance, bearing, gain and lead. `harmonics` takes each end's cosine and sine
    terms, and `work` one source's Hankel functions of this order and the last.
    """
    spacing = wavenumber[0, 1] - wavenumber[0, 0]
    for chunk in range(len(wavenumber)):
        harmonics.fill(0.0)
        count = orders[chunk, -1]
        for k in range(_CHUNK):
            work[_ORDERS + k] = orders[chunk, k]
        for source in range(len(sources)):
            distance, bearing = sources[source, 0], sources[source, 1]
            length = distance + sources[source, 3]
            phase = wavenumber[chunk, 0] * length
            wave = complex(math.cos(phase), -math.sin(phase))
            wave *= sources[source, 2] / math.sqrt(distance)
            advance = complex(math.cos(spacing * length), -math.sin(spacing * length))
            for k in range(_CHUNK):
                # H_0 and H_-1 from their asymptotic series in 1 / (k r).
                u = 1 / (wavenumber[chunk, k] * distance)
                now = wave * complex(1 - 9 / 128 * u * u, u / 8 - 75 / 1024 * u * u * u)
                last = wave * complex(105 / 1024 * u * u * u - 3 / 8 * u, -1 - 15 / 128 * u * u)
                work[_REAL + k], work[_IMAG + k], work[_INVERSE + k] = now.real, now.imag, 2 * u
                work[_LAST_REAL + k], work[_LAST_IMAG + k] = last.real, last.imag
                wave *= advance
            turn, step = 1 + 0j, complex(math.cos(bearing), math.sin(bearing))
            own = end[source]
            for n in range(count):
                order, cos, sin = np.float32(n), np.float32(turn.real), np.float32(turn.imag)
                for k in range(_CHUNK):
                    real, imag = work[_REAL + k], work[_IMAG + k]
                    # Past a frequency's last order the growth stops, or it would overflow.
                    factor = order * work[_INVERSE + k] * np.float32(order < work[_ORDERS + k])
                    work[_REAL + k] = factor * real - work[_LAST_REAL + k]
                    work[_IMAG + k] = factor * imag - work[_LAST_IMAG + k]
                    work[_LAST_REAL + k], work[_LAST_IMAG + k] = real, imag
                    harmonics[own, n, _REAL + k] += cos * real
                    harmonics[own, n, _IMAG + k] += cos * imag
                    harmonics[own, n, _SINE_REAL + k] += sin * real
                    harmonics[own, n, _SINE_IMAG + k] += sin * imag
                turn *= step
        for pair in range(len(pairs)):
            for n in range(count):
                a, b = harmonics[pairs[pair, 0], n], harmonics[pairs[pair, 1], n]
                for k in range(_CHUNK):
                    term = _at(series[chunk, n], k) * (
                        _at(a, k) * _at(b, k) + _at(a, _SINE_REAL + k) * _at(b, _SINE_REAL + k)
                    )
                    field[pair, chunk, _REAL + k] += term.real
                    field[pair, chunk, _IMAG + k] += term.imag


@inline
def _at(rows: Floats, place: int) -> complex:
    return complex(rows[place], rows[place + _CHUNK])
