"""The weighted group lasso, solved on a growing working set of groups.

An inner solver sees only the working set, so the shared Gram matrix is never copied or scanned.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from dsfnet.runtime.kernels import kernel, uncompiled
from dsfnet.solvers.base import CrossProducts
from dsfnet.solvers.convex.admm import admm
from dsfnet.solvers.convex.block_descent import block_descent
from dsfnet.solvers.convex.gap import correlate
from dsfnet.solvers.convex.proximal import proximal_gradient
from dsfnet.solvers.linalg import DEPENDENT, dot, layout, subtract
from dsfnet.support.arrays import Bools, Floats, Ints

INNER_SOLVERS: dict[str, Callable[..., bool]] = {
    "block-newton": block_descent,
    "proximal": partial(proximal_gradient, accelerated=False),
    "accelerated": partial(proximal_gradient, accelerated=True),
    "admm": admm,
}
EXACT_FIT = 1e-6  # cross-products cannot resolve a residual norm much below this share of |y|
_FIRST_GROUPS = 5
_ROUGH = 0.1  # the tolerance on a working set that is about to change
_PRUNINGS = 2  # after these the set only grows, so the loop ends


class Method(NamedTuple):
    """Which loss to minimise, and how."""

    squared: bool = True
    inner: str = "block-newton"
    tolerance: float = 1e-7
    iterations: int = 100_000

    @property
    def is_default(self) -> bool:
        """Only the default is compiled into the loops, so that nobody waits for solvers they do not use."""
        return INNER_SOLVERS[self.inner] is block_descent


def group_lasso(
    products: CrossProducts, starts: Ints, sizes: Ints, penalty: Floats, weights: Floats, method: Method
) -> bool:
    """Minimise loss + sum_g penalty_g |w_g|, and return whether the duality gap closed.

    The loss is |y - Xw| or its square. `weights` is the warm start, and is overwritten. A penalty may
    be zero. Once no group outside the working set wants to enter, the set's gap is the whole problem's.
    """
    problem = products, starts, sizes, penalty, weights, method.squared, method.tolerance, method.iterations
    if method.is_default:
        return minimise(*problem, None)
    return uncompiled(minimise)(*problem, INNER_SOLVERS[method.inner])


@kernel
def minimise(
    products: CrossProducts,
    starts: Ints,
    sizes: Ints,
    prices: Floats,
    weights: Floats,
    squared: bool,
    tolerance: float,
    iterations: int,
    inner: Callable[..., bool] | None,
) -> bool:
    """`group_lasso` for kernels, which pass None for the default `inner`."""
    gram, cross, energy, penalty = products.gram, products.cross, 0.0, np.zeros(len(prices))
    for e in range(len(cross)):
        energy += products.energy[e]
    if energy <= 0:
        weights.fill(0.0)
        return True
    low, high = (1.0, 1.0) if squared else (EXACT_FIT * np.sqrt(energy), np.inf)
    for g in range(len(prices)):
        penalty[g] = prices[g] / 2 if squared else prices[g]
    working, finished, converged = np.zeros(len(starts), np.bool_), False, False
    prunings = _PRUNINGS
    while True:
        groups, free, entered = _grow(
            gram, cross, energy, starts, sizes, penalty, weights, low, high, working
        )
        if finished and not entered:
            return converged
        # While many groups enter, the set is about to change again, and a rough solution will do.
        finished = 3 * entered <= len(groups) or len(groups) == len(starts)
        aim = tolerance if finished else max(tolerance, _ROUGH)
        columns, bounds = layout(starts, sizes, groups)
        pivots, block, target, left, part = _restrict(gram, cross, energy, weights, columns, bounds[free])
        bounds, own = bounds[free:], np.empty(len(groups) - free)
        for k in range(len(own) - 1, -1, -1):
            own[k], bounds[k + 1] = penalty[groups[free + k]], bounds[k + 1] - bounds[0]
        bounds[0] = 0
        if inner is None:
            converged = block_descent(block, target, left, bounds, own, part, low, high, aim, iterations)
        else:
            converged = inner(block, target, left, bounds, own, part, low, high, aim, iterations)
        _expand(pivots, part, columns, weights)
        if len(groups) == len(starts):
            return converged
        if prunings and not finished:
            prunings -= 1
            for g in groups:
                working[g] = False  # the nonzero ones come back


@kernel
def _grow(
    gram: Floats,
    cross: Floats,
    energy: float,
    starts: Ints,
    sizes: Ints,
    penalty: Floats,
    weights: Floats,
    low: float,
    high: float,
    working: Bools,
) -> tuple[Ints, int, int]:
    """Add the nonzero and unpenalised groups to `working`, then those that most want to enter.

    Returns the set with its unpenalised groups first, their number, and the number that wanted to enter.
    """
    correlation, pulls, norms = np.empty(cross.shape), np.zeros(cross.shape[1]), np.zeros(cross.shape[1])
    correlate(gram, cross, weights, correlation)
    for e in range(len(cross)):
        for i in range(cross.shape[1]):
            energy -= weights[e, i] * (cross[e, i] + correlation[e, i])
            pulls[i] += correlation[e, i] * correlation[e, i]
            norms[i] += abs(weights[e, i])
    sigma = min(max(np.sqrt(max(energy, 0.0)), low), high)
    urge, wanting = np.empty(len(starts)), np.empty(len(starts), np.int64)
    nonzero = waiting = 0
    for g in range(len(starts)):
        pull, norm = 0.0, 0.0
        for i in range(np.uint64(starts[g]), np.uint64(starts[g] + sizes[g])):
            pull, norm = pull + pulls[i], max(norm, norms[i])
        if penalty[g] == 0 or norm > 0:
            working[g] = True
            nonzero += 1
        elif not working[g] and pull > (sigma * penalty[g]) ** 2:
            urge[waiting], wanting[waiting] = pull / penalty[g] ** 2, g
            waiting += 1
    entered = min(waiting, max(_FIRST_GROUPS, nonzero))
    for _ in range(entered):
        best = 0
        for k in range(waiting):
            if urge[k] > urge[best]:
                best = k
        working[wanting[best]], urge[best] = True, 0.0
    groups, count = wanting, 0  # whose work is done
    for g in range(len(starts)):
        if penalty[g] == 0:
            groups[count] = g
            count += 1
    free = count
    for g in range(len(starts)):
        if working[g] and penalty[g] > 0:
            groups[count] = g
            count += 1
    return groups[:count], free, entered


@kernel
def _restrict(
    gram: Floats, cross: Floats, energy: float, weights: Floats, columns: Ints, free: int
) -> tuple[Floats, Floats, Floats, float, Floats]:
    """The problem on `columns`, with the first `free` of them removed by Gaussian elimination.

    Returns their pivot rows (with X'y as the last entry), then the rest's gram, cross, energy and weights.
    """
    experiments, size = len(cross), len(columns)
    pivots, row = np.zeros((experiments, free, size + 1)), np.zeros(size + 1)
    block = np.empty((experiments, size - free, size - free))
    target, part = np.zeros((experiments, size - free)), np.zeros((experiments, size - free))
    for e in range(experiments):
        for i in range(size):
            for j in range(size):
                row[j] = gram[e, np.uint64(columns[i]), np.uint64(columns[j])]
            row[size], diagonal = cross[e, columns[i]], row[i]
            for k in range(min(i, free)):
                if pivots[e, k, k] > 0:
                    subtract(row, pivots[e, k, i] / pivots[e, k, k], pivots[e, k])
            if i >= free:
                for j in range(size - free):
                    block[e, i - free, j] = row[np.uint64(free + j)]
                target[e, i - free], part[e, i - free] = row[size], weights[e, columns[i]]
            elif row[i] > DEPENDENT * diagonal:
                energy -= row[size] ** 2 / row[i]
                for j in range(size + 1):
                    pivots[e, i, j] = row[j]
        for i in range(size - free if free else 0):
            for j in range(i):
                block[e, j, i] = block[e, i, j]  # elimination rounds the two triangles differently
    return pivots, block, target, max(energy, 0.0), part


@kernel
def _expand(pivots: Floats, part: Floats, columns: Ints, weights: Floats) -> None:
    """Write `part` into `weights`, with the eliminated weights found by back-substitution."""
    free, size = pivots.shape[1], len(columns)
    solved = np.zeros(size)
    for e in range(len(part)):
        for i in range(size - 1, -1, -1):
            if i >= free:
                solved[i] = part[e, i - free]
            elif pivots[e, i, i] > 0:
                solved[i] = (pivots[e, i, size] - dot(pivots[e, i], solved, i + 1, size)) / pivots[e, i, i]
            else:
                solved[i] = 0.0
            weights[e, columns[i]] = solved[i]
