"""The fitted dynamics, in the user's units."""

from dataclasses import dataclass

import numpy as np

from dsfnet.fitted.format_1 import upgraded_model
from dsfnet.parts.base import Part, Samples, overrides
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
class FittedPart:
    part: Part
    terms: Terms  # their sources are the part's series


@dataclass(frozen=True, eq=False)
class FittedModel:
    """The state x is the nodes, then the inputs, with the parts removed. In each experiment, node i follows

        x_i(t) = offset_i + sum over `signal` terms of   W(q) x_source(t)
                          + sum over the parts' terms of W(q) s_source(t)
                          + sum over `instant` terms of  w x_source(t)
                          + sum over `noise` terms of    W(q) e_source(t)  + e_i(t)

    W(q) is q^-delay times the weighted sum of the filters, or for a part that is not `filtered`, the first
    weight. A term from a node to itself is its own past. s is a part's series, and e is the white innovation
    of a node. Before the first sample, x stays at its first value, and e and the series that follow only the
    time are zero. Where a node was absent or clamped, its weights are zero and its offset and noise variance
    are NaN.
    """

    signal: Terms
    noise: Terms
    pole: float  # of the filters; 0 for plain lags
    offset: Floats  # (experiments, nodes)
    noise_variance: Floats  # (experiments, nodes)
    operating_point: Floats  # (experiments, signals): the state's means, where the model is linearised
    period: Floats  # (experiments,)
    memory: int  # the first samples of an experiment, which serve as regressors only
    parts: tuple[FittedPart, ...] = ()
    instant: Terms | None = None  # one weight each, at lag 0. In the order of their targets' turns

    from_format_1 = staticmethod(upgraded_model)

    @property
    def is_linear(self) -> bool:
        curved = (e.part.shapes_edges and e.part.approximate and len(e.terms.source) for e in self.parts)
        return not any(curved) and not any(overrides(each.part, "unit") for each in self.parts)

    def fitted(self, cls: type[Part]) -> FittedPart | None:
        return next((each for each in self.parts if isinstance(each.part, cls)), None)

    def state(self, values: Floats, samples: Samples) -> Floats:
        """From values in the user's units."""
        for each in self.parts:
            values = each.part.removed(values, samples)
        return values

    def measured(self, state: Floats, samples: Samples) -> Floats:
        """In the user's units."""
        for each in reversed(self.parts):
            state = each.part.restored(state, samples)
        return state

    def baseline(self, samples: Samples) -> Floats | None:
        """(samples, signals): what would be measured if the network stood still, unless that is constant."""
        still = np.tile(self.operating_point[samples.experiment], (len(samples.number), 1))
        values = self.measured(still, samples)
        return values if (np.abs(values - values[:1]) > 0).any() else None

    def units(self) -> Floats:
        """(experiments, signals): a small change in the state, at its mean, as one in the user's units."""
        units = np.ones(self.operating_point.shape)
        for each in self.parts:
            units *= each.part.unit(np.nan_to_num(self.operating_point))
        return units

    def linearised(self) -> Terms:
        """All edges as linear ones in the user's units, for small changes about the operating point."""
        level = np.nan_to_num(self.operating_point)
        groups = [self.signal, *(_tangents(each, level) for each in self.parts if each.part.shapes_edges)]
        source, target, weights, delay = (
            np.concatenate([getattr(terms, name) for terms in groups])
            for name in ("source", "target", "weights", "delays")
        )
        units = self.units().T
        return Terms(source, target, weights * (units[target] / units[source])[:, :, None], delay)

    def instant_terms(self) -> Terms:
        """The terms at lag 0, if any, in the user's units."""
        if (terms := self.instant) is None:
            none = np.zeros(0, dtype=np.int64)
            return Terms(none, none, np.zeros((0, len(self.period), 1)))
        units = self.units().T
        return Terms(
            terms.source,
            terms.target,
            terms.weights * (units[terms.target] / units[terms.source])[:, :, None],
        )

    def noise_deviation(self) -> Floats:
        """(experiments, nodes), in the user's units."""
        return np.sqrt(self.noise_variance) * self.units()[:, : self.offset.shape[1]]

    def own_weights(self) -> Floats:
        """(nodes, experiments, filters): each node's linearised dependence on its own past."""
        terms = self.linearised()
        own = terms.source == terms.target
        weights = np.zeros((self.offset.shape[1], *terms.weights.shape[1:]))
        np.add.at(weights, terms.target[own], terms.weights[own])
        return weights


def _tangents(fitted: FittedPart, level: Floats) -> Terms:
    """A linear term for each signal that the series of one of the part's terms depends on."""
    terms, (series, signal, slope) = fitted.terms, fitted.part.slopes(level)
    order = np.argsort(series, kind="stable")
    first, last = np.searchsorted(series[order], [terms.source, terms.source + 1])
    term = np.repeat(np.arange(len(first)), last - first)
    pair = order[np.arange(len(term)) + (last - np.cumsum(last - first))[term]]
    return Terms(
        signal[pair], terms.target[term], terms.weights[term] * slope[pair, :, None], terms.delays[term]
    )


@dataclass(frozen=True, eq=False)
class StepTargets:
    """How likely it is that a step in one experiment acts on a node."""

    experiment: Ints  # (candidates,)
    step: Ints  # (candidates,): index into the windows of the part `Steps`
    target: Ints  # (candidates,)
    score: Floats  # (candidates,)
    selected: Bools  # (candidates,)
