"""The native core. Private: it trusts its arguments."""

from collections.abc import Sequence
from typing import Any, ClassVar, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dafast._checks import Floats, Indices
from dafast.problem import Problem

CHECKS_ON: bool
FULL_EFFORT: int
ROUNDING: float

# Rows, state cost, identification cost, optimal, lower bound.
_Answer: TypeAlias = tuple[Indices, float, float, bool, float]
_Ints: TypeAlias = NDArray[np.int32]

def more_than(effort: int) -> int: ...
def assign(problem: Problem, method: Literal["hungarian", "auction"]) -> Indices | None: ...

class Job:
    def uncoverable(self) -> list[int]:
        """For an infeasible problem: detections, numbered through the sensors."""

class Solver(Job):
    def __init__(self, problem: Problem, weight: float, seconds: float) -> None: ...
    def best(self) -> _Answer | None: ...
    def within(self, budget: float) -> _Answer | None:
        """Later calls reuse this one's work, so their budgets must fall."""
    def least_id(self) -> float | None:
        """After `within`; None if the problem is infeasible."""
    def budget_below(self, id_cost: float) -> float: ...
    def ranked(self, k: int) -> list[_Answer]: ...

class Support:
    @property
    def state_cost(self) -> float: ...
    @property
    def optimal(self) -> bool: ...
    @property
    def splits(self) -> bool:
        """Whether it lies below the edge that was probed."""

class Piece:
    @property
    def finished(self) -> int: ...

class Walk(Job):
    """Each list that it returns is cut short where time ran out."""

    def __init__(self, problem: Problem, seconds: float) -> None: ...
    def cancel(self) -> None: ...
    def out_of_time(self) -> bool: ...
    def ends(self, criteria: Sequence[int], effort: int) -> list[Support | None]:
        """The optimum on state (0) or identification (1); None if the problem is infeasible."""
    def narrow(self, left: Support, right: Support) -> None:
        """Sets aside the parts on which the proven ends agree. Earlier supports are then stale."""
    def probe(self, edges: Sequence[tuple[Support, Support]], effort: int) -> list[Support | None]:
        """The optimum under each edge's weight; None where one end dominates the other."""
    def search(self, runs: Sequence[Sequence[tuple[Support, Support, Support]]]) -> list[Piece]: ...
    def lower_bound(self, support: Support) -> float: ...
    def collect(
        self, supports: Sequence[Support], pieces: Sequence[Piece]
    ) -> tuple[Floats, tuple[_Ints, Indices, _Ints, _Ints, Indices]]:
        """The points, then the fields of `Differences`."""

class DenseFailure:
    INVALID: ClassVar[DenseFailure]
    INFEASIBLE: ClassVar[DenseFailure]

def dense_pairs(
    costs: NDArray[Any], maximize: bool, partial: bool, lanes: int = ...
) -> tuple[NDArray[np.int64], NDArray[np.int64]] | DenseFailure: ...
def dense_partners(
    costs: NDArray[Any], limit: float, lanes: int = ...
) -> tuple[float, NDArray[np.int32], NDArray[np.int32]] | DenseFailure: ...
