"""Dense linear algebra for kernels, on blocks too small to repay a call to LAPACK.

A factor is the Cholesky factor L, held in the leading rows of a work array with the reciprocals on its
diagonal. A column that depends on earlier ones gets 0 there, and so a weight of 0 in every solve.
Loops count with unsigned integers, since the test for a negative index would keep them from vectorising.
"""

from typing import cast

import numpy as np

from dsfnet.runtime.kernels import bare_kernel, brief_kernel, kernel
from dsfnet.solvers.base import CrossProducts
from dsfnet.support.arrays import Bools, Floats, Ints

DEPENDENT = 1e-14  # the share of a column's energy below which what is left of it is rounding error
JITTER = 1e-13  # a ridge of this share keeps every column clear of that
ZERO = cast(int, np.int64(0))  # as an argument, a literal 0 would compile the callee a second time


@bare_kernel
def dot(a: Floats, b: Floats, start: int, stop: int) -> float:
    total = 0.0
    for i in range(np.uint64(start), np.uint64(stop)):
        total += a[i] * b[i]
    return total


@bare_kernel
def subtract(target: Floats, multiple: float, source: Floats) -> None:
    """target -= multiple * source."""
    for i in range(len(target)):
        target[i] -= multiple * source[i]


@bare_kernel
def forward(factor: Floats, x: Floats, start: int, stop: int) -> None:
    """Overwrite x[start:stop] with L^-1 x, for an x that is zero before `start`."""
    for i in range(start, stop):
        total = x[i]
        for j in range(np.uint64(start), np.uint64(i)):
            total -= factor[i, j] * x[j]
        x[i] = total * factor[i, i]


@bare_kernel
def backward(factor: Floats, x: Floats, size: int) -> None:
    """Overwrite x[:size] with L'^-1 x."""
    for i in range(size - 1, -1, -1):
        value = x[i] = x[i] * factor[i, i]
        for j in range(np.uint64(i)):
            x[j] -= value * factor[i, j]


@bare_kernel
def cholesky(factor: Floats, start: int, stop: int) -> None:
    """Factorise rows start:stop of a lower triangle in place. Earlier rows are already a factor."""
    tiled = done = ZERO  # rows before `tiled` are solved up to column `done`
    for i in range(start, stop):
        if i >= tiled:
            done = ZERO
            if i >= 8 and i + 4 <= stop:
                forward_four(factor, factor, i, done, i)
                tiled, done = i + 4, i
        pivot = diagonal = factor[i, i]
        for j in range(np.uint64(done)):
            pivot -= factor[i, j] ** 2
        for j in range(np.uint64(done), np.uint64(i)):
            total = factor[i, j]
            for k in range(j):
                total -= factor[i, k] * factor[j, k]
            total *= factor[j, j]
            factor[i, j] = total
            pivot -= total * total
        factor[i, i] = 1 / np.sqrt(pivot) if pivot > DEPENDENT * abs(diagonal) else 0.0


@bare_kernel
def forward_four(factor: Floats, x: Floats, row: int, start: int, stop: int) -> None:
    """`forward` on the four rows of x from `row`, in tiles that reuse what they load. Thrice as fast."""
    r = np.uint64(row)
    s, t, u = r + np.uint64(1), r + np.uint64(2), r + np.uint64(3)
    for pair in range(start, stop, 2):
        i, j = np.uint64(pair), np.uint64(min(pair + 1, stop - 1))
        ri, si, ti, ui = x[r, i], x[s, i], x[t, i], x[u, i]
        rj, sj, tj, uj = x[r, j], x[s, j], x[t, j], x[u, j]
        for k in range(np.uint64(start), i):
            a, b = factor[i, k], factor[j, k]
            ri, si, ti, ui = ri - a * x[r, k], si - a * x[s, k], ti - a * x[t, k], ui - a * x[u, k]
            rj, sj, tj, uj = rj - b * x[r, k], sj - b * x[s, k], tj - b * x[t, k], uj - b * x[u, k]
        a, b, c = factor[i, i], factor[j, i], factor[j, j]
        ri, si, ti, ui = ri * a, si * a, ti * a, ui * a
        x[r, j], x[s, j], x[t, j], x[u, j] = (
            (rj - b * ri) * c,
            (sj - b * si) * c,
            (tj - b * ti) * c,
            (uj - b * ui) * c,
        )
        x[r, i], x[s, i], x[t, i], x[u, i] = ri, si, ti, ui  # last, since j is i at an odd end


@bare_kernel
def solve_in_place(matrix: Floats, x: Floats, size: int) -> float:
    """Overwrite a lower triangle with its factor, and x with matrix^-1 x. Returns x'matrix^-1 x."""
    cholesky(matrix, ZERO, size)
    forward(matrix, x, ZERO, size)
    form = dot(x, x, ZERO, size)
    backward(matrix, x, size)
    return form


@bare_kernel
def solve_ridge(
    gram: Floats, cross: Floats, columns: Ints, ridge: Floats, factor: Floats, weights: Floats
) -> float:
    """Solve (gram + diag(ridge)) weights = cross on `columns`, and return weights'cross.

    `ridge` and `weights` follow the order of `columns`. The factor is left in `factor`.
    """
    size = len(columns)
    for i in range(size):
        for j in range(i + 1):
            factor[i, j] = gram[np.uint64(columns[i]), np.uint64(columns[j])]
        factor[i, i] += ridge[i]
        weights[i] = cross[columns[i]]
    return solve_in_place(factor, weights, size)


@bare_kernel
def inverse_column(factor: Floats, column: int, size: int, out: Floats) -> None:
    """A column of L^-1. The products of two such columns are the entries of (LL')^-1."""
    for i in range(size):
        out[i] = 1.0 if i == column else 0.0
    forward(factor, out, column, size)


@bare_kernel
def invert(factor: Floats, size: int, columns: Floats, out: Floats) -> None:
    """out = (LL')^-1, with `columns` as scratch."""
    for i in range(size):
        inverse_column(factor, i, size, columns[i])
        for j in range(i + 1):
            out[i, j] = out[j, i] = dot(columns[i], columns[j], i, size)


@kernel
def least_squares(products: CrossProducts, columns: Ints) -> Floats:
    """Each experiment's weights. A ridge at the level of rounding picks the smallest where there are many."""
    size, weights = len(columns), np.zeros(products.cross.shape)
    factor, ridge, solved = np.zeros((size, size)), np.zeros(size), np.zeros(size)
    for e in range(len(weights)):
        for i in range(size):
            ridge[i] = JITTER * products.gram[e, columns[i], columns[i]]
        solve_ridge(products.gram[e], products.cross[e], columns, ridge, factor, solved)
        for i in range(size):
            weights[e, columns[i]] = solved[i]
    return weights


@kernel
def indices(values: Bools | Floats) -> Ints:
    """NumPy's `flatnonzero`, which takes much longer to compile."""
    found, count = np.zeros(len(values), np.int64), 0
    for i in range(len(values)):
        if values[i]:
            found[count] = i
            count += 1
    return found[:count]


@kernel
def other_indices(values: Bools) -> Ints:
    others = np.zeros(len(values), np.bool_)
    for i in range(len(values)):
        others[i] = not values[i]
    return indices(others)


@kernel
def layout(starts: Ints, sizes: Ints, groups: Ints) -> tuple[Ints, Ints]:
    """The columns of `groups`, and the bounds of each group within that list."""
    bounds = np.zeros(len(groups) + 1, np.int64)
    for k in range(len(groups)):
        bounds[k + 1] = bounds[k] + sizes[groups[k]]
    columns = np.zeros(bounds[-1], np.int64)
    for k in range(len(groups)):
        for i in range(sizes[groups[k]]):
            columns[bounds[k] + i] = starts[groups[k]] + i
    return columns, bounds


@bare_kernel
def group_norm(values: Floats, start: int, stop: int) -> float:
    """The norm of these columns over all experiments."""
    total = 0.0
    for e in range(len(values)):
        for i in range(np.uint64(start), np.uint64(stop)):
            total += values[e, i] ** 2
    return np.sqrt(total)


@brief_kernel
def group_norms(values: Floats, starts: Ints, sizes: Ints) -> Floats:
    norms = np.zeros(len(starts))
    for g in range(len(starts)):
        norms[g] = group_norm(values, starts[g], starts[g] + sizes[g])
    return norms


@kernel
def residual_energy(products: CrossProducts, weights: Floats) -> Floats:
    """Each experiment's squared residual norm. Only the entries of nonzero weights are read."""
    gram, cross, energy, _ = products
    left = np.zeros(len(energy))
    used = np.zeros(weights.shape[1], np.int64)
    for e in range(len(energy)):
        count, total = 0, energy[e]
        for i in range(weights.shape[1]):
            if weights[e, i] != 0:
                used[count] = i
                count += 1
                fitted = gram[e, i, i] * weights[e, i] / 2
                for j in range(count - 1):
                    fitted += gram[e, i, used[j]] * weights[e, used[j]]
                total += 2 * weights[e, i] * (fitted - cross[e, i])
        left[e] = max(total, 0.0)
    return left
