"""Results for each node's few likely sources, where a matrix of all pairs would not fit in memory."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dsfnet.runtime.resources import require_memory
from dsfnet.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Shortlisted:
    """A (targets, sources) matrix that is `rest` where nothing is listed. It gives pairs, or columns."""

    shape: tuple[int, ...]
    position: Ints  # of each listed entry, counted along the rows, ascending
    values: np.ndarray
    rest: float

    def __getitem__(self, pairs: tuple[Any, Any]) -> Any:
        if isinstance(pairs[0], slice):
            return self._columns(np.arange(self.shape[1])[pairs[1]])[pairs[0]]
        wanted = np.ravel_multi_index(pairs, self.shape, mode="wrap")  # -1 is the last, as in NumPy
        at = np.searchsorted(self.position, wanted).clip(max=len(self.position) - 1)
        return np.where(self.position[at] == wanted, self.values[at], self.values.dtype.type(self.rest))[()]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return self._columns(np.arange(self.shape[1])).astype(dtype or self.values.dtype, copy=False)

    def _columns(self, wanted: Ints) -> np.ndarray:
        size = float(self.shape[0] * len(wanted) * self.values.itemsize)
        require_memory(size, "A matrix of all pairs", "Use the table of edges instead.")
        place = np.full(self.shape[1], -1)
        place[wanted] = np.arange(len(wanted))
        targets, sources = np.divmod(self.position, self.shape[1])
        kept = place[sources] >= 0
        matrix = np.full((len(wanted), self.shape[0]), self.rest, dtype=self.values.dtype).T
        matrix[targets[kept], place[sources[kept]]] = self.values[kept]
        return matrix

    def pairs(self) -> tuple[Ints, Ints]:
        """The (targets, sources) of the listed entries off the diagonal."""
        targets, sources = np.divmod(self.position, self.shape[1])
        return targets[targets != sources], sources[targets != sources]


Matrix = Shortlisted | np.ndarray  # (targets, sources)


@dataclass(frozen=True, eq=False)
class Screening:
    """What was found beside single edges."""

    still: Bools  # (nodes,): those that never move beyond their noise
    group: Ints  # (nodes,): of nodes that move alike, from 0, the largest first; -1 for none
    likeness: Floats  # (nodes,): the correlation with its group's course
    # The probability that one of a group acts on a target, the likeliest first.
    edge_group: Ints
    edge_target: Ints
    edge_score: Floats
    edge_leads: Floats  # the same, for one of them or whatever moves them all
    offered: Bools  # (signals,): those that were screened as sources
    barred: Ints  # pairs that were ruled out, counted as `Shortlisted.position` is

    def covers(self, target: Ints, source: Ints) -> Bools:
        """Whether these pairs were screened."""
        barred = np.isin(target * len(self.offered) + source, self.barred)
        return self.offered[source] & ~self.still[target] & ~barred
