"""Small Hermitian systems, real or complex, where a call to LAPACK would cost more than it does.

A system is a wide matrix `[H | X | 0]`, of which H needs only its upper triangle. The `PADDING`
columns of zeros let its rows be worked on in whole vectors.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from channel.jit import inline, kernel

PADDING = 16  # and the real numbers in a vector


@inline
def span(start: int, stop: int) -> range:
    """Return a range without a sign. Indices that might count from the end do not vectorise."""
    return range(np.uintp(start), np.uintp(stop))


@kernel
def factorise(system: NDArray[Any]) -> bool:
    """Overwrite `[H | X]` by `[U | U^-H X]`, with `H = U^H U`; return whether H is positive."""
    width = system.shape[1] - PADDING
    for i in range(len(system)):
        subtract_products(system, i, system, i, width, 0, i)
        if not system[i, i].real > 0:
            return False
        scale = 1 / math.sqrt(system[i, i].real)
        for j in span(i, width):
            system[i, j] *= scale
    return True


@kernel
def back_substitute(system: NDArray[Any], out: NDArray[Any]) -> None:
    """Write `H^-1 x` to `out`, for the first column x of X in a factorised system."""
    size = len(system)
    for i in range(size - 1, -1, -1):
        total = system[i, size]
        for j in span(i + 1, size):
            total -= system[i, j] * out[j]
        out[i] = total * (1 / system[i, i].real)


@intrinsic  # type: ignore[untyped-decorator]
def subtract_products(
    _: Any, out: Any, row: Any, system: Any, column: Any, end: Any, first: Any, stop: Any
) -> Any:
    """Do `out[row, column:end] -= rows[:, column].conj() @ rows[:, column:end]`.

    Here `rows = system[first:stop]`, `out` is as wide as `system`, and `end` is rounded up to whole
    vectors. Most of the search's arithmetic is here. numba's loops this short run several times
    slower, so it is written in LLVM's vectors, with the sums in registers.
    """
    parts = 2 if isinstance(system.dtype, types.Complex) else 1
    vector = ir.VectorType(ir.DoubleType(), PADDING)
    lanes = ir.VectorType(ir.IntType(32), PADDING)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target, row, source, column, end, first, stop = arguments

        def place(array: Any, index: list[Any], kind: Any) -> Any:
            fields = context.make_array(system)(context, builder, array)
            pointer = cgutils.get_item_pointer(context, builder, system, fields, index)
            return builder.bitcast(pointer, kind.as_pointer())

        def add_product(total: Any, left: Any, right: Any) -> Any:
            return builder.fadd(total, builder.fmul(left, right, flags=["fast"]), flags=["fast"])

        pair = ir.VectorType(ir.DoubleType(), parts)
        sums = [cgutils.alloca_once(builder, vector) for _ in range(parts)]
        with cgutils.for_range_slice(builder, column, end, end.type(PADDING // parts)) as (j, _):
            for total in sums:
                builder.store(vector(None), total)
            with cgutils.for_range_slice(builder, first, stop, stop.type(1)) as (m, _):
                factor = builder.load(place(source, [m, column], pair), align=8)
                values = builder.load(place(source, [m, j], vector), align=8)
                for part, total in enumerate(sums):
                    spread = builder.shuffle_vector(factor, factor, lanes([part] * PADDING))
                    builder.store(add_product(builder.load(total), spread, values), total)
            result = builder.load(sums[0])
            if parts == 2:  # the factors' imaginary parts turn their sum by -1j
                other, swap = builder.load(sums[1]), lanes([n ^ 1 for n in range(PADDING)])
                swapped = builder.shuffle_vector(other, other, swap)
                result = add_product(result, swapped, vector([1.0, -1.0] * (PADDING // 2)))
            written = place(target, [row, j], vector)
            builder.store(builder.fsub(builder.load(written, align=8), result), written, align=8)

    index = types.intp
    return types.void(system, index, system, index, index, index, index), generate
