"""How promptly a search stops, and how much memory it takes."""

import pickle
import signal
import threading
import time

import numpy as np
import pytest
from brute_force import assert_valid
from memory import forget_peak, in_own_process, on_linux, peak_megabytes
from shared_data import data_path, load_problem

import dafast

SEARCHES = {
    "solve": dafast.solve,
    "budgeted solve": lambda p, **limit: dafast.solve(p, weight=0, id_budget=2, **limit),
    "k_best": lambda p, **limit: dafast.k_best(p, 10, **limit)[-1],
    "two-phase": dafast.efficient_frontier,
    "two workers": lambda p, **limit: dafast.efficient_frontier(p, workers=2, **limit),
    "epsilon": lambda p, **limit: dafast.efficient_frontier(p, method="epsilon", **limit),
}


@pytest.fixture(scope="module")
def hard():
    return dafast.Problem.from_dense(*np.random.default_rng(0).random((2, 40, 40, 40)))


def frontier_and_peak(pickled, time_limit):
    start = forget_peak()  # before unpickling, so that the problem counts
    frontier = dafast.efficient_frontier(pickle.loads(pickled), time_limit=time_limit)
    return frontier, peak_megabytes() - start


def with_peak(problem, time_limit=None):
    return in_own_process(frontier_and_peak, pickle.dumps(problem), time_limit)


def test_time_limit(hard, report):
    times = {}
    for name, search in SEARCHES.items():
        start = time.perf_counter()
        result = search(hard, time_limit=1)
        times[name] = time.perf_counter() - start
        is_frontier = isinstance(result, dafast.Frontier)
        assert not (result.complete if is_frontier else result.optimal)
        for association in result if is_frontier else [result]:
            assert_valid(hard, association)
    slowest = max(times, key=times.get)
    label = "uniform 40 x 40 x 40, time_limit=1: seconds taken at most"
    report(label, times[slowest], at_most=1.2, detail=slowest)


def test_ctrl_c(hard, report):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    times, delay = {}, 0.31  # just after one of the core's polls
    for name, search in SEARCHES.items():
        start = time.perf_counter()
        threading.Timer(delay, signal.pthread_kill, [threading.get_ident(), signal.SIGINT]).start()
        with pytest.raises(KeyboardInterrupt):
            search(hard)
        times[name] = time.perf_counter() - start - delay
    slowest = max(times, key=times.get)
    report("uniform 40 x 40 x 40: ms from Ctrl-C at most", 1e3 * times[slowest], detail=slowest)


@on_linux
def test_memory_of_a_long_search(hard, report):
    runs = [with_peak(hard, time_limit=limit) for limit in (3, 30)]
    (_, short), (frontier, long) = runs
    assert_valid(hard, frontier.best())
    label = "uniform 40 x 40 x 40: peak memory of a 30 s search over a 3 s one"
    report(label, long / short, detail=f"{long:.0f} and {short:.0f} MB")


@on_linux
def test_memory_of_1000_targets(report):
    problem, case = load_problem(data_path("scenarios/2D-1000T6I-10_0.npz"))
    frontier, peak = with_peak(problem)
    np.testing.assert_allclose(frontier.points, case["frontier"], rtol=0, atol=1e-6)
    report("frontier, 2D-1000T6I-10: MB above the imports", peak, at_most=300)
