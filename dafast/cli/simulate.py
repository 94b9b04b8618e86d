"""`dafast simulate`: a scenario, as the two files that the other commands read."""

from argparse import Namespace
from collections.abc import Iterator

import dafast
from dafast._atomic import atomic_write
from dafast._csv import csv_text
from dafast.cli.background import in_background
from dafast.cli.console import Console
from dafast.errors import InputError


def run(args: Namespace, console: Console) -> int:
    if args.out.exists() and not args.out.is_dir():
        raise InputError(f"--out: {args.out} is a file; name a folder")
    detections, sensors = args.out / "detections.csv", args.out / "sensors.toml"
    with console:
        scenario = in_background(lambda: dafast.simulate(args.scenario, seed=args.seed))
        args.out.mkdir(parents=True, exist_ok=True)
        with atomic_write(sensors) as toml, atomic_write(detections) as csv:
            toml.write("".join(_sensors_lines(scenario, args.seed)).encode())
            csv.write(csv_text(_rows(scenario)).encode())
    console.say(f"{scenario.name}, seed {args.seed}: wrote {detections} and {sensors}")
    return 0


def _rows(scenario: dafast.Scenario) -> Iterator[tuple[object, ...]]:
    """With every digit, so that the files give the scenario's own costs."""
    yield "frame", "sensor", "x", "y", "length", "truth"
    for sensor, scan in enumerate(scenario.scans):
        assert scan.lengths is not None
        measured = zip(scan.positions.tolist(), scan.lengths.tolist(), strict=True)
        for target, (position, length) in enumerate(measured):
            yield 0, sensor, *position, length, target


def _sensors_lines(scenario: dafast.Scenario, seed: int) -> Iterator[str]:
    yield f"# dafast simulate {scenario.name} --seed {seed}\n"
    yield f"class_lengths = {scenario.class_lengths.tolist()}\n"
    for sensor, scan in enumerate(scenario.scans):
        yield f"\n[sensors.{sensor}]\n"
        yield f"sigma = {scan.covariance[0, 0] ** 0.5}\n"
        yield f"length_sigma = {scan.length_sigma}\n"
