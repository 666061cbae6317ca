"""The time that a process spends loading code, as opposed to computing."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

seconds = 0.0
_thread = threading.local()


@contextmanager
def counted() -> Iterator[None]:
    """Add the block's time to `seconds`. Nested blocks count once."""
    global seconds
    if getattr(_thread, "counting", False):
        yield
        return
    _thread.counting, start = True, time.perf_counter()
    try:
        yield
    finally:
        _thread.counting = False
        seconds += time.perf_counter() - start
