"""The marginal likelihood of a set of groups with each further group added, all at once.

Weights and noise variances are integrated out. A unit is an experiment, or several that have the same
weights, summed. In unit l, with the columns scaled so that the weights' prior is the identity times the
noise variance, A_l = I + X_l'X_l over the active columns, and

    log p(y) = -1/2 log det A_l - n_l/2 log(y'y - y'X_l A_l⁻¹ X_l'y).

The L units of a family share their noise variance and a common part of the weights, whose variance is
`coupling` times that of their deviations. By Woodbury's identity this adds -1/2 log det(coupling C), and
takes m'C⁻¹m from the summed residual, where C = (L + 1/coupling) I - sum A_l⁻¹ and m = sum A_l⁻¹ X_l'y.

The Cholesky factor of A_l is a stack. Groups are pushed and popped, or pulled from deep down by rotations,
but never downdated, which would lose digits on nearly collinear signals.
Arrays have the candidates last, so loops vectorise.
"""

import math
from typing import NamedTuple

import numpy as np

from dsfnet.runtime.kernels import bare_kernel
from dsfnet.solvers.sampling.elementary import add_logs
from dsfnet.support.arrays import Floats, Ints

EXACT_FIT = 1e-15  # cross-products cannot tell residuals below this share of the energy
_KEPT_ROWS, _KEPT_CELLS = 200, 250_000  # of X'X, scaled for reuse: whichever is more


class Model(NamedTuple):
    """Candidates are the groups, then an empty one that stands for adding nothing."""

    gram: Floats  # (experiments, columns, columns)
    cross: Floats  # (experiments, columns)
    energy: Floats  # (experiments,)
    rows: Floats  # (experiments,)
    weight: Floats  # (experiments,): relative precision of the noise
    order: Ints  # the experiments in use, unit after unit
    units: Ints  # (units + 1,): bounds in `order`
    families: Ints  # (families + 1,): bounds among the units
    spread: float  # the deviations' share of the variance, in a family of several units
    starts: Ints  # (groups,)
    sizes: Ints
    variance: Floats  # of each weight, over the noise variance
    log_odds: Floats  # prior; infinite for a required group
    cause: Ints  # at most one group of each cause is active


class Factor(NamedTuple):
    """Within a candidate, `k` counts its columns, and the index after the last stands for y."""

    column: Ints  # (k, candidates)
    scale: Floats  # (k, candidates): zero beyond a group's size
    share: Floats  # (units,): of the prior variance
    chosen: Ints  # (candidates,): where each of a narrowed model's candidates is in the whole one
    block: Floats  # (whole or narrowed, units, k + 1, k + 1, candidates): each one's own cross-products
    kept: Floats  # (kept rows, units, k, candidates): scaled rows of X'X, the first being scratch
    kept_at: Ints  # (k, candidates): 0 if not kept; the empty candidate holds the count
    stack: Ints  # the number of groups, then the groups; last, the pulls since it was built afresh
    at: Ints  # (depth, 2): k and candidate of each active column
    solved: Floats  # (units, depth, k, candidates): the factor's rows against all candidates
    pivot: Floats  # (units, depth)
    fitted: Floats  # (units, depth): the factor's rows against y
    schur: Floats  # scratch: (k + 1, k + 1, candidates)
    sums: Floats  # scratch: (3, candidates)
    coupled: Floats  # scratch for families: (depth + k + 1, depth + k + 1, candidates)
    added: Floats  # (k, depth + k, candidates)
    vector: Floats  # scratch: (depth or the columns of X'X,)


def new_factor(units: int, width: int, count: int, depth: int, columns: int, pooled: bool) -> Factor:
    """Room for `depth` active columns. Memory is only taken up as far as the depth really goes."""
    size, kept = depth + width if pooled else 0, max(_KEPT_ROWS, _KEPT_CELLS // (units * width * count))
    return Factor(
        column=np.empty((width, count), np.int64),
        scale=np.empty((width, count)),
        share=np.empty(units),
        chosen=np.empty(count, np.int64),
        block=_aligned((2, units, width + 1, width + 1, count)),
        kept=_aligned((min(kept, width * count), units, width, count)),
        kept_at=np.empty((width, count), np.int64),
        stack=np.empty(count + 2, np.int64),
        at=np.empty((depth, 2), np.int64),
        solved=_aligned((units, depth, width, count)),
        pivot=np.empty((units, depth)),
        fitted=np.empty((units, depth)),
        schur=_aligned((width + 1, width + 1, count)),
        sums=np.empty((3, count)),
        coupled=_aligned((size + 1, size + 1, count)),
        added=_aligned((width, size, count)),
        vector=np.empty(max(depth, columns)),
    )


def _aligned(shape: tuple[int, ...]) -> Floats:
    """An empty array whose rows are padded so that each starts a cache line."""
    shape = (*shape[:-1], -(-shape[-1] // 8) * 8)
    memory = np.empty(math.prod(shape) + 7)
    first = -memory.ctypes.data // 8 % 8
    return memory[first : first + math.prod(shape)].reshape(shape)


@bare_kernel
def reset(model: Model, factor: Factor) -> None:
    """Take the candidates from this model. A narrowed one shares them, through `chosen`."""
    width, count = factor.scale.shape
    column, scale, share, block = factor.column, factor.scale, factor.share, factor.block[0]
    for j in range(count):
        for k in range(width):
            inside = j < count - 1 and k < model.sizes[j]
            column[k, j] = model.starts[j] + k if inside else 0
            scale[k, j] = np.sqrt(model.variance[j]) if inside else 0.0
            factor.kept_at[k, j] = 0
    for family in range(len(model.families) - 1):
        first, last = model.families[family], model.families[family + 1]
        for u in range(first, last):
            share[u] = model.spread if last - first > 1 else 1.0
            root = np.sqrt(share[u])
            for k in range(width + 1):
                for i in range(k + 1):
                    for j in range(count):
                        total = 0.0
                        for member in range(model.units[u], model.units[u + 1]):
                            e = model.order[member]
                            if k < width:
                                total += model.weight[e] * model.gram[e, column[k, j], column[i, j]]
                            else:
                                total += model.weight[e] * (
                                    model.cross[e, column[i, j]] if i < k else model.energy[e]
                                )
                        total *= root * scale[k, j] if k < width else 1.0
                        block[u, k, i, j] = total * (root * scale[i, j] if i < width else 1.0)


@bare_kernel
def _subtract_rows(target: Floats, amounts: Floats, rows: Floats, i: int, depth: int) -> None:
    """target -= sum over d of amounts[d] rows[d, i]. Four at a time, since short loops cost much to enter."""
    for d in range(0, depth - 3, 4):
        p, q, r, s = rows[d, i], rows[d + 1, i], rows[d + 2, i], rows[d + 3, i]
        a, b, c, e = amounts[d], amounts[d + 1], amounts[d + 2], amounts[d + 3]
        for j in range(len(target)):
            target[j] -= a * p[j] + b * q[j] + c * r[j] + e * s[j]
    for d in range(depth - depth % 4, depth):
        p, a = rows[d, i], amounts[d]
        for j in range(len(target)):
            target[j] -= a * p[j]


@bare_kernel
def _subtract_products(target: Floats, rows: Floats, i: int, k: int, depth: int) -> None:
    """target -= sum over d of rows[d, i] rows[d, k], likewise."""
    for d in range(0, depth - 3, 4):
        p, q, r, s = rows[d, i], rows[d + 1, i], rows[d + 2, i], rows[d + 3, i]
        a, b, c, e = rows[d, k], rows[d + 1, k], rows[d + 2, k], rows[d + 3, k]
        for j in range(len(target)):
            target[j] -= a[j] * p[j] + b[j] * q[j] + c[j] * r[j] + e[j] * s[j]
    for d in range(depth - depth % 4, depth):
        p, a = rows[d, i], rows[d, k]
        for j in range(len(target)):
            target[j] -= a[j] * p[j]


@bare_kernel
def push(model: Model, factor: Factor, group: int, depth: int) -> None:
    """Append a group's columns to the `depth` active ones."""
    (width, whole), count = factor.scale.shape, len(model.sizes) + 1
    solved, column, scale, kept = factor.solved, factor.column, factor.scale, factor.kept
    amounts = summed = factor.vector
    chosen, block = factor.chosen, factor.block[int(count < whole)]
    origin = chosen[group] if count < whole else group
    for k in range(model.sizes[group]):
        top, place = depth + k, factor.kept_at[k, origin]
        factor.at[top, 0], factor.at[top, 1] = k, group
        fresh = place == 0
        if fresh and factor.kept_at[0, whole - 1] + 1 < len(kept):
            factor.kept_at[0, whole - 1] += 1
            place = factor.kept_at[k, origin] = factor.kept_at[0, whole - 1]
        for u in range(len(factor.share)):
            for member in range(model.units[u], model.units[u + 1] if fresh else 0):
                e = model.order[member]
                source, started = model.gram[e, column[k, origin]], member > model.units[u]
                own = model.weight[e] * factor.share[u] * scale[k, origin]
                for j in range(len(source)):
                    summed[j] = (summed[j] if started else 0.0) + own * source[j]
            for i in range(width if fresh else 0):
                row, scales, columns = kept[place, u, i], scale[i], column[i]
                for j in range(whole):
                    row[j] = scales[j] * summed[np.uint64(columns[j])]
            square, fitted = block[u, k, k, group], block[u, width, k, group]
            for d in range(top):
                square -= solved[u, d, k, group] * solved[u, d, k, group]
                fitted -= solved[u, d, k, group] * factor.fitted[u, d]
            pivot = np.sqrt(1 + max(square, EXACT_FIT * block[u, k, k, group]))
            factor.pivot[u, top], factor.fitted[u, top] = pivot, fitted / pivot
            for d in range(top):
                amounts[d] = solved[u, d, k, group] / pivot
            for i in range(width):
                row, source = solved[u, top, i], kept[place, u, i]
                for j in range(count):
                    row[j] = source[np.uint64(chosen[j] if count < whole else j)] / pivot
                _subtract_rows(row[:count], amounts, solved[u], i, top)


@bare_kernel
def pull(factor: Factor, count: int, first: int, size: int, depth: int) -> None:
    """Take `size` columns from the middle of the `depth` active ones, by rotating each to the top."""
    width = len(factor.scale)
    solved, pivot, fitted, at = factor.solved, factor.pivot, factor.fitted, factor.at
    for left in range(size, 0, -1):
        for d in range(first + left - 1, depth - size + left - 1):
            k, group = at[d + 1, 0], at[d + 1, 1]
            at[d, 0], at[d, 1] = k, group
            for u in range(len(pivot)):
                along, across = solved[u, d, k, group], pivot[u, d + 1]
                pivot[u, d] = np.sqrt(along * along + across * across)
                cosine, sine = along / pivot[u, d], across / pivot[u, d]
                a, b = fitted[u, d], fitted[u, d + 1]
                fitted[u, d], fitted[u, d + 1] = cosine * a + sine * b, sine * a - cosine * b
                for i in range(width):
                    upper, lower = solved[u, d, i], solved[u, d + 1, i]
                    for j in range(count):
                        a, b = upper[j], lower[j]
                        upper[j], lower[j] = cosine * a + sine * b, sine * a - cosine * b


@bare_kernel
def _factorise_each(matrix: Floats, size: int, floor: float, log_det: Floats, product: Floats) -> None:
    """Cholesky factors, in place, of the leading `size` rows of each candidate's lower triangle.

    Row `size` is a right-hand side, and its diagonal loses the quadratic form. Diagonals end up inverted.
    """
    count = len(log_det)
    for k in range(size):
        diagonal, started = matrix[k, k], k % 8 > 0
        for j in range(count):
            square = diagonal[j] if diagonal[j] > floor else floor
            product[j] = square * (product[j] if started else 1.0)
            diagonal[j] = 1 / np.sqrt(square)
        if k % 8 == 7 or k == size - 1:
            add_logs(log_det, 1.0, product)
        for i in range(k + 1, size + 1):
            below = matrix[i, k]
            for j in range(count):
                below[j] *= diagonal[j]
            for h in range(k + 1, i + 1):
                target, other = matrix[i, h], matrix[h, k]
                for j in range(count):
                    target[j] -= below[j] * other[j]


@bare_kernel
def _add_unit_to_coupling(factor: Factor, count: int, u: int, depth: int) -> None:
    """Take one unit's A⁻¹ from C, and add its A⁻¹X'y to m, which is the last row of `coupled`.

    Each column of the inverse of the transposed factor contributes its outer product. Those of the active
    columns are the same for all candidates, and gather in the empty one.
    """
    width = len(factor.scale)
    solved, at, schur = factor.solved, factor.at, factor.schur
    size, inverse, coupled, added = depth + width, factor.vector, factor.coupled, factor.added
    for d in range(depth):
        for i in range(d, -1, -1):
            value = 1.0 if i == d else 0.0
            for h in range(i + 1, d + 1):
                value -= solved[u, i, at[h, 0], at[h, 1]] * inverse[h]
            inverse[i] = value / factor.pivot[u, i]
        for i in range(d + 1):
            coupled[size, i, count - 1] += inverse[i] * factor.fitted[u, d]
            for h in range(i + 1):
                coupled[i, h, count - 1] -= inverse[i] * inverse[h]
    for k in range(width):
        coupled[depth + k, depth + k, count - 1] -= 1.0
        for i in range(size - 1, -1, -1):
            vector = added[k, i]
            if i >= depth:
                for j in range(count - 1):
                    vector[j] = 1.0 if i == depth + k else 0.0
                continue
            source, amount = solved[u, i, k], -1 / factor.pivot[u, i]
            for j in range(count - 1):
                vector[j] = amount * source[j]
            for h in range(i + 1, depth):
                source, share = added[k, h], amount * solved[u, i, at[h, 0], at[h, 1]]
                for j in range(count - 1):
                    vector[j] += share * source[j]
        for i in range(depth + k + 1):
            vector = added[k, i]
            for h in range(k + 1):
                source, weights = added[h, i], schur[k, h]
                for j in range(count - 1):
                    vector[j] = vector[j] * weights[j] if h == k else vector[j] - weights[j] * source[j]
            target, source = coupled[size, i], schur[width, k]
            for j in range(count - 1):
                target[j] += vector[j] * source[j]
            for h in range(i + 1):
                target, source = coupled[i, h], added[k, h]
                for j in range(count - 1):
                    target[j] -= vector[j] * source[j]


@bare_kernel
def evaluate(model: Model, factor: Factor, depth: int, out: Floats) -> None:
    """The log marginal likelihood, up to a constant, of the active groups plus each candidate."""
    width, count = len(factor.scale), len(model.sizes) + 1
    solved, schur, coupled, size = factor.solved, factor.schur, factor.coupled, depth + width
    log_det, residual, scratch = factor.sums[0, :count], factor.sums[1, :count], factor.sums[2]
    block, active_log_det = factor.block[int(count < len(factor.chosen))], 0.0
    for j in range(count):
        out[j] = log_det[j] = 0.0
    for family in range(len(model.families) - 1):
        first, last = model.families[family], model.families[family + 1]
        pooled = last - first > 1
        for i in range(size + 1 if pooled else 0):
            for h in range(i + 1):
                target = coupled[i, h]
                for j in range(count):
                    target[j] = 0.0
        rows = energy = 0.0
        for member in range(model.units[first], model.units[last]):
            rows += model.rows[model.order[member]]
        for u in range(first, last):
            energy += block[u, width, width, 0]
            explained = 0.0
            for d in range(depth):
                explained += factor.fitted[u, d] * factor.fitted[u, d]
                active_log_det += 2 * np.log(factor.pivot[u, d])
            for k in range(width + 1):
                for i in range(k + 1):
                    target, source = schur[k, i], block[u, k, i]
                    amount = 0.0 if i < k else 1.0 if k < width else -explained
                    for j in range(count):
                        target[j] = source[j] + amount
                    if k < width:
                        _subtract_products(target[:count], solved[u], i, k, depth)
                    elif i < width:
                        _subtract_rows(target[:count], factor.fitted[u], solved[u], i, depth)
            _factorise_each(schur, width, 1.0, log_det, scratch)
            source = schur[width, width]
            for j in range(count):
                residual[j] = source[j] + (residual[j] if u > first else 0.0)
            if pooled:
                _add_unit_to_coupling(factor, count, u, depth)
        if pooled:
            coupling = (1 - model.spread) / model.spread
            for i in range(size + 1):
                for h in range(min(i + 1, size)):
                    target, ridge = coupled[i, h], last - first + 1 / coupling if i == h else 0.0
                    amount = ridge + (target[count - 1] if h < depth else 0.0)
                    for j in range(count - 1):
                        target[j] += amount
                    target[count - 1] += ridge
            _factorise_each(coupled, size, 1 / coupling, log_det, scratch)
            active_log_det += size * np.log(coupling)
            for j in range(count):
                residual[j] += coupled[size, size, j]
        least = EXACT_FIT * energy
        for j in range(count):
            scratch[j] = residual[j] if residual[j] > least else least
        add_logs(out, -rows / 2, scratch)
    for j in range(count):
        out[j] -= (active_log_det + log_det[j]) / 2
