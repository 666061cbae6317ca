"""Which pairs the table of edges holds: all of them, or each node's best sources."""

from collections.abc import Iterator, Sequence

import numpy as np

from dsfnet.errors import Notice
from dsfnet.runtime.resources import require_memory
from dsfnet.support.arrays import Ints
from dsfnet.views.ranking import by_hash
from dsfnet.views.tables import Names, Table

MOST_NODES_FOR_ALL_PAIRS = 12_500  # their table takes about 4 GB
BEST_SOURCES = 20
_BYTES_PER_ROW = 150  # while a data frame is made


def has_all_pairs(nodes: int, edge_rows: str | None) -> bool:
    return nodes <= MOST_NODES_FOR_ALL_PAIRS if edge_rows is None else edge_rows == "all"


def row_notices(nodes: int, edge_rows: str | None) -> tuple[Notice, ...]:
    message = (
        f"With more than {MOST_NODES_FOR_ALL_PAIRS:,} nodes, edges.tsv holds only each node's {BEST_SOURCES} "
        "best sources. --edge-rows all gives every pair."
    )
    return () if edge_rows or has_all_pairs(nodes, None) else (Notice("best-sources", message),)


def best_sources(edges: Table) -> Table:
    """Each target's first rows that were tested, and all that are selected."""
    target = edges["target"].index
    rows = np.flatnonzero(~np.isnan(edges["evidence"]))
    rows = rows[np.argsort(target[rows], kind="stable")]
    rank = np.arange(len(rows)) - np.searchsorted(target[rows], target[rows])
    rows = np.union1d(rows[rank < BEST_SOURCES], np.flatnonzero(edges["selected"]))
    return {
        key: Names(c.names, c.index[rows]) if isinstance(c, Names) else c[rows] for key, c in edges.items()
    }


def unlisted(edges: Table, nodes: int) -> Iterator[tuple[int, Ints]]:
    """Each target with the sources that `edges` has no row for, in an order that says nothing."""
    signals: Sequence[str] = edges["source"].names
    source, target = edges["source"].index, edges["target"].index
    if len(source) == nodes * (len(signals) - 1):
        return
    order, rows = by_hash(signals), np.argsort(target, kind="stable")
    bounds = np.searchsorted(target[rows], np.arange(nodes + 1))
    for node in order[order < nodes].tolist():
        missing = np.ones(len(signals), dtype=bool)
        missing[node] = missing[source[rows[bounds[node] : bounds[node + 1]]]] = False
        yield node, order[missing[order]]


def empty_cell(column: str) -> float:
    """Of a pair that was not listed."""
    return 0 if column in ("score", "selected", "linked") else np.nan


def as_in_file(edges: Table, nodes: int, edge_rows: str | None) -> Table:
    """The best sources; or all pairs, with the unlisted ones at the end."""
    if not has_all_pairs(nodes, edge_rows):
        return best_sources(edges)
    signals = edges["source"].names
    if not (missing := nodes * (len(signals) - 1) - len(edges["score"])):
        return edges
    require_memory(_BYTES_PER_ROW * missing, "A table of all pairs", 'Give edge_rows="best".')
    targets, sources = zip(*unlisted(edges, nodes), strict=True)
    ends = {"source": np.concatenate(sources), "target": np.repeat(targets, [len(each) for each in sources])}

    def extended(key: str, column: Names | np.ndarray) -> Names | np.ndarray:
        if not isinstance(column, Names):
            return np.append(column, np.full(missing, empty_cell(key)))
        if key in ends:
            return Names(signals, np.append(column.index, ends[key]))
        return Names([*column.names, ""], np.append(column.index % len(column.names), np.full(missing, -1)))

    return {key: extended(key, column) for key, column in edges.items()}
