"""One association of 100 tracks and 100 detections, beside Stone Soup's `GNNWith2DAssignment`.

Every turn has a new frame, as in a tracker: Stone Soup caches the predictions of one that repeats.
"""

import numpy as np
import pytest
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup_scenes import NOW, by_distance, by_probability, frame, length_cost, matches

from dafast.adapters.stonesoup import BicriteriaAssociator

ROUNDS = 5
OWN_NOISE = [LinearGaussian(4, (0, 2), (1 + k / 100) * np.eye(2)) for k in range(100)]


def each_turn(associator, frames, answers):
    remaining = iter(frames)
    return lambda: answers.append(associator.associate(*next(remaining), NOW))


def log_likelihood(associations):
    return sum(hypothesis.probability.log_value for hypothesis in associations.values())


@pytest.mark.parametrize(
    ("label", "hypothesiser", "models", "mark"),
    [
        ("Mahalanobis", by_distance, [None], 20),
        ("PDA", by_probability, [None], 20),
        ("a noise for each detection", by_distance, OWN_NOISE, None),
    ],
    ids=["Mahalanobis", "PDA", "own noise"],
)
def test_one_association(label, hypothesiser, models, mark, in_turns, report):
    frames = [tuple(map(set, frame(seed, 100, 100, models=models))) for seed in range(ROUNDS)]
    associators = (
        GNNWith2DAssignment(hypothesiser()),
        BicriteriaAssociator(hypothesiser()),
        BicriteriaAssociator(hypothesiser(), length_cost, 4.0),
    )
    answers = [], [], []
    turns = (each_turn(a, frames, found) for a, found in zip(associators, answers, strict=True))
    theirs, *ours = in_turns(*turns, rounds=ROUNDS, seconds=0)

    for expected, found, both in zip(*answers, strict=True):
        if hypothesiser is by_distance:
            assert matches(found) == matches(expected)
        else:  # Stone Soup maximises the sum of the probabilities, and dafast their product.
            assert log_likelihood(found) >= log_likelihood(expected) - 1e-9
        assert id_total(both) < id_total(found)
    for criteria, mine in zip(("one criterion", "both"), ours, strict=True):
        detail = f"{mine * 1e3:.1f} ms; GNNWith2DAssignment {theirs * 1e3:,.0f} ms"
        name = f"Stone Soup, {label}, {criteria}: speed-up"
        report(name, theirs / mine, at_least=mark, detail=detail)


def id_total(associations):
    return sum(length_cost(t, h.measurement) if h else 4.0 for t, h in associations.items())
