"""The drop-ins, beside the real SciPy, lap and motmetrics."""

import json
import math
import subprocess
import sys

import lap
import motmetrics
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from dense_matrices import pairs_of
from shared_data import data_path

import dafast
from dafast.compat import lapjv, linear_sum_assignment, motmetrics_solver

INF, NAN = math.inf, math.nan


def random_matrices(count=300, forbidden=None):
    """Costs with no ties, so that there is one right answer."""
    rng = np.random.default_rng(0)
    for _ in range(count):
        n, m = rng.integers(1, 25, size=2)
        costs = rng.normal(size=(n, rng.choice([n, m])))
        if forbidden:
            marks = rng.choice(forbidden, costs.shape)
            costs = np.where(rng.random(costs.shape) < rng.random(), marks, costs)
        yield costs


def outcome(function, *arguments, **options):
    """The values and types that a call returns, or the type and text of its error."""
    try:
        result = function(*arguments, **options)
    except (ValueError, TypeError) as error:
        return type(error), str(error)
    return [
        (part.dtype, part.flags.writeable, part.tolist())
        if isinstance(part, np.ndarray)
        else (type(part), round(part, 10))
        for part in result
    ]


def test_compat_comes_with_a_bare_import_and_needs_no_peer():
    script = (
        "import sys, dafast; dafast.compat.linear_sum_assignment([[1]]);"
        "assert not {'scipy', 'lap', 'numba'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("maximize", [False, True])
def test_linear_sum_assignment_equals_scipy(maximize):
    for costs in random_matrices(forbidden=[-INF if maximize else INF]):
        expected = outcome(scipy.optimize.linear_sum_assignment, costs, maximize)
        assert outcome(linear_sum_assignment, costs, maximize) == expected


@pytest.mark.parametrize("maximize", [False, True, None, 1])
@pytest.mark.parametrize(
    "costs",
    [
        [],
        [[]],
        7,
        None,
        [1, 2],
        np.zeros((0, 0)),
        np.zeros((0, 3)),
        np.zeros((3, 0)),
        np.zeros((2, 2, 2)),
        [[1], [1, 2]],
        [["a"]],
        [[None]],
        [[1j]],
        [[2**70, 1]],
        ((4, 1), (2, 3)),
        [[1, NAN]],
        [[1, INF]],
        [[1, -INF]],
        [[INF, INF], [1, NAN]],
        np.eye(2, dtype=bool),
        np.eye(2, dtype=np.uint8),
        np.eye(2, dtype=np.float16),
        np.eye(2, dtype=complex),
        np.eye(2, dtype=object),
        np.eye(2, dtype=np.longdouble),
        np.array([["1"]]),
        np.ma.masked_less([[4.0, 1], [2, 3]], 2),
        np.ma.masked_invalid([[4.0, NAN], [2, 3]]),
        np.array([[4.0, 1], [2, 3]]).view(np.matrix),
        np.broadcast_to(np.arange(3.0), (1, 3)),
        scipy.sparse.csr_array(np.eye(2)),
    ],
)
def test_odd_input_is_treated_as_scipy_does(costs, maximize):
    options = {"cost_matrix": costs, "maximize": maximize}
    expected = outcome(scipy.optimize.linear_sum_assignment, **options)
    assert outcome(linear_sum_assignment, **options) == expected


@pytest.mark.parametrize("shape", [(4, 4), (3, 6), (6, 3), (50, 50), (400, 400), (390, 410)])
@pytest.mark.parametrize("value", [0, 0.1, -3, 1e308])
@pytest.mark.parametrize("maximize", [False, True])
def test_a_constant_matrix_gives_the_identity(shape, value, maximize):
    identity = np.arange(min(shape))
    found = linear_sum_assignment(np.full(shape, value), maximize)
    np.testing.assert_equal(found, (identity, identity))


def test_an_invalid_entry_is_named_in_a_note():
    with pytest.raises(ValueError, match="invalid numeric entries") as caught:
        linear_sum_assignment([[1, -INF], [INF, 2]], maximize=True)
    assert caught.value.__notes__ == ["The first is at [1, 0]."]


@pytest.mark.parametrize("limit", [INF, 50, 0.5, 0, -1.5, np.float32(0.25)])
@pytest.mark.parametrize("return_cost", [True, False])
def test_lapjv_equals_lap(limit, return_cost):
    for costs in random_matrices(100, forbidden=[INF] if limit < INF else None):
        arguments = costs, True, limit, return_cost
        assert outcome(lapjv, *arguments) == outcome(lap.lapjv, *arguments)


@pytest.mark.parametrize(
    ("costs", "options"),
    [
        (np.zeros((0, 0)), {}),
        (np.zeros((0, 3)), {}),
        (np.zeros((3, 0)), {"extend_cost": True, "cost_limit": 1}),
        (np.ones(3), {}),
        (np.array([[4, 1], [2, 3]]), {}),
        (np.array([[4, 1], [2, 3]], dtype=object), {}),
        (np.array([[4, 1, 0.5]], dtype=np.float32), {"cost_limit": 2}),
        (np.array([[1, 2], [2, 0.5]]), {"cost_limit": 1}),
    ],
)
def test_odd_input_is_treated_as_lap_does(costs, options):
    assert outcome(lapjv, cost=costs, **options) == outcome(lap.lapjv, cost=costs, **options)


@pytest.mark.parametrize(
    ("costs", "options", "message"),
    [
        (np.ones((2, 3)), {}, "Square cost array expected"),
        ([[1]], {"cost_limit": NAN}, "cost_limit"),
        ([[1]], {"cost_limit": -INF}, "cost_limit"),
        ([[1, NAN]], {"cost_limit": 2}, "invalid numeric entries"),
        ([[1, INF], [1, INF]], {}, "infeasible"),
    ],
)
def test_lapjv_refuses(costs, options, message):
    with pytest.raises(ValueError, match=message):
        lapjv(costs, **options)


def test_no_drop_in_discards_an_imaginary_part():
    for function in lapjv, motmetrics_solver:
        with pytest.raises(TypeError, match="complex"):
            function(np.eye(2, dtype=complex))


def test_motmetrics_solver_equals_the_built_in_one():
    solve = motmetrics.lap.linear_sum_assignment
    for costs in random_matrices(forbidden=[NAN, INF, -INF]):
        assert outcome(solve, costs, motmetrics_solver) == outcome(solve, costs, "scipy")


def test_motmetrics_scores_a_sequence_the_same():
    def events(solver):
        accumulator = motmetrics.MOTAccumulator(auto_id=True)
        with motmetrics.lap.set_default_solver(solver):
            for costs in random_matrices(30, forbidden=[NAN]):
                accumulator.update(*map(np.arange, costs.shape), costs)
        return accumulator.events

    assert events(motmetrics_solver).equals(events("scipy"))


def edge_cases():
    for case in json.loads(data_path("edge_cases.json").read_text()):
        costs = np.array(case["cost"], dtype=object).astype(float)
        yield costs.reshape(case.get("shape", costs.shape)), case


def assert_gives(case, total):
    """`total()` is the case's expected total, or raises its error."""
    if case["expected"] == "ValueError":
        with pytest.raises(ValueError, match=r"(?i)infeasible|invalid|nan|cover"):
            total()
    else:
        assert total() == pytest.approx(case["expected"], rel=1e-14, abs=0), case["kind"]


def check_drop_ins(costs, case):
    if "mode" not in case:
        limit = case.get("cost_limit", INF)
        assert_gives(case, lambda: lapjv(costs, True, limit)[0])
        assert_gives(case, lambda: costs[pairs_of(*lapjv(costs, True, limit, False))].sum())
    if "cost_limit" in case:
        return
    if "mode" not in case:
        assert_gives(case, lambda: costs[linear_sum_assignment(costs)].sum())
    if case["expected"] != "ValueError":
        assert_gives(case, lambda: costs[motmetrics_solver(costs)].sum())
    if "expected_cols" in case:
        assert linear_sum_assignment(costs)[1].tolist() == case["expected_cols"]


def check_solve(costs, case):
    n, m = costs.shape
    if "cost_limit" in case:
        misses = case["cost_limit"] / 2
    elif "mode" in case:
        misses = np.abs(costs[np.isfinite(costs)]).sum()
    else:  # Only the larger side may stay alone.
        misses = [0 if n > m else INF, 0 if m > n else INF]

    def total():
        tuples = dafast.solve(dafast.Problem.from_dense(costs, miss_cost=misses)).tuples
        return costs[*tuples[(tuples >= 0).all(axis=1)].T].sum()

    assert_gives(case, total)


@pytest.mark.parametrize("check", [check_drop_ins, check_solve])
def test_edge_cases(check):
    for costs, case in edge_cases():
        check(costs, case)
