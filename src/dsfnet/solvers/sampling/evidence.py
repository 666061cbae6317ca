"""The marginal likelihood of a set of groups with each further group added, all at once.

Weights and noise variances are integrated out. In experiment l, with the columns scaled so that the
weights' prior is the identity times the noise variance, A_l = I + X_l'X_l over the active columns, and

    log p(y) = -1/2 log det A_l - n_l/2 log(y'y - y'X_l A_l⁻¹ X_l'y).

The L experiments of a family share their noise variance and a common part of the weights, whose
variance is `coupling` times that of their deviations. By Woodbury's identity this adds
-1/2 log det(coupling C), and takes m'C⁻¹m from the summed residual, where
C = (L + 1/coupling) I - sum A_l⁻¹ and m = sum A_l⁻¹ X_l'y.

The Cholesky factor of A_l is a stack: groups are pushed and popped, but never downdated, so rounding
errors do not build up on nearly collinear signals. Arrays have the candidates last, so loops vectorise.
"""

from typing import NamedTuple

import numpy as np

from dsfnet.arrays import Floats, Ints
from dsfnet.compiled import kernel

_EXACT_FIT = 1e-15  # cross-products cannot tell residuals below this share of the energy


class Model(NamedTuple):
    """Candidates are the groups, then an empty one that stands for adding nothing."""

    gram: Floats  # (experiments, columns, columns)
    cross: Floats  # (experiments, columns)
    energy: Floats  # (experiments,)
    rows: Floats  # (experiments,)
    weight: Floats  # (experiments,): relative precision of the noise
    order: Ints  # the experiments in use, family after family
    bounds: Ints  # (families + 1,): into `order`
    spread: float  # the deviations' share of the variance, in a family of several
    starts: Ints  # (groups,)
    sizes: Ints
    variance: Floats  # of each weight, over the noise variance
    log_odds: Floats  # prior; infinite for a required group
    cause: Ints  # at most one group of each cause is active


class Factor(NamedTuple):
    """Arrays are indexed by position in `Model.order`. `k` counts the columns within a group."""

    column: Ints  # (k, candidates)
    scale: Floats  # (k, candidates): zero beyond a group's size
    unit: Floats  # (experiments,): a further scale of all columns
    block: Floats  # (experiments, k, k, candidates): each candidate's own X'X
    cross: Floats  # (experiments, k, candidates)
    stack: Ints  # the number of groups, then the groups
    at: Ints  # (depth, 2): k and candidate of each active column
    solved: Floats  # (experiments, depth, k, candidates): the factor's rows against all candidates
    pivot: Floats  # (experiments, depth)
    fitted: Floats  # (experiments, depth): the factor's rows against y
    schur: Floats  # scratch: (k + 1, k + 1, candidates)
    sums: Floats  # scratch: (3, candidates)


@kernel
def new_factor(model: Model, depth: int) -> Factor:
    """An empty factor with room for `depth` active columns."""
    count, width, used = len(model.starts) + 1, model.sizes.max(), len(model.order)
    column, scale = np.zeros((width, count), np.int64), np.zeros((width, count))
    for j in range(count - 1):
        for k in range(model.sizes[j]):
            column[k, j], scale[k, j] = model.starts[j] + k, np.sqrt(model.variance[j])
    unit, block, cross = np.empty(used), np.empty((used, width, width, count)), np.empty((used, width, count))
    for family in range(len(model.bounds) - 1):
        first, last = model.bounds[family], model.bounds[family + 1]
        for u in range(first, last):
            e = model.order[u]
            unit[u] = np.sqrt(model.weight[e] * (model.spread if last - first > 1 else 1.0))
            for k in range(width):
                for j in range(count):
                    own = unit[u] * scale[k, j]
                    cross[u, k, j] = own * np.sqrt(model.weight[e]) * model.cross[e, column[k, j]]
                    for i in range(k + 1):
                        block[u, k, i, j] = (
                            own * unit[u] * scale[i, j] * model.gram[e, column[k, j], column[i, j]]
                        )
    return Factor(
        column,
        scale,
        unit,
        block,
        cross,
        np.zeros(count + 1, np.int64),
        np.empty((depth, 2), np.int64),
        np.empty((used, depth, width, count)),
        np.empty((used, depth)),
        np.empty((used, depth)),
        np.empty((width + 1, width + 1, count)),
        np.empty((3, count)),
    )


@kernel
def push(model: Model, factor: Factor, group: int, depth: int) -> None:
    """Append a group's columns to the `depth` active ones."""
    width, count = factor.scale.shape
    solved, column, scale = factor.solved, factor.column, factor.scale
    for k in range(model.sizes[group]):
        top = depth + k
        factor.at[top, 0], factor.at[top, 1] = k, group
        for u in range(len(model.order)):
            source = model.gram[model.order[u], column[k, group]]
            own = factor.unit[u] ** 2 * scale[k, group]
            square, fitted = factor.block[u, k, k, group], factor.cross[u, k, group]
            for d in range(top):
                square -= solved[u, d, k, group] ** 2
                fitted -= solved[u, d, k, group] * factor.fitted[u, d]
            pivot = np.sqrt(1 + max(square, _EXACT_FIT * factor.block[u, k, k, group]))
            factor.pivot[u, top], factor.fitted[u, top] = pivot, fitted / pivot
            for i in range(width):
                row = solved[u, top, i]
                for j in range(count):
                    row[j] = own / pivot * scale[i, j] * source[np.uint64(column[i, j])]
                for d in range(top):
                    amount = solved[u, d, k, group] / pivot
                    for j in range(count):
                        row[j] -= amount * solved[u, d, i, j]


@kernel
def _eliminate(matrix: Floats, size: int, floor: float, log_det: Floats, product: Floats) -> None:
    """Cholesky factors, in place, of the leading `size` rows of each candidate's lower triangle.

    Row `size` is a right-hand side, and its diagonal loses the quadratic form. Diagonals end up inverted.
    """
    count = matrix.shape[2]
    for k in range(size):
        if k % 8 == 0:
            product[:] = 1.0
        for j in range(count):
            square = max(matrix[k, k, j], floor)
            product[j] *= square
            matrix[k, k, j] = 1 / np.sqrt(square)
        if k % 8 == 7 or k == size - 1:
            for j in range(count):
                log_det[j] += np.log(product[j])
        for i in range(k + 1, size + 1):
            for j in range(count):
                matrix[i, k, j] *= matrix[k, k, j]
            for h in range(k + 1, i + 1):
                for j in range(count):
                    matrix[i, h, j] -= matrix[i, k, j] * matrix[h, k, j]


@kernel
def _couple(factor: Factor, u: int, depth: int, coupled: Floats) -> None:
    """Take one experiment's A⁻¹ from C, and add its A⁻¹X'y to m, which is the last row of `coupled`."""
    width, count = factor.scale.shape
    size = depth + width
    # Column d of the inverse of the transposed factor contributes its outer product.
    inverse = np.empty(depth)
    shared = np.zeros((depth + 1, depth))
    for d in range(depth):
        for i in range(d, -1, -1):
            value = 1.0 if i == d else 0.0
            for h in range(i + 1, d + 1):
                value -= factor.solved[u, i, factor.at[h, 0], factor.at[h, 1]] * inverse[h]
            inverse[i] = value / factor.pivot[u, i]
        for i in range(d + 1):
            shared[depth, i] += inverse[i] * factor.fitted[u, d]
            for h in range(i + 1):
                shared[i, h] -= inverse[i] * inverse[h]
    for i in range(depth + 1):
        row = i if i < depth else size
        for h in range(min(i + 1, depth)):
            amount = shared[i, h]
            for j in range(count):
                coupled[row, h, j] += amount

    schur, added = factor.schur, np.zeros((width, size, count))
    for k in range(width):
        vector = added[k]
        vector[depth + k] = 1.0
        for i in range(depth - 1, -1, -1):
            for j in range(count):
                vector[i, j] = -factor.solved[u, i, k, j]
            for h in range(i + 1, depth):
                amount = factor.solved[u, i, factor.at[h, 0], factor.at[h, 1]]
                for j in range(count):
                    vector[i, j] -= amount * vector[h, j]
            amount = 1 / factor.pivot[u, i]
            for j in range(count):
                vector[i, j] *= amount
        for i in range(depth + k + 1):
            for h in range(k):
                for j in range(count):
                    vector[i, j] -= schur[k, h, j] * added[h, i, j]
            for j in range(count):
                vector[i, j] *= schur[k, k, j]
                coupled[size, i, j] += vector[i, j] * schur[width, k, j]
            for h in range(i + 1):
                for j in range(count):
                    coupled[i, h, j] -= vector[i, j] * vector[h, j]


@kernel
def evaluate(model: Model, factor: Factor, depth: int, out: Floats) -> None:
    """The log marginal likelihood, up to a constant, of the active groups plus each candidate."""
    width, count = factor.scale.shape
    solved, schur, size = factor.solved, factor.schur, depth + width
    log_det, residual, scratch = factor.sums[0], factor.sums[1], factor.sums[2]
    out[:] = 0.0
    for family in range(len(model.bounds) - 1):
        first, last = model.bounds[family], model.bounds[family + 1]
        log_det[:], residual[:] = 0.0, 0.0
        rows = energy = active_log_det = 0.0
        pooled = last - first > 1
        coupled = np.zeros((size + 1, size + 1, count)) if pooled else schur
        for u in range(first, last):
            e = model.order[u]
            rows += model.rows[e]
            left = model.weight[e] * model.energy[e]
            energy += left
            for d in range(depth):
                left -= factor.fitted[u, d] ** 2
                active_log_det += 2 * np.log(factor.pivot[u, d])
            schur[width, width] = left
            for k in range(width):
                for j in range(count):
                    schur[width, k, j] = factor.cross[u, k, j]
                for d in range(depth):
                    amount = factor.fitted[u, d]
                    for j in range(count):
                        schur[width, k, j] -= amount * solved[u, d, k, j]
                for i in range(k + 1):
                    for j in range(count):
                        schur[k, i, j] = factor.block[u, k, i, j] + (1.0 if i == k else 0.0)
                    for d in range(depth):
                        for j in range(count):
                            schur[k, i, j] -= solved[u, d, k, j] * solved[u, d, i, j]
            _eliminate(schur, width, 1.0, log_det, scratch)
            for j in range(count):
                residual[j] += schur[width, width, j]
            if pooled:
                _couple(factor, u, depth, coupled)
        if pooled:
            coupling = (1 - model.spread) / model.spread
            for i in range(size):
                for j in range(count):
                    coupled[i, i, j] += last - first + 1 / coupling
            _eliminate(coupled, size, 1 / coupling, log_det, scratch)
            active_log_det += size * np.log(coupling)
            for j in range(count):
                residual[j] += coupled[size, size, j]
        for j in range(count):
            out[j] -= (active_log_det + log_det[j] + rows * np.log(max(residual[j], _EXACT_FIT * energy))) / 2
