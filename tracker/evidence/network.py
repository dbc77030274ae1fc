"""The network: how much a link's profile speaks for a further person's first path at each length.

It works on cells of `FOLD` bins. Arrays are (cells, batch, channels), and the same functions serve
NumPy here and JAX in training.
"""

from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from channel.arrays import Floats

Weights = Mapping[str, Any]

WEIGHTS = Path(__file__).with_name("weights.npz")
FOLD = 4
WALKING, RESTING, GAITS = range(3)
TRUNK, HEAD = (0.0, 4.0), (0.0, 8.0, 0.0)
"""The cells over which each layer averages what lies to either side; 0 takes the neighbours."""


@cache
def shipped() -> Weights:
    """Return the weights that `python -m training` has made."""
    with np.load(WEIGHTS, allow_pickle=False) as stored:
        return {name: stored[name].astype(np.float32) for name in stored}


def read(weights: Weights, seen: Any, maximum: Callable[..., Any] = np.maximum) -> Any:
    """Return what the network makes of a `Sight`'s inputs, whoever is known to be there."""
    hidden = maximum(_mixed(weights, "sight", seen, 0.0), 0)
    for index, reach in enumerate(TRUNK):
        hidden = hidden + maximum(_mixed(weights, f"trunk{index}", hidden, reach), 0)
    return hidden


def answer(
    weights: Weights, hidden: Any, claimed: Any, maximum: Callable[..., Any] = np.maximum
) -> Any:
    """Return log-likelihood ratios (batch, GAITS, bins), given what others have `claimed`."""
    cells, batch, _ = claimed.shape
    hidden = hidden + _dense(claimed, weights["claims"])
    for index, reach in enumerate(HEAD):
        hidden = hidden + maximum(_mixed(weights, f"head{index}", hidden, reach), 0)
    odds = _dense(hidden, weights["odds"]) + weights["odds_bias"]
    return odds.reshape(cells, batch, GAITS, FOLD).transpose(1, 2, 0, 3).reshape(batch, GAITS, -1)


def _mixed(weights: Weights, name: str, values: Any, reach: float) -> Any:
    """Weigh each cell, what precedes it and what follows it."""
    cells = len(values)
    own, ahead, behind = (_dense(values, weights[f"{name}_{part}"]) for part in range(3))
    average = _average(cells, reach)
    sides = average @ ahead.reshape(cells, -1) + average.T @ behind.reshape(cells, -1)
    return own + sides.reshape(own.shape) + weights[f"{name}_bias"]


def _dense(values: Any, matrix: Any) -> Any:
    return (values.reshape(-1, len(matrix)) @ matrix).reshape(*values.shape[:2], -1)


@cache
def _average(cells: int, reach: float) -> Floats:
    """Return the matrix that averages the cells before each, with weights that fall off."""
    kept = reach / (1 + reach)
    gap = np.subtract.outer(np.arange(cells), np.arange(cells)) - 1
    return np.where(gap >= 0, np.sqrt(1 - kept**2) * kept ** np.abs(gap), 0).astype(np.float32)
