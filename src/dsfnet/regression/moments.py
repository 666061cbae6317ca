"""Sums of products over the rows, computed once for all nodes."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import partial

import numpy as np

from dsfnet.regression.design import BLOCK, Design, Rows
from dsfnet.regression.shifts import add_lagged
from dsfnet.runtime.parallel import in_parts
from dsfnet.support.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Moments:
    """With Z the regressors (whose last column is 1) and y a node's targets."""

    gram: Floats  # (experiments, columns + 1, columns + 1): Z'Z over the rows that any node uses
    cross: Floats  # (nodes, experiments, columns + 1): Z'y over the node's rows
    energy: Floats  # (nodes, experiments): y'y
    count: Floats  # (nodes, experiments): the node's rows

    def left_of(self, total: "Moments") -> "Moments":
        """`total` less these moments, in their memory."""
        for field in fields(self):
            np.subtract(getattr(total, field.name), getattr(self, field.name), out=getattr(self, field.name))
        return self

    def of_node(self, node: int, gram: Floats) -> "Moments":
        keep = slice(node, node + 1)
        return Moments(gram, self.cross[keep], self.energy[keep], self.count[keep])


def accumulate(design: Design, spans: Sequence[tuple[int, int]] | None = None) -> Moments:
    """Over all rows, or over the samples first <= t < last that `spans` gives for each experiment."""
    shape = (design.nodes, design.experiments)
    size = design.channels.columns + 1
    moments = Moments(
        np.empty((shape[1], size, size)), np.zeros((*shape, size)), np.zeros(shape), np.zeros(shape)
    )

    def add(start: int, stop: int) -> None:
        for index in range(start, stop):
            first, last = (design.structure.memory, lengths[index]) if spans is None else spans[index]
            (_add_shifts if design.is_plain(index) else _add_rows)(design, index, first, last, moments)

    lengths = [len(values) for values in design.recordings.values]
    in_parts(add, len(lengths), (2e-11 * sum(lengths) + 1e-9 * len(lengths)) * size**2)
    return moments


def _add_rows(design: Design, index: int, first: int, last: int, moments: Moments) -> None:
    for rows in design.blocks(index):
        part = slice(max(first - rows.first, 0), max(last - rows.first, 0))
        regressors, targets = rows.regressors[part], rows.targets[part]
        products = (
            (regressors, regressors, moments.gram[index]),
            (targets, regressors, moments.cross[:, index]),
        )
        seconds = 2e-11 * regressors.size * regressors.shape[1]
        in_parts(partial(_add_products, products, rows.first == 0), 2, seconds)
        moments.energy[:, index] += np.einsum("tn,tn->n", targets, targets)
        moments.count[:, index] += rows.count(part)


def _add_products(
    products: Sequence[tuple[Floats, Floats, Floats]], unset: bool, first: int, last: int
) -> None:
    for left, right, total in products[first:last]:
        if unset:
            np.matmul(left.T, right, out=total)
        else:
            total += left.T @ right


def _add_shifts(design: Design, index: int, first: int, last: int, moments: Moments) -> None:
    channels, history = design.channels, len(design.structure.poles)
    starts, widths = np.append(channels.start, channels.columns), np.append(channels.width, 1)
    cross, gram = np.zeros(moments.cross[:, index].shape), moments.gram[index]
    in_parts(lambda top, bottom: gram[top:bottom].fill(0.0), len(gram), 5e-10 * gram.size)
    for start in range(first, last, BLOCK):
        stop = min(start + BLOCK, last)
        series = np.empty((stop - start + history, len(starts)))
        design.series(index, start - history, stop, out=series[:, :-1])
        series[:, -1] = 1.0
        moments.energy[:, index] += add_lagged(series, history, starts, widths, gram, cross)[: design.nodes]
        moments.count[:, index] += stop - start
    moments.cross[:, index] = cross


def moments_without(total: Moments, node: int, rows: Sequence[Rows], dropped: Sequence[Bools]) -> Moments:
    """One node's moments, less the `dropped` rows of each experiment."""
    own = total.of_node(node, np.empty_like(total.gram))
    cross, energy, count = own.cross.copy(), own.energy.copy(), own.count.copy()
    for index, (block, drop) in enumerate(zip(rows, dropped, strict=True)):
        regressors, targets = block.regressors[drop], block.targets[drop, node]
        np.subtract(total.gram[index], regressors.T @ regressors, out=own.gram[index])
        cross[0, index] -= targets @ regressors
        energy[0, index] -= targets @ targets
        count[0, index] -= block.count(drop, node)
    empty = count[0] < 1e-9  # weighted counts cancel only to rounding
    own.gram[empty] = cross[0, empty] = energy[0, empty] = count[0, empty] = 0.0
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
