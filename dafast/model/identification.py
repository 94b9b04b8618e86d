"""The identification cost of tuples (the paper's equations 11 to 13), and the gate on it."""

import math

import numpy as np

from dafast._cached import lazy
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
        self.can_rule_out = self.table is not None and self.table.max(initial=0) == math.inf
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
            return -np.log(self.detections.in_row_order(np.concatenate(likelihoods)))

    def costs(self, tuples: Indices) -> Floats:
        _, _, rows, _, starts, misses, _ = self.detections
        costs: Floats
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
        """What integrating over a Gaussian prior on the target's length adds to the best fit."""
        prior_mean, prior_variance = self._length_prior
        spread = prior_variance + variance
        twice = np.log(spread) - np.log(variance) + (mean - prior_mean) ** 2 / spread
        return np.asarray(twice / 2)

    @lazy
    def _length_prior(self) -> tuple[float, float]:
        """The mean and the variance of all the measured lengths."""
        rows = self.detections.rows
        lengths = rows[rows[:, INVERSE_SIGMA] > 0, LENGTH]
        return (float(lengths.mean()), float(lengths.var())) if len(lengths) else (0.0, 0.0)

    def passes(self, tuples: Indices, probability: float) -> Mask:
        """The chi-square test, with a degree of freedom for each length and each label.

        The statistic is twice the log-likelihood lost by giving the members one class or length.
        A detection that may stay alone always passes alone.
        """
        _, sizes, rows, _, starts, misses, _ = self.detections
        misfit = np.zeros(len(tuples))
        if self.table is not None:
            misfit += kernels.least_class_costs(
                tuples, starts, self._misfit_table, np.zeros(self.classes.number)
            )
        if self.compares_lengths:
            misfit += kernels.fuse_lengths(tuples, starts, rows)[2]
        cutoffs = chi_square_cutoffs(probability, 1, 2 * len(sizes))
        passed: Mask = 2 * misfit <= cutoffs[self._sum(self._freedom, tuples)]
        if misses:
            passed |= (tuples >= 0).sum(axis=1) == 1
        return passed

    @lazy
    def _freedom(self) -> Floats:
        return np.add(self.detections.rows[:, INVERSE_SIGMA] > 0, self._labelled, dtype=float)

    @lazy
    def _misfit_table(self) -> Floats:
        assert self.table is not None
        floor = np.zeros(len(self.table))
        if self.classes.lengths is not None:
            floor += self.detections.rows[:, LENGTH_LOG_NORM]
        if self.label_table is not None:
            floor += self.label_table.min(axis=1)
        return self.table - floor[:, None]

    @lazy
    def _labelled(self) -> Mask:
        if self.label_table is None:
            return np.zeros(len(self.detections.rows), dtype=bool)
        return np.asarray((self.label_table != self.label_table[:, :1]).any(axis=1))

    @lazy
    def tells_class(self) -> Mask:
        """Whether each detection says anything about its class."""
        if self.classes.lengths is None:
            return self._labelled
        return self._labelled | (self.detections.rows[:, INVERSE_SIGMA] > 0)

    def _sum(self, counts: Mask | Floats, tuples: Indices) -> Indices:
        """Adds up a count over each tuple's members: the least total of a table of one column."""
        table = counts.astype(float, copy=False).reshape(-1, 1)
        totals = kernels.least_class_costs(tuples, self.detections.starts, table, np.zeros(1))
        return totals.astype(np.int64)

    def likeliest_classes(self, tuples: Indices) -> Indices:
        """The class behind each tuple's cost; -1 if no member says anything."""
        if self.table is None:
            return np.full(len(tuples), -1, dtype=np.int64)
        totals = np.tile(self.prior, (len(tuples), 1))
        told = np.zeros(len(tuples), dtype=bool)
        for members in self.detections.rows_of(tuples).T:
            held = members >= 0
            totals[held] += self.table[members[held]]
            told[held] |= self.tells_class[members[held]]
        return np.where(told, totals.argmin(axis=1), -1)

    def detection_classes(self) -> Indices:
        """The same for each detection on its own."""
        if self.table is None:
            return np.full(len(self.detections.rows), -1, dtype=np.int64)
        return np.where(self.tells_class, (self.table + self.prior).argmin(axis=1), -1)
