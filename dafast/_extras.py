"""Says what to install when an optional part of dafast lacks its package."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def needs_extra(extra: str, purpose: str) -> Iterator[None]:
    """Wraps the imports that the extra provides."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"{purpose} needs {error.name}, which is not installed. Install the extra "
            f"dafast[{extra}]: in dafast's source folder, run pip install '.[{extra}]'",
            name=error.name,
        ) from error
