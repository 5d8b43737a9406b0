"""Avoiding garbage collection of libraries that stay loaded until the process ends."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def loading_libraries() -> Iterator[None]:
    """Pause garbage collection during imports, which saves a fifth of a library's start."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
        skip_last_collection()


def skip_last_collection() -> None:
    """Skip the garbage collection at exit, which only delays it."""
    atexit.register(gc.freeze)
