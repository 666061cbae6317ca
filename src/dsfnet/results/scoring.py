"""How well a ranking of edges matches a known network.

Only edges between two different nodes count: no inputs, no self-loops.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from dsfnet.errors import InputError
from dsfnet.fitted.shortlisted import Matrix, Shortlisted
from dsfnet.network import Network
from dsfnet.reading.edge_lists import read_ranking, read_truth
from dsfnet.support.arrays import Bools
from dsfnet.support.files import PathLike
from dsfnet.views.ranking import ranked_pairs

if TYPE_CHECKING:
    import pandas as pd

Edges: TypeAlias = "PathLike | pd.DataFrame"


def score(edges: "Network | Edges", truth: Edges) -> dict[str, float]:
    """Compare edges with a known network. Only edges between two different nodes count.

    Parameters
    ----------
    edges : Network, DataFrame or path
        A result, its `edges` or its edges.tsv. In a table, a source that is never a target is an input,
        and pairs left out rank last.
    truth : DataFrame or path
        The columns source, target and, optionally, 1 or 0. A pair that it does not list is a non-edge.

    Returns
    -------
    dict
        "precision" and "tpr" of the selected edges, and "aupr" and "auroc" of the whole ranking.
        An undefined score is NaN.

    Examples
    --------
    >>> import dsfnet
    >>> import pandas as pd
    >>> rows = [("a", "b", 0.9, 1), ("b", "a", 0.6, 1)]
    >>> edges = pd.DataFrame(rows, columns=["source", "target", "score", "selected"])
    >>> dsfnet.score(edges, pd.DataFrame({"source": ["a"], "target": ["b"]}))
    {'precision': 0.5, 'tpr': 1.0, 'aupr': 1.0, 'auroc': 1.0}
    """
    if isinstance(edges, Network):
        return score_matrix(edges, read_truth(truth, edges.nodes, edges.inputs))
    ranking = read_ranking(edges)
    adjacency = read_truth(truth, ranking.nodes, ranking.inputs)
    is_true = adjacency[ranking.targets, ranking.sources]
    true_edges = int(adjacency.sum())
    return _scores(ranking.selected, is_true, true_edges, adjacency.size - len(adjacency) - true_edges)


def score_ranking(selected: Bools, is_true: Bools) -> dict[str, float]:
    """The scores of all candidate edges, given best first. An undefined score is NaN."""
    selected, is_true = np.asarray(selected, dtype=bool), np.asarray(is_true, dtype=bool)
    return _scores(selected, is_true, int(is_true.sum()), int((~is_true).sum()))


def score_matrix(network: Network, adjacency: Bools) -> dict[str, float]:
    """The scores against a Boolean matrix (targets, sources). Columns for inputs are ignored."""
    return score_intersection([network], adjacency)


def score_intersection(networks: Sequence[Network], adjacency: Bools) -> dict[str, float]:
    """The scores of the edges that all networks select, ranked by their least score."""
    nodes = networks[0].nodes
    if any(network.nodes != nodes for network in networks):
        raise InputError("Only networks with the same nodes, in the same order, can be intersected.")
    adjacency = np.asarray(adjacency, dtype=bool)
    if adjacency.ndim != 2 or len(adjacency) != len(nodes) or adjacency.shape[1] < len(nodes):
        raise InputError(f"The true network has shape {adjacency.shape}, but there are {len(nodes)} nodes.")

    if len(networks) == 1 and isinstance(listed := networks[0]._score, Shortlisted):
        targets, sources = ranked_pairs(listed, networks[0]._evidence, networks[0].signals)
        pairs, count = (targets[sources < len(nodes)], sources[sources < len(nodes)]), len(nodes)
        true_edges = int(adjacency[:, :count].sum() - adjacency.trace())
        return _scores(
            networks[0]._selected[pairs], adjacency[pairs], true_edges, count**2 - count - true_edges
        )

    def least(matrices: list[Matrix]) -> np.ndarray:
        return np.min([matrix[:, : len(nodes)] for matrix in matrices], axis=0)

    pairs = ranked_pairs(least([n._score for n in networks]), least([n._evidence for n in networks]), nodes)
    return score_ranking(least([n._selected for n in networks])[pairs], adjacency[pairs])


def _scores(selected: Bools, is_true: Bools, true_edges: int, non_edges: int) -> dict[str, float]:
    """The totals may exceed what is listed. Edges left out tie for last place and are never found."""
    ranks = np.flatnonzero(is_true) + 1
    found = np.arange(1, len(ranks) + 1)
    hits = (selected & is_true).sum()
    unlisted_ties = (true_edges - len(ranks)) * (non_edges - (len(is_true) - len(ranks)))
    return {
        "precision": _ratio(hits, selected.sum()),
        "tpr": _ratio(hits, true_edges),
        "aupr": _ratio((found / ranks).sum(), true_edges),
        "auroc": _ratio((non_edges - (ranks - found)).sum() + unlisted_ties / 2, true_edges * non_edges),
    }


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else float("nan")
