"""The paper's experiment: time, frontier size and accuracy over many random scenarios."""

import time
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from dafast._checks import whole_number
from dafast._wording import count_of
from dafast.errors import InputError
from dafast.frames import map_frames
from dafast.model import build_problem
from dafast.problem import MAX_CANDIDATES, Problem
from dafast.scenario import checked_design, simulate
from dafast.solvers.common import Progress, check_progress
from dafast.solvers.frontier import efficient_frontier

__all__ = ["Experiment", "run_experiment"]

# The title and the number format of each group of rows, by its key in `as_dict`.
_GROUPS = {
    "total_seconds": ("Total time, s", ".6f"),
    "epsilon_total_seconds": ("Total time of the epsilon loop, s", ".6f"),
    "epsilon_point_seconds": ("Time to find an efficient solution, s", ".6f"),
    "frontier_size": ("Size of the efficient set", ".2f"),
    "single_criterion_percent": ("Accuracy of the single criterion, %", ".2f"),
    "bi_criteria_percent": ("Accuracy of bi-criteria solutions, %", ".2f"),
    "weight_one_percent": ("Accuracy at weight 1, %", ".2f"),
}


class _Spread(NamedTuple):
    least: float
    mean: float
    most: float

    @staticmethod
    def of(values: list[float]) -> "_Spread":
        return _Spread(min(values), fmean(values), max(values))


class _Run(NamedTuple):
    """What one scenario gave. Accuracies are in per cent."""

    seconds: float
    epsilon_seconds: float
    point_seconds: _Spread
    size: int
    single_criterion: float
    bi_criteria: _Spread
    weight_one: float


@dataclass(frozen=True, repr=False)
class Experiment:
    """One column of the paper's Tables 3 to 6. `str` gives the table, `as_dict` its figures."""

    scenario: str
    gating: bool
    seed: int
    _runs: tuple[_Run, ...]

    def as_dict(self) -> dict[str, Any]:
        """The settings, and a dictionary for each group of rows; fit for JSON.

        `min`, `mean` and `max` are over the runs. `mean_of_min` and `mean_of_max` average each
        frontier's extreme. `exact` is the percentage of runs that found the true association.
        """
        runs = self._runs
        single = [run.single_criterion for run in runs]
        best = [run.bi_criteria.most for run in runs]
        joint = [run.weight_one for run in runs]
        return {
            "scenario": self.scenario,
            "runs": len(runs),
            "gating": self.gating,
            "seed": self.seed,
            "total_seconds": _over_runs([run.seconds for run in runs]),
            "epsilon_total_seconds": _over_runs([run.epsilon_seconds for run in runs]),
            "epsilon_point_seconds": _averaged([run.point_seconds for run in runs]),
            "frontier_size": _over_runs([run.size for run in runs]),
            "single_criterion_percent": _over_runs(single) | _exact(single),
            "bi_criteria_percent": _averaged([run.bi_criteria for run in runs]) | _exact(best),
            "weight_one_percent": _over_runs(joint) | _exact(joint),
        }

    def __repr__(self) -> str:
        return f"Experiment({self._heading()})"

    def __str__(self) -> str:
        figures = self.as_dict()
        lines = [self._heading(), ""]
        for key, (title, style) in _GROUPS.items():
            for at, (row, value) in enumerate(figures[key].items()):
                lines.append(f"{'' if at else title:39}{row.replace('_', ' '):12}{value:12{style}}")
        return "\n".join(lines)

    def _heading(self) -> str:
        runs = count_of(len(self._runs), "run")
        gating = "with gating" if self.gating else "without gating"
        return f"{self.scenario}, {runs} {gating}, seed {self.seed}"


def run_experiment(
    name: str,
    *,
    runs: int = 100,
    gating: bool = True,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress = None,
) -> Experiment:
    """Solves `runs` random scenarios of one name, by both frontier methods, and scores them.

    Args:
        name: as for `simulate`.
        gating: without it every tuple is a candidate. The scenarios are the same either way.
        seed: run i is `simulate(name, seed=numpy.random.SeedSequence(seed, spawn_key=[i]))`.
        executor: where the runs go; it is left open. By default they take turns in this thread,
            which gives the truest times. Nothing but the times depends on it.
        progress: called as `progress(done, runs)`, from the calling thread.

    Times are those of the solver alone, without simulating or building the costs.

    >>> run_experiment("2D-20T6I-5", runs=3)
    Experiment(2D-20T6I-5, 3 runs with gating, seed 0)
    """
    design = checked_design(name)
    name = str(design)
    if not gating and design.targets**design.sensors > MAX_CANDIDATES:
        raise InputError(
            f"without gating, {name} has more than {MAX_CANDIDATES:,} candidates; "
            "keep the gate, or ask for fewer targets or sensors"
        )
    runs, seed = whole_number(runs, "runs", least=1), whole_number(seed, "seed")
    check_progress(progress)
    results = map_frames(
        partial(_run, name, bool(gating), seed),
        range(runs),
        executor=executor,
        workers=1 if executor is None else None,
        # A run is a few numbers, so the window need only be wide enough for a cluster.
        window=4096,
    )
    finished = []
    with closing(results):
        for result in results:
            finished.append(result.value)
            if progress is not None:
                progress(len(finished), runs)
    return Experiment(name, bool(gating), seed, tuple(finished))


def _run(name: str, gating: bool, seed: int, number: int) -> _Run:
    scenario = simulate(name, seed=np.random.SeedSequence(seed, spawn_key=[number]))
    if gating:
        problem = scenario.problem
    else:
        problem = build_problem(scenario.scans, class_lengths=scenario.class_lengths, gate=None)
    start = time.perf_counter()
    frontier = efficient_frontier(problem)
    seconds = time.perf_counter() - start
    accuracies = [100 * scenario.accuracy(association) for association in frontier]
    return _Run(
        seconds,
        *_epsilon_times(problem),
        len(frontier),
        accuracies[0],
        _Spread.of(accuracies),
        100 * scenario.accuracy(frontier.best()),
    )


def _epsilon_times(problem: Problem) -> tuple[float, _Spread]:
    """The paper's loop: its whole time, and the time of a step. It reports after each point."""
    ticks = [time.perf_counter()]
    frontier = efficient_frontier(
        problem, method="epsilon", progress=lambda *_: ticks.append(time.perf_counter())
    )
    total = time.perf_counter() - ticks[0]
    return total, _Spread.of(np.diff(ticks[: len(frontier) + 1]).tolist())


def _over_runs(values: list[float]) -> dict[str, float]:
    return dict(zip(("min", "mean", "max"), _Spread.of(values), strict=True))


def _averaged(spreads: list[_Spread]) -> dict[str, float]:
    means = map(fmean, zip(*spreads, strict=True))
    return dict(zip(("mean_of_min", "mean", "mean_of_max"), means, strict=True))


def _exact(accuracies: list[float]) -> dict[str, float]:
    return {"exact": 100 * accuracies.count(100) / len(accuracies)}
