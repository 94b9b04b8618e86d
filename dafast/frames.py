"""Runs a stream of frames in order and in bounded memory, on any executor."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar, cast

from dafast._checks import whole_number
from dafast._threads import Task, Threads
from dafast.errors import InputError

_Frame = TypeVar("_Frame")
_Value = TypeVar("_Value")

# Enough that the workers stay busy behind a frame several times slower than the rest.
_WINDOW_PER_WORKER = 8
_BATCH_SECONDS = 0.02


@dataclass(frozen=True)
class FrameResult(Generic[_Value]):
    """What became of one frame.

    Attributes:
        number: the frame's place in the stream, from 0.
        error: what the frame raised, or None.
    """

    number: int
    _value: _Value | None
    error: Exception | None = None

    @property
    def value(self) -> _Value:
        """What the function returned. Raises the frame's error, so that none is overlooked."""
        if self.error is not None:
            raise self.error
        return cast(_Value, self._value)

    def __repr__(self) -> str:
        outcome = repr(self._value) if self.error is None else f"failed with {self.error!r}"
        return f"FrameResult(frame {self.number}, {outcome})"


def map_frames(
    function: Callable[[_Frame], _Value],
    frames: Iterable[_Frame],
    *,
    executor: Executor | None = None,
    workers: int | None = None,
    window: int | None = None,
) -> Generator[FrameResult[_Value], None, None]:
    """Yields `function(frame)` for each frame, in order. A frame that fails loses no other.

    Args:
        function: the work on one frame, such as `dafast.solve` for a stream of problems.
        frames: any iterable, also an endless one. It is read as the results are taken.
        executor: where the work runs; it is left open. By default, threads of this call's own.
        workers: the number of those threads, by default one a core; 1 works in the caller's
            thread. With `executor`, give the number that it has, to size the window.
        window: the most frames read but not yet yielded; by default 8 a worker.

    If `frames` itself raises, or the executor breaks, the frames under way are yielded first.

    >>> for result in map_frames(float, ["1.5", "fog", "3"]):
    ...     print(result.number, "bad" if result.error else result.value)
    0 1.5
    1 bad
    2 3.0
    """
    if not callable(function):
        raise InputError(f"function must be callable, not a {type(function).__name__}")
    try:
        stream = iter(frames)
    except TypeError:
        raise InputError(f"frames must be iterable, not a {type(frames).__name__}") from None
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f"executor must be a concurrent.futures.Executor, not a {type(executor).__name__}; "
            "for a Dask client, pass client.get_executor(pure=False)"
        )
    threads = usable_cores() if workers is None else whole_number(workers, "workers", least=1)
    if window is None:
        window = _WINDOW_PER_WORKER * threads
    window = whole_number(window, "window", least=1)
    if executor is not None:
        return _on_executor(function, stream, executor, window)
    if threads == 1:
        return _in_this_thread(function, stream)
    return _on_threads(function, stream, threads, window)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _failure(number: int, error: Exception) -> FrameResult[_Value]:
    error.add_note(f"in frame {number} of the stream")
    return FrameResult(number, None, error)


def _in_this_thread(
    function: Callable[[_Frame], _Value], frames: Iterator[_Frame]
) -> Generator[FrameResult[_Value], None, None]:
    for number, frame in enumerate(frames):
        try:
            result = FrameResult(number, function(frame))
        except Exception as error:
            result = _failure(number, error)
        yield result


def _on_threads(
    function: Callable[[_Frame], _Value], frames: Iterator[_Frame], threads: int, window: int
) -> Generator[FrameResult[_Value], None, None]:
    pool = Threads(threads, "dafast-frame")
    try:
        yield from _on_executor(function, frames, pool, window)
    except BaseException:
        # Ctrl-C, or a caller who leaves the loop, should not wait for a long frame.
        pool.shutdown(wait=False)
        raise
    pool.shutdown()


def _on_executor(
    function: Callable[[_Frame], _Value],
    frames: Iterator[_Frame],
    executor: Executor | Threads,
    window: int,
) -> Generator[FrameResult[_Value], None, None]:
    pending: deque[tuple[int, Future[_Value] | Task[_Value]]] = deque()
    numbered = enumerate(frames)
    stop: Exception | None = None
    try:
        while True:
            try:
                number, frame = next(numbered)
                pending.append((number, _submit(executor, function, frame)))
            except StopIteration:
                break
            except Exception as error:
                stop = error
                break
            if len(pending) >= window and not pending[0][1].done():
                # Waking for every quick frame would take the GIL from the workers too often.
                with suppress(TimeoutError, CancelledError):
                    pending[(window - 1) // 2][1].exception(_BATCH_SECONDS)
            while pending and (len(pending) >= window or pending[0][1].done()):
                yield _outcome(*pending.popleft())
        while pending:
            yield _outcome(*pending.popleft())
    finally:
        for _, future in pending:
            future.cancel()
    if stop is not None:
        raise stop


def _submit(
    executor: Executor | Threads, function: Callable[[_Frame], _Value], frame: _Frame
) -> Future[_Value] | Task[_Value]:
    try:
        # Dask searches arguments for tasks and keys; bound to the function, a frame stays data.
        return executor.submit(partial(function, frame))
    except RuntimeError:  # The executor is broken or shut down.
        raise
    except Exception as error:
        # Some executors pickle here, and a frame that cannot be sent is one bad frame.
        refused: Future[_Value] = Future()
        refused.set_exception(error)
        return refused


def _outcome(number: int, future: Future[_Value] | Task[_Value]) -> FrameResult[_Value]:
    try:
        error = future.exception()
    except CancelledError as cancelled:
        error = cancelled
    if error is None:
        return FrameResult(number, future.result())
    if not isinstance(error, Exception):
        raise error
    return _failure(number, error)
