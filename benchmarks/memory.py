"""Peak memory, read from /proc."""

import ctypes
import multiprocessing
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import TypeVar

import pytest

_Value = TypeVar("_Value")

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")


def in_own_process(function: Callable[..., _Value], *arguments: object) -> _Value:
    """So that the call meets neither the peak of earlier work nor the memory that it freed."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def peak_megabytes() -> float:
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def forget_peak() -> float:
    """Lowers the peak to the megabytes now in use, and returns them."""
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    return peak_megabytes()
