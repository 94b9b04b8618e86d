"""Reads the cells of a detections file, and groups its rows by frame and by sensor."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Context, Decimal
from typing import TypeAlias

import numpy as np

from dafast._checks import LEAST_SIGMA, MOST_SIGMA, Floats, Indices
from dafast.cli.files.numerals import Numerals
from dafast.cli.files.sensors import Sensor, SensorsFile
from dafast.cli.files.table import Table
from dafast.cli.files.text import Note, fold, nearest, suggestion
from dafast.errors import InputError

Label: TypeAlias = Decimal | str

_NUMERIC = ("x", "y", "z", "sigma", "length")
_NO_VALUE = frozenset({"", "-", "na", "n/a", "#n/a", "nan", "null", "none"})


@dataclass
class Frame:
    """The rows of one instant.

    Attributes:
        label: the value of the frame column; None for the rows in which it cannot be read.
        scans: for each used sensor, the rows of its detections.
        rows: those rows together, and any whose sensor is not known.
    """

    label: Label | None
    scans: list[list[int]]
    rows: list[int] = field(default_factory=list)

    @property
    def name(self) -> str:
        if isinstance(self.label, str):
            return self.label if self.label.isprintable() else repr(self.label)
        return "?" if self.label is None else f"{self.label:f}"


class Detections:
    """A detections file as arrays with one entry a row. A bad cell becomes a fault of its row.

    Attributes:
        sensors: those in use.
        positions, sigmas, lengths: NaN where the cell is empty or is not used.
        classes: indices into `class_names`; -1 where there is none.
        truth: a number for each true target; -1 where there is none.
        frames: in the order of their first rows.
    """

    def __init__(
        self, table: Table, described: SensorsFile, use: Sequence[str] | None, note: Note
    ) -> None:
        self.table = table
        self.described = described
        self.sensors = described.select(use)
        self._note = note
        self._numerals = Numerals(
            [cell for column in _NUMERIC for cell in table.cells(column) if cell], table.delimiter
        )
        self._sensor_of = self._read_sensors(skip_unknown=use is not None)
        self._used = np.flatnonzero(self._sensor_of >= 0)
        self._note_assumed_decimals()
        self.positions = self._read_positions()
        self.sigmas = self._read_sigmas()
        self.lengths = self._read_lengths()
        self.class_names, self.classes = self._read_classes()
        self.truth = self._read_truth()
        self.frames = self._read_frames()

    def select(self, wanted: str | None) -> list[Frame]:
        """The frame that `--frame` names, and any rows that may belong to it; or all frames."""
        if wanted is None:
            return self.frames
        label = self._label(wanted.strip())
        labelled = [frame for frame in self.frames if frame.label is not None]
        if label not in (frame.label for frame in labelled):
            names = [frame.name for frame in labelled]
            held = ", ".join(names if len(names) <= 6 else [*names[:3], "...", *names[-2:]])
            raise InputError(f"--frame: {self.table.source} has no frame {wanted!r}, only {held}")
        return [frame for frame in self.frames if frame.label in (label, None)]

    def _rows_of(self, sensor: int) -> Indices:
        return np.flatnonzero(self._sensor_of == sensor)

    def _read_sensors(self, skip_unknown: bool) -> Indices:
        """Each row's place among the used sensors; -1 if it is left out, -2 if it is wrong."""
        places = {fold(sensor.name): -1 for sensor in self.described.sensors}
        places |= {fold(sensor.name): at for at, sensor in enumerate(self.sensors)}
        cells = self.table.cells("sensor")
        found, reasons = {}, {}
        for name in dict.fromkeys(cells):
            found[name] = places.get(fold(name), -2)
            if found[name] == -2:
                reasons[name] = self.described.unknown_sensor(name) if name else "the cell is empty"
        used = [sensor.name for sensor in self.sensors]
        others = [name for name in reasons if skip_unknown and name and not _meant(name, used)]
        if others:
            where = self.table.place(cells.index(others[0]), "sensor")
            self._note(f"{where}: left out by --use, as {reasons[others[0]]}")
            found |= dict.fromkeys(others, -1)
        for row, name in enumerate(cells):
            if found[name] == -2:
                self.table.fault(row, "sensor", reasons[name])
        for at, sensor in enumerate(self.sensors):
            if at not in found.values() and -2 not in found.values():
                self._note(
                    f"{self.table.source} has no row of sensor {sensor.name!r}, which is taken "
                    "to have seen nothing; --use can leave it out"
                )
        return np.array([found[name] for name in cells], dtype=np.int64)

    def _note_assumed_decimals(self) -> None:
        if self._numerals.assumed:
            self._note(
                f"{self.table.place(0, 'x')}: every number has three digits after its separator, "
                "and these are read as decimals; if they are thousands, remove the separators"
            )

    def _numbers(self, column: str, required: bool = False) -> Floats:
        """Also respells the cells, so that the output has decimal points."""
        values = np.full(len(self.table.rows), np.nan)
        at = self.table.columns.get(column)
        if at is None:
            return values
        used = self._used.tolist()
        rows = [self.table.rows[row] for row in used]
        written = [cells[at] for cells in rows]
        read = self._numerals.all_plain(written) if not required or all(written) else None
        if read is not None:
            respelled, values[used] = read
            for cells, cell in zip(rows, respelled, strict=True):
                cells[at] = cell
            return values
        for row, cells in zip(used, rows, strict=True):
            if required and not cells[at]:
                self.table.fault(row, column, "the cell is empty; expected a number")
            elif required or cells[at].lower() not in _NO_VALUE:
                try:
                    cells[at] = self._numerals.plain(cells[at])
                    values[row] = float(cells[at])
                except ValueError as error:
                    self.table.fault(row, column, str(error))
        return values

    def _read_positions(self) -> Floats:
        cells = self.table.cells("z")
        heights = {cells[row] for row in self._used.tolist()}
        axes = "xyz" if any(height.lower() not in _NO_VALUE for height in heights) else "xy"
        for sensor in self.sensors:
            shape = () if sensor.covariance is None else sensor.covariance.shape
            if shape and shape[0] != len(axes) and len(self._used):
                self.described.refuse(
                    ("sensors", sensor.name, "covariance"),
                    f"covariance must be {len(axes)} by {len(axes)}, because "
                    f"{self.table.source} has {'' if 'z' in axes else 'no '}values of z",
                )
        return np.column_stack([self._numbers(axis, required=True) for axis in axes])

    def _read_sigmas(self) -> Floats:
        sigmas = self._numbers("sigma")
        for row in np.flatnonzero(sigmas <= 0).tolist():
            self.table.fault(row, "sigma", f"sigma must be above 0, not {sigmas[row]:g}")
        for row in np.flatnonzero((sigmas < LEAST_SIGMA) | (sigmas > MOST_SIGMA)).tolist():
            reason = f"sigma must be from {LEAST_SIGMA:g} to {MOST_SIGMA:g}"
            self.table.fault(row, "sigma", reason)
        for at, sensor in enumerate(self.sensors):
            if sensor.sigma is not None or sensor.covariance is not None:
                continue
            rows = self._rows_of(at)
            reason = f"sensor {sensor.name!r} has no sigma or covariance"
            if len(rows) and "sigma" not in self.table.columns:
                self.described.refuse(("sensors", sensor.name), reason)
            for row in rows[np.isnan(sigmas[rows])].tolist():
                self.table.fault(row, "sigma", f"no value, and {reason} in {self.described.source}")
        return sigmas

    def _read_lengths(self) -> Floats:
        lengths = self._numbers("length")
        for row in np.flatnonzero(abs(lengths) > MOST_SIGMA).tolist():
            self.table.fault(row, "length", f"a length must be at most {MOST_SIGMA:g}")
        for at, sensor in enumerate(self.sensors):
            rows = self._rows_of(at)
            if sensor.relative_length_sigma is not None:
                reason = "with relative_length_sigma a length must be above 0, or be left empty"
                for row in rows[lengths[rows] <= 0].tolist():
                    self.table.fault(row, "length", reason)
            elif sensor.length_sigma is None and not np.isnan(lengths[rows]).all():
                self._note_unused("lengths", sensor, "length_sigma or relative_length_sigma")
                lengths[rows] = np.nan
        # Noise can make a length negative, but hardly a whole number as well.
        marks = np.flatnonzero((lengths <= 0) & (lengths == np.floor(lengths))).tolist()
        if marks := [row for row in marks if row not in self.table.faults]:
            self._note(
                f"{self.table.place(marks[0], 'length')}: {lengths[marks[0]]:g} is taken as a "
                "measured length; if it stands for none, leave the cell empty"
            )
        return lengths

    def _note_unused(self, what: str, sensor: Sensor, keys: str) -> None:
        self._note(
            f"the {what} of sensor {sensor.name!r} are not used: "
            f"{self.described.source} gives it no {keys}"
        )

    def _read_classes(self) -> tuple[list[str], Indices]:
        listed = {fold(name): name for name in self.described.classes or ()}
        cells = self.table.cells("class")
        keys = {cell: fold(cell) for cell in set(cells)}
        labelled: list[int] = []
        for at, sensor in enumerate(self.sensors):
            rows = [
                row
                for row in self._rows_of(at).tolist()
                if keys[cells[row]] in listed or keys[cells[row]] not in _NO_VALUE
            ]
            if sensor.class_accuracy is not None:
                labelled += rows
            elif rows:
                self._note_unused("classes", sensor, "class_accuracy")
        if labelled and not listed:
            for key in self.described.settings.keys() & {"class_lengths", "class_priors"}:
                self.described.refuse(
                    (key,), f"{key} needs classes = [...] beside it, to say which class is which"
                )
            # Sorted, so that the order of the rows changes nothing.
            listed = dict(sorted({keys[cells[row]]: cells[row] for row in labelled[::-1]}.items()))
            self._note_rare_labels(labelled, [keys[cells[row]] for row in labelled], listed)
        indices = {key: index for index, key in enumerate(listed)}
        classes = np.full(len(cells), -1)
        for row in labelled:
            classes[row] = indices.get(keys[cells[row]], -1)
            if classes[row] < 0 and row not in self.table.faults:
                reason = f"{cells[row]!r} is not among the classes in {self.described.source}"
                self.table.fault(
                    row, "class", f"{reason}; {suggestion(cells[row], listed.values())}"
                )
        return list(listed.values()), classes

    def _note_rare_labels(self, rows: list[int], keys: list[str], names: dict[str, str]) -> None:
        """Without a list of classes, a mistyped label would pass for a class."""
        counts = Counter(keys)
        commonest = counts.most_common(50)
        for key, count in counts.items():
            common = [other for other, times in commonest if times >= 5 * count]
            inside = (other for other in common if other.isalpha() and other in key)
            meant = _meant(key, common) or next((other for other in inside if len(other) > 2), None)
            if meant:
                self._note(
                    f"{self.table.place(rows[keys.index(key)], 'class')}: {names[key]!r} is taken "
                    f"as a class of its own; did you mean {names[meant]!r}?"
                )

    def _read_truth(self) -> Indices:
        cells = self.table.cells("truth")
        targets = dict.fromkeys([*_NO_VALUE, "-1"], -1)
        found = {
            cell: targets.setdefault(fold(cell), len(targets)) for cell in dict.fromkeys(cells)
        }
        return np.array([found[cell] for cell in cells], dtype=np.int64)

    def _label(self, cell: str) -> Label | None:
        """Decimal keeps every digit of a time stamp, and makes 7, 007 and 7.0 one frame."""
        if cell.lower() in _NO_VALUE:
            return None
        try:
            number = Decimal(self._numerals.plain(cell)).normalize(Context(prec=len(cell)))
        except (ValueError, ArithmeticError):
            return cell
        return number if number.adjusted() > -30 else cell

    def _read_frames(self) -> list[Frame]:
        cells = self.table.cells("frame")
        labels = {cell: self._label(cell) for cell in set(cells)}
        if all(label is None for label in labels.values()):
            labels = dict.fromkeys(labels, Decimal(0))
        elif 2 * sum(isinstance(labels[cell], Decimal) for cell in cells) > len(cells):
            # Among numbers, text is a damaged cell and not a frame of its own.
            labels = {cell: None if isinstance(x, str) else x for cell, x in labels.items()}
        frames: dict[Label | None, Frame] = {}
        for row, (cell, sensor) in enumerate(zip(cells, self._sensor_of.tolist(), strict=True)):
            label = labels[cell]
            if label is None and sensor == -1:
                continue
            if label is None:
                found = f"{cell!r} is not a frame number" if cell else "the cell is empty"
                self.table.fault(row, "frame", f"{found}, but other rows have a frame")
            if label not in frames:
                frames[label] = Frame(label, [[] for _ in self.sensors])
            if sensor != -1:
                frames[label].rows.append(row)
            if sensor >= 0:
                frames[label].scans[sensor].append(row)
        return list(frames.values()) or [Frame(Decimal(0), [[] for _ in self.sensors])]


def _meant(name: str, valid: Iterable[str]) -> str | None:
    """The valid name of which this is a slip. Another number makes another name."""
    alike = nearest(name, valid, cutoff=0.7)
    return alike if alike and re.findall(r"\d", name) == re.findall(r"\d", alike) else None
