"""The fitted model's own regression, written out again from the model and the data."""

from dataclasses import dataclass

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.fitted.model import FittedModel, Terms
from dsfnet.fitted.recursion import in_state
from dsfnet.parts.base import Samples
from dsfnet.regression.basis import apply_filters, resting_state
from dsfnet.support.arrays import Floats, Ints

_MOST_ROWS = 20_000  # beyond these, an answer gains no digit that is shown
_MOST_VALUES = 2**24  # in all columns
_FEWEST_ROWS = 100  # of an experiment, however wide the data is
NO_EDGE = -1


@dataclass(frozen=True, eq=False)
class Rows:
    """The first samples of each experiment, one after another, on the scale on which the model is linear."""

    columns: Floats  # (columns, rows): filter k of signal s is column s * filters + k; other series follow
    filters: int
    state: Floats  # (signals, rows)
    innovation: Floats  # (nodes, rows)
    weight: Floats  # (nodes, rows): one over the noise's deviation; zero where the node is no target
    variance: Floats  # (signals,): within an experiment
    noise_variance: Floats  # (nodes,): NaN for a node that is never a target
    starts: Ints  # (experiments + 1,): each one's first row
    # What each node's equation holds, an entry for each column, in the order of the nodes.
    bounds: Ints  # (nodes + 1,)
    column: Ints
    source: Ints  # the signal whose edge it is, or NO_EDGE
    fitted: Floats  # (entries, experiments): the weight

    @classmethod
    def of(cls, model: FittedModel, data: Dataset) -> "Rows":
        nodes, signals, filters = len(data.nodes), len(data.signals), model.signal.weights.shape[2]
        groups = [model.signal, *(each.terms for each in model.parts), model.noise, _instant(model)]
        filters = max(filters, model.noise.weights.shape[2])
        width = (signals + sum(len(terms.source) for terms in groups[1:])) * filters
        most = min(_MOST_ROWS, _MOST_VALUES // width) // len(data.experiments)
        most = max(most, _FEWEST_ROWS) + model.memory + max(int(t.delays.max(initial=0)) for t in groups)
        found = [_experiment(model, data, index, most, filters) for index in range(len(data.experiments))]
        columns, state, innovation, weight = (
            np.concatenate(parts).T.copy() for parts in zip(*found, strict=True)
        )
        starts = np.cumsum([0, *(len(parts[0]) for parts in found)])
        variance = np.mean([parts[1].var(axis=0) for parts in found], axis=0)
        precision = (weight**2).sum(axis=1)
        noise = np.count_nonzero(weight, axis=1) / np.where(precision > 0, precision, np.nan)
        target, *entries = _entries(model, signals, filters)
        order = np.argsort(target, kind="stable")
        bounds = np.searchsorted(target[order], np.arange(nodes + 1))
        return cls(
            columns,
            filters,
            state,
            innovation,
            weight,
            variance,
            noise,
            starts,
            bounds,
            *(e[order] for e in entries),
        )


def _instant(model: FittedModel) -> Terms:
    return model.instant or model.instant_terms()


def _apart(terms: Terms, model: FittedModel) -> np.ndarray:
    """The terms that need columns of their own, since they are not a signal as it is."""
    return terms.delays > 0 if terms is model.signal else np.ones(len(terms.source), dtype=bool)


def _experiment(model: FittedModel, data: Dataset, index: int, most: int, filters: int) -> list[Floats]:
    """The columns, state, innovations and weights of one experiment, a row per sample."""
    experiment, nodes = data.experiments[index], len(data.nodes)
    values = experiment.values[:most]
    samples = Samples(index, np.arange(len(values)), experiment.start, experiment.period)
    state = model.state(values, samples)
    predicted, filled = in_state(model, state, samples)
    innovation = state[:, :nodes] - predicted
    # An edge within one sample also passes on what its source's past did not predict.
    instant, surprise = _instant(model), np.nan_to_num(filled[:, :nodes] - predicted)
    surprise = np.pad(surprise, ((0, 0), (0, len(data.inputs))))[:, instant.source]
    np.subtract.at(innovation.T, instant.target, (surprise * instant.weights[:, index, 0]).T)
    innovation[: max(model.memory, 1)] = np.nan
    deviation = np.sqrt(np.where(model.noise_variance[index] > 0, model.noise_variance[index], np.inf))
    weight = np.isfinite(innovation) / deviation
    innovation, filled = np.where(weight > 0, innovation, 0.0), np.nan_to_num(filled)

    def bank(series: Floats, terms: Terms | None, settled: bool) -> Floats:
        if terms is not None:
            apart = _apart(terms, model)
            before = np.vstack([series[:1] * settled, series])
            series = before[
                np.maximum(1 + np.arange(len(series))[:, None] - terms.delays[apart], 0), terms.source[apart]
            ]
        count, poles = series.shape[1], np.full(filters, float(model.pole))
        out = np.empty((len(series), count * filters))
        if count:
            series, widths = np.ascontiguousarray(series), np.full(count, filters)
            apply_filters(
                series,
                poles,
                np.arange(count) * filters,
                widths,
                resting_state(poles, series[0] * settled),
                out,
            )
        return out

    blocks = [bank(filled, None, True), bank(filled, model.signal, True)]
    for each in model.parts:
        if len(each.terms.source):
            series = each.part.series(filled, samples)
            if each.part.filtered:
                blocks.append(bank(series, each.terms, each.part.shapes_edges))
            else:
                blocks.append(series[:, each.terms.source].repeat(filters, axis=1))
    blocks.append(bank(innovation, model.noise, False))
    blocks.append(filled[:, instant.source].repeat(filters, axis=1))
    return [np.hstack(blocks), filled, innovation, weight]


def _entries(model: FittedModel, signals: int, filters: int) -> list[np.ndarray]:
    """The target, column, source and weights of each weight that is not zero throughout."""
    groups = [(model.signal, model.signal.source)]
    for each in model.parts:
        source = np.full(len(each.terms.source), NO_EDGE)
        if each.part.shapes_edges and len(source):
            series, signal, _ = each.part.slopes(np.nan_to_num(model.operating_point))
            order = np.argsort(series, kind="stable")
            source = signal[order[np.searchsorted(series[order], each.terms.source)]]
        groups.append((each.terms, source))
    groups += [(terms, terms.source) for terms in (model.noise, _instant(model))]
    entries, first = [], signals
    for terms, source in groups:
        apart = _apart(terms, model)
        series = np.where(apart, first + np.cumsum(apart) - 1, terms.source)
        first += int(apart.sum())
        term, k = np.nonzero(terms.weights.any(axis=1))
        source = np.where(source == terms.target, NO_EDGE, source)
        entries.append(
            (terms.target[term], series[term] * filters + k, source[term], terms.weights[term, :, k])
        )
    return [np.concatenate(parts) for parts in zip(*entries, strict=True)]
