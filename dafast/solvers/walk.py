"""The walk along one table's frontier: the convex hull by dichotomy, then its triangles.

Edges are split breadth-first, which spreads the points over the whole range if time runs out. They
go to the core in batches, which keeps the GIL free.
"""

import math
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from functools import partial
from itertools import zip_longest
from typing import NamedTuple, TypeAlias

from dafast import _core
from dafast._core import Part, Piece
from dafast.problem import Problem
from dafast.solvers.common import infeasible

# A range of state cost, then the numbers of the optima at its ends and, for a triangle, of the
# edge's own optimum. Plain tuples hold the GIL for far less time than an object for each optimum.
Edge: TypeAlias = tuple[float, float, int, int]
Triangle: TypeAlias = tuple[float, float, int, int, int]

# Neighbouring triangles share what they find. The runs do not depend on the number of workers,
# so neither does the result.
_RUN_LENGTH = 8
# Enough that uneven batches even out.
_BATCHES_A_WORKER = 4


class Job(NamedTuple):
    """What the walks of one problem share."""

    problem: Problem
    native: _core.Walk
    seconds: float
    pool: Executor | None = None
    workers: int = 1


def _tapering(runs: list[list[Triangle]], workers: int) -> list[list[list[Triangle]]]:
    """One batch for one worker. For more, ever smaller ones, so that they end together."""
    batches = []
    while runs:
        size = -(-len(runs) // (4 * workers - 3))
        batches.append(runs[:size])
        runs = runs[size:]
    return batches


class Walk:
    def __init__(self, job: Job, part: Part) -> None:
        self.job = job
        self.part = part
        self.state_bound = -math.inf
        self.unproven = [(-math.inf, math.inf)]  # open ranges of state cost
        self._triangles: list[Triangle] = []
        self._pieces: list[Piece] = []

    def find_ends(self, effort: int) -> tuple[list[Edge], bool]:
        """The edge between the two optima, if time allows, and whether both are proven."""
        ends = self.job.native.ends(self.part, effort)
        if ends is None:
            raise infeasible(self.job.problem, self.job.native)
        edges, bound, proven = ends
        self.state_bound = max(self.state_bound, bound)
        return edges, proven

    def find_hull(self, edges: list[Edge], proven: bool, effort: int) -> bool:
        """Whether the effort was enough to prove the points found."""
        triangles: list[Triangle] = []
        while edges and not self.job.native.out_of_time():
            batches, edges = self._probe(edges, effort), []
            for still_open, closed, optimal in batches:
                edges += still_open
                triangles += closed
                proven = proven and optimal
        if proven:
            self.unproven = [edge[:2] for edge in edges]
            self._triangles = sorted(triangles)
        return proven

    def _probe(
        self, edges: list[Edge], effort: int
    ) -> Iterable[tuple[list[Edge], list[Triangle], bool]]:
        probe, pool = self.job.native.probe, self.job.pool
        if pool is None or len(edges) == 1:
            return [probe(self.part, edges, effort, pool is None)]
        count = _BATCHES_A_WORKER * self.job.workers
        # Under a deadline, one batch must not go deep while the others wait.
        shared_out = len(edges) >= count and self.job.seconds == math.inf
        batches = [edges[first::count] for first in range(min(count, len(edges)))]
        return pool.map(lambda batch: probe(self.part, batch, effort, shared_out), batches)

    def search_triangles(self, report: Callable[[float], None] | None) -> None:
        """After each run, calls `report` with the share that is done."""
        triangles, pool = self._triangles, self.job.pool
        search = partial(self.job.native.search, self.part)
        runs = [triangles[at : at + _RUN_LENGTH] for at in range(0, len(triangles), _RUN_LENGTH)]
        batches = [[run] for run in runs] if report else _tapering(runs, self.job.workers)
        done = 0
        for batch, pieces in zip(
            batches, (pool.map if pool else map)(search, batches), strict=True
        ):
            self._pieces += pieces
            for run, piece in zip_longest(batch, pieces):
                finished = piece.finished if piece else 0
                self.unproven += [triangle[:2] for triangle in run[finished:]]
                done += finished
            if report:
                report(done / len(triangles))

    def proven_width(self) -> float:
        """How far in state cost the frontier is proven, from its first point on."""
        if not self.unproven:
            return math.inf
        low = min(self.unproven)[0]
        return low - self.state_bound if low > -math.inf else low

    def found(self) -> Piece:
        return self.job.native.merge(self.part, self._pieces)
