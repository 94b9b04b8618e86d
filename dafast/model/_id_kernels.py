"""Kernels that give the identification cost of tuples."""

import numpy as np

from dafast._checks import Floats, Indices
from dafast.model._jit import kernel
from dafast.model.scan import INVERSE_SIGMA, LENGTH, LENGTH_LOG_NORM


@kernel
def length_table(rows: Floats, class_lengths: Floats) -> Floats:
    """(detections, classes) negative log-densities of the measured lengths."""
    table = np.empty((len(rows), len(class_lengths)))
    for row in range(len(rows)):
        for label in range(len(class_lengths)):
            error = (rows[row, LENGTH] - class_lengths[label]) * rows[row, INVERSE_SIGMA]
            table[row, label] = rows[row, LENGTH_LOG_NORM] + 0.5 * error * error
    return table


@kernel
def least_class_costs(tuples: Indices, starts: Indices, table: Floats, prior: Floats) -> Floats:
    """For each tuple, the least over classes of the prior's cost plus its members' rows.

    The terms are added as they stand, so two associations that only swap targets of one class
    differ by the rounding of these sums and nothing else.
    """
    costs = np.empty(len(tuples))
    last = len(prior) - 1
    # Three classes at a time stay in registers; the last class fills a short group.
    for first in range(0, len(prior), 3):
        a, b, c = np.uint64(first), np.uint64(min(first + 1, last)), np.uint64(min(first + 2, last))
        for at in range(len(tuples)):
            x, y, z = prior[a], prior[b], prior[c]
            for sensor in range(tuples.shape[1]):
                if tuples[at, sensor] >= 0:
                    row = np.uint64(starts[0, sensor] + tuples[at, sensor])
                    x, y, z = x + table[row, a], y + table[row, b], z + table[row, c]
            costs[at] = min(x, y, z, costs[at] if first else np.inf)
    return costs


@kernel
def fuse_lengths(tuples: Indices, starts: Indices, rows: Floats) -> Floats:
    """Four values for each tuple: the weighted mean of its lengths, that mean's precision (0 if
    there is none), half the weighted sum of squares about it, and the sum of the log norms."""
    result = np.empty((4, len(tuples)))
    for at in range(len(tuples)):
        mean = precision = misfit = log_norm = 0.0
        for sensor in range(tuples.shape[1]):
            row = starts[0, sensor] + tuples[at, sensor]
            if tuples[at, sensor] >= 0 and rows[row, INVERSE_SIGMA] > 0:
                weight = rows[row, INVERSE_SIGMA] * rows[row, INVERSE_SIGMA]
                share = weight / (precision + weight)
                error = rows[row, LENGTH] - mean
                misfit += 0.5 * precision * share * error * error
                mean += share * error
                precision += weight
                log_norm += rows[row, LENGTH_LOG_NORM]
        result[0, at], result[1, at] = mean, precision
        result[2, at], result[3, at] = misfit, log_norm
    return result
