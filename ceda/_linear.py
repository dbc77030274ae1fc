"""Small Hermitian systems, real or complex, where a call to LAPACK would cost more than it does."""

import math
from typing import Any

from numpy.typing import NDArray

from channel.jit import kernel


@kernel
def factorise(matrix: NDArray[Any]) -> bool:
    """Overwrite the lower triangle by its Cholesky factor L, with the diagonal inverted.

    Returns whether the matrix was positive definite.
    """
    for i in range(len(matrix)):
        for j in range(i + 1):
            total = matrix[i, j]
            for m in range(j):
                total -= matrix[i, m] * matrix[j, m].conjugate()
            if j < i:
                matrix[i, j] = total * matrix[j, j].real
            elif total.real > 0:
                matrix[i, i] = 1 / math.sqrt(total.real)
            else:
                return False
    return True


@kernel
def solve_lower(factor: NDArray[Any], rows: NDArray[Any]) -> None:
    """Overwrite each row x of `rows` (R, K) by `L^-1 x`."""
    for i in range(len(factor)):
        for r in range(len(rows)):
            total = rows[r, i]
            for m in range(i):
                total -= factor[i, m] * rows[r, m]
            rows[r, i] = total * factor[i, i].real
