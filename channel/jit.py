"""How every numba kernel of the project is compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Every fast-math flag except those that assume away NaN and infinity.
_OPTIONS = {"error_model": "numpy", "fastmath": {"nsz", "arcp", "contract", "afn", "reassoc"}}
# Versions that `_dispatchers` was not tested with compile the usual way, which takes longer.
_TESTED = numba.version_info.short in {(0, 68)} and not numba.config.DISABLE_JIT


def kernel(function: Function) -> Function:
    """Compile a serial kernel that releases the GIL, cached wherever a folder is writable.

    The cache notices edits to the kernel's own file only: after editing a jitted helper in
    another file, delete the `__pycache__` folders of its callers.
    """
    compiled = _compiled(function, nogil=True)
    with suppress(RuntimeError, AttributeError):  # no folder is writable; numba is switched off
        compiled.enable_caching()
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """Compile a scalar helper into its callers, so that their loops still vectorise."""
    return cast(Function, _compiled(function, forceinline=True))


def _compiled(function: Function, **options: bool) -> Any:
    if not _TESTED:
        return numba.njit(**_OPTIONS, **options)(function)
    from channel._dispatchers import dispatcher  # another version may lack what that imports

    return dispatcher(function, _OPTIONS | options)
