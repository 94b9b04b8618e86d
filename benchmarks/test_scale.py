"""Building and solving 100,000 targets against 10,000, at the same density."""

from functools import partial

import numpy as np
import pytest
from memory import forget_peak, in_own_process, on_linux, peak_megabytes
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

import dafast

SIZES = 10_000, 100_000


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


def peaks_to_build_and_solve(scenario):
    dafast.warm_up()
    dafast.solve(dafast.simulate().problem)
    start = forget_peak()
    problem = build(scenario)
    built = peak_megabytes()
    held = forget_peak()
    dafast.solve(problem)
    solved = peak_megabytes()
    return built - start, solved - held, max(built, solved) - start


@on_linux
def test_memory(scenarios, report):
    peaks = [in_own_process(peaks_to_build_and_solve, scenario) for scenario in scenarios]
    report_growth(report, scenarios, "memory", "MB", *peaks)
