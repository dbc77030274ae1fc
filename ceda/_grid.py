"""The even grid that a user's frequencies lie on."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from channel import InputError
from channel.arrays import Complexes, Integers, checked

BATCH_SHAPES = (("F",), ("B", "F"), ("T", "L", "F"), ("R", "T", "L", "F"))
MAX_WINDOWS = 1e9  # beyond, a delay has too few digits left for its place in the window
_MAX_SPARSITY = 100  # points of the grid per given frequency


@dataclass(frozen=True, eq=False)
class Grid:
    """The frequencies `first + spacing * index`, in Hz; `index` is (F,), `complete` if 0, 1, ..."""

    first: float
    spacing: float
    index: Integers
    complete: bool

    @classmethod
    def with_spectra(
        cls, frequency: ArrayLike | None, spectrum: ArrayLike
    ) -> tuple[Self, Complexes, tuple[int, ...]]:
        """Return the grid, the snapshots of `spectrum` (..., F) on it as rows, and the (...)."""
        spectra = checked("spectrum", spectrum, complex, *BATCH_SHAPES, finite=False)
        size = spectra.shape[-1]
        if size < 2:
            raise InputError(
                f"spectrum has shape {spectra.shape}, but its last axis must hold "
                "two or more frequencies"
            )
        grid = (
            cls(0.0, 1.0, np.arange(size), True) if frequency is None else cls._of(frequency, size)
        )
        return grid, grid.spread(spectra.reshape(-1, size)), spectra.shape[:-1]

    @classmethod
    def _of(cls, frequency: ArrayLike, size: int) -> Self:
        values = checked("frequency", frequency, float, (size,))
        ordered = np.sort(values)
        gaps, span = np.diff(ordered), ordered[-1] - ordered[0]
        if gaps.min() * size * _MAX_SPARSITY > span:
            spacing = span / np.rint(gaps / gaps.min()).sum()
            position = (values - ordered[0]) / spacing
            index = np.rint(position).astype(int)
            if np.abs(position - index).max() < 0.01:
                return cls(
                    float(ordered[0]), float(spacing), index, bool((np.diff(index) == 1).all())
                )
        raise InputError(
            "frequency must hold distinct values on an even grid: "
            "every gap a whole multiple of the smallest"
        )

    def spread(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return `values` (..., F) in the order of the grid, with zeros in its gaps."""
        if self.complete:
            return values
        spread = np.zeros((*values.shape[:-1], self.index.max() + 1), values.dtype)
        spread[..., self.index] = values
        return spread
