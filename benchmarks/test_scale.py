"""Building and solving 100,000 targets against 10,000, at the same density."""

import pickle
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

import dafast

SIZES = 10_000, 100_000

# A process of its own, so that no memory freed by earlier work is used again.
PEAKS = """
import ctypes, pathlib, pickle, sys
import dafast

def megabytes(field):
    return int(pathlib.Path("/proc/self/status").read_text().split(field)[1].split()[0]) / 1024

def forget_peak():
    ctypes.CDLL(None).malloc_trim(0)
    pathlib.Path("/proc/self/clear_refs").write_text("5")
    return megabytes("VmRSS:")

scenario = pickle.load(sys.stdin.buffer)
dafast.warm_up()
dafast.solve(dafast.simulate().problem)
start = forget_peak()
problem = scenario.problem
built = megabytes("VmHWM:")
held = forget_peak()
dafast.solve(problem)
solved = megabytes("VmHWM:")
print(built - start, solved - held, max(built, solved) - start)
"""


@pytest.fixture(scope="module", params=[3, 10])
def scenarios(request):
    return [dafast.simulate(targets=size, confusions=request.param) for size in SIZES]


def build(scenario):
    return dafast.build_problem(scenario.scans, class_lengths=scenario.class_lengths)


def scipy_optimum(problem):
    matrix = csr_array((problem.state_cost + problem.id_cost, tuple(problem.tuples.T)))
    return matrix[min_weight_full_bipartite_matching(matrix)].sum()


def report_growth(report, scenarios, measure, unit, small, large):
    for at, work in enumerate(["build", "solve", "build and solve"]):
        report(
            f"{scenarios[1].name} over {SIZES[0]:,} targets: {measure} to {work}",
            large[at] / small[at],
            at_most=15 if at == 2 else None,
            detail=f"{large[at]:,.1f} and {small[at]:,.1f} {unit}",
        )


def test_time(scenarios, in_turns, report):
    steps = []
    for scenario in scenarios:
        problem = build(scenario)
        best = dafast.solve(problem)
        assert best.optimal
        assert (np.sort(best.tuples, axis=0) == scenario.truth).all()
        assert best.state_cost + best.id_cost == pytest.approx(scipy_optimum(problem), abs=1e-3)
        steps += [partial(build, scenario), partial(dafast.solve, problem)]
    times = 1e3 * np.reshape(in_turns(*steps, rounds=7, seconds=3), (2, 2))
    report_growth(report, scenarios, "time", "ms", *np.column_stack([times, times.sum(axis=1)]))


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
def test_memory(scenarios, report):
    command = [sys.executable, "-c", PEAKS]
    outputs = [subprocess.check_output(command, input=pickle.dumps(one)) for one in scenarios]
    peaks = [list(map(float, output.split())) for output in outputs]
    report_growth(report, scenarios, "memory", "MB", *peaks)
