"""What the parts that take a time course out of the nodes have in common."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.parts.base import Part, Samples, Search, find, state_of
from dsfnet.solvers.dense import dense_fit
from dsfnet.support.arrays import Floats

if TYPE_CHECKING:
    from dsfnet.learning.trial import Trial

Weights = Sequence[Floats | None]  # of each experiment's rows

# What is left of a node once its baseline is out can show edges only if its past explains this share of it.
_LEAST_EXPLAINED = 0.1
_LINGERING = 0.3 * 0.7 ** np.arange(
    12.0
)  # the share of a value's variance that comes from each row before it


@dataclass(frozen=True, eq=False)
class Baseline(Part):
    """A function of time that is added to the nodes as they are measured. Its mean is zero."""

    def added(self, samples: Samples) -> Floats:
        """(samples, nodes)."""
        raise NotImplementedError

    def refitted(self, state: Dataset, weights: Weights) -> Self:
        """The same shape, fitted to values that still hold it."""
        raise NotImplementedError

    def carried_to(self, state: Dataset, earlier: Sequence[Part]) -> Part:
        return self.refitted(state, [None] * len(state.experiments))

    @classmethod
    def choose_before_filters(cls, trial: "Trial", search: Search) -> "Trial":
        """Fitted again, since the parts that were chosen after it disturbed the first fit."""
        parts = trial.structure.parts
        if (part := find(parts, cls)) is None or len(parts) == 1:
            return trial
        state = state_of(trial.regression.data, trial.structure.without(cls).parts)
        return trial.with_part(part.refitted(state, row_weights(trial)))

    def removed(self, values: Floats, samples: Samples) -> Floats:
        return _plus(values, -self.added(samples))

    def restored(self, values: Floats, samples: Samples) -> Floats:
        return _plus(values, self.added(samples))


def _plus(values: Floats, baseline: Floats) -> Floats:
    total = values.copy()
    total[:, : baseline.shape[1]] += baseline
    return total


def row_weights(trial: "Trial") -> Weights:
    """The precision of each value, as opposed to that of each row's news."""
    weights = (trial.regression.design.weights(index) for index in range(len(trial.state.experiments)))
    return [w if w is None else 1 / np.convolve(1 / w, _LINGERING)[: len(w)] for w in weights]


def fitted_to(basis: Floats, values: Floats, weights: Floats | None) -> Floats:
    """(basis columns, nodes), by least squares. Zero for a node that is constant or too often blank."""
    root, usable = 1.0 if weights is None else np.sqrt(weights)[:, None], ~np.isnan(values)
    usable &= (usable.sum(axis=0) > 2 * basis.shape[1]) & (np.fmax.reduce(values) > np.fmin.reduce(values))
    return dense_fit(basis * root, np.nan_to_num(values) * root, usable)[0]


def from_outside(trial: "Trial", without: "Trial", margin: float, what: str) -> "Trial":
    """Let "the network makes it", which is `trial`, compete with "it comes from outside".

    A network without noise of its own leaves nothing but sensor noise once its course is taken out, and so do
    unconnected signals. Then the course stays in as the only evidence, and no edge can be sure.
    """
    if trial.against([without], margin) is trial:
        return trial
    if without.explained() < _LEAST_EXPLAINED:
        return trial.changed(doubts=(*trial.structure.doubts, what))
    return without
