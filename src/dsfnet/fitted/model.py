"""The fitted dynamics, in the user's units."""

from dataclasses import dataclass, replace

import numpy as np

from dsfnet.fitted.format_1 import upgraded_model
from dsfnet.fitted.shapes import slope
from dsfnet.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Terms:
    """A list of filters, each from one source to one node. A pair may have several."""

    source: Ints  # (terms,)
    target: Ints  # (terms,)
    weights: Floats  # (terms, experiments, filters): on the bank of bank.py
    delay: Ints | None = None  # (terms,): samples of pure delay before the bank; none in a node's own past

    @property
    def delays(self) -> Ints:
        return np.zeros(len(self.source), dtype=np.int64) if self.delay is None else self.delay


@dataclass(frozen=True, eq=False)
class FittedModel:
    """In each experiment, node i follows

        y_i(t) = offset_i + drift_i t
                          + sum over `signal` terms of  W(q) phi(x_source)(t)
                          + sum over `step` terms of    W(q) s_source(t)
                          + sum over `noise` terms of   W(q) e_source(t)  + e_i(t)

    W(q) is q^-delay times the weighted sum of the filters. t counts the samples of the experiment from 0.
    x is the nodes, then the inputs: a term from a node to itself is its own past. s is a unit step that
    is on for start <= time < end. e is the white innovation of a node. phi is the term's shape, as
    shapes.py defines it; `half_saturation` is infinite for a linear term. Before the first sample, x stays
    at its first value and s and e are zero. Where a node was absent or clamped, its weights are zero
    and its offset and noise variance are NaN.
    """

    signal: Terms
    half_saturation: Floats  # (signal terms,)
    steepness: Floats  # (signal terms,)
    step: Terms
    step_windows: Floats  # (steps, 2): start and end, in the data's time; the end may be infinite
    noise: Terms
    pole: float  # of the filters; 0 for plain lags
    offset: Floats  # (experiments, nodes)
    noise_variance: Floats  # (experiments, nodes)
    operating_point: Floats  # (experiments, signals): the means, where phi is linearised
    period: Floats  # (experiments,)
    memory: int  # the first samples of an experiment, which serve as regressors only
    drift: Floats  # (experiments, nodes): zero unless a trend was found

    from_format_1 = staticmethod(upgraded_model)

    @property
    def is_linear(self) -> bool:
        return bool(np.isinf(self.half_saturation).all())

    def linearised(self) -> Terms:
        """The signal terms, each scaled by the slope of its phi at the operating point."""
        level = np.nan_to_num(self.operating_point[:, self.signal.source].T)
        gain = slope(level, self.half_saturation[:, None], self.steepness[:, None])
        return replace(self.signal, weights=self.signal.weights * gain[:, :, None])

    def own_weights(self) -> Floats:
        """(nodes, experiments, filters): each node's linearised dependence on its own past."""
        terms = self.linearised()
        own = terms.source == terms.target
        weights = np.zeros((self.offset.shape[1], *terms.weights.shape[1:]))
        np.add.at(weights, terms.target[own], terms.weights[own])
        return weights


@dataclass(frozen=True, eq=False)
class StepTargets:
    """How likely it is that a step in one experiment acts on a node."""

    experiment: Ints  # (candidates,)
    step: Ints  # (candidates,): index into the model's `step_windows`
    target: Ints  # (candidates,)
    score: Floats  # (candidates,)
    selected: Bools  # (candidates,)
