"""The fitted dynamics, in the user's units."""

from dataclasses import dataclass

from dsfnet.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Terms:
    """A list of filters, each from one source to one node. A pair may have several."""

    source: Ints  # (terms,)
    target: Ints  # (terms,)
    numerator: Floats  # (terms, experiments, lags): the coefficients of q^-1, q^-2, ...


@dataclass(frozen=True, eq=False)
class FittedModel:
    """In each experiment, node i follows

        y_i(t) = offset_i + sum over `signal` terms of  N(q)/D(q) phi(x_source)(t)
                          + sum over `step` terms of    N(q)/D(q) s_source(t)
                          + sum over `noise` terms of   N(q)/D(q) e_source(t)  + e_i(t)

    x is the nodes, then the inputs: a term from a node to itself is its own past. s is a unit step that
    is on for start <= time < end. e is the white innovation of a node. phi(x) = x / (1 + x / k), with k
    the term's `half_saturation`, which is infinite for a linear term. Before the first sample, x stays
    at its first value and s and e are zero. Where a node was absent or clamped, its numerators are zero
    and its offset and noise variance are NaN.
    """

    signal: Terms
    half_saturation: Floats  # (signal terms,)
    step: Terms
    step_windows: Floats  # (steps, 2): start and end, in the data's time; the end may be infinite
    noise: Terms
    denominator: Floats  # D(q): the coefficients of 1, q^-1, ...; [1] for plain lags
    offset: Floats  # (experiments, nodes)
    noise_variance: Floats  # (experiments, nodes)
    operating_point: Floats  # (experiments, signals): the means, where phi is linearised
    period: Floats  # (experiments,)
    memory: int  # the first samples of an experiment, which serve as regressors only
