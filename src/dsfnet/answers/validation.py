"""How much better each node is predicted with its edges than from its own past alone, on unseen samples.

Each fifth of every experiment is left out in turn, and both models are fitted again without it. An edge that
owed its selection to that fifth is left out with it, since it would otherwise be tested on what chose it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsfnet.answers.rows import NO_EDGE, Rows
from dsfnet.fitted.shortlisted import Matrix
from dsfnet.support.arrays import Floats, Ints
from dsfnet.views.tables import Names, Table

_FOLDS = 5
_MOST_VALUES = 2**22  # gathered at once
_RIDGE = 1e-12  # of a column's energy: keeps columns that rounding made dependent apart
_LARGEST_PENALTY = 10.0  # about the most log odds that an edge's prior and weights can cost it


class _Regressors(NamedTuple):
    """An entry for each column of each node."""

    target: Ints
    column: Ints
    source: Ints
    log_odds: Floats  # of the edge; infinite for what is always kept


def validation(nodes: Sequence[str], rows: Rows | None, probability: Matrix | None, units: Floats) -> Table:
    """A row for each node, or none without the data. `units` turns a node's state into the user's units."""
    node = np.arange(0 if rows is None else len(nodes))
    (model, own, last), sources = np.zeros((3, len(node))), 0 * node
    if rows is not None:
        whole, alone = _models(rows, probability)
        pairs = np.unique(np.column_stack([whole.target, whole.source])[whole.source != NO_EDGE], axis=0)
        sources = np.bincount(pairs[:, 0], minlength=len(node))
        # How far experiments share their weights is settled for all nodes at once, and for each model.
        model, own = (
            errors[np.log(errors + 1e-300).sum(axis=1).argmin()]
            for errors in (_held_out_errors(rows, whole), _held_out_errors(rows, alone))
        )
        last = ((rows.weight[:, 1:] * np.diff(rows.state[node])) ** 2).sum(axis=1)
        precision = np.count_nonzero(rows.weight, axis=1) / rows.noise_variance
        model, own, last = np.sqrt([np.where(sources > 0, model, own), own, last] / precision) * units
    with np.errstate(divide="ignore", invalid="ignore"):
        improvement = 1 - (model / np.minimum(own, last)) ** 2
    return {
        "node": Names(nodes, node),
        "sources": sources,
        "improvement": np.where(np.isfinite(improvement) & (sources > 0), improvement, 0 * model),
        "error": model,
        "error_own_past": own,
        "error_last_value": last,
    }


def _models(rows: Rows, probability: Matrix | None) -> tuple[_Regressors, _Regressors]:
    """The fitted one; and every filter of the own past, with what acts from outside, such as a stimulus."""
    target, is_edge = np.arange(len(rows.weight)).repeat(np.diff(rows.bounds)), rows.source != NO_EDGE
    chance = np.where(is_edge, 1.0 if probability is None else probability[target, rows.source], 1.0)
    with np.errstate(divide="ignore"):
        log_odds = np.log(chance) - np.log1p(-chance.clip(max=1))
    outside = ~is_edge & (rows.column // rows.filters != target)
    past = np.arange(len(rows.weight) * rows.filters)
    column = np.append(rows.column[outside], past)
    always = np.full(len(column), NO_EDGE), np.full(len(column), np.inf)
    return (
        _Regressors(target, rows.column, rows.source, np.maximum(log_odds, 0)),
        _Regressors(np.append(target[outside], past // rows.filters), column, *always),
    )


def _held_out_errors(rows: Rows, regressors: _Regressors) -> Floats:
    """(3, nodes): the weighted sums of squared errors under each kind of sharing."""
    counts = np.bincount(regressors.target, minlength=len(rows.weight))
    order, first = np.argsort(regressors.target, kind="stable"), np.cumsum(counts) - counts
    at, real = _blocks(rows)
    errors = np.zeros((3, len(counts)))
    for count in np.unique(counts):
        alike = np.flatnonzero(counts == count)
        batch = max(1, _MOST_VALUES // ((count + 2) * max(at.size, at[:, :, 0].size * count)))
        for nodes in np.split(alike, range(batch, len(alike), batch)):
            _, column, source, log_odds = (
                a[order[first[nodes, None] + np.arange(count)]] for a in regressors
            )
            series = np.concatenate([rows.columns[column], rows.state[nodes, None]], axis=1)
            series -= series.mean(axis=2, keepdims=True)  # for the sake of precision
            series = np.concatenate([np.ones_like(series[:, :1]), series], axis=1) * rows.weight[nodes, None]
            blocks = (series[:, :, at] * real).transpose(0, 2, 3, 1, 4)
            errors[:, nodes] = _cross_validated(blocks @ blocks.swapaxes(3, 4), source, log_odds)
    return errors


def _blocks(rows: Rows) -> tuple[Ints, Floats]:
    """(folds, experiments, length): the rows that each fold leaves out, and 1 where that is no padding."""
    lengths = np.diff(rows.starts)
    # The blocks rotate, so that no fold holds the start of every experiment.
    block = (np.arange(_FOLDS)[:, None] + np.arange(len(lengths))) % _FOLDS
    first, last = (rows.starts[:-1] + lengths * k // _FOLDS for k in (block, block + 1))
    at = first[:, :, None] + np.arange((last - first).max())
    real = at < last[:, :, None]
    return at * real, 1.0 * real


def _cross_validated(held: Floats, source: Ints, log_odds: Floats) -> Floats:
    """`held` is (nodes, folds, experiments, n, n): cross-products of a constant, the regressors, the target.

    Experiments share weights and offset, weights alone, or nothing.
    """
    whole = held.sum(axis=1, keepdims=True)
    training = np.concatenate([whole - held, whole], axis=1)
    together = training.sum(axis=2, keepdims=True)
    energy = together[:, -1:].diagonal(0, 3, 4)[..., None, 1:-1]
    ridge = np.eye(energy.shape[-1]) * np.where(energy > 0, _RIDGE * energy, 1.0)
    kinds = (
        [(together, True), (training, True), (training, False)] if held.shape[2] > 1 else [(together, True)]
    )
    errors = []
    for offsets, shares_weights in kinds:
        mean = offsets[..., 0, 1:] / np.maximum(offsets[..., 0, :1], 1e-300)
        centred = offsets[..., 1:, 1:] - mean[..., None] * offsets[..., None, 0, 1:]
        centred = centred.sum(axis=2, keepdims=True) if shares_weights else centred
        gram, cross, mean = centred[..., :-1, :-1], centred[..., :-1, -1:], mean[:, :-1]
        kept = _still_selected(gram + ridge, cross, source, log_odds)[:, :, None, :, None]
        weights = np.linalg.solve(gram[:, :-1] * kept * kept.swapaxes(3, 4) + ridge, cross[:, :-1] * kept)[
            ..., 0
        ]
        miss = np.concatenate([-weights, np.ones((*weights.shape[:-1], 1))], axis=-1) + 0 * mean
        miss = np.concatenate([-(miss * mean).sum(axis=-1, keepdims=True), miss], axis=-1)
        errors.append((miss[..., None, :] @ held @ miss[..., None]).sum(axis=(1, 2, 3, 4)))
    return np.maximum(errors, 0) * np.ones((3, 1))


def _still_selected(gram: Floats, cross: Floats, source: Ints, log_odds: Floats) -> Floats:
    """(nodes, folds, columns): 0 where a fold takes more from an edge's log odds than it has.

    After the folds, `gram` and `cross` have all the data. Rows are in units of the noise.
    """
    kept = np.ones((len(gram), _FOLDS, source.shape[1]))
    nodes = np.flatnonzero((log_odds < np.inf).any(axis=1))
    same = 1.0 * (source[nodes, :, None] == source[nodes, None])
    covariance, odds = np.linalg.inv(gram[nodes]), log_odds[nodes, None]
    weights = covariance @ cross[nodes]
    # Half of Wald's statistic is what the data adds to the log odds.
    support = (
        (weights * np.linalg.solve(covariance * same[:, None, None], weights)).sum(axis=(2, 4)) @ same / 2
    )
    # An edge that the training data alone would carry was not chosen by luck, whatever its probability.
    kept[nodes] = (support[:, -1:] - support[:, :-1] <= odds) | (support[:, :-1] > _LARGEST_PENALTY)
    return kept
