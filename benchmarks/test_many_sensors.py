"""Three sensors: real frames and published instances, beside HiGHS."""

import time

import pytest
from brute_force import assert_valid
from peers import highs_optimum
from shared_data import data_files, load_problem, real_problems

import dafast

AXIAL_SECONDS = 60


def timed(function, *arguments, **options):
    start = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start


@pytest.mark.parametrize("path", data_files("real/harbours/*.csv"))
def test_harbour_frames(in_turns, report, path):
    times = []
    for problem in real_problems(path):
        best = dafast.solve(problem)
        (optimum, _), highs = timed(highs_optimum, problem)
        assert len(problem.sizes) == 3 and best.optimal
        assert best.state_cost + best.id_cost == pytest.approx(optimum, rel=1e-9)
        assert_valid(problem, best)
        times.append((highs, *in_turns(lambda p=problem: dafast.solve(p), seconds=0)))
    highs, ours = (sum(column) / len(times) for column in zip(*times, strict=True))
    report(
        f"solve, {path.stem}, 3 sensors: HiGHS over dafast, worst frame",
        min(theirs / own for theirs, own in times),
        at_least=10,
        detail=f"{len(times)} frames, on average {ours * 1e3:.1f} and {highs * 1e3:.0f} ms",
    )


@pytest.mark.parametrize("path", data_files("axial3/*_?0.npz"))
def test_three_index_instances(report, path):
    problem, case = load_problem(path)
    best, ours = timed(dafast.solve, problem, time_limit=AXIAL_SECONDS)
    (value, bound), highs = timed(highs_optimum, problem, AXIAL_SECONDS)
    assert_valid(problem, best)
    assert best.lower_bound <= case["optimum"] <= best.state_cost
    assert bound - 1e-6 <= case["optimum"] <= value + 1e-6
    detail = (
        f"dafast {ours:.3f} s, {best.lower_bound:.1f} to {best.state_cost:.0f}; "
        f"HiGHS {highs:.3f} s, {bound:.1f} to {value:.0f}"
    )
    report(f"solve, {path.stem}: HiGHS over dafast", highs / ours, detail=detail)
