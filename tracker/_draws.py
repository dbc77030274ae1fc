"""Random numbers in bulk. Drawn one at a time, they would take half of a filter's step."""

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from channel.jit import inline

Dice = NDArray[np.uint16]
"""Random numbers that are fine enough for a choice and cost a quarter of a float; see `uniform`."""

_NEARLY_NORMAL = 50  # the shape from which a Gamma's cube root is normal within 2e-4 in probability


def generator(seed: int | np.random.Generator) -> np.random.Generator:
    """Return a fast generator whose raw words have 64 bits, as `roll` needs."""
    return np.random.Generator(np.random.SFC64(np.random.default_rng(seed).integers(2**63)))


def roll(rng: np.random.Generator, rows: int, count: int) -> Dice:
    """Return (rows, count) dice."""
    words = np.asarray(rng.bit_generator.random_raw(rows * count // 4 + 1))
    return words.view(np.uint16)[: rows * count].reshape(rows, count)


@inline
def uniform(die: np.uint16) -> f32:
    """Return a die's value, uniform in (0, 1)."""
    return (f32(die) + f32(0.5)) * f32(2.0**-16)


def normal(rng: np.random.Generator, rows: int, count: int) -> NDArray[f32]:
    """Return (rows, count) standard normal numbers by Box and Muller; their tails end at 4.9."""
    radius, angle = roll(rng, 2, (rows * count + 1) // 2).astype(f32) + 0.5
    radius = np.sqrt(-2 * np.log(radius * 2.0**-16))
    angle *= 2 * np.pi * 2.0**-16
    pairs = np.concatenate([radius * np.cos(angle), radius * np.sin(angle)])
    return pairs[: rows * count].reshape(rows, count)


def unit_gamma(rng: np.random.Generator, shape: float, noise: NDArray[f32]) -> NDArray[f32]:
    """Return Gamma numbers of mean 1; if possible by Wilson and Hilferty from normal `noise`."""
    if shape < _NEARLY_NORMAL:
        return rng.standard_gamma(shape, len(noise), f32) / shape
    root = noise * f32(np.sqrt(1 / (9 * shape))) + f32(1 - 1 / (9 * shape))
    return np.asarray(root * root * root)
