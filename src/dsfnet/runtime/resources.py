"""Memory and threads: what a job may use."""

import functools
import os
import sys
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

from dsfnet.errors import InputError
from dsfnet.options.declaring import checked

_CHOSEN_BYTES = 2.5e8  # of cross-products
_ALWAYS_FITS = 100e6  # bytes; spares small jobs the look-up


def available_memory() -> int:
    """Bytes that are free on the machine, within the container's limit if there is one."""
    import psutil

    free = int(psutil.virtual_memory().available)
    for file in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        try:
            return min(free, int(Path(file).read_text()))
        except (OSError, ValueError):  # no such controller, or "max"
            continue
    return free


def columns_per_signal(signals: int, experiments: int) -> float:
    """The most that `auto` takes by choice. The limit is fixed, so that all machines give the same result."""
    return (_CHOSEN_BYTES / 8 / experiments) ** 0.5 / signals


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Refuse work that cannot fit, before it starts."""
    if n_bytes > _ALWAYS_FITS and n_bytes > (free := available_memory()):
        raise InputError(
            f"{what} needs about {n_bytes / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free. "
            + remedy
        )


@functools.cache
def _controller(scipy_loaded: bool) -> ThreadpoolController:
    """Looking for BLAS libraries takes milliseconds, so it is repeated only when SciPy adds its own."""
    return ThreadpoolController()


def single_threaded_blas() -> AbstractContextManager[Any]:
    """Threaded BLAS sums in another order, and results must not depend on the number of cores."""
    return _controller("scipy.linalg" in sys.modules).limit(limits=1, user_api="blas")


def thread_count(threads: int | None) -> int:
    """As asked, or else the cores that this process may use."""
    if threads is not None:
        return checked("threads", threads, {"type": "integer", "minimum": 1})
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
