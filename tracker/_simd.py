"""Float32 arithmetic without branches or library calls, so that loops over it vectorise."""

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from channel.jit import inline

BLOCK = 512  # particles whose rows stay in the cache together
INV_SQRT_2PI = f32(1 / np.sqrt(2 * np.pi))


@inline
def bell(squared: f32) -> f32:
    """Return exp(-squared / 2) within 1e-5 of its value; it levels off at 2^-80."""
    power = f32(-0.72134752) * min(squared, f32(110.9))
    whole = np.floor(power)
    part = power - whole
    series = f32(0.05201146) + part * f32(0.01353417)
    series = f32(0.24144275) + part * series
    series = f32(0.69300383) + part * series
    series = f32(1.0000026) + part * series
    return f32(series * np.int32((np.int32(whole) + 127) << 23).view(f32))


@inline
def cos_sin(angle: f32) -> tuple[f32, f32]:
    """Return the cosine and the sine within 1e-5, for angles of up to tens of radians."""
    half = f32(0.5) * angle - f32(np.pi) * np.floor(angle * f32(0.5 / np.pi) + f32(0.5))
    square = half * half
    sin = f32(0.99999662) + square * (
        f32(-0.16664828) + square * (f32(0.00830632) - square * f32(0.00018363))
    )
    cos = f32(0.04166358) + square * (f32(-0.00138537) + square * f32(2.315393e-5))
    cos = f32(0.99999995) + square * (f32(-0.49999905) + square * cos)
    sin *= half
    return f32(2) * cos * cos - f32(1), f32(2) * sin * cos


@inline
def length(x: f32, y: f32, rise_squared: f32) -> f32:
    """Return the length of a line that runs (x, y) and climbs the root of `rise_squared`."""
    return f32(np.sqrt(x * x + y * y + rise_squared))


@inline
def extremes(values: NDArray[f32]) -> tuple[f32, f32]:
    """Return the least and the greatest of contiguous values that are not negative."""
    # Such floats sort like their bits, and only a minimum of integers vectorises.
    bits = values.view(np.int32)
    low = high = bits[0]
    for index in range(len(bits)):
        low, high = min(low, bits[index]), max(high, bits[index])
    return np.int32(low).view(f32), np.int32(high).view(f32)
