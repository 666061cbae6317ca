"""From one node's solution, on groups and scaled columns, to its fits, on causes and in the user's units."""

import numpy as np

from dsfnet.inference.fits import OWN_NOISE, Fits
from dsfnet.regression.assembly import NodeRegression, Regression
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
    causes = len(regression.data.signals) + len(structure.steps) * len(posed.samples)
    ranked = solution.score, solution.evidence, solution.selected
    channel = posed.groups.channel
    score, evidence, selected, targets, channels = _by_cause(
        regression.design.channels.cause, causes, channel, *ranked, add_shapes, node
    )
    scales = regression.scaling.target[node], regression.scaling.columns_for(node, solution.weights.shape[1])
    intercept, variance, freedom, sizes, weights, estimate, covariance = _terms(
        problem.products,
        problem.starts,
        problem.sizes,
        solution.selected,
        solution.weights,
        *scales,
        posed.target_mean,
        posed.column_mean,
        posed.samples,
        len(structure.poles),
        float(structure.slab.power),
    )
    by_node = np.array([node]), score, evidence, selected, intercept, variance, freedom
    by_term = targets, channels, sizes, weights, estimate, covariance
    return Fits(*by_node, *by_term, (solution.notices,), (solution.chosen,))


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
def _terms(
    products: CrossProducts,
    starts: Ints,
    sizes: Ints,
    selected: Bools,
    weights: Floats,
    target_scale: Floats,
    column_scale: Floats,
    target_mean: Floats,
    column_mean: Floats,
    count: Floats,
    filters: int,
    power: float,
) -> tuple[Floats, Floats, Floats, Ints, Floats, Floats, Floats]:
    """The fields of `Fits` from `intercept` to `freedom`, and from `term_size` to `covariance`."""
    terms, experiments = indices(selected), len(count)
    columns, bounds = layout(starts, sizes, terms)
    size, left = len(columns), residual_energy(products, weights)
    intercept, variance, freedom = (
        np.zeros((1, experiments)),
        np.zeros((1, experiments)),
        np.zeros((1, experiments)),
    )
    raw, estimate = np.zeros((len(terms), experiments, filters)), np.zeros((len(terms), experiments, filters))
    covariance, term_size = (
        np.zeros((len(terms), experiments, filters, filters)),
        np.zeros(len(terms), np.int64),
    )
    factor, inverse = np.zeros((size, size)), np.zeros((filters, size))
    ridge, solved, unit = np.zeros(size), np.zeros(size), np.zeros(size)
    for e in range(experiments):
        gram, rows, energy = products.gram[e], products.rows[e], products.energy[e]
        free, intercept[0, e] = rows, target_mean[e]
        for i in range(size):
            free -= gram[columns[i], columns[i]] > 0
            unit[i] = target_scale[e] / column_scale[e, columns[i]]
            intercept[0, e] -= weights[e, columns[i]] * unit[i] * column_mean[e, columns[i]]
        freedom[0, e] = free
        variance[0, e] = left[e] / max(free, rows / 2, 1.0) * target_scale[e] ** 2 if count[e] else np.nan
        # A column that rounding left dependent would drop out, and make its twin look certain.
        jitter, whole = JITTER, False
        while not whole and jitter < 1:
            for i in range(size):
                diagonal = gram[columns[i], columns[i]]
                ridge[i] = jitter * diagonal if diagonal > 0 else 1.0
            explained = solve_ridge(gram, products.cross[e], columns, ridge, factor, solved)
            jitter, whole = 10 * jitter, True
            for i in range(size):
                whole &= factor[i, i] > 0
        noise = max(energy - explained, 1e-15 * energy) / max(free, 1.0) / power
        for t in range(len(terms)):
            first, term_size[t] = bounds[t], sizes[terms[t]]
            for k in range(term_size[t]):
                i = first + k
                known = whole and free >= 3 and gram[columns[i], columns[i]] > 0
                raw[t, e, k] = weights[e, columns[i]] * unit[i]
                estimate[t, e, k] = solved[i] * unit[i] if known else np.nan
                inverse_column(factor, i, size, inverse[k])
                for h in range(k + 1):
                    value = dot(inverse[k], inverse[h], ZERO, size) * noise * unit[i] * unit[first + h]
                    covariance[t, e, k, h] = covariance[t, e, h, k] = value
    return intercept, variance, freedom, term_size, raw, estimate, covariance
