"""`dafast review`: serves the page for one frame of a detections file, or for a saved review."""

import itertools
import re
from argparse import Namespace
from functools import partial
from pathlib import Path

from dafast.cli.background import in_background
from dafast.cli.console import Console
from dafast.cli.recording import Recording
from dafast.errors import InputError
from dafast.review import Review, is_saved_review
from dafast.review.server import serve


def run(args: Namespace, console: Console) -> int:
    with console:
        review, save_path = _load(args) if is_saved_review(args.file) else _start(args, console)
    serve(
        review,
        save_path=save_path,
        port=args.port,
        open_browser=not args.no_browser,
        announce=lambda line: console.write(f"{line}\n"),
    )
    return 0


def _load(args: Namespace) -> tuple[Review, Path]:
    for option in ("sensors", "use", "frame"):
        if getattr(args, option) is not None:
            raise InputError(f"--{option} is for a detections file; {args.file} is a saved review")
    review = in_background(partial(Review.load, args.file, time_limit=args.time_limit))
    return review, args.save or args.file


def _start(args: Namespace, console: Console) -> tuple[Review, Path]:
    recording = Recording(args, console)
    if args.save is not None:
        recording.refuse_to_replace(args.save, "--save")
    if len(recording.frames) > 1 and args.frame is None:
        console.note(
            f"{args.file} has {len(recording.frames)} frames; this is frame "
            f"{recording.frames[0].name}, and --frame chooses another"
        )
        del recording.frames[1:]
    started = list(recording.run(partial(Review, time_limit=args.time_limit), workers=1))
    if recording.status:
        raise SystemExit(recording.status)  # The cause has been reported.
    frame, review = started[0]
    return review, args.save or _new_path(args.file, frame.name)


def _new_path(detections: Path, frame: str) -> Path:
    """Beside the detections, under a name that replaces no earlier review."""
    stem = "review" if str(detections) == "-" else detections.stem
    stem += "-frame-" + re.sub(r"[^\w.-]+", "_", frame)[:40]
    names = (f"{stem}{f'-{n}' * (n > 1)}.dafast" for n in itertools.count(1))
    return next(path for path in map(detections.with_name, names) if not path.exists())
