"""What the kernels need to know about a whitened pulse.

Inside the package a delay is a fraction of the window, and a path adds its amplitude times
`a = pulse * exp(-1j omega delay)`, with `|a| = 1`. A "split" array holds complex numbers as
(2, ...) real and imaginary parts, so that loops over it vectorise.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ceda._fourier import Plan, make_plan
from ceda._linear import TAYLOR_TERMS
from channel.arrays import Complexes, Floats

_OVERSAMPLING = 3


class Band(NamedTuple):
    """A pulse on N frequencies, and a grid of M delays.

    Attributes:
        weight: (N,), the pulse's energy per frequency; sums to 1.
        omega: (N,), 2 pi times the frequency's index, counted from the pulse's centre.
        taylor: (M, terms), the autocorrelation and its derivatives.
        plan: for transforms of length M.
        cell: the delay resolution; 1 / N for a flat spectrum.
        bins: the number of equally weighted frequencies that average noise as well.
        moment2, moment4: the weighted means of the powers of `omega`.
    """

    weight: Floats
    omega: Floats
    taylor: Complexes
    plan: Plan
    cell: float
    bins: float
    moment2: float
    moment4: float


def make_band(weight: Floats) -> Band:
    """Return the band of a pulse with the energies `weight` (N,). Recent ones are remembered."""
    return _make_band(weight.tobytes())


@lru_cache(maxsize=32)
def _make_band(weight_bytes: bytes) -> Band:
    weight = np.frombuffer(weight_bytes).copy()
    index = np.arange(len(weight))
    center = float(weight @ index)
    offset = index - round(center)  # whole numbers keep everything periodic in the delay
    omega = 2 * np.pi * offset
    size = 1 << math.ceil(math.log2(_OVERSAMPLING * len(weight)))
    terms = np.zeros((size, TAYLOR_TERMS), complex)
    terms[offset] = weight[:, None] * np.vander(1j * omega, TAYLOR_TERMS, increasing=True)
    return Band(
        weight,
        omega,
        np.fft.ifft(terms, axis=0, norm="forward"),
        make_plan(size),
        cell=1 / math.sqrt(12 * weight @ (index - center) ** 2),
        bins=float(1 / (weight @ weight)),
        moment2=float(weight @ omega**2),
        moment4=float(weight @ omega**4),
    )
