"""Lists the tuples that pass the gate, with their state costs, a block at a time."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy.special import gammaincinv

from dafast._checks import Floats, Indices
from dafast.model import _state_kernels as kernels
from dafast.model.detections import AS_GIVEN, Detections, stack
from dafast.model.ordering import arranged
from dafast.model.scan import Scan
from dafast.model.state_cost import StateModel, state_model

_BLOCK = 1 << 14  # tuples in a block: it stays in the cache, and Ctrl-C is seen between blocks


class TooManyTuples(Exception):
    """The search has passed its limit on work."""


@lru_cache(maxsize=256)
def chi_square_cutoffs(probability: float, step: int, most: int) -> Floats:
    """Entry k is the quantile for k * step degrees of freedom, up to k = `most`."""
    quantiles = 2 * gammaincinv(step * np.arange(1, most + 1) / 2, probability)
    return np.concatenate([[math.inf], quantiles])


def gated_blocks(
    detections: Detections,
    model: StateModel,
    cutoffs: Floats,
    sort: bool = True,
    most_examined: float = math.inf,
) -> Iterator[tuple[Indices, Floats]]:
    """Blocks of (tuples, state costs), which `ordering.joined` makes lexicographic if `sort`.

    The search is depth first over blocks of partial tuples, so it holds one block a sensor. It
    raises `TooManyTuples` once it has made more than `most_examined`, partial or whole.
    """
    _, sizes, rows, covariances, starts, misses, originals = detections
    last, widest = len(sizes) - 1, float(cutoffs[-1])
    trees = {k: kernels.box_tree(rows, covariances, starts, k, widest) for k in range(1, last + 1)}
    roots = np.arange(-misses, sizes[0], dtype=np.int64)
    pending, examined = [(roots.reshape(-1, 1), 0)], 0
    while pending:
        parents, first = pending.pop()
        sensor = parents.shape[1]
        most = sizes[sensor] + 2
        # Blocks start small, since the memory for a full one takes longer than a small problem.
        room = most + (_BLOCK if first else min(_BLOCK, min(most, 32) * len(parents)))
        children, costs = np.empty((room, sensor + 1), np.int64), np.empty(room)
        first, count = kernels.extend(
            parents, first, rows, covariances, starts, *model, misses, cutoffs, trees[sensor],
            originals if sort else AS_GIVEN, children, costs,
        )  # fmt: skip
        examined += count
        if examined > most_examined:
            raise TooManyTuples
        if first < len(parents):
            pending.append((parents, first))
        if sensor < last:
            pending.append((children[:count], 0))
        else:
            children.resize((count, sensor + 1), refcheck=False)
            costs.resize(count, refcheck=False)
            yield children, costs


def ungated_count(detections: Detections) -> int:
    """How many tuples there are without a gate."""
    sure = [scan.detection_probability == 1 for scan in detections.scans]
    choices = [size + (not certain) for size, certain in zip(detections.sizes, sure, strict=True)]
    false_alarms = sum(
        len(scan)
        for scan, certain in zip(detections.scans, sure, strict=True)
        if scan.clutter_density > 0 and sum(sure) > certain
    )
    return math.prod(choices) - (not any(sure)) + false_alarms


def count_gated(scans: list[Scan], gate: float, stop: int) -> int:
    """How many tuples pass the gate. The count ends soon after it passes `stop`."""
    detections = arranged(stack(scans))
    cutoffs = chi_square_cutoffs(gate, detections.covariances.shape[1], len(scans))
    count = 0
    for tuples, _ in gated_blocks(detections, state_model(detections, None), cutoffs, sort=False):
        count += len(tuples)
        if count > stop:
            break
    return count
