"""Lists the tuples that pass the gate, with their state costs, a block at a time."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy.special import gammaincinv

from dafast._checks import Floats, Indices
from dafast.model import _state_kernels as kernels
from dafast.model.detections import Detections, stack
from dafast.model.scan import Scan
from dafast.model.state_cost import StateModel, state_model

_BLOCK = 1 << 14  # tuples in a block: it stays in the cache, and Ctrl-C is seen between blocks


@lru_cache(maxsize=256)
def chi_square_cutoffs(probability: float, step: int, most: int) -> Floats:
    """Entry k is the quantile for k * step degrees of freedom, up to k = `most`."""
    quantiles = 2 * gammaincinv(step * np.arange(1, most + 1) / 2, probability)
    return np.concatenate([[math.inf], quantiles])


def gated_blocks(
    detections: Detections, model: StateModel, cutoffs: Floats, sort: bool = True
) -> Iterator[tuple[Indices, Floats]]:
    """Blocks of (tuples, state costs), in lexicographic order if `sort`.

    The search is depth first over blocks of partial tuples, so it holds one block a sensor.
    """
    scans, sizes, rows, covariances, starts, misses = detections
    last, widest = len(sizes) - 1, float(cutoffs[-1])
    trees = {}
    for sensor in range(1, last + 1):
        order = kernels.AS_GIVEN
        if widest < math.inf:
            order = kernels.spatial_order(scans[sensor].positions, scans[sensor]._covariances)
        trees[sensor] = kernels.box_tree(rows, covariances, starts, sensor, order, widest), order
    pending = [(np.arange(-misses, sizes[0], dtype=np.int64).reshape(-1, 1), 0)]
    while pending:
        parents, first = pending.pop()
        sensor = parents.shape[1]
        most = sizes[sensor] + 2
        # Blocks start small, since the memory for a full one takes longer than a small problem.
        room = most + (_BLOCK if first else min(_BLOCK, min(most, 32) * len(parents)))
        children, costs = np.empty((room, sensor + 1), np.int64), np.empty(room)
        first, count = kernels.extend(
            parents, first, rows, covariances, starts, *model, misses, cutoffs, *trees[sensor],
            sort, children, costs,
        )  # fmt: skip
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
    detections = stack(scans)
    cutoffs = chi_square_cutoffs(gate, detections.covariances.shape[1], len(scans))
    count = 0
    for tuples, _ in gated_blocks(detections, state_model(detections, None), cutoffs, sort=False):
        count += len(tuples)
        if count > stop:
            break
    return count
