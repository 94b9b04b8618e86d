"""The `dafast` command."""

import importlib
import os
import signal
import sys
import threading
from collections.abc import Sequence
from typing import NoReturn

from dafast.cli.arguments import make_parser
from dafast.cli.console import Console, describe, exit_status

__all__ = ["main"]

# As a shell reports a program that the signal ended.
_INTERRUPTED, _CLOSED_PIPE, _TERMINATED = 130, 141, 143


def main(argv: Sequence[str] | None = None) -> int:
    """Runs one command and returns its exit status. Without `argv`, acts as the program."""
    if argv is not None:
        return _run(argv)
    signal.signal(signal.SIGTERM, _terminate)
    status = _run(sys.argv[1:])
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            # Python would flush again on the way out, and complain.
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    if status and sum(not thread.daemon for thread in threading.enumerate()) > 1:
        # Python would wait for the solves that other threads still run.
        os._exit(status)
    return status


def _terminate(*_: object) -> NoReturn:
    """Unwinds the stack, so that no half-written file stays behind."""
    raise SystemExit(_TERMINATED)


def _run(argv: Sequence[str]) -> int:
    console = Console()
    try:
        args = make_parser().parse_args(argv)
        status: int = importlib.import_module(f"dafast.cli.{args.command}").run(args, console)
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else 0
    except BrokenPipeError:
        return _CLOSED_PIPE
    except KeyboardInterrupt:
        console.say("dafast: interrupted")
        return _INTERRUPTED
    except Exception as error:
        if sys.flags.dev_mode:
            raise
        console.error(describe(error))
        return exit_status(error)
    return status
