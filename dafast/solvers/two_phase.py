"""The two-phase method: one walk for the table, or one for each part and one for their sum."""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from dafast import _core
from dafast.problem import Problem
from dafast.results import Differences, Frontier
from dafast.solvers.common import PROGRESS_STEPS, Progress
from dafast.solvers.walk import Job, Walk

# A walk of its own does not pay for fewer candidates than this.
_LEAST_PART = 300
# The share of a time limit that is kept for adding the parts up.
_SUM_SHARE = 0.1
# Nodes a solve, times candidates, a second: a pass at this pace ends well within its time limit.
_FIRST_PASS_PACE = 30_000


def two_phase(problem: Problem, seconds: float, workers: int, progress: Progress) -> Frontier:
    native = _core.Walk(problem, seconds)
    if workers == 1:
        return _search(Job(problem, native, seconds), progress)
    with ThreadPoolExecutor(workers) as pool:
        try:
            return _search(Job(problem, native, seconds, pool, workers), progress)
        finally:
            native.cancel()  # after Ctrl-C, the workers must stop too


def hull(problem: Problem, seconds: float) -> Frontier:
    """The first phase alone, as a frontier with no range proven."""
    job = Job(problem, _core.Walk(problem, seconds), seconds)
    walk = Walk(job, job.native.whole())
    _find_hulls(job, [walk])
    return _frontier(job, walk.found(), [(-math.inf, math.inf)], walk.state_bound)


def _search(job: Job, progress: Progress) -> Frontier:
    # With three sensors, the duality gaps of the parts would add up and blunt all the pruning.
    parts = job.native.split(_LEAST_PART) if len(job.problem.sizes) > 2 else []
    if parts:
        frontier = _sum_parts(job, [Walk(job, part) for part in parts], progress)
    else:
        walk = Walk(job, job.native.whole())
        _complete(job, [walk], progress)
        frontier = _frontier(job, walk.found(), walk.unproven, walk.state_bound)
    if progress and frontier.complete:
        progress(PROGRESS_STEPS, PROGRESS_STEPS)
    return frontier


def _sum_parts(job: Job, walks: list[Walk], progress: Progress) -> Frontier:
    reserve = _SUM_SHARE * job.seconds if job.seconds < math.inf else 0
    job.native.postpone(-reserve)
    _complete(job, walks, progress)
    job.native.postpone(reserve)
    frontiers = [walk.found() for walk in walks]
    total = Walk(job, job.native.choices(frontiers))
    _complete(job, [total], None)
    # A sum that exceeds the least by some width takes no point that exceeds its own least by more.
    width = min(walk.proven_width() for walk in walks)
    beyond = [(total.state_bound + width, math.inf)] if width < math.inf else []
    bound = sum(walk.state_bound for walk in walks)
    return _frontier(job, _core.spell_out(total.found(), frontiers), total.unproven + beyond, bound)


def _find_hulls(job: Job, walks: list[Walk]) -> None:
    # With three sensors one weighted solve can outlast a time limit, so rough passes go first.
    nodes = _FIRST_PASS_PACE * job.seconds / max(len(job.problem.tuples), 1)
    effort = max(int(min(nodes, _core.FULL_EFFORT)), 1)
    while True:
        ends = [(walk, walk.find_ends(effort)) for walk in walks]
        walks = [walk for walk, own in ends if not walk.find_hull(*own, effort)]
        if not walks or job.native.out_of_time():
            return
        effort = _core.more_than(effort)


def _complete(job: Job, walks: list[Walk], progress: Progress) -> None:
    _find_hulls(job, walks)
    if not progress:
        for walk in walks:
            walk.search_triangles(None)
        return
    behind, sizes = 0, [job.native.size(walk.part) for walk in walks]

    def report(size: int, share: float) -> None:
        progress(int((PROGRESS_STEPS - 1) * (behind + share * size) / sum(sizes)), PROGRESS_STEPS)

    for walk, size in zip(walks, sizes, strict=True):
        walk.search_triangles(partial(report, size))
        behind += size


def _frontier(
    job: Job, found: _core.Piece, unproven: list[tuple[float, float]], state_bound: float
) -> Frontier:
    points, stored = job.native.to_arrays(found)
    start, last = points.item(0, 0), points.item(-1, 0)
    proven = []
    for low, high in sorted(unproven):
        if start < min(low, last):
            proven.append((start, min(low, last)))
        start = max(start, high)
    if start < last or not unproven:
        proven.append((start, last))
    ranges = np.array(proven).reshape(-1, 2)
    return Frontier(job.problem, points, Differences(*stored), not unproven, ranges, state_bound)
