"""The two-phase walk: the convex hull by dichotomy, then the triangles between its points.

The walk goes in rounds, and each round is one native call a worker. That keeps the GIL free, and
spreads the points over the whole range if time runs out.
"""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeAlias, TypeVar

import numpy as np

from dafast import _core
from dafast._core import Piece, Support
from dafast.problem import Problem
from dafast.results import Differences, Frontier
from dafast.solvers.common import Progress, infeasible, timed_out

Edge: TypeAlias = tuple[Support, Support]
Triangle: TypeAlias = tuple[Support, Support, Support]  # left, right, and the edge's own optimum
Item = TypeVar("Item")

# Neighbouring triangles share what they find. The runs do not depend on the number of workers,
# so neither does the result.
_RUN_LENGTH = 8


def two_phase(problem: Problem, seconds: float, workers: int, progress: Progress) -> Frontier:
    walk = _Walk(problem, seconds)
    if workers == 1:
        walk.search_triangles(walk.find_triangles(), progress)
        return walk.frontier()
    with ThreadPoolExecutor(workers) as pool:
        walk.pool, walk.workers = pool, workers
        try:
            walk.search_triangles(walk.find_triangles(), progress)
        finally:
            walk.native.cancel()  # after Ctrl-C, the workers must stop too
    return walk.frontier()


def hull(problem: Problem, seconds: float) -> Frontier:
    """The first phase alone, as a frontier with no range proven."""
    walk = _Walk(problem, seconds)
    walk.find_triangles()
    walk.unproven = [(-math.inf, math.inf)]
    return walk.frontier()


class _Walk:
    def __init__(self, problem: Problem, seconds: float) -> None:
        self.problem = problem
        self.native = _core.Walk(problem, seconds)
        self.timed = seconds < math.inf
        self.pool: ThreadPoolExecutor | None = None
        self.workers = 1
        self.supports: list[Support] = []
        self.pieces: list[Piece] = []
        self.state_bound = -math.inf
        self.unproven = [(-math.inf, math.inf)]  # open ranges of state cost

    def find_triangles(self) -> list[Triangle]:
        # With three sensors one weighted solve can outlast a time limit, so rough passes go first.
        effort = 1 if self.timed else _core.FULL_EFFORT
        while (triangles := self._walk_hull(effort)) is None and not self.native.out_of_time():
            effort = _core.more_than(effort)
        return triangles or []

    def _walk_hull(self, effort: int) -> list[Triangle] | None:
        """The hull's triangles from left to right, or None if its points are not proven."""
        solved = self._solve_each(self.native.ends, [0, 1], effort)
        ends = [end for end in solved if end is not None]
        if len(ends) < len(solved):
            raise infeasible(self.problem, self.native)
        self.supports += ends
        if ends:
            self.state_bound = max(self.state_bound, self.native.lower_bound(ends[0]))
        if len(ends) < 2:
            return None
        proven = ends[0].optimal and ends[1].optimal
        if proven:
            self.native.narrow(ends[0], ends[1])
        edges: list[Edge] = [(ends[0], ends[1])]
        triangles: list[Triangle] = []
        while edges and not self.native.out_of_time():
            middles = self._solve_each(self.native.probe, edges, effort)
            probed, edges = edges, edges[len(middles) :]
            for (left, right), middle in zip(probed, middles, strict=False):
                if middle is None:
                    continue
                proven = proven and (not self.timed or middle.optimal)
                if middle.splits:
                    self.supports.append(middle)
                    edges += (left, middle), (middle, right)
                else:
                    triangles.append((left, right, middle))
        if not proven:
            return None
        self.unproven = [(left.state_cost, right.state_cost) for left, right in edges]
        return sorted(triangles, key=lambda triangle: triangle[0].state_cost)

    def _solve_each(
        self,
        solve: Callable[[Sequence[Item], int], list[Support | None]],
        items: Sequence[Item],
        effort: int,
    ) -> list[Support | None]:
        """The results for the first items: for all of them, unless time runs out."""
        if self.pool is None or len(items) == 1:
            return solve(items, effort)
        size = -(-len(items) // self.workers)
        shares = [items[start : start + size] for start in range(0, len(items), size)]
        futures = [self.pool.submit(solve, share, effort) for share in shares]
        results: list[Support | None] = []
        for share, future in zip(shares, futures, strict=True):
            results += (solved := future.result())
            if len(solved) < len(share):
                break
        return results

    def search_triangles(self, triangles: list[Triangle], progress: Progress) -> None:
        runs = [triangles[at : at + _RUN_LENGTH] for at in range(0, len(triangles), _RUN_LENGTH)]
        if self.pool is None and progress is None:
            self.pieces = self.native.search(runs)
        else:
            done = 0
            batches = [[run] for run in runs]
            search = self.native.search
            for (piece,) in self.pool.map(search, batches) if self.pool else map(search, batches):
                self.pieces.append(piece)
                done += piece.finished
                if progress:
                    progress(done, len(triangles))
            if progress and not triangles and not self.unproven:
                progress(1, 1)
        for index, run in enumerate(runs):
            finished = self.pieces[index].finished if index < len(self.pieces) else 0
            for left, right, _ in run[finished:]:
                self.unproven.append((left.state_cost, right.state_cost))

    def frontier(self) -> Frontier:
        if not self.supports:
            raise timed_out()
        points, stored = self.native.collect(self.supports, self.pieces)
        start, last = points[0, 0], points[-1, 0]
        proven = []
        for low, high in sorted(self.unproven):
            if start < low:
                proven.append((start, min(low, last)))
            start = high
        if start < last or not self.unproven:
            proven.append((start, last))
        return Frontier(
            self.problem,
            points,
            Differences(*stored),
            not self.unproven,
            np.array(proven).reshape(-1, 2),
            self.state_bound,
        )
