"""Kernels that gate tuples and give their state cost.

A tuple grows one sensor at a time. Let its members so far have fused position X and covariance P.
A detection (z, S) that joins adds (z - X)' (P + S)^-1 (z - X) to the statistic of the paper's
equation 14. The statistic never falls, so a partial tuple can be cut off exactly. X is held as a
difference from the first member, which keeps its digits far from the origin.

Neighbours come from a tree of boxes with 32 children a node, which vector instructions test
together. A detection's box grows with its own covariance, so a wide one widens only its ancestors.
"""

import math

import numpy as np

from dafast._checks import Floats, Indices
from dafast.model._jit import inlined, kernel, trailing_zeros
from dafast.model.scan import HALF_LOG_TWO_PI, LOG_NORM, POSITION

# Rows of `sensor_costs`: what a tuple pays for holding a sensor's detection or lacking one, and
# the whole cost of that detection alone.
PRESENT, ABSENT, LONE = range(3)

FAN = 32
_SLACK = 1 + 1e-7  # widens the boxes past any rounding in the exact test
_WORK = 1 << 21  # exact tests in one call, so that Ctrl-C is seen soon


@kernel
def box_tree(
    rows: Floats, covariances: Floats, starts: Indices, sensor: int, cutoff: float
) -> Floats:
    """The tree of one sensor: `boxes[node, axis, low or high, child]`; NaN for no child.

    Node k has the children 32 k + 1 and on; those of the last level are the detections.
    The search allows for the sensor's least variance on each axis, which the entry after the last
    node holds, and a detection's box for the rest: sqrt(P + S) <= sqrt(P + least) + sqrt(S) -
    sqrt(least).
    """
    first, count = starts[0, sensor], starts[0, sensor + 1] - starts[0, sensor]
    own = covariances[starts[1, sensor] : starts[1, sensor + 1]]
    d = covariances.shape[1]
    first_leaf, room = 0, FAN
    while room < count:
        first_leaf, room = first_leaf * FAN + 1, room * FAN
    nodes = first_leaf + max(1, (count + FAN - 1) // FAN)
    boxes = np.empty((nodes + 1, d, 2, FAN))
    boxes.fill(np.nan)
    for axis in range(d):
        least = np.inf
        for at in range(len(own)):
            least = min(least, own[at, axis, axis])
        boxes[nodes, axis, 0, 0] = least
        for at in range(count):
            reach = 0.0
            if len(own) > 1 and own[at, axis, axis] > least:
                excess = math.sqrt(own[at, axis, axis]) * _SLACK - math.sqrt(least)
                reach = math.sqrt(cutoff) * excess
            centre = rows[first + at, POSITION + axis]
            boxes[first_leaf + at // FAN, axis, 0, at % FAN] = centre - reach
            boxes[first_leaf + at // FAN, axis, 1, at % FAN] = centre + reach
        for node in range(nodes - 1, 0, -1):
            low, high = boxes[node, axis, 0, 0], boxes[node, axis, 1, 0]
            for child in range(1, FAN):
                low = boxes[node, axis, 0, child] if boxes[node, axis, 0, child] < low else low
                high = boxes[node, axis, 1, child] if boxes[node, axis, 1, child] > high else high
            boxes[(node - 1) // FAN, axis, 0, (node - 1) % FAN] = low
            boxes[(node - 1) // FAN, axis, 1, (node - 1) % FAN] = high
    return boxes


@inlined
def _overlapping(boxes: Floats, window: Floats, queue: Indices) -> tuple[int, int]:
    """Walks the tree. The span of `queue` that is returned holds the detections' node numbers."""
    head, tail = 0, 1
    queue[0] = 0
    while head < tail and queue[head] < len(boxes) - 1:
        node = queue[head]
        head += 1
        hits = -1
        for axis in range(boxes.shape[1]):
            low, high = window[axis, 0], window[axis, 1]
            on_axis = 0
            for child in range(boxes.shape[3]):
                meets = (boxes[node, axis, 0, child] <= high) & (boxes[node, axis, 1, child] >= low)
                on_axis |= meets << child
            hits &= on_axis
        while hits:
            queue[np.uint64(tail)] = node * FAN + 1 + trailing_zeros(hits)
            tail += 1
            hits &= hits - 1
    return head, tail


@inlined
def _sort(values: Indices, start: int, end: int) -> None:
    """Shell's sort: as quick as insertion on the usual few, and never quadratic."""
    gap = 1
    while gap * 12 < end - start:
        gap = gap * 3 + 1
    while gap:
        for at in range(start + gap, end):
            value, hole = values[at], at
            while hole - gap >= start and values[hole - gap] > value:
                values[hole] = values[hole - gap]
                hole -= gap
            values[hole] = value
        gap //= 3


@inlined
def _factor(fused: Floats, size: int, covariances: Floats, joining: int, factors: Floats) -> None:
    """L D L' of P + S, for a detection that joins `size` others. The diagonal holds 1 / D."""
    for i in range(fused.shape[1]):
        variance = fused[size, i, i] + covariances[joining, i, i]
        pivot = variance
        for j in range(i):
            scaled = fused[size, i, j] + covariances[joining, i, j]
            for k in range(j):
                scaled -= factors[size, k, i] * factors[size, j, k]
            factors[size, j, i] = scaled  # L D, kept in the upper triangle
            factors[size, i, j] = scaled * factors[size, j, j]
            pivot -= scaled * factors[size, i, j]
        factors[size, i, i] = 1 / max(pivot, 1e-16 * variance)


@inlined
def _log_norm(factors: Floats, size: int) -> float:
    total = 0.0
    for i in range(factors.shape[1]):
        total += HALF_LOG_TWO_PI - 0.5 * math.log(factors[size, i, i])
    return total


@inlined
def _fuse(
    fused: Floats, size: int, covariances: Floats, joining: int, factors: Floats, gains: Floats
) -> None:
    """The gain K = P (P + S)^-1, and the next P as K S: the usual P - K P cancels if P >> S."""
    d = fused.shape[1]
    for row in range(d):
        for i in range(d):
            value = fused[size, row, i]
            for j in range(i):
                value -= factors[size, i, j] * gains[size, row, j]
            gains[size, row, i] = value
        for i in range(d - 1, -1, -1):
            value = gains[size, row, i] * factors[size, i, i]
            for j in range(i + 1, d):
                value -= factors[size, j, i] * gains[size, row, j]
            gains[size, row, i] = value
        for column in range(row + 1):
            value = 0.0
            for i in range(d):
                value += gains[size, row, i] * covariances[joining, i, column]
            fused[size + 1, row, column] = fused[size + 1, column, row] = value


@inlined
def _distance(
    rows: Floats, row: int, anchor: int, shift: Floats, factors: Floats, size: int, scratch: Floats
) -> float:
    """What a detection adds to the statistic of a tuple fused at `anchor`'s position + `shift`."""
    at, origin = np.uint64(row), np.uint64(anchor)
    if len(shift) == 2:
        x = rows[at, POSITION] - rows[origin, POSITION] - shift[0]
        y = rows[at, POSITION + 1] - rows[origin, POSITION + 1] - shift[1] - factors[size, 1, 0] * x
        return float(x * factors[size, 0, 0] * x + y * factors[size, 1, 1] * y)
    total = 0.0
    for i in range(len(shift)):
        value = rows[at, POSITION + i] - rows[origin, POSITION + i] - shift[i]
        for j in range(i):
            value -= factors[size, i, j] * scratch[j]
        scratch[i] = value
        total += value * factors[size, i, i] * value
    return total


@kernel
def extend(
    parents: Indices,
    first_parent: int,
    rows: Floats,
    covariances: Floats,
    starts: Indices,
    sensor_costs: Floats,
    target_cost: float,
    integrate: bool,
    cutoffs: Floats,
    boxes: Floats,
    originals: Indices,
    children: Indices,
    costs: Floats,
) -> tuple[int, int]:
    """Adds the next sensor's column to partial tuples, in every way that can still pass the gate.

    `starts` holds each sensor's first row and first covariance, and `cutoffs` the gate for each
    size of tuple. With `integrate`, the likelihood is integrated over the target's position and not
    maximised. `costs` is meaningful at the last sensor. A parent's children are sorted by
    `originals`, unless that is empty. Stops when `children` is full or after a share of work, and
    returns the next parent and the number of children.
    """
    sensor, d = parents.shape[1], covariances.shape[1]
    later = len(cutoffs) - 2 - sensor
    first_row, count = starts[0, sensor], starts[0, sensor + 1] - starts[0, sensor]
    shared = starts[1, sensor + 1] - starts[1, sensor] == 1
    first_detection = 1
    while first_detection < len(boxes) - 1:
        first_detection = first_detection * FAN + 1
    queue = np.empty(len(boxes) + count, np.int64)
    # Entry k is for a tuple of k members. `held` names the covariances they were computed from,
    # so that sensors with one covariance each pay for the algebra once.
    matrices = np.empty((3, sensor + 1, d, d))
    fused, factors, gains = matrices[0], matrices[1], matrices[2]
    log_norms = np.empty(sensor + 1)
    held = np.empty(sensor + 1, np.int64)
    held.fill(-1)
    shift, scratch, window = np.empty(d), np.empty(d), np.empty((d, 2))
    factored_size = factored = -1
    written = work = 0

    for parent in range(first_parent, len(parents)):
        size, anchor, owner = 0, 0, 0
        statistic, cost = 0.0, target_cost
        for k in range(sensor):
            index = parents[parent, k]
            if index < 0:
                cost += sensor_costs[ABSENT, k]
                continue
            row = starts[0, k] + index
            joining = min(starts[1, k] + index, starts[1, k + 1] - 1)
            if held[size] != joining:
                held[size], held[size + 1], factored = joining, -1, -1
                if size == 0:
                    for i in range(d):
                        for j in range(d):
                            fused[1, i, j] = covariances[joining, i, j]
                else:
                    _factor(fused, size, covariances, joining, factors)
                    _fuse(fused, size, covariances, joining, factors, gains)
                log_norms[size] = _log_norm(factors, size) if integrate and size else 0.0
            cost += sensor_costs[PRESENT, k] + (
                log_norms[size] if integrate else rows[row, LOG_NORM]
            )
            if size == 0:
                anchor, owner = row, k
                for i in range(d):
                    shift[i] = 0.0
            else:
                statistic += _distance(rows, row, anchor, shift, factors, size, scratch)
                for i in range(d):
                    scratch[i] = rows[row, POSITION + i] - rows[anchor, POSITION + i] - shift[i]
                for i in range(d):
                    for j in range(d):
                        shift[i] += gains[size, i, j] * scratch[j]
            size += 1

        cutoff = cutoffs[size + 1 + later]
        head = tail = 0
        if size == 0:
            if sensor_costs[LONE, sensor] < np.inf or (later and cost < np.inf):
                tail = count
        elif cost < np.inf and statistic <= cutoff:
            room = cutoff * _SLACK - statistic
            for i in range(d):
                reach = math.sqrt(room) * math.sqrt(fused[size, i, i] + boxes[-1, i, 0, 0])
                window[i, 0] = rows[anchor, POSITION + i] + (shift[i] - reach)
                window[i, 1] = rows[anchor, POSITION + i] + (shift[i] + reach)
            head, tail = _overlapping(boxes, window, queue)
        if written + tail - head >= len(children) or work > _WORK:
            return parent, written
        work += (1 + tail - head) * d
        first_child = written

        without = cost + sensor_costs[ABSENT, sensor] + 0.5 * statistic
        if size == 1 and (not later or without == np.inf):
            without = sensor_costs[LONE, owner]
        if (later > 0) if size == 0 else (without < np.inf and statistic <= cutoffs[size + later]):
            children[written, sensor], costs[written] = -1, without
            written += 1

        if size == 0:
            for index in range(tail):
                child = written + (originals[first_row + index] if len(originals) else index)
                children[child, sensor], costs[child] = index, sensor_costs[LONE, sensor]
            written += tail
        else:
            if len(originals):
                for at in range(head, tail):
                    queue[at] |= originals[first_row + queue[at] - first_detection] << 32
                _sort(queue, head, tail)
            if factored_size != size:
                factored_size, factored = size, -1
            cost += sensor_costs[PRESENT, sensor]
            for at in range(head, tail):
                index = (queue[np.uint64(at)] & 0xFFFFFFFF) - first_detection
                joining = starts[1, sensor] + (0 if shared else index)
                if factored != joining:
                    factored, held[size] = joining, -1
                    _factor(fused, size, covariances, joining, factors)
                    log_norms[size] = _log_norm(factors, size) if integrate else 0.0
                row = first_row + index
                total = statistic + _distance(rows, row, anchor, shift, factors, size, scratch)
                log_norm = log_norms[size] if integrate else rows[np.uint64(row), LOG_NORM]
                # Written whether or not it passes: a branch here would often be mispredicted.
                children[np.uint64(written), sensor] = index
                costs[np.uint64(written)] = cost + log_norm + 0.5 * total
                written += total <= cutoff
        for k in range(sensor):
            index = parents[parent, k]
            for child in range(first_child, written):
                children[np.uint64(child), k] = index
    return len(parents), written
