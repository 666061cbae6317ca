"""The regression of a whole network, and each node's problem within it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.regression.design import Design, Rows
from dsfnet.regression.groups import Candidates, Groups
from dsfnet.regression.moments import Moments, accumulate, moments_with, moments_without
from dsfnet.regression.recordings import Recordings
from dsfnet.regression.scaling import Scaled, Scaling
from dsfnet.regression.structure import Structure
from dsfnet.runtime.parallel import computed_once
from dsfnet.runtime.resources import require_memory
from dsfnet.solvers.base import CrossProducts, Hierarchy, Problem
from dsfnet.support.arrays import Bools, Floats, Ints

_FOLDS = 5
_FEWER_FOLDS = 3  # each fold holds a copy of the cross-products
_LARGE_GRAM_BYTES = 1e8  # from which there are fewer folds
_SAME_COUNT = 1e-6  # rows with weights are counted only to rounding


class NodeRegression(NamedTuple):
    """A node's problem, with what it takes to read a solution in the user's units."""

    node: int
    problem: Problem
    groups: Groups
    column_mean: Floats
    target_mean: Floats
    samples: Floats  # its rows in each experiment


@dataclass(frozen=True, eq=False)
class Regression:
    """What is stored is the data, the structure and the moments. The rest follows on demand."""

    data: Dataset  # as measured
    structure: Structure
    moments: Moments

    @computed_once
    def design(self) -> Design:
        return Design(Recordings(self.data, self.structure), self.structure)

    @computed_once
    def scaling(self) -> Scaling:
        return Scaling(self.design, self.moments)

    @computed_once
    def rows(self) -> list[Rows]:
        """Every row at once. Only nodes with blanks or residuals of their own need them."""
        return [self.design.whole(index) for index in range(self.design.experiments)]

    @computed_once
    def shared(self) -> Scaled:
        """The cross-products of the nodes that use every row."""
        return self.scaling.apply(self.moments)

    @computed_once
    def complete(self) -> Bools:
        return np.abs(self.moments.count - self.moments.gram[:, -1, -1]).max(axis=1) < _SAME_COUNT

    @computed_once
    def families(self) -> Ints:
        return families_of(self.data)

    @computed_once
    def candidates(self) -> Candidates:
        channels = self.design.channels
        power = np.einsum("lkk->k", self.shared.gram)[np.minimum(channels.start, channels.columns - 1)]
        varies = power > (0.0 if self.structure.scaling == "none" else 1e-12)
        return Candidates(self.structure, channels, self.design.nodes, varies)

    @computed_once
    def _shared_folds(self) -> list[Scaled]:
        experiments = range(self.design.experiments)
        held_out = ([self._fold_bounds(fold, index) for index in experiments] for fold in range(self._folds))
        return [
            self.scaling.apply(accumulate(self.design, spans).left_of(self.moments)) for spans in held_out
        ]

    @property
    def _folds(self) -> int:
        return _FOLDS if self.moments.gram.nbytes < _LARGE_GRAM_BYTES else _FEWER_FOLDS

    def _fold_bounds(self, fold: int, experiment: int) -> tuple[int, int]:
        # The blocks rotate, so that no fold holds the start of every experiment.
        block = (fold + experiment) % self._folds
        memory, length = self.structure.memory, len(self.data.experiments[experiment].values)
        first, last = (memory + max(length - memory, 0) * k // self._folds for k in (block, block + 1))
        return first, last

    def with_priors(self, structure: Structure) -> "Regression":
        """Under a structure that differs only in its priors, and so has the same scaled cross-products."""
        regression = build(self.design.recordings, structure, self.moments)
        vars(regression).update(scaling=self.scaling, shared=self.shared, families=self.families)
        return regression

    def on_own_rows(self, node: int) -> Scaled:
        """The cross-products of a node that is not `complete`."""
        return self._over(node, [block.usable[:, node] for block in self.rows], None)

    def node(
        self, node: int, kept: Sequence[Bools] | None = None, residuals: Sequence[Floats] | None = None
    ) -> NodeRegression:
        """`kept` narrows the node's rows. `residuals` are columns of its own, which form a required group."""
        groups = self.candidates.of(node)
        if self.complete[node] and kept is None and residuals is None:
            scaled, at = self.shared, node

            def folds() -> list[CrossProducts]:
                return [fold.products(node) for fold in self._shared_folds]
        else:
            rows = kept or [block.usable[:, node] for block in self.rows]
            scaled, at = self._over(node, rows, residuals), 0

            def folds() -> list[CrossProducts]:
                return [
                    self._over(node, self._training(rows, k), residuals).products(0)
                    for k in range(self._folds)
                ]

        channels, slab = self.design.channels, self.structure.slab
        _, cause, starts, sizes, prior, variance = groups
        first = self.candidates.first(groups)
        if residuals is not None:
            starts, sizes = np.append(starts, channels.columns), np.append(sizes, residuals[0].shape[1])
            prior, cause = np.append(prior, 1.0), np.append(cause, len(channels.owner))
            variance = np.append(variance, 1.0)
            first = None if first is None else np.append(first, False)
        hierarchy = Hierarchy(cause, variance, self.families, slab.spread, slab.power, slab.exceptions, first)
        problem = Problem(scaled.products(at), starts, sizes, prior == 1, prior, folds, hierarchy)
        count = self.moments.count[node] if kept is None else np.array([float(keep.sum()) for keep in kept])
        return NodeRegression(node, problem, groups, scaled.column_mean, scaled.target_mean[at], count)

    def _training(self, kept: Sequence[Bools], fold: int) -> list[Bools]:
        training = [keep.copy() for keep in kept]
        for index, keep in enumerate(training):
            keep[slice(*self._fold_bounds(fold, index))] = False
        return training

    def _over(self, node: int, kept: Sequence[Bools], residuals: Sequence[Floats] | None) -> Scaled:
        moments = moments_without(self.moments, node, self.rows, [~keep for keep in kept])
        if residuals is not None:
            moments = moments_with(moments, node, self.rows, kept, residuals)
        return self.scaling.apply(moments, node)


def families_of(data: Dataset) -> Ints:
    """A label for each experiment. Discrete-time coefficients can be shared only at one sampling period."""
    periods = np.array([experiment.period for experiment in data.experiments])
    return np.argmax(np.abs(periods[:, None] - periods) <= 0.01 * periods, axis=1)


def build(recordings: Recordings, structure: Structure, moments: Moments | None = None) -> Regression:
    """`moments` may come from a structure with the same columns and rows."""
    design = Design(recordings.under(structure), structure)
    if moments is None:
        columns = design.channels.columns
        require_memory(
            3 * 8.0 * design.experiments * columns * (columns + design.nodes),
            f"A regression on {columns:,} columns in {design.experiments} experiments",
            "Use a lower --order, fewer signals, or a machine with more memory.",
        )
        moments = accumulate(design)
    regression = Regression(recordings.measured, structure, moments)
    vars(regression).update(design=design)  # spares that property its work
    return regression
