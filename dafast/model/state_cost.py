"""What a tuple pays for the sensors that saw it and those that did not."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dafast._checks import Floats
from dafast.model._state_kernels import ABSENT, LONE, PRESENT
from dafast.model.detections import Detections
from dafast.model.scan import POSITION


class StateModel(NamedTuple):
    sensor_costs: Floats  # rows PRESENT, ABSENT and LONE; a column for each sensor
    target_cost: float  # -ln of the target density, paid once by each tuple


def state_model(detections: Detections, target_density: float | None) -> StateModel:
    if not detections.misses:
        return _without_misses(len(detections.sizes))
    log_density = _log_density(detections) if target_density is None else math.log(target_density)
    seen = [scan.detection_probability for scan in detections.scans]
    absent = [-math.log1p(-p) if p < 1 else math.inf for p in seen]
    costs = np.empty((3, len(seen)))
    costs[PRESENT], costs[ABSENT] = [-math.log(p) for p in seen], absent
    for k, scan in enumerate(detections.scans):
        as_target = log_density + math.log(seen[k]) - sum(absent[:k]) - sum(absent[k + 1 :])
        as_clutter = math.log(scan.clutter_density) if scan.clutter_density else -math.inf
        costs[LONE, k] = -np.logaddexp(as_target, as_clutter)
    return StateModel(costs, -log_density)


@lru_cache(maxsize=16)
def _without_misses(sensors: int) -> StateModel:
    costs = np.full((3, sensors), math.inf)
    costs[PRESENT] = 0
    return StateModel(costs, 0.0)


def _log_density(detections: Detections) -> float:
    """ln of the expected targets over the volume of a box that holds them.

    A side is twice the distance between the quartiles: exact for uniform targets, and unmoved by
    a stray detection. It is never under ten typical standard deviations, so that a few targets,
    or targets along a line, do not seem infinitely dense.
    """
    scans, sizes, rows, *_ = detections
    if not len(rows):
        return 0.0
    targets = len(rows) / sum(scan.detection_probability for scan in scans)
    variances = np.empty_like(rows[:, POSITION:])
    for scan, size, start in zip(scans, sizes, detections.starts[0].tolist(), strict=False):
        variances[start : start + size] = scan._covariances.diagonal(axis1=1, axis2=2)
    variances.sort(axis=0)
    points = np.sort(rows[:, POSITION:], axis=0)
    quarter = len(rows) // 4
    # In quarters of a side, which cannot overflow.
    spreads = points[-1 - quarter] / 2 - points[quarter] / 2
    sides = np.hypot(spreads, 2.5 * np.sqrt(variances[len(rows) // 2]))
    return math.log(targets) - sum(math.log(side) + math.log(4) for side in sides.tolist())
