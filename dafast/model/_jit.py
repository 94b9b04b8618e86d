"""The one way kernels are compiled: serial, without the GIL, and cached on disk where possible."""

import os
from collections.abc import Callable
from contextlib import suppress
from pickle import UnpicklingError
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.cpython.unsafe import numbers

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def _trailing_zeros(bits: int) -> int:
    return int(bits & -bits).bit_length() - 1


# Numba's version is one instruction, but cannot be called under NUMBA_DISABLE_JIT.
trailing_zeros: Callable[[int], int] = (
    _trailing_zeros if numba.config.DISABLE_JIT else numbers.trailing_zeros
)


class _OptionalCache(FunctionCache):  # type: ignore[misc]
    """A full disk, or a file that a crash cut short, costs a compilation and not the call."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except (OSError, EOFError, UnpicklingError):
            self._drop_index()
            return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except (OSError, EOFError, UnpicklingError):
            # The index is written first, so it could now point at the code of an older release.
            self._drop_index()

    def _drop_index(self) -> None:
        with suppress(OSError):
            os.unlink(self._cache_file._index_path)


def kernel(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Compiles on the first call. Kernels that call each other must share a file, because Numba
    renews a cached kernel only when its own file changes."""
    compiled = numba.njit(function, nogil=True, error_model="numpy")
    with suppress(RuntimeError):  # neither the package's folder nor the user's cache can be written
        compiled._cache = _OptionalCache(function)  # where cache=True puts Numba's own
    return cast(Callable[_Arguments, _Result], compiled)


def inlined(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """A step of a kernel, compiled into its caller."""
    compiled = numba.njit(function, error_model="numpy", forceinline=True, no_cpython_wrapper=True)
    return cast(Callable[_Arguments, _Result], compiled)
