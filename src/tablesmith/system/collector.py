"""Python's garbage collector, kept away from libraries that stay loaded until the process ends."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def loading_libraries() -> Iterator[None]:
    """Searching torch or Prefect for garbage as they load costs a fifth of their start."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
        skip_last_collection()


def skip_last_collection() -> None:
    atexit.register(gc.freeze)
