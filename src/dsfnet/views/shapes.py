"""The shapes of edges: as columns of a table, in words, and as curves over the data."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.fitted.effects import Effects
from dsfnet.fitted.model import FittedModel
from dsfnet.fitted.recursion import in_state
from dsfnet.fitted.shaped import Push, shaped_terms
from dsfnet.parts.base import Samples
from dsfnet.support.arrays import Floats
from dsfnet.views.tables import Names, Table

_DOTS, _POINTS = 300, 41  # in a chart, and along a curve
_LOW_AND_HIGH = (0.1, 0.9)  # quantiles of a partner
_SHUT = 0.2  # of its other slope, below which an edge is said not to act


def columns(table: Table, signals: Sequence[str], effects: Effects, model: FittedModel) -> Table:
    """`shape` and `partner`, for the rows of a table with a source and a target. Blank if not selected."""
    source, target, found = table["source"].index, table["target"].index, shaped_terms(model)
    rows = np.flatnonzero(table["selected"]) if "selected" in table else np.arange(len(source))
    pairs = zip(effects.source.tolist(), effects.target.tolist(), strict=True)
    partners = {} if effects.partner is None else dict(zip(pairs, effects.partner.tolist(), strict=True))
    words = {"": 0}
    shape, partner = np.zeros(len(source), dtype=np.int64), np.full(len(source), -1)
    for row, *pair in zip(rows.tolist(), source[rows].tolist(), target[rows].tolist(), strict=True):
        kinds = {model.parts[term.place].part.word for term in found.get((pair[0], pair[1]), ())}
        shape[row] = words.setdefault(" and ".join(sorted(kinds)) or "linear", len(words))
        partner[row] = partners.get((pair[0], pair[1]), -1)
    return {"shape": Names(list(words), shape), "partner": Names((*signals, ""), partner)}


class Trace(NamedTuple):
    label: str
    curve: Floats  # (2, points): the source, and what it adds to the target
    dots: Floats  # (2, dots): the same, with the residual added


class Chart(NamedTuple):
    source: int
    target: int
    experiment: int  # the one that shows the edge most clearly
    sentence: str
    traces: list[Trace]  # one; or for a joint effect, with the partner low and high


def charts(model: FittedModel, effects: Effects, data: Dataset, edges: Sequence[int]) -> Iterator[Chart]:
    """For those of these effects that are not linear."""
    found, runs = shaped_terms(model), dict[int, tuple[Floats, Floats]]()
    for edge in edges:
        source, target = int(effects.source[edge]), int(effects.target[edge])
        terms, known = found.get((source, target), []), np.flatnonzero(np.isfinite(effects.delay[edge]))
        if not any(model.parts[term.place].part.approximate for term in terms) or not len(known):
            continue
        partner = -1 if effects.partner is None else int(effects.partner[edge])
        moving = [source, partner] if partner >= 0 else [source]
        index = max(known.tolist(), key=lambda e: _range(data.experiments[e].values[:, moving]))
        if index not in runs:
            runs[index] = _state_and_residuals(model, data, index)
        state, residuals = runs[index]
        lag = max(round(effects.delay[edge, index] / model.period[index]), 1)
        rows = np.flatnonzero(np.isfinite(residuals[lag:, target]))
        if len(rows):
            rows = rows[:: -(-len(rows) // _DOTS)]
            push = Push(model, source, target, terms)
            chart = _chart(push, index, partner, state[rows], residuals[rows + lag, target], data.signals)
            # Where the sign follows from the linearised response, that response says more.
            by_shape = effects.overall_sign is not None and not np.isnan(effects.overall_sign[edge, index])
            yield chart if by_shape else chart._replace(sentence="")


def _range(values: Floats) -> float:
    return float(np.nan_to_num(np.fmax.reduce(values) - np.fmin.reduce(values)).prod())


def _state_and_residuals(model: FittedModel, data: Dataset, index: int) -> tuple[Floats, Floats]:
    samples = Samples.of(index, data.experiments[index])
    state = model.state(data.experiments[index].values, samples)
    predicted, filled = in_state(model, state, samples)
    residuals = state[:, : predicted.shape[1]] - predicted
    residuals[: model.memory] = np.nan
    return filled, residuals


def _chart(
    push: Push, index: int, partner: int, state: Floats, residuals: Floats, names: Sequence[str]
) -> Chart:
    """Every other signal is held at its mean."""
    source, target, moving = push.source, push.target, [push.source, partner][: 1 + (partner >= 0)]
    mean = np.nan_to_num(push.model.operating_point[index])
    seen, line = np.tile(mean, (len(state), 1)), np.tile(mean, (_POINTS, 1))
    seen[:, moving] = state[:, moving]
    line[:, source] = np.linspace(state[:, source].min(), state[:, source].max(), _POINTS)
    dots = np.array([state[:, source], push.at(seen, index) + residuals])
    if partner < 0:
        way = {1: "raises", -1: "lowers", 0: "both raises and lowers"}[int(push.sign(seen, index))]
        sentence = f"{names[source]} {way} {names[target]}, along a curve."
        return Chart(
            source,
            target,
            index,
            sentence,
            [Trace("", np.array([line[:, source], push.at(line, index)]), dots)],
        )
    values, traces, slopes = state[:, partner], [], []
    is_switch = len(np.unique(values)) <= 2
    levels = (values.min(), values.max()) if is_switch else np.quantile(values, _LOW_AND_HIGH)
    high = values > (levels[0] + levels[1]) / 2
    for level, word, half in zip(
        levels, ("off", "on") if is_switch else ("low", "high"), (~high, high), strict=True
    ):
        line[:, partner] = seen[:, partner] = level
        slopes.append(float(push.slopes(seen, index).mean()))
        curve = np.array([line[:, source], push.at(line, index)])
        traces.append(Trace(f"{names[partner]} is {word}", curve, dots[:, half]))
    sentence = _joint_sentence(names[source], names[target], [trace.label for trace in traces], slopes)
    return Chart(source, target, index, sentence, traces)


def _joint_sentence(source: str, target: str, states: list[str], slopes: list[float]) -> str:
    weak, strong = np.argsort(np.abs(slopes))
    verbs = ["raises" if slope > 0 else "lowers" for slope in slopes]
    if abs(slopes[weak]) < _SHUT * abs(slopes[strong]):
        return f"{source} acts on {target} when {states[strong]}, and {verbs[strong]} it."
    if verbs[weak] == verbs[strong]:
        return f"{source} {verbs[strong]} {target}, and more so when {states[strong]}."
    return f"{source} {verbs[1]} {target} when {states[1]}, and {verbs[0]} it when {states[0]}."
