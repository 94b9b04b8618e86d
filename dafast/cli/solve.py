"""`dafast solve`: one association a frame, written as the input's rows with their objects."""

from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

import dafast
from dafast._atomic import atomic_write
from dafast._csv import csv_text
from dafast._wording import plural
from dafast.cli.console import Console
from dafast.cli.files.detections import Frame
from dafast.cli.recording import Recording
from dafast.cli.scoring import PairScore


class _NothingSolved(Exception):
    """Abandons the output file, so that an earlier one stays."""


def run(args: Namespace, console: Console) -> int:
    with console:
        recording = Recording(args, console)
        summary = _Summary(recording)
        if args.out is None or str(args.out) == "-":
            _solve(args, recording, summary, console.write)
        else:
            recording.refuse_to_replace(args.out, "--out")
            with suppress(_NothingSolved), atomic_write(args.out) as file:
                _solve(args, recording, summary, lambda text: file.write(text.encode()))
                if not summary.frames:
                    raise _NothingSolved
    if summary.frames:
        console.say(str(summary))
    return recording.status


def _solve(
    args: Namespace, recording: Recording, summary: "_Summary", write: Callable[[str], object]
) -> None:
    output = _Output(recording, write)
    solve = partial(dafast.solve, weight=args.weight, time_limit=args.time_limit)
    for frame, association in recording.run(solve, args.workers):
        output.add(frame, association)
        summary.add(frame, association)
    output.write_before(len(recording.detections.table.rows))


class _Output:
    """Writes rows in the file's order, also where the frames are mixed with one another."""

    def __init__(self, recording: Recording, write: Callable[[str], object]) -> None:
        self._table = table = recording.detections.table
        self._write = write
        self._objects = np.full(len(table.rows), -1)
        self._written = 0
        self._columns = [
            at for at, name in enumerate(table.header) if name or any(row[at] for row in table.rows)
        ]
        self._header = [table.header[at] for at in self._columns]
        for at, name in enumerate(self._header):
            while name.lower() == "object" or (name != self._header[at] and name in self._header):
                name = f"input_{name}"
            self._header[at] = name
        # The rows before the first row of any later frame are settled once a frame is.
        self._settled: dict[int, int] = {}
        first_later = len(table.rows)
        for frame in reversed(recording.frames):
            self._settled[id(frame)] = first_later
            first_later = min([first_later, *frame.rows[:1]])

    def add(self, frame: Frame, association: dafast.Association) -> None:
        absent = len(self._objects)
        rows = np.column_stack(
            [
                np.array([*scan, absent])[indices]
                for scan, indices in zip(frame.scans, association.tuples.T, strict=True)
            ]
        )
        # Objects are numbered by their first rows.
        rows = rows[np.argsort(rows.min(axis=1))]
        self._objects[rows[rows != absent]] = np.nonzero(rows != absent)[0]
        if self._header:
            self._write(csv_text([[*self._header, "object"]]))
            self._header = []
        self.write_before(self._settled[id(frame)])

    def write_before(self, end: int) -> None:
        rows = zip(
            self._table.rows[self._written : end],
            self._objects[self._written : end].tolist(),
            strict=True,
        )
        self._write(csv_text([*(row[at] for at in self._columns), n] for row, n in rows if n >= 0))
        self._written = end


class _Summary:
    def __init__(self, recording: Recording) -> None:
        self.frames = 0
        self._truth = recording.detections.truth
        self._score = PairScore() if (self._truth >= 0).any() else None
        self._detections = self._objects = self._lone = 0
        self._costs = np.zeros(2)
        self._unproven: list[str] = []

    def add(self, frame: Frame, association: dafast.Association) -> None:
        self.frames += 1
        self._detections += len(frame.rows)
        self._objects += len(association.tuples)
        self._lone += int(np.count_nonzero((association.tuples >= 0).sum(axis=1) == 1))
        self._costs += association.state_cost, association.id_cost
        if not association.optimal:
            self._unproven.append(f"{frame.name} (lower bound {association.lower_bound:.6g})")
        if self._score is not None:
            self._score.add(association.tuples, [self._truth[scan] for scan in frame.scans])

    def __str__(self) -> str:
        proof = "optimal"
        if self._unproven:
            proof = f"the time limit left unproven: frame {', '.join(self._unproven)}"
        counts = {"frame": self.frames, "detection": self._detections, "object": self._objects}
        counted = ", ".join(f"{count} {plural(count, noun)}" for noun, count in counts.items())
        lines = [
            f"{counted} ({self._lone} seen by one sensor only)",
            f"state cost {self._costs[0]:.3f}, identification cost {self._costs[1]:.3f}; {proof}",
        ]
        if self._score is not None:
            lines.append(f"pair recall {self._score.recall}, precision {self._score.precision}")
        return "\n".join(lines)
