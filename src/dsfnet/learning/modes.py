"""The modes of many nodes under one structure, in few kernel calls, so that threads seldom need the GIL."""

from collections import defaultdict
from functools import partial

import numpy as np

from dsfnet.regression.assembly import Regression
from dsfnet.regression.groups import Groups
from dsfnet.regression.scaling import Scaled
from dsfnet.runtime.kernels import brief_kernel
from dsfnet.runtime.parallel import in_parts, parallel_map
from dsfnet.solvers.linalg import indices
from dsfnet.solvers.sampling.pooling import Modes, Problems, find_modes
from dsfnet.support.arrays import Bools, Ints

_MOST_CARRIED = 8  # edges that one trial hands to the next; a longer start is slower to undo than to redo
_PARTLY_POOLED_COST = 4  # of a climb, over one with shared or separate weights
_SECONDS_PER_PRODUCT = 3e-9  # of taking a node's blank rows out of the cross-products
CLIMB_SECONDS = 2e-7  # for each candidate column and experiment


def find_all_modes(
    regression: Regression, targets: Ints, groups: Groups, count: Ints, modes: Modes, fresh: bool
) -> None:
    """Fill `modes`, starting from what they hold unless `fresh`. A node with nothing to test gets no rows."""
    slab, edges = regression.structure.slab, modes.active.sum(axis=1)

    def climb(scaled: Scaled, place: Ints, members: Ints) -> None:
        problems = Problems(scaled.gram, scaled.cross, scaled.energy, scaled.rows, place, count, *groups[1:])

        def find(batch: Ints, first: int, last: int) -> None:
            find_modes(
                problems, regression.families, slab.spread, slab.power, modes, fresh, batch[first:last]
            )

        def find_all(batch: Ints) -> None:
            effort = (
                (len(batch) + edges[batch].sum()) / 2 * (_PARTLY_POOLED_COST if 0 < slab.spread < 1 else 1)
            )
            in_parts(partial(find, batch), len(batch), CLIMB_SECONDS * modes.weights[0].size * effort)

        parallel_map(find_all, _batches_of_one_shape(problems, members))

    def alone(member: int) -> None:
        climb(regression.on_own_rows(targets[member]), 0 * targets, np.array([member]))

    order = np.argsort(-edges)  # the costliest first, so that threads finish together
    complete = regression.complete[targets[order]]
    climb(regression.shared, targets, order[complete])
    parallel_map(alone, order[~complete], _SECONDS_PER_PRODUCT * regression.moments.gram.size)


def _batches_of_one_shape(problems: Problems, members: Ints) -> list[Ints]:
    """The members that have anything to test, in batches for `find_modes`."""
    place, sizes = problems.place[members], problems.sizes[members]
    required = (sizes * (problems.prior[members] == 1)).sum(axis=1)
    used = problems.rows[place] * problems.energy[place] > 0
    shapes = np.column_stack([problems.groups[members], sizes.max(axis=1), sizes.sum(axis=1), required, used])
    batches = defaultdict(list)
    for member, shape in zip(members.tolist(), shapes.tolist(), strict=True):
        if shape[0] and any(shape[4:]):
            batches[tuple(shape)].append(member)
    return [np.array(batch) for batch in batches.values()]


@brief_kernel
def carry_edges_over(active: Bools, old: Groups, new: Groups, signals: int, start: Bools) -> None:
    """Mark the edges that were `active` among the `old` groups in `start`, among the `new` ones."""
    for n in range(len(active)):
        same = old.size.shape[1] == new.size.shape[1]
        for g in range(new.size.shape[1] if same else 0):
            same &= (new.cause[n, g] == old.cause[n, g]) & (new.size[n, g] == old.size[n, g])
        held = indices(active[n])
        for k in range(len(held) if same else min(len(held), _MOST_CARRIED)):
            cause = old.cause[n, held[k]]
            if same:
                start[n, held[k]] = True
            elif cause < signals:
                for g in range(new.size.shape[1]):
                    if new.cause[n, g] == cause and new.size[n, g]:
                        start[n, g] = new.prior[n, g] < 1
                        break
