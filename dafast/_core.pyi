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
# A range of state cost, then the numbers that the part gave the optima at its ends.
_Edge: TypeAlias = tuple[float, float, int, int]
# An edge of the hull, then the number of the optimum under its own weight.
_Triangle: TypeAlias = tuple[float, float, int, int, int]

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
    """A table to walk, and the optima found on it. That of `Walk.whole` must not outlive it."""

class Piece:
    @property
    def finished(self) -> int: ...

def spell_out(choices: Piece, parts: Sequence[Piece]) -> Piece:
    """A frontier of `Walk.choices`, in rows of the caller's problem."""

class Walk(Job):
    """Each call returns what it has when time runs out."""

    def __init__(self, problem: Problem, seconds: float) -> None: ...
    def cancel(self) -> None: ...
    def postpone(self, seconds: float) -> None: ...
    def out_of_time(self) -> bool: ...
    def whole(self) -> Part: ...
    def choices(self, parts: Sequence[Piece]) -> Part:
        """The problem of picking one point from each part's frontier."""
    def split(self, least_size: int) -> list[Part]:
        """The independent parts, with small ones joined; empty if that leaves only one."""
    def size(self, part: Part) -> int: ...
    def ends(self, part: Part, effort: int) -> tuple[list[_Edge], float, bool] | None:
        """Solves for state and for identification; None if the problem is infeasible.

        Returns the edge between the two, if both were found; a bound on the least state cost; and
        whether both are proven.
        """
    def probe(
        self, part: Part, edges: Sequence[_Edge], effort: int, descend: bool
    ) -> tuple[list[_Edge], list[_Triangle], bool]:
        """Solves under each edge's weight, which halves the edge or shows it to be on the hull.

        Returns the edges still open, the triangles, and whether every solve was proven. With
        `descend`, the halves are probed too. An edge is dropped if one end dominates the other.
        """
    def search(self, part: Part, runs: Sequence[Sequence[_Triangle]]) -> list[Piece]: ...
    def merge(self, part: Part, pieces: Sequence[Piece]) -> Piece:
        """With the part's own optima. Raises TimeoutError if there are none."""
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
