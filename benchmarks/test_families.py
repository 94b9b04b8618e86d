"""The frontier of each family of instances: where it is fast, and where it is slow."""

from functools import partial

import numpy as np
import pytest
from brute_force import assert_valid
from shared_data import data_path, load_problem, real_problems

import dafast

FAMILIES = [
    "scenarios/2D-100T6I-10_?",
    "scenarios/2D-100T6I-20_?",
    "scenarios/2D-1000T6I-10_?",
    "scenarios/2D-harbour-houston",
    "scenarios/2D-harbour-seattle",
    "scenarios/2D-labels-100_?",
    "scenarios/2D-ungated-100_?",
    "scenarios/3D-50T6I-30_?",
    "scenarios/5D-12T6I-60_?",
    "biobjective/tuyttens_100",
    "biobjective/pedersen_random_100",
    "biobjective/pedersen_opposed_40",
    "biobjective/boland_300",
]


@pytest.fixture
def measure(in_turns, report):
    def frontiers_of(name, problems):
        runs = [partial(dafast.efficient_frontier, problem) for problem in problems]
        frontiers = [run() for run in runs]
        seconds, points = np.mean(in_turns(*runs)), np.mean([len(each) for each in frontiers])
        detail = f"{points:,.0f} points, {1e6 * seconds / points:,.0f} us a point"
        report(f"{name}: ms", 1e3 * seconds, detail=detail)
        return frontiers

    return frontiers_of


@pytest.mark.parametrize("family", FAMILIES)
def test_known_frontiers(measure, family):
    folder, pattern = family.split("/")
    problems, cases = zip(*map(load_problem, data_path(folder).glob(f"{pattern}.npz")), strict=True)
    for frontier, case in zip(measure(pattern.removesuffix("_?"), problems), cases, strict=True):
        np.testing.assert_allclose(frontier.points, case["frontier"], rtol=0, atol=1e-6)


def assert_agrees_with_solve(frontier):
    assert frontier.complete
    middle = frontier[len(frontier) // 2]
    assert_valid(frontier.problem, middle)
    best = dafast.solve(frontier.problem)
    assert frontier.points.sum(axis=1).min() == pytest.approx(best.state_cost + best.id_cost)


@pytest.mark.parametrize("port", ["houston", "seattle"])
def test_a_harbour_with_three_sensors(measure, port):
    first = real_problems(data_path(f"real/harbours/{port}.csv"))[:1]
    assert_agrees_with_solve(*measure(f"{port}, first frame, 3 sensors", first))


@pytest.mark.parametrize("size", [10, 14])
def test_uniform_costs_with_three_sensors(measure, size):
    problem = dafast.Problem.from_dense(*np.random.default_rng(0).random((2, size, size, size)))
    assert_agrees_with_solve(*measure(f"uniform {size} x {size} x {size}", [problem]))
