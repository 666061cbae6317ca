"""Which node to perturb next.

Driving a node hard settles the edges out of it, whatever their size. So a node is worth the doubt about
those edges, taken as sqrt(p (1 - p)) for the probability p: Bhattacharyya's bound on the chance of a wrong
call. It counts an unlikely edge for more than the variance does, and a missed edge is the usual error.

A node that already moves much would have its edges settled by any further experiment. So the doubt is
divided by the node's deviation, in units of its noise, as the standard error of its edges is.
"""

from collections.abc import Sequence

import numpy as np

from dsfnet.answers.rows import Rows
from dsfnet.fitted.shortlisted import Matrix
from dsfnet.support.arrays import Floats, Ints
from dsfnet.views.tables import Names, Table

IN_DOUBT = (0.1, 0.9)  # the probabilities of an edge that could go either way
MOST_NAMED_TARGETS = 5
_SOURCES_AT_ONCE = 256


def next_experiments(nodes: Sequence[str], probability: Matrix | None, rows: Rows | None) -> Table:
    """A row for each node, the most worthwhile first. Without probabilities there are none."""
    doubt, count, named = np.zeros(len(nodes)), np.zeros(len(nodes), dtype=np.int64), []
    for first in range(0, len(nodes) if probability is not None else 0, _SOURCES_AT_ONCE):
        assert probability is not None
        sources = np.arange(first, min(first + _SOURCES_AT_ONCE, len(nodes)))
        outgoing = probability[:, sources].T.clip(0, 1)
        outgoing[np.arange(len(sources)), sources] = 0.0
        doubt[sources] = np.sqrt(outgoing * (1 - outgoing)).sum(axis=1)
        count[sources] = ((IN_DOUBT[0] < outgoing) & (outgoing < IN_DOUBT[1])).sum(axis=1)
        named += [", ".join(nodes[target] for target in _in_doubt(row)) for row in outgoing]
    if rows is not None:
        doubt /= _movement(rows)
    order = np.argsort(-doubt[: len(named)], kind="stable")
    return {
        "node": Names(nodes, order),
        "priority": doubt[order],
        "edges_in_doubt": count[order],
        "targets_in_doubt": Names(named, order),
    }


def _movement(rows: Rows) -> Floats:
    """Each node's deviation over that of its noise, and at least 1."""
    known = rows.noise_variance > 0
    noise, count = np.log(rows.noise_variance[known]), np.count_nonzero(rows.weight[known], axis=1)
    movement = np.ones(len(known))
    if len(noise) > 1:
        # Noise levels that differ no more than their estimates would are taken to be one.
        by_chance = np.mean(2 / count)
        noise -= (noise - noise.mean()) * by_chance / max(noise.var(ddof=1), by_chance)
        movement[known] = np.sqrt(np.maximum(rows.variance[: len(known)][known] / np.exp(noise), 1))
    return movement


def _in_doubt(outgoing: Floats) -> Ints:
    """The targets of one source's most doubtful edges."""
    targets = np.flatnonzero((IN_DOUBT[0] < outgoing) & (outgoing < IN_DOUBT[1]))
    return targets[np.argsort(np.abs(outgoing[targets] - 0.5), kind="stable")[:MOST_NAMED_TARGETS]]
