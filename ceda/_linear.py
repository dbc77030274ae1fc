"""Small Hermitian systems, where a call to LAPACK would cost more than it does; and a series.

A system is a wide matrix `[H | X | 0]`, of which H needs only its upper triangle. Its zeros,
`PADDING` real columns or half as many complex ones, let its rows be worked on in whole vectors.
"""

import math
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from channel.jit import inline, kernel

PADDING = 16  # and the real numbers in a vector
TAYLOR_TERMS = 15  # exact to 1e-13 within half a step of the grid
_VECTOR_BYTES = 8 * PADDING
_ORDERS = 4  # of derivative, which fill half a vector


@inline
def span(start: int, stop: int) -> range:
    """Return a range without a sign. Indices that might count from the end do not vectorise."""
    return range(np.uintp(start), np.uintp(stop))


@kernel
def factorise(system: NDArray[Any]) -> bool:
    """Overwrite `[H | X]` by `[U | U^-H X]`, with `H = U^H U`; return whether H is positive."""
    width = system.shape[1] - _VECTOR_BYTES // system.itemsize
    for i in range(len(system)):
        subtract_products(system, i, system, i, width, 0, i)
        if not system[i, i].real > 0:
            return False
        _scale_row(system, i, width, 1 / math.sqrt(system[i, i].real))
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
    """Do `out[row, row:] -= rows[:, column].conj() @ rows[:, column:end]`.

    Here `rows = system[first:stop]`, and `end` is rounded up to whole vectors, for which both need
    room. Most of the search's arithmetic is here. numba's loops this short run several times
    slower, so it is written in LLVM's vectors, with the sums in registers.
    """
    parts = 2 if isinstance(system.dtype, types.Complex) else 1
    vector = ir.VectorType(ir.DoubleType(), PADDING)
    lanes = ir.VectorType(ir.IntType(32), PADDING)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target, row, source, column, end, first, stop = arguments
        place = partial(_pointer, context, builder, system)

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
            written = place(target, [row, builder.add(row, builder.sub(j, column))], vector)
            builder.store(builder.fsub(builder.load(written, align=8), result), written, align=8)

    index = types.intp
    return types.void(system, index, system, index, index, index, index), generate


@intrinsic  # type: ignore[untyped-decorator]
def extrapolate(_: Any, table: Any, row: Any, step: Any) -> Any:
    """Return a function and its first two derivatives, a `step` from where `table[row]` holds all.

    Horner's rule for all three, real and imaginary, is one product of vectors per term.
    """
    vector = ir.VectorType(ir.DoubleType(), 2 * _ORDERS)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, row, step = arguments
        steps, total = _spread(builder, step, vector), vector(None)
        for term in range(TAYLOR_TERMS - _ORDERS, -1, -1):
            place = _pointer(context, builder, table, array, [row, row.type(term)], vector)
            values = builder.load(place, align=8)
            factor = builder.fmul(steps, vector([1 / (term + 1)] * vector.count))
            product = builder.fmul(total, factor, flags=["contract"])
            total = builder.fadd(product, values, flags=["contract"])
        slot = cgutils.alloca_once_value(builder, total)
        result = context.get_value_type(signature.return_type)
        return builder.load(builder.bitcast(slot, result.as_pointer()))

    return types.UniTuple(types.complex128, 3)(table, types.intp, types.float64), generate


@intrinsic  # type: ignore[untyped-decorator]
def _scale_row(_: Any, system: Any, row: Any, end: Any, factor: Any) -> Any:
    """Do `system[row, row:end] *= factor`, in the very vectors that `subtract_products` wrote."""
    parts = 2 if isinstance(system.dtype, types.Complex) else 1
    vector = ir.VectorType(ir.DoubleType(), PADDING)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array, row, end, factor = arguments
        factors = _spread(builder, factor, vector)
        with cgutils.for_range_slice(builder, row, end, end.type(PADDING // parts)) as (j, _):
            place = _pointer(context, builder, system, array, [row, j], vector)
            builder.store(builder.fmul(builder.load(place, align=8), factors), place, align=8)

    return types.void(system, types.intp, types.intp, types.float64), generate


def _pointer(context: Any, builder: Any, kind: Any, array: Any, index: list[Any], to: Any) -> Any:
    fields = context.make_array(kind)(context, builder, array)
    item = cgutils.get_item_pointer(context, builder, kind, fields, index)
    return builder.bitcast(item, to.as_pointer())


def _spread(builder: Any, number: Any, vector: Any) -> Any:
    first = builder.insert_element(vector(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector.count)(None))
