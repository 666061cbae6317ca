"""Tables of the nodes that move alike, or not at all. They have no rows unless sources were screened."""

from collections.abc import Sequence

import numpy as np

from dsfnet.fitted.shortlisted import Screening
from dsfnet.support.arrays import Ints
from dsfnet.views.tables import Names, Table

_INTS, _BOOLS = np.zeros(0, dtype=np.int64), np.zeros(0, dtype=bool)
_NONE = Screening(_BOOLS, _INTS, np.zeros(0), _INTS, _INTS, np.zeros(0), np.zeros(0), _BOOLS, _INTS)


def groups(nodes: Sequence[str], screening: Screening | None) -> Table:
    """The groups, each from its most typical member on; then the other nodes that move; then the rest."""
    found = screening or _NONE
    alone = found.group < 0
    order = np.lexsort((-np.abs(found.likeness), found.group, found.still, alone))
    return {
        "node": Names(nodes, order),
        "moves": (~found.still[order]).astype(np.int64),
        "group": _named(found, found.group[order]),
        "correlation": np.where(alone, np.nan, found.likeness)[order],
    }


def group_edges(nodes: Sequence[str], screening: Screening | None) -> Table:
    found = screening or _NONE
    return {
        "group": _named(found, found.edge_group),
        "target": Names(nodes, found.edge_target),
        "score": found.edge_score,
        "leads": found.edge_leads,
        "members": np.bincount(found.group[found.group >= 0])[found.edge_group],
    }


def _named(screening: Screening, group: Ints) -> Names:
    return Names(
        [*(f"group {number + 1}" for number in range(screening.group.max(initial=-1) + 1)), ""], group
    )
