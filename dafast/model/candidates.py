"""Gates and prices the tuples, and refuses too many before their memory is taken."""

import math
from collections.abc import Iterator
from typing import NoReturn

import numpy as np

from dafast._checks import Floats, Indices
from dafast.errors import InputError
from dafast.model.classes import Classes
from dafast.model.detections import Detections
from dafast.model.gating import TooManyTuples, chi_square_cutoffs, gated_blocks, ungated_count
from dafast.model.identification import Identification
from dafast.model.ordering import Table, arranged, joined
from dafast.model.state_cost import state_model
from dafast.problem import MAX_CANDIDATES

# Past this many bytes of candidates, all are counted before any more are kept.
_UNCOUNTED_BYTES = 48 << 20
# Tuples that a later sensor or identification rules out take no memory, but they take time.
_EXAMINED_PER_CANDIDATE = 10


def candidates(
    detections: Detections,
    classes: Classes,
    gate: float,
    gate_threshold: float | None,
    id_gate: float | None,
    target_density: float | None,
    limit: int,
) -> Table:
    """The tuples, state costs and identification costs."""
    sensors = len(detections.sizes)
    if gate_threshold is None:
        cutoffs = chi_square_cutoffs(gate, detections.covariances.shape[1], sensors)
    else:
        cutoffs = np.full(sensors + 1, gate_threshold)
    model = state_model(detections, target_density)
    gated = cutoffs[-1] < math.inf
    if gated:
        detections = arranged(detections)
    identification = Identification(detections, classes)
    counted = not gated and id_gate is None and not identification.can_rule_out
    if counted and ungated_count(detections) > limit:
        _refuse(detections, f"give more than {limit:,} candidates", gated)
    most_examined = _EXAMINED_PER_CANDIDATE * max(limit, MAX_CANDIDATES)

    def search(sort: bool) -> Iterator[Table]:
        found = 0
        for tuples, state in gated_blocks(detections, model, cutoffs, sort, most_examined):
            if id_gate is not None:
                passed = identification.passes(tuples, id_gate)
                tuples, state = tuples.compress(passed, axis=0), state.compress(passed)
            # Counting needs no costs, unless they can rule a tuple out.
            priced = sort or identification.can_rule_out
            block = _priced(tuples, state, identification) if priced else (tuples, state, state)
            found += len(block[0])
            if found > limit:
                _refuse(detections, f"give more than {limit:,} candidates", gated)
            yield block

    blocks, kept = [], 0
    try:
        for block in search(sort=True):
            blocks.append(block)
            kept += block[0].nbytes + 2 * block[1].nbytes
            if kept > _UNCOUNTED_BYTES and not counted:
                counted = True
                for _ in search(sort=False):
                    pass
    except TooManyTuples:
        _refuse(detections, f"leave more than {most_examined:,} tuples to examine", gated)
    return joined(blocks, detections)


def _priced(tuples: Indices, state: Floats, identification: Identification) -> Table:
    """Adds the identification costs, and drops the tuples that no class can explain."""
    ident = identification.costs(tuples)
    if identification.can_rule_out:
        possible = ident < math.inf
        return tuples.compress(possible, axis=0), state.compress(possible), ident.compress(possible)
    return tuples, state, ident


def _refuse(detections: Detections, excess: str, gated: bool) -> NoReturn:
    advice = "Set a gate, such as gate=0.99"
    if gated:
        advice = (
            "Tighten the gate (a lower gate or gate_threshold), check that the covariances are "
            "variances in the positions' unit"
        )
    sizes = " + ".join(map(str, detections.sizes))
    raise InputError(
        f"scans of {sizes} detections {excess}. {advice}, or raise max_candidates"
    ) from None
