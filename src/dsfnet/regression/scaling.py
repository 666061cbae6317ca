"""From raw moments to cross-products that are free of units and offsets, and back."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from dsfnet.fitted.bank import steady_gain
from dsfnet.regression.design import Design
from dsfnet.regression.moments import Moments
from dsfnet.runtime.kernels import kernel
from dsfnet.runtime.parallel import in_parts
from dsfnet.solvers.base import CrossProducts
from dsfnet.support.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Scaled:
    """Cross-products of nodes that have the same rows, with the means that were taken out."""

    gram: Floats  # (experiments, columns, columns)
    cross: Floats  # (nodes, experiments, columns)
    energy: Floats  # (nodes, experiments)
    rows: Floats  # (nodes, experiments)
    column_mean: Floats  # (experiments, columns), relative to the origin
    target_mean: Floats  # (nodes, experiments)

    def products(self, node: int) -> CrossProducts:
        return CrossProducts(self.gram, self.cross[node], self.energy[node], self.rows[node])


class Scaling:
    """Each channel is divided by its standard deviation, and each experiment has an offset.

    Offsets are random effects: an experiment's mean counts as n / (1 + n spread) samples, so an infinite
    spread centres each experiment alone, and zero centres them together.
    """

    def __init__(self, design: Design, total: Moments) -> None:
        structure, channels = design.structure, design.channels
        self._structure = structure
        # What the parts took from the values leaves fewer independent rows.
        self.freedom = 1 - sum(part.parameters for part in structure.parts) / sum(
            map(len, design.recordings.values)
        )
        channel = np.repeat(np.arange(len(channels.width)), channels.width)
        self.column_origin = design.origin[:, channel] * steady_gain(structure.poles[0])
        self.target_origin = design.origin[:, : design.nodes].T
        self.column = np.ones((design.experiments, len(channel)))
        self.target = np.ones((design.nodes, design.experiments))
        if structure.scaling == "none":
            return
        count = total.gram[:, -1, -1:]
        first = np.minimum(channels.start, len(channel) - 1)
        spread = np.einsum("lkk->lk", total.gram)[:, first] - total.gram[:, -1, first] ** 2 / np.maximum(
            count, 1
        )
        self.column[:] = self._deviation(spread, count, channels.is_switch)[:, channel]
        spread = total.energy - total.cross[:, :, -1] ** 2 / np.maximum(total.count, 1)
        self.target[:] = self._deviation(spread.T, total.count.T, np.zeros(design.nodes, dtype=bool)).T

    def _deviation(self, spread: Floats, count: Floats, is_switch: Bools) -> Floats:
        common = np.maximum(spread, 0).sum(axis=0) / np.maximum(count.sum(axis=0), 1)
        variance = np.broadcast_to(np.where(common > 0, common, 1.0), spread.shape)
        if self._structure.scaling == "separate":
            own = spread / np.maximum(count, 1)
            variance = np.where(own > 1e-24 * variance, own, variance)
        return np.where(is_switch, 0.5, np.sqrt(variance))  # as if it were on half the time

    def columns_for(self, node: int, columns: int) -> Floats:
        """The columns' scales. Those beyond the shared ones are the node's residuals, in its units."""
        extra = columns - self.column.shape[1]
        if not extra:
            return self.column
        return np.concatenate([self.column, np.repeat(self.target[node, :, None], extra, axis=1)], axis=1)

    def apply(self, moments: Moments, node: int | None = None) -> Scaled:
        """`moments` holds every node, or only `node`."""
        which = slice(None) if node is None else slice(node, node + 1)
        column = self.column if node is None else self.columns_for(node, moments.gram.shape[1] - 1)
        target = self.target[which]
        if self._structure.scaling == "none":
            gram, cross = moments.gram[:, :-1, :-1].copy(), moments.cross[:, :, :-1].copy()
            return Scaled(gram, cross, moments.energy, moments.count, 0 * column, 0 * target)

        count = moments.gram[:, -1, -1]
        column_mean = moments.gram[:, -1, :-1] / np.maximum(count, 1)[:, None]
        target_mean = moments.cross[:, :, -1] / np.maximum(moments.count, 1)
        energy = moments.energy - moments.count * target_mean**2
        rows = np.maximum(moments.count - 1, 0)
        weight, columns, targets = 0 * count, column_mean, 0 * target_mean
        if self._structure.offset_spread < np.inf and count.any():
            weight = self.offset_weights(count)
            columns = column_mean.copy()
            columns[:, : self.column.shape[1]] += self.column_origin
            columns -= weight @ columns / weight.sum()
            targets = target_mean + self.target_origin[which]
            targets -= (targets @ weight / weight.sum())[:, None]
            energy += weight * targets**2
            rows = np.maximum(moments.count - weight / weight.sum(), 0)
        gram, cross = np.empty((*column.shape, column.shape[1])), np.empty((len(target), *column.shape))
        by_column, by_target = (columns, 1 / column), (np.ascontiguousarray(targets), 1 / target)
        scale = partial(
            _centre_and_scale,
            moments.gram,
            moments.cross,
            column_mean,
            weight,
            *by_column,
            *by_target,
            gram,
            cross,
        )
        in_parts(scale, column.size + target.size, 1e-9 * (gram.size + cross.size))
        return Scaled(
            gram, cross, np.maximum(energy, 0) / target**2, self.freedom * rows, column_mean, target_mean
        )

    def offset_weights(self, count: Floats) -> Floats:
        return count / (1 + np.maximum(count, 1) * self._structure.offset_spread)


@kernel
def _centre_and_scale(
    raw_gram: Floats,
    raw_cross: Floats,
    mean: Floats,
    weight: Floats,
    apart: Floats,
    scale: Floats,
    target_apart: Floats,
    target_scale: Floats,
    gram: Floats,
    cross: Floats,
    first: int,
    last: int,
) -> None:
    """Take out each experiment's own mean, and put back `weight` samples of how it differs from the rest.

    The rows from `first` to `last` are counted through each experiment's `gram` and then its `cross`.
    """
    columns = gram.shape[1]
    for row in range(first, last):
        e, i = row // (columns + len(cross)), row % (columns + len(cross))
        if i < columns:
            raw, out, kept, own = raw_gram[e, i], gram[e, i], weight[e] * apart[e, i], scale[e, i]
        else:
            n = i - columns
            raw, out, kept, own = (
                raw_cross[n, e],
                cross[n, e],
                weight[e] * target_apart[n, e],
                target_scale[n, e],
            )
        total = raw[-1]
        for j in range(columns):
            out[j] = (raw[j] - total * mean[e, j] + kept * apart[e, j]) * (own * scale[e, j])
