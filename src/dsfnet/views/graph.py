"""The selected edges as a graph with attributes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from dsfnet.support.arrays import Bools
from dsfnet.views.tables import Table

if TYPE_CHECKING:
    import networkx as nx

NODE_ATTRIBUTES = {"name": str, "kind": str}
EDGE_ATTRIBUTES = {
    "score": float,
    "selected": bool,  # Cytoscape reserves this name for a Boolean
    "evidence": float,
    "sign": int,
    "delay": float,
    "differs": int,
    "linked": float,
}


@dataclass(frozen=True)
class Graph:
    """An attribute that is unknown for an edge is left out."""

    nodes: list[tuple[str, dict[str, Any]]]
    edges: list[tuple[str, str, dict[str, Any]]]

    @classmethod
    def of(cls, nodes: Sequence[str], inputs: Sequence[str], table: Table, keep: Bools) -> "Graph":
        """The rows `keep` of an edge table."""
        signals, rows = [*nodes, *inputs], np.flatnonzero(keep)
        kinds = ["node"] * len(nodes) + ["input"] * len(inputs)
        ends = zip(table["source"].index[rows], table["target"].index[rows], strict=True)
        values = zip(*(table[key][rows].tolist() for key in EDGE_ATTRIBUTES), strict=True)
        return cls(
            [(name, {"name": name, "kind": kind}) for name, kind in zip(signals, kinds, strict=True)],
            [(signals[s], signals[t], _attributes(row)) for (s, t), row in zip(ends, values, strict=True)],
        )

    def to_networkx(self) -> "nx.DiGraph":
        import networkx as nx

        graph = nx.DiGraph()
        graph.add_nodes_from(self.nodes)
        graph.add_edges_from(self.edges)
        return graph


def _attributes(row: Sequence[float]) -> dict[str, Any]:
    pairs = zip(EDGE_ATTRIBUTES.items(), row, strict=True)
    return {key: kind(value) for (key, kind), value in pairs if math.isfinite(value)}
