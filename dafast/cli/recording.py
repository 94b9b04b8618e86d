"""A detections file with its sensors file: builds each frame's problem and runs the frames."""

import re
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

import numpy as np

import dafast
from dafast._checks import Floats
from dafast._wording import plural
from dafast.cli.background import threads
from dafast.cli.console import Console, describe, exit_status
from dafast.cli.files.detections import Detections, Frame
from dafast.cli.files.sensors import Sensor, SensorsFile
from dafast.cli.files.table import read_table
from dafast.cli.files.text import decode
from dafast.errors import InfeasibleError, InputError
from dafast.frames import map_frames
from dafast.model import ScanProblem

_Value = TypeVar("_Value")

_FULL_REPORTS = 20
# The library's advice names its arguments; here they are options, or keys of the sensors file.
_SPELLINGS = {
    "max_candidates": "--max-candidates",
    "time_limit": "--time-limit",
    "gate=None": "gate = false",
}
# It also counts sensors and detections from 0, where a file has names and lines.
_BY_INDEX = re.compile(r"detections? \d.* of sensor \d+(?= cannot)")
_SENSOR_INDEX = re.compile(r"sensor \d+ \(('.*?')\)")


class Recording:
    """The frames that a command's arguments choose.

    Attributes:
        paths: the two files, which no output may replace.
        status: the exit status that the frames run so far call for.
    """

    def __init__(self, args: Namespace, console: Console) -> None:
        piped = str(args.file) == "-"
        source = "standard input" if piped else str(args.file)
        if piped and sys.stdin is None:
            raise InputError("standard input is closed; name a detections file")
        data = sys.stdin.buffer.read() if piped else args.file.read_bytes()
        sensors = args.sensors or args.file.with_name("sensors.toml")
        if args.sensors is None and not sensors.exists():
            raise InputError(
                f"there is no {sensors}; describe the sensors there, or give --sensors"
            )
        text = decode(sensors.read_bytes(), str(sensors), console.note, args.encoding)
        described = SensorsFile(text, str(sensors))
        names = [*(sensor.name for sensor in described.sensors), *(described.classes or ())]
        text = decode(data, source, console.note, args.encoding, names)
        table = read_table(text, source, console.note)
        self.detections = Detections(table, described, args.use, console.note)
        self.frames = self.detections.select(args.frame)
        self.paths: list[Path] = [args.file, sensors]
        self.status = 0
        self._console = console
        self._max_candidates: int = args.max_candidates

    def refuse_to_replace(self, path: Path, option: str) -> None:
        if path.is_file() and any(own.exists() and own.samefile(path) for own in self.paths):
            raise InputError(f"{option} would replace the input {path}; choose another name")

    def problem(self, frame: Frame) -> ScanProblem:
        found = self.detections
        faults = [found.table.faults[row] for row in frame.rows if row in found.table.faults]
        if faults:
            more = f" ({len(faults)} rows of this frame are wrong)" if len(faults) > 1 else ""
            raise InputError(faults[0] + more)
        return dafast.build_problem(
            [self._scan(*pair) for pair in zip(found.sensors, frame.scans, strict=True)],
            class_names=found.class_names or None,
            max_candidates=self._max_candidates,
            **found.described.settings,
        )

    def _scan(self, sensor: Sensor, rows: list[int]) -> dafast.Scan:
        found = self.detections
        lengths = found.lengths[rows]
        length_sigma: Floats | float | None = sensor.length_sigma
        if sensor.relative_length_sigma is not None:
            length_sigma = sensor.relative_length_sigma * np.nan_to_num(lengths, nan=1.0)
        measured = not np.isnan(lengths).all()
        return dafast.Scan(
            found.positions[rows],
            self._covariance(sensor, rows),
            lengths=lengths if measured else None,
            length_sigma=length_sigma if measured else None,
            class_likelihoods=self._class_likelihoods(sensor, rows),
            detection_probability=sensor.detection_probability,
            clutter_density=sensor.clutter_density,
            name=sensor.name,
        )

    def _covariance(self, sensor: Sensor, rows: list[int]) -> Floats:
        """A row's own sigma comes before its sensor's."""
        shared = sensor.covariance
        if shared is None or not rows:
            shared = np.square(sensor.sigma or 1.0)
        own = self.detections.sigmas[rows][:, None, None]
        if np.isnan(own).all():
            return shared
        unit = np.eye(self.detections.positions.shape[1])
        return np.where(np.isnan(own), shared if shared.ndim else shared * unit, own**2 * unit)

    def _class_likelihoods(self, sensor: Sensor, rows: list[int]) -> Floats | None:
        """A wrong label is any of the other classes, evenly. No label says nothing."""
        count = len(self.detections.class_names)
        if count == 0:
            return None
        likelihoods = np.ones((len(rows), count))
        if sensor.class_accuracy is not None and count > 1:
            labels = self.detections.classes[rows]
            labelled = np.flatnonzero(labels >= 0)
            likelihoods[labelled] = (1 - sensor.class_accuracy) / (count - 1)
            likelihoods[labelled, labels[labelled]] = sensor.class_accuracy
        return likelihoods

    def run(
        self, work: Callable[[ScanProblem], _Value], workers: int
    ) -> Iterator[tuple[Frame, _Value]]:
        """Each good frame with its result, in order. A bad one is reported and sets `status`."""
        failed: list[Frame] = []
        with threads(workers) as pool:
            results = map_frames(
                lambda frame: work(self.problem(frame)), self.frames, executor=pool, workers=workers
            )
            for result in results:
                frame = self.frames[result.number]
                if result.error is None:
                    yield frame, result.value
                else:
                    failed.append(frame)
                    self.status = max(self.status, exit_status(result.error))
                    if len(failed) <= _FULL_REPORTS:
                        self._console.error(self.explain(frame, result.error))
                if len(self.frames) > 1:
                    self._console.progress(result.number + 1, len(self.frames))
        if failed and len(self.frames) > 1:
            self._console.error(f"left out: {_listed(failed)}")

    def explain(self, frame: Frame, error: Exception) -> str:
        """The error with its frame, and with lines of the file in place of indices."""
        table = self.detections.table
        message = describe(error)
        if not message.startswith(table.source):
            for argument, option in _SPELLINGS.items():
                message = message.replace(argument, option)
            message = _SENSOR_INDEX.sub(r"sensor \1", message)
        if isinstance(error, InfeasibleError) and error.detections:
            lines = sorted(table.lines[frame.scans[sensor][at]] for sensor, at in error.detections)
            listed = ", ".join(map(str, lines[:10])) + (", ..." if len(lines) > 10 else "")
            message = _BY_INDEX.sub("these rows" if len(lines) > 1 else "this row", message)
            message = f"{table.source}, {plural(len(lines), 'line')} {listed}: {message}"
        elif not message.startswith(table.source):
            message = f"{table.source}: {message}"
        return message if frame.label is None else f"frame {frame.name}: {message}"


def _listed(frames: list[Frame]) -> str:
    names = [frame.name for frame in frames if frame.label is not None]
    parts = [f"{plural(len(names), 'frame')} {', '.join(names)}"] if names else []
    if len(names) < len(frames):
        parts.append("the rows without a frame")
    return ", and ".join(parts)
