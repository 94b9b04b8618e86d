"""A small tracker whose two costs are motion and appearance.

People wander across a square. A detector gives each one's position and an appearance embedding,
and sometimes misses one. Motion alone swaps people who pass each other; appearance mends that.
"""

import itertools
from dataclasses import dataclass

import numpy as np

import dafast

STEP = np.eye(4) + np.eye(4, k=2)  # The state is x, y and their speeds.
PROCESS_NOISE = np.diag([0, 0, 0.1**2, 0.1**2])
SENSOR_NOISE = 0.7**2 * np.eye(2)
GATE = 13.8  # Keeps 99.9% of true pairs.
SHARPNESS = 15  # Turns a cosine distance into minus a log likelihood.
MOST_MISSES = 4


@dataclass
class Track:
    number: int
    mean: np.ndarray
    covariance: np.ndarray
    look: np.ndarray
    misses: int = 0

    def predict(self):
        self.mean = STEP @ self.mean
        self.covariance = STEP @ self.covariance @ STEP.T + PROCESS_NOISE
        self.misses += 1

    def update(self, position, look):
        gain = self.covariance[:, :2] @ np.linalg.inv(self.covariance[:2, :2] + SENSOR_NOISE)
        self.mean = self.mean + gain @ (position - self.mean[:2])
        self.covariance = self.covariance - gain @ self.covariance[:2]
        self.look = unit(0.8 * self.look + 0.2 * look)
        self.misses = 0


class Tracker:
    def __init__(self, weight):
        self.weight = weight
        self.tracks = []
        self.numbers = itertools.count()

    def step(self, positions, looks):
        """Takes one frame's detections, and returns the number of each one's track."""
        for track in self.tracks:
            track.predict()
        problem = dafast.Problem.from_dense(
            motion_costs(self.tracks, positions),
            appearance_costs(self.tracks, looks),
            # A lone track is a miss, and a lone detection is a new person.
            miss_cost=[3.0, 9.0],
            miss_id_cost=[0.0, 0.7 * SHARPNESS],
        )
        numbers = np.empty(len(positions), int)
        for i, j in dafast.solve(problem, weight=self.weight).tuples:
            if i < 0:
                mean = np.append(positions[j], [0, 0])
                self.tracks.append(Track(next(self.numbers), mean, 0.5 * np.eye(4), looks[j]))
                numbers[j] = self.tracks[-1].number
            elif j >= 0:
                self.tracks[i].update(positions[j], looks[j])
                numbers[j] = self.tracks[i].number
        self.tracks = [track for track in self.tracks if track.misses <= MOST_MISSES]
        return numbers


def motion_costs(tracks, positions):
    """(tracks, detections) minus the log likelihood of each position; inf outside the gate."""
    means = np.reshape([track.mean[:2] for track in tracks], (-1, 1, 2))
    spreads = np.reshape([track.covariance[:2, :2] for track in tracks], (-1, 2, 2)) + SENSOR_NOISE
    offsets = positions - means
    squares = (offsets @ np.linalg.inv(spreads) * offsets).sum(axis=2)
    costs = 0.5 * (squares + np.log(np.linalg.det(2 * np.pi * spreads))[:, None])
    return np.where(squares <= GATE, costs, np.inf)


def appearance_costs(tracks, looks):
    known = np.reshape([track.look for track in tracks], (-1, looks.shape[1]))
    return SHARPNESS * (1 - known @ looks.T)


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def film(seed, people=30, frames=60):
    """Yields each frame's positions, embeddings, and who was really seen."""
    rng = np.random.default_rng(seed)
    states = np.hstack([rng.uniform(0, 30, (people, 2)), rng.normal(0, 0.4, (people, 2))])
    looks = unit(rng.normal(size=(people, 16)))
    for _ in range(frames):
        states = states @ STEP.T + rng.multivariate_normal(np.zeros(4), PROCESS_NOISE, people)
        seen = rng.permutation(np.flatnonzero(rng.random(people) < 0.9))
        errors = rng.multivariate_normal(np.zeros(2), SENSOR_NOISE, len(seen))
        blur = rng.normal(0, 0.2, looks[seen].shape)
        yield states[seen, :2] + errors, unit(looks[seen] + blur), seen


def identity_switches(weight, seed=0):
    """How often a person's track number changes."""
    tracker, last, switches = Tracker(weight), {}, 0
    for positions, looks, people in film(seed):
        for person, number in zip(people, tracker.step(positions, looks), strict=True):
            switches += last.get(person, number) != number
            last[person] = number
    return switches


if __name__ == "__main__":
    print("identity switches with motion alone:", identity_switches(weight=0))
    print("identity switches with appearance too:", identity_switches(weight=1))
