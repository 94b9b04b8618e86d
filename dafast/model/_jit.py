"""The one way kernels are compiled: serial, without the GIL, and cached on disk where possible."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba
from numba.cpython.unsafe import numbers

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def _trailing_zeros(bits: int) -> int:
    return int(bits & -bits).bit_length() - 1


# Numba's version is one instruction, but cannot be called under NUMBA_DISABLE_JIT.
trailing_zeros: Callable[[int], int] = (
    _trailing_zeros if numba.config.DISABLE_JIT else numbers.trailing_zeros
)


def kernel(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Compiles on the first call. Kernels that call each other must share a file, because Numba
    renews a cached kernel only when its own file changes."""
    try:
        compiled = numba.njit(function, nogil=True, error_model="numpy", cache=True)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        compiled = numba.njit(function, nogil=True, error_model="numpy")
    return cast(Callable[_Arguments, _Result], compiled)


def inlined(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """A step of a kernel, compiled into its caller."""
    compiled = numba.njit(function, error_model="numpy", forceinline=True, no_cpython_wrapper=True)
    return cast(Callable[_Arguments, _Result], compiled)
