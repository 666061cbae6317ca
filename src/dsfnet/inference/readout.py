"""From one node's solution, on groups and scaled columns, to its fits, on causes and in the user's units."""

from functools import partial

import numpy as np

from dsfnet.fitted.effects import DIFFERS_BELOW
from dsfnet.inference.fits import OWN_NOISE, Fits
from dsfnet.inference.sharing import p_differs, pooled_fit
from dsfnet.regression.assembly import NodeRegression, Regression
from dsfnet.regression.channels import Channels
from dsfnet.runtime.kernels import brief_kernel
from dsfnet.solvers.base import CrossProducts, Solution
from dsfnet.solvers.linalg import (
    JITTER,
    ZERO,
    dot,
    indices,
    inverse_column,
    layout,
    residual_energy,
    solve_ridge,
)
from dsfnet.support.arrays import Bools, Floats, Ints


def node_fits(regression: Regression, posed: NodeRegression, solution: Solution, add_shapes: bool) -> Fits:
    """`add_shapes`: the score of an edge is the sum over its shapes, rather than the best."""
    problem, node, structure = posed.problem, posed.node, regression.structure
    causes = regression.design.channels.causes
    ranked = solution.score, solution.evidence, solution.selected
    channel = posed.groups.channel
    laid_out = regression.design.channels
    score, evidence, selected, targets, channels = _by_cause(
        np.where(laid_out.target < 0, laid_out.cause, -1), causes, channel, *ranked, add_shapes, node
    )
    _credit_terms(laid_out, channel, solution, score[0], evidence[0], selected[0])
    products, filters = problem.products, len(structure.poles)
    columns, bounds, unit = _columns(
        problem.starts,
        problem.sizes,
        solution.selected,
        regression.scaling.target[node],
        regression.scaling.columns_for(node, solution.weights.shape[1]),
    )
    # The own past and the edges have a signal as their cause. Other terms are never tested for a difference.
    cause = np.where(channels == OWN_NOISE, -1, regression.design.channels.cause[channels])
    by_term = partial(_by_term, bounds, unit, channels == node, filters)
    solved, joint, freedom = _least_squares(products, columns, float(structure.slab.power))
    estimate, covariance, _ = by_term(solved, joint)
    weights, sizes = solution.weights, bounds[1:] - bounds[:-1]
    if solution.pooling is not None and problem.hierarchy is not None and len(weights) > 1 and len(columns):
        differs = p_differs(estimate, covariance, sizes, freedom, regression.families) < DIFFERS_BELOW
        differs &= (cause >= 0) & (cause < len(regression.data.signals))
        differs &= problem.hierarchy.exceptions  # a spread that the user stated holds for every edge
        mean, joint = pooled_fit(
            products,
            columns,
            solution.pooling.precision,
            problem.hierarchy.variance[solution.selected].repeat(sizes),
            np.where(differs, 1.0, solution.pooling.spread).repeat(sizes),
            regression.families,
        )
        if differs.any() and solution.pooling.spread < 1:
            # A moving average stays as it is, since the solver has kept it stable.
            refitted = (channels != OWN_NOISE).repeat(sizes)
            weights = weights.copy()
            weights[:, columns[refitted]] = (mean * (products.rows * products.energy > 0)[:, None])[
                :, refitted
            ]
        unseen = (products.gram[:, columns, columns] <= 0) | (products.rows <= 0)[:, None]
        joint[unseen] = np.nan
    intercept, variance = _residuals(
        products,
        weights,
        columns,
        unit,
        freedom[0],
        regression.scaling.target[node],
        posed.target_mean,
        posed.column_mean,
        posed.samples,
    )
    by_node = np.array([node]), score, evidence, selected, intercept, variance, freedom
    fitted: tuple[Floats, Floats, Floats] = by_term(weights.take(columns, axis=1), joint)
    notes = (solution.notices,), (solution.chosen,)
    return Fits(*by_node, targets, channels, sizes, *fitted, estimate, covariance, *notes)


def _credit_terms(
    channels: Channels, channel: Ints, solution: Solution, score: Floats, evidence: Floats, selected: Bools
) -> None:
    """An edge is there if any term with its source is. Terms count as independent of one another."""
    groups = np.flatnonzero(channels.target[channel] >= 0)
    for group in groups:
        for source in {channels.cause[channel[group]], channels.partner[channel[group]]} - {-1}:
            score[source] = 1 - (1 - score[source]) * (1 - solution.score[group])
            evidence[source] = max(evidence[source], solution.evidence[group])
            selected[source] |= solution.selected[group]
    if len(groups):  # several doubtful terms do not select an edge, since the model would hold none of them
        np.minimum(score, 0.5, out=score, where=~selected)


@brief_kernel
def _by_cause(
    cause: Ints,
    causes: int,
    channel: Ints,
    score: Floats,
    evidence: Floats,
    selected: Bools,
    add: bool,
    node: int,
) -> tuple[Floats, Floats, Bools, Ints, Ints]:
    """Each cause's score, evidence and selection; then each term's target and channel."""
    scores, best = np.zeros((1, causes)), np.zeros((1, causes))
    chosen, seen = np.zeros((1, causes), np.bool_), np.zeros(causes, np.bool_)
    for j in range(causes):
        best[0, j] = -np.inf
    for g in range(len(channel)):
        c = cause[channel[g]]
        if c >= 0:
            if add:
                scores[0, c] = min(scores[0, c] + score[g], 1.0)
            elif not seen[c] or score[g] > scores[0, c]:
                scores[0, c] = score[g]
            best[0, c], seen[c] = max(best[0, c], evidence[g]), True
            chosen[0, c] |= selected[g]
    terms = indices(selected)
    targets, channels = np.zeros(len(terms), np.int64), np.zeros(len(terms), np.int64)
    for t in range(len(terms)):
        targets[t], channels[t] = node, OWN_NOISE
        if terms[t] < len(channel):
            channels[t] = channel[terms[t]]
    return scores, best, chosen, targets, channels


@brief_kernel
def _columns(
    starts: Ints, sizes: Ints, selected: Bools, target_scale: Floats, column_scale: Floats
) -> tuple[Ints, Ints, Floats]:
    """The selected columns, each term's bounds among them, and a scaled weight in the user's units."""
    columns, bounds = layout(starts, sizes, indices(selected))
    unit = np.zeros((len(target_scale), len(columns)))
    for e in range(len(unit)):
        for i in range(len(columns)):
            unit[e, i] = target_scale[e] / column_scale[e, columns[i]]
    return columns, bounds, unit


@brief_kernel
def _least_squares(products: CrossProducts, columns: Ints, power: float) -> tuple[Floats, Floats, Floats]:
    """Each experiment alone: the weights and their covariance, NaN if it cannot tell, and the freedom."""
    size, experiments = len(columns), len(products.rows)
    solved, joint = np.zeros((experiments, size)), np.zeros((experiments, size, size))
    factor, inverse = np.zeros((size, size)), np.zeros((size, size))
    ridge, freedom = np.zeros(size), np.zeros((1, experiments))
    for e in range(experiments):
        gram, free, energy = products.gram[e], products.rows[e], products.energy[e]
        for i in range(size):
            free -= gram[columns[i], columns[i]] > 0
        freedom[0, e] = free
        # A column that rounding left dependent would drop out, and make its twin look certain.
        jitter, whole = JITTER, False
        while not whole and jitter < 1:
            for i in range(size):
                diagonal = gram[columns[i], columns[i]]
                ridge[i] = jitter * diagonal if diagonal > 0 else 1.0
            explained = solve_ridge(gram, products.cross[e], columns, ridge, factor, solved[e])
            jitter, whole = 10 * jitter, True
            for i in range(size):
                whole &= factor[i, i] > 0
        noise = max(energy - explained, 1e-15 * energy) / max(free, 1.0) / power
        for i in range(size):
            inverse_column(factor, i, size, inverse[i])
            for j in range(i + 1):
                joint[e, i, j] = joint[e, j, i] = dot(inverse[i], inverse[j], ZERO, size) * noise
            if not (whole and free >= 3 and gram[columns[i], columns[i]] > 0):
                solved[e, i] = joint[e, i, i] = np.nan
    return solved, joint, freedom


@brief_kernel
def _by_term(
    bounds: Ints, unit: Floats, is_own: Bools, filters: int, weights: Floats, joint: Floats
) -> tuple[Floats, Floats, Floats]:
    """From the columns to the fields `weights`, `term_covariance` and `term_with_own` of `Fits`."""
    terms, experiments = len(is_own), len(unit)
    raw, with_own = np.zeros((terms, experiments, filters)), np.zeros((terms, experiments))
    covariance = np.zeros((terms, experiments, filters, filters))
    for e in range(experiments):
        for t in range(terms):
            for i in range(bounds[t], bounds[t + 1]):
                raw[t, e, i - bounds[t]] = weights[e, i] * unit[e, i]
                for other in range(terms):
                    for j in range(bounds[other], bounds[other + 1]):
                        value = joint[e, i, j] * unit[e, i] * unit[e, j]
                        if other == t:
                            covariance[t, e, i - bounds[t], j - bounds[t]] = value
                        if is_own[other]:
                            with_own[t, e] += value
    return raw, covariance, with_own


@brief_kernel
def _residuals(
    products: CrossProducts,
    weights: Floats,
    columns: Ints,
    unit: Floats,
    freedom: Floats,
    target_scale: Floats,
    target_mean: Floats,
    column_mean: Floats,
    count: Floats,
) -> tuple[Floats, Floats]:
    """The intercept and the noise variance in each experiment."""
    left = residual_energy(products, weights)
    intercept, variance = np.zeros((1, len(count))), np.zeros((1, len(count)))
    for e in range(len(count)):
        intercept[0, e] = target_mean[e]
        for i in range(len(columns)):
            intercept[0, e] -= weights[e, columns[i]] * unit[e, i] * column_mean[e, columns[i]]
        rows = max(freedom[e], products.rows[e] / 2, 1.0)
        variance[0, e] = left[e] / rows * target_scale[e] ** 2 if count[e] else np.nan
    return intercept, variance
