"""Many frames: what a second thread gains, and whether memory grows with the stream."""

import hashlib

import numpy as np
from memory import in_own_process, on_linux, peak_megabytes

import dafast


def frames():
    rng = np.random.default_rng(0)
    targets = 100.0 * np.arange(10)[:, None].repeat(2, axis=1)
    for number in range(100_000):
        positions = targets + rng.uniform(-1, 1, (2, 10, 2))
        if number % 100 == 99:
            positions[0, 0, 0] = np.nan
        yield positions


def associate(positions):
    return dafast.solve(dafast.build_problem([dafast.Scan(seen, 1.0) for seen in positions]))


def long_stream():
    right, bad, peaks = 0, 0, []
    for result in dafast.map_frames(associate, frames(), workers=2):
        if result.error is None:
            right += result.value.tuples.tolist() == [[i, i] for i in range(10)]
        else:
            bad += result.number % 100 == 99
        if result.number + 1 in (10_000, 100_000):
            peaks.append(peak_megabytes())
    return right, bad, peaks


def test_two_threads_against_one(in_turns, report):
    problems = [dafast.simulate("2D-100T6I-10", seed=seed).problem for seed in range(100)] * 3
    blocks = [bytes(2**24)] * 8
    points = {}

    def run(workers):
        results = dafast.map_frames(dafast.efficient_frontier, problems, workers=workers)
        points[workers] = [result.value.points for result in results]

    def control(workers):
        """Work that never holds the GIL shows what the machine gives a second thread."""
        list(dafast.map_frames(hashlib.sha1, blocks, workers=workers))

    # Long, since a shared machine takes the second core away for seconds at a time.
    one, two, control_one, control_two = in_turns(
        lambda: run(1), lambda: run(2), lambda: control(1), lambda: control(2), seconds=40
    )
    assert len(points[1]) == len(problems)
    assert all(np.array_equal(*pair) for pair in zip(points[1], points[2], strict=True))
    report(
        f"{len(problems)} frontiers of 2D-100T6I-10: speed of two threads over one",
        one / two,
        at_least=1.6,
        detail=f"{len(problems) / one:.0f} and {len(problems) / two:.0f} frames a second; "
        f"hashing gains {control_one / control_two:.2f}",
    )


@on_linux
def test_memory_over_100_000_frames(report):
    right, bad, (early, late) = in_own_process(long_stream)
    assert (right, bad) == (99_000, 1_000)
    report(
        "Peak memory after 100,000 frames over that after 10,000",
        late / early,
        at_most=1.02,
        detail=f"{early:.1f} and {late:.1f} MB",
    )
