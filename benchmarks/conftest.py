"""Times dafast beside a peer in one run, and reports the ratios."""

import os
import statistics
import sys
import time
from pathlib import Path

import pytest

# The benchmarks check their answers with the tests' slow twins.
sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

FIGURES = pytest.StashKey[list[str]]()


@pytest.fixture
def in_turns():
    """`in_turns(f, g, ...)` gives each one's median seconds. Taking turns cancels drift."""

    def measure(*functions, rounds=3, seconds=1.0):
        times = [[] for _ in functions]
        end = time.perf_counter() + seconds
        while len(times[0]) < rounds or time.perf_counter() < end:
            for function, taken in zip(functions, times, strict=True):
                start = time.perf_counter()
                function()
                taken.append(time.perf_counter() - start)
        return [statistics.median(taken) for taken in times]

    return measure


@pytest.fixture
def report(request):
    """`report(label, value, at_least= or at_most=, detail=)` prints a figure beside its mark.

    A missed mark is shown, and fails nothing: only a wrong answer fails a benchmark.
    """

    def add(label, value, *, at_least=None, at_most=None, detail=""):
        mark = ""
        if at_least is not None:
            mark = f">= {at_least:g} {'met' if value >= at_least else 'MISSED'}"
        if at_most is not None:
            mark = f"<= {at_most:g} {'met' if value <= at_most else 'MISSED'}"
        line = f"{label:72} {value:12,.2f}  {mark:18} {detail}"
        request.config.stash.setdefault(FIGURES, []).append(line.rstrip())

    return add


def pytest_terminal_summary(terminalreporter, config):
    terminalreporter.section("figures")
    for line in config.stash.get(FIGURES, []):
        terminalreporter.write_line(line)
