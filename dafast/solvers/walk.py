"""The walk along one table's frontier: the convex hull by dichotomy, then its triangles.

Edges are split breadth-first, which spreads the points over the whole range if time runs out. They
go to the core in batches, which keeps the GIL free.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple, TypeAlias, TypeVar

from dafast import _core
from dafast._core import Part, Piece, Support
from dafast.problem import Problem
from dafast.solvers.common import infeasible, timed_out

Edge: TypeAlias = tuple[Support, Support]
Triangle: TypeAlias = tuple[Support, Support, Support]  # left, right, and the edge's own optimum
Item = TypeVar("Item")

# Neighbouring triangles share what they find. The runs do not depend on the number of workers,
# so neither does the result.
_RUN_LENGTH = 8


class Job(NamedTuple):
    """What the walks of one problem share."""

    problem: Problem
    native: _core.Walk
    seconds: float
    pool: Executor | None = None
    workers: int = 1


class Walk:
    def __init__(self, job: Job, part: Part) -> None:
        self.job = job
        self.part = part
        self.state_bound = -math.inf
        self.unproven = [(-math.inf, math.inf)]  # open ranges of state cost
        self._supports: list[Support] = []
        self._triangles: list[Triangle] = []
        self._pieces: list[Piece] = []

    def find_ends(self, effort: int) -> list[Support]:
        """The optima on state and on identification, as far as time allows."""
        native = self.job.native
        solved = self._solve_each(partial(native.ends, self.part, effort=effort), [0, 1])
        ends = [end for end in solved if end is not None]
        if len(ends) < len(solved):
            raise infeasible(self.job.problem, native)
        self._supports += ends
        if ends:
            self.state_bound = max(self.state_bound, native.lower_bound(ends[0]))
        return ends

    def find_hull(self, ends: list[Support], effort: int) -> bool:
        """Whether the effort was enough to prove the points found."""
        if len(ends) < 2:
            return False
        native, timed = self.job.native, self.job.seconds < math.inf
        proven = ends[0].optimal and ends[1].optimal
        if proven:
            _core.narrow(ends[0], ends[1])
        edges: deque[Edge] = deque([(ends[0], ends[1])])
        triangles: list[Triangle] = []
        # Without workers to share a round, its end would only be a wait for the GIL.
        probe = partial(native.probe, effort=effort, descend=self.job.pool is None)
        while edges and not (timed and native.out_of_time()):
            for middle in self._solve_each(probe, list(edges)):
                left, right = edges.popleft()
                if middle is None:
                    continue
                proven = proven and (not timed or middle.optimal)
                if middle.splits:
                    self._supports.append(middle)
                    edges += (left, middle), (middle, right)
                else:
                    triangles.append((left, right, middle))
        if proven:
            self.unproven = [(left.state_cost, right.state_cost) for left, right in edges]
            self._triangles = sorted(triangles, key=lambda triangle: triangle[0].state_cost)
        return proven

    def _solve_each(
        self, solve: Callable[[Sequence[Item]], list[Support | None]], items: Sequence[Item]
    ) -> list[Support | None]:
        """The results for the first items: for all of them, unless time runs out."""
        if self.job.pool is None or len(items) == 1:
            return solve(items)
        size = -(-len(items) // self.job.workers)
        shares = [items[start : start + size] for start in range(0, len(items), size)]
        futures = [self.job.pool.submit(solve, share) for share in shares]
        results: list[Support | None] = []
        for share, future in zip(shares, futures, strict=True):
            results += (solved := future.result())
            if len(solved) < len(share):
                break
        return results

    def search_triangles(self, stepwise: bool) -> Iterator[float]:
        """If `stepwise`, yields the share that is done after each run."""
        triangles, search, pool = self._triangles, self.job.native.search, self.job.pool
        runs = [triangles[at : at + _RUN_LENGTH] for at in range(0, len(triangles), _RUN_LENGTH)]
        if pool is None and not stepwise:
            self._pieces = search(runs)
        else:
            done = 0
            batches = [[run] for run in runs]
            for (piece,) in pool.map(search, batches) if pool else map(search, batches):
                self._pieces.append(piece)
                done += piece.finished
                if stepwise:
                    yield done / len(triangles)
        for index, run in enumerate(runs):
            finished = self._pieces[index].finished if index < len(self._pieces) else 0
            for left, right, _ in run[finished:]:
                self.unproven.append((left.state_cost, right.state_cost))

    def proven_width(self) -> float:
        """How far in state cost the frontier is proven, from its first point on."""
        if not self.unproven:
            return math.inf
        low = min(self.unproven)[0]
        return low - self.state_bound if low > -math.inf else low

    def found(self) -> Piece:
        if not self._supports:
            raise timed_out()
        return self.job.native.merge(self._supports, self._pieces)
