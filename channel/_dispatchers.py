"""Compiling a kernel's callees once. This reaches into numba, so only `jit` may import it.

Left alone, numba wraps every function for Python, optimises it and turns it into machine code, and
does the last two again within each of its callers, and theirs. Here a function that another kernel
calls is only translated, so the rest is done once, in the kernel that Python calls.
"""

import gc
from collections.abc import Callable
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher


def dispatcher(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Return what `numba.njit(**options)(function)` does, only quicker to compile."""
    chosen = {**options, "nopython": True, "no_cfunc_wrapper": True}
    whole = _Whole(function, targetoptions=chosen)
    whole.part = _Part(function, {}, {**chosen, "no_cpython_wrapper": True}, _PartCompiler)
    return whole


class _Whole(CPUDispatcher):  # type: ignore[misc]
    """A function as Python calls it. Other kernels see its `part`."""

    part: "_Part"

    @property
    def _numba_type_(self) -> Any:
        return self.part._numba_type_

    def compile(self, signature: Any) -> Any:
        """Compiling makes millions of objects that live on, so collecting garbage only delays."""
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile(signature)
        finally:
            if collecting:
                gc.enable()


class _Part(CPUDispatcher):  # type: ignore[misc]
    """A function that only kernels call."""

    def add_overload(self, result: Any) -> None:
        self.overloads[tuple(result.signature.args)] = result


class _PartCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        context = self.state.targetctx
        self.state.flags.no_compile = True
        self.state.library = _Translation(context.codegen(), function.__qualname__)
        result = super().compile_extra(function)._replace(entry_point=object())
        context.insert_user_function(result.entry_point, result.fndesc, [result.library])
        return result


class _Translation(JITCodeLibrary):  # type: ignore[misc]
    """LLVM code that is fit for linking, but not for running."""

    def _optimize_final_module(self) -> None:
        """The caller does that."""

    def _finalize_final_module(self) -> None:
        self._finalized = True
