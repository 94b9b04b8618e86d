"""Keeps long work off the main thread, so that Ctrl-C ends a command at once.

Python raises KeyboardInterrupt in the main thread only. Inside Numba's compiler it would be
printed as a traceback and then lost.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

_Value = TypeVar("_Value")


@contextmanager
def threads(count: int) -> Iterator[Executor]:
    """A pool that is abandoned, and not waited for, if the block is left by an exception."""
    pool = ThreadPoolExecutor(count)
    try:
        yield pool
    except BaseException:
        pool.shutdown(wait=False, cancel_futures=True)
        raise
    pool.shutdown()


def in_background(work: Callable[[], _Value]) -> _Value:
    with threads(1) as pool:
        return pool.submit(work).result()
