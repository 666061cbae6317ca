"""What solving gives for some of the nodes. Jobs write these, and they are joined into a network."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from dsfnet.arrays import Bools, Floats, Ints
from dsfnet.errors import Notice
from dsfnet.regression.assembly import NodeRegression, Regression
from dsfnet.regression.channels import Kind
from dsfnet.solvers.base import Solution

OWN_NOISE = -1  # the channel of a node's own residuals


@dataclass(frozen=True, eq=False)
class Fits:
    """A cause is a signal or, after the signals, a step in one experiment. A term is a selected group.

    Weights are in the user's units, on the design's filters, and padded with zeros.
    """

    nodes: Ints
    score: Floats  # (nodes, causes)
    evidence: Floats  # (nodes, causes): -inf where it was no candidate
    selected: Bools  # (nodes, causes)
    intercept: Floats  # (nodes, experiments), about the design's origin
    noise_variance: Floats  # (nodes, experiments): NaN where the node had no rows
    freedom: Floats  # (nodes, experiments): the residuals' degrees of freedom
    term_target: Ints
    term_channel: Ints
    term_size: Ints
    weights: Floats  # (terms, experiments, filters)
    estimate: Floats  # the same, by least squares in each experiment alone; NaN where it cannot tell
    covariance: Floats  # (terms, experiments, filters, filters): of that estimate
    notices: tuple[tuple[Notice, ...], ...]  # for each node
    chosen: tuple[dict[str, float], ...]


def join(parts: Sequence[Fits]) -> Fits:
    if len(parts) == 1:
        return parts[0]
    joined: dict[str, Any] = {}
    for field in fields(Fits):
        values = [getattr(part, field.name) for part in parts]
        is_array = isinstance(values[0], np.ndarray)
        joined[field.name] = np.concatenate(values) if is_array else tuple(v for part in values for v in part)
    return Fits(**joined)


def subset(fits: Fits, nodes: Ints) -> Fits:
    """The fits of these nodes, in this order."""
    place = np.full(max(fits.nodes.max(), nodes.max(initial=0)) + 1, -1)
    place[fits.nodes] = np.arange(len(fits.nodes))
    terms = np.flatnonzero(np.isin(fits.term_target, nodes))
    terms = terms[np.argsort(fits.term_target[terms], kind="stable")]
    kept: dict[str, Any] = {}
    for field in fields(Fits):
        value = getattr(fits, field.name)
        by_term = field.name.startswith("term_") or field.name in ("weights", "estimate", "covariance")
        if isinstance(value, tuple):
            kept[field.name] = tuple(value[index] for index in place[nodes])
        else:
            kept[field.name] = value[terms if by_term else place[nodes]]
    return Fits(**kept)


def node_fits(regression: Regression, posed: NodeRegression, solution: Solution, add_shapes: bool) -> Fits:
    """`add_shapes`: the score of an edge is the sum over its shapes, rather than the best."""
    problem, node, channels = posed.problem, posed.node, regression.design.channels
    signals = len(regression.data.signals)
    channel, count = posed.groups.channel, len(posed.groups.channel)
    kind = channels.kind[channel]
    causes = signals + len(regression.structure.steps) * len(posed.count)
    # Other kinds of group go to a spare column.
    cause = np.where(kind <= Kind.STEP, channels.source[channel] + signals * (kind == Kind.STEP), causes)
    score, evidence = np.zeros(causes + 1), np.full(causes + 1, -np.inf)
    if add_shapes:
        score = np.minimum(np.bincount(cause, solution.score[:count], causes + 1), 1.0)
    else:
        score[cause] = -np.inf
        np.maximum.at(score, cause, solution.score[:count])
    np.maximum.at(evidence, cause, solution.evidence[:count])
    selected = np.zeros(causes + 1, dtype=bool)
    selected[cause[solution.selected[:count]]] = True

    terms = np.flatnonzero(solution.selected)
    sizes, columns = problem.sizes[terms], problem.columns(terms)
    raw, intercept = regression.in_user_units(posed, solution.weights)
    target_scale = regression.scaling.target[node]
    units = target_scale[:, None] / regression.scaling.columns_for(node, raw.shape[1])[:, columns]
    variance, freedom, estimate, covariance = _alone(posed, columns, solution.weights[:, columns])

    filters = np.arange(len(regression.structure.poles))
    inside = filters < sizes[:, None]
    at = np.where(inside, (np.cumsum(sizes) - sizes)[:, None] + filters, 0)
    covariance *= units[:, :, None] * units[:, None, :] / regression.structure.slab.power
    blocks = covariance[:, at[:, :, None], at[:, None, :]]
    return Fits(
        np.array([node]),
        score[None, :-1],
        evidence[None, :-1],
        selected[None, :-1],
        intercept[None],
        (variance * target_scale**2)[None],
        freedom[None],
        np.full(len(terms), node),
        np.append(channel, OWN_NOISE)[terms],
        sizes,
        (raw[:, columns[at]] * inside).swapaxes(0, 1),
        ((estimate * units)[:, at] * inside).swapaxes(0, 1),
        (blocks * (inside[:, :, None] & inside[:, None, :])).swapaxes(0, 1),
        (solution.notices,),
        (solution.chosen,),
    )


def _alone(posed: NodeRegression, columns: Ints, weights: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The noise variance under `weights`; then the freedom, estimate and covariance of least squares."""
    products = posed.problem.products
    gram, cross = products.gram[:, columns[:, None], columns], products.cross[:, columns]
    left = products.energy + (weights * ((gram @ weights[:, :, None])[:, :, 0] - 2 * cross)).sum(axis=1)
    diagonal = np.einsum("lkk->lk", gram)
    informative = diagonal > 0
    freedom = products.rows - informative.sum(axis=1)
    variance = np.maximum(left, 0) / np.maximum(freedom, np.maximum(products.rows / 2, 1))
    diagonal += np.where(informative, 1e-13 * diagonal, 1.0)
    inverse = np.linalg.inv(gram)
    estimate = (inverse @ cross[:, :, None])[:, :, 0]
    unexplained = np.maximum(products.energy - (estimate * cross).sum(axis=1), 1e-15 * products.energy)
    covariance = inverse * (unexplained / np.maximum(freedom, 1))[:, None, None]
    estimate[~informative | (freedom < 3)[:, None]] = np.nan
    return np.where(posed.count > 0, variance, np.nan), freedom, estimate, covariance
