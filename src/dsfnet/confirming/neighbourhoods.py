"""A large network is fitted a neighbourhood at a time, so that the cost follows the number of nodes."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsfnet.confirming.observations import Series
from dsfnet.support.arrays import Bools, Floats, Ints

MOST_SIGNALS = 30  # in one fit, whose cost is about the cube of this
_NEIGHBOURHOOD = 24  # signals, where one fit cannot hold all


class Neighbourhood(NamedTuple):
    signals: Ints  # in rising order, so the nodes come first
    judged: Bools  # for each of its nodes: whether the edges into it are settled here

    @property
    def targets(self) -> Ints:
        """The nodes that are judged."""
        return self.signals[: len(self.judged)][self.judged]

    def of(self, series: Series) -> Series:
        pairs = np.ix_(self.signals[: len(self.judged)], self.signals)
        return replace(
            series,
            values=[values[:, self.signals] for values in series.values],
            **{name: getattr(series, name)[pairs] for name in ("prior", "short_list", "likely")},
        )


def neighbourhoods(relatives: Bools, rank: Floats, usable: Bools) -> Iterator[Neighbourhood]:
    """Each usable node is judged once, with its `relatives`, (nodes, signals), and some of theirs.

    Where there are too many, those with the highest `rank` are taken.
    """
    nodes = len(relatives)
    if usable.sum() <= MOST_SIGNALS:
        yield Neighbourhood(np.flatnonzero(usable), np.ones(usable[:nodes].sum(), dtype=bool))
        return
    sources = []
    for node, row in enumerate(relatives & usable):
        found = np.flatnonzero(row)
        sources.append(found[np.argsort(-rank[node, found], kind="stable")][: _NEIGHBOURHOOD // 2].tolist())
    waiting = usable[:nodes].copy()
    while waiting.any():
        members: set[int] = set()
        judged, queue = [], deque[int]()
        while queue or (len(members) < _NEIGHBOURHOOD * 2 / 3 and waiting.any()):
            node = queue.popleft() if queue else int(waiting.argmax())
            if (
                node < nodes
                and waiting[node]
                and len(more := members | {node, *sources[node]}) <= _NEIGHBOURHOOD
            ):
                members, waiting[node] = more, False
                judged.append(node)
                queue.extend([*sources[node], *np.flatnonzero(relatives[:, node]).tolist()])
            elif not queue and node == waiting.argmax():
                break
        # A source's own sources tell its noise from its sensor's.
        for source in [s for member in sorted(members) if member < nodes for s in sources[member]]:
            if len(members) < MOST_SIGNALS:
                members.add(source)
        signals = np.array(sorted(members))
        yield Neighbourhood(signals, np.isin(signals[signals < nodes], judged))
