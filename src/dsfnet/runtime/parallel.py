"""Independent pieces of work on several threads. Results never depend on how many there are.

A piece may start pieces of its own. A thread that waits for others helps with theirs, which the standard
library's pools cannot do. Threads pay only while they are in kernels or BLAS, which release the GIL.
"""

import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_WORTH_A_THREAD = 3e-4  # seconds
_HEAD_START = 5e-3  # seconds in which one thread finishes a small network sooner than several would


@dataclass(eq=False)
class _Batch:
    work: Callable[[Any], Any]
    items: list[Any]
    within: tuple["_Batch", ...]  # those whose pieces started this one
    tick: Callable[[], Any]
    may_be_brief: bool
    taken: int = 0
    running: int = 0
    results: dict[int, Any] = field(default_factory=dict)
    errors: dict[int, BaseException] = field(default_factory=dict)

    @property
    def open(self) -> bool:
        return self.taken < len(self.items) and not self.errors


class _Team:
    def __init__(self, size: int) -> None:
        self.size = size
        self._helpers: list[threading.Thread] = []
        self._batches: list[_Batch] = []
        self._changed = threading.Condition()
        self._free = 0  # helpers with no piece
        self._dismissed = False

    def run(self, batch: _Batch) -> None:
        try:
            with self._changed:
                self._batches.append(batch)
                self._changed.notify_all()
            self._serve(batch)
            if self._dismissed:  # by Ctrl-C
                raise InterruptedError
        finally:
            with self._changed:
                self._batches.remove(batch)

    def dismiss(self) -> None:
        with self._changed:
            self._dismissed = True
            self._changed.notify_all()
        for helper in self._helpers:
            helper.join()

    def _hire(self, delay: float) -> None:
        def help_out() -> None:
            with self._changed:
                self._changed.wait_for(lambda: self._dismissed, delay)
            self._serve(None)

        helper = threading.Thread(target=help_out, daemon=True)
        try:
            helper.start()
        except RuntimeError:  # the system allows no more, and those that there are give the same result
            self.size = len(self._helpers) + 1
        else:
            self._helpers.append(helper)
            self._free += 1

    def _serve(self, awaited: _Batch | None) -> None:
        """Do pieces until `awaited` is finished, or else until the team is dismissed."""
        _here.team, outside = self, _here.within
        while (piece := self._take(awaited)) is not None:
            batch, index = piece
            try:
                _here.within = (*batch.within, batch)
                batch.results[index] = batch.work(batch.items[index])
            except BaseException as error:
                batch.errors[index] = error
                if isinstance(error, KeyboardInterrupt):
                    raise
            finally:
                _here.within = outside
                with self._changed:
                    batch.running -= 1
                    self._free += awaited is None
                    batch.tick()
                    if not (batch.open or batch.running):
                        self._changed.notify_all()

    def _take(self, awaited: _Batch | None) -> tuple[_Batch, int] | None:
        # A waiting thread takes only what its batch depends on, since it may hold a lock that others need.
        with self._changed:
            while not self._dismissed and (awaited is None or awaited.open or awaited.running):
                for batch in self._batches:
                    if batch.open and (awaited in (None, batch) or awaited in batch.within):
                        batch.taken += 1
                        batch.running += 1
                        self._free -= awaited is None
                        if batch.open and not self._free and len(self._helpers) < self.size - 1:
                            self._hire(_HEAD_START if batch.may_be_brief and not self._helpers else 0.0)
                        return batch, batch.taken - 1
                self._changed.wait()
        return None


class _Here(threading.local):
    team: _Team | None = None
    within: tuple[_Batch, ...] = ()


_here = _Here()


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    """Within the block, `parallel_map` has this many threads, the calling one included."""
    before, team = _here.team, _Team(count)
    _here.team = team if count > 1 else None
    try:
        yield
    finally:
        _here.team = before
        team.dismiss()


def parallel_map(
    work: Callable[[Item], Result],
    items: Iterable[Item],
    seconds: float | None = None,
    progress: str | None = None,
) -> list[Result]:
    """`work` on each item, in order. If several fail, the error is that of the first.

    `seconds` is roughly how long an item runs without the GIL. Brief ones are not worth another thread.
    `progress` labels a bar that shows on a terminal after two seconds.
    """
    listed = list(items)
    with _bar(progress, len(listed)) as tick:
        if _here.team is None or len(listed) < 2 or (seconds is not None and seconds < _WORTH_A_THREAD):
            return [(work(item), tick())[0] for item in listed]
        batch = _Batch(work, listed, _here.within, tick, seconds is None)
        _here.team.run(batch)
    if batch.errors:
        raise batch.errors[min(batch.errors)]
    return [batch.results[index] for index in range(len(listed))]


def in_parts(work: Callable[[int, int], Any], count: int, seconds: float) -> None:
    """`work(first, last)` over range(count), which is divided if all of it takes about so many seconds."""
    parts = 1 if _here.team is None else min(count, 16 * _here.team.size, int(seconds / _WORTH_A_THREAD))
    if parts < 2:
        work(0, count)
    else:
        parallel_map(
            lambda k: work(count * k // parts, count * (k + 1) // parts), range(parts), _WORTH_A_THREAD
        )


class computed_once(Generic[Result]):
    """`functools.cached_property`, but a thread waits for one that computes the same value, and no other."""

    def __init__(self, function: Callable[[Any], Result]) -> None:
        self._function, self.__doc__ = function, function.__doc__

    def __get__(self, instance: Any, owner: Any = None) -> Result:
        known, name = vars(instance), self._function.__name__
        with known.setdefault(f"lock of {name}", threading.Lock()):
            if name not in known:
                known[name] = self._function(instance)
        return known[name]


@contextmanager
def _bar(label: str | None, total: int) -> Iterator[Callable[[], Any]]:
    if label is None or sys.stderr is None or not (sys.stderr.isatty() or "ipykernel" in sys.modules):
        yield lambda: None
        return
    from tqdm import tqdm

    with tqdm(total=total, desc=label, delay=2, leave=False) as bar:
        yield bar.update
