"""Scores an association against the truth column, by pairs of detections."""

import itertools
from dataclasses import dataclass

import numpy as np

from dafast._checks import Indices


@dataclass
class PairScore:
    """Counts pairs from different sensors: those joined, those of one target, and those both."""

    joined: int = 0
    true: int = 0
    correct: int = 0

    def add(self, tuples: Indices, truth: list[Indices]) -> None:
        """`truth` has each sensor's target numbers, with -1 for a false alarm."""
        for first, second in itertools.combinations(range(len(truth)), 2):
            pairs = tuples[(tuples[:, first] >= 0) & (tuples[:, second] >= 0)]
            left, right = truth[first][pairs[:, first]], truth[second][pairs[:, second]]
            self.joined += len(pairs)
            self.correct += int(np.count_nonzero((left == right) & (left >= 0)))
            targets, ordered = truth[first][truth[first] >= 0], np.sort(truth[second])
            self.true += int(
                (ordered.searchsorted(targets, "right") - ordered.searchsorted(targets)).sum()
            )

    @property
    def recall(self) -> str:
        return f"{self.correct / self.true:.1%}" if self.true else "-"

    @property
    def precision(self) -> str:
        return f"{self.correct / self.joined:.1%}" if self.joined else "-"
