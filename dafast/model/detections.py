"""The detections of all sensors, stacked for the kernels."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dafast._checks import Floats, Indices, refuse_unordered
from dafast.errors import InputError
from dafast.model.scan import Scan, sensor_label

AS_GIVEN = np.empty(0, dtype=np.int64)


class Detections(NamedTuple):
    scans: tuple[Scan, ...]
    sizes: tuple[int, ...]
    rows: Floats  # laid out as in scan.py, sensor after sensor
    covariances: Floats
    starts: Indices  # (2, sensors + 1): each sensor's first row, and its first covariance
    misses: bool  # whether any sensor can miss a target or raise a false alarm
    originals: Indices = AS_GIVEN  # each row's index in its scan, if the rows were rearranged

    def in_row_order(self, stacked: Floats) -> Floats:
        """Takes an array in the order of the scans to that of `rows`."""
        if not len(self.originals):
            return stacked
        return stacked.take(self.originals + self.starts[0, :-1].repeat(self.sizes), axis=0)

    def rows_of(self, tuples: Indices) -> Indices:
        """Each member's row, or -1: an array with one entry appended gives that for no member."""
        return np.where(tuples < 0, -1, tuples + self.starts[0, :-1])


def stack(given: Iterable[Scan]) -> Detections:
    """Checks that the scans belong together."""
    refuse_unordered(given, "scans")
    try:
        scans = tuple(given)
    except TypeError:
        raise InputError(f"scans must be a list of Scan, one a sensor, not {given!r}") from None
    if len(scans) < 2:
        raise InputError(f"scans needs a Scan for each of two or more sensors, not {len(scans)}")
    rows, covariances, sizes, row_starts, covariance_starts = [], [], [], [0], [0]
    misses = False
    for sensor, scan in enumerate(scans):
        if not isinstance(scan, Scan):
            raise InputError(f"scans[{sensor}] must be a Scan, not {type(scan).__name__}")
        rows.append(scan._rows)
        covariances.append(scan._covariances)
        sizes.append(len(scan._rows))
        row_starts.append(row_starts[-1] + sizes[-1])
        covariance_starts.append(covariance_starts[-1] + len(scan._covariances))
        misses = misses or scan.detection_probability < 1 or scan.clutter_density > 0
    try:
        stacked = np.concatenate(rows), np.concatenate(covariances)
    except ValueError:
        return stack(_in_one_space(scans))
    starts = np.array((row_starts, covariance_starts), np.int64)
    return Detections(scans, tuple(sizes), *stacked, starts, misses)


def _in_one_space(scans: tuple[Scan, ...]) -> list[Scan]:
    """An empty scan, which may have been given as `[]`, takes the others' dimensions."""
    first = next((k for k, scan in enumerate(scans) if len(scan)), 0)
    d = scans[first].positions.shape[1]
    matching = list(scans)
    for sensor, scan in enumerate(scans):
        if scan.positions.shape[1] == d:
            continue
        if len(scan):
            raise InputError(
                f"positions of {sensor_label(sensor, scan)} have {scan.positions.shape[1]} "
                f"dimensions, but those of {sensor_label(first, scans[first])} have {d}"
            )
        matching[sensor] = Scan(
            np.empty((0, d)),
            1.0,
            class_likelihoods=scan.class_likelihoods,
            detection_probability=scan.detection_probability,
            clutter_density=scan.clutter_density,
            name=scan.name,
        )
    return matching
