"""The walk along one table's frontier: the convex hull by dichotomy, then its triangles.

Edges are split breadth-first, which spreads the points over the whole range if time runs out. They
go to the core in batches, which keeps the GIL free.
"""

import math
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from itertools import zip_longest
from typing import NamedTuple, TypeAlias

from dafast import _core
from dafast._core import Part, Piece, Support
from dafast.problem import Problem
from dafast.solvers.common import infeasible, timed_out

Edge: TypeAlias = tuple[Support, Support]
Triangle: TypeAlias = tuple[Support, Support, Support]  # left, right, and the edge's own optimum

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
        self._supports: list[Support] = []
        self._triangles: list[Triangle] = []
        self._pieces: list[Piece] = []

    def find_ends(self, effort: int) -> list[Support]:
        """The optima on state and on identification, as far as time allows."""
        native = self.job.native
        solved = native.ends(self.part, effort)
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
        timed = self.job.seconds < math.inf
        proven = ends[0].optimal and ends[1].optimal
        if proven:
            _core.narrow(ends[0], ends[1])
        edges: list[Edge] = [(ends[0], ends[1])]
        triangles: list[Triangle] = []
        while edges and not (timed and self.job.native.out_of_time()):
            batches, edges = self._probe(edges, effort), []
            for queue, middles in batches:
                for (left, right), middle in zip(queue, middles, strict=False):
                    if middle is None:
                        continue
                    proven = proven and (not timed or middle.optimal)
                    if middle.splits:
                        self._supports.append(middle)
                        queue += (left, middle), (middle, right)
                    else:
                        triangles.append((left, right, middle))
                edges += queue[len(middles) :]
        if proven:
            self.unproven = [(left.state_cost, right.state_cost) for left, right in edges]
            self._triangles = sorted(triangles, key=lambda triangle: triangle[0].state_cost)
        return proven

    def _probe(
        self, edges: list[Edge], effort: int
    ) -> Iterable[tuple[list[Edge], list[Support | None]]]:
        """Batches of the edges, each with its results."""
        probe, pool = self.job.native.probe, self.job.pool
        count = _BATCHES_A_WORKER * self.job.workers
        # Under a deadline, one batch must not go deep while the others wait.
        shared_out = len(edges) >= count and self.job.seconds == math.inf
        if pool is None or len(edges) == 1:
            return [(edges, probe(edges, effort, pool is None))]
        batches = [edges[first::count] for first in range(min(count, len(edges)))]
        return zip(
            batches, pool.map(lambda batch: probe(batch, effort, shared_out), batches), strict=True
        )

    def search_triangles(self, stepwise: bool) -> Iterator[float]:
        """Yields the share that is done: if `stepwise`, after each run."""
        triangles, search, pool = self._triangles, self.job.native.search, self.job.pool
        runs = [triangles[at : at + _RUN_LENGTH] for at in range(0, len(triangles), _RUN_LENGTH)]
        batches = [[run] for run in runs] if stepwise else _tapering(runs, self.job.workers)
        done = 0
        for batch, pieces in zip(
            batches, (pool.map if pool else map)(search, batches), strict=True
        ):
            self._pieces += pieces
            for run, piece in zip_longest(batch, pieces):
                finished = piece.finished if piece else 0
                self.unproven += [
                    (left.state_cost, right.state_cost) for left, right, _ in run[finished:]
                ]
                done += finished
            yield done / len(triangles)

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
