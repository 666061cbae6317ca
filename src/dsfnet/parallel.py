"""Independent pieces of work on several cores. Results never depend on how they were run.

Between kernels a node's work is Python, so threads pay only where kernels are long, and otherwise lose time
handing over the GIL. Forked processes have no such limit and share the cross-products, but are safe only
on Linux in a process with one thread. Work therefore starts serially, and its pace decides the rest.
"""

import ctypes
import multiprocessing
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any, TypeVar

from dsfnet.errors import SolverError

Item = TypeVar("Item")
Result = TypeVar("Result")

_TRIAL_SECONDS = 0.03
_WORTH_FORKING = 0.6  # seconds for all that is left
_WORTH_THREADS = 0.005  # seconds for one item
_SET_PARENT_DEATH_SIGNAL = 1  # of prctl
_inherited: list[Callable[[Any], Any]] = []  # in a forked worker, its work


def parallel_map(
    work: Callable[[Item], Result],
    items: Sequence[Item],
    cores: int,
    progress: str | None = None,
    picklable: bool = False,
) -> list[Result]:
    """`work` on each item, in order.

    `progress` labels a bar that shows on a terminal after two seconds. `picklable` says that results are
    small enough to come from another process.
    """
    done = [work(item) for item in items[:1]]  # fills the caches, and may compile
    start = time.perf_counter()
    while cores > 1 and len(done) < len(items) and time.perf_counter() - start < _TRIAL_SECONDS:
        done.append(work(items[len(done)]))
    rest, pace = items[len(done) :], (time.perf_counter() - start) / max(len(done) - 1, 1)
    cores = min(cores, len(rest))
    pool: Executor
    if cores > 1 and picklable and _can_fork() and pace * len(rest) > _WORTH_FORKING:
        pool = ProcessPoolExecutor(cores, multiprocessing.get_context("fork"), _adopt, (work,))
        task: Callable[[Any], Any] = _run_inherited
    elif cores > 1 and pace > _WORTH_THREADS:
        pool, task = ThreadPoolExecutor(cores), work
    else:
        return done + list(_tracked(map(work, rest), len(rest), progress))
    try:
        results = pool.map(task, rest, chunksize=max(1, len(rest) // (16 * cores)))
        return done + list(_tracked(results, len(rest), progress))
    except BrokenExecutor:
        raise SolverError("A worker was killed, perhaps for lack of memory. Use fewer --threads.") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _can_fork() -> bool:
    alone = threading.active_count() == 1 and not multiprocessing.current_process().daemon
    return sys.platform == "linux" and alone


def _adopt(work: Callable[[Any], Any]) -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    _inherited.append(work)


def _run_inherited(item: Any) -> Any:
    return _inherited[-1](item)


def _tracked(results: Iterator[Result], total: int, label: str | None) -> Iterator[Result]:
    if label is None or sys.stderr is None or not (sys.stderr.isatty() or "ipykernel" in sys.modules):
        return results
    from tqdm import tqdm

    return iter(tqdm(results, total=total, desc=label, delay=2, leave=False))
