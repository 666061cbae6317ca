"""The fitted dynamics, in the user's units."""

from dataclasses import dataclass

import numpy as np

from dsfnet.fitted.shapes import slope
from dsfnet.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Terms:
    """A list of filters, each from one source to one node. A pair may have several."""

    source: Ints  # (terms,)
    target: Ints  # (terms,)
    numerator: Floats  # (terms, experiments, lags): the coefficients of q^-1, q^-2, ...


@dataclass(frozen=True, eq=False)
class FittedModel:
    """In each experiment, node i follows

        y_i(t) = offset_i + drift_i t
                          + sum over `signal` terms of  N(q)/D(q) phi(x_source)(t)
                          + sum over `step` terms of    N(q)/D(q) s_source(t)
                          + sum over `noise` terms of   N(q)/D(q) e_source(t)  + e_i(t)

    t counts the samples of the experiment from 0.
    x is the nodes, then the inputs: a term from a node to itself is its own past. s is a unit step that
    is on for start <= time < end. e is the white innovation of a node. phi is the term's shape, as
    shapes.py defines it; `half_saturation` is infinite for a linear term. Before the first sample, x stays
    at its first value and s and e are zero. Where a node was absent or clamped, its numerators are zero
    and its offset and noise variance are NaN.
    """

    signal: Terms
    half_saturation: Floats  # (signal terms,)
    steepness: Floats  # (signal terms,)
    step: Terms
    step_windows: Floats  # (steps, 2): start and end, in the data's time; the end may be infinite
    noise: Terms
    denominator: Floats  # D(q): the coefficients of 1, q^-1, ...; [1] for plain lags
    offset: Floats  # (experiments, nodes)
    noise_variance: Floats  # (experiments, nodes)
    operating_point: Floats  # (experiments, signals): the means, where phi is linearised
    period: Floats  # (experiments,)
    memory: int  # the first samples of an experiment, which serve as regressors only
    drift: Floats  # (experiments, nodes): zero unless a trend was found

    @property
    def is_linear(self) -> bool:
        return bool(np.isinf(self.half_saturation).all())

    def linearised(self) -> Terms:
        """The signal terms, each scaled by the slope of its phi at the operating point."""
        level = np.nan_to_num(self.operating_point[:, self.signal.source].T)
        gain = slope(level, self.half_saturation[:, None], self.steepness[:, None])
        return Terms(self.signal.source, self.signal.target, self.signal.numerator * gain[:, :, None])

    def impulse_response(self, numerator: Floats, lags: int) -> Floats:
        """The weights of N(q)/D(q) on lags 1 to `lags`, along the last axis."""
        response = np.zeros((*numerator.shape[:-1], lags))
        response[..., : numerator.shape[-1]] = numerator[..., :lags]
        for lag in range(lags):
            for back, weight in enumerate(self.denominator[1 : lag + 1], start=1):
                response[..., lag] -= weight * response[..., lag - back]
        return response


@dataclass(frozen=True, eq=False)
class Effects:
    """What each selected edge does in each experiment. NaN where an experiment cannot tell."""

    source: Ints  # (edges,): index into the nodes, then the inputs
    target: Ints  # (edges,)
    gain: Floats  # (edges, experiments): the direct response at `delay`, in target units per source unit
    gain_error: Floats  # (edges, experiments): half the width of the 95% interval
    delay: Floats  # (edges, experiments): the lag of the strongest direct response, in the data's time
    p_differs: Floats  # (edges,): p-value of "the edge is the same in all experiments"


@dataclass(frozen=True, eq=False)
class StepTargets:
    """How likely it is that a step in one experiment acts on a node."""

    experiment: Ints  # (candidates,)
    step: Ints  # (candidates,): index into the model's `step_windows`
    target: Ints  # (candidates,)
    score: Floats  # (candidates,)
    selected: Bools  # (candidates,)
