"""Runs the fitted model forward in time. Prediction and simulation differ only in what is known."""

from itertools import pairwise

import numpy as np

from dsfnet.fitted.model import FittedModel
from dsfnet.parts.base import Samples
from dsfnet.runtime.kernels import kernel
from dsfnet.support.arrays import Floats, Ints

_SWEEPS = 50  # a loop at lag 0 is weak, and its error falls by its gain in each round


def one_step_ahead(model: FittedModel, experiment: int, values: Floats, time: Floats) -> Floats:
    """Each node's prediction from all earlier samples. NaN where there is too little past or no model."""
    shocks = np.zeros((len(values), model.offset.shape[1]))
    samples = _samples(model, experiment, time)
    state = model.state(values, samples).copy()
    state[:, : shocks.shape[1]] = _run(model, state, samples, shocks)[0]
    predictions = model.measured(state, samples)[:, : shocks.shape[1]]
    predictions[: max(model.memory, 1)] = np.nan
    return predictions


def free_run(model: FittedModel, experiment: int, known: Floats, time: Floats, shocks: Floats) -> Floats:
    """The nodes over time. Those that are NaN in `known` follow the model, with `shocks` as innovations."""
    samples = _samples(model, experiment, time)
    filled = model.measured(_run(model, model.state(known, samples), samples, shocks)[1], samples)
    return np.where(np.isnan(known), filled, known)[:, : shocks.shape[1]]


def in_state(model: FittedModel, state: Floats, samples: Samples) -> tuple[Floats, Floats]:
    """The one-step predictions of the nodes' state, and the state with its blanks filled."""
    return _run(model, state, samples, np.zeros((len(state), model.offset.shape[1])))


def _samples(model: FittedModel, experiment: int, time: Floats) -> Samples:
    return Samples(experiment, np.arange(len(time)), float(time[0]), float(model.period[experiment]))


def _run(model: FittedModel, values: Floats, samples: Samples, shocks: Floats) -> tuple[Floats, Floats]:
    """The predictions of the state, and the state with its blanks filled.

    Signals, the parts' series and innovations are the columns of one history, so all terms are treated alike.
    """
    experiment, nodes, signals = samples.experiment, shocks.shape[1], values.shape[1]
    values = values.copy()
    values[0] = np.where(np.isnan(values[0]), np.nan_to_num(model.operating_point[experiment]), values[0])
    predictions = np.tile(model.offset[experiment], (len(values), 1))
    # In each block of the history, row 0 stands for all earlier times.
    blocks, groups, shapes = [np.vstack([values[:1], values])], [(model.signal, 0)], []
    for fitted in model.parts:
        part, terms, first = fitted.part, fitted.terms, sum(block.shape[1] for block in blocks)
        if not len(terms.source):
            continue
        series = part.series(values, samples)
        if not part.filtered:
            np.add.at(
                predictions.T, terms.target, (series[:, terms.source] * terms.weights[:, experiment, 0]).T
            )
            continue
        blocks.append(np.vstack([series[:1] * part.shapes_edges, series]))
        groups.append((terms, first))
        if part.shapes_edges:
            shapes.append((part, slice(first, first + series.shape[1])))
    history = np.hstack([*blocks, np.zeros((1 + len(values), nodes))])
    groups.append((model.noise, history.shape[1] - nodes))

    pole, filters = float(model.pole), max(terms.weights.shape[2] for terms, _ in groups)
    weights = np.sqrt(1 - pole**2) * np.concatenate(
        [np.pad(t.weights[:, experiment], ((0, 0), (0, filters - t.weights.shape[2]))) for t, _ in groups]
    )
    sources = np.concatenate([terms.source + first for terms, first in groups]).astype(np.int64)
    targets = np.concatenate([terms.target for terms, _ in groups]).astype(np.int64)
    delays = np.concatenate([terms.delays for terms, _ in groups]).astype(np.int64)
    # Before the first sample, the filters have settled on the first values.
    state = np.repeat(history[0, sources, None] / (1 - pole), filters, axis=1)
    # Each signal is settled after its sources at lag 0, or by repetition if they form a loop.
    links = model.instant or model.instant_terms()
    order = np.array(
        [*np.setdiff1d(range(signals), links.target), *dict.fromkeys(links.target)], dtype=np.int64
    )
    turn = np.argsort(order)
    sweeps = _SWEEPS if (turn[links.source] > turn[links.target]).any() else 1
    instant = order, links.source, links.target, np.ascontiguousarray(links.weights[:, experiment, 0]), sweeps
    fixed = history, state, sources, targets, delays, weights, pole, predictions, shocks, signals
    # The shapes of a sample with blanks can be taken only once those are filled.
    pauses = (np.flatnonzero(np.isnan(values).any(axis=1)) + 1).tolist() if shapes else []
    for first, last in pairwise([0, *pauses, len(values)]):
        _advance(*fixed, *instant, int(model.memory), first, last)
        for part, columns in shapes:
            latest = samples._replace(number=samples.number[last - 1 : last])
            history[last, columns] = part.series(history[last : last + 1, :signals], latest)[0]
    return predictions, history[1:, :signals]


@kernel
def _advance(
    history: Floats,
    state: Floats,
    sources: Ints,
    targets: Ints,
    delays: Ints,
    weights: Floats,
    pole: float,
    predictions: Floats,
    shocks: Floats,
    signals: int,
    order: Ints,
    link_sources: Ints,
    link_targets: Ints,
    link_weights: Floats,
    sweeps: int,
    memory: int,
    first: int,
    last: int,
) -> None:
    """Adds the terms to `predictions`, which holds the offsets, and fills the blanks of `history`."""
    nodes = predictions.shape[1]
    innovations = history.shape[1] - nodes
    modelled, blank, lagged = np.zeros(signals, np.bool_), np.zeros(signals, np.bool_), np.zeros(signals)
    for i in range(nodes):
        modelled[i] = not np.isnan(predictions[0, i])
    for t in range(first, last):
        for term in range(len(sources)):
            carried, total = history[max(t - delays[term], 0), sources[term]], 0.0
            for k in range(weights.shape[1]):
                before = state[term, k]
                state[term, k] = pole * before + carried
                total += weights[term, k] * state[term, k]
                carried = before - pole * state[term, k]
            predictions[t, targets[term]] += total
        now = history[t + 1]
        for i in range(signals):
            blank[i] = np.isnan(now[i])
            if blank[i]:  # where nothing predicts it, it keeps the last value
                now[i] = history[t, i]
            if modelled[i]:
                lagged[i] = predictions[t, i]
        for _ in range(sweeps):
            link = 0
            for i in order:
                given_present = given_past = lagged[i]
                while link < len(link_targets) and link_targets[link] == i:
                    j = link_sources[link]
                    given_present += link_weights[link] * now[j]
                    given_past += link_weights[link] * (predictions[t, j] if modelled[j] else now[j])
                    link += 1
                if modelled[i]:
                    predictions[t, i] = given_past
                    if blank[i]:
                        now[innovations + i], now[i] = shocks[t, i], given_present + shocks[t, i]
                    elif t >= memory:
                        now[innovations + i] = now[i] - given_present
