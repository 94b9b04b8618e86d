"""What the solvers share: checking their arguments, and explaining an infeasible problem."""

import bisect
import itertools
import math
from collections.abc import Callable
from typing import TypeAlias

from dafast import _core
from dafast._checks import number
from dafast._wording import plural
from dafast.errors import InfeasibleError, InputError
from dafast.problem import Problem

Progress: TypeAlias = Callable[[int, int], object] | None

PROGRESS_STEPS = 1000  # the total that progress is reported against
_MOST_NAMED = 10


def check_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem must be a dafast.Problem, not {type(problem).__name__}; "
            "make one with build_problem or Problem.from_dense"
        )


def check_progress(progress: object) -> None:
    if progress is not None and not callable(progress):
        raise InputError(f"progress must be a function of (done, total), not {progress!r}")


def seconds(time_limit: float | None) -> float:
    return math.inf if time_limit is None else number(time_limit, "time_limit", least=0)


def timed_out() -> TimeoutError:
    return TimeoutError("time_limit ran out before any feasible association was found")


def infeasible(problem: Problem, job: _core.Job) -> InfeasibleError:
    firsts = [0, *itertools.accumulate(problem.sizes)]
    detections = []
    for detection in job.uncoverable():
        sensor = bisect.bisect_right(firsts, detection) - 1
        detections.append((sensor, detection - firsts[sensor]))
    named = [
        _name(sensor, [index for _, index in group])
        for sensor, group in itertools.groupby(detections, key=lambda pair: pair[0])
    ]
    verb = "cannot be covered" if len(detections) == 1 else "cannot all be covered"
    return InfeasibleError(
        f"no association covers every detection exactly once: {' and '.join(named)} {verb}. "
        + problem._remedy(),
        detections,
    )


def _name(sensor: int, indices: list[int]) -> str:
    listed = ", ".join(map(str, indices[:_MOST_NAMED]))
    if len(indices) > _MOST_NAMED:
        listed += f", ... ({len(indices)} in all)"
    return f"{plural(len(indices), 'detection')} {listed} of sensor {sensor}"
