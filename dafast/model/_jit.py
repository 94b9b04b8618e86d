"""The one way kernels are compiled: serial, without the GIL, and cached on disk where possible."""

import os
from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba
from numba.core.compiler_lock import global_compiler_lock

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

# A child forked while another thread compiles would wait for that thread's lock for ever.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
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
