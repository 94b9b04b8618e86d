"""Stone Soup's Kalman prediction for linear Gaussian models, on all the tracks at once.

Classes are matched exactly: a subclass may predict in some other way.
"""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
from stonesoup.models.control.linear import LinearControlModel
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition import TransitionModel
from stonesoup.models.transition import linear as linear_transitions
from stonesoup.predictor import Predictor
from stonesoup.predictor.kalman import ExtendedKalmanPredictor, KalmanPredictor
from stonesoup.types.array import StateVector
from stonesoup.types.detection import Detection
from stonesoup.types.prediction import GaussianMeasurementPrediction, GaussianStatePrediction
from stonesoup.types.state import GaussianState
from stonesoup.types.update import GaussianStateUpdate
from stonesoup.updater import Updater
from stonesoup.updater.kalman import ExtendedKalmanUpdater, KalmanUpdater

from dafast._checks import Floats

_STATES = GaussianState, GaussianStatePrediction, GaussianStateUpdate


class NeedsHypothesiser(Exception):
    """Arrays might not give the hypothesiser's own answers here."""


def require(condition: object) -> None:
    if not condition:
        raise NeedsHypothesiser


class Predictions:
    """Every track's state at one time."""

    def __init__(
        self, predictor: Predictor, priors: Sequence[GaussianState], timestamp: datetime
    ) -> None:
        require(type(predictor) in (KalmanPredictor, ExtendedKalmanPredictor))
        model, control = predictor.transition_model, predictor.control_model
        require(_is_linear(model) and type(control) is LinearControlModel)
        require(all(type(prior) in _STATES and prior.timestamp for prior in priors) and timestamp)
        self.timestamp, self._priors, self._model = timestamp, priors, model

        size = model.ndim_state
        self.means = _stacked([prior.state_vector for prior in priors], (size, 1))
        self.covariances = _stacked([prior.covar for prior in priors], (size, size))
        control_noise = control.matrix() @ control.control_noise @ control.matrix().T
        by_interval: dict[timedelta, list[int]] = {}
        for i, prior in enumerate(priors):
            by_interval.setdefault(timestamp - prior.timestamp, []).append(i)
        for interval, rows in by_interval.items():
            step = np.asarray(model.matrix(time_interval=interval))
            noise = model.covar(time_interval=interval)
            self.means[rows] = step @ self.means[rows]
            self.covariances[rows] = step @ self.covariances[rows] @ step.T + noise + control_noise

    def of(self, track: int) -> GaussianStatePrediction:
        # Copies, or a track that is kept would keep every other track's numbers.
        return GaussianStatePrediction(
            self.means[track].copy(),
            self.covariances[track].copy(),
            timestamp=self.timestamp,
            transition_model=self._model,
            prior=self._priors[track],
        )


class MeasurementPredictions:
    """What one sensor should see of every track."""

    def __init__(self, states: Predictions, model: LinearGaussian) -> None:
        matrix = model.matrix()
        self.states = states
        self.means = (matrix @ states.means)[..., 0]
        self._cross_covariances = states.covariances @ matrix.T
        self.covariances = matrix @ self._cross_covariances + np.asarray(model.covar(), float)

    def of(self, track: int) -> GaussianMeasurementPrediction:
        return GaussianMeasurementPrediction(
            self.means[track].copy(),
            self.covariances[track].copy(),
            timestamp=self.states.timestamp,
            cross_covar=self._cross_covariances[track].copy(),
        )


class Batch(NamedTuple):
    """Detections that share a time, and equal measurement models."""

    timestamp: datetime
    model: LinearGaussian
    indices: list[int]

    def values(self, detections: Sequence[Detection]) -> Floats:
        vectors = [detections[j].state_vector for j in self.indices]
        require(all(type(vector) is StateVector for vector in vectors))
        return _stacked(vectors, (self.model.ndim_meas, 1))[..., 0]


def batches(updater: Updater, detections: Sequence[Detection]) -> list[Batch]:
    require(type(updater) in (KalmanUpdater, ExtendedKalmanUpdater))
    found: dict[object, Batch] = {}
    for j, detection in enumerate(detections):
        model = getattr(detection, "measurement_model", None) or updater.measurement_model
        require(type(model) is LinearGaussian)
        noise = np.asarray(model.noise_covar, float).tobytes()
        key = detection.timestamp, model.ndim_state, tuple(model.mapping), noise
        if key not in found:
            found[key] = Batch(detection.timestamp, model, [])
        found[key].indices.append(j)
    return list(found.values())


def _is_linear(model: TransitionModel) -> bool:
    """Stone Soup's own linear models depend on nothing but the time interval."""
    return type(model).__module__ == linear_transitions.__name__ and all(
        map(_is_linear, getattr(model, "model_list", ()))
    )


def _stacked(arrays: list[Floats], shape: tuple[int, int]) -> Floats:
    # Angles, which wrap around, are held as objects.
    require(all(array.shape == shape and array.dtype.kind in "fiu" for array in arrays))
    stack = np.array(arrays, dtype=np.float64)
    require(np.isfinite(stack).all())
    return stack
