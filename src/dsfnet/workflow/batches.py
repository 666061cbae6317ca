"""How a step is divided into jobs. The bounds depend on the config and on this step's own size alone."""

import math
from dataclasses import dataclass

Span = tuple[int, int]  # the first and the last, counted from 1

# Long enough to hide a job's start-up, which is a second here and a minute or so in a queue.
_LOCAL_SECONDS = 20
_QUEUE_SECONDS = 600
_ROUND_SIZES = (1, 2, 5, 10, 25, 50, 100, 250, 500, 1000)


@dataclass(frozen=True)
class Batching:
    nodes_per_job: int | str
    networks_per_job: int | str
    threads_per_job: int
    queue: bool

    def networks(self, count: int, seconds_each: float) -> list[Span]:
        """The size ignores `count`, so that asking for more networks leaves the full batches as they are."""
        if self.networks_per_job != "auto":
            return _spans(count, int(self.networks_per_job))
        fitting = max(1.0, self._seconds / seconds_each)
        return _spans(count, max(size for size in _ROUND_SIZES if size <= fitting))

    def nodes(self, count: int, seconds_for_all: float, preparation: float) -> list[Span]:
        if self.nodes_per_job != "auto":
            return _spans(count, int(self.nodes_per_job))
        jobs = math.ceil(seconds_for_all / (max(self._seconds, 10 * preparation) * self.threads_per_job))
        return _spans(count, max(self.threads_per_job, math.ceil(count / jobs)))

    @property
    def _seconds(self) -> int:
        return _QUEUE_SECONDS if self.queue else _LOCAL_SECONDS


def _spans(count: int, size: int) -> list[Span]:
    return [(first, min(first + size - 1, count)) for first in range(1, count + 1, size)]
