"""Threads for calls of about a millisecond.

A `ThreadPoolExecutor` holds the GIL for a future, a condition and a semaphore on every call, and
the other threads stand still meanwhile. Here it only lends its threads, and joins them at exit.
"""

from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from threading import Lock
from typing import Generic, TypeVar

_Value = TypeVar("_Value")


class Task(Generic[_Value]):
    """The part of a `Future` that one waiting thread needs."""

    __slots__ = ("_call", "_error", "_unfinished", "_value")
    _value: _Value

    def __init__(self, call: Callable[[], _Value]) -> None:
        self._call: Callable[[], _Value] | None = call
        self._error: BaseException | None = None
        self._unfinished = Lock()
        self._unfinished.acquire()

    def run(self) -> None:
        call, self._call = self._call, None
        if call is None:
            return
        unfinished = self._unfinished
        try:
            self._value = call()
        except BaseException as error:
            self._error = error
            del self  # or the traceback would keep the task, and the task the traceback
        unfinished.release()

    def cancel(self) -> None:
        """Skips the call unless it has begun. Nobody may wait for it afterwards."""
        self._call = None

    def done(self) -> bool:
        return not self._unfinished.locked()

    def exception(self, timeout: float = -1) -> BaseException | None:
        if not self._unfinished.acquire(timeout=timeout):
            raise TimeoutError
        self._unfinished.release()
        return self._error

    def result(self) -> _Value:
        """After `exception` has returned None."""
        return self._value


class Threads:
    """Starts calls in the order given, on at most `count` threads."""

    def __init__(self, count: int, name: str) -> None:
        self._pool = ThreadPoolExecutor(count, thread_name_prefix=name)
        self._waiting: deque[Callable[[], None]] = deque()
        self._idle = count
        self._lock = Lock()  # so that no thread goes idle just as a call is left for it

    def submit(self, call: Callable[[], _Value]) -> Task[_Value]:
        task = Task(call)
        with self._lock:
            self._waiting.append(task.run)
            if not self._idle:
                return task
            self._idle -= 1
        self._pool.submit(self._drain)
        return task

    def shutdown(self, wait: bool = True) -> None:
        self._pool.shutdown(wait)

    def _drain(self) -> None:
        while True:
            with self._lock:
                if not self._waiting:
                    self._idle += 1
                    return
                run = self._waiting.popleft()
            run()
            del run
