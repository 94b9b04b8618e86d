"""Gates and prices the tuples, and refuses too many before their memory is taken."""

import math
from collections.abc import Iterator
from typing import NoReturn

import numpy as np

from dafast._checks import Floats, Indices
from dafast.errors import InputError
from dafast.model.classes import Classes
from dafast.model.detections import Detections
from dafast.model.gating import chi_square_cutoffs, gated_blocks, ungated_count
from dafast.model.identification import Identification
from dafast.model.state_cost import state_model

# Past this many bytes of candidates, all are counted before any more are kept.
_UNCOUNTED_BYTES = 48 << 20


def candidates(
    detections: Detections,
    classes: Classes,
    gate: float,
    gate_threshold: float | None,
    id_gate: float | None,
    target_density: float | None,
    limit: int,
) -> tuple[Indices, Floats, Floats]:
    """The tuples, state costs and identification costs."""
    sensors = len(detections.sizes)
    if gate_threshold is None:
        cutoffs = chi_square_cutoffs(gate, detections.covariances.shape[1], sensors)
    else:
        cutoffs = np.full(sensors + 1, gate_threshold)
    gated = cutoffs[-1] < math.inf
    counted = not gated and id_gate is None
    if counted and ungated_count(detections) > limit:
        _refuse(detections, limit, gated)
    model = state_model(detections, target_density)
    identification = Identification(detections, classes)

    def search(sort: bool) -> Iterator[tuple[Indices, Floats]]:
        found = 0
        for tuples, state in gated_blocks(detections, model, cutoffs, sort):
            if id_gate is not None:
                passed = identification.passes(tuples, id_gate)
                tuples, state = tuples[passed], state[passed]
            found += len(tuples)
            if found > limit:
                _refuse(detections, limit, gated)
            yield tuples, state

    blocks, kept = [], 0
    for tuples, state in search(sort=True):
        blocks.append(_possible(tuples, state, identification))
        kept += tuples.nbytes + 2 * state.nbytes
        if kept > _UNCOUNTED_BYTES and not counted:
            counted = True
            for _ in search(sort=False):
                pass
    if len(blocks) == 1:
        return blocks[0]
    all_tuples, states, idents = zip(*blocks, strict=True)
    return np.concatenate(all_tuples), np.concatenate(states), np.concatenate(idents)


def _possible(
    tuples: Indices, state: Floats, identification: Identification
) -> tuple[Indices, Floats, Floats]:
    """Adds the identification costs, and drops the tuples that no class can explain."""
    ident = identification.costs(tuples)
    if identification.label_table is not None and ident.max(initial=0) == math.inf:
        possible = ident < math.inf
        return tuples[possible], state[possible], ident[possible]
    return tuples, state, ident


def _refuse(detections: Detections, limit: int, gated: bool) -> NoReturn:
    advice = "Set a gate, such as gate=0.99"
    if gated:
        advice = (
            "Tighten the gate (a lower gate or gate_threshold, or an id_gate), check that the "
            "covariances are variances in the positions' unit"
        )
    raise InputError(
        f"scans of {' + '.join(map(str, detections.sizes))} detections give more than {limit:,} "
        f"candidates. {advice}, or raise max_candidates"
    )
