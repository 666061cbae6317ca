"""From series to the likelihood that suits them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dsfnet.confirming.bands import in_bands
from dsfnet.confirming.filling import filled, likeliest
from dsfnet.confirming.likelihood import Likelihood
from dsfnet.confirming.segments import Segments
from dsfnet.confirming.spectrum import filter_bank
from dsfnet.confirming.system import LEAST_NOISE, System
from dsfnet.support.arrays import Bools, Floats, Ints

_SHORT = 32  # samples. In fewer, a series' ends bias Whittle's likelihood
FARTHEST = 4.0  # standard deviations of a residual: one normal value in 16,000 is further off
_FILLING_ROUNDS = 3
MANY_BLANKS = 0.25  # the share up to which filling does not mislead the choice of explanations


def is_panel(experiments: Sequence[Floats]) -> bool:
    """Whether most samples are in short experiments."""
    lengths = np.array([len(values) for values in experiments])
    return bool(lengths[lengths < _SHORT].sum() > lengths.sum() / 2)


@dataclass(frozen=True, eq=False)
class Series:
    """The experiments, in common units, and what the sampler made of them."""

    values: Sequence[Floats]  # (samples, signals) for each experiment, the nodes first; NaN where blank
    replica: Ints  # of each experiment. Those of one replica share their weights
    prior: Floats  # (nodes, signals): as in `System`
    short_list: Bools  # (nodes, signals): the best few sources of each node
    likely: Bools  # those of them that were selected
    orders: tuple[int, ...]  # of the own past, other nodes and inputs
    pole: float = 0.0
    orders_stated: bool = False  # by the user
    pole_stated: bool = False
    row_weights: Sequence[Floats | None] | None = None  # inverse to the variance of each row's noise

    @property
    def nodes(self) -> int:
        return len(self.prior)

    @property
    def is_panel(self) -> bool:
        return is_panel(self.values)

    @property
    def blanks(self) -> float:
        """Their share, in the signal that has most."""
        return float(np.isnan(np.concatenate(self.values)).mean(axis=0).max())

    @property
    def members(self) -> list[list[int]]:
        """The experiments of each replica."""
        return [np.flatnonzero(self.replica == label).tolist() for label in np.unique(self.replica)]


@dataclass(frozen=True, eq=False)
class Observations:
    replicas: list[Likelihood]
    unit: Floats  # (signals,): what 1 stands for. A node's is the size of its prediction error
    filled: list[list[Floats]]  # each replica's series, centred and in that unit; none if they have gaps

    @property
    def samples(self) -> Floats:
        """In each replica."""
        return np.array([2 * replica.counts.sum() for replica in self.replicas])


def observed(series: Series) -> Observations:
    """Blanks are filled in, unless they are many."""
    if series.is_panel or series.blanks > MANY_BLANKS:
        return in_segments(series)
    own, other, driven = series.orders
    # Plain lags need to be about twice as many as Laguerre filters, to whiten as well.
    own, other = (2 * own + 2, 2 * max(other, driven)) if series.pole else (max(own, 2), max(other, driven))
    orders = np.where(np.eye(series.nodes, series.prior.shape[1], dtype=bool), own, other * series.short_list)
    members = [[k for k in some if len(series.values[k]) > 2 * orders.max() + 2] for some in series.members]
    weights = [[series.row_weights[k] if series.row_weights else None for k in some] for some in members]
    complete = [
        _refilled(
            [filled(series.values[k]) for k in some], [np.isnan(series.values[k]) for k in some], own, orders
        )
        for some, own in zip(members, weights, strict=True)
    ]
    whitened = [_whitened(*each, orders) for each in zip(complete, weights, strict=True)]
    unit = np.sqrt((np.concatenate([part for parts, _ in whitened for part in parts]) ** 2).mean(axis=0))
    unit = np.where(unit > 0, unit, 1.0)
    replicas: list[Likelihood] = [
        in_bands(
            [part / unit for part in parts], taps * unit / unit[:, None], series.nodes, max(series.orders[1:])
        )
        for parts, taps in whitened
    ]
    return Observations(replicas, unit, [[values / unit for values in some] for some in complete])


def _refilled(
    experiments: list[Floats], blanks: list[Bools], weights: Sequence[Floats | None], orders: Ints
) -> list[Floats]:
    """The filter and the blanks' values are estimated in turn."""
    for _ in range(_FILLING_ROUNDS if any(blank.any() for blank in blanks) else 0):
        residuals, taps = _whitened(experiments, weights, orders)
        deviation = np.concatenate(residuals).std(axis=0)
        deviation[deviation == 0] = 1.0
        experiments = [
            likeliest(values, blank, taps, deviation) if blank.any() else values
            for values, blank in zip(experiments, blanks, strict=True)
        ]
    return experiments


def lagged(values: Floats, lags: int) -> Floats:
    """(samples - lags, (lags + 1) × signals): the signals at lag 0, then at lag 1, and so on."""
    return np.concatenate([values[lags - lag : len(values) - lag] for lag in range(lags + 1)], axis=1)


def _whitened(
    experiments: list[Floats], weights: Sequence[Floats | None], orders: Ints
) -> tuple[list[Floats], Floats]:
    """Each node's residuals on this many lags of each signal, and the filter that gives them."""
    lags, signals = orders.max(), orders.shape[1]
    rows = [lagged(values, lags) for values in experiments]
    for part, weight in zip(rows, weights, strict=True):
        if weight is not None:
            part *= np.sqrt(weight[lags:, None])
    gram = np.sum([part.T @ part for part in rows], axis=0)
    taps = np.eye(signals, (lags + 1) * signals)
    for node, order in enumerate(orders):
        at = signals + np.flatnonzero(np.arange(lags)[:, None] < order)
        taps[node, at] = -_least_squares(gram[np.ix_(at, at)], gram[at, node])
    residuals = [part @ taps.T for part in rows]
    # Two outliers that happen to follow each other must not make an edge. A whole row is scaled down, which
    # keeps what the nodes have in common.
    limit = FARTHEST * np.maximum(np.concatenate(residuals)[:, : len(orders)].std(axis=0), 1e-300)
    for part in residuals:
        part /= np.maximum((abs(part[:, : len(orders)]) / limit).max(axis=1, keepdims=True), 1.0)
    return residuals, taps.reshape(signals, lags + 1, signals).swapaxes(0, 1)


def _least_squares(gram: Floats, cross: Floats) -> Floats:
    return np.linalg.solve(gram + np.diag(1e-11 * gram.diagonal() + 1e-300), cross).astype(float)


def in_segments(series: Series, unit: Floats | None = None, drifting: bool = False) -> Observations:
    """If the signals are `drifting`, each segment has levels of its own."""
    centred = []
    for values in series.values:
        count = np.maximum((~np.isnan(values)).sum(axis=0), 1)
        centred.append(values - np.nansum(values, axis=0) / count)
    unit = _error_sizes(np.concatenate(centred), series.nodes) if unit is None else unit
    replicas: list[Likelihood] = [
        Segments([centred[k] / unit for k in some], series.nodes, series.is_panel or drifting)
        for some in series.members
    ]
    return Observations(replicas, unit, [])


def _error_sizes(centred: Floats, nodes: int) -> Floats:
    """Of predicting each node from its last measured value, and each input from its mean."""
    sizes = np.ones(centred.shape[1])
    for signal, column in enumerate(centred.T):
        if len(known := column[~np.isnan(column)]) > 1 and known.any():
            persistence = (known[1:] @ known[:-1] / (known @ known)) * (signal < nodes)
            sizes[signal] = np.sqrt((known**2).mean() * (1 - persistence**2))
    return sizes


def lag_products(system: System, data: Likelihood) -> Floats:
    """(signals, lags + 1, signals, lags + 1): the mean products of the filtered signals."""
    bank = filter_bank(system, data.frequencies)
    pairs = bank[:, None] * bank.conj() * data.counts / data.counts.sum()
    return np.tensordot(pairs, data.periodogram, 1).real.transpose(2, 0, 3, 1)


def regressed(system: System, data: Sequence[Likelihood]) -> System:
    """With least-squares values for its terms among the signals, as if nothing else were in it."""
    weights, variances = np.zeros(system.weights.shape), system.variances.copy()
    for replica, each in enumerate(data):
        gram = lag_products(system, each).reshape(system.signals * (system.lags + 1), -1)
        for node in range(system.nodes):
            at, target = np.flatnonzero(system.active[node, : system.signals]), node * (system.lags + 1)
            solved = _least_squares(gram[np.ix_(at, at)], gram[at, target])
            weights[replica, node].flat[at] = solved
            variances[replica, node] = max(gram[target, target] - solved @ gram[at, target], LEAST_NOISE)
    return replace(system, weights=weights, variances=variances)


def error_covariances(system: System, data: Sequence[Likelihood]) -> Floats:
    """(replicas, signals, signals): of what the terms among the signals leave unexplained."""
    signals, products = system.signals, [lag_products(system, each) for each in data]
    errors = (
        np.eye(signals)[:, :, None] * (np.arange(system.lags + 1) == 0)
        - system.weights[:, :signals, :signals]
    )
    halves = [np.tensordot(each, product, 2) for each, product in zip(errors, products, strict=True)]
    return np.einsum("risk,rjsk->rij", halves, errors) + 1e-9 * np.eye(signals)
