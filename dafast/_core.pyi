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
    def ranked(self, k: int) -> tuple[Indices, list[tuple[int, int, float, float, bool, float]]]:
        """All the rows, and each answer with the start and end of its own in their place."""

class Part:
    """A table to walk. That of `Walk.whole` must not outlive the walk."""

    @property
    def size(self) -> int: ...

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

def narrow(left: Support, right: Support) -> None:
    """Moves two proven ends to a table without the parts on which they agree."""

def spell_out(choices: Piece, parts: Sequence[Piece]) -> Piece:
    """A frontier of `Walk.choices`, in rows of the caller's problem."""

class Walk(Job):
    """Each list of results is cut short where time ran out."""

    def __init__(self, problem: Problem, seconds: float) -> None: ...
    def cancel(self) -> None: ...
    def postpone(self, seconds: float) -> None: ...
    def out_of_time(self) -> bool: ...
    def whole(self) -> Part: ...
    def choices(self, parts: Sequence[Piece]) -> Part:
        """The problem of picking one point from each part's frontier."""
    def split(self, least_size: int) -> list[Part]:
        """The independent parts, with small ones joined; empty if that leaves only one."""
    def ends(self, part: Part, effort: int) -> list[Support | None]:
        """The optima on state and on identification; None if the problem is infeasible."""
    def probe(
        self, edges: Sequence[tuple[Support, Support]], effort: int, descend: bool
    ) -> list[Support | None]:
        """The optimum under each edge's weight; None where one end dominates the other.

        With `descend`, both halves of an edge that is split join the end of the queue.
        """
    def search(self, runs: Sequence[Sequence[tuple[Support, Support, Support]]]) -> list[Piece]: ...
    def lower_bound(self, support: Support) -> float: ...
    def merge(self, supports: Sequence[Support], pieces: Sequence[Piece]) -> Piece: ...
    def to_arrays(
        self, piece: Piece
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
