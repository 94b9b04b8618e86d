"""The identification cost of tuples (the paper's equations 11 to 13), and the gate on it."""

import math
from functools import cached_property

import numpy as np

from dafast._checks import Floats, Indices, Mask
from dafast.model import _id_kernels as kernels
from dafast.model.classes import Classes
from dafast.model.detections import Detections
from dafast.model.gating import chi_square_cutoffs
from dafast.model.scan import INVERSE_SIGMA, LENGTH, LENGTH_LOG_NORM


class Identification:
    """Prices tuples by class, by the agreement of their lengths, by both, or not at all."""

    def __init__(self, detections: Detections, classes: Classes) -> None:
        self.detections, self.classes = detections, classes
        has_lengths = has_labels = False
        for scan in detections.scans:
            has_lengths = has_lengths or scan.lengths is not None
            has_labels = has_labels or scan.class_likelihoods is not None
        self.compares_lengths = has_lengths and classes.lengths is None
        # (detections, classes) negative log-likelihoods: of the labels, and of all that was seen.
        self.label_table = self.table = self._label_table() if has_labels else None
        if classes.lengths is not None:
            self.table = kernels.length_table(detections.rows, classes.lengths)
            if self.label_table is not None:
                self.table += self.label_table
        self.prior = np.zeros(classes.number)
        if classes.priors is not None:
            with np.errstate(divide="ignore"):
                self.prior -= np.log(classes.priors)
        elif detections.misses and classes.number:
            self.prior += math.log(classes.number)

    def _label_table(self) -> Floats:
        likelihoods = [
            np.ones((len(scan), self.classes.number))
            if scan.class_likelihoods is None
            else scan.class_likelihoods
            for scan in self.detections.scans
        ]
        with np.errstate(divide="ignore"):
            return -np.log(np.concatenate(likelihoods))

    def costs(self, tuples: Indices) -> Floats:
        _, _, rows, _, starts, misses = self.detections
        if self.table is None:
            costs = np.zeros(len(tuples))
        else:
            costs = kernels.least_class_costs(tuples, starts, self.table, self.prior)
            if misses and not self.tells_class.all():
                # Otherwise a detection that says nothing would gain a prior by joining any tuple.
                costs[self._sum(self.tells_class, tuples) == 0] -= self.prior.min()
        if self.compares_lengths:
            mean, precision, misfit, log_norm = kernels.fuse_lengths(tuples, starts, rows)
            costs += log_norm + misfit
            if misses:
                measured = precision > 0
                costs[measured] += self._length_prior_cost(mean[measured], 1 / precision[measured])
        return costs

    def _length_prior_cost(self, mean: Floats, variance: Floats) -> Floats:
        if not len(mean):
            return mean
        rows = self.detections.rows
        lengths = rows[rows[:, INVERSE_SIGMA] > 0, LENGTH]
        spread = lengths.var() + variance
        return 0.5 * (np.log(spread / variance) + (mean - lengths.mean()) ** 2 / spread)

    def passes(self, tuples: Indices, probability: float) -> Mask:
        """The chi-square test, with a degree of freedom for each length and each label.

        The statistic is twice the log-likelihood lost by giving the members one class or length.
        A lone detection always passes.
        """
        _, sizes, rows, _, starts, _ = self.detections
        misfit = np.zeros(len(tuples))
        freedom = (rows[:, INVERSE_SIGMA] > 0).astype(np.int64)
        if self.table is not None:
            misfit += kernels.least_class_costs(
                tuples, starts, self._misfit_table, np.zeros(self.classes.number)
            )
        if self.label_table is not None:
            freedom += self._labelled
        if self.compares_lengths:
            misfit += kernels.fuse_lengths(tuples, starts, rows)[2]
        cutoffs = chi_square_cutoffs(probability, 1, 2 * len(sizes))
        passed: Mask = 2 * misfit <= cutoffs[self._sum(freedom, tuples)]
        return passed | ((tuples >= 0).sum(axis=1) == 1)

    @cached_property
    def _misfit_table(self) -> Floats:
        assert self.table is not None
        floor = np.zeros(len(self.table))
        if self.classes.lengths is not None:
            floor += self.detections.rows[:, LENGTH_LOG_NORM]
        if self.label_table is not None:
            floor += self.label_table.min(axis=1)
        return self.table - floor[:, None]

    @cached_property
    def _labelled(self) -> Mask:
        if self.label_table is None:
            return np.zeros(len(self.detections.rows), dtype=bool)
        return np.asarray((self.label_table != self.label_table[:, :1]).any(axis=1))

    @cached_property
    def tells_class(self) -> Mask:
        """Whether each detection says anything about its class."""
        if self.classes.lengths is None:
            return self._labelled
        return self._labelled | (self.detections.rows[:, INVERSE_SIGMA] > 0)

    def _sum(self, counts: Mask | Indices, tuples: Indices) -> Indices:
        """Adds up a count over each tuple's members."""
        return np.asarray(np.append(counts, 0)[self.detections.rows_of(tuples)].sum(axis=1))

    def likeliest_classes(self, tuples: Indices) -> Indices:
        """The class behind each tuple's cost; -1 if no member says anything."""
        if self.table is None:
            return np.full(len(tuples), -1, dtype=np.int64)
        totals = np.tile(self.prior, (len(tuples), 1))
        for members in self.detections.rows_of(tuples).T:
            totals[members >= 0] += self.table[members[members >= 0]]
        return np.where(self._sum(self.tells_class, tuples) > 0, totals.argmin(axis=1), -1)

    def detection_classes(self) -> Indices:
        """The same for each detection on its own."""
        if self.table is None:
            return np.full(len(self.detections.rows), -1, dtype=np.int64)
        return np.where(self.tells_class, (self.table + self.prior).argmin(axis=1), -1)
