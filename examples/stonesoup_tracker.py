"""Stone Soup's `MultiTargetTracker`, with dafast as its data associator.

Boats of different lengths cross a harbour. The sensor measures position and length. It needs the
extra dafast[stonesoup].
"""

from datetime import datetime, timedelta

import numpy as np
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.deleter.time import UpdateTimeStepsDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.initiator.simple import SimpleMeasurementInitiator
from stonesoup.measures import SquaredMahalanobis
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
)
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.tracker.simple import MultiTargetTracker
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import KalmanUpdater

from dafast.adapters.stonesoup import BicriteriaAssociator

MOTION = CombinedLinearGaussianTransitionModel([ConstantVelocity(0.02), ConstantVelocity(0.02)])
SENSOR = LinearGaussian(ndim_state=4, mapping=(0, 2), noise_covar=np.eye(2))
LENGTH_SIGMA = 0.5
UPDATER = KalmanUpdater(SENSOR)
HYPOTHESISER = DistanceHypothesiser(
    KalmanPredictor(MOTION), UPDATER, SquaredMahalanobis(), missed_distance=16
)


def length_mismatch(track, detection):
    """A squared distance, as the hypothesiser's is. A track's metadata is its last detection's."""
    return (track.metadata["length"] - detection.metadata["length"]) ** 2 / (2 * LENGTH_SIGMA**2)


def harbour(seed, boats=12, scans=30):
    """Yields each scan's time and detections. The metadata `boat` is only for scoring."""
    rng = np.random.default_rng(seed)
    starts, goals = rng.uniform(0, 25, (2, boats, 2))
    lengths = rng.uniform(4, 40, boats)
    for scan in range(scans):
        time = datetime(2020, 1, 1) + timedelta(seconds=scan)
        positions = starts + (goals - starts) * scan / scans + rng.normal(size=(boats, 2))
        measured = rng.normal(lengths, LENGTH_SIGMA)
        detections = {
            Detection(positions[boat], time, SENSOR, {"length": measured[boat], "boat": boat})
            for boat in np.flatnonzero(rng.random(boats) < 0.9)
        }
        yield time, detections


def run_tracker(associator, seed=0):
    """For every track, the boat that it followed at each scan."""
    tracker = MultiTargetTracker(
        initiator=SimpleMeasurementInitiator(GaussianState([0] * 4, np.diag([0, 0.5] * 2)), SENSOR),
        deleter=UpdateTimeStepsDeleter(4),
        detector=harbour(seed),
        data_associator=associator,
        updater=UPDATER,
    )
    tracks = set()
    for _, current in tracker:
        tracks |= current
    return sorted([metadata["boat"] for metadata in track.metadatas] for track in tracks)


def swaps(tracks):
    """How often a track passes from one boat to another."""
    return sum(np.count_nonzero(np.diff(boats)) for boats in tracks)


if __name__ == "__main__":
    associators = {
        "GNNWith2DAssignment": GNNWith2DAssignment(HYPOTHESISER),
        "dafast, position alone": BicriteriaAssociator(HYPOTHESISER),
        "dafast, position and length": BicriteriaAssociator(
            HYPOTHESISER, id_measure=length_mismatch, missed_id_cost=9
        ),
    }
    for name, associator in associators.items():
        tracks = run_tracker(associator)
        print(f"{name}: {len(tracks)} tracks, {swaps(tracks)} swaps")
