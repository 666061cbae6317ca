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
    filters = max(terms.weights.shape[2] for terms, _ in groups)
    weights = np.concatenate(
        [np.pad(t.weights[:, experiment], ((0, 0), (0, filters - t.weights.shape[2]))) for t, _ in groups]
    )
    sources = np.concatenate([terms.source + first for terms, first in groups]).astype(np.int64)
    targets = np.concatenate([terms.target for terms, _ in groups]).astype(np.int64)
    delays = np.concatenate([terms.delays for terms, _ in groups]).astype(np.int64)
    half_saturation, steepness = np.full(len(sources), np.inf), np.ones(len(sources))
    half_saturation[: len(model.steepness)], steepness[: len(model.steepness)] = (
        model.half_saturation,
        model.steepness,
    )

    history = np.zeros((1 + len(values), signals + steps + nodes))  # row 0 stands for all earlier times
    history[1:, :signals] = values
    start = np.where(np.isnan(values[0]), np.nan_to_num(model.operating_point[experiment]), values[0])
    history[:2, :signals] = start
    nudged = time[:, None] + 1e-9 * model.period[experiment]  # rounding must not move a step by a sample
    begin, end = model.step_windows.reshape(-1, 2).T
    history[1:, signals : signals + steps] = (begin <= nudged) & (nudged < end)

    # Before the first sample, the filters have settled on the first values.
    pole = float(model.pole)
    level = saturate(history[0, sources], half_saturation, steepness)
    state = np.repeat(level[:, None] / (1 - pole), filters, axis=1)

    predictions = model.offset[experiment] + np.outer(np.arange(len(values)), model.drift[experiment])
    terms = sources, targets, delays, weights * np.sqrt(1 - pole**2), half_saturation, steepness
    _advance(history, state, *terms, pole, predictions, shocks, signals, int(model.memory))
    return predictions, history[1:, :nodes]


@kernel
def _advance(
    history: Floats,
    state: Floats,
    sources: Ints,
    targets: Ints,
    delays: Ints,
    weights: Floats,
    half_saturation: Floats,
    steepness: Floats,
    pole: float,
    predictions: Floats,
    shocks: Floats,
    signals: int,
    memory: int,
) -> None:
    """Adds the terms to `predictions`, which holds the baseline, and fills the blanks of `history`."""
    nodes = predictions.shape[1]
    innovations = history.shape[1] - nodes
    modelled = np.zeros(signals, np.bool_)
    for i in range(nodes):
        modelled[i] = not np.isnan(predictions[0, i])
    for t in range(len(predictions)):
        for term in range(len(sources)):
            carried, total = history[max(t - delays[term], 0), sources[term]], 0.0
            if half_saturation[term] < np.inf:
                carried = _saturate(carried, half_saturation[term], steepness[term])
            for k in range(weights.shape[1]):
                before = state[term, k]
                state[term, k] = pole * before + carried
                total += weights[term, k] * state[term, k]
                carried = before - pole * state[term, k]
            predictions[t, targets[term]] += total
        now = history[t + 1]
        for i in range(signals):
            if not modelled[i]:  # nothing predicts it, so a blank keeps the last value
                if np.isnan(now[i]):
                    now[i] = history[t, i]
            elif np.isnan(now[i]):
                now[innovations + i] = shocks[t, i]
                now[i] = predictions[t, i] + shocks[t, i]
            elif t >= memory:
                now[innovations + i] = now[i] - predictions[t, i]
