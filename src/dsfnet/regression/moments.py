"""Sums of products over the rows, computed once for all nodes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from dsfnet.arrays import Bools, Floats
from dsfnet.regression.design import Rows


@dataclass(frozen=True, eq=False)
class Moments:
    """With Z the regressors (whose last column is 1) and y a node's targets."""

    gram: Floats  # (experiments, columns + 1, columns + 1): Z'Z over the rows that any node uses
    cross: Floats  # (nodes, experiments, columns + 1): Z'y over the node's rows
    energy: Floats  # (nodes, experiments): y'y
    count: Floats  # (nodes, experiments): the node's rows

    def __sub__(self, part: "Moments") -> "Moments":
        return Moments(
            self.gram - part.gram, self.cross - part.cross, self.energy - part.energy, self.count - part.count
        )

    def of_node(self, node: int, gram: Floats) -> "Moments":
        keep = slice(node, node + 1)
        return Moments(gram, self.cross[keep], self.energy[keep], self.count[keep])


def accumulate(experiments: Sequence[Iterable[Rows]], nodes: int, columns: int) -> Moments:
    gram = np.zeros((len(experiments), columns + 1, columns + 1))
    cross = np.zeros((nodes, len(experiments), columns + 1))
    energy, count = np.zeros((2, nodes, len(experiments)))
    for index, blocks in enumerate(experiments):
        for rows in blocks:
            gram[index] += rows.regressors.T @ rows.regressors
            cross[:, index] += rows.targets.T @ rows.regressors
            energy[:, index] += np.einsum("tn,tn->n", rows.targets, rows.targets)
            count[:, index] += np.count_nonzero(rows.usable, axis=0)
    return Moments(gram, cross, energy, count)


def moments_without(total: Moments, node: int, rows: Sequence[Rows], dropped: Sequence[Bools]) -> Moments:
    """One node's moments, less the `dropped` rows of each experiment."""
    own = total.of_node(node, np.empty_like(total.gram))
    cross, energy, count = own.cross.copy(), own.energy.copy(), own.count.copy()
    for index, (block, drop) in enumerate(zip(rows, dropped, strict=True)):
        regressors, targets = block.regressors[drop], block.targets[drop, node]
        np.subtract(total.gram[index], regressors.T @ regressors, out=own.gram[index])
        cross[0, index] -= targets @ regressors
        energy[0, index] -= targets @ targets
        count[0, index] -= block.usable[drop, node].sum()
    empty = count[0] == 0
    own.gram[empty] = cross[0, empty] = energy[0, empty] = 0.0
    return Moments(own.gram, cross, energy, count)


def moments_with(
    own: Moments, node: int, rows: Sequence[Rows], kept: Sequence[Bools], extra: Sequence[Floats]
) -> Moments:
    """One node's moments over the `kept` rows, with columns of its own put in before the constant."""
    added = extra[0].shape[1]
    at = [own.gram.shape[1] - 1] * added
    new = slice(at[0], at[0] + added)
    gram = np.insert(np.insert(own.gram, at, 0.0, axis=1), at, 0.0, axis=2)
    cross = np.insert(own.cross, at, 0.0, axis=2)
    for index, (block, keep, columns) in enumerate(zip(rows, kept, extra, strict=True)):
        columns = columns * keep[:, None]
        mixed = columns.T @ block.regressors
        gram[index, new] = np.concatenate([mixed[:, :-1], columns.T @ columns, mixed[:, -1:]], axis=1)
        gram[index, :, new] = gram[index, new].T
        cross[0, index, new] = block.targets[:, node] @ columns
    return Moments(gram, cross, own.energy, own.count)
