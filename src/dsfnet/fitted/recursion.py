"""Runs the fitted model forward in time. Prediction and simulation differ only in what is known."""

import numpy as np

from dsfnet.fitted.model import FittedModel
from dsfnet.fitted.shapes import saturate
from dsfnet.runtime.kernels import kernel
from dsfnet.support.arrays import Floats, Ints

_saturate = kernel(saturate)


def one_step_ahead(model: FittedModel, experiment: int, values: Floats, time: Floats) -> Floats:
    """Each node's prediction from all earlier samples. NaN where there is too little past or no model."""
    shocks = np.zeros((len(values), model.offset.shape[1]))
    predictions, _ = _run(model, experiment, values, time, shocks)
    predictions[: max(model.memory, 1)] = np.nan
    return predictions


def free_run(model: FittedModel, experiment: int, known: Floats, time: Floats, shocks: Floats) -> Floats:
    """The nodes over time. Those that are NaN in `known` follow the model, with `shocks` as innovations."""
    return _run(model, experiment, known, time, shocks)[1]


def _run(
    model: FittedModel, experiment: int, values: Floats, time: Floats, shocks: Floats
) -> tuple[Floats, Floats]:
    """The predictions, and the nodes with their blanks filled.

    Signals, steps and innovations are the columns of one history, so that all terms are treated alike.
    """
    nodes, signals, steps = shocks.shape[1], values.shape[1], len(model.step_windows)
    groups = [(model.signal, 0), (model.step, signals), (model.noise, signals + steps)]
    lags = max(1, len(model.denominator), *(terms.numerator.shape[2] for terms, _ in groups))
    numerators = np.concatenate(
        [np.pad(t.numerator[:, experiment], ((0, 0), (0, lags - t.numerator.shape[2]))) for t, _ in groups]
    )
    sources = np.concatenate([terms.source + first for terms, first in groups]).astype(np.int64)
    targets = np.concatenate([terms.target for terms, _ in groups]).astype(np.int64)
    half_saturation, steepness = np.full(len(sources), np.inf), np.ones(len(sources))
    half_saturation[: len(model.steepness)], steepness[: len(model.steepness)] = (
        model.half_saturation,
        model.steepness,
    )

    history = np.zeros((lags + len(values), signals + steps + nodes))
    history[lags:, :signals] = values
    start = np.where(np.isnan(values[0]), np.nan_to_num(model.operating_point[experiment]), values[0])
    history[: lags + 1, :signals] = start
    nudged = time[:, None] + 1e-9 * model.period[experiment]  # rounding must not move a step by a sample
    begin, end = model.step_windows.reshape(-1, 2).T
    history[lags:, signals : signals + steps] = (begin <= nudged) & (nudged < end)

    # Before the first sample, the filters have settled on the first values.
    filtered = np.zeros((len(history), nodes))
    level = history[0, sources]
    settled = numerators.sum(axis=1) * saturate(level, half_saturation, steepness) / model.denominator.sum()
    filtered[:lags] = np.bincount(targets, settled, nodes)

    baseline = model.offset[experiment] + np.outer(np.arange(len(values)), model.drift[experiment])
    denominator = np.array(model.denominator, dtype=float)
    terms = sources, targets, np.ascontiguousarray(numerators), half_saturation, steepness
    _advance(history, filtered, *terms, denominator, baseline, shocks, signals, int(model.memory))
    return filtered[lags:] + baseline, history[lags:, :nodes]


@kernel
def _advance(
    history: Floats,
    filtered: Floats,
    sources: Ints,
    targets: Ints,
    numerators: Floats,
    half_saturation: Floats,
    steepness: Floats,
    denominator: Floats,
    baseline: Floats,
    shocks: Floats,
    signals: int,
    memory: int,
) -> None:
    nodes, lags = baseline.shape[1], numerators.shape[1]
    innovations = history.shape[1] - nodes
    for t in range(lags, len(history)):
        for term in range(len(sources)):
            for lag in range(lags):
                x = history[t - 1 - lag, sources[term]]
                if half_saturation[term] < np.inf:
                    x = _saturate(x, half_saturation[term], steepness[term])
                filtered[t, targets[term]] += numerators[term, lag] * x
        for i in range(signals):
            if i >= nodes or np.isnan(baseline[0, i]):  # nothing predicts it, so a blank keeps the last value
                if np.isnan(history[t, i]):
                    history[t, i] = history[t - 1, i]
                continue
            for lag in range(1, len(denominator)):
                filtered[t, i] -= denominator[lag] * filtered[t - lag, i]
            prediction = baseline[t - lags, i] + filtered[t, i]
            if np.isnan(history[t, i]):
                history[t, innovations + i] = shocks[t - lags, i]
                history[t, i] = prediction + shocks[t - lags, i]
            elif t - lags >= memory:
                history[t, innovations + i] = history[t, i] - prediction
