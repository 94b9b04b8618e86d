"""The simulator, and the experiment that is run on it."""

import json
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import dafast
from dafast import InputError, simulate
from dafast.experiment import run_experiment


@pytest.mark.parametrize(
    ("sensors", "targets", "classes", "confusions"),
    [
        (2, 100, 6, 10),
        (2, 20, 2, 7),
        (2, 30, 9, 1),
        (2, 3000, 6, 2.5),
        (3, 50, 6, 30),
        (5, 9, 1, 60),
    ],
)
def test_a_scenario_is_what_its_name_says(sensors, targets, classes, confusions):
    name = f"{sensors}D-{targets}T{classes}I-{confusions}"
    scenario = simulate(name, seed=3)
    problem = scenario.problem
    assert scenario.name == name
    assert problem.sizes == (targets,) * sensors
    assert len(set(scenario.class_lengths)) == classes
    assert len(problem.tuples) == pytest.approx(confusions * targets, abs=1)
    assert set(map(tuple, scenario.truth)) <= set(map(tuple, problem.tuples))
    same = simulate(
        sensors=sensors, targets=targets, classes=classes, confusions=confusions, seed=3
    )
    np.testing.assert_array_equal(same.problem.state_cost, problem.state_cost)


def test_noise_is_of_unit_size_and_the_seed_changes_it():
    scenario = simulate(targets=3000, seed=1)
    for scan in scenario.scans:
        errors = scan.positions - scenario.positions
        np.testing.assert_allclose(np.cov(errors.T), np.eye(2), atol=0.08)
        length_errors = scan.lengths - scenario.class_lengths[scenario.classes]
        assert length_errors.std() == pytest.approx(1, abs=0.05)
    assert scenario.class_lengths.tolist() == [1, 2, 6, 10, 15, 20]
    assert not np.array_equal(simulate(seed=1).positions, simulate(seed=2).positions)


def test_accuracy_is_the_share_of_true_tuples():
    scenario = pickle.loads(pickle.dumps(simulate("2D-4T6I-2")))
    swapped = dafast.solve(dafast.Problem([(0, 0), (1, 2), (2, 1), (3, 3)], np.zeros(4)))
    assert scenario.accuracy(swapped) == 0.5
    with pytest.raises(InputError, match="not one of the detections"):
        simulate("2D-5T6I-2").accuracy(swapped)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"name": "2D-100T"}, "such as 2D-100T6I-10"),
        ({"name": 5}, "such as 2D-100T6I-10"),
        ({"name": "1D-10T6I-1"}, "sensors must be at least 2"),
        ({"name": "100D-10T6I-5"}, "at most 20 sensors"),
        ({"name": "2D-0T6I-1"}, "targets must be at least 1"),
        ({"name": "2D-5T6I-10"}, "at most 5 tuples"),
        ({"name": "2D-999999999T6I-10"}, "more than 20,000,000 candidates"),
        ({"confusions": 0.5}, "confusions must be at least 1"),
        ({"seed": -1}, "seed"),
    ],
)
def test_an_impossible_scenario_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        simulate(**arguments)


def without_times(experiment):
    return {key: value for key, value in experiment.as_dict().items() if "seconds" not in key}


@pytest.mark.parametrize("gating", [True, False])
@pytest.mark.parametrize("name", ["2D-12T6I-3", "3D-6T6I-4"])
def test_an_experiment_agrees_with_its_runs_made_by_hand(name, gating):
    frontiers, joint = [], []
    for run in range(8):
        scenario = simulate(name, seed=np.random.SeedSequence(5, spawn_key=[run]))
        options = {"class_lengths": scenario.class_lengths, "gate": 0.99 if gating else None}
        problem = dafast.build_problem(scenario.scans, **options)
        frontiers.append([100 * scenario.accuracy(a) for a in dafast.efficient_frontier(problem)])
        joint.append(100 * scenario.accuracy(dafast.solve(problem)))

    def rows(values):
        return {"min": min(values), "mean": np.mean(values), "max": max(values)}

    figures = json.loads(json.dumps(run_experiment(name, runs=8, gating=gating, seed=5).as_dict()))
    single = [accuracies[0] for accuracies in frontiers]
    assert figures["frontier_size"] == pytest.approx(rows(list(map(len, frontiers))))
    for key, values in ("single_criterion_percent", single), ("weight_one_percent", joint):
        assert figures[key] == pytest.approx(rows(values) | {"exact": values.count(100) * 12.5})
    assert figures["bi_criteria_percent"] == pytest.approx(
        {
            "mean_of_min": np.mean(list(map(min, frontiers))),
            "mean": np.mean(list(map(np.mean, frontiers))),
            "mean_of_max": np.mean(list(map(max, frontiers))),
            "exact": sum(100 in accuracies for accuracies in frontiers) * 12.5,
        }
    )
    step = figures["epsilon_point_seconds"]
    assert 0 < step["mean_of_min"] <= step["mean"] <= step["mean_of_max"]
    assert step["mean_of_max"] <= figures["epsilon_total_seconds"]["mean"]


def test_the_epsilon_loop_reports_after_each_point_as_its_timing_assumes():
    reports = []
    frontier = dafast.efficient_frontier(
        simulate("2D-20T6I-7").problem, method="epsilon", progress=lambda *_: reports.append(1)
    )
    assert len(reports) == len(frontier) + 1


@pytest.mark.parametrize(
    "pool",
    [ThreadPoolExecutor, lambda n: ProcessPoolExecutor(n, multiprocessing.get_context("spawn"))],
)
def test_the_executor_changes_nothing_but_the_times(pool):
    reports = []
    with pool(2) as executor:
        shared = run_experiment(
            "2D-20T6I-5", runs=6, executor=executor, progress=lambda *at: reports.append(at)
        )
    assert reports == [(done, 6) for done in range(1, 7)]
    assert without_times(shared) == without_times(run_experiment("2D-20T6I-5", runs=6))


def test_the_table_shows_every_figure():
    experiment = run_experiment("2D-20T6I-1", runs=1)
    heading, _, *rows = str(experiment).splitlines()
    assert heading == "2D-20T6I-1, 1 run with gating, seed 0"
    groups = [group for group in experiment.as_dict().values() if isinstance(group, dict)]
    figures = [figure for group in groups for figure in group.values()]
    assert [float(row.split()[-1]) for row in rows] == pytest.approx(figures, abs=1e-6)


@pytest.mark.parametrize(
    "arguments", [{"runs": 0}, {"seed": 1.5}, {"progress": 1}, {"executor": 2}]
)
def test_bad_settings_of_an_experiment_are_named(arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        run_experiment("2D-20T6I-5", **arguments)


@pytest.mark.parametrize(
    ("confusions", "size", "single", "best"), [(3, 20.06, 87.15, 96.59), (7, 125.78, 64.41, 91.49)]
)
def test_matches_the_papers_table_5(confusions, size, single, best):
    figures = run_experiment(f"2D-100T6I-{confusions}", runs=50).as_dict()
    assert figures["frontier_size"]["mean"] == pytest.approx(size, rel=0.25)
    assert figures["single_criterion_percent"]["mean"] == pytest.approx(single, abs=4)
    assert figures["bi_criteria_percent"]["mean_of_max"] == pytest.approx(best, abs=3)
