"""Reads `sensors.toml`: what each sensor's errors are, and the settings of the model."""

import math
import re
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NoReturn

import numpy as np

from dafast._checks import LEAST_SIGMA, MOST_SIGMA, Floats
from dafast.cli.files.text import fold, place, suggestion
from dafast.errors import InputError


@dataclass(frozen=True)
class Sensor:
    """One `[sensors.NAME]` table."""

    name: str
    sigma: float | None = None
    covariance: Floats | None = None
    length_sigma: float | None = None
    relative_length_sigma: float | None = None
    class_accuracy: float | None = None
    detection_probability: float = 1.0
    clutter_density: float = 0.0


class SensorsFile:
    """The checked content of a sensors file.

    Attributes:
        sensors: in the file's order.
        classes: the class names, if the file lists them.
        settings: keyword arguments for `build_problem`.
    """

    def __init__(self, text: str, source: str) -> None:
        self.source = source
        # Text copied from a web page has no-break spaces, which TOML forbids outside strings.
        self._text = text.replace("\u00a0", " ")
        document = self._parse()
        tables = document.pop("sensors", None)
        self.settings = self._checked(document, (), _TOP_KEYS)
        if not tables or not isinstance(tables, dict):
            self.refuse(("sensors",), "expected a table [sensors.NAME] for each sensor")
        self.sensors = [self._sensor(name, table) for name, table in tables.items()]
        if len(tables) == 1:
            self.refuse(("sensors",), "only one sensor is described; association needs two or more")
        if repeat := _repeat(list(tables)):
            self.refuse(("sensors", repeat), f"sensor {repeat!r} is described twice")
        lists = [key for key in ("classes", "class_lengths", "class_priors") if key in document]
        for key in lists[1:]:
            given, expected = len(document[key]), len(document[lists[0]])
            if given != expected:
                self.refuse((key,), f"{key} has {given} entries, but {lists[0]} has {expected}")
        if lists == ["class_priors"]:
            self.refuse(("class_priors",), "class_priors needs classes or class_lengths beside it")
        if not any(document.get("class_priors", [1])):
            self.refuse(("class_priors",), "class_priors are all 0; some class must be possible")
        self.classes: list[str] | None = self.settings.pop("classes", None)

    def select(self, names: Sequence[str] | None) -> list[Sensor]:
        """The sensors that `--use` names, in its order; all of them without it."""
        if names is None:
            return self.sensors
        known = {fold(sensor.name): sensor for sensor in self.sensors}
        for name in names:
            if fold(name) not in known:
                raise InputError(f"--use: {self.unknown_sensor(name)}")
        if repeat := _repeat(names):
            raise InputError(f"--use names sensor {repeat!r} twice")
        return [known[fold(name)] for name in names]

    def unknown_sensor(self, name: str) -> str:
        advice = suggestion(name, [sensor.name for sensor in self.sensors])
        return f"sensor {name!r} is not in {self.source}; {advice}"

    def refuse(self, path: tuple[str, ...], reason: str) -> NoReturn:
        raise InputError(f"{self._place(path)}: {reason}") from None

    def _place(self, path: tuple[str, ...]) -> str:
        """Where a key is written. The parser keeps no places, so each likely one is tried."""
        marker = "dafast-marker"
        for match in re.finditer(rf"(?<![\w-]){re.escape(path[-1])}(?![\w-])", self._text):
            before = self._text[: match.start()]
            try:
                table = tomllib.loads(before + marker + self._text[match.end() :])
                for key in (*path[:-1], marker):
                    table = table[key]
            except (tomllib.TOMLDecodeError, KeyError, TypeError):
                continue
            return place(self.source, before)
        return self.source

    def _parse(self) -> dict[str, Any]:
        try:
            return tomllib.loads(self._text)
        except (ValueError, RecursionError) as error:
            reason, _, at = str(error).partition(" (at ")
        position = re.match(r"line (\d+), column \d+", at)
        if position is None:
            where = place(self.source, self._text.rstrip()) if at else self.source
            raise InputError(f"{where}: not valid TOML: {reason}")
        line = self._text.split("\n")[int(position[1]) - 1].strip()
        advice = "; write decimals with a point" if re.search(r"=\s*-?\d+,\d", line) else ""
        raise InputError(
            f"{self.source}, {position[0]}: not valid TOML: {reason} in {line[:80]!r}{advice}"
        )

    def _checked(
        self, table: dict[str, Any], path: tuple[str, ...], keys: Mapping[str, Callable[[Any], Any]]
    ) -> dict[str, Any]:
        checked = {}
        for key, value in table.items():
            if key not in keys:
                self.refuse((*path, key), _unknown_key(key, top=not path))
            try:
                checked[key] = keys[key](value)
            except ValueError as error:
                self.refuse((*path, key), f"{key} must be {error}, not {value!r}")
        for first, second in _ALTERNATIVES:
            if first in table and second in table:
                self.refuse((*path, second), f"give {first} or {second}, not both")
        return checked

    def _sensor(self, name: str, table: object) -> Sensor:
        if not isinstance(table, dict):
            self.refuse(("sensors", name), f"{name} must stand in a table [sensors.NAME]")
        return Sensor(name, **self._checked(table, ("sensors", name), _SENSOR_KEYS))


def _unknown_key(key: str, top: bool) -> str:
    if key in (_SENSOR_KEYS if top else _TOP_KEYS):
        return f"{key} belongs {'in a' if top else 'above the first'} table [sensors.NAME]"
    valid = ["sensors", *_TOP_KEYS] if top else list(_SENSOR_KEYS)
    return f"unknown key {key!r}; {suggestion(key, valid)}"


def _repeat(names: Sequence[str]) -> str | None:
    folded = [fold(name) for name in names]
    return next((name for at, name in enumerate(names) if folded[at] in folded[:at]), None)


def _number(value: Any, expected: str, allowed: Callable[[float], bool]) -> float:
    """Like each check below, returns the value to use or says what was expected."""
    if isinstance(value, str):
        raise ValueError(f"{expected}, without quotation marks")
    if type(value) not in (int, float) or not abs(value) < 1e308 or not allowed(value):
        raise ValueError(expected)
    return float(value)


_finite = partial(_number, expected="a number", allowed=math.isfinite)
_positive = partial(_number, expected="a number above 0", allowed=lambda x: x > 0)
_not_negative = partial(_number, expected="a number from 0 up", allowed=lambda x: x >= 0)
_share = partial(_number, expected="a number above 0 and at most 1", allowed=lambda x: 0 < x <= 1)


def _deviation(value: Any) -> float:
    expected = f"from {LEAST_SIGMA:g} to {MOST_SIGMA:g}"
    return _number(_positive(value), expected, lambda x: LEAST_SIGMA <= x <= MOST_SIGMA)


def _gate(value: Any) -> float | None:
    expected = "a probability between 0 and 1, or false for no gate"
    return None if value is False else _number(value, expected, lambda x: 0 < x <= 1)


def _list(value: Any, entry: Callable[[Any], Any]) -> list[Any]:
    if not isinstance(value, list) or not value:
        raise ValueError("a list in square brackets, with one entry for each class")
    try:
        return [entry(item) for item in value]
    except ValueError as error:
        raise ValueError(f"a list in which each entry is {error}") from None


def _classes(value: Any) -> list[str]:
    names = _list(value, str)
    if any(type(name) not in (str, int, float) for name in value) or _repeat(names) is not None:
        raise ValueError("a list of different names")
    return names


def _covariance(value: Any) -> Floats:
    try:
        if not isinstance(value, list):
            return np.array(_positive(value))
        matrix = np.array(_list(value, partial(_list, entry=_finite)))
    except ValueError:
        raise ValueError("a variance, or a matrix such as [[4, 1], [1, 9]]") from None
    if matrix.shape not in ((2, 2), (3, 3)):
        raise ValueError("2 by 2, or 3 by 3 with a z column")
    if not np.allclose(matrix, matrix.T, 1e-9, 0) or np.linalg.eigvalsh(matrix)[0] <= 0:
        raise ValueError("symmetric and positive definite")
    return matrix


_SENSOR_KEYS: dict[str, Callable[[Any], Any]] = {
    "sigma": _deviation,
    "covariance": _covariance,
    "length_sigma": _deviation,
    "relative_length_sigma": _deviation,
    "class_accuracy": _share,
    "detection_probability": _share,
    "clutter_density": _not_negative,
}
_TOP_KEYS: dict[str, Callable[[Any], Any]] = {
    "classes": _classes,
    "class_lengths": partial(_list, entry=_not_negative),
    "class_priors": partial(_list, entry=_not_negative),
    "gate": _gate,
    "gate_threshold": _positive,
    "id_gate": _gate,
    "target_density": _positive,
}
_ALTERNATIVES = (
    ("sigma", "covariance"),
    ("length_sigma", "relative_length_sigma"),
    ("gate", "gate_threshold"),
)
