"""Large scans are searched in a spatial order, so that neighbours share a box and the cache."""

from typing import TypeAlias

import numpy as np

from dafast._checks import Floats, Indices
from dafast.model import _order_kernels as kernels
from dafast.model._state_kernels import FAN
from dafast.model.detections import Detections
from dafast.model.scan import Scan

Table: TypeAlias = tuple[Indices, Floats, Floats]  # tuples, state costs, identification costs

_UNSORTED = 256  # up to this many detections, arranging them costs more than it saves
_NEIGHBOURHOOD = 2048  # detections whose neighbours fit in the cache together


def arranged(detections: Detections) -> Detections:
    """The same detections, each sensor's in a spatial order if any scan is large."""
    if max(detections.sizes) <= _UNSORTED:
        return detections
    first, *others = detections.scans
    # The first sensor has no tree, so a coarse order is enough.
    orders = [_spatial_order(first, _NEIGHBOURHOOD), *(_spatial_order(s, FAN) for s in others)]
    moved = detections._replace(originals=np.concatenate(orders))
    covariances = [
        scan._covariances if len(scan._covariances) == 1 else scan._covariances.take(order, axis=0)
        for scan, order in zip(detections.scans, orders, strict=True)
    ]
    rows = moved.in_row_order(detections.rows)
    return moved._replace(rows=rows, covariances=np.concatenate(covariances))


def _spatial_order(scan: Scan, run: int) -> Indices:
    """An order in which every aligned run of `run` detections, or twice that and so on, is
    compact."""
    order = np.arange(len(scan), dtype=np.int64)
    if len(scan) > run:
        typical_sigma = np.sqrt(np.median(scan._covariances.diagonal(axis1=1, axis2=2), axis=0))
        with np.errstate(over="ignore"):
            points = scan.positions / typical_sigma
        for level in range((len(scan) - 1).bit_length(), run.bit_length() - 1, -1):
            kernels.arrange(points, order, 1 << level)
    return order


def joined(blocks: list[Table], detections: Detections) -> Table:
    """One table, in the caller's indices and their lexicographic order."""
    if not len(detections.originals):
        if len(blocks) == 1:
            return blocks[0]
        tuples, state, ident = map(np.concatenate, zip(*blocks, strict=True))
        return tuples, state, ident
    places = np.zeros(detections.sizes[0] + 2, dtype=np.int64)
    for block in blocks:
        kernels.restore_indices(block[0], detections.starts, detections.originals, places)
    np.cumsum(places, out=places)
    count = places[-1]
    table = np.empty((count, len(detections.sizes)), np.int64), np.empty(count), np.empty(count)
    for block in blocks:
        kernels.scatter(block, table, places)
    return table
