"""Memory and threads: what a job may use."""

import functools
import os
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

from dsfnet.errors import InputError
from dsfnet.options.declaring import checked

_CHOSEN_BYTES = 2.5e8  # of cross-products
_ALWAYS_FITS = 100e6  # bytes; spares small jobs the look-up


def available_memory() -> int:
    """Bytes that are free on the machine, within the limit of a container or a cluster's job."""
    import psutil

    return min([int(psutil.virtual_memory().available), *room_in_cgroups()])


def room_in_cgroups(root: Path = Path("/")) -> Iterator[int]:
    """Bytes left under each limit of this process's cgroups and their parents. Slurm sets one midway up."""
    try:
        memberships = [line.split(":", 2) for line in (root / "proc/self/cgroup").read_text().splitlines()]
    except OSError:  # not Linux
        return
    for _, controllers, path in memberships:
        if not controllers:  # version 2
            mount, limit_file, used_key = "sys/fs/cgroup", "memory.max", "anon"
        elif "memory" in controllers.split(","):
            mount, limit_file, used_key = "sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss"
        else:
            continue
        # In a container, the mount's top is the container's own group, and the path may not exist.
        for group in (Path(path.lstrip("/")), *Path(path.lstrip("/")).parents):
            with suppress(OSError, ValueError):  # no such group, or the limit is "max"
                folder = root / mount / group
                yield max(0, int((folder / limit_file).read_text()) - _used(folder, used_key))


def _used(cgroup: Path, key: str) -> int:
    """Leaves out cached files, which the system gives up when memory is short."""
    with suppress(OSError, KeyError):
        return int(dict(map(str.split, (cgroup / "memory.stat").read_text().splitlines()))[key])
    return 0


def peak_memory() -> int:
    """The most bytes that this process has held."""
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset
    with suppress(OSError, IndexError):  # on Linux, `getrusage` counts the parent's peak too
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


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
